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
use crate::dynamics::{Sensitivity, State, Stepper};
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
                penalty
                    .gradient
                    .iter()
                    .for_each(|&(column, other)| normal.hessian.add(row, column, slope * other));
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
        for batch in pieces.chunks(BATCH) {
            let parts: Vec<_> =
                batch.par_iter().map(|piece| piece.linearise(problem, member, &decoding)).collect();
            for (piece, part) in batch.iter().zip(parts) {
                stretch += part.stretch;
                for (local, &(unknown, _)) in piece.unknowns.iter().enumerate() {
                    self.gradient[unknown] += part.gradient[local];
                    for (other, &(column, _)) in piece.unknowns.iter().enumerate() {
                        self.hessian.add(unknown, column, part.hessian[(local.max(other), local.min(other))]);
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
    fn linearise(&self, problem: &Problem, member: &Member, decoding: &Decoding) -> Contribution {
        let (basis, width, count) = (&member.basis, member.width(), self.unknowns.len());
        let (size, stack) = (basis.size(), 1 + basis.axes());
        let times: Vec<f64> = self.rows.iter().map(|&row| self.view.run.time()[row]).collect();
        let mut stepper = Stepper::new(&problem.flow, Sensitivity::StartAndRates);
        let jets = stepper.trace(&problem.flow, &self.segment.state, self.segment.at, &times);
        let columns = stepper.jet.len();
        let precision: Vec<f64> = member.variance.iter().map(|variance| variance.sqrt().recip()).collect();
        let mut sum = Contribution {
            hessian: DMatrix::zeros(count, count),
            gradient: DVector::zeros(count),
            cross: DMatrix::zeros(size, width * count),
            stretch: State::zeros(),
        };
        for (rows, jets) in self.rows.chunks(BLOCK).zip(jets.chunks(BLOCK * columns)) {
            let states: Vec<State> = rows
                .iter()
                .zip(jets.iter().step_by(columns))
                .map(|(&row, state)| member.blurred(state, row))
                .collect();
            let roots: Vec<f64> = rows.iter().map(|&row| self.view.weights[row].sqrt()).collect();
            let lifted = decoding.lift(&states, &roots);
            let fitted = &lifted.fitted;
            let mut jacobian = DMatrix::zeros(count, width * rows.len());
            for (sample, (&row, jet)) in rows.iter().zip(jets.chunks_exact(columns)).enumerate() {
                let (root, mut force) = (roots[sample], State::zeros());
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
                if let Some(pulls) = &lifted.pulls {
                    (1..stack)
                        .for_each(|slope| force[slope - 1] -= root * root * pulls[sample * stack + slope]);
                }
                sum.stretch += force.component_mul(&jet[0]);
                sum.gradient
                    .iter_mut()
                    .zip(&self.unknowns)
                    .for_each(|(sum, &(_, column))| *sum += force.dot(&jet[column]));
            }
            add_outer_gram(&mut sum.hessian, 1.0, &jacobian);
            let by_sample = jacobian.reshape_generic(nalgebra::Dyn(count * width), nalgebra::Dyn(rows.len()));
            lifted.add_cross(&mut sum.cross, &by_sample);
        }
        sum
    }
}
