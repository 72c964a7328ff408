//! A whole set's survey, and the choice of the rows that a method will see.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;

use crate::error::{Result, input};
use crate::prepare::codec::{Codec, MOST_FULL_SCORES};
use crate::prepare::context::Wanted;
use crate::prepare::names::Header;
use crate::prepare::passes::digest::Thinning;
use crate::prepare::passes::stage::{Stage, Yield};
use crate::prepare::passes::survey::{Moments, Survey, probes};
use crate::prepare::remote::{Store, misplaced};
use crate::prepare::screen::Mended;
use crate::prepare::screen::copies::{Identity, distinct};
use crate::prepare::screen::padding::{Padded, Pool};
use crate::prepare::screen::stamps::Strays;
use crate::table::quantile;

/// The rows and runs of a set that a method sees at most. Its time and memory are bounded by these.
const MOST_ROWS: usize = 60_000;
const MOST_RUNS: usize = 200;
/// The rows in full, and their scores, at most.
const MOST_FULL_ROWS: usize = 250_000;
const MOST_FULL_CELLS: usize = 1 << 22;
/// Runs are left out to save rows only down to this many, since each explores its own part of the state space.
const ENOUGH_RUNS: usize = 20;
/// A run that is still too long is cut into at most so many stretches, of about so many rows at least.
const MOST_STRETCHES: usize = 8;
const STRETCH_ROWS: usize = 1500;
/// A shorter run shows no dynamics.
pub(crate) const FEWEST_ROWS: usize = 3;
/// The whole rows that a model keeps for the baselines, and their cells, at most.
const SAMPLE_ROWS: usize = 400;
const SAMPLE_CELLS: usize = 1 << 21;

/// How much of a set a method takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Plan {
    /// A few components, at no more rows a period than it takes to keep their shape.
    Compact,
    /// A few components of consecutive rows.
    Consecutive,
    /// Many components of consecutive rows.
    Full,
}

/// What is remembered of each run.
#[derive(Clone)]
pub(crate) struct RunFacts {
    /// Its number among all the runs that were given.
    pub number: usize,
    pub label: String,
    pub rows: usize,
    pub seconds_per_time_unit: Option<f64>,
    step: Option<f64>,
    most_stride: usize,
    probes: Vec<Moments>,
    start: f64,
    strays: Strays,
    fingerprint: Option<u64>,
}

impl RunFacts {
    fn new(number: usize, survey: Survey, probes: Vec<Moments>) -> Result<Self> {
        let Survey {
            label, rows, seconds_per_time_unit, step, most_stride, start, strays, fingerprint, ..
        } = survey;
        if seconds_per_time_unit.is_some_and(|unit| !(unit.is_normal() && unit > 0.0)) {
            return input(format!("{label}: its unit of time must be a positive number of seconds."));
        }
        Ok(Self {
            number,
            label,
            rows,
            seconds_per_time_unit,
            step,
            most_stride,
            probes,
            start,
            strays,
            fingerprint,
        })
    }
}

#[derive(Clone, Default)]
pub(crate) struct Statistics {
    pub channels: Vec<String>,
    pub moments: Vec<Moments>,
    /// Without the copies.
    pub runs: Vec<RunFacts>,
    pub mended: Mended,
}

/// Why a set can't be prepared.
pub(crate) enum Unusable {
    TooLittle {
        rows: usize,
        runs: usize,
    },
    Constant,
    /// Its channels hold only spikes, or numbers whose squares overflow.
    Spikes,
}

/// The rows to keep of one run.
pub(crate) struct Choice {
    pub run: usize,
    /// Its place in an order that depends on the data alone.
    pub rank: usize,
    pub thinning: Thinning,
}

impl Statistics {
    pub fn take(name: &str, store: &Store, wanted: &Wanted, cancel: &AtomicBool) -> Result<Statistics> {
        let _span = tracing::info_span!("survey", set = name, runs = store.count()).entered();
        if store.count() == 0 {
            return input(format!("the set {name} has no runs. Give it one recording at least."));
        }
        let (mut statistics, padded) = Self::survey(store, wanted, &[], cancel)?;
        if !padded.is_empty() {
            // The zeros have spoilt those channels' moments.
            statistics = Self::survey(store, wanted, &padded, cancel)?.0;
        }
        let identities = statistics.runs.iter().map(|run| Identity {
            fingerprint: run.fingerprint,
            label: &run.label,
            start: run.start,
        });
        let (is_kept, copies) = distinct(&identities.collect::<Vec<_>>());
        statistics.runs.retain(|run| is_kept[run.number]);
        let astray = statistics.runs.iter().filter(|run| run.strays.count > 0);
        let mut strays: Vec<_> = astray.map(|run| (run.label.clone(), run.strays.clone())).collect();
        strays.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(Statistics { mended: Mended { strays, copies, padded }, ..statistics })
    }

