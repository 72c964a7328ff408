//! Levenberg–Marquardt over the flow and the runs' states, and the uncertainty that is left.

use koopfuse_linalg::Cholesky;
use nalgebra::DMatrix;

use super::factor::Factor;
use super::normal::{Normal, OCCAM_SIZE};
use super::priors::{Priors, update_blurs, update_scales};
use super::regress::{Moments, Rows, Solution};
use super::{Problem, Unknowns};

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
    pub factor: Factor,
}

impl Normal {
    fn factor(&self, damping: f64) -> Option<Factor> {
        let mut damped = self.hessian.clone();
        self.scale
            .iter()
            .enumerate()
            .for_each(|(unknown, scale)| damped.add(unknown, unknown, damping * scale));
        Factor::new(damped, &self.coupling)
    }

    fn least_damped_factor(&self) -> Option<Factor> {
        (0..10).find_map(|tries| self.factor(1e-14 * 30f64.powi(tries)))
    }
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

    fn point(&self, gathered: &[(Rows, Moments)], priors: &Priors) -> Option<Point> {
        let penalty = priors.cost(self);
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
        let mut gathered = self.gather();
        for (member, (_, moments)) in self.members.iter_mut().zip(&gathered) {
            moments.choose_ridge(member)?;
        }
        if self.is_stochastic() && !self.flow.layout.amplitudes().is_empty() {
            for (member, (_, moments)) in self.members.iter_mut().zip(&gathered) {
                member.decoder = moments.solve(member)?.decoder;
            }
            update_blurs(self);
            gathered = self.gather();
        }
        let (start, unknowns) = (self.clone(), Unknowns::of(self));
        let priors = Priors { unknowns: &unknowns, start: &start };
        let mut point = self.point(&gathered, &priors)?;
        let mut damping = if reach == Reach::All { FIRST_DAMPING } else { LEAST_DAMPING };
        // Beyond its reach the flow is held constant. A run that falls quickly onto a cycle would gain by starting there,
        // and be thrown off when the polynomials are extended to it.
        let is_confined = self.flow.attracts_quickly() && self.is_within_reach();
        let is_supple = self.is_stochastic() && !self.flow.is_stiff();
        let (mut converged, mut last) = (false, None);
        for _ in 0..steps {
            let normal = last.insert(Normal::new(self, &unknowns, &point.solutions, &priors.at(self)));
            if reach == Reach::Linear {
                let nonlinear = unknowns
                    .rates
                    .clone()
                    .filter(|rate| (rate - unknowns.rates.start) % self.flow.terms() != 0);
                nonlinear.for_each(|rate| normal.hessian.add(rate, rate, 1e6 * normal.scale[rate]));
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
                let step = factor
                    .solve(&DMatrix::from_column_slice(unknowns.count, 1, normal.gradient.as_slice()))
                    .column(0)
                    .into_owned();
                let promised =
                    step.dot(&normal.gradient) + damping * step.component_mul(&step).dot(&normal.scale);
                if promised < 0.3 * enough {
                    break true;
                }
                let (mut trial, to_beat) = (self.clone(), point.objective - 2.0 * normal.tilt.dot(&step));
                unknowns.apply(step.as_slice(), &mut trial);
                let is_allowed =
                    (!is_confined || trial.is_within_reach()) && !(is_supple && trial.flow.is_stiff());
                let next = is_allowed.then(|| trial.point(&trial.gather(), &priors));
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
            let penalties = priors.at(self);
            if self.is_stochastic() {
                self.centre_paces();
            }
            update_scales(self, &unknowns, &penalties, &factor);
        }
        Some(converged)
    }

    pub fn posterior(&self) -> Option<Posterior> {
        let unknowns = Unknowns::of(self);
        let priors = Priors { unknowns: &unknowns, start: self };
        let solutions = self.point(&self.gather(), &priors)?.solutions;
        let normal = Normal::new(self, &unknowns, &solutions, &priors.at(self));
        Some(Posterior { factor: normal.least_damped_factor()?, normal, solutions })
    }

    /// The standard deviation of each axis's eigenvalue part.
    pub fn eigenvalue_sds(&self, posterior: &Posterior) -> Vec<f64> {
        let (unknowns, axes) = (Unknowns::of(self), self.flow.layout.axes());
        let place = |axis: usize| unknowns.rates.start + self.flow.index(axis, 0, 0);
        let covariance = posterior
            .factor
            .solve(&DMatrix::from_fn(unknowns.count, axes, |row, axis| f64::from(row == place(axis))));
        (0..axes).map(|axis| covariance[(place(axis), axis)].max(0.0).sqrt()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Coordinate::{Angle, Pair, Real};
    use crate::solve::Effort;
    use crate::solve::testing::{started, tone};

    #[test]
    fn the_gradient_is_that_of_the_objective() {
        let settling = tone(1, 0.01, |time| 1.0 - 0.6 * (-0.03 * time).exp());
        let fading = tone(2, 0.0, |time| (-0.01 * time).exp());
        for (run, kinds, stochastic) in [
            (&settling, &[Real, Angle][..], false),
            (&settling, &[Real, Angle], true),
            (&fading, &[Pair], false),
        ] {
            let mut start = started(run, kinds, stochastic).unwrap().settle(Effort::ROUGH).unwrap();
            let unknowns = Unknowns::of(&start);
            // Away from the minimum, where the gradient isn't nothing.
            let away: Vec<f64> = (0..unknowns.count).map(|k| 2e-5 * (k as f64).sin()).collect();
            unknowns.apply(&away, &mut start);
            let priors = Priors { unknowns: &unknowns, start: &start };
            let solutions = start.point(&start.gather(), &priors).unwrap().solutions;
            let normal = Normal::new(&start, &unknowns, &solutions, &priors.at(&start));
            for unknown in
                (0..unknowns.rates.start).step_by(unknowns.count / 12 + 1).chain(unknowns.rates.clone())
            {
                let curvature = normal.hessian.diagonal(unknown).sqrt();
                let objective = |by: f64| {
                    let (mut moved, mut step) = (start.clone(), vec![0.0; unknowns.count]);
                    step[unknown] = by / curvature;
                    unknowns.apply(&step, &mut moved);
                    moved.point(&moved.gather(), &priors).unwrap().objective
                };
                let numerical = (objective(-0.01) - objective(0.01)) / 0.04;
                let exact = (normal.gradient[unknown] + normal.tilt[unknown]) / curvature;
                assert!(
                    (numerical - exact).abs() < 2e-3 * (1.0 + exact.abs()),
                    "{kinds:?} {unknown}: {numerical} {exact}"
                );
            }
        }
    }

    #[test]
    fn a_frequency_is_found_to_the_cramer_rao_bound() {
        // Two channels of amplitude a and noise s give a frequency the variance 12 s² / (a² n T²).
        let bound = 12f64.sqrt() * 0.01 / (1.4 * 1000f64.sqrt() * 250.0);
        let squares = (0..12).map(|seed| {
            let fit =
                started(&tone(seed, 0.0, |_| 1.0), &[Angle], false).unwrap().settle(Effort::FULL).unwrap();
            let sd = fit.eigenvalue_sds(&fit.posterior().unwrap())[0];
            assert!((0.8..1.4).contains(&(sd / bound)), "{sd} {bound}");
            ((fit.eigenvalues()[0] - 1.0) / sd).powi(2)
        });
        assert!((0.25..2.5).contains(&(squares.sum::<f64>() / 12.0)));
    }

    #[test]
    fn the_likelihood_finds_how_fast_a_phase_walks() {
        for walk in [0.01, 0.03] {
            let fit = started(&tone(3, walk, |_| 1.0), &[Angle], true).unwrap().settle(Effort::FAIR).unwrap();
            let found = fit.members[0].disturbances.as_ref().unwrap().wander[0].sqrt();
            assert!((found / walk - 1.0).abs() < 0.25, "{found}");
        }
    }
}
