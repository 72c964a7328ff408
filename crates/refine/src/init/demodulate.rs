//! Follows the amplitude and phase of one or two oscillations along each run, by least squares in a sliding window.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use koopfuse_series::{Run, quantile, typical_step};
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use super::{dominant_direction, project, solve_ridged};
use crate::dynamics::{MAX_ANGLES, wrap};

/// A slowly sampled run needs a window of this many samples, however many periods that is.
const FEWEST_SAMPLES: f64 = 7.0;
/// Each pass demodulates at the local frequency that the last one found.
const PASSES: usize = 3;
/// The phase is followed while the amplitude is this many times its own error.
const CLEAR: f64 = 4.0;

/// What one window saw.
pub(crate) struct Window {
    pub time: f64,
    pub amplitude: [f64; MAX_ANGLES],
    /// Unwrapped along the run.
    pub phase: [f64; MAX_ANGLES],
    /// Whether each oscillation stands clear of the noise.
    pub clear: [bool; MAX_ANGLES],
    /// What doesn't turn with the phase: each channel's mean, and the sizes of its harmonics.
    pub slow: Vec<f64>,
    pub frequency: [f64; MAX_ANGLES],
    lines: [Vec<Complex64>; MAX_ANGLES],
    error: f64,
}

pub(crate) struct Demodulation {
    pub frequencies: Vec<f64>,
    pub runs: Vec<Vec<Window>>,
}

impl Demodulation {
    pub fn new(runs: &[Arc<Run>], frequencies: &[f64]) -> Option<Self> {
        let step = typical_step(runs.iter().map(|run| &**run));
        let slowest = frequencies.iter().copied().fold(f64::INFINITY, f64::min);
        let length = match *frequencies {
            [first, second] => {
                let beat = TAU / (first - second).abs().min(slowest);
                (2.0 * beat).min(quantile(runs.iter().map(|run| run.span()), 0.5) / 2.0).max(TAU / slowest)
            }
            _ => TAU / slowest,
        };
        let follows = length >= FEWEST_SAMPLES * step;
        let length = length.max(FEWEST_SAMPLES * step);
        let spacing = (length / if frequencies.len() > 1 { 6.0 } else { 4.0 }).min(if follows {
            f64::INFINITY
        } else {
            step
        });
        let place = |run: &Arc<Run>| -> Vec<Window> {
            let count = (((run.span() - length) / spacing).max(0.0) as usize + 1).min(run.rows());
            let first = run.time()[0] + (run.span() - spacing * (count - 1) as f64) / 2.0;
            (0..count).map(|node| Window::at(first + spacing * node as f64, frequencies)).collect()
        };
        let mut found = Self { frequencies: frequencies.to_vec(), runs: runs.iter().map(place).collect() };
        for pass in 0..if follows { PASSES } else { 1 } {
            found.runs.par_iter_mut().zip(runs).for_each(|(windows, run)| {
                (0..if pass > 0 { frequencies.len() } else { 0 })
                    .for_each(|line| retune(windows, line, frequencies[line]));
                windows.retain_mut(|window| {
                    let stretch =
                        if frequencies.len() == 1 { frequencies[0] / window.frequency[0] } else { 1.0 };
                    window
                        .fit(run, (length * stretch).max(FEWEST_SAMPLES * step), frequencies.len())
                        .is_some()
                });
            });
            (0..frequencies.len()).try_for_each(|line| found.follow(line, runs[0].width()))?;
        }
        Some(found)
    }

    /// Projects one oscillation on its strongest combination of channels, and unwraps its phase.
    fn follow(&mut self, line: usize, width: usize) -> Option<()> {
        let direction =
            dominant_direction(self.runs.iter().flatten().map(|window| &window.lines[line][..]), width)?;
        let error = quantile(self.runs.iter().flatten().map(|window| window.error), 0.1);
        for windows in &mut self.runs {
            let mut last = None;
            for window in windows.iter_mut() {
                let (amplitude, angle) = project(&direction, &window.lines[line]).to_polar();
                let expected = last.map_or(angle, |(time, phase): (f64, f64)| {
                    phase + window.frequency[line] * (window.time - time)
                });
                (window.amplitude[line], window.phase[line]) = (amplitude, expected + wrap(angle - expected));
                last = Some((window.time, window.phase[line]));
            }
            let Some(top) = (0..windows.len())
                .max_by(|&a, &b| windows[a].amplitude[line].total_cmp(&windows[b].amplitude[line]))
            else {
                continue;
            };
            let least = (CLEAR * error)
                .max(0.004 * windows[top].amplitude[line])
                .min(0.3 * windows[top].amplitude[line]);
            let first = windows[..top]
                .iter()
                .rposition(|window| window.amplitude[line] < least)
                .map_or(0, |faint| faint + 1);
            let end = windows[top..]
                .iter()
                .position(|window| window.amplitude[line] < least)
                .map_or(windows.len(), |faint| top + faint);
            windows
                .iter_mut()
                .enumerate()
                .for_each(|(node, window)| window.clear[line] = (first..end).contains(&node));
        }
        Some(())
    }

