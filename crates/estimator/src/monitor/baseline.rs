//! Learning what is healthy from a source's own runs.

use koopfuse_series::{Run, median, parting_time, quantile, spread_over, typical_step};
use nalgebra::{SMatrix, SVector};

use super::blocks::{Limits, WINDOWS, Window};
use super::channel::{Gatherer, Habits, ORDER};
use super::clock::{Clock, Tick};
use super::peers::{Peers, Relations};

/// A block has at least this many rows, and a run at least so many blocks if it can.
const BLOCK: (usize, usize) = (4, 48);
const LONGEST_BLOCK: usize = 1 << 12;
/// The rows that are gone over in all, and those that a predictor is learnt from, at most.
const ROWS: (usize, usize) = (120_000, 4000);
/// A channel is stuck once it has rested this many times as long as it ever did, and a reading is out of range this many ranges
/// beyond any that was recorded.
const REST: f64 = 3.0;
const RANGES: f64 = 3.0;
/// A limit lies beyond the runs' extreme by a share of its distance from their median: the first of these, plus the second over the
/// root of the number of separate windows, and at most the third as a logarithm.
const CHANCE: (f64, f64, f64) = (0.2, 2.0, 1.0);
const FEWEST_WINDOWS: usize = 2;
/// The further margins, as logarithms of powers: on the size, on the two misses, and on a step in the size and in the miss.
const SIZE: f64 = 1.5;
const ERRATIC: f64 = 0.8;
const APART: f64 = 0.5;
const STEPS: [f64; 2] = [0.1, 0.2];
/// Another day may be unlike every run, so the margins are larger by this share over the number of runs.
const OTHER_DAY: f64 = 0.5;
/// A rig whose powers span a smaller logarithm than this is steady, and a rise on it is no hit.
const STEADY: f64 = 1.0;
/// What the limits on one glimpsed stretch's miss and steps are widened by.
const GLIMPSED: f64 = 1.0;

/// What a source did in its runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Baseline {
    /// The time between rows.
    pub step: f64,
    /// The rows of a block, which is about a sixth of a period.
    pub block: usize,
    /// One for each channel.
    pub channels: Vec<Habits>,
    /// How they move together, if they are several.
    pub relations: Option<Relations>,
}

impl Baseline {
    /// From a source's runs, whose channels have a spread of about one. `None` if no run has two rows.
    pub fn learn(runs: &[Run]) -> Option<Self> {
        let step = Some(typical_step(runs)).filter(|step| step.is_normal())?;
        let rows = median(runs.iter().map(|run| run.rows() as f64)) as usize;
        let block = ((parting_time(runs) / step) as usize).min(rows / BLOCK.1).clamp(BLOCK.0, LONGEST_BLOCK);
        let most = ROWS.0 / runs.len();
        let even: Vec<Run> = runs.iter().filter_map(|run| run.on_grid(step, most)).collect();
        let channels = (0..runs[0].width())
            .map(|channel| untested(runs, channel, step, predictor(&even, channel)))
            .collect();
        let mut baseline = Self { step, block, channels, relations: Relations::learn(&even, block) };
        let seen = baseline.replay(runs, most);
        baseline
            .channels
            .iter_mut()
            .zip(seen)
            .for_each(|(habits, seen)| set_limits(habits, &seen, runs.len()));
        Some(baseline)
    }

    /// From less: some separate `rows` of the source, and for any channel a stretch of it alone, at about this `step`. A stretch
    /// doesn't show how large or how quiet the others were, so those are not tested.
    pub fn from_glimpses(rows: &Run, stretches: &[Option<Run>], step: f64) -> Option<Self> {
        let learnt: Vec<Option<Self>> =
            stretches.iter().map(|own| Self::learn(std::slice::from_ref(own.as_ref()?))).collect();
        let (step, block) =
            learnt.iter().flatten().next().map_or((step, BLOCK.0), |own| (own.step, own.block));
        let habits = |(channel, own): (usize, &Option<Self>)| {
            let rough = untested(std::slice::from_ref(rows), channel, step, vec![0.0; ORDER]);
            let Some(own) = own.as_ref().filter(|own| (own.step / step - 1.0).abs() < 0.01) else {
                return rough;
            };
            let loose = |own: &Limits| Limits {
                size: Limits::NONE.size,
                erratic: own.erratic + GLIMPSED,
                steps: own.steps.map(|step| step - GLIMPSED),
                ..*own
            };
            Habits {
                range: rough.range,
                limits: own.channels[0].limits.iter().map(loose).collect(),
                ..own.channels[0].clone()
            }
        };
        step.is_normal().then(|| Self {
            step,
            block,
            channels: learnt.iter().enumerate().map(habits).collect(),
            relations: None,
        })
    }

