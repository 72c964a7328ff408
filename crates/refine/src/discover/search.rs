//! The lists of coordinates that are tried on one set, and the best so far.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::{NEGLIGIBLE, WEAK};
use crate::Coordinate::{Angle, Pair, Real};
use crate::fit::{Effort, Problem};
use crate::layout::{Coordinate, Layout, MAX_AXES};
use crate::run::{Run, quantile};
use crate::start::{Demodulation, Plan, envelope, modal, strongest_peak};

/// Ratios of a second rate to the first to start from. They lie between the resonances, which the fit can't cross.
const RATE_RATIOS: [f64; 4] = [1.5, 2.5, 3.6, 6.5];

pub(super) struct Search<'a> {
    pub runs: &'a [Arc<Run>],
    pub best: Option<Problem>,
    /// The fit by one decaying pair, whether or not it is the best.
    pub ring_down: Option<Problem>,
}

impl Search<'_> {
    pub fn unexplained(&self) -> f64 {
        self.best.as_ref().map_or(1.0, Problem::unexplained)
    }

    pub fn axes(&self) -> usize {
        self.best.as_ref().map_or(0, |best| best.flow.layout.axes())
    }

    pub fn is_brief(&self) -> bool {
        self.best.as_ref().is_some_and(Problem::is_brief)
    }

    pub fn improve(&mut self, effort: Effort) {
        if self.unexplained() > NEGLIGIBLE {
            self.best = self
                .best
                .take()
                .map(|best| best.clone().settle(effort).filter(Problem::is_plausible).unwrap_or(best));
        }
    }

    /// Settles the starts, and keeps the best. Of two that are as good, the earlier wins.
    fn consider(&mut self, starts: Vec<Option<Problem>>) {
        let fits: Vec<_> = starts.into_par_iter().map(|start| start?.settle(Effort::ROUGH)).collect();
        for fit in fits.into_iter().flatten() {
            let wins = fit.is_plausible() && self.best.as_ref().is_none_or(|best| fit.beats(best));
            let misfit = fit.misfit(0);
            tracing::debug!(coordinates = ?fit.flow.layout.0, eigenvalues = ?fit.eigenvalues(), functions = fit.members[0].basis.size(), wander = fit.wander(), white = misfit.white.sqrt(), structured = misfit.structured.sqrt(), wins, "candidate");
            if wins && fit.flow.layout.0 == [Pair] {
                self.ring_down = Some(fit.clone());
            }
            if wins {
                self.best = Some(fit);
            }
        }
    }

    pub fn try_oscillation(&mut self, frequency: f64) {
        let Some(found) = Demodulation::new(self.runs, &[frequency]) else { return };
        let growth = found.growth(0);
        let steady = quantile(growth.iter().map(|growth| growth.abs()), 0.9) < 0.12;
        let decays = quantile(growth.iter().copied(), 0.9) < 0.0;
        let start = |kinds: &[Coordinate]| {
            envelope(self.runs, &found, &Plan::own(Layout(kinds.to_vec()), &[frequency]))
        };
        self.consider(vec![
            steady.then(|| start(&[Angle])).flatten(),
            decays.then(|| start(&[Pair])).flatten(),
        ]);
        if self.is_brief() && self.ring_down.is_some() && self.unexplained() < WEAK {
            return;
        }
        if self.unexplained() > NEGLIGIBLE {
            self.consider(vec![start(&[Real, Angle])]);
        }
        if self.unexplained() > 100.0 * NEGLIGIBLE {
            let plan = Plan { warped: false, ..Plan::own(Layout(vec![Real, Angle]), &[frequency]) };
            self.consider(vec![envelope(self.runs, &found, &plan)]);
        }
        if !steady && self.unexplained() > 0.01 {
            self.consider(vec![start(&[Angle])]);
        }
    }

    /// Starts from lists of eigenvalues. A pair that hardly turns is also tried as two rates.
    pub fn try_modes<const N: usize>(&mut self, lists: [Vec<Complex64>; N]) {
        let longest = self.runs.iter().map(|run| run.span()).fold(0.0, f64::max);
        let rings_down = self.is_brief() && self.ring_down.is_some();
        let start = |list: &Vec<Complex64>| {
            let split = |value: &Complex64| {
                if value.im > 0.0 && value.im < -0.4 * value.re {
                    vec![(0.7 * value.re).into(), (1.7 * value.re).into()]
                } else {
                    vec![*value]
                }
            };
            let mut list: Vec<Complex64> = list.iter().flat_map(split).collect();
            list.sort_by(|a, b| a.im.total_cmp(&b.im).then(b.re.total_cmp(&a.re)));
            let kind = |value: &Complex64| {
                if value.im == 0.0 {
                    Real
                } else if value.re * longest < -0.15 || rings_down {
                    Pair
                } else {
                    Angle
                }
            };
            let layout = Layout(list.iter().map(kind).collect());
            let rates =
                list.iter().filter(|value| kind(value) != Angle).map(|value| value.re.min(-0.03 / longest));
            let eigenvalues: Vec<f64> =
                rates.chain(list.iter().map(|value| value.im).filter(|&frequency| frequency > 0.0)).collect();
            layout.fits_a_state().then(|| modal(self.runs, layout, &eigenvalues, [true; MAX_AXES]))?
        };
        self.consider(lists.iter().map(start).collect());
    }

    /// Tries other values for the fastest of several rates, and then one rate more.
    pub fn try_more_rates(&mut self) {
        for count in 2..=3 {
            let Some(best) = &self.best else { return };
            let mut rates = best.eigenvalues();
            let misfit = best.misfit(0);
            if rates.len() + 1 < count || (rates.len() < count && misfit.structured < NEGLIGIBLE) {
                return;
            }
            rates.sort_by(|a, b| b.total_cmp(a));
            rates.truncate(count - 1);
            let with =
                |ratio: f64| rates.iter().chain([&(ratio * rates[count - 2])]).map(Complex64::from).collect();
            let slower =
                |ratio: f64| rates.iter().chain([&(rates[0] / ratio)]).map(Complex64::from).collect();
            self.try_modes(RATE_RATIOS.map(with));
            if self.unexplained() > NEGLIGIBLE {
                self.try_modes([slower(1.5), slower(2.5)]);
            }
        }
    }

    /// The strongest line in the residual is either a sign of a lower fundamental, or a second oscillation.
    pub fn try_second_oscillation(&mut self, best: &Problem) {
        let layout = &best.flow.layout;
        let Some(angle) = layout.angles().next() else { return };
        let left = self
            .runs
            .iter()
            .zip(best.residuals(0))
            .map(|(run, residuals)| Arc::new(run.with_values(residuals)));
        let Some(second) = strongest_peak(&left.collect::<Vec<_>>())
            .filter(|second| second.sharp)
            .map(|second| second.frequency)
        else {
            return;
        };
        let rates = best.tracks.iter().map(|track| best.flow.rate(angle, &track.outline(&best.flow, 5).1[1]));
        let first = quantile(rates, 0.5);
        // A fit that explains little may have started from the wrong line.
        if self.unexplained() > 0.05 && second < first {
            self.try_oscillation(second);
            if self.unexplained() < WEAK {
                return;
            }
        }
        let near = |divisor: f64| {
            (second / first * divisor - (second / first * divisor).round()).abs() < 0.04 * divisor
        };
        if let Some(divisor) =
            [1.0, 2.0, 3.0, 4.0].into_iter().find(|&divisor| near(divisor)).filter(|&divisor| divisor > 1.0)
        {
            self.try_oscillation(first / divisor);
        }
        let frequencies = [first.min(second), first.max(second)];
        let longest = self.runs.iter().map(|run| run.span()).fold(0.0, f64::max);
        if self.unexplained() < NEGLIGIBLE || (frequencies[1] - frequencies[0]) * longest < 1.5 * TAU {
            return;
        }
        // Runs too short to tell the two envelopes apart are still sums of two exponentials.
        if (frequencies[1] - frequencies[0]) * longest < 8.0 * TAU {
            let decay = -0.2 / longest;
            let as_modes = |kinds: &[Coordinate], rates: &[f64]| {
                modal(self.runs, Layout(kinds.to_vec()), &[rates, &frequencies].concat(), [true; MAX_AXES])
            };
            self.consider(vec![as_modes(&[Angle, Angle], &[]), as_modes(&[Pair, Pair], &[decay; 2])]);
        }
        let Some(found) = Demodulation::new(self.runs, &frequencies) else { return };
        let kinds = |line: usize| {
            let growth = quantile(found.growth(line), 0.5);
            [(growth > -0.15).then_some(Angle), (growth < -0.01).then_some(Pair)].into_iter().flatten()
        };
        let start = |kinds: &[Coordinate]| {
            envelope(self.runs, &found, &Plan::own(Layout(kinds.to_vec()), &frequencies))
        };
        self.consider(
            kinds(0).flat_map(|first| kinds(1).map(move |second| start(&[first, second]))).collect(),
        );
        if layout.0.contains(&Real) && self.unexplained() > 10.0 * NEGLIGIBLE {
            self.consider(vec![start(&[Real, Angle, Angle])]);
        }
    }
}
