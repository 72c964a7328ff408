//! The Gauss–Newton equations of the nonlinear unknowns, with the decoders eliminated.
//!
//! A row depends on one segment's state and the flow alone, so the work is linear in rows, runs and channels.

use koopfuse_linalg::{add_gram, add_outer_gram, add_outer_product, product, transposed_product};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::priors::{Penalty, Unknowns};
use super::regress::Solution;
use super::{BLOCK, Member, Problem, Segment, Track, View};
use crate::flow::{Sensitivity, Stepper};
use crate::layout::State;

/// Decoders up to this size are integrated out, determinant included. Without it their ridge would pull the
/// paths towards whatever needs the smallest modes. Larger ones come only with data so clean that it can't.
pub(crate) const OCCAM_SIZE: usize = 170;
/// Segments whose contributions are held at once.
const BATCH: usize = 64;
/// The curvature that holds the scale of an amplitude to 1%.
const STRETCH: f64 = 1e4;

pub(crate) struct Normal {
    /// The lower triangle of the reduced Hessian.
    pub hessian: DMatrix<f64>,
    /// The direction of descent.
    pub gradient: DVector<f64>,
    /// The Hessian's diagonal before the decoders were eliminated, which scales the damping.
    pub scale: DVector<f64>,
    /// For each set and channel, `L⁻¹BᵀWJ`: how the decoder answers a change of the unknowns.
    pub couplings: Vec<Vec<DMatrix<f64>>>,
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
        let count = unknowns.count;
        let (hessian, gradient) = (DMatrix::zeros(count, count), DVector::zeros(count));
        let mut normal = Self {
            hessian,
            scale: gradient.clone(),
            tilt: gradient.clone(),
            gradient,
            couplings: Vec::new(),
        };
        for (set, solution) in solutions.iter().enumerate() {
            let couplings = normal.add_set(problem, unknowns, set, solution);
            normal.couplings.push(couplings);
        }
        normal.scale = normal.hessian.diagonal();
        normal.gradient -= &normal.tilt;
        for coupling in normal.couplings.iter().flatten() {
            add_gram(&mut normal.hessian, -1.0, coupling);
        }
        // Nothing determines the scale of an amplitude, so it is held where it is.
        for axis in problem.flow.layout.amplitudes() {
            let direction = unknowns.stretch(problem, axis);
            normal.hessian.syger(
                STRETCH / (direction.norm_squared().powi(2) + 1e-12),
                &direction,
                &direction,
                1.0,
            );
        }
        for penalty in penalties {
            for &(row, slope) in &penalty.gradient {
                normal.gradient[row] -= slope * penalty.value;
                penalty
                    .gradient
                    .iter()
                    .for_each(|&(column, other)| normal.hessian[(row, column)] += slope * other);
            }
        }
        // What nothing determines, such as the zero of an angle, is held to a range of about one.
        (0..problem.flow.rates.len())
            .for_each(|rate| normal.hessian[(rate, rate)] += problem.flow.time_scale().powi(2) * 1e-2);
        (problem.flow.rates.len()..count).for_each(|state| normal.hessian[(state, state)] += 1.0);
        normal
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
        let mut pieces = Vec::new();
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
        for batch in pieces.chunks(BATCH) {
            let parts: Vec<_> = batch
                .par_iter()
                .map(|piece| piece.linearise(problem, member, &solution.decoder, leverage.as_ref()))
                .collect();
            for (piece, part) in batch.iter().zip(parts) {
                stretch += part.stretch;
                for (local, &(unknown, _)) in piece.unknowns.iter().enumerate() {
                    self.gradient[unknown] += part.gradient[local];
                    for (other, &(column, _)) in piece.unknowns.iter().enumerate() {
                        self.hessian[(unknown, column)] += part.hessian[(local.max(other), local.min(other))];
                    }
                    for (channel, coupling) in couplings.iter_mut().enumerate() {
                        let block = part.cross.column(channel * piece.unknowns.len() + local);
                        coupling.column_mut(unknown).axpy(
                            member.variance[channel].sqrt().recip(),
                            &block,
                            1.0,
                        );
                    }
                }
            }
        }
        for axis in problem.flow.layout.amplitudes() {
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
    fn linearise(
        &self,
        problem: &Problem,
        member: &Member,
        decoder: &DMatrix<f64>,
        leverage: Option<&DMatrix<f64>>,
    ) -> Contribution {
        let (basis, width, count) = (&member.basis, member.width(), self.unknowns.len());
        let (size, stack) = (basis.size(), 1 + basis.axes());
        let times: Vec<f64> = self.rows.iter().map(|&row| self.view.run.time()[row]).collect();
        let mut stepper = Stepper::new(&problem.flow, Sensitivity::StartAndRates);
        let jets = stepper.trace(&problem.flow, &self.segment.state, self.segment.at, &times);
        let (columns, mut scratch) = (stepper.jet.len(), basis.scratch());
        let precision: Vec<f64> = member.variance.iter().map(|variance| variance.sqrt().recip()).collect();
        let mut sum = Contribution {
            hessian: DMatrix::zeros(count, count),
            gradient: DVector::zeros(count),
            cross: DMatrix::zeros(size, width * count),
            stretch: State::zeros(),
        };
        for (rows, jets) in self.rows.chunks(BLOCK).zip(jets.chunks(BLOCK * columns)) {
            let mut lifted = DMatrix::zeros(size, stack * rows.len());
            let mut design = DMatrix::zeros(size, rows.len());
            for (sample, out) in lifted.as_mut_slice().chunks_exact_mut(size * stack).enumerate() {
                basis.evaluate(&jets[sample * columns], &mut scratch, out);
                let root = self.view.weights[rows[sample]].sqrt();
                design.as_mut_slice()[sample * size..]
                    .iter_mut()
                    .zip(&out[..size])
                    .for_each(|(weighted, value)| *weighted = root * value);
            }
            let fitted = transposed_product(decoder, &lifted);
            let pulls = leverage.map(|leverage| product(leverage, &design));
            let mut jacobian = DMatrix::zeros(count, width * rows.len());
            for (sample, (&row, jet)) in rows.iter().zip(jets.chunks_exact(columns)).enumerate() {
                let root = self.view.weights[row].sqrt();
                let mut force = State::zeros();
                for (channel, value) in self.view.run.row(row).iter().enumerate() {
                    let weight = root * precision[channel];
                    let slope = State::from_fn(|axis, _| {
                        if axis + 1 < stack {
                            weight * fitted[(channel, sample * stack + 1 + axis)]
                        } else {
                            0.0
                        }
                    });
                    force += slope * (weight * (value - fitted[(channel, sample * stack)]));
                    let out = &mut jacobian.as_mut_slice()[(sample * width + channel) * count..];
                    out.iter_mut()
                        .zip(&self.unknowns)
                        .for_each(|(out, &(_, column))| *out = slope.dot(&jet[column]));
                }
                if let Some(pulls) = &pulls {
                    (1..stack).for_each(|slope| {
                        force[slope - 1] -=
                            root * pulls.column(sample).dot(&lifted.column(sample * stack + slope))
                    });
                }
                sum.stretch += force.component_mul(&jet[0]);
                sum.gradient
                    .iter_mut()
                    .zip(&self.unknowns)
                    .for_each(|(sum, &(_, column))| *sum += force.dot(&jet[column]));
            }
            add_outer_gram(&mut sum.hessian, 1.0, &jacobian);
            let by_sample = jacobian.reshape_generic(nalgebra::Dyn(count * width), nalgebra::Dyn(rows.len()));
            add_outer_product(&mut sum.cross, 1.0, &design, &by_sample);
        }
        sum
    }
}
