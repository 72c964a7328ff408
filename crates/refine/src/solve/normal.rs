//! The Gauss–Newton equations of the nonlinear unknowns, with the decoders eliminated.
//!
//! A row depends on one segment's state and the flow alone, so the work is linear in rows, runs and channels.

use koopfuse_linalg::add_outer_gram;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::priors::Penalty;
use super::regress::Solution;
use super::skyline::Skyline;
use super::{BLOCK, Member, Problem, Segment, Track, Unknowns, View};
use crate::dynamics::{Axes, Sensitivity, State, Stepper};
use crate::observation::Decoding;

/// Decoders up to this size are integrated out, determinant included. Without it their ridge would pull the
/// paths towards whatever needs the smallest modes. Larger ones come only with data so clean that it can't.
pub(crate) const OCCAM_SIZE: usize = 170;
/// Segments whose contributions are held at once.
const BATCH: usize = 64;
/// The curvature that holds the scale of an amplitude to 1%.
const STRETCH: f64 = 1e4;

pub(crate) struct Normal {
    /// The Hessian with the decoders held still. Eliminating them takes off `couplingᵀ coupling`.
    pub hessian: Skyline,
    /// The direction of descent.
    pub gradient: DVector<f64>,
    /// The Hessian's diagonal before the decoders were eliminated, which scales the damping.
    pub scale: DVector<f64>,
    /// `L⁻¹BᵀWJ`, how the decoders answer a change of the unknowns: a block of rows for each set and channel.
    pub coupling: DMatrix<f64>,
    /// What was taken out of the gradient: the ridge's and the determinant's pull on the scale of each set's
    /// amplitudes. It is an artefact of the polynomials' fixed domain, and would bias the registration.
    pub tilt: DVector<f64>,
}

/// One segment's rows in one view, and the unknowns that move them.
struct Piece<'a> {
    view: &'a View,
    segment: &'a Segment,
    rows: &'a [usize],
    unknowns: Vec<(usize, usize)>,
}

struct Contribution {
    hessian: DMatrix<f64>,
    gradient: DVector<f64>,
    /// `BᵀWJ`, with a block of columns for each channel.
    cross: DMatrix<f64>,
    /// The gradient along a stretch of each axis.
    stretch: State,
}

impl Normal {
    pub fn new(
        problem: &Problem,
        unknowns: &Unknowns,
        solutions: &[Solution],
        penalties: &[Penalty],
    ) -> Self {
        let (count, mut profile) = (unknowns.count, unknowns.profile());
        for Penalty { gradient, .. } in penalties {
            let first = gradient.iter().map(|slope| slope.0).min().unwrap_or(0);
            gradient.iter().for_each(|&(unknown, _)| profile[unknown] = profile[unknown].min(first));
        }
        let entries = problem.members.iter().map(|member| member.basis.size() * member.width()).sum();
        let (zeros, coupling) = (DVector::zeros(count), DMatrix::zeros(entries, count));
        let mut normal = Self {
            hessian: Skyline::new(profile),
            scale: zeros.clone(),
            tilt: zeros.clone(),
            gradient: zeros,
            coupling,
        };
        let mut first = 0;
        for (set, solution) in solutions.iter().enumerate() {
            for block in normal.add_set(problem, unknowns, set, solution) {
                normal.coupling.rows_mut(first, block.nrows()).copy_from(&block);
                first += block.nrows();
            }
        }
        normal.scale = DVector::from_fn(count, |unknown, _| normal.hessian.diagonal(unknown));
        normal.gradient -= &normal.tilt;
        for penalty in penalties {
            for &(row, slope) in &penalty.gradient {
                normal.gradient[row] -= slope * penalty.value;
                normal.hessian.add_to_row(row, slope, penalty.gradient.iter().copied());
            }
        }
        normal.fix_gauge(problem, unknowns);
        normal
    }