    /// Reads every run, with the zeros of the channels `padded` as empty cells. Also gives those that still look padded.
    fn survey(
        store: &Store,
        wanted: &Wanted,
        padded: &[Padded],
        cancel: &AtomicBool,
    ) -> Result<(Statistics, Vec<Padded>)> {
        let (mut statistics, mut probed) = (Statistics::default(), Vec::new());
        let (mut pool, mut seen) = (Pool::default(), BTreeSet::new());
        let stage = Stage::Survey { padded: padded.iter().map(|own| own.channel.clone()).collect() };
        store.pass((0..store.count()).collect(), stage, cancel, |number, content| {
            let Yield::Survey(run) = content else { return misplaced() };
            wanted.require(&run.label, &run.channels)?;
            let own: Vec<usize> = (0..run.channels.len())
                .filter(|&column| wanted.names().all(|name| *name != run.channels[column]))
                .collect();
            let names: Vec<String> = own.iter().map(|&column| run.channels[column].clone()).collect();
            if names.is_empty() {
                return input(format!(
                    "{} has no channels besides the conditions and the inputs. Add the instrument's own.",
                    run.label
                ));
            } else if number == 0 {
                (statistics.channels, statistics.moments) =
                    (names.clone(), own.iter().map(|&column| run.moments[column]).collect());
                probed = probes(&names);
            }
            let columns: Vec<usize> = Header::new(&run.label, &names)
                .of_run(&statistics.channels)?
                .into_iter()
                .map(|place| own[place])
                .collect();
            if run.fingerprint.is_none_or(|own| seen.insert(own)) {
                if number > 0 {
                    let sums = statistics.moments.iter_mut().zip(&columns);
                    sums.for_each(|(sum, &column)| sum.merge(&run.moments[column]));
                }
                run.zeros
                    .iter()
                    .filter(|zeros| own.binary_search(&zeros.0).is_ok())
                    .for_each(|(column, own)| pool.add(&run.label, &run.channels[*column], own));
            }
            let probes = probed.iter().map(|&channel| run.moments[columns[channel]]).collect();
            statistics.runs.push(RunFacts::new(number, run, probes)?);
            Ok(())
        })?;
        Ok((statistics, pool.padded()))
    }

    pub fn rows(&self) -> usize {
        self.runs.iter().map(|run| run.rows).sum()
    }

    pub fn too_little(&self) -> Unusable {
        Unusable::TooLittle { rows: self.rows(), runs: self.runs.len() }
    }

    /// The first unit of time that a run states.
    pub fn unit(&self) -> Option<f64> {
        self.runs.iter().find_map(|run| run.seconds_per_time_unit)
    }

    /// What turns a run's time into the model's `unit`. A run that states none has its set's.
    pub fn time_factor(&self, run: &RunFacts, unit: Option<f64>) -> f64 {
        run.seconds_per_time_unit
            .or_else(|| unit.and_then(|_| self.unit()))
            .zip(unit)
            .map_or(1.0, |(own, unit)| own / unit)
    }

    /// The typical time between rows, in the model's `unit`.
    pub fn step(&self, unit: Option<f64>) -> Option<f64> {
        quantile(self.runs.iter().filter_map(|run| Some(run.step? * self.time_factor(run, unit))), 0.5)
    }

    /// Each channel that varies at about unit spread, uncompressed.
    pub fn codec(&self) -> Codec {
        let spread: Vec<f64> = self.moments.iter().map(Moments::spread).collect();
        let live: Vec<usize> = (0..spread.len()).filter(|&channel| spread[channel] > 0.0).collect();
        let weights = live.iter().map(|&channel| spread[channel].recip()).collect();
        let is_padded = |&channel: &usize| {
            self.mended.padded.binary_search_by(|own| own.channel.cmp(&self.channels[channel])).is_ok()
        };
        Codec {
            padded: (0..spread.len()).filter(is_padded).collect(),
            centre: self.moments.iter().map(Moments::centre).collect(),
            spread,
            live,
            weights,
            projection: None,
        }
    }

