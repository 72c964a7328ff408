//! Alternates descent with the choice of orders, until neither gains.

use super::descend::Reach;
use super::effort::{Care, Effort};
use super::normal::OCCAM_SIZE;
use super::{Member, Problem, Track};
use crate::dynamics::{Drift, MAX_AMPLITUDES, MAX_AXES, flip};
use crate::observation::{Basis, MAX_ORDER};

/// A misfit of 1e-5 (this is its variance) is beyond any instrument, so the basis stops growing there.
const GOOD_ENOUGH: f64 = 1e-10;
/// With process noise it stops at 0.3%, since no estimate will be better.
const ENOUGH_WITH_NOISE: f64 = 1e-5;
/// With process noise to take up the error, paths are integrated only to this share of the structure that the fit leaves.
const INTEGRATION: f64 = 1e-3;
/// A round that raises the logarithm of the misfit by this much has thrown a path off, and is no place to end.
const RUINED: f64 = 3.0;
/// A fit that will reach a goal is within this factor of it after its first round.
const HEAD_START: f64 = 30.0;
const HARDLY_DECAYED: f64 = 0.6;
/// Its forecasts, which settle sooner, are within this factor after the first round and within the next after the second.
const FORECAST_START: [f64; 2] = [1.4, 1.1];
/// Room around the amplitudes seen, as a share of their range, within which the polynomials hold.
const MARGIN: f64 = 0.03;

/// Each order in an amplitude needs this many periods of data. With fewer, the basis could draw any curve in time.
const PERIODS_AN_ORDER: f64 = 4.0;
/// The same holds for the combinations of two frequencies.
const FUNCTIONS_A_PERIOD: f64 = 6.0;

/// The highest order in an amplitude that has process noise.
const BLURRED_ORDER: usize = 6;
/// States along a run from which its speed is judged.
const NODES: usize = 48;

/// What one of several candidates for a set must be on its way to, as shares of the set's variance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub misfit: f64,
    /// Process noise lets a path follow rows that it can't forecast, so such a fit has this to meet too.
    pub forecast: f64,
}

impl Problem {
    /// Improves the fit. `None` if its equations can't be solved, which a hopeless start can cause.
    pub fn settle(self, effort: Effort) -> Option<Self> {
        self.settle_below(effort, None)
    }

    /// The same for one of several candidates for a set. It gives up on a fit that isn't on its way to the `goal`.
    pub fn settle_below(mut self, effort: Effort, goal: Option<Goal>) -> Option<Self> {
        let (sets, care) = (0..self.members.len(), self.care(effort));
        let (mut before, mut best) = (f64::INFINITY, None::<(f64, Self)>);
        for round in 0..effort.rounds {
            let grew = sets.clone().fold(false, |grew, set| self.grow(set, effort) | grew);
            if round > 0 {
                self.recut();
            }
            let least = self
                .members
                .iter()
                .flat_map(|member| &member.noise)
                .map(|noise| noise.structured)
                .fold(1.0, f64::min);
            self.flow.tolerance = if self.is_stochastic() { INTEGRATION * least.sqrt() } else { 0.0 };
            self.anchor();
            self.rebase();
            if goal.is_some() && self.is_stochastic() && self.flow.is_stiff() {
                break;
            }
            sets.clone().for_each(|set| self.choose_rows(set, effort));
            // Where the residual is structure, small gains only chase the truncation.
            let structured = !self.is_stochastic()
                && self
                    .members
                    .iter()
                    .flat_map(|member| &member.noise)
                    .all(|noise| noise.structured > noise.white || noise.total() < 1e-8);
            let large = self.members.iter().any(|member| member.basis.size() > 150);
            let tolerance = if structured {
                0.05
            } else if effort.thorough && !self.is_stochastic() {
                0.0
            } else {
                care.gain
            };
            let Some(converged) = self.descend(if large { 4 } else { care.steps }, tolerance, Reach::All)
            else {
                break;
            };
            sets.clone().for_each(|set| self.calibrate(set, care));
            self.assess();
            let now = sets.clone().map(|set| (self.misfit(set).total() + GOOD_ENOUGH).ln()).sum::<f64>();
            tracing::trace!(round, converged, days = ?self.days, rates = ?self.eigenvalues(), sets = ?self.members.iter().enumerate().map(|(set, member)| (member.basis.shape.orders, self.misfit(set).white.sqrt() as f32, self.misfit(set).structured.sqrt() as f32)).collect::<Vec<_>>());
            if goal.is_some_and(|goal| self.is_hopeless(goal, round)) {
                return None;
            }
            let stalled = before - now < if grew { 0.02 } else { 0.2 };
            if best.as_ref().is_none_or(|best| now < best.0 + RUINED) {
                best = Some((now, self.clone()));
            }
            if stalled
                && if self.is_stochastic() {
                    round + 1 >= care.least_rounds || effort.thorough
                } else {
                    converged || structured
                }
            {
                break;
            }
            before = now;
        }
        best.map(|best| best.1)
    }