    /// Without process noise nothing determines the scale of an amplitude, so its largest value is held where it is. Whatever else is
    /// free, such as the zero of an angle, is held to a range of about one.
    fn fix_gauge(&mut self, problem: &Problem, unknowns: &Unknowns) {
        for axis in problem
            .flow
            .layout
            .amplitudes()
            .filter(|&axis| problem.members.iter().all(|member| member.blur[axis] == 0.0))
        {
            let mut sizes = unknowns.along(problem, axis, |state| state[axis]);
            let first_joint = problem.tracks.iter().position(Track::is_joint);
            first_joint
                .into_iter()
                .for_each(|track| sizes.as_mut_slice()[unknowns.state(track, 0, 0)..].fill(0.0));
            let largest = sizes.iamax();
            self.hessian.add(largest, largest, STRETCH / (sizes[largest].powi(2) + 1e-6));
        }
        unknowns
            .rates
            .clone()
            .for_each(|rate| self.hessian.add(rate, rate, problem.flow.time_scale().powi(2) * 1e-2));
        for (index, track) in problem.tracks.iter().enumerate() {
            let (first, count) = (unknowns.state(index, 0, 0), track.segments.len());
            (first..first + count * unknowns.slots.len())
                .for_each(|state| self.hessian.add(state, state, 1.0 / count as f64));
        }
    }

    fn add_set(
        &mut self,
        problem: &Problem,
        unknowns: &Unknowns,
        set: usize,
        solution: &Solution,
    ) -> Vec<DMatrix<f64>> {
        let member = &problem.members[set];
        let size = member.basis.size();
        let leverage = (size <= OCCAM_SIZE).then(|| {
            solution.factors.iter().zip(&member.variance).fold(
                DMatrix::zeros(size, size),
                |sum, (factor, variance)| {
                    let mut inverse = DMatrix::identity(size, size) / *variance;
                    factor.solve(&mut inverse);
                    sum + inverse
                },
            )
        });
        let (mut pieces, decoding) =
            (Vec::new(), Decoding::new(&member.basis, &solution.decoder, leverage.as_ref()));
        for (index, track) in problem.tracks.iter().enumerate() {
            for view in track.views.iter().filter(|view| view.set == set) {
                for (number, (segment, rows)) in track
                    .segments
                    .iter()
                    .zip(Track::split(&track.segments, &view.chosen_times()).map(|part| part.1))
                    .enumerate()
                {
                    let unknowns = unknowns.of_segment(index, number);
                    let parts = view.chosen[rows].chunks(8 * BLOCK);
                    pieces.extend(parts.map(|rows| Piece {
                        view,
                        segment,
                        rows,
                        unknowns: unknowns.clone(),
                    }));
                }
            }
        }
        let mut couplings = vec![DMatrix::zeros(size, unknowns.count); member.width()];
        let mut stretch = State::zeros();
        let precision: Vec<f64> = member.variance.iter().map(|variance| variance.sqrt().recip()).collect();
        for batch in pieces.chunks(BATCH) {
            let parts: Vec<_> = batch
                .par_iter()
                .map(|piece| piece.linearise(problem, member, &decoding, &precision))
                .collect();
            for (piece, part) in batch.iter().zip(parts) {
                stretch += part.stretch;
                for (local, &(unknown, _)) in piece.unknowns.iter().enumerate() {
                    self.gradient[unknown] += part.gradient[local];
                    let earlier = piece.unknowns[..=local].iter().enumerate();
                    let entries = earlier.map(|(other, &(column, _))| (column, part.hessian[(local, other)]));
                    self.hessian.add_to_row(unknown, 1.0, entries);
                    for (channel, coupling) in couplings.iter_mut().enumerate() {
                        let block = &part.cross.as_slice()[(channel * piece.unknowns.len() + local) * size..];
                        let (sums, weight) =
                            (&mut coupling.as_mut_slice()[unknown * size..][..size], precision[channel]);
                        sums.iter_mut().zip(block).for_each(|(sum, own)| *sum += weight * own);
                    }
                }
            }
        }
        for axis in problem.flow.layout.amplitudes().filter(|&axis| member.blur[axis] == 0.0) {
            let own = problem
                .tracks
                .iter()
                .enumerate()
                .filter(|(_, track)| !track.is_joint() && track.views[0].set == set);
            let states =
                own.flat_map(|(index, track)| {
                    track.segments.iter().enumerate().map(move |(number, segment)| {
                        (unknowns.state(index, number, axis), segment.state[axis])
                    })
                });
            let squares: f64 = states.clone().map(|(_, size)| size * size).sum();
            states.for_each(|(unknown, size)| self.tilt[unknown] = stretch[axis] * size / (squares + 1e-12));
        }
        couplings
            .par_iter_mut()
            .zip(&solution.factors)
            .for_each(|(coupling, factor)| factor.solve_lower(coupling));
        couplings
    }
}

