//! From a set's raw runs to the bounded, tidy scores that a method sees.

use std::sync::atomic::AtomicBool;

use nalgebra::DMatrix;

use crate::error::{Halt, Result};
use crate::prepare::codec::{Codec, MOST_FULL_CHANNELS, MOST_FULL_SCORES, MOST_SCORES};
use crate::prepare::compress::compress;
use crate::prepare::despike::{typical_departures, without_gaps, without_small_spikes};
use crate::prepare::passes::digest::Thinning;
use crate::prepare::passes::reader::Layout;
use crate::prepare::passes::stage::{Stage, Yield};
use crate::prepare::remote::{Selection, Store, misplaced};
use crate::prepare::statistics::{FEWEST_ROWS, Plan, Statistics, Unusable};
use crate::table::{Series, Table, mean, steps, typical_step};

/// A new row may stray this many times as far from a wide set's axes as any recorded one, plus this distance.
const STRAY_MARGIN: (f64, f64) = (2.0, 0.02);

/// A stretch of a run, which a method takes as a run.
pub(crate) struct Piece {
    pub run: usize,
    /// The run's time stamp at which the piece's clock reads zero.
    pub origin: f64,
    pub time_factor: f64,
    pub scores: Series,
}

pub(crate) struct Prepared<'a> {
    pub name: &'a str,
    /// The runs of `statistics`.
    pub store: Selection<'a>,
    pub statistics: Statistics,
    pub codec: Codec,
    /// For a very wide set, orthonormal columns that span nearly all of its weighed rows.
    pub span: Option<DMatrix<f64>>,
    /// In an order that doesn't depend on that of the runs.
    pub pieces: Vec<Piece>,
    /// The runs that those come from, and which rows of each.
    pub thinnings: Vec<(usize, Thinning)>,
    /// The typical time between its raw rows.
    pub dt: f64,
    /// The most rows that one row of a piece stands for.
    pub stride: usize,
    /// Whether runs were left out or cut, to bound the rows.
    pub is_cut: bool,
    pub spikes: usize,
    pub has_gaps: bool,
    /// The runs that had too few complete rows to be of use.
    pub useless: Vec<usize>,
    /// Each score's median departure from its neighbours.
    pub departures: Vec<f64>,
    pub samples: Table,
}

impl<'a> Prepared<'a> {
    /// `unit` is the model's unit of time.
    pub fn new(
        name: &'a str,
        store: &'a Store,
        statistics: Statistics,
        unit: Option<f64>,
        plan: Plan,
        cancel: &AtomicBool,
    ) -> Result<Self, Halt<Unusable>> {
        let (mut codec, choices) = (statistics.codec(), statistics.choose(unit, plan));
        let Some(dt) = statistics.step(unit).filter(|_| !choices.is_empty()) else {
            return Err(Halt::Unsupported(statistics.too_little()));
        };
        if codec.live.is_empty() {
            return Err(Halt::Unsupported(Unusable::Constant));
        }
        let store = Selection { all: store, numbers: statistics.runs.iter().map(|run| run.number).collect() };
        let runs: Vec<usize> = choices.iter().map(|choice| choice.run).collect();
        let (channels, scores) = if plan == Plan::Full {
            (MOST_FULL_CHANNELS, MOST_FULL_SCORES)
        } else {
            (MOST_SCORES, MOST_SCORES)
        };
        let is_wide = codec.live.len() > channels;
        let span = if is_wide {
            compress(name, &store, &statistics, &choices, &mut codec, scores, cancel)?
        } else {
            None
        };

        let _span =
            tracing::info_span!("digest", set = name, runs = runs.len(), scores = codec.width()).entered();
        let stage = Stage::Digest {
            layout: Layout { channels: statistics.channels.clone(), codec: codec.clone() },
            thinnings: choices.iter().map(|choice| choice.thinning.clone()).collect(),
        };
        let mut digests = Vec::new();
        store.pass(runs, stage, cancel, |place, content| {
            let Yield::Digest(digest) = content else { return misplaced() };
            digests.push((&choices[place], digest));
            Ok(())
        })?;
        digests.sort_by_key(|(choice, _)| choice.rank);

        let mut set = Prepared {
            samples: Table::new(statistics.channels.len()),
            stride: choices.iter().map(|choice| choice.thinning.stride).max().unwrap_or(1),
            spikes: digests.iter().map(|(_, digest)| digest.spikes).sum(),
            has_gaps: digests.iter().any(|(_, digest)| digest.has_gaps),
            is_cut: choices.len() < statistics.runs.len()
                || choices.iter().any(|choice| choice.thinning.stretches.len() > 1),
            thinnings: choices.iter().map(|choice| (choice.run, choice.thinning.clone())).collect(),
            pieces: Vec::new(),
            useless: Vec::new(),
            departures: Vec::new(),
            name,
            store,
            statistics,
            codec,
            span,
            dt,
        };
        if let Some(projection) = &mut set.codec.projection {
            let farthest = digests.iter().map(|(_, digest)| digest.stray).fold(0.0, f64::max);
            projection.stray_limit = STRAY_MARGIN.0 * farthest + STRAY_MARGIN.1;
        }
        for (choice, digest) in digests {
            set.samples.push(digest.samples.values());
            set.pieces.extend(digest.stretches.into_iter().map(|(origin, scores)| Piece {
                run: choice.run,
                origin,
                time_factor: choice.thinning.time_factor,
                scores: without_gaps(scores),
            }));
        }
        set.tidy()?;
        let lost = choices
            .iter()
            .map(|choice| choice.run)
            .filter(|&run| set.pieces.iter().all(|piece| piece.run != run));
        let short = (0..set.statistics.runs.len()).filter(|&run| set.statistics.runs[run].rows < FEWEST_ROWS);
        set.useless = short.chain(lost).collect();
        Ok(set)
    }

