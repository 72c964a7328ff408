//! A sum of extended Kalman filters. It starts from every anchor that fits the first row, so that a source which
//! needs history keeps each possibility until later rows decide.

use koopfuse_statespace::Transition;

use super::belief::Beliefs;
use super::draws::{self, Moves};
use super::observe::Observer;
use crate::dynamics::{DAMPING, PACES, SPEED, Sensitivity, State, Stepper};
use crate::model::Parts;
use crate::solve::Days;

/// Guesses to start from, where one row can fix the state, and where it can't for two axes and for more.
const STARTS: [usize; 3] = [6, 96, 320];
/// Anchors that are looked at for those starts, where one row can fix the state.
const SHORTLIST: usize = 24;
/// More guesses than this don't follow the draws from the posterior.
const CROWD: usize = 12;
/// A guess is dropped once the best is this much likelier, in nats.
const HOPELESS: f64 = 14.0;
/// On exact dynamics, the filter still forgets its past after about this many periods.
const MEMORY: f64 = 25.0;
/// The running means of the innovations cover this many rows, or a quarter of a period if that is more.
const WINDOW: f64 = 12.0;
/// One row raises those means as if it were no worse than this.
const WILDEST: f64 = 12.0;
/// A running mean above this, where one is expected, means that the rows don't follow the model. Above half of it the
/// filter is too sure of itself, and widens its guesses.
const SUSPECT: f64 = 3.0;
/// While the innovations are too large, a zero that drifts may gain up to this many times its usual variance.
const HASTIEST: f64 = 16.0;
/// After this many rows in a row that fit no guess, new guesses are added.
const PATIENCE: usize = 3;
/// States this far beyond the recordings, as a share of their range, still count as within them.
pub(super) const FRINGE: f64 = 0.04;

#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub observer: Observer,
    /// Heaviest first.
    pub beliefs: Beliefs,
    stepper: Stepper,
    /// The draws of the flow's rates, if the guesses follow those.
    rates: Vec<Moves>,
    step: Transition,
    /// The standard deviations of a guess that knows nothing.
    pub widest: State,
    ranking: Vec<(f64, usize)>,
    record: Record,
}

/// How the recent rows went.
#[derive(Clone, Debug, Default)]
struct Record {
    /// The running means of the best guess's `misfit` and `innovation`.
    misfit: f64,
    innovation: f64,
    fits: bool,
    misses: usize,
    /// The rows and the time since the last start, and the starts in a row that came to nothing.
    rows: usize,
    age: f64,
    failures: usize,
    /// How long the running misfit has been suspect.
    astray: f64,
}

impl Filter {
    pub fn new(parts: &Parts, mut observer: Observer, with_deviations: bool) -> Self {
        let (flow, grid) = (&parts.flow, observer.grid.clone());
        let period = flow.time_scale();
        let floor = |set: &usize| {
            let sensor = &parts.sensors[*set];
            let each = (0..sensor.noise.len()).map(|channel| sensor.reading_noise(channel, 1.0));
            each.map(|noise| noise.structured + noise.white * sensor.step / (period * MEMORY * MEMORY))
                .fold(f64::INFINITY, f64::min)
        };
        let floor = (observer.sets.iter().map(floor).fold(f64::INFINITY, f64::min) + 1e-14) / period;
        let wander =
            observer.sets.iter().fold(State::zeros(), |most, &set| most.sup(&parts.sensors[set].wander));
        observer.stack.wander = State::from_fn(|slot, _| match grid.seen.get(slot) {
            Some(&seen) => f64::from(seen) * wander[slot].max(floor),
            None => wander[slot],
        });
        let mut widest = grid.whole;
        PACES.into_iter().zip(parts.another_day).for_each(|(slot, variance)| widest[slot] = variance.sqrt());
        let stack = &observer.stack;
        Self {
            beliefs: Beliefs::new(
                3 * STARTS[1 + usize::from(flow.layout.axes() > 2)],
                stack,
                with_deviations,
            ),
            stepper: Stepper::new(
                flow,
                if with_deviations { Sensitivity::StartAndRates } else { Sensitivity::Start },
            ),
            rates: if with_deviations { draws::of_rates(parts) } else { Vec::new() },
            step: Transition::new(stack.dimension(), stack.slots.len()),
            widest,
            ranking: Vec::with_capacity(grid.anchors.len()),
            observer,
            record: Record::default(),
        }
    }

