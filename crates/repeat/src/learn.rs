//! A set's course from its runs: each is fitted to the course, and the course is moved to their mean, a few times over.

use std::ops::Range;

use koopfuse_series::{Moments, Run, mean, median, typical_step, white_noise};

use crate::course::{Amounts, Course, LEAD};
use crate::evidence::{Belief, Evidence};

/// The rows of a course, at most.
const ROWS: usize = 2000;
const ROUNDS: usize = 4;
/// The standard deviations that are expected before any run is seen: of the four amounts, and of a run's zero and of what is left
/// of it, relative to the channel's spread. Each counts as one run, and the zero's as half.
const AMOUNTS: [f64; 4] = [0.2, 0.08, 0.1, 0.01];
const ZERO: f64 = 0.03;
const LEFT: f64 = 0.012;
/// The runs helped to shape the ways that they are fitted in, so a new one leaves this many times their variance.
const UNSEEN: f64 = 1.5;
/// A run may have begun this share of the course early or late, if that lowers its cost by the second number.
const SHIFTED: (f64, f64) = (0.2, 16.0);
/// A lead must reach to the next guess at the start, so its sd is at least this many spacings.
const LEAST_LEAD: f64 = 0.6;

/// A course, and how well its runs show it.
pub(crate) struct Learnt {
    pub course: Course,
    pub runs: usize,
    /// The mean and the variance of the times at which its runs began.
    pub start: [f64; 2],
}

/// One run as the course explains it.
struct Fitted {
    start: f64,
    belief: Belief,
    zeros: Vec<(f64, f64)>,
    /// For each cell of the course, what is left of the run, or NaN where it has no row.
    left: Vec<f64>,
}

impl Fitted {
    fn new(course: &Course, run: &Run) -> Option<Self> {
        let most = (SHIFTED.0 * course.span() / course.spacing()) as isize;
        let at = |shift: isize| {
            let evidence = Evidence::of(course, shift as f64 * course.spacing(), run, run.time()[0]);
            let belief = evidence.belief(course)?;
            Some((belief.cost + if shift == 0 { 0.0 } else { SHIFTED.1 }, belief, evidence))
        };
        let (_, belief, evidence) = (-most..=most).filter_map(at).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let zeros: Vec<_> =
            (0..course.width()).map(|channel| evidence.zero(course, &belief.mean, channel)).collect();
        let left = |cell: usize| {
            let (time, channel) = (course.step * (cell / course.width()) as f64, cell % course.width());
            let ((value, ways), elapsed) = (course.at(time, channel), time - evidence.start);
            let reading = run.interpolate(run.time()[0] + elapsed, channel);
            let is_there = (-0.5 * course.step..=run.span() + 0.5 * course.step).contains(&elapsed);
            if is_there { reading - value - ways.dot(&belief.mean) - zeros[channel].0 } else { f64::NAN }
        };
        Some(Self {
            start: evidence.start,
            belief,
            left: (0..course.values.len()).map(left).collect(),
            zeros,
        })
    }
}

/// The run that is nearest to the others, as a course.
fn first_guess(runs: &[Run], scale: f64) -> Option<Course> {
    let span = median(runs.iter().map(Run::span));
    let step = typical_step(runs).max(span / ROWS as f64);
    let on_grid = |run: &Run| run.resampled(run.time()[0], run.time()[0] + span, step, ROWS);
    let grids: Vec<Run> = runs.iter().filter_map(on_grid).collect();
    let apart = |own: &Run| {
        let from =
            |other: &Run| own.values().iter().zip(other.values()).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        grids.iter().map(from).sum::<f64>()
    };
    let central = grids.iter().map(|own| (apart(own), own)).min_by(|a, b| a.0.total_cmp(&b.0))?.1;
    let variances =
        Moments::of(std::slice::from_ref(central)).into_iter().zip(white_noise(runs)).map(|(own, noise)| {
            let variance = own.variance.max(1e-12);
            [noise.max(1e-8 * variance), ZERO * ZERO * variance, LEFT * LEFT * variance]
        });
    let mut course = Course {
        step,
        scale,
        values: central.values().to_vec(),
        scatter: vec![0.0; central.values().len()],
        rest: vec![0.0; central.width()],
        variances: variances.collect(),
        spreads: AMOUNTS.map(|sd| sd * sd),
    };
    course.is_sound(central.width()).then(|| {
        course.find_rest();
        course
    })
}

