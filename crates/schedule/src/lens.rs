//! Any estimator, made to see the same system at every operating point.

use koopfuse_estimator::{Reading, Tracker};
use koopfuse_series::{Run, mean};

use crate::curve::{Basis, Curve};
use crate::{Stretch, Trends};

/// Joint rows whose conditions span this much of the range, which is two wide, show how the way between the sets changes.
const SPANNED: f64 = 0.5;
/// A source with more channels than this has too many unknowns already.
const MOST_SLOPED: usize = 4;
const SLOWEST: f64 = 0.02;

/// One channel's mean, and the logarithm of its spread.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Level {
    /// The mean.
    pub zero: Curve,
    /// The logarithm of the spread.
    pub size: Curve,
}

/// Takes the trends out of a source, and puts them back into the estimate of a target.
///
/// The estimator behind it sees a clock that runs at the system's pace, and each channel about its own zero at unit size. Where the
/// joint rows span a condition, it also sees the channels times that condition, so a linear law may change along it.
#[derive(Clone, Debug, PartialEq)]
pub struct Lens {
    /// The factor on time.
    pub pace: Curve,
    /// One for each channel.
    pub source: Vec<Level>,
    /// The same.
    pub target: Vec<Level>,
    /// For each condition, whether the channels are also given times it.
    pub sloped: Vec<bool>,
}

impl Lens {
    /// For a source with these levels, and the set `to`. `joints` are the joint rows' stretches, of which there must be one.
    pub fn new(trends: &Trends, source: Vec<Level>, to: usize, joints: &[Stretch]) -> Self {
        let is_spanned = |axis: usize| {
            let values = || joints.iter().map(move |own| own.point[axis]);
            values().any(|low| values().any(|high| high - low > SPANNED)) && source.len() <= MOST_SLOPED
        };
        let sloped = (0..joints[0].point.len()).map(is_spanned).collect();
        Self { pace: trends.pace.clone(), source, target: trends.levels[to].clone(), sloped }
    }

    /// The channels that the estimator behind it sees.
    pub fn inputs(&self) -> usize {
        self.source.len() * (1 + self.sloped.iter().filter(|&&is_sloped| is_sloped).count())
    }

    /// A run of the source with its conditions, as that estimator sees it. `None` if a value overflows.
    pub fn source_run(&self, run: &Run) -> Option<Run> {
        let mut values = Vec::new();
        (0..run.rows()).for_each(|row| self.see(run.row(row), &mut values));
        Run::new(self.clock(run, run.time()), values)
    }

    /// The same for the target. Its clock is that of `beside`, a run with conditions that was recorded with it, or itself.
    pub fn target_run(&self, run: &Run, beside: &Run) -> Option<Run> {
        let cells = (0..run.rows()).flat_map(|row| {
            let point: Vec<f64> = (beside.width() - self.sloped.len()..beside.width())
                .map(|axis| beside.interpolate(run.time()[row], axis))
                .collect();
            let basis = Basis::at(&point);
            self.target.iter().zip(run.row(row)).map(move |(level, &value)| level.without(value, &basis))
        });
        Run::new(self.clock(beside, run.time()), cells.collect())
    }

    /// `inner` behind the lens. It takes the source's channels, and then the conditions.
    pub fn around(&self, inner: Box<dyn Tracker>) -> Box<dyn Tracker> {
        let width = self.target.len();
        let scaled = Scaled {
            values: vec![0.0; width],
            covariance: vec![0.0; width * width],
            sizes: vec![0.0; width],
        };
        let seen = vec![0.0; self.inputs()];
        Box::new(Behind { lens: self.clone(), inner, seen, clock: (f64::NAN, 0.0), scaled })
    }

