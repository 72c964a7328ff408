//! Starts for an oscillation whose speed or size is driven about, and never settles.

use std::f64::consts::TAU;
use std::sync::Arc;

use koopfuse_series::{Run, quantile};

use super::demodulate::Window;
use super::{Demodulation, Nodes};
use crate::dynamics::{Drift, Flow, State};
use crate::observation::PLAIN;
use crate::solve::Problem;

/// Speed and size are judged over this many periods, which leaves out a quick wobble.
const PERIODS: f64 = 4.0;
/// A speed that ranges over this share of itself is a coordinate, and so is a size that ranges over this share.
const SPEED_RANGE: f64 = 0.15;
const SIZE_RANGE: f64 = 0.5;
/// A run turns back if it undoes this share of the whole range, both upwards and downwards.
const TURNS_BACK: f64 = 0.25;

impl Demodulation {
    /// For each run, the mean frequency and the mean amplitude over each few periods in which the phase is clear.
    fn levels(&self) -> Vec<Vec<[f64; 2]>> {
        let of_run = |windows: &Vec<Window>| {
            let clear: Vec<&Window> = windows.iter().filter(|window| window.clear[0]).collect();
            let spacing = clear.get(1).map_or(f64::INFINITY, |second| second.time - clear[0].time);
            let count = ((PERIODS * TAU / (self.frequencies[0] * spacing)) as usize).max(2);
            let level = |part: &[&Window]| {
                let (first, last) = (part[0], part[count - 1]);
                let size = part.iter().map(|window| window.amplitude[0]).sum::<f64>() / count as f64;
                [(last.phase[0] - first.phase[0]) / (last.time - first.time), size]
            };
            clear.windows(count).step_by(count.div_ceil(4)).map(level).collect()
        };
        self.runs.iter().map(of_run).collect()
    }

    /// What ranges widely, if anything does. Unless it `may_settle`, it must also rise and fall within a run.
    pub fn drift(&self, may_settle: bool) -> Option<Drift> {
        let levels = self.levels();
        let largest = quantile(levels.iter().flatten().map(|level| level[1]), 0.98);
        let moves = |part: usize, least: f64, share: f64| {
            let series = |run: &Vec<[f64; 2]>| {
                run.iter().filter(|level| level[1] >= least).map(|level| level[part]).collect()
            };
            let runs: Vec<Vec<f64>> = levels.iter().map(series).collect();
            let [low, high] = [0.02, 0.98].map(|share| quantile(runs.iter().flatten().copied(), share));
            let climb = |run: &[f64], sign: f64| {
                let gains = run.iter().scan(f64::INFINITY, |lowest, value| {
                    *lowest = lowest.min(sign * value);
                    Some(sign * value - *lowest)
                });
                gains.fold(0.0, f64::max)
            };
            let turning =
                runs.iter().filter(|run| climb(run, 1.0).min(climb(run, -1.0)) > TURNS_BACK * (high - low));
            high - low > share * high && (may_settle || 2 * turning.count() >= runs.len())
        };
        // A faint oscillation's frequency is mostly noise.
        let speed = moves(0, 0.2 * largest, SPEED_RANGE).then_some(Drift::Speed);
        speed.or_else(|| moves(1, 0.0, SIZE_RANGE).then_some(Drift::Size))
    }
}

pub(crate) fn drifting(runs: &[Arc<Run>], found: &Demodulation, drift: Drift) -> Option<Problem> {
    let windows = || found.runs.iter().flatten().filter(|window| window.clear[0]);
    let largest = windows().map(|window| window.amplitude[0]).fold(0.0, f64::max);
    let strong =
        || windows().filter(|window| window.amplitude[0] > 0.2 * largest).map(|window| window.frequency[0]);
    let [low, middle, high] = [0.0, 0.5, 1.0].map(|share| quantile(strong(), share));
    let swing = (high - middle).max(middle - low).max(1e-3 * middle);
    let flow = Some(Flow::drifting(drift, middle, swing)).filter(|flow| flow.is_sound() && middle > 0.0)?;
    let of_run = |windows: &Vec<Window>| {
        let mut nodes = Nodes::default();
        for window in windows {
            let (clear, (amplitude, weight)) = (
                f64::from(window.clear[0]),
                match drift {
                    Drift::Speed => ((window.frequency[0] - middle) / swing, f64::from(window.clear[0])),
                    Drift::Size => (window.amplitude[0] / largest, 1.0),
                },
            );
            nodes.time.push(window.time);
            nodes.states.push(State::ith(0, amplitude) + State::ith(1, window.phase[0]));
            nodes.weights.push(State::ith(0, weight) + State::ith(1, clear));
        }
        nodes
    };
    let nodes: Vec<Nodes> = found.runs.iter().map(of_run).collect();
    let paths = nodes.iter().map(|run| run.path(&flow)).collect();
    let mut problem = Problem::starting(flow, runs, paths, [true; 4], PLAIN);
    problem.loosen_along(&nodes);
    Some(problem)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drift(read: impl Fn(f64) -> f64) -> Option<Drift> {
        let time: Vec<f64> = (0..4000).map(|row| 0.2 * f64::from(row)).collect();
        let run = Run::new(time.clone(), time.into_iter().map(read).collect()).unwrap();
        Demodulation::new(&[Arc::new(run)], &[1.0]).unwrap().drift(false)
    }

    #[test]
    fn what_rises_and_falls_drifts_and_what_settles_does_not() {
        assert_eq!(drift(|t| (t + 20.0 * (0.01 * t).cos()).sin()), Some(Drift::Speed));
        assert_eq!(drift(|t| (1.0 + 0.6 * (0.01 * t).sin()) * t.sin()), Some(Drift::Size));
        assert_eq!(drift(|t| (-0.005 * t).exp() * (t + 40.0 * (-0.01 * t).exp()).sin()), None);
    }
}
