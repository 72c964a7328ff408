#![doc = include_str!("../README.md")]

mod drift;
mod grid;
mod offset;

use koopfuse_series::{Run, parting_time, typical_step};

use crate::grid::{MOST_ROWS, Whitener, standardised};

/// An offset that the motion gives may be the system's own delay, up to this many of its parting times. One from a tap may be
/// the time that the tap takes to travel, up to this many steps.
const OWN_DELAY: f64 = 3.0;
const TRAVEL: f64 = 2.0;
/// The sd of an offset in steps, from a shared channel, a tap and the motion.
const OFFSET_SD: [f64; 3] = [0.03, 0.1, 0.7];
/// A drift counts at this many sd, and up to this share. With no offset to vouch for it, the second pair holds, over at least
/// this many parting times.
const DRIFTS: [(f64, f64); 2] = [(4.0, 3e-3), (8.0, 3e-4)];
const LONG: f64 = 600.0;

/// What ties two clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// A channel that both loggers recorded.
    Shared,
    /// One short event that both instruments felt.
    Tap,
    /// Irregular motion.
    Motion,
    /// Nothing, so the offset is taken on trust.
    None,
}

/// The second clock, as the first one sees it: it reads `t + offset + drift (t − at)` at the first one's `t`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tie {
    /// Where the offset is known best.
    pub at: f64,
    /// Zero unless it is beyond chance, and beyond what the system's own delay would explain.
    pub offset: f64,
    /// Zero unless it is beyond chance.
    pub drift: f64,
    /// The offset's standard deviation. NaN if it is taken on trust.
    pub offset_sd: f64,
    /// The drift's. NaN if the rows are too few to show one.
    pub drift_sd: f64,
    /// What gave the offset.
    pub evidence: Evidence,
}

impl Tie {
    /// Clocks that are taken to agree.
    pub fn on_trust(at: f64) -> Self {
        Self {
            at,
            offset: 0.0,
            drift: 0.0,
            offset_sd: f64::NAN,
            drift_sd: f64::NAN,
            evidence: Evidence::None,
        }
    }

    /// The second clock's reading at the first one's `time`.
    pub fn second(&self, time: f64) -> f64 {
        time + self.offset + self.drift * (time - self.at)
    }

    /// The first clock's reading at the second one's `time`.
    pub fn first(&self, time: f64) -> f64 {
        time - (self.offset + self.drift * (time - self.at)) / (1.0 + self.drift)
    }
}

/// Ties the clock of `second` to that of `first`, which count in one unit. If they `are_alike`, they are two recordings of one
/// signal.
pub fn tie(first: &Run, second: &Run, are_alike: bool) -> Tie {
    let at = first.time()[0].max(second.time()[0]);
    let trusted = Tie::on_trust(at);
    let step = typical_step([first])
        .max(typical_step([second]))
        .max(first.span().max(second.span()) / MOST_ROWS as f64);
    let Some((a, b)) = standardised(first, step).zip(standardised(second, step)) else { return trusted };
    let (whitener, parting) = (Whitener::new([&a, &b]), parting_time(std::slice::from_ref(&a)));
    let found = offset::search(&whitener.apply(&a), &whitener.apply(&b), (2.0 * parting / step) as usize);
    let mut tie = found.map_or(trusted, |own| Tie { at: own.at, offset: own.offset, ..trusted });
    let (sds, most) = DRIFTS[usize::from(found.is_none())];
    if let Some((drift, sd)) = drift::measure(&a, second, tie, parting)
        .filter(|_| found.is_some() || a.span().min(b.span()) > LONG * parting)
    {
        (tie.drift, tie.drift_sd) = (if (sds * sd..most).contains(&drift.abs()) { drift } else { 0.0 }, sd);
    }
    let Some(found) = found else { return tie };
    tie.offset = offset::refine(&a, second, &whitener, tie);
    let (evidence, sd, own) = match (are_alike, found.is_tap) {
        (true, _) => (Evidence::Shared, OFFSET_SD[0], 3.0 * OFFSET_SD[0] * step),
        (_, true) => (Evidence::Tap, OFFSET_SD[1], TRAVEL * step),
        _ => (Evidence::Motion, OFFSET_SD[2], TRAVEL * step + OWN_DELAY * parting),
    };
    // Clocks that agreed when both began to record have only drifted since.
    let at_first = tie.offset + tie.drift * (at - tie.at);
    let tie = Tie { offset_sd: sd * step, evidence, ..tie };
    if at_first.abs() <= own && !(are_alike && tie.drift != 0.0) {
        Tie { at, offset: 0.0, ..tie }
    } else {
        tie
    }
}
