//! Tells a fast real eigenfunction from a power of a slow one.
//!
//! If `φ₁` and `φ₂` decay at the rates `λ₁` and `λ₂ = γλ₁`, then so does `φ₂ + c|φ₁|^γ`, for any `c`. Only `c = 0` leaves
//! the channels smooth at rest. The power is so nearly a polynomial that the main fit can't feel the difference, so `c`
//! comes from a fit of the runs' tails alone, by QR at full precision. With noise, a whole `γ` or an oscillating `φ₁`, it
//! stays unknown,
//! and only joint data from two different runs can fix it.

use koopfuse_linalg::{Cholesky, add_product, gram, transposed_product};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::basis::{Basis, Shape};
use crate::fit::{Effort, Pin, Problem, Track};
use crate::layout::{MAX_AXES, State};

/// The amplitudes below which a row belongs to the tail, and the orders to try there.
const WINDOWS: [f64; 3] = [1.0, 0.45, 0.2];
const ORDERS: [usize; 3] = [4, 7, 10];
const RUNS: usize = 40;
const ROWS: usize = 32;
const STEPS: usize = 10;
const ROUNDS: usize = 3;
/// A looser measure of a slide is not to be believed, since it is no longer linear.
const LOOSE: f64 = 0.03;
/// A slide that the tails have measured is held this firmly, since the main fit would only spoil it.
const FIRM: f64 = 1e-4;
/// What `c` may be when nothing fixes it, where `φ₂` and `|φ₁|^γ` both reach one.
const UNKNOWN_SLIDE: f64 = 0.3;

/// One way in which a fast amplitude can slide: by a power of a slow one of one sign.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slide {
    pub fast: usize,
    slow: usize,
    sign: f64,
    power: f64,
}

impl Slide {
    /// Those that one set's runs leave room for.
    pub fn all(problem: &Problem, set: usize) -> Vec<Self> {
        let (flow, basis) = (&problem.flow, &problem.members[set].basis);
        let axes = flow.layout.amplitudes().filter(|&axis| basis.sees(axis));
        let ranges = problem.amplitude_ranges(problem.runs(set).map(|(track, _)| track));
        let mut slides = Vec::new();
        for (fast, slow) in axes
            .clone()
            .filter(|&fast| flow.layout.partner(fast).is_none())
            .flat_map(|fast| axes.clone().map(move |slow| (fast, slow)))
        {
            let power = flow.eigenvalue(fast) / flow.eigenvalue(slow);
            for (sign, size) in [(-1.0, -ranges[slow].0), (1.0, ranges[slow].1)] {
                slides.extend((power > 1.0 && size.powf(power) > 0.02).then_some(Self {
                    fast,
                    slow,
                    sign,
                    power,
                }));
            }
        }
        slides
    }

    pub fn amount(&self, state: &State) -> f64 {
        (self.sign * state[self.slow]).max(0.0).powf(self.power)
    }

    /// The slide at each of `states`, less what a change of scale would do as well.
    pub fn contrast(&self, states: &[State]) -> DVector<f64> {
        let fast = DVector::from_fn(states.len(), |run, _| states[run][self.fast]);
        let slide = DVector::from_fn(states.len(), |run, _| self.amount(&states[run]));
        &slide - &fast * (fast.dot(&slide) / fast.norm_squared().max(f64::MIN_POSITIVE))
    }
}

/// The rows of one run's tail, with time counted from the first.
struct Tail {
    times: Vec<f64>,
    values: Vec<f64>,
}

struct Tails {
    tails: Vec<Tail>,
    basis: Basis,
    values: DMatrix<f64>,
    noisy: bool,
}

/// The rates, then each tail's first state.
type Unknowns = DVector<f64>;

/// Untangles all the sets or none. Fits that start alike err alike, so one that is right would differ most from the rest.
pub(crate) fn untangle(mut fits: Vec<Problem>) -> Vec<Problem> {
    let is_open = |fit: &Problem| fit.members[0].slack.is_none() && !Slide::all(fit, 0).is_empty();
    if fits.iter().any(is_open) {
        let untangled: Vec<Problem> = fits.par_iter().map(|fit| fit.clone().untangle()).collect();
        if !untangled.iter().any(is_open) {
            return untangled;
        }
        fits.iter_mut().for_each(|fit| fit.members[0].slack = Some(UNKNOWN_SLIDE));
    }
    fits
}

