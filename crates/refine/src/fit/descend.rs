//! Levenberg–Marquardt over the flow and the runs' states, and the uncertainty that is left.

use koopfuse_linalg::Cholesky;
use nalgebra::{DMatrix, DVector};

use super::Problem;
use super::normal::{Normal, OCCAM_SIZE};
use super::priors::{Unknowns, update_scales};
use super::regress::{Moments, Rows, Solution};

/// Below this, rounding in the elimination of the decoders would pass for curvature.
const LEAST_DAMPING: f64 = 1e-11;
const FIRST_DAMPING: f64 = 1e-7;
const MOST_DAMPING: f64 = 10.0;

/// Which unknowns a descent moves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    All,
    /// The states and the eigenvalues. Without the flow's curved valleys, a step needs next to no damping.
    Linear,
}

/// The best decoders for given paths, and twice the negative log probability there.
struct Point {
    solutions: Vec<Solution>,
    objective: f64,
    misfit: f64,
}

/// The Gaussian approximation of the posterior about a fit.
pub(crate) struct Posterior {
    pub normal: Normal,
    pub solutions: Vec<Solution>,
    pub factor: Cholesky,
}

impl Normal {
    fn factor(&self, damping: f64) -> Option<Cholesky> {
        let mut damped = self.hessian.clone();
        self.scale
            .iter()
            .enumerate()
            .for_each(|(unknown, scale)| damped[(unknown, unknown)] += damping * scale);
        Cholesky::new(&damped)
    }

    fn least_damped_factor(&self) -> Option<Cholesky> {
        (0..8).find_map(|tries| self.factor(1e-14 * 30f64.powi(tries)))
    }
}

impl Posterior {
    /// The covariance of the first `count` unknowns.
    pub fn covariance(&self, count: usize) -> DMatrix<f64> {
        leading_covariance(&self.factor, self.normal.gradient.len(), count)
    }
}

fn leading_covariance(factor: &Cholesky, size: usize, count: usize) -> DMatrix<f64> {
    let mut root = DMatrix::identity(size, count);
    factor.solve_lower(&mut root);
    koopfuse_linalg::gram(&root)
}

impl Problem {
    fn gather(&self) -> Vec<(Rows, Moments)> {
        let gather = |(set, member): (usize, &super::Member)| {
            let rows = Rows::of(self, set);
            let moments = rows.moments(&member.basis, member.width());
            (rows, moments)
        };
        self.members.iter().enumerate().map(gather).collect()
    }

    fn point(&self, gathered: &[(Rows, Moments)], unknowns: &Unknowns, frame: &Self) -> Option<Point> {
        let penalty = unknowns.penalties(self, frame).iter().map(|penalty| penalty.value.powi(2)).sum();
        let mut point = Point { solutions: Vec::new(), objective: penalty, misfit: 0.0 };
        for (member, (rows, moments)) in self.members.iter().zip(gathered) {
            let solution = moments.solve(member)?;
            point.misfit += rows.misfit(member, &solution.decoder);
            point.objective += solution
                .decoder
                .iter()
                .zip(&member.ridge)
                .map(|(mode, ridge)| ridge * mode * mode)
                .sum::<f64>();
            if member.basis.size() <= OCCAM_SIZE {
                point.objective += solution.factors.iter().map(Cholesky::log_determinant).sum::<f64>();
            }
            point.solutions.push(solution);
        }
        point.objective += point.misfit;
        point.objective.is_finite().then_some(point)
    }

    fn is_within_reach(&self) -> bool {
        let ranges = self.amplitude_ranges(self.tracks.iter());
        ranges.iter().zip(&self.flow.reach).all(|(range, reach)| reach.0 <= range.0 && range.1 <= reach.1)
    }

