//! An oscillation whose speed ranges widely, down to rest. Against its own rough angle it is steady, and can be demodulated.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_series::{Run, interpolate, quantile, typical_step};
use rayon::prelude::*;

use super::ridge::{Point, Sums};
use super::{Demodulation, Nodes};
use crate::dynamics::{Drift, Flow, State};
use crate::observation::PLAIN;
use crate::screen::ALWAYS;
use crate::solve::Problem;

/// Demodulation about one frequency follows a speed whose highest is up to this many times its lowest.
const WIDE: f64 = 2.2;
/// A glance takes this many instants from up to this many runs. A full look takes one a turn, and up to this many a run.
const GLANCE: (usize, usize) = (48, 8);
const MOST_POINTS: usize = 600;
/// A waveform clearly repeats if its likeness is above the first of these, and can still be followed above the second.
const LIKENESS: [f64; 2] = [0.75, 0.4];
/// In a sweep, this share of the power clearly repeats, and no gap among the speeds has this share of their range.
const MOSTLY: f64 = 0.7;
const WIDEST_GAP: f64 = 0.3;
/// No speed changes by this factor from one point to the next.
const LEAP: f64 = 1.3;
/// The last turns before a stop don't repeat, and may take this many of the last period that does. A stretch has as many turns.
const COASTING: f64 = 6.0;
/// A clock that counts turns runs at this share of the top speed or more, so that it never stops.
const CREEP: f64 = 0.01;

/// For each run, the stretches in which it turns, each as the rough course of its speed.
pub(crate) struct Sweep(Vec<Vec<Vec<Point>>>);

/// The lowest and the highest frequency of the points that clearly repeat, strays aside. `None` if there is a gap between
/// with more than `widest_gap` of their range.
fn range<'a>(points: impl Iterator<Item = &'a Point>, widest_gap: f64) -> Option<(f64, f64)> {
    let mut speeds: Vec<f64> =
        points.filter(|own| own.likeness > LIKENESS[0]).map(|own| own.frequency.ln()).collect();
    speeds.sort_by(f64::total_cmp);
    let strays = 1 + speeds.len().min(GLANCE.0) / 20;
    let speeds =
        speeds.get(strays..speeds.len().checked_sub(strays)?).filter(|own| own.len() > GLANCE.0 / 6)?;
    let (low, high) = (speeds[0], speeds[speeds.len() - 1]);
    speeds
        .windows(2)
        .all(|pair| pair[1] - pair[0] <= widest_gap * (high - low))
        .then(|| (low.exp(), high.exp()))
}

impl Sweep {
    /// `None` unless the speed ranges too widely for one frequency.
    pub fn new(runs: &[Arc<Run>]) -> Option<Self> {
        Self::wider_than(runs, WIDE)
    }

    /// `None` unless one waveform passes through speeds of which the highest is `factor` times the lowest.
    pub fn wider_than(runs: &[Arc<Run>], factor: f64) -> Option<Self> {
        let step = Some(typical_step(runs.iter().map(|run| &**run))).filter(|&step| step > 0.0)?;
        let some = runs.iter().step_by(runs.len().div_ceil(GLANCE.1));
        let count = GLANCE.0.div_ceil(some.len());
        let glance: Vec<Point> =
            some.flat_map(|run| Sums::new(run, step).glance(count).collect::<Vec<_>>()).collect();
        // A few instants seldom show the whole range.
        let (_, top) = range(glance.iter(), 1.0).filter(|(low, high)| high / low > factor.sqrt())?;
        let ridge = |run: &Arc<Run>| {
            Sums::new(run, step).ridge(top, ((run.span() * top / TAU) as usize).clamp(1, MOST_POINTS))
        };
        let ridges: Vec<Vec<Point>> = runs.par_iter().map(ridge).collect();
        let sweep = Self(runs.iter().zip(&ridges).map(|(run, points)| stretches(run, points)).collect());
        let clear: f64 = sweep.points().filter(|own| own.likeness > LIKENESS[0]).map(|own| own.power).sum();
        let (share, speeds) = (
            clear / ridges.iter().flatten().map(|own| own.power).sum::<f64>(),
            range(sweep.points(), WIDEST_GAP),
        );
        tracing::debug!(top, share, ?speeds, "sweep");
        (share > MOSTLY && speeds.is_some_and(|(low, high)| high > factor * low)).then_some(sweep)
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.0.iter().flatten().flatten()
    }

    /// The spans of time in which one of the runs turns.
    pub fn spans(&self, number: usize, run: &Run) -> Vec<(f64, f64)> {
        let span = |stretch: &Vec<Point>| {
            let (from, to) = (stretch[0].time, stretch[stretch.len() - 1].time);
            (
                if from > run.time()[0] { from } else { ALWAYS.0 },
                if to < run.time()[run.rows() - 1] { to } else { ALWAYS.1 },
            )
        };
        self.0[number].iter().map(span).collect()
    }

    /// The same for pieces that come from the runs with these numbers.
    pub fn of_pieces(&self, origins: &[usize]) -> Self {
        Self(origins.iter().map(|&run| self.0[run].clone()).collect())
    }

    pub fn period(&self) -> f64 {
        TAU / self.speed(0.5)
    }

    fn speed(&self, share: f64) -> f64 {
        quantile(self.points().map(|point| point.frequency), share)
    }

