//! What loggers and loose wires do to an experiment. Only hum reaches the truth, since the target would read it.

use std::f64::consts::{SQRT_2, TAU};

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::system::{Kind, System};
use crate::experiment::{Experiment, Instrument, Series};

/// One fault. Sizes are shares of a channel's spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Each of the source's files has a zero that is off by 10%.
    Zeros,
    /// The source's zero creeps by 10% during each file.
    Drift,
    /// Both instruments have 3% of noise that is correlated over a tenth of a run.
    Rumble,
    /// Both pick up 3% of one tone, at a third of the source's sampling rate, and each channel with a lag of its own.
    Hum,
    /// Each file starts at rest, up to a tenth of a run before the hit.
    LeadIn,
    /// Every third run has five rows that are off by three times the spread.
    Knock,
    /// The target saturates on its highest 2% of readings.
    Clipping,
    /// The source's last channel holds only noise.
    LooseWire,
    /// The source's last channel sticks halfway through today's file.
    Sticking,
}

impl Fault {
    const ALL: [Self; 9] = {
        use Fault::*;
        [Zeros, Drift, Rumble, Hum, LeadIn, Knock, Clipping, LooseWire, Sticking]
    };

    /// Two of the faults that a system can have.
    pub fn mix(system: &System, random: &mut ChaCha8Rng) -> Vec<Self> {
        let possible: Vec<Self> = Self::ALL.into_iter().filter(|fault| fault.can_befall(system)).collect();
        let chosen: Vec<Self> = possible.choose_multiple(random, 2).copied().collect();
        possible.into_iter().filter(|fault| chosen.contains(fault)).collect()
    }

    fn can_befall(self, system: &System) -> bool {
        match self {
            Self::LeadIn => matches!(system.kind, Kind::RingDown | Kind::TwoModes | Kind::Struck),
            Self::LooseWire | Self::Sticking => system.source.channels.len() > 1,
            _ => true,
        }
    }

    pub fn apply(self, system: &System, experiment: &mut Experiment, random: &mut ChaCha8Rng) {
        let Experiment { source, target } = experiment;
        let (last, span) = (source.channels.len() - 1, system.span);
        let normal = |random: &mut ChaCha8Rng| random.sample::<f64, _>(StandardNormal);
        match self {
            Self::Zeros | Self::Drift => add(source, true, |time| {
                let size = 0.1 * normal(random);
                time.iter().map(|time| size * if self == Self::Drift { time / span } else { 1.0 }).collect()
            }),
            Self::Hum => hum(experiment, 0.331 * TAU / system.source.dt, random),
            Self::Rumble => {
                let mut noise = |time: &[f64]| {
                    let (mut level, mut before) = (normal(random), 0.0);
                    let next = |&time: &f64| {
                        let kept = (-10.0 * (time - std::mem::replace(&mut before, time)) / span).exp();
                        level = kept * level + (1.0 - kept * kept).sqrt() * normal(random);
                        0.03 * level
                    };
                    time.iter().map(next).collect()
                };
                add(source, true, &mut noise);
                add(target, false, &mut noise);
            }
            Self::LeadIn => {
                for (instrument, sensor) in [(source, system.source), (target, system.target)] {
                    let (rest, spread) = ((sensor.read)([0.0; 4]), instrument.spread());
                    for run in &mut instrument.runs {
                        let rows = random.random_range(3..=(0.1 * span / sensor.dt) as usize);
                        run.time.splice(..0, (1..=rows).rev().map(|row| -sensor.dt * row as f64));
                        run.values = run.values.clone().insert_rows(0, rows, 0.0);
                        for (row, channel) in
                            (0..rows).flat_map(|row| (0..rest.len()).map(move |channel| (row, channel)))
                        {
                            run.values[(row, channel)] =
                                rest[channel] + 0.01 * spread[channel] * normal(random);
                        }
                    }
                }
            }
            Self::Knock => {
                for instrument in [source, target] {
                    let spread = instrument.spread();
                    for run in instrument.runs.iter_mut().step_by(3) {
                        let first = random.random_range(0..run.time.len() - 5);
                        for (mut channel, spread) in run.values.column_iter_mut().zip(&spread) {
                            channel.rows_mut(first, 5).apply(|value| *value += 3.0 * spread * normal(random));
                        }
                    }
                }
            }
            Self::Clipping => {
                let mut readings: Vec<f64> = target.rows().column(0).iter().copied().collect();
                readings.sort_by(f64::total_cmp);
                let limit = readings[readings.len() * 98 / 100];
                recorded(target, false)
                    .for_each(|series| series.values.column_mut(0).apply(|value| *value = value.min(limit)));
            }
            Self::LooseWire => {
                recorded(source, true).for_each(|series| {
                    series.values.column_mut(last).apply(|value| *value = 0.01 * normal(random))
                });
            }
            Self::Sticking => {
                for test in &mut source.tests {
                    let half = test.time.len() / 2;
                    let reading = test.values[(half, last)];
                    test.values.column_mut(last).rows_range_mut(half..).fill(reading);
                }
            }
        }
    }
}