    /// For a source that follows a known drive, which may be any other today. Only its range and its rests are still its own.
    #[must_use]
    pub fn under_any_drive(mut self) -> Self {
        self.channels.iter_mut().for_each(|habits| habits.limits.fill(Limits::NONE));
        Self { relations: None, ..self }
    }

    /// The time of six blocks.
    pub fn period(&self) -> f64 {
        6.0 * self.block as f64 * self.step
    }

    /// Whether a stored one can monitor so many channels.
    pub fn is_sound(&self, channels: usize) -> bool {
        self.step.is_normal()
            && self.step > 0.0
            && (1..=LONGEST_BLOCK).contains(&self.block)
            && self.channels.len() == channels
            && self.channels.iter().all(Habits::is_sound)
            && self.relations.as_ref().is_none_or(|own| own.is_sound(channels))
    }

    /// For each channel and each length of window, what the first `most` rows of every run give as each block ends.
    fn replay(&self, runs: &[Run], most: usize) -> Vec<[Vec<[Window; 3]>; 3]> {
        let width = self.channels.len();
        let mut seen = vec![[const { Vec::new() }; 3]; width];
        for run in runs {
            let (mut clock, mut gatherers, mut ticks) =
                (Clock::new(self.step, width), vec![Gatherer::new(); width], 0);
            let mut peers = self.relations.as_ref().and_then(|own| Peers::new(own, width, self.block));
            for (row, &time) in run.time().iter().enumerate().take(most) {
                while let Some(tick) = clock.tick(time, run.row(row)) {
                    peers.iter_mut().for_each(|peers| peers.push(&clock.row, tick == Tick::AfterGap, None));
                    ticks += 1;
                    for (channel, (gatherer, seen)) in gatherers.iter_mut().zip(&mut seen).enumerate() {
                        let score = peers.as_ref().map_or(f64::NAN, |peers| peers.scores[channel]);
                        gatherer.push(&self.channels[channel].predictor, clock.row[channel], score, tick);
                        if ticks % self.block == 0 {
                            gatherer.end_block();
                            seen.iter_mut()
                                .zip(WINDOWS)
                                .for_each(|(seen, length)| seen.push(gatherer.blocks.change(length)));
                        }
                    }
                }
            }
        }
        seen
    }
}

impl Limits {
    const NONE: Self = Self {
        size: [f64::NEG_INFINITY, f64::INFINITY, 0.0],
        erratic: f64::INFINITY,
        apart: f64::INFINITY,
        steps: [f64::NEG_INFINITY; 3],
    };
}

/// A channel's range and its longest rest, with no limits on its windows yet.
fn untested(runs: &[Run], channel: usize, step: f64, predictor: Vec<f64>) -> Habits {
    let [low, high] =
        [0.0, 1.0].map(|share| quantile(runs.iter().flat_map(|run| run.column(channel)), share));
    let longest = |run: &Run| {
        let rows: Vec<(f64, f64)> = run.column(channel).zip(run.time().iter().copied()).collect();
        rows.chunk_by(|a, b| a.0 == b.0).map(|rest| rest[rest.len() - 1].1 - rest[0].1).fold(0.0, f64::max)
    };
    Habits {
        range: [low - RANGES * (high - low), high + RANGES * (high - low)],
        longest_rest: REST * (runs.iter().map(longest).fold(0.0, f64::max) + 0.9 * step),
        predictor,
        own: [0.0; 2],
        peers: [0.0; 2],
        limits: vec![Limits::NONE; WINDOWS.len()],
    }
}