impl Problem {
    /// Slides one set's fast amplitudes to where its channels are smooth at rest, and notes how well that is known.
    fn untangle(mut self) -> Self {
        let mut choices: Vec<_> =
            WINDOWS.iter().flat_map(|&window| ORDERS.map(|order| (window, order))).collect();
        // A slide is measured against the main fit's states, so those must converge between one measure and the next.
        for _ in 0..ROUNDS {
            let slides = Slide::all(&self, 0);
            if slides.is_empty() || !self.flow.layout.angles().is_empty() {
                break;
            }
            let measure = |&(window, order): &(f64, usize)| {
                Some((measure(&self, &slides, window, order)?, (window, order)))
            };
            let found: Vec<_> = choices.par_iter().filter_map(measure).collect();
            tracing::debug!(?found, "tails");
            let best =
                found.into_iter().filter(|found| found.0.1 < LOOSE).min_by(|a, b| a.0.1.total_cmp(&b.0.1));
            let Some(((amounts, sd), choice)) = best else { break };
            let (mut slid, size) =
                (self.clone(), amounts.iter().fold(0.0, |most, amount| amount.abs().max(most)));
            let is_first = slid.members[0].slack.is_none();
            slid.members[0].slack = Some(if is_first { sd } else { sd.hypot(3.0 * size).min(LOOSE) });
            for segment in slid.tracks.iter_mut().flat_map(|track| &mut track.segments) {
                let before = segment.state;
                slides
                    .iter()
                    .zip(&amounts)
                    .for_each(|(slide, amount)| segment.state[slide.fast] += amount * slide.amount(&before));
            }
            slid.pin();
            let Some(settled) = slid.settle(Effort::FAIR).and_then(Self::tighten) else { break };
            (self, choices) = (settled, vec![choice]);
            if !is_first && size < 2.0 * sd {
                break;
            }
        }
        self
    }

    /// Holds each set's slides where they are, as firmly as they are known.
    pub fn pin(&mut self) {
        self.pins.clear();
        for (set, member) in self.members.iter().enumerate() {
            let Some(slack) = member.slack else { continue };
            let owns = |track: &Track| !track.is_joint() && track.views[0].set == set;
            let tracks: Vec<usize> =
                (0..self.tracks.len()).filter(|&track| owns(&self.tracks[track])).collect();
            let states: Vec<State> =
                tracks.iter().map(|&track| self.tracks[track].segments[0].state).collect();
            for slide in Slide::all(self, set) {
                let contrast = slide.contrast(&states);
                let weights = &contrast / (contrast.norm_squared() + 1e-9);
                self.pins.push(Pin {
                    set,
                    slide,
                    sd: if slack <= LOOSE { FIRM } else { slack },
                    weights: tracks.iter().copied().zip(weights.iter().copied()).collect(),
                });
            }
        }
    }

    /// What neither the tails nor the joint data tell of a pinned slide, as a standard deviation.
    pub fn open_slide(&self, pin: &Pin) -> f64 {
        let joint = || self.views(pin.set).filter(|(track, _)| track.is_joint());
        let states: Vec<State> = joint().map(|(track, _)| track.outline(&self.flow, 2).1[0]).collect();
        let noise: f64 = (0..self.members.len()).map(|set| self.misfit(set).total()).sum();
        let slack = self.members[pin.set].slack.unwrap_or(pin.sd);
        (slack.powi(-2) + pin.slide.contrast(&states).norm_squared() / (noise + 1e-12)).powf(-0.5)
    }
}