    fn care(&self, effort: Effort) -> Care {
        if self.is_stochastic() { effort.with_noise } else { Care::MOST }
    }

    fn is_hopeless(&self, goal: Goal, round: usize) -> bool {
        let misses = |slack: &f64| {
            self.forecast_error(Some(self.flow.time_scale()))
                .is_some_and(|error| error > slack * goal.forecast)
        };
        self.misfit(0).total() > goal.misfit * (1.0 + HEAD_START / (round + 1).pow(3) as f64)
            || (self.is_stochastic() && FORECAST_START.get(round).is_some_and(misses))
    }

    /// Finishes the registration. A few joint rows weigh too little among the rest for `settle` to wait for them.
    pub fn tighten(mut self) -> Option<Self> {
        (0..self.members.len()).for_each(|set| self.choose_rows(set, Effort::FULL));
        if !self.is_stochastic() {
            self.descend(4, 0.0, Reach::Linear)?;
        }
        self.emphasis = 1.0;
        self.assess();
        self.discount_joints();
        if self.is_nearly_exact() && self.flow.attracts_quickly() {
            (0..self.members.len()).try_for_each(|set| self.discount_gaps(set))?;
        }
        Some(self)
    }

    /// Fits the decoders again, along the paths as they are.
    pub fn with_new_decoders(mut self) -> Option<Self> {
        self.fit_domains();
        self.descend(0, 0.0, Reach::Linear)?;
        self.assess();
        Some(self)
    }

    pub fn eigenvalues(&self) -> Vec<f64> {
        (0..self.flow.layout.axes()).map(|axis| self.flow.eigenvalue(axis)).collect()
    }

    /// Raises the orders whose highest terms stand clear of the noise, the clearest first.
    fn grow(&mut self, set: usize, effort: Effort) -> bool {
        let (rows, axes) = (self.rows(set), self.flow.layout.axes());
        let functions = if self.members[set].disturbances.is_some() {
            effort.functions.min(OCCAM_SIZE)
        } else {
            effort.functions
        };
        let most = (functions * if axes > 2 && !effort.thorough { 2 } else { 1 }).min(rows / 4);
        let span: f64 = self.runs(set).map(|(_, view)| view.run.span()).sum();
        let layout = &self.flow.layout;
        let periods = span / self.flow.time_scale();
        let finest =
            if layout.angles().is_empty() { MAX_ORDER } else { 1 + (periods / PERIODS_AN_ORDER) as usize };
        // Process noise blurs whatever is finer.
        let finest =
            if self.members[set].disturbances.is_some() { finest.min(BLURRED_ORDER) } else { finest };
        // One run passes through each size only once or twice, and any more orders would learn it by heart.
        let finest = match self.flow.drift() {
            Some(Drift::Size) => 1,
            Some(Drift::Speed) => finest.min(BLURRED_ORDER / 2),
            None => finest,
        };
        let most =
            if layout.angles().len() > 1 { most.min((FUNCTIONS_A_PERIOD * periods) as usize) } else { most };
        let highest =
            |axis: usize| if layout.amplitudes().contains(&axis) { finest.min(MAX_ORDER) } else { MAX_ORDER };
        let member = &mut self.members[set];
        if member.significance.len() != member.basis.size()
            || member.noise.iter().all(|noise| {
                noise.total() < if member.disturbances.is_some() { ENOUGH_WITH_NOISE } else { GOOD_ENOUGH }
            })
        {
            return false;
        }
        let (terms, mut shape) = (member.basis.terms(), member.basis.shape.clone());
        let mut needs: Vec<(usize, f64)> = (0..axes)
            .filter(|&axis| (1..highest(axis)).contains(&shape.orders[axis]))
            .map(|axis| {
                // Two shells, since a symmetry may empty every other one.
                let lowest = shape.orders[axis].saturating_sub(1).max(1);
                let shell =
                    terms.iter().zip(&member.significance).filter(|(term, _)| term.orders[axis] >= lowest);
                (axis, shell.map(|(_, significance)| (significance - 3.0).max(0.0)).sum::<f64>())
            })
            .filter(|need| need.1 > 10.0)
            .collect();
        needs.sort_by(|a, b| b.1.total_cmp(&a.1));
        let greatest = needs.first().map_or(0.0, |need| need.1);
        needs.retain(|need| need.1 > greatest / 300.0);
        let wanted: [usize; MAX_AXES] =
            std::array::from_fn(|axis| (shape.orders[axis] * 3 / 2 + 1).min(highest(axis)));
        // The axes take turns, so that they share what room there is.
        for _ in 0..MAX_ORDER {
            for &(axis, _) in &needs {
                let mut wider = shape.clone();
                wider.orders[axis] += 1;
                if wider.orders[axis] <= wanted[axis] && Basis::new(wider.clone()).size() <= most {
                    shape = wider;
                }
            }
            if needs.iter().all(|&(axis, _)| shape.orders[axis] == wanted[axis]) {
                break;
            }
        }
        let grew = shape != member.basis.shape;
        member.basis = Basis::new(shape);
        grew
    }

