#![doc = include_str!("../README.md")]

mod cycle;
mod equations;
mod front;
mod run;
mod simulator;

pub use cycle::LimitCycle;
pub use equations::Parameters;
pub use run::{Plan, Run};
pub use simulator::Simulator;

/// Why a simulation could not be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting lies outside its range.
    #[error("{name} must be {expected}, but is {value}")]
    Setting {
        /// The setting's name.
        name: &'static str,
        /// The values that it may take.
        expected: &'static str,
        /// The value given.
        value: f64,
    },
    /// Newton's method found no steady front.
    #[error("no steady front was found; choose parameters nearer to the defaults")]
    NoFront,
    /// The states near the front do not settle on a periodic orbit.
    #[error("no limit cycle surrounds the steady front; choose parameters nearer to the defaults")]
    NoCycle,
    /// The fields grew beyond what the time step can follow.
    #[error("the simulation diverged; start it with a smaller kick")]
    Diverged,
}

fn require(holds: bool, name: &'static str, expected: &'static str, value: f64) -> Result<(), Error> {
    if holds && value.is_finite() { Ok(()) } else { Err(Error::Setting { name, expected, value }) }
}