    fn point<'a>(&self, row: &'a [f64]) -> &'a [f64] {
        &row[row.len() - self.sloped.len()..]
    }

    fn pace(&self, row: &[f64]) -> f64 {
        self.pace.at(self.point(row)).max(SLOWEST)
    }

    fn see(&self, row: &[f64], seen: &mut Vec<f64>) {
        let (point, basis) = (self.point(row), Basis::at(self.point(row)));
        let slopes = point.iter().zip(&self.sloped).filter(|own| *own.1).map(|own| *own.0);
        for factor in std::iter::once(1.0).chain(slopes) {
            seen.extend(
                self.source.iter().zip(row).map(|(level, &value)| factor * level.without(value, &basis)),
            );
        }
    }

    /// `times` on the clock of a run with conditions. Beyond that run, it goes on at the mean pace.
    fn clock(&self, run: &Run, times: &[f64]) -> Vec<f64> {
        let usual = mean((0..run.rows()).map(|row| self.pace(run.row(row))));
        let gains = (0..run.rows()).scan(0.0, |gained, row| {
            *gained +=
                (self.pace(run.row(row)) - usual) * (run.time()[row] - run.time()[row.saturating_sub(1)]);
            Some(*gained)
        });
        let gains = run.with_values(gains.collect());
        times.iter().map(|&time| usual * time + gains.interpolate(time, 0)).collect()
    }

    /// Moves a clock, which holds the last time as given and as seen, on to a row.
    fn tick(&self, clock: &mut (f64, f64), time: Option<f64>, row: &[f64]) -> Option<f64> {
        let passed = time.unwrap_or(f64::NAN) - std::mem::replace(&mut clock.0, time.unwrap_or(f64::NAN));
        // A clock that goes back must go back for the estimator too.
        clock.1 = if passed >= 0.0 { clock.1 + passed * self.pace(row) } else { clock.1.min(0.0) - 1.0 };
        time.map(|_| clock.1)
    }
}

impl Level {
    fn without(&self, value: f64, basis: &Basis) -> f64 {
        (value - self.zero.on(basis)) / self.size.on(basis).exp()
    }
}

#[derive(Clone)]
struct Behind {
    lens: Lens,
    inner: Box<dyn Tracker>,
    seen: Vec<f64>,
    clock: (f64, f64),
    scaled: Scaled,
}

#[derive(Clone)]
struct Scaled {
    values: Vec<f64>,
    covariance: Vec<f64>,
    sizes: Vec<f64>,
}

impl Scaled {
    fn restore(&mut self, lens: &Lens, row: &[f64], reading: &Reading) -> Reading<'_> {
        let (basis, width) = (Basis::at(lens.point(row)), self.sizes.len());
        for (channel, level) in lens.target.iter().enumerate() {
            self.sizes[channel] = level.size.on(&basis).exp();
            let value = reading.values.get(channel).copied().unwrap_or(f64::NAN);
            self.values[channel] = level.zero.on(&basis) + self.sizes[channel] * value;
        }
        for (cell, (slot, own)) in self.covariance.iter_mut().zip(reading.covariance).enumerate() {
            *slot = own * self.sizes[cell / width] * self.sizes[cell % width];
        }
        Reading { values: &self.values, covariance: &self.covariance, ..Reading::NONE }
            .with_doubt(reading.doubt)
    }
}

impl Tracker for Behind {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        let time = self.lens.tick(&mut self.clock, time, row);
        self.seen.clear();
        self.lens.see(row, &mut self.seen);
        self.scaled.restore(&self.lens, row, &self.inner.push(time, &self.seen))
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        let mut rows = rows.chunks_exact((rows.len() / times.len().max(1)).max(1));
        let (mut clock, mut seen) = ((f64::NAN, 0.0), Vec::new());
        let stamps = times.iter().zip(rows.clone());
        let times: Vec<f64> =
            stamps.filter_map(|(&time, row)| self.lens.tick(&mut clock, Some(time), row)).collect();
        rows.clone().for_each(|row| self.lens.see(row, &mut seen));
        self.inner.smooth(&times, &seen, &mut |reading| {
            rows.next().into_iter().for_each(|row| visit(self.scaled.restore(&self.lens, row, &reading)));
        });
    }

    fn reset(&mut self) {
        self.clock = (f64::NAN, 0.0);
        self.inner.reset();
    }
}