    /// One set's fit without the orders in which nothing stands clear of the noise, if it has any.
    pub fn pruned(&self) -> Option<Self> {
        let (member, mut pruned) = (&self.members[0], self.clone());
        let (terms, mut shape) = (member.basis.terms(), member.basis.shape.clone());
        for axis in 0..member.basis.axes() {
            let clear =
                terms.iter().zip(&member.significance).filter(|(_, significance)| **significance > 16.0);
            let least = usize::from(self.flow.layout.partner(axis).is_none_or(|partner| partner < axis));
            shape.orders[axis] =
                clear.map(|(term, _)| term.orders[axis]).fold(least, usize::max).min(shape.orders[axis]);
            // A pair that hardly decayed can't show how its shape changes, and a guess at that would mislead the filter.
            if least == 0 && self.least_amplitude(axis) > HARDLY_DECAYED {
                shape.orders[axis] = 0;
            }
        }
        (shape != member.basis.shape).then(|| {
            pruned.members[0].basis = Basis::new(shape);
            pruned.members[0].significance.clear();
            pruned
        })
    }

    /// The range of each amplitude over some tracks, zero included.
    pub fn amplitude_ranges<'a>(
        &self,
        tracks: impl Iterator<Item = &'a Track>,
    ) -> [(f64, f64); MAX_AMPLITUDES] {
        let mut ranges = [(0.0f64, 0.0f64); MAX_AMPLITUDES];
        for state in tracks.flat_map(|track| track.outline(&self.flow, 2 + 2 * track.segments.len()).1) {
            for axis in self.flow.layout.amplitudes() {
                ranges[axis] = (ranges[axis].0.min(state[axis]), ranges[axis].1.max(state[axis]));
            }
        }
        ranges
    }

    /// Rescales each amplitude to a largest size of one, and fits each set's polynomials to the range that it sees.
    fn rebase(&mut self) {
        let layout = self.flow.layout.clone();
        for track in &mut self.tracks {
            for pair in layout.pairs() {
                if track.segments.iter().map(|segment| segment.state[pair.0]).sum::<f64>() < 0.0 {
                    track.segments.iter_mut().for_each(|segment| flip(&mut segment.state, pair));
                }
            }
        }
        let ranges = self.amplitude_ranges(self.tracks.iter());
        for axis in layout.amplitudes() {
            let (low, high) = ranges[axis];
            let unit = if high.max(-low) > 1e-100 { high.max(-low) } else { 1.0 };
            self.flow.rescale(axis, unit);
            self.flow.extend(axis, (low / unit, high / unit), (low / unit - 0.2, high / unit + 0.2));
            if layout.partner(axis).is_none() {
                let disturbances = self.members.iter_mut().filter_map(|member| member.disturbances.as_mut());
                disturbances.for_each(|own| own.wander[axis] /= unit * unit);
            }
            self.tracks
                .iter_mut()
                .flat_map(|track| &mut track.segments)
                .for_each(|segment| segment.state[axis] /= unit);
        }
        self.fit_domains();
    }

    fn fit_domains(&mut self) {
        for set in 0..self.members.len() {
            let ranges = self.amplitude_ranges(self.views(set).map(|(track, _)| track));
            let member: &mut Member = &mut self.members[set];
            member.basis.shape.domain = ranges
                .map(|(low, high)| (low - MARGIN * (high - low) - 1e-3, high + MARGIN * (high - low) + 1e-3));
        }
    }

    /// Moves the instant at which each unbroken track's state is the unknown to where its amplitudes change fastest.
    /// The path contracts both ways from there, so it depends almost linearly on that state.
    fn anchor(&mut self) {
        let flow = &self.flow;
        // Pins are written for the instants as they are.
        for track in self.tracks.iter_mut().filter(|track| track.segments.len() == 1 && self.pins.is_empty())
        {
            let (times, states) = track.outline(flow, 33);
            let fastest = (0..times.len())
                .rev()
                .max_by(|&a, &b| flow.speed(&states[a]).total_cmp(&flow.speed(&states[b])))
                .unwrap_or(0);
            (track.segments[0].at, track.segments[0].state) = (times[fastest], states[fastest]);
        }
    }

    /// Thins a set's runs to what its basis needs. Only white noise is worth averaging over every row.
    fn choose_rows(&mut self, set: usize, effort: Effort) {
        let care = self.care(effort);
        let (member, rows) = (&self.members[set], self.rows(set) as f64);
        let noisy = member.noise.iter().any(|noise| noise.white > 1e-7 && noise.white > noise.structured);
        let segments: usize = self.views(set).map(|(track, _)| track.segments.len()).sum();
        let needed =
            (20 * member.basis.size()).max(12 * segments).max(if noisy { care.rows } else { 1500 }) as f64;
        let stride = if noisy && effort.thorough && member.disturbances.is_none() {
            1.0
        } else {
            (rows / needed).max(1.0)
        };
        // Half of the rows go where the amplitudes change, since few rows may cover much of their range.
        let flow = &self.flow;
        let speeds = |track: &Track| {
            track.outline(flow, NODES).1.iter().map(|state| flow.speed(state)).collect::<Vec<_>>()
        };
        let speeds: Vec<Vec<f64>> = self.views(set).map(|(track, _)| speeds(track)).collect();
        let usual = speeds.iter().flatten().sum::<f64>() / (speeds.len() * NODES) as f64;
        let views = self.tracks.iter_mut().flat_map(|track| {
            let joint = track.is_joint();
            track.views.iter_mut().filter(|view| view.set == set).map(move |view| (joint, view))
        });
        for ((joint, view), speeds) in views.zip(speeds) {
            let rows = view.run.rows();
            let stride = stride.min(rows as f64 / if joint { 200.0 } else { 16.0 });
            let share = |row: usize| {
                if usual > 0.0 { 0.5 + 0.5 * speeds[row * (NODES - 1) / rows] / usual } else { 1.0 }
            };
            view.chosen = thinned(rows, |row| if stride <= 1.0 { 1.0 } else { share(row) / stride });
        }
        let member = &mut self.members[set];
        member.variance = member
            .noise
            .iter()
            .zip(&member.bulk)
            .map(|(noise, bulk)| noise.scaled(*bulk).effective(stride))
            .collect();
    }

    /// A decoder that took up a drift would keep it, so each starts again from low orders in the amplitudes.
    pub fn flatten_decoders(&mut self) {
        for member in &mut self.members {
            let mut shape = member.basis.shape.clone();
            self.flow
                .layout
                .amplitudes()
                .for_each(|axis| shape.orders[axis] = shape.orders[axis].min(BLURRED_ORDER / 2 + 1));
            // Nor may it be larger than process noise would let it grow.
            while Basis::new(shape.clone()).size() > OCCAM_SIZE {
                shape.orders.iter_mut().max().into_iter().for_each(|order| *order -= 1);
            }
            member.basis = Basis::new(shape);
        }
    }
}

/// About `density(row)` of the rows near each, ends included, placed irregularly so that no harmonic is aliased.
fn thinned(rows: usize, density: impl Fn(usize) -> f64) -> Vec<usize> {
    let golden = (5f64.sqrt() - 1.0) / 2.0;
    let (mut chosen, mut filled) = (Vec::new(), 0.0);
    for row in 0..rows {
        let slot = chosen.len() as f64;
        filled += density(row).min(1.0);
        if filled > slot + (golden * slot * slot).fract() || row + 1 == rows {
            chosen.push(row);
        }
    }
    chosen
}