    pub fn series(&self) -> impl Iterator<Item = &Series> + Clone {
        self.pieces.iter().map(|piece| &piece.scores)
    }

    pub fn layout(&self) -> Layout {
        Layout { channels: self.statistics.channels.clone(), codec: self.codec.clone() }
    }

    /// The variance of all scores together.
    pub fn energy(&self) -> f64 {
        self.codec.projection.as_ref().map_or(self.codec.width() as f64, |wide| wide.variances.iter().sum())
    }

    /// The first lag, in rows of a piece, at which the first score's autocorrelation is under a half: a sixth of a
    /// sine's period.
    pub fn lag(&self) -> usize {
        let longest = self.series().map(Series::len).max().unwrap_or(0);
        let has_parted = |&lag: &usize| {
            let pairs = self.series().flat_map(|run| run.rows.column(0).zip(run.rows.column(0).skip(lag)));
            mean(pairs.map(|(early, late)| (late - early).powi(2))) > 1.0
        };
        let lags = std::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 4));
        lags.take_while(|&lag| lag < longest / 10).find(has_parted).unwrap_or((longest / 10).max(1))
    }

    /// The period of a sine that has this [`lag`](Self::lag).
    pub fn period(&self) -> f64 {
        6.0 * self.lag() as f64
            * typical_step(self.series().flat_map(|own| steps(&own.time))).unwrap_or(self.dt)
    }

    /// Whether a fuller plan would give no more of it.
    pub fn is_full(&self) -> bool {
        self.codec.projection.is_none() && self.stride == 1 && !self.is_cut
    }

    fn tidy(&mut self) -> Result<(), Halt<Unusable>> {
        self.pieces.retain(|piece| piece.scores.len() >= FEWEST_ROWS);
        if self.pieces.is_empty() {
            return Err(Halt::Unsupported(self.statistics.too_little()));
        }
        if self.codec.projection.is_none() {
            self.standardise()?;
        }
        self.departures = typical_departures(self.series(), self.codec.width());
        for piece in &mut self.pieces {
            let kept = without_small_spikes(&piece.scores, &self.departures);
            self.spikes += piece.scores.len() - kept.len();
            piece.scores = kept;
        }
        Ok(())
    }

    /// Replaces the survey's rough centres and spreads by those of the rows that were kept.
    fn standardise(&mut self) -> Result<(), Halt<Unusable>> {
        let mut kept = Vec::new();
        for (score, &channel) in self.codec.live.iter().enumerate() {
            let values = self.pieces.iter().flat_map(|piece| piece.scores.rows.column(score));
            let centre = mean(values.clone());
            let spread = mean(values.map(|value| (value - centre).powi(2))).sqrt();
            // What varied only in its spikes is constant after all.
            let varies = spread > 1e-12;
            self.codec.centre[channel] += centre / self.codec.weights[score];
            self.codec.spread[channel] = if varies { spread / self.codec.weights[score] } else { 0.0 };
            kept.extend(varies.then_some((score, centre, spread)));
        }
        if kept.is_empty() {
            return Err(Halt::Unsupported(Unusable::Constant));
        }
        self.codec.live = kept.iter().map(|&(score, ..)| self.codec.live[score]).collect();
        self.codec.weights =
            self.codec.live.iter().map(|&channel| self.codec.spread[channel].recip()).collect();
        for Piece { scores, .. } in &mut self.pieces {
            let mut table = Table::new(kept.len());
            for row in scores.rows.rows() {
                table.extend(kept.iter().map(|&(score, centre, spread)| (row[score] - centre) / spread));
            }
            scores.rows = table;
        }
        Ok(())
    }
}