/// Each slide's amount, and the largest of their standard deviations.
fn measure(problem: &Problem, slides: &[Slide], window: f64, order: usize) -> Option<(Vec<f64>, f64)> {
    let (tails, first) = Tails::new(problem, window, order)?;
    let axes = tails.basis.axes();
    let (mut unknowns, mut best) = (first.clone(), None::<(f64, Unknowns, Cholesky)>);
    for _ in 0..STEPS {
        let (misfit, step, factor) = tails.linearise(&unknowns)?;
        let next = &unknowns + step;
        let stalls = best.as_ref().is_some_and(|best| (misfit / best.0 - 1.0).abs() < 1e-3);
        if best.as_ref().is_none_or(|best| misfit < best.0) {
            best = Some((misfit, unknowns, factor));
        }
        if stalls {
            break;
        }
        unknowns = next;
    }
    let (misfit, last, factor) = best?;
    // A residual that is structure may lie wholly along the slide.
    let variance = if tails.noisy { misfit / (tails.values.len() - last.len()) as f64 } else { misfit / 4.0 };
    let runs = tails.tails.len();
    let (mut amounts, mut worst) = (Vec::new(), 0.0f64);
    for (number, slide) in slides.iter().enumerate() {
        let siblings: Vec<&Slide> = slides.iter().filter(|other| other.fast == slide.fast).collect();
        let column = 1 + slides[..number].iter().filter(|other| other.fast == slide.fast).count();
        let design = DMatrix::from_fn(runs, 1 + siblings.len(), |run, column| match column {
            0 => state(&first, run, axes)[slide.fast],
            _ => siblings[column - 1].amount(&state(&first, run, axes)),
        });
        let inverse = design.tr_mul(&design).try_inverse()? * design.transpose();
        let fitted = &inverse * DVector::from_fn(runs, |run, _| state(&last, run, axes)[slide.fast]);
        let mut gradient = DMatrix::zeros(last.len(), 1);
        (0..runs)
            .for_each(|run| gradient[axes * (run + 1) + slide.fast] = inverse[(column, run)] / fitted[0]);
        factor.solve_lower(&mut gradient);
        amounts.push(fitted[column] / fitted[0]);
        worst = worst.max(gradient.norm() * variance.sqrt());
    }
    amounts.iter().all(|amount| amount.is_finite()).then_some((amounts, worst))
}

fn state(unknowns: &Unknowns, run: usize, axes: usize) -> State {
    State::from_fn(|axis, _| if axis < axes { unknowns[axes * (run + 1) + axis] } else { 0.0 })
}

impl Tails {
    fn new(problem: &Problem, window: f64, order: usize) -> Option<(Self, Unknowns)> {
        let (member, axes) = (&problem.members[0], problem.flow.layout.axes());
        let mut found = Vec::new();
        for (track, view) in problem.runs(0) {
            let (time, states) = (view.run.time(), track.states(&problem.flow, view.run.time()));
            let inside: Vec<usize> = (0..time.len())
                .filter(|&row| states[row].amax() <= window && view.weights[row] > 0.5)
                .collect();
            if inside.len() >= ROWS / 2 {
                // The rows crowd towards the start, where the amplitudes change fastest.
                let mut rows: Vec<usize> = (0..ROWS)
                    .map(|node| inside[node * (node + 6) * (inside.len() - 1) / ((ROWS - 1) * (ROWS + 5))])
                    .collect();
                rows.dedup();
                let values = rows.iter().flat_map(|&row| view.run.row(row)).copied().collect();
                found.push((
                    states[rows[0]],
                    Tail { times: rows.iter().map(|&row| time[row] - time[rows[0]]).collect(), values },
                ));
            }
        }
        found.sort_by(|a, b| a.0.sum().total_cmp(&b.0.sum()));
        let stride = found.len().div_ceil(RUNS).max(1);
        let (states, tails): (Vec<State>, Vec<Tail>) = found.into_iter().step_by(stride).unzip();
        let orders: [usize; MAX_AXES] = std::array::from_fn(|axis| {
            if axis < axes && member.basis.sees(axis) { order + 4 - 2 * axes } else { 0 }
        });
        let basis = Basis::new(Shape { orders, ..member.basis.shape.clone() });
        let flat: Vec<f64> = tails.iter().flat_map(|tail| &tail.values).copied().collect();
        let values = DMatrix::from_row_slice(flat.len() / member.width(), member.width(), &flat);
        let unknowns = problem
            .eigenvalues()
            .into_iter()
            .chain(states.iter().flat_map(|state| state.iter().take(axes).copied()));
        let unknowns = DVector::from_iterator(axes * (1 + tails.len()), unknowns);
        let noisy = problem.misfit(0).white > 3.0 * problem.misfit(0).structured;
        (tails.len() >= 4 && values.nrows() > 2 * (basis.size() + unknowns.len()))
            .then_some((Self { tails, basis, values, noisy }, unknowns))
    }