/// Adds a tone to every file and to the truth. Files that were recorded together share its phase.
fn hum(Experiment { source, target }: &mut Experiment, frequency: f64, random: &mut ChaCha8Rng) {
    let mut phases = |count: usize| (0..count).map(|_| TAU * random.random::<f64>()).collect::<Vec<_>>();
    let shared = phases(1 + source.tests.len());
    for instrument in [source, target] {
        let (spread, lags, own) =
            (instrument.spread(), phases(instrument.channels.len()), phases(instrument.runs.len()));
        for (Series { time, values }, phase) in recorded(instrument, true).zip(own.iter().chain(&shared)) {
            *values = values.map_with_location(|row, channel, value| {
                value
                    + 0.03 * SQRT_2 * spread[channel] * (frequency * time[row] + phase - lags[channel]).sin()
            });
        }
    }
}

/// What an instrument wrote. The target's tests are the truth.
fn recorded(instrument: &mut Instrument, tests_too: bool) -> impl Iterator<Item = &mut Series> {
    let tests = instrument.tests.iter_mut().filter(move |_| tests_too);
    instrument.runs.iter_mut().chain([&mut instrument.joint]).chain(tests)
}

/// Adds to each channel of each file its own draw of `disturbance`, which is given the file's stamps.
fn add(instrument: &mut Instrument, tests_too: bool, mut disturbance: impl FnMut(&[f64]) -> Vec<f64>) {
    let spread = instrument.spread();
    for series in recorded(instrument, tests_too) {
        for (mut channel, spread) in series.values.column_iter_mut().zip(&spread) {
            channel
                .iter_mut()
                .zip(disturbance(&series.time))
                .for_each(|(value, share)| *value += share * spread);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::catalogue::SYSTEMS;
    use super::*;
    use crate::experiment::generator;

    #[test]
    fn every_fault_changes_what_is_recorded_and_only_hum_the_truth() {
        let system = SYSTEMS.iter().find(|system| system.kind == Kind::RingDown).unwrap();
        let clean = system.draw(1, 0.01);
        for fault in Fault::ALL {
            let mut spoilt = clean.clone();
            fault.apply(system, &mut spoilt, &mut generator(1, "fault"));
            assert!(spoilt != clean, "{fault:?}");
            assert_eq!(spoilt.target.tests != clean.target.tests, fault == Fault::Hum, "{fault:?}");
            assert!(
                spoilt
                    .source
                    .runs
                    .iter()
                    .all(|run| run.time.is_sorted() && run.time.len() == run.values.nrows())
            );
        }
    }

    #[test]
    fn the_hum_of_the_source_tells_that_of_the_truth() {
        let system = SYSTEMS.iter().find(|system| system.kind == Kind::RingDown).unwrap();
        let clean = system.draw(1, 0.0);
        let mut spoilt = clean.clone();
        Fault::Hum.apply(system, &mut spoilt, &mut generator(1, "fault"));
        // A tone is a fixed mix of any two consecutive rows of another at its frequency.
        let tones = |test: usize| {
            let source = &spoilt.source.tests[test].values - &clean.source.tests[test].values;
            let target = &spoilt.target.tests[test].values - &clean.target.tests[test].values;
            let rows = nalgebra::Matrix2::from_fn(|row, lag| source[(row + lag, 0)]);
            rows.try_inverse().unwrap() * nalgebra::Vector2::new(target[(0, 0)], target[(1, 0)])
        };
        assert!((tones(0) - tones(1)).norm() < 1e-9 * tones(0).norm());
    }
}