    /// The variance of the first oscillation's amplitude.
    pub fn swell(&self) -> f64 {
        let amplitudes: Vec<f64> = self.runs.iter().flatten().map(|window| window.amplitude[0]).collect();
        nalgebra::DVector::from_vec(amplitudes).variance()
    }

    /// For each run, the logarithm of an oscillation's last amplitude over its first.
    pub fn growth(&self, line: usize) -> Vec<f64> {
        let growth = |windows: &Vec<Window>| {
            let end = (windows.len() / 8).max(1);
            let size = |windows: &[Window]| windows.iter().map(|window| window.amplitude[line]).sum::<f64>();
            (windows.len() > 1).then(|| (size(&windows[windows.len() - end..]) / size(&windows[..end])).ln())
        };
        self.runs.iter().filter_map(growth).collect()
    }
}

/// Sets each window's frequency from the phases of its neighbours.
fn retune(windows: &mut [Window], line: usize, nominal: f64) {
    for node in 0..windows.len() {
        let clear = |other: &usize| windows[*other].clear[line];
        let near = node.saturating_sub(2)..(node + 3).min(windows.len());
        if let (Some(first), Some(last)) = (near.clone().find(clear), near.rev().find(clear))
            && last > first
        {
            let slope = (windows[last].phase[line] - windows[first].phase[line])
                / (windows[last].time - windows[first].time);
            windows[node].frequency[line] = slope.clamp(0.4 * nominal, 2.2 * nominal);
        }
    }
}

impl Window {
    fn at(time: f64, frequencies: &[f64]) -> Self {
        let frequency = std::array::from_fn(|line| frequencies.get(line).copied().unwrap_or(0.0));
        Self {
            time,
            amplitude: [0.0; 2],
            phase: [0.0; 2],
            clear: [false; 2],
            slow: Vec::new(),
            frequency,
            lines: Default::default(),
            error: 0.0,
        }
    }

    /// Fits a mean and two tones: the two oscillations, or the one and its second harmonic.
    fn fit(&mut self, run: &Run, length: f64, lines: usize) -> Option<()> {
        let (times, width) = (run.time(), run.width());
        let start = (self.time - length / 2.0).min(times[run.rows() - 1] - length).max(times[0]);
        let rows = times.partition_point(|&time| time < start)
            ..times.partition_point(|&time| time <= start + length);
        let tones = if lines > 1 || rows.len() >= 12 { 2 } else { 1 };
        let terms = 1 + 2 * tones;
        if rows.len() <= terms {
            return None;
        }
        let (mut gram, mut right) = (DMatrix::zeros(terms, terms), DMatrix::zeros(terms, width));
        let (mut squares, mut mass) = (0.0, 0.0);
        for row in rows.clone() {
            // A taper keeps two unrelated tones apart. One period, untapered, already cancels every harmonic.
            let weight =
                if lines > 1 { (PI * (times[row] - start) / length).sin().powi(2) + 1e-3 } else { 1.0 };
            let first = Complex64::cis(self.frequency[0] * (times[row] - self.time));
            let second = if lines > 1 {
                Complex64::cis(self.frequency[1] * (times[row] - self.time))
            } else {
                first * first
            };
            let functions = [1.0, first.re, -first.im, second.re, -second.im];
            for a in 0..terms {
                (0..=a).for_each(|b| gram[(a, b)] += weight * functions[a] * functions[b]);
                run.row(row)
                    .iter()
                    .enumerate()
                    .for_each(|(channel, value)| right[(a, channel)] += weight * functions[a] * value);
            }
            squares += weight * run.row(row).iter().map(|value| value * value).sum::<f64>();
            mass += weight;
        }
        let fitted = solve_ridged(gram, right.clone(), |term| if term == 0 { 1e-12 } else { 1e-4 })?;
        self.error = (2.0 * (squares - fitted.dot(&right)).max(0.0)
            / (mass * width as f64 * (rows.len() - terms) as f64))
            .sqrt();
        let tone = |tone: usize, channel: usize| match tone < tones {
            true => Complex64::new(fitted[(1 + 2 * tone, channel)], fitted[(2 + 2 * tone, channel)]),
            false => Complex64::ZERO,
        };
        self.lines = std::array::from_fn(|line| (0..width).map(|channel| tone(line, channel)).collect());
        self.slow = fitted
            .row(0)
            .iter()
            .copied()
            .chain(self.lines.iter().flatten().map(|line| line.norm() / 2f64.sqrt()))
            .collect();
        Some(())
    }
}
