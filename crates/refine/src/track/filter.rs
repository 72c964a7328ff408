//! A sum of extended Kalman filters. It starts from every anchor that fits the first row, so that a source which
//! needs history keeps each possibility until later rows decide.

use super::belief::Belief;
use super::observe::Observer;
use crate::flow::{Sensitivity, Stepper};
use crate::layout::{DETUNING, State};
use crate::model::Parts;

/// Guesses to start from, where one row can fix the state, and where it can't for two axes and for more.
const STARTS: [usize; 3] = [6, 96, 320];
/// Anchors that are looked at for those starts, where one row can fix the state.
const SHORTLIST: usize = 24;
/// A guess is dropped once the best is this much likelier, in nats.
const HOPELESS: f64 = 14.0;
/// Any day's frequency may differ by this much from the recordings', even if theirs never did.
const LEAST_DETUNING: f64 = 2e-3;
/// On exact dynamics, the filter still forgets its past after about this many periods.
const MEMORY: f64 = 25.0;
/// The running means of the innovations cover this many rows, or a quarter of a period if that is more.
const WINDOW: f64 = 12.0;
/// One row raises those means as if it were no worse than this.
const WILDEST: f64 = 12.0;
/// A running mean above this, where one is expected, means that the rows don't follow the model.
const SUSPECT: f64 = 3.0;
/// Above this the filter is too sure of itself, and widens its guesses.
const STRAINED: f64 = 1.5;
/// After this many rows in a row that fit no guess, new guesses are added.
const PATIENCE: usize = 3;
/// States this far beyond the recordings, as a share of their range, still count as within them.
pub(super) const FRINGE: f64 = 0.04;

#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub observer: Observer,
    /// Heaviest first.
    pub beliefs: Vec<Belief>,

    stepper: Stepper,
    wander: State,
    /// The standard deviations of a guess that knows nothing.
    widest: State,
    ranking: Vec<(f64, usize)>,
    suspicion: f64,
    strain: f64,
    misses: usize,
    age: usize,
    fits: bool,
}

impl Filter {
    pub fn new(parts: &Parts, observer: Observer) -> Self {
        let (flow, atlas) = (&parts.flow, &observer.atlas);
        let period = flow.time_scale();
        let floor = |set: &usize| {
            let sensor = &parts.sensors[*set];
            sensor
                .noise
                .iter()
                .map(|noise| noise.structured + noise.white * sensor.step / (period * MEMORY * MEMORY))
                .fold(f64::INFINITY, f64::min)
        };
        let floor = (observer.sets.iter().map(floor).fold(f64::INFINITY, f64::min) + 1e-14) / period;
        let mut widest = atlas.whole;
        if !flow.layout.angles().is_empty() {
            widest[DETUNING] = parts.drift.detuning.unwrap_or(0.0).sqrt().max(LEAST_DETUNING);
        }
        let wander = State::from_fn(|slot, _| {
            if atlas.seen.get(slot) == Some(&true) { parts.drift.diffusion[slot].max(floor) } else { 0.0 }
        });
        Self {
            beliefs: Vec::with_capacity(2 * STARTS[2]),

            stepper: Stepper::new(flow, Sensitivity::Start),
            wander,
            widest,
            ranking: Vec::with_capacity(atlas.anchors.len()),
            observer,
            suspicion: 0.0,
            strain: 0.0,
            misses: 0,
            age: 0,
            fits: false,
        }
    }

    pub fn carry_deviations(&mut self, parts: &Parts, carry: bool) {
        self.observer.with_deviations = carry;
        self.stepper =
            Stepper::new(&parts.flow, if carry { Sensitivity::StartAndRates } else { Sensitivity::Start });
    }

    pub fn reset(&mut self) {
        self.beliefs.clear();
        (self.suspicion, self.strain, self.misses, self.age, self.fits) = (0.0, 0.0, 0, 0, false);
    }

