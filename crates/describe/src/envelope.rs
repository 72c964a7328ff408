//! The course of an oscillation's size along its runs. Noise that drives a motion keeps that level, and no more than level.

use std::f64::consts::TAU;

use koopfuse_series::{Moments, Run, mean, median, quantile, spread_over, white_noise};
use num_complex::Complex64;

use crate::projection::Rows;
use crate::{Eigenvalue, decays, strongest_line};

/// The periods of a block, and the blocks of a run at least and at most.
const PERIODS: f64 = 2.0;
const BLOCKS: (usize, usize) = (6, 64);
const RUNS: usize = 8;
/// All changes are logarithms of powers. A run dies away if it falls by the first, and rises on the way by under the second share
/// of that.
const FALL: (f64, f64) = (1.5, 0.6);
/// It grows if it rises by this from its first block, and has settled if it then scatters by under the second.
const RISE: (f64, f64) = (0.9, 0.25);
/// It is steady if it scatters by under this. A driven mode scatters by about one.
const STEADY: f64 = 0.4;
/// A block is lost in the noise below this multiple of it.
const NOISE: f64 = 4.0;

/// What the size does in most runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Course {
    /// It dies away.
    Decays,
    /// It grows, and settles.
    Settles,
    /// It stays.
    Steady,
    /// It rises and falls.
    Fluctuates,
}

/// The power in blocks of a few periods of the strongest line.
#[derive(Clone, Debug)]
pub struct Envelope {
    /// What it does.
    pub course: Course,
    /// That line's angular frequency, and the sd of that between runs or else what one run resolves.
    pub frequency: [f64; 2],
    /// Each run's log powers, as far as they stand above the noise.
    powers: Vec<Run>,
}

impl Envelope {
    /// `None` unless the runs have a dozen periods.
    pub fn of(runs: &[Run]) -> Option<Self> {
        let runs: Vec<Run> =
            spread_over(runs.len(), RUNS).into_iter().map(|place| runs[place].clone()).collect();
        // A ring-down is strongest at its start, which a taper over a long run would hide.
        let starts: Vec<Run> = runs.iter().filter_map(|run| run.select(|row| 2 * row < run.rows())).collect();
        let (line, noise) = (strongest_line(&starts, 3.0)?, white_noise(&runs).iter().sum::<f64>());
        let powers = |run: &Run| {
            let count = ((run.span() * line / TAU / PERIODS) as usize).min(BLOCKS.1).min(run.rows() / 8);
            let block = |place: usize| {
                let part = run.select(|row| row * count / run.rows() == place)?;
                Some((part.time()[0], Moments::of(&[part]).iter().map(|own| own.variance).sum::<f64>()))
            };
            let mut blocks: Vec<(f64, f64)> = (0..count).filter_map(block).collect();
            let heard = blocks
                .iter()
                .rposition(|own| own.1 > NOISE * noise)
                .map_or(count, |last| (last + 2).max(BLOCKS.0));
            blocks.truncate(heard);
            let (time, values) = blocks
                .into_iter()
                .map(|(time, power)| (time, (power - noise).max(0.3 * noise + 1e-20).ln()))
                .unzip();
            Run::new(time, values).filter(|own| own.rows() >= BLOCKS.0)
        };
        let powers: Vec<Run> = runs.iter().filter_map(powers).collect();
        let share =
            |course: Course| mean(powers.iter().map(|own| f64::from(course_of(own.values()) == course)));
        let course =
            [Course::Decays, Course::Settles, Course::Steady].into_iter().find(|&own| share(own) > 0.6);
        let lines: Vec<f64> =
            runs.iter().filter_map(|run| strongest_line(std::slice::from_ref(run), 3.0)).collect();
        let sd =
            median(lines.iter().map(|own| (own - line).abs())).max(1.0 / median(runs.iter().map(Run::span)));
        (!powers.is_empty()).then_some(Self {
            course: course.unwrap_or(Course::Fluctuates),
            frequency: [line, sd],
            powers,
        })
    }

    /// The rate at which the amplitude falls over the louder half of the runs, and the range of that rate along them.
    pub fn decay(&self) -> (f64, [f64; 2]) {
        let rate = |first: f64, last: f64| {
            median(self.powers.iter().map(|own| {
                let [a, b] = [first, last].map(|share| (share * (own.rows() - 1) as f64) as usize);
                (own.values()[a] - own.values()[b]) / (own.time()[b] - own.time()[a]) / 2.0
            }))
        };
        let parts = [rate(0.0, 0.34), rate(0.34, 0.67), rate(0.67, 1.0)];
        (rate(0.0, 0.5), [0.0, 1.0].map(|share| quantile(parts, share)))
    }

    /// The rate at which it settles. Near any cycle, the inverse of the power relaxes at that rate.
    pub fn settling(&self) -> Option<Eigenvalue> {
        let inverse = |own: &Run| {
            let last = own.values()[own.rows() - 1];
            own.select(|row| own.values()[row] > last - 3.0)
                .map(|own| own.with_values(own.values().iter().map(|log| (last - log).exp()).collect()))
        };
        let runs: Vec<Run> = self.powers.iter().filter_map(inverse).filter(|own| own.rows() > 4).collect();
        let fit = decays::one_rate(&Rows::new(&runs))?;
        Some(Eigenvalue {
            rate: (-fit.rates[0]).into(),
            sd: Complex64::from(fit.sds[0].hypot(0.1 * fit.rates[0])),
        })
    }
}

fn course_of(powers: &[f64]) -> Course {
    let sd = |part: &[f64]| {
        let centre = mean(part.iter().copied());
        mean(part.iter().map(|own| (own - centre).powi(2))).sqrt()
    };
    // Means of a few blocks even out the beats between modes.
    let parts: Vec<f64> = (0..BLOCKS.0)
        .map(|part| {
            mean(powers[part * powers.len() / BLOCKS.0..(part + 1) * powers.len() / BLOCKS.0].iter().copied())
        })
        .collect();
    let (fall, rises) = (
        parts[0] - parts[BLOCKS.0 - 1],
        parts.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).sum::<f64>(),
    );
    let late = &powers[2 * powers.len() / 3..];
    match () {
        () if fall > FALL.0 && rises < FALL.1 * fall.min(FALL.0) => Course::Decays,
        () if mean(late.iter().copied()) - powers[0] > RISE.0 && sd(late) < RISE.1 => Course::Settles,
        () if sd(powers) < STEADY => Course::Steady,
        () => Course::Fluctuates,
    }
}
