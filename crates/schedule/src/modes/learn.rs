//! Learning how one set sees the modes: the smoother follows the amplitudes, and regressions on those give the shapes.

use std::f64::consts::PI;

use koopfuse_series::{Run, mean, spread_over, typical_step, white_noise};
use koopfuse_statespace::Evidence;
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use super::system::{STATES, System};
use super::{Instrument, Line, MOST_MULTIPLES, Mode, Survey};
use crate::curve::{Curve, Sample};
use crate::stretch::Stretch;

/// The stretches that the variances are tuned on, and the rows of each.
const TUNED: (usize, usize) = (6, 1200);
/// The tuning steps after each regression but the last.
const ROUNDS: [usize; 2] = [4, 3];
/// The first variances: of the wander, and of a channel's zero and noise. They follow a mode, and leave its harmonics alone.
const FIRST_WANDER: [f64; 2] = [3e-4, 1e-6];
const FIRST_CHANNEL: [f64; 2] = [1.0, 0.05];
/// No noise is taken to be smaller than this variance.
const FINEST: f64 = 1e-7;

/// Each mode's amplitude at each row of a stretch.
type Amplitudes = Vec<Vec<Complex64>>;

/// Also gives the variance of the logarithm of each mode's size from stretch to stretch. `None` if there is no mode or no stretch.
pub(super) fn instrument(
    modes: &[Mode],
    stretches: &[Stretch],
    survey: &Survey,
    set: usize,
) -> Option<(Instrument, Vec<f64>)> {
    let (width, step) = (stretches.first()?.width(), typical_step(stretches.iter().map(|own| &own.run)));
    let span = mean(stretches.iter().map(|own| own.run.span()));
    let line = |(place, mode): (usize, &Mode)| {
        let fastest = stretches.iter().map(|own| mode.at(&own.point).im).fold(0.0, f64::max);
        let multiples =
            survey.multiples(place).min((0.9 * PI / (fastest * step)) as usize).clamp(1, MOST_MULTIPLES);
        let (shape, share) = survey.shape(place, set).unwrap_or((&[], FINEST));
        let of = |cell: usize| {
            let entry = shape
                .get(cell / multiples)
                .filter(|_| cell.is_multiple_of(multiples))
                .copied()
                .unwrap_or_default();
            [entry.re, entry.im].map(Curve::constant)
        };
        Line {
            size: Curve::constant((2.0 * share).ln() / 2.0),
            largest: 0.0,
            powers: vec![1; multiples],
            shapes: (0..width * multiples).flat_map(of).collect(),
            wander: FIRST_WANDER,
        }
    };
    let mut found = Instrument {
        lines: modes.iter().enumerate().map(line).collect(),
        zeros: vec![Curve::default(); width],
        variances: vec![[FIRST_CHANNEL[0], 1e-4 / span, FIRST_CHANNEL[1], 0.0]; width],
    };
    let first = |place: usize| stretches[place].run.select(|row| row < TUNED.1);
    let tuned: Vec<Run> = spread_over(stretches.len(), TUNED.0).into_iter().filter_map(first).collect();
    let white = white_noise(&stretches.iter().map(Stretch::signal).collect::<Vec<_>>());
    for steps in ROUNDS.into_iter().filter(|_| !modes.is_empty()) {
        found.regress(modes, stretches, &white)?;
        (0..steps).for_each(|_| found.tune(modes, &tuned));
    }
    let scatters = (!modes.is_empty()).then(|| found.regress(modes, stretches, &white))??;
    tracing::debug!(set, ?found.variances, lines = ?found.lines.iter().map(|own| (own.wander, &own.powers)).collect::<Vec<_>>());
    Some((found, scatters))
}

/// One stretch's least squares: a row for the zero and two for each function, and a column for each channel.
struct Regression {
    coefficients: DMatrix<f64>,
    /// Of each row, if the residual had unit variance.
    variances: Vec<f64>,
    /// Each channel's mean squared residual.
    residuals: Vec<f64>,
}

impl Instrument {
    /// Moves every variance towards the likelihood's maximum.
    fn tune(&mut self, modes: &[Mode], runs: &[Run]) {
        let scores: Vec<_> = runs.par_iter().map(|run| System::amplitudes(modes, self, run).1).collect();
        let factor = |of: &dyn Fn(&koopfuse_statespace::Score) -> &[Evidence]| {
            let mut sum = Evidence::default();
            scores.iter().flat_map(of).for_each(|own| sum += *own);
            sum.factor()
        };
        // A walk that the rows don't need fades slowly, so its steps are doubled.
        let walk = |states: std::ops::Range<usize>| {
            factor(&|own| &own.process[states.clone()]).powi(2).clamp(0.03, 10.0)
        };
        for (mode, line) in self.lines.iter_mut().enumerate() {
            for (part, wander) in line.wander.iter_mut().enumerate() {
                let first = STATES * mode + 2 * part;
                *wander = (*wander * walk(first..first + 2)).clamp(1e-13, 1.0);
            }
        }
        for (channel, own) in self.variances.iter_mut().enumerate() {
            let zero = STATES * modes.len() + channel;
            own[1] *= walk(zero..zero + 1);
            own[2] = (own[2] * factor(&|own| &own.channels[channel..=channel])).max(FINEST);
        }
    }