    pub fn reset(&mut self) {
        self.beliefs.truncate(0);
        self.record = Record::default();
    }

    /// Whether the last row, and those shortly before it, agree with the best guess.
    pub fn is_consistent(&self) -> bool {
        self.record.fits && self.record.misfit < SUSPECT
    }

    /// Whether the last row was the first of its history, or one at which new guesses were started.
    pub fn has_started(&self) -> bool {
        self.record.rows == 0
    }

    /// Whether the best guess needs a speed or a damping that no day of this system would have.
    pub fn is_off_pace(&self) -> bool {
        let is_off =
            |state: &State, slot: usize, widest: f64| state[slot].abs() > widest + 3.0 * self.widest[slot];
        self.beliefs.first().is_some_and(|best| {
            // Once a transient is over, nothing shows its damping.
            let decays =
                self.observer.stack.layout.amplitudes().any(|axis| best.state[axis].abs() > 3.0 * FRINGE);
            is_off(&best.state, SPEED, Days::WIDEST[0])
                || (decays && is_off(&best.state, DAMPING, Days::WIDEST[1]))
        })
    }

    pub fn advance(&mut self, span: f64) {
        for belief in self.beliefs.iter_mut() {
            belief.advance(&self.rates, &self.observer.stack, &mut self.stepper, &mut self.step, span);
        }
    }

    /// Takes in a row that came `interval` after the last, to which the guesses have been advanced.
    pub fn observe(&mut self, parts: &Parts, row: &[f64], interval: f64) {
        let cells = row.iter().filter(|cell| cell.is_finite()).count();
        if cells == 0 {
            return;
        }
        // After a long gap a guess no longer knows its phase.
        let (layout, period) = (&parts.flow.layout, parts.flow.time_scale());
        self.beliefs.retain(|belief| layout.angles().all(|axis| belief.variance[axis] < 2.0));
        let limit = cells as f64 + 6.0 * (2.0 * cells as f64).sqrt() + 8.0;
        if self.beliefs.is_empty() {
            self.start(parts, row, cells);
            self.record.fits = self.beliefs.first().is_some_and(|best| best.misfit < limit);
            return;
        }
        let (share, strain) =
            ((4.0 * interval / period).clamp(0.02, 1.0 / WINDOW), self.record.innovation - SUSPECT / 2.0);
        self.observer.is_crowded = self.beliefs.len() > CROWD;
        let haste = HASTIEST * (self.record.innovation - 1.0).clamp(0.0, 1.0);
        for belief in self.beliefs.iter_mut() {
            belief.loosen_zeros(&self.observer.stack, haste * interval);
            if strain > 0.0 {
                belief.widen(&self.observer.stack, 1.0 + share * strain, &self.widest);
            }
            self.observer.correct(parts, belief, row, interval);
        }
        self.weigh(parts);
        self.merge(parts);
        let (misfit, innovation) =
            self.beliefs.first().map_or((f64::INFINITY, 0.0), |best| (best.misfit, best.innovation));
        let (is_off_pace, record) = (self.is_off_pace(), &mut self.record);
        record.misfit += share * ((misfit / cells as f64).min(WILDEST) - record.misfit);
        record.misfit = record.misfit.min(2.0 * SUSPECT);
        record.innovation += share * ((innovation / cells as f64).min(WILDEST) - record.innovation);
        record.fits = misfit < limit;
        record.misses = if record.fits && !is_off_pace { 0 } else { record.misses + 1 };
        if record.astray > 0.0 && record.misfit < SUSPECT {
            // The rows that didn't fit have misled it, and a filter with a long memory would keep that.
            self.beliefs
                .iter_mut()
                .for_each(|belief| belief.widen(&self.observer.stack, WILDEST, &self.widest));
        }
        record.astray = if record.misfit < SUSPECT { 0.0 } else { record.astray + interval };
        (record.rows, record.age) = (record.rows + 1, record.age + interval);
        // A sharp feature of every period may be missed for a tenth of one without the track being lost.
        let patience =
            if record.misfit > SUSPECT { PATIENCE } else { PATIENCE.max((0.1 * period / interval) as usize) };
        if record.misses >= patience.min(record.rows)
            || (record.astray > 2.0 * period && record.rows > 4 * WINDOW as usize)
        {
            record.misfit =
                if record.rows > PATIENCE { WILDEST } else { record.misfit.max(SUSPECT) + 1.0 }.min(WILDEST);
            record.failures = if record.age < 3.0 * period { record.failures + 1 } else { 0 };
            // A wrong guess that keeps fitting for a few rows would crowd out every new one.
            let is_spent = is_off_pace || record.failures > 2;
            self.beliefs.truncate(if is_spent { 0 } else { STARTS[1] });
            self.start(parts, row, cells);
        }
    }