    /// The sum of squared residuals, the Gauss–Newton step, and the factor of its equations.
    fn linearise(&self, unknowns: &Unknowns) -> Option<(f64, Unknowns, Cholesky)> {
        let (axes, size, (rows, width)) = (self.basis.axes(), self.basis.size(), self.values.shape());
        let samples = || {
            self.tails
                .iter()
                .enumerate()
                .flat_map(|(run, tail)| tail.times.iter().map(move |&time| (run, time)))
        };
        let decay = |axis: usize, time: f64| (unknowns[axis] * time).exp();
        let range = |axis: usize| {
            let starts = (0..self.tails.len()).map(|run| state(unknowns, run, axes)[axis]);
            starts.fold((-1e-6, 1e-6), |(low, high), start| (start.min(low), start.max(high)))
        };
        let basis = Basis::new(Shape { domain: std::array::from_fn(range), ..self.basis.shape.clone() });
        let (mut lifted, mut scratch) = (DMatrix::zeros(size * (1 + axes), rows), self.basis.scratch());
        for ((run, time), out) in samples().zip(lifted.as_mut_slice().chunks_exact_mut(size * (1 + axes))) {
            let at = State::from_fn(|axis, _| {
                if axis < axes { state(unknowns, run, axes)[axis] * decay(axis, time) } else { 0.0 }
            });
            basis.evaluate(&at, &mut scratch, out);
        }
        // The extra rows are a ridge at the level of rounding.
        let mut design = lifted.rows(0, size).transpose().resize_vertically(rows + size, 0.0);
        design.rows_mut(rows, size).fill_diagonal(1e-10);
        let (range, triangle) = design.qr().unpack();
        let leftover = |columns: DMatrix<f64>| {
            let mut columns = columns.resize_vertically(rows + size, 0.0);
            let within = transposed_product(&range, &columns);
            add_product(&mut columns, -1.0, &range, &within);
            (columns, within)
        };
        let (residuals, within) = leftover(self.values.clone());
        let decoder = triangle.solve_upper_triangular(&within)?;

        let slopes: Vec<DMatrix<f64>> =
            (1..=axes).map(|axis| lifted.rows(axis * size, size).tr_mul(&decoder)).collect();
        let (mut hessian, mut step) =
            (DMatrix::zeros(unknowns.len(), unknowns.len()), DMatrix::zeros(unknowns.len(), 1));
        for channel in 0..width {
            let mut jacobian = DMatrix::zeros(rows, unknowns.len());
            for (row, (run, time)) in samples().enumerate() {
                for (axis, slopes) in slopes.iter().enumerate() {
                    let (start, slope) =
                        (axes * (run + 1) + axis, slopes[(row, channel)] * decay(axis, time));
                    (jacobian[(row, start)], jacobian[(row, axis)]) = (slope, slope * time * unknowns[start]);
                }
            }
            let jacobian = leftover(jacobian).0;
            hessian += gram(&jacobian);
            step += jacobian.tr_mul(&residuals.columns(channel, 1));
        }
        let level = hessian.trace() / unknowns.len() as f64;
        (0..unknowns.len()).for_each(|unknown| {
            hessian[(unknown, unknown)] +=
                1e-15 * level + 1e-14 * hessian[(unknown, unknown)] + residuals.norm_squared() / rows as f64
        });
        let factor = Cholesky::new(&hessian)?;
        factor.solve(&mut step);
        Some((residuals.norm_squared(), step.column(0).into_owned(), factor))
    }
}