impl Piece<'_> {
    /// Adds the derivative by each unknown of something that has this `slope` along the axes.
    #[inline(always)]
    fn add_along(&self, slope: &State, columns: &[Axes], sums: &mut [f64]) {
        let slope = Axes::from_fn(|axis| slope[axis]);
        for (sum, &(_, column)) in sums.iter_mut().zip(&self.unknowns) {
            let [a, b, c, d] = (slope * columns[column]).0;
            *sum += (a + c) + (b + d);
        }
    }

    fn linearise(
        &self,
        problem: &Problem,
        member: &Member,
        decoding: &Decoding,
        precision: &[f64],
    ) -> Contribution {
        let (basis, width, count) = (&member.basis, member.width(), self.unknowns.len());
        let times: Vec<f64> = self.rows.iter().map(|&row| self.view.run.time()[row]).collect();
        let mut stepper = Stepper::new(&problem.flow, Sensitivity::StartAndRates);
        let jets = stepper.jets(&self.segment.state, self.segment.at, &times);
        let mut path = jets.states();
        let mut sum = Contribution {
            hessian: DMatrix::zeros(count, count),
            gradient: DVector::zeros(count),
            cross: DMatrix::zeros(basis.size(), width * count),
            stretch: State::zeros(),
        };
        for (block, rows) in self.rows.chunks(BLOCK).enumerate() {
            let states: Vec<State> = path.by_ref().take(rows.len()).collect();
            let blurred: Vec<State> =
                rows.iter().zip(&states).map(|(&row, own)| member.blurred(own, row)).collect();
            let roots: Vec<f64> = rows.iter().map(|&row| self.view.weights[row].sqrt()).collect();
            let lifted = decoding.lift(&blurred, &roots);
            let mut jacobian = DMatrix::zeros(count, width * rows.len());
            let mut outs = jacobian.as_mut_slice().chunks_exact_mut(count);
            for (sample, (&row, fitted)) in rows.iter().zip(lifted.fitted.chunks_exact(width)).enumerate() {
                let mut force = lifted.pulls[sample] * -roots[sample].powi(2);
                let columns = jets.columns(block * BLOCK + sample);
                let cells = fitted.iter().zip(self.view.run.row(row)).zip(precision);
                for ((((fitted, slope), value), precision), out) in cells.zip(&mut outs) {
                    let weight = roots[sample] * precision;
                    force += slope * (weight * weight * (value - fitted));
                    self.add_along(&(slope * weight), columns, out);
                }
                sum.stretch += force.component_mul(&states[sample]);
                self.add_along(&force, columns, sum.gradient.as_mut_slice());
            }
            add_outer_gram(&mut sum.hessian, 1.0, &jacobian);
            let by_sample = jacobian.reshape_generic(nalgebra::Dyn(count * width), nalgebra::Dyn(rows.len()));
            lifted.add_cross(&mut sum.cross, &by_sample);
        }
        sum
    }
}