    /// Adds new guesses, which start level with any that are there. If the last ones came to nothing, the sources'
    /// zeros may have moved, which only an oscillation can show.
    fn start(&mut self, parts: &Parts, row: &[f64], cells: usize) {
        let old = self.beliefs.len();
        self.seed(parts, row, cells, false);
        if self.record.failures > 1
            && self.record.failures.is_multiple_of(2)
            && !parts.flow.layout.angles().is_empty()
        {
            self.seed(parts, row, cells, true);
        }
        let best = self.beliefs[old..].iter().map(|belief| belief.evidence).fold(f64::NEG_INFINITY, f64::max);
        self.beliefs[old..].iter_mut().for_each(|belief| belief.evidence -= best);
        self.record = Record { misses: 0, rows: 0, age: 0.0, astray: 0.0, ..self.record };
        self.weigh(parts);
    }

    /// Adds guesses from the anchors that fit a row best, or from anchors all over if the zeros are unknown.
    fn seed(&mut self, parts: &Parts, row: &[f64], cells: usize, is_rezeroed: bool) {
        let (grid, layout) = (self.observer.grid.clone(), &parts.flow.layout);
        self.ranking.clear();
        self.ranking.extend((0..grid.anchors.len()).map(|anchor| (0.0, anchor)));
        let noises = self.observer.sets.iter().flat_map(|&set| &parts.sensors[set].noise);
        for (channel, (cell, noise)) in
            row.iter().zip(noises).enumerate().filter(|(_, (cell, _))| cell.is_finite() && !is_rezeroed)
        {
            for (rank, looks) in self.ranking.iter_mut().zip(grid.looks.chunks_exact(row.len())) {
                rank.0 += (cell - looks[channel].0).powi(2) / (looks[channel].1 + noise.total() + 1e-9);
            }
        }
        let axes = grid.seen.iter().filter(|&&seen| seen).count();
        let determined = cells >= axes && !is_rezeroed;
        let most = if determined { STARTS[0] * axes.max(2) / 2 } else { STARTS[1 + usize::from(axes > 2)] };
        self.observer.is_crowded = most > CROWD;
        let listed = if determined { SHORTLIST * axes } else { most }.clamp(1, self.ranking.len());
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        self.ranking.select_nth_unstable_by(listed - 1, order);
        self.ranking[..listed].sort_unstable_by(order);

        let (mut cell, old, mut tried) = (self.widest, self.beliefs.len(), 0);
        let sparseness = if is_rezeroed {
            (grid.anchors.len() as f64 / listed as f64).powf(1.0 / axes as f64)
        } else {
            1.0
        };
        (0..layout.axes()).for_each(|axis| cell[axis] = sparseness * grid.cell[axis]);
        let least = self.observer.stack.least_dimension;
        for &(score, anchor) in self.ranking[..listed].iter().filter(|_| determined) {
            let anchor = &grid.anchors[anchor];
            let leads_there = |state: &State| {
                (0..layout.axes())
                    .all(|axis| layout.difference(state, anchor)[axis].abs() <= 3.0 * cell[axis])
            };
            if tried == most || score > 2.0 * self.ranking[0].0 + 9.0 {
                break;
            } else if self.beliefs[old..].iter().any(|belief| leads_there(&belief.state)) {
                continue;
            }
            tried += 1;
            let (count, belief) =
                (self.beliefs.len(), self.beliefs.spawn(&self.observer.stack, least, anchor, &self.widest));
            let is_found = self.observer.project(parts, belief, row);
            if !is_found
                || self.beliefs[old..count]
                    .iter()
                    .any(|other| other.is_near(&self.beliefs[count], layout, 0.5))
            {
                self.beliefs.truncate(count);
            }
        }
        // A row that is near no point of the surface, or that doesn't fix the state, gets what each cell allows.
        let is_open = self.beliefs.len() == old;
        let near = self.ranking[..listed.min(most)]
            .iter()
            .filter(|rank| is_open && (determined || rank.0 <= 2.0 * self.ranking[0].0 + 9.0));
        for &(_, anchor) in near {
            let stack = &self.observer.stack;
            let belief = self.beliefs.spawn(
                stack,
                if is_rezeroed { stack.dimension() } else { least },
                &grid.anchors[anchor],
                &cell,
            );
            stack
                .channels
                .iter()
                .filter(|_| is_rezeroed)
                .for_each(|places| belief.gaussian.add_variance(places.zero, 1.0));
            self.observer.correct(parts, belief, row, f64::INFINITY);
        }
    }