pub(crate) fn learn(runs: &[Run], scale: f64) -> Option<Learnt> {
    let mut course = first_guess(runs, scale)?;
    let (expected, mut start) = (course.variances.clone(), [0.0; 2]);
    for _ in 0..ROUNDS {
        let fits = runs.iter().map(|run| Fitted::new(&course, run)).collect::<Option<Vec<_>>>()?;
        course.move_to(&fits);
        course.measure(&fits, &expected);
        let centre = mean(fits.iter().map(|own| own.start));
        start = [centre, mean(fits.iter().map(|own| (own.start - centre).powi(2)))];
    }
    course.is_sound(course.width()).then_some(Learnt { course, runs: runs.len(), start })
}

/// The variance of a new run about the mean of some, from their values, each with its own variance. What was `expected` counts as
/// `weight` runs.
fn pooled(found: &[(f64, f64)], expected: f64, weight: f64) -> f64 {
    let (count, centre) = (found.len() as f64, mean(found.iter().map(|own| own.0)));
    let squares: f64 =
        found.iter().map(|(own, open)| (own - centre).powi(2) + open * (1.0 - 1.0 / count)).sum();
    (weight * expected + squares) / (weight + count - 1.0) * (1.0 + 1.0 / count)
}

fn left(fits: &[Fitted], cell: usize) -> impl Iterator<Item = f64> {
    fits.iter().map(move |own| own.left[cell]).filter(|own| own.is_finite())
}

impl Course {
    fn find_rest(&mut self) {
        self.rest =
            (0..self.width()).map(|channel| mean(self.column(channel).skip(self.rows() * 9 / 10))).collect();
    }

    /// Becomes the runs' mean. Where only some have rows, their amounts leave no step.
    fn move_to(&mut self, fits: &[Fitted]) {
        let amounts = fits.iter().map(|own| own.belief.mean).sum::<Amounts>() / fits.len() as f64;
        let moved = |cell: usize| {
            let channel = cell % self.width();
            let (value, ways) = self.at(self.step * (cell / self.width()) as f64, channel);
            let left = left(fits, cell).sum::<f64>() / left(fits, cell).count().max(1) as f64;
            value + ways.dot(&amounts) + mean(fits.iter().map(|own| own.zeros[channel].0)) + left
        };
        self.values = (0..self.values.len()).map(moved).collect();
        self.find_rest();
    }

    /// Learns how runs scatter about it, from these and from the `expected` variances of each channel.
    fn measure(&mut self, fits: &[Fitted], expected: &[[f64; 3]]) {
        let (width, count) = (self.width(), fits.len() as f64);
        let beyond_noise = |cell: usize| {
            let centre = mean(left(fits, cell));
            let squares: f64 = left(fits, cell).map(|own| (own - centre).powi(2)).sum();
            squares / left(fits, cell).count().saturating_sub(1) as f64 - expected[cell % width][0]
        };
        let seen: Vec<f64> = (0..self.values.len()).map(beyond_noise).collect();
        let (rows, reach) = (self.rows(), (self.scale / self.step) as usize);
        for (channel, &[noise, zero, left]) in expected.iter().enumerate() {
            let over = |rows: Range<usize>| {
                let cells = rows.step_by(reach / 16 + 1).map(|row| seen[row * width + channel]);
                Some(mean(cells.filter(|own| own.is_finite()))).filter(|own| own.is_finite())
            };
            let of_a_new_run = |seen: Option<f64>| {
                (left + UNSEEN * (count - 1.0) * seen.unwrap_or(0.0).max(0.0)) / count * (1.0 + 1.0 / count)
            };
            let usual = over(0..rows);
            for row in 0..rows {
                let near = over(row.saturating_sub(reach)..rows.min(row + reach + 1));
                self.scatter[row * width + channel] = of_a_new_run(near.or(usual));
            }
            let zeros: Vec<_> = fits.iter().map(|own| own.zeros[channel]).collect();
            self.variances[channel] = [noise, pooled(&zeros, zero, 0.5), of_a_new_run(usual)];
        }
        self.spreads = std::array::from_fn(|way| {
            let found = fits.iter().map(|own| (own.belief.mean[way], own.belief.covariance[(way, way)]));
            pooled(&found.collect::<Vec<_>>(), AMOUNTS[way].powi(2), 1.0)
        });
        self.spreads[LEAD] = self.spreads[LEAD].max((LEAST_LEAD * self.spacing() / self.scale).powi(2));
    }
}