    /// Learns the sizes, the shapes and the zeros anew, and returns the sizes' scatter.
    fn regress(&mut self, modes: &[Mode], stretches: &[Stretch], white: &[f64]) -> Option<Vec<f64>> {
        let paths: Vec<Amplitudes> =
            stretches.par_iter().map(|own| System::amplitudes(modes, self, &own.run).0).collect();
        let mut scatters = Vec::new();
        for (mode, line) in self.lines.iter_mut().enumerate() {
            let size =
                |path: &Amplitudes| (mean(path[mode].iter().map(Complex64::norm_sqr)) + FINEST).ln() / 2.0;
            let samples: Vec<Sample> =
                stretches.iter().zip(&paths).map(|(own, path)| own.sample(size(path), 0.0)).collect();
            let (curve, scatter) = Curve::fit(&samples, 2.0);
            line.size = curve;
            line.largest =
                paths.iter().flat_map(|path| &path[mode]).map(|own| own.norm()).fold(0.0, f64::max);
            scatters.push(scatter);
        }

        // Harmonics may keep their size, follow the amplitude, or grow as a power series does.
        let laws: [fn(usize) -> usize; 3] =
            [|_| 1, |multiple| multiple.min(4), |multiple| usize::from(multiple == 1)];
        let has_harmonics = self.lines.iter().any(|line| line.powers.len() > 1);
        let with_law = |law: &fn(usize) -> usize| {
            let mut lines = self.lines.clone();
            lines.iter_mut().for_each(|line| line.powers = (1..=line.powers.len()).map(law).collect());
            let fits = stretches.par_iter().zip(&paths).map(|(own, path)| least_squares(&lines, own, path));
            let fits: Vec<Regression> = fits.collect::<Option<_>>()?;
            Some((fits.iter().flat_map(|own| &own.residuals).sum::<f64>(), lines, fits))
        };
        let tried = laws.iter().take(if has_harmonics { laws.len() } else { 1 }).filter_map(with_law);
        let (_, lines, fits) = tried.min_by(|a, b| a.0.total_cmp(&b.0))?;
        self.lines = lines;

        let curve = |row: usize, channel: usize| {
            let sample = |(own, fit): (&Stretch, &Regression)| {
                own.sample(fit.coefficients[(row, channel)], fit.variances[row] * fit.residuals[channel])
            };
            Curve::fit(&stretches.iter().zip(&fits).map(sample).collect::<Vec<_>>(), 2.0)
        };
        for (channel, own) in self.variances.iter_mut().enumerate() {
            let (zero, scatter) = curve(0, channel);
            let (mut row, mut misfit) =
                (1, mean(fits.iter().map(|fit| fit.residuals[channel])) - white[channel]);
            for (mode, line) in self.lines.iter_mut().enumerate() {
                let count = 2 * line.powers.len();
                for place in 0..count {
                    let power = line.powers[place / 2] as i32;
                    let (shape, scatter) = curve(row + place, channel);
                    misfit += scatter
                        * mean(
                            paths.iter().flat_map(|path| &path[mode]).map(|own| own.norm_sqr().powi(power)),
                        )
                        / 2.0;
                    line.shapes[channel * count + place] = shape;
                }
                row += count;
            }
            (self.zeros[channel], own[0], own[3]) = (zero, scatter + FINEST, misfit.max(0.0));
        }
        Some(scatters)
    }
}

fn least_squares(lines: &[Line], stretch: &Stretch, path: &Amplitudes) -> Option<Regression> {
    let (rows, count) =
        (stretch.run.rows(), 1 + lines.iter().map(|line| 2 * line.powers.len()).sum::<usize>());
    let functions = (0..rows).flat_map(|row| {
        let waves = lines.iter().zip(path).flat_map(move |(line, own)| line.functions(own[row]));
        std::iter::once(1.0).chain(waves.flat_map(|wave| [wave.re, -wave.im]))
    });
    let design = DMatrix::from_iterator(count, rows, functions);
    let readings = DMatrix::from_fn(rows, stretch.width(), |row, channel| stretch.run.row(row)[channel]);
    let gram = &design * design.transpose() + DMatrix::identity(count, count) * (1e-7 * rows as f64);
    let inverse = gram.cholesky()?.inverse();
    let coefficients = &inverse * (&design * &readings);
    let missed = readings - design.transpose() * &coefficients;
    let freedom = rows.saturating_sub(count).max(1) as f64;
    Some(Regression {
        coefficients,
        variances: inverse.diagonal().data.into(),
        residuals: missed.column_iter().map(|own| own.norm_squared() / freedom + FINEST).collect(),
    })
}