/// Least squares on the changes from row to row, which know no zero.
fn predictor(runs: &[Run], channel: usize) -> Vec<f64> {
    let (mut gram, mut cross) = (SMatrix::<f64, ORDER, ORDER>::zeros(), SVector::<f64, ORDER>::zeros());
    for run in runs {
        let change = |row: usize| run.row(row + 1)[channel] - run.row(row)[channel];
        for first in spread_over(run.rows().saturating_sub(ORDER + 1), ROWS.1 / runs.len() + 1) {
            let past = SVector::<f64, ORDER>::from_fn(|lag, _| change(first + ORDER - 1 - lag));
            gram += past * past.transpose();
            cross += past * change(first + ORDER);
        }
    }
    gram += SMatrix::identity() * (1e-9 * gram.trace());
    gram.cholesky().map_or(vec![0.0; ORDER], |factor| factor.solve(&cross).as_slice().to_vec())
}

/// The usual miss as a floor and a share of the power: what the quietest windows show, and what the loudest add.
fn usual(windows: &[[Window; 3]], miss: fn(&Window) -> f64) -> [f64; 2] {
    let known: Vec<(f64, f64)> = windows
        .iter()
        .map(|own| (own[0].size.exp(), miss(&own[0]).exp()))
        .filter(|own| (own.0 + own.1).is_finite())
        .collect();
    let [quiet, loud] = [0.25, 0.75].map(|share| quantile(known.iter().map(|own| own.0), share));
    let floor = median(known.iter().filter(|own| own.0 <= quiet).map(|own| own.1));
    [
        floor,
        median(known.iter().filter(|own| own.0 >= loud).map(|own| (own.1 - floor / 2.0).max(0.0) / own.0)),
    ]
}

fn set_limits(habits: &mut Habits, seen: &[Vec<[Window; 3]>; 3], runs: usize) {
    (habits.own, habits.peers) = (usual(&seen[0], |own| own.own), usual(&seen[0], |own| own.peers));
    let day = 1.0 + OTHER_DAY / runs as f64;
    let of = |(windows, length): (&Vec<[Window; 3]>, usize)| {
        // The least value, and a margin for a file as long as the runs: the further it lies from the median and the fewer
        // windows stand apart, the more.
        let least = |value: &dyn Fn(&[Window; 3]) -> f64| {
            let values: Vec<f64> = windows.iter().map(value).filter(|own| own.is_finite()).collect();
            let (lowest, apart) = (quantile(values.iter().copied(), 0.0), values.len() / length);
            let reach = median(values.iter().copied()) - lowest;
            let chance = (reach * (CHANCE.0 + CHANCE.1 / (apart as f64).sqrt())).min(CHANCE.2);
            if apart < FEWEST_WINDOWS { [f64::NEG_INFINITY, 0.0] } else { [lowest, chance] }
        };
        let limit = |value: &dyn Fn(&[Window; 3]) -> f64, margin: f64| {
            let [lowest, chance] = least(value);
            // To stay as it is, or as usual, is never a fault.
            lowest.min(0.0) - day * (chance + margin)
        };

        let size = [least(&|own| own[0].size)[0], -least(&|own| -own[0].size)[0], day * SIZE];
        let is_steady = size[1] - size[0] < STEADY;
        Limits {
            size,
            erratic: -limit(&|own| -habits.excesses(&own[0])[0], ERRATIC),
            apart: -limit(&|own| -habits.excesses(&own[0])[1], APART),
            steps: [
                limit(&|own| own[0].size - own[1].size, STEPS[0]),
                limit(&|own| own[0].own - own[1].own, STEPS[1]),
                if is_steady { limit(&|own| own[2].size - own[0].size, STEPS[0]) } else { f64::NEG_INFINITY },
            ],
        }
    };
    habits.limits = seen.iter().zip(WINDOWS).map(of).collect();
}