    /// Chooses the ridges, takes up to `steps` steps, and then updates the priors' scales.
    ///
    /// A step that gains less than `tolerance` of the misfit ends the descent. Returns whether that happened, or
    /// `None` if the equations can't be solved.
    pub(super) fn descend(&mut self, steps: usize, tolerance: f64, reach: Reach) -> Option<bool> {
        let gathered = self.gather();
        for (member, (_, moments)) in self.members.iter_mut().zip(&gathered) {
            moments.choose_ridge(member)?;
        }
        let (frame, unknowns) = (self.clone(), Unknowns::of(self));
        let mut point = self.point(&gathered, &unknowns, &frame)?;
        let mut damping = if reach == Reach::All { FIRST_DAMPING } else { LEAST_DAMPING };
        // Beyond its reach the flow is held constant. A run that falls quickly onto a cycle would gain by starting there,
        // and be thrown off when the polynomials are extended to it.
        let is_confined = self.flow.attracts_quickly() && self.is_within_reach();
        let (mut converged, mut last) = (false, None);
        for _ in 0..steps {
            let normal = last.insert(Normal::new(
                self,
                &unknowns,
                &point.solutions,
                &unknowns.penalties(self, &frame),
            ));
            if reach == Reach::Linear {
                let nonlinear = (0..self.flow.rates.len()).filter(|rate| rate % self.flow.terms() != 0);
                nonlinear.for_each(|rate| normal.hessian[(rate, rate)] += 1e6 * normal.scale[rate]);
            }
            let enough = (0.01 * point.misfit).min(1.0) + tolerance * point.misfit;
            converged = loop {
                if damping > MOST_DAMPING {
                    break true;
                }
                let Some(factor) = normal.factor(damping) else {
                    damping *= 30.0;
                    continue;
                };
                let mut step = DMatrix::from_column_slice(unknowns.count, 1, normal.gradient.as_slice());
                factor.solve(&mut step);
                let step = DVector::from_column_slice(step.as_slice());
                let promised =
                    step.dot(&normal.gradient) + damping * step.component_mul(&step).dot(&normal.scale);
                if promised < 0.3 * enough {
                    break true;
                }
                let (mut trial, to_beat) = (self.clone(), point.objective - 2.0 * normal.tilt.dot(&step));
                unknowns.apply(&step, &mut trial);
                let next = (!is_confined || trial.is_within_reach())
                    .then(|| trial.point(&trial.gather(), &unknowns, &frame));
                match next.flatten().filter(|next| next.objective < to_beat) {
                    Some(next) => {
                        let gain = to_beat - next.objective;
                        tracing::trace!(gain, promised, damping, misfit = next.misfit, "step");
                        damping = (damping
                            * if gain > 0.6 * promised {
                                0.03
                            } else if gain > 0.25 * promised {
                                0.5
                            } else {
                                4.0
                            })
                        .max(LEAST_DAMPING);
                        (*self, point) = (trial, next);
                        break gain < enough && gain > 0.25 * promised;
                    }
                    None => damping *= 30.0,
                }
            };
            if converged {
                break;
            }
        }
        for (member, solution) in self.members.iter_mut().zip(point.solutions) {
            member.decoder = solution.decoder;
        }
        if let Some(factor) =
            last.filter(|_| reach == Reach::All).and_then(|normal| normal.least_damped_factor())
        {
            let needed = if self.drifts() || self.drift.detuning.is_some() {
                unknowns.count
            } else {
                self.flow.rates.len()
            };
            let penalties = unknowns.penalties(self, &frame);
            update_scales(self, &penalties, &leading_covariance(&factor, unknowns.count, needed));
        }
        Some(converged)
    }

    pub fn posterior(&self) -> Option<Posterior> {
        let unknowns = Unknowns::of(self);
        let solutions = self.point(&self.gather(), &unknowns, self)?.solutions;
        let normal = Normal::new(self, &unknowns, &solutions, &unknowns.penalties(self, self));
        Some(Posterior { factor: normal.least_damped_factor()?, normal, solutions })
    }

    /// The standard deviation of each axis's eigenvalue part.
    pub fn eigenvalue_sds(&self, posterior: &Posterior) -> Vec<f64> {
        let covariance = posterior.covariance(self.flow.rates.len());
        let variance = |axis| covariance[(self.flow.index(axis, 0, 0), self.flow.index(axis, 0, 0))];
        (0..self.flow.layout.axes()).map(|axis| variance(axis).sqrt()).collect()
    }
}