    /// Whether the last row, and those shortly before it, agree with the best guess.
    pub fn is_consistent(&self) -> bool {
        self.fits && self.suspicion < SUSPECT
    }

    pub fn advance(&mut self, parts: &Parts, span: f64) {
        self.beliefs
            .iter_mut()
            .for_each(|belief| belief.advance(parts, &mut self.stepper, span, &self.wander));
    }

    /// Takes in a row that came `interval` after the last, to which the guesses have been advanced.
    pub fn observe(&mut self, parts: &Parts, row: &[f64], interval: f64) {
        let cells = row.iter().filter(|cell| cell.is_finite()).count();
        if cells == 0 {
            return;
        }
        // After a long gap a guess no longer knows its phase.
        let layout = &parts.flow.layout;
        self.beliefs.retain(|belief| layout.angles().all(|axis| belief.covariance[(axis, axis)] < 2.0));
        let limit = cells as f64 + 6.0 * (2.0 * cells as f64).sqrt() + 8.0;
        if self.beliefs.is_empty() {
            self.seed(parts, row, cells);
            self.fits = self.beliefs.first().is_some_and(|best| best.surprise < limit);
            return;
        }
        let share = (4.0 * interval / parts.flow.time_scale()).clamp(0.02, 1.0 / WINDOW);
        for belief in &mut self.beliefs {
            if self.strain > STRAINED {
                belief.widen(1.0 + share * (self.strain - STRAINED), &self.widest);
            }
            self.observer.correct(parts, belief, row, interval);
        }
        self.weigh(parts);
        self.merge(parts);
        let (surprise, strain) =
            self.beliefs.first().map_or((f64::INFINITY, 0.0), |best| (best.surprise, best.strain));
        self.suspicion += share * ((surprise / cells as f64).min(WILDEST) - self.suspicion);
        self.strain += share * ((strain / cells as f64).min(WILDEST) - self.strain);
        let detuned = self
            .beliefs
            .first()
            .is_some_and(|best| best.state[DETUNING].abs() > 0.02 + 5.0 * self.widest[DETUNING]);
        self.fits = surprise < limit && !detuned;
        self.misses = if self.fits { 0 } else { self.misses + 1 };
        self.age += 1;
        if self.misses >= PATIENCE.min(self.age) {
            self.beliefs.truncate(STARTS[2]);
            self.suspicion =
                if self.age > PATIENCE { WILDEST } else { self.suspicion.max(SUSPECT) + 1.0 }.min(WILDEST);
            self.seed(parts, row, cells);
        }
    }