    /// Sets the weights, sorts by them, and drops the hopeless.
    fn weigh(&mut self, parts: &Parts) {
        self.beliefs
            .retain(|belief| (belief.evidence + belief.state.sum() + belief.variance.sum()).is_finite());
        if let [only] = &mut self.beliefs[..] {
            (only.evidence, only.weight) = (0.0, 1.0);
            return;
        }
        for belief in self.beliefs.iter_mut() {
            // A guess outside the recordings rests on extrapolation, so it yields to one inside.
            let leeway = (FRINGE / 5.0).powi(2) + 2.0 * belief.width(&parts.flow.layout).powi(2);
            belief.weight = belief.evidence
                - (self.observer.excess(parts, &belief.state).powi(2) / leeway).min(1.5 * HOPELESS);
        }
        self.beliefs.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        let Some((top, origin)) = self.beliefs.first().map(|best| (best.weight, best.evidence)) else {
            return;
        };
        self.beliefs.retain(|belief| belief.weight > top - HOPELESS);
        let total: f64 = self.beliefs.iter().map(|belief| (belief.weight - top).exp()).sum();
        for belief in self.beliefs.iter_mut() {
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
                heavier.absorb(&mut rest[0], layout, &self.observer.stack);
            }
        }
        self.beliefs.retain(|belief| belief.weight > 0.0);
        if self.beliefs.len() < count {
            self.beliefs.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dynamics::wrap;
    use crate::solve::testing::tone;
    use crate::{Model, fit};

    fn model(walk: f64) -> Model {
        let both = tone(2, walk, |_| 1.0).since(950);
        let sets = [0, 1].map(|seed| vec![tone(seed, walk, |_| 1.0)]);
        fit(&sets, &[vec![(0, both.clone()), (1, both)]], &|| false).unwrap().model
    }

    /// The filter after an exact unit frequency from `phase`, of which it sees the channels that `seen` keeps.
    fn follow(model: &Model, phase: f64, rows: u32, seen: [f64; 2]) -> Filter {
        let parts = &*model.0;
        let mut filter = Filter::new(parts, Observer::new(parts, vec![0], 1, 0.0), false);
        for row in 0..rows {
            let (sin, cos) = (phase + 0.25 * f64::from(row)).sin_cos();
            filter.advance(0.25);
            filter.observe(parts, &[1.4 * cos * seen[0], 1.4 * sin * seen[1]], 0.25);
        }
        filter
    }

    #[test]
    fn a_walking_phase_settles_at_the_variance_of_the_riccati_equation() {
        let (process, noise) = (0.03f64.powi(2) * 0.25, (0.01f64 / 1.4).powi(2));
        let steady = ((process * process + 4.0 * process * noise).sqrt() - process) / 2.0;
        let variance = follow(&model(0.03), 0.0, 200, [1.0; 2]).beliefs[0].variance[0];
        assert!((0.6..2.0).contains(&(variance / steady)), "{variance} {steady}");
    }

    #[test]
    fn one_channel_leaves_two_guesses_until_history_decides() {
        let (model, one) = (model(0.0), [1.0, f64::NAN]);
        let first = follow(&model, 1.0, 1, one);
        let rival = first
            .beliefs
            .iter()
            .filter(|belief| wrap(belief.state[0] - first.beliefs[0].state[0]).abs() > 1.0);
        assert!((0.2..0.8).contains(&rival.map(|belief| belief.weight).sum::<f64>()));
        let (later, both) = (follow(&model, 1.0, 30, one), follow(&model, 1.0, 30, [1.0; 2]));
        assert!(
            later.is_consistent()
                && later.beliefs[0].weight > 0.99
                && wrap(later.beliefs[0].state[0] - both.beliefs[0].state[0]).abs() < 0.01
        );
    }
}
