//! Following today's rows, and deciding which channel is at fault.

use super::baseline::Baseline;
use super::blocks::WINDOWS;
use super::channel::{Findings, Gatherer};
use super::clock::{Clock, Tick};
use super::fault::{Cause, Fault, Health};
use super::peers::Peers;

/// A channel stands out from its peers if leaving it out explains this much more, as a logarithm, than leaving out any other.
const STANDS_OUT: f64 = 0.1;

/// Watches one source, a row at a time. It doesn't allocate once it is made.
#[derive(Clone, Debug)]
pub struct Monitor {
    baseline: Baseline,
    clock: Clock,
    peers: Option<Peers>,
    gatherers: Vec<Gatherer>,
    findings: Vec<Findings>,
    ticks: usize,
    /// The one channel without which the others agree again.
    culprit: Option<usize>,
    residuals: Vec<f64>,
}

impl Monitor {
    /// The baseline must be [sound](Baseline::is_sound).
    pub fn new(baseline: Baseline) -> Self {
        let width = baseline.channels.len();
        Self {
            clock: Clock::new(baseline.step, width),
            peers: baseline.relations.as_ref().and_then(|own| Peers::new(own, width, baseline.block)),
            gatherers: vec![Gatherer::new(); width],
            findings: vec![Findings::default(); width],
            ticks: 0,
            culprit: None,
            residuals: vec![f64::NAN; width],
            baseline,
        }
    }

    /// Forgets the history and every fault, as at the start of a run.
    pub fn reset(&mut self) {
        self.clock.reset();
        self.peers.iter_mut().for_each(Peers::reset);
        self.gatherers.iter_mut().for_each(Gatherer::reset);
        self.findings.fill(Findings::default());
        (self.ticks, self.culprit) = (0, None);
    }

    /// Takes a row with NaN for an empty cell, and empties the cells that an estimate is better off without. A row with no time
    /// stands on its own, and a clock that goes back starts a new run.
    pub fn push(&mut self, time: Option<f64>, row: &mut [f64]) -> Health {
        if !time.is_some_and(|time| self.clock.follows(time)) {
            self.reset();
        }
        for ((findings, habits), &value) in self.findings.iter_mut().zip(&self.baseline.channels).zip(&*row) {
            findings.read(habits, time.unwrap_or(0.0), value);
        }
        while let Some(tick) = time.and_then(|time| self.clock.tick(time, row)) {
            self.gather(tick);
        }

        let is_dropped = |channel: usize| self.findings[channel].is_stuck() || Some(channel) == self.culprit;
        let faults = || (0..row.len()).filter_map(|channel| self.fault(channel));
        let is_left = (0..row.len()).any(|channel| !is_dropped(channel) && !row[channel].is_nan());
        // A stuck channel spoils the others' predictions from it, which is no fault of theirs.
        let is_spoilt = |fault: &Fault| {
            fault.cause == Cause::Apart
                && (0..row.len()).any(|own| self.findings[own].is_stuck() && Some(own) != self.culprit)
        };
        let grave =
            faults().filter(|fault| !is_left || !(is_dropped(fault.channel) || is_spoilt(fault))).min();
        let grave = self.clock.factor().map(|_| Fault { cause: Cause::Clock, channel: 0 }).or(grave);
        let health = Health {
            doubt: grave.map(|fault| fault.cause.doubt()),
            fault: grave.or(faults().find(|fault| is_dropped(fault.channel))),
            beyond: (0..row.len())
                .filter(|&own| !is_dropped(own))
                .map(|own| self.findings[own].beyond)
                .fold(0.0, f64::max),
        };
        for channel in (0..row.len()).filter(|&channel| is_left && is_dropped(channel)) {
            row[channel] = f64::NAN;
        }
        health
    }

    /// What is wrong with one channel as of the last row.
    pub fn fault(&self, channel: usize) -> Option<Fault> {
        let own = &self.findings[channel];
        let cause =
            own.own_cause().or((own.is_apart() || Some(channel) == self.culprit).then_some(Cause::Apart))?;
        Some(Fault { cause, channel })
    }

    /// Each channel's latest miss over the usual one: of the prediction from the others, or from its own past if it is alone.
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// Today's step over that of the runs, if it is plainly in another unit.
    pub fn step_factor(&self) -> Option<f64> {
        self.clock.factor()
    }

    fn gather(&mut self, tick: Tick) {
        self.peers
            .iter_mut()
            .for_each(|peers| peers.push(&self.clock.row, tick == Tick::AfterGap, self.culprit));
        // The signal may have changed in a long gap, which is no step.
        if self.clock.steps > (WINDOWS[0] * self.baseline.block) as f64 {
            self.gatherers.iter_mut().for_each(Gatherer::reset);
        }
        self.ticks += 1;
        let is_end = self.ticks.is_multiple_of(self.baseline.block);
        for (channel, (gatherer, habits)) in
            self.gatherers.iter_mut().zip(&self.baseline.channels).enumerate()
        {
            let score = self.peers.as_ref().map(|peers| peers.scores[channel]);
            let miss =
                gatherer.push(&habits.predictor, self.clock.row[channel], score.unwrap_or(f64::NAN), tick);
            self.residuals[channel] =
                score.map_or(miss.abs() / (habits.own[0] + habits.own[1]).sqrt(), f64::sqrt);
            if is_end {
                gatherer.end_block();
                self.findings[channel].review(habits, gatherer);
            }
        }
        if is_end {
            self.find_culprit();
        }
    }

    /// Where the channels disagree, the culprit is the only one that is at fault on its own too, or the one that stands out.
    fn find_culprit(&mut self) {
        let all = &self.findings;
        if let Some(channel) = self.culprit {
            self.culprit = (all[channel].is_apart() || all[channel].own_cause().is_some()).then_some(channel);
            return;
        }
        let mut faulty = (0..all.len()).filter(|&channel| all[channel].own_cause().is_some());
        let stands_out = |&channel: &usize| {
            (0..all.len()).all(|other| other == channel || all[channel].score > all[other].score + STANDS_OUT)
        };
        let suspect = match (faulty.next(), faulty.next()) {
            (None, _) => (0..all.len()).find(stands_out).filter(|_| all.len() > 2),
            (only, None) => only,
            _ => None,
        };
        self.culprit = suspect.filter(|&channel| all[channel].is_apart());
        // What the others' windows hold of their peers was the culprit's doing.
        for channel in
            (0..self.findings.len()).filter(|&channel| self.culprit.is_some_and(|culprit| culprit != channel))
        {
            self.gatherers[channel].blocks.forget_peers();
            self.findings[channel].forget_peers();
        }
    }
}