    pub fn start(&self, runs: &[Arc<Run>]) -> Option<Problem> {
        let [low, middle, high] = [0.0, 0.5, 1.0].map(|share| self.speed(share));
        let swing = (high - middle).max(middle - low);
        let flow =
            Some(Flow::drifting(Drift::Speed, middle, swing)).filter(|_| middle > 0.0 && swing > 0.0)?;
        let guides: Vec<_> =
            runs.iter().zip(&self.0).map(|(run, own)| guide(run, &own.concat(), middle, high)).collect();
        let steadied = |(run, (_, angles)): (&Arc<Run>, &(Vec<f64>, Vec<f64>))| {
            Run::new(angles.clone(), (0..run.rows()).flat_map(|row| run.row(row)).copied().collect())
                .map(Arc::new)
        };
        let found =
            Demodulation::new(&runs.iter().zip(&guides).map(steadied).collect::<Option<Vec<_>>>()?, &[1.0])?;
        let mut nodes = vec![Nodes::default(); runs.len()];
        for (((run, (speeds, angles)), windows), nodes) in
            runs.iter().zip(&guides).zip(&found.runs).zip(&mut nodes)
        {
            let clear: Vec<_> = windows.iter().filter(|window| window.clear[0]).collect();
            let knots: Vec<f64> = clear.iter().map(|window| window.time).collect();
            let every = ((TAU / (8.0 * high * typical_step([&**run]))) as usize).max(1);
            for row in (0..run.rows()).step_by(every) {
                let (lead, pace) = match clear.is_empty() {
                    true => (0.0, 1.0),
                    false => (
                        interpolate(&knots, angles[row], |knot| clear[knot].phase[0] - knots[knot]),
                        interpolate(&knots, angles[row], |knot| clear[knot].frequency[0]),
                    ),
                };
                nodes.time.push(run.time()[row]);
                nodes.states.push(
                    State::ith(0, (pace * speeds[row] - middle) / swing) + State::ith(1, angles[row] + lead),
                );
                nodes.weights.push(State::ith(0, 1.0) + State::ith(1, 1.0));
            }
        }
        let paths = nodes.iter().map(|run| run.path(&flow)).collect();
        let mut problem = Problem::starting(flow, runs, paths, [true; 4], PLAIN);
        problem.loosen_along(&nodes);
        Some(problem)
    }
}

/// The rough speed and angle at each row. A run with no course is taken to keep the `usual` speed.
fn guide(run: &Run, course: &[Point], usual: f64, top: f64) -> (Vec<f64>, Vec<f64>) {
    let knots: Vec<f64> = course.iter().map(|point| point.time).collect();
    let speed = |&time: &f64| {
        if course.is_empty() { usual } else { interpolate(&knots, time, |knot| course[knot].frequency) }
    };
    let speeds: Vec<f64> = run.time().iter().map(speed).collect();
    let mut angles = vec![0.0];
    for row in 1..run.rows() {
        let speed = speeds[row - 1].midpoint(speeds[row]).max(CREEP * top);
        angles.push(angles[row - 1] + speed * (run.time()[row] - run.time()[row - 1]));
    }
    (speeds, angles)
}

/// The points, cut where the waveform is lost, and each stretch continued to its stop.
fn stretches(run: &Run, points: &[Point]) -> Vec<Vec<Point>> {
    let followed: Vec<Point> = points.iter().copied().filter(|point| point.likeness > LIKENESS[1]).collect();
    let spacing = run.span() / points.len() as f64;
    let goes_on = |a: &Point, b: &Point| {
        b.time - a.time < 1.5 * spacing.max(TAU / a.frequency)
            && (a.frequency / b.frequency).ln().abs() < LEAP.ln()
    };
    let turns = |part: &[Point]| {
        part[1..]
            .iter()
            .filter(|own| own.likeness > LIKENESS[0])
            .map(|own| own.frequency * spacing / TAU)
            .sum::<f64>()
    };
    let parts: Vec<&[Point]> = followed.chunk_by(goes_on).filter(|part| turns(part) > COASTING).collect();
    let between = |early: usize| parts[early][parts[early].len() - 1].time.midpoint(parts[early + 1][0].time);
    let continued = |place: usize| {
        let from = place.checked_sub(1).map_or(run.time()[0], between);
        let to = if place + 1 < parts.len() { between(place) } else { run.time()[run.rows() - 1] };
        let backwards: Vec<Point> = parts[place].iter().rev().copied().collect();
        [&[beyond(&backwards, from, spacing)], parts[place], &[beyond(parts[place], to, spacing)]].concat()
    };
    (0..parts.len()).map(continued).collect()
}

/// Where the trend of the last of two points or more leads: to rest if that is near, and never past the time `limit`.
fn beyond(points: &[Point], limit: f64, spacing: f64) -> Point {
    let last = points[points.len() - 1];
    let (period, room) = (TAU / last.frequency, (limit - last.time).abs());
    let earlier =
        points.iter().rev().find(|own| (own.time - last.time).abs() > 2.0 * period).unwrap_or(&points[0]);
    let fall = (earlier.frequency - last.frequency) / (earlier.time - last.time).abs();
    let reach = match () {
        () if fall * COASTING * period > last.frequency => last.frequency / fall,
        () if room < COASTING * period + spacing => room,
        () => period,
    };
    let time = if reach < room { last.time + reach.copysign(limit - last.time) } else { limit };
    Point { time, frequency: (last.frequency - fall * reach.min(room)).max(0.0), likeness: 0.0, power: 0.0 }
}