    /// The usable runs, by their mean square in standard units. Any even choice from these covers the amplitudes.
    fn ranked(&self) -> Vec<usize> {
        let whole: Vec<&Moments> =
            probes(&self.channels).into_iter().map(|channel| &self.moments[channel]).collect();
        let energy = |run: &RunFacts| -> f64 {
            let sizes = run.probes.iter().zip(&whole);
            let sizes =
                sizes.map(|(own, all)| (own.centre() - all.centre()).hypot(own.spread()) / all.spread());
            sizes.filter(|size| size.is_finite()).map(|size| size * size).sum()
        };
        let mut usable: Vec<(f64, usize)> = (0..)
            .zip(&self.runs)
            .filter(|(_, run)| run.rows >= FEWEST_ROWS)
            .map(|(at, run)| (energy(run), at))
            .collect();
        usable.sort_by(|a, b| a.0.total_cmp(&b.0));
        usable.into_iter().map(|(_, run)| run).collect()
    }

    /// Meets the bound on rows by skipping some where the sampling and the plan allow, then by leaving out runs, and
    /// last by keeping stretches of each. The choices are in the order of the runs.
    pub fn choose(&self, unit: Option<f64>, plan: Plan) -> Vec<Choice> {
        let most = match plan {
            Plan::Compact | Plan::Consecutive => MOST_ROWS,
            Plan::Full => {
                (MOST_FULL_CELLS / self.channels.len().clamp(1, MOST_FULL_SCORES)).min(MOST_FULL_ROWS)
            }
        };
        let ranked = self.ranked();
        let evenly = |count: usize| -> Vec<usize> {
            (0..count).map(|k| ranked[k * (ranked.len() - 1) / (count - 1).max(1)]).collect()
        };
        let step = |run: usize| self.runs[run].step.unwrap_or(1.0) * self.time_factor(&self.runs[run], unit);
        let longest = ranked.iter().map(|&run| step(run) * self.runs[run].most_stride as f64);
        let longest = quantile(longest, 0.25).filter(|_| plan == Plan::Compact).unwrap_or(0.0);
        let mut runs = evenly(ranked.len().min(MOST_RUNS));
        let wanted = runs.iter().map(|&run| self.runs[run].rows).sum::<usize>().div_ceil(most);
        let stride = |run: usize| {
            let allowed = (longest / step(run) + 0.01) as usize;
            wanted.min(allowed).min(self.runs[run].rows / 32).max(1)
        };
        let total =
            |runs: &[usize]| runs.iter().map(|&run| self.runs[run].rows / stride(run)).sum::<usize>().max(1);
        runs = evenly((runs.len() * most / total(&runs)).max(ENOUGH_RUNS).min(runs.len()));
        // A small excess isn't worth cutting every run for.
        let share = Some(most as f64 / total(&runs) as f64).filter(|&share| share < 0.8);
        let samples = (SAMPLE_CELLS / self.channels.len().max(1)).clamp(2, SAMPLE_ROWS);

        let choice = |(rank, &run): (usize, &usize)| {
            let (rows, stride) = (self.runs[run].rows, stride(run));
            let kept =
                share.map_or(rows, |share| ((share * rows as f64) as usize).max(rows.min(100 * stride)));
            let count =
                if kept == rows { 1 } else { (kept / stride / STRETCH_ROWS).clamp(2, MOST_STRETCHES) };
            let length = kept / count;
            let starts = (0..count).map(|k| k * (rows - length) / (count - 1).max(1));
            let thinning = Thinning {
                stretches: starts.map(|start| start..start + length).collect(),
                stride,
                time_factor: self.time_factor(&self.runs[run], unit),
                samples: (rank + 1) * samples / runs.len() - rank * samples / runs.len(),
            };
            Choice { run, rank, thinning }
        };
        let mut choices: Vec<Choice> = runs.iter().enumerate().map(choice).collect();
        choices.sort_by_key(|choice| choice.run);
        choices
    }
}