    /// Adds guesses from the anchors that fit a row best. They start level with any that are there.
    fn seed(&mut self, parts: &Parts, row: &[f64], cells: usize) {
        let (atlas, layout) = (self.observer.atlas.clone(), &parts.flow.layout);
        self.ranking.clear();
        self.ranking.extend((0..atlas.anchors.len()).map(|anchor| (0.0, anchor)));
        let noises = self.observer.sets.iter().flat_map(|&set| &parts.sensors[set].noise);
        for (channel, (cell, noise)) in
            row.iter().zip(noises).enumerate().filter(|(_, (cell, _))| cell.is_finite())
        {
            for (rank, looks) in self.ranking.iter_mut().zip(atlas.looks.chunks_exact(row.len())) {
                rank.0 += (cell - looks[channel].0).powi(2) / (looks[channel].1 + noise.total() + 1e-9);
            }
        }
        let axes = atlas.seen.iter().filter(|&&seen| seen).count();
        let determined = cells >= axes;
        let most = if determined { STARTS[0] * axes.max(2) / 2 } else { STARTS[1 + usize::from(axes > 2)] };
        let listed = if determined { SHORTLIST * axes } else { most }.clamp(1, self.ranking.len());
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        self.ranking.select_nth_unstable_by(listed - 1, order);
        self.ranking[..listed].sort_unstable_by(order);

        let mut sds = if determined { atlas.whole } else { atlas.cell };
        sds[DETUNING] = self.widest[DETUNING];
        let (old, mut tried) = (self.beliefs.len(), 0);
        for &(score, anchor) in &self.ranking[..listed] {
            let anchor = &atlas.anchors[anchor];
            let leads_there = |belief: &Belief| {
                layout
                    .difference(&belief.state, anchor)
                    .iter()
                    .zip(&atlas.cell)
                    .take(layout.axes())
                    .all(|(gap, cell)| gap.abs() <= 3.0 * cell)
            };
            if tried == most || score > 2.0 * self.ranking[0].0 + 9.0 {
                break;
            }
            if determined && self.beliefs[old..].iter().any(leads_there) {
                continue;
            }
            tried += 1;
            let mut belief = Belief::new(*anchor, &sds);
            if !determined {
                self.observer.correct(parts, &mut belief, row, f64::INFINITY);
            } else if !self.observer.project(parts, &mut belief, row) {
                continue;
            }
            if !(determined && self.beliefs[old..].iter().any(|other| other.is_near(&belief, layout, 0.5))) {
                self.beliefs.push(belief);
            }
        }
        // A row that is near no point of the surface, or that fixes less than it should, gets what its cell allows.
        if self.beliefs.len() == old {
            (0..layout.axes()).for_each(|axis| sds[axis] = atlas.cell[axis]);
            for &(_, anchor) in &self.ranking[..listed.min(most)] {
                let mut belief = Belief::new(atlas.anchors[anchor], &sds);
                self.observer.correct(parts, &mut belief, row, f64::INFINITY);
                self.beliefs.push(belief);
            }
        }
        let best = self.beliefs[old..].iter().map(|belief| belief.evidence).fold(f64::NEG_INFINITY, f64::max);
        self.beliefs[old..].iter_mut().for_each(|belief| belief.evidence -= best);
        (self.misses, self.age) = (0, 0);
        self.weigh(parts);
    }

    /// Sets the weights, sorts by them, and drops the hopeless.
    fn weigh(&mut self, parts: &Parts) {
        self.beliefs
            .retain(|belief| (belief.evidence + belief.state.sum() + belief.covariance.trace()).is_finite());
        if let [only] = &mut self.beliefs[..] {
            (only.evidence, only.weight) = (0.0, 1.0);
            return;
        }
        for belief in &mut self.beliefs {
            // A guess outside the recordings rests on extrapolation, so it yields to one inside.
            let width = parts
                .flow
                .layout
                .amplitudes()
                .map(|axis| belief.covariance[(axis, axis)])
                .fold(0.0, f64::max);
            let outside =
                self.observer.excess(parts, &belief.state).powi(2) / ((FRINGE / 5.0).powi(2) + 2.0 * width);
            belief.weight = belief.evidence - outside.min(1.5 * HOPELESS);
        }

        self.beliefs.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        let Some((top, origin)) = self.beliefs.first().map(|best| (best.weight, best.evidence)) else {
            return;
        };
        self.beliefs.retain(|belief| belief.weight > top - HOPELESS);
        let total: f64 = self.beliefs.iter().map(|belief| (belief.weight - top).exp()).sum();
        for belief in &mut self.beliefs {
            (belief.weight, belief.evidence) =
                ((belief.weight - top).exp() / total, belief.evidence - origin);
        }
    }

    fn merge(&mut self, parts: &Parts) {
        let (layout, count) = (&parts.flow.layout, self.beliefs.len());
        for later in 1..count {
            let (earlier, rest) = self.beliefs.split_at_mut(later);
            if let Some(heavier) = earlier
                .iter_mut()
                .find(|heavier| heavier.weight > 0.0 && heavier.is_near(&rest[0], layout, 0.7))
            {
                heavier.absorb(&rest[0], layout);
                rest[0].weight = 0.0;
            }
        }
        self.beliefs.retain(|belief| belief.weight > 0.0);
        if self.beliefs.len() < count {
            self.beliefs.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        }
    }
}
