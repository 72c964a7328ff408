//! The fit of the runs' tails, which measures the slides.

use koopfuse_linalg::{Cholesky, add_product, gram, transposed_product};
use nalgebra::{DMatrix, DVector};

use super::Slide;
use crate::dynamics::{MAX_AXES, State};
use crate::observation::{Basis, Factors, Shape};
use crate::solve::Problem;

/// The runs that are fitted, the rows of each, and the most Gauss–Newton steps.
const RUNS: usize = 40;
const ROWS: usize = 32;
const STEPS: usize = 10;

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

/// Each slide's amount, and the largest of their standard deviations. The fit starts with every slide at `guess`.
pub(super) fn measure(
    problem: &Problem,
    slides: &[Slide],
    (window, order): (f64, usize),
    guess: f64,
) -> Option<(Vec<f64>, f64)> {
    let (tails, first) = Tails::new(problem, window, order)?;
    let axes = tails.basis.axes();
    let (mut unknowns, mut best) = (first.clone(), None::<(f64, Unknowns, Cholesky)>);
    for (run, slide) in (0..tails.tails.len()).flat_map(|run| slides.iter().map(move |slide| (run, slide))) {
        unknowns[axes * (run + 1) + slide.fast] += guess * slide.amount(&state(&first, run, axes));
    }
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
        let (mut lifted, mut factors) = (DMatrix::zeros(size * (1 + axes), rows), Factors::new(&basis));
        for ((run, time), out) in samples().zip(lifted.as_mut_slice().chunks_exact_mut(size * (1 + axes))) {
            let at = State::from_fn(|axis, _| {
                if axis < axes { state(unknowns, run, axes)[axis] * decay(axis, time) } else { 0.0 }
            });
            factors.evaluate(&basis, &at, out);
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
