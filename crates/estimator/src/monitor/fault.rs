//! What the monitor can find.

use crate::Doubt;

/// What is wrong with a channel. Where several hold, it is the first of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The time between rows is plainly in another unit. It is laid to the first channel.
    Clock,
    /// It repeats one reading for longer than it ever did: it is frozen, grounded or saturated.
    Stuck,
    /// Its motion or its noise is far larger than in any run, or rose in one step on a rig that never does that.
    Larger,
    /// They are far smaller than in any run, or fell faster than they can.
    Smaller,
    /// Its own past no longer predicts it.
    Erratic,
    /// The other channels no longer predict it.
    Apart,
}

impl Cause {
    /// What a channel with this fault is doing, to follow its name.
    pub fn phrase(self) -> &'static str {
        match self {
            Cause::Clock => "has time steps in another unit",
            Cause::Stuck => "is stuck or saturated",
            Cause::Larger => "reads too large",
            Cause::Smaller => "reads too small",
            Cause::Erratic => "is erratic",
            Cause::Apart => "disagrees with the other channels",
        }
    }

    /// Why a row with this fault is not trusted.
    pub fn doubt(self) -> Doubt {
        match self {
            Cause::Clock => Doubt::Speed,
            Cause::Stuck => Doubt::Silent,
            Cause::Larger | Cause::Smaller => Doubt::Gain,
            Cause::Erratic | Cause::Apart => Doubt::Misfit,
        }
    }
}

/// One channel's fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    /// What is wrong.
    pub cause: Cause,
    /// The channel's place in a row.
    pub channel: usize,
}

/// What the monitor says of one row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Health {
    /// Why no estimate from the row is to be trusted, if none is.
    pub doubt: Option<Doubt>,
    /// The gravest fault. If there is no doubt, its channel has been dropped and the others carry on.
    pub fault: Option<Fault>,
    /// The logarithm of the factor by which the signal's size lies beyond that of any run.
    pub beyond: f64,
}
