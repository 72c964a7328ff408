//! The settings of a comparison, and its trials.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use koopfuse_baseline::{Joint, Method as Baseline};
use koopfuse_data::Recording;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::pace::{first_lively, period, standardised};
use super::split::{Part, ROLES, Roles, deal, parts};
use crate::comparison::{Comparison, JointLength, MethodErrors};
use crate::error::{Error, Result, input};
use crate::estimate::baselines::Rivals;
use crate::fusion::Fusion;
use crate::model::Model;
use crate::prepare::codec::MOST_SCORES;
use crate::prepare::names::Header;
use crate::score::MethodScore;
use crate::summary::Method;
use crate::table::{quantile, sample, steps, typical_step};

/// The lengths of joint data that are tried unless others are given, in periods.
const PERIODS: [f64; 7] = [0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0];
/// Three is the fewest of which a median leaves out a bad one.
const DRAWS: usize = 3;
/// What doesn't oscillate is counted in this share of a part, so that the longest joint data are the whole of it.
const SHARE: f64 = 0.05;
/// A part with fewer rows shows no dynamics.
const FEWEST_ROWS: usize = 30;
/// No method is scored on the test's first periods, nor on more than this share of it, while history builds up.
const WARM_UP: (f64, f64) = (2.0, 0.25);
/// The rows of each set's runs that the baselines get.
const SAMPLES: usize = 400;
const NO_DYNAMICS: &str = "no dynamics were found that both sets share, so auto is the regression alone.";
const OWN: [&str; 3] = ["auto", "refined", "paired"];

/// Recordings in which two sets ran together throughout, ready to show how much joint data a fit needs.
///
/// Each draw deals the rows into four roles, and no row serves twice: the source's runs, the target's runs, the joint rows and
/// the test. Four recordings or more are dealt whole, and fewer are cut into equal parts.
#[derive(Clone)]
#[must_use]
pub struct Study {
    sets: [(String, Vec<String>); 2],
    recordings: Vec<Recording>,
    period: Option<f64>,
    periods: Vec<f64>,
    draws: usize,
    cancel: Arc<AtomicBool>,
}

impl Study {
    /// The set that is measured and the set that is estimated, each as a name with its channels.
    pub fn new(from: (String, Vec<String>), to: (String, Vec<String>)) -> Self {
        Self {
            sets: [from, to],
            recordings: Vec::new(),
            period: None,
            periods: PERIODS.to_vec(),
            draws: DRAWS,
            cancel: Arc::default(),
        }
    }

    /// Adds a recording, with time stamps and both sets' channels. All must have the same unit of time.
    pub fn recording(mut self, recording: Recording) -> Self {
        self.recordings.push(recording);
        self
    }

    /// Counts the lengths in this time, in place of the period that the autocorrelation shows.
    pub fn period(self, period: f64) -> Self {
        Self { period: Some(period), ..self }
    }

    /// The lengths of joint data to try, in periods. Those that the recordings are too short for are left out.
    pub fn lengths(self, periods: impl IntoIterator<Item = f64>) -> Self {
        Self { periods: periods.into_iter().collect(), ..self }
    }

    /// How many ways to deal the rows. No more are made than differ.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// Stops with [`Error::Cancelled`] soon after `flag` is raised.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: flag, ..self }
    }

    /// Fits every method at every length in every draw, and scores it.
    pub fn compare(&self) -> Result<Comparison> {
        let _span = tracing::info_span!("compare", recordings = self.recordings.len()).entered();
        let bench = Bench::new(self)?;
        let draws: Vec<Roles> =
            (0..self.draws.min(bench.parts.len())).map(|draw| deal(&bench.parts, draw)).collect();
        let room = draws.iter().map(|roles| roles.joint.rows.len()).min().unwrap_or(0);
        let length = |&periods: &f64| JointLength {
            periods,
            rows: ((periods * bench.period).round() as usize).max(1),
        };
        let mut lengths: Vec<JointLength> =
            self.periods.iter().map(length).filter(|own| own.rows <= room).collect();
        lengths.sort_by_key(|own| own.rows);
        lengths.dedup_by_key(|own| own.rows);
        if lengths.is_empty() {
            return input(format!(
                "there are only {room} rows for the joint data, which is less than any of the lengths. Give shorter ones."
            ));
        }
        let own =
            OWN.iter().map(|&name| (name, false)).chain(Baseline::ALL.iter().map(|own| (own.name(), true)));
        let mut methods: Vec<_> = own
            .map(|(name, is_baseline)| MethodErrors {
                name: name.into(),
                is_baseline,
                errors: Vec::new(),
                refusals: Vec::new(),
            })
            .collect();
        for length in &lengths {
            let trials =
                draws.par_iter().map(|roles| bench.trial(roles, length.rows)).collect::<Result<Vec<_>>>()?;
            for method in &mut methods {
                let of = |trial: &Trial| {
                    trial.errors.iter().find(|(name, _)| *name == method.name).map(|own| own.1)
                };
                // No estimate is worse than any. Of an even number, the upper of the middle two counts.
                let errors = trials
                    .iter()
                    .map(|trial| of(trial).filter(|error| error.is_finite()).unwrap_or(f64::MAX));
                let median = quantile(errors, 0.5).filter(|&error| error < f64::MAX);
                method.errors.push(median);
                let mut refusals = trials.iter().flat_map(|trial| &trial.refusals);
                method
                    .refusals
                    .push(refusals.find(|(name, _)| *name == method.name).map(|own| own.1.clone()));
            }
        }
        methods.retain(|method| !method.is_baseline || method.errors.iter().any(Option::is_some));
        let mut comparison = Comparison {
            from: self.sets[0].0.clone(),
            to: self.sets[1].0.clone(),
            period: bench.period * bench.step,
            seconds_per_time_unit: self.recordings[0].seconds_per_time_unit(),
            draws: draws.len(),
            is_pooled: self.sets[1].1.len() > MOST_SCORES,
            lengths,
            methods,
            verdict: String::new(),
        };
        comparison.judge();
        Ok(comparison)
    }
}

/// What each method, by its name, made of one length in one draw.
struct Trial {
    errors: Vec<(String, f64)>,
    refusals: Vec<(&'static str, String)>,
}

/// A study whose input has been checked.
struct Bench<'a> {
    study: &'a Study,
    /// For each recording, the columns of the source and of the target.
    columns: Vec<Vec<Vec<usize>>>,
    parts: Vec<Part>,
    step: f64,
    /// In rows.
    period: f64,
}

impl<'a> Bench<'a> {
    fn new(study: &'a Study) -> Result<Self> {
        let Study { sets, recordings, .. } = study;
        let is_positive = |value: &f64| value.is_finite() && *value > 0.0;
        if recordings.is_empty()
            || sets.iter().any(|(_, channels)| channels.is_empty())
            || sets[0].0 == sets[1].0
        {
            return input(
                "a comparison needs a recording, and two sets with different names and a channel each.",
            );
        } else if study.draws == 0 || !study.period.iter().chain(&study.periods).all(is_positive) {
            return input("the draws, the period and the lengths of a comparison must be positive.");
        }
        let (parts, mut columns) =
            (parts(&recordings.iter().map(Recording::rows).collect::<Vec<_>>()), Vec::new());
        for (place, recording) in recordings.iter().enumerate() {
            let label = recording.label();
            if recording.time().is_none() {
                return input(format!(
                    "{label} has no time column. Add one, or give the time between rows as dt."
                ));
            } else if recording.seconds_per_time_unit() != recordings[0].seconds_per_time_unit() {
                return input(format!(
                    "{label} and {} differ in their unit of time. Give both the same.",
                    recordings[0].label()
                ));
            } else if parts.iter().any(|part| part.recording == place && part.rows.len() < FEWEST_ROWS) {
                return input(format!(
                    "{label} is too short to share out: each of the {ROLES} roles needs {FEWEST_ROWS} rows at least."
                ));
            }
            let named = sets.each_ref().map(|(name, channels)| (name.as_str(), &channels[..]));
            columns.push(Header::new(label, recording.channels()).of_sets(&named)?);
        }
        let Some(step) =
            typical_step(recordings.iter().flat_map(|own| steps(own.time().unwrap_or_default())))
        else {
            return input(format!(
                "the time in {} doesn't advance. Name its time column, or give dt.",
                recordings[0].label()
            ));
        };
        let mut bench = Self { study, columns, parts, step, period: 0.0 };
        let found = || quantile(bench.parts.iter().filter_map(|part| period(&bench.standardised(part))), 0.5);
        let shortest = bench.parts.iter().map(|part| part.rows.len()).min().unwrap_or(0);
        bench.period =
            study.period.map(|period| period / step).or_else(found).unwrap_or(SHARE * shortest as f64);
        Ok(bench)
    }

    fn standardised(&self, Part { recording, rows }: &Part) -> crate::table::Table {
        let table = &self.study.recordings[*recording];
        standardised(rows.len(), &self.columns[*recording].concat(), |row, column| {
            table.row(rows.start + row)[column]
        })
    }

    /// Some sets' channels over a part, as `set.channel`.
    fn table(&self, Part { recording, rows }: &Part, sets: &[usize]) -> Result<Recording> {
        let table = &self.study.recordings[*recording];
        let columns: Vec<usize> =
            sets.iter().flat_map(|&set| &self.columns[*recording][set]).copied().collect();
        let names = sets
            .iter()
            .map(|&set| &self.study.sets[set])
            .flat_map(|(set, names)| names.iter().map(move |name| format!("{set}.{name}")));
        let values = rows.clone().flat_map(|row| columns.iter().map(move |&column| table.row(row)[column]));
        let part = Recording::new(
            table.label(),
            names.collect(),
            table.time().map(|time| time[rows.clone()].to_vec()),
            values.collect(),
        );
        Ok(part
            .map_err(|error| Error::Input(error.to_string()))?
            .with_seconds_per_time_unit(table.seconds_per_time_unit()))
    }

    /// Fits and scores every method with so many joint rows.
    fn trial(&self, roles: &Roles, rows: usize) -> Result<Trial> {
        let _span = tracing::info_span!("trial", rows).entered();
        let quiet = first_lively(&self.standardised(&roles.joint), self.period.ceil() as usize);
        let first = (roles.joint.rows.start + quiet).min(roles.joint.rows.end - rows);
        let joint = Part { recording: roles.joint.recording, rows: first..first + rows };
        let runs = |parts: &[Part], set: usize| {
            parts.iter().map(|part| self.table(part, &[set])).collect::<Result<Vec<_>>>()
        };
        let (runs, given) =
            ([runs(&roles.source, 0)?, runs(&roles.target, 1)?], self.table(&roles.test, &[0])?);

        let mut truth = matrix(&self.table(&roles.test, &[1])?);
        let warm_up = (WARM_UP.0 * self.period).min(WARM_UP.1 * truth.nrows() as f64);
        truth.rows_mut(0, warm_up as usize).fill(f64::NAN);
        // A row with no source is scored for no method.
        for row in (0..given.rows()).filter(|&row| !given.row(row).iter().any(|cell| cell.is_finite())) {
            truth.row_mut(row).fill(f64::NAN);
        }
        let mut errors = Vec::new();
        let mut score = |name: &str, estimate: &DMatrix<f64>| {
            let own = MethodScore::new(name, estimate, &truth);
            errors.push((own.name, if truth.ncols() > MOST_SCORES { own.pooled } else { own.worst }));
        };

        let [from, to] = self.study.sets.each_ref().map(|(name, _)| name.as_str());
        let fusion = Fusion::new().sensor(from, runs[0].clone()).sensor(to, runs[1].clone());
        let fusion = fusion.joint(self.table(&joint, &[0, 1])?).cancel_on(self.study.cancel.clone());
        let auto = unless_refused(fusion.fit())?;
        // The dynamics take longest, so those of `auto` serve for `refined` too.
        let (refined, paired) = match &auto {
            Ok(model) if model.summary().method == Method::Paired => (Err(NO_DYNAMICS.into()), auto.clone()),
            _ => (
                auto.as_ref().map(Model::uncorrected).map_err(String::clone),
                unless_refused(fusion.method(Method::Paired).fit())?,
            ),
        };
        let mut refusals = Vec::new();
        for (name, model) in OWN.into_iter().zip([auto, refined, paired]) {
            let route = match model {
                Ok(model) => unless_refused(model.route(from, to))?,
                Err(why) => Err(why),
            };
            match route {
                Ok(route) => score(
                    name,
                    &DMatrix::from_row_slice(truth.nrows(), truth.ncols(), &route.predict(&given)?.values),
                ),
                Err(why) => refusals.push((name, why)),
            }
        }

        let [source, target] = [self.table(&joint, &[0])?, self.table(&joint, &[1])?];
        let joints = [Joint {
            source: matrix(&source),
            target: matrix(&target),
            time: source.time().map(<[f64]>::to_vec),
        }];
        let samples = runs.each_ref().map(|runs| samples(runs));
        Rivals { samples: samples.each_ref(), joints: &joints, shared: &[] }.estimate(
            &matrix(&given),
            given.time(),
            score,
        )?;
        Ok(Trial { errors, refusals })
    }
}

/// A refusal becomes its message, and any other error stays one.
fn unless_refused<T>(outcome: Result<T>) -> Result<std::result::Result<T, String>> {
    outcome.map(Ok).or_else(|error| error.refusal().map(|refusal| Err(refusal.message.clone())).ok_or(error))
}

fn matrix(table: &Recording) -> DMatrix<f64> {
    DMatrix::from_row_slice(table.rows(), table.channels().len(), table.values())
}

fn samples(runs: &[Recording]) -> DMatrix<f64> {
    let rows: Vec<&[f64]> = runs.iter().flat_map(|run| (0..run.rows()).map(|row| run.row(row))).collect();
    let chosen = sample(rows.len(), SAMPLES);
    DMatrix::from_row_iterator(chosen.len(), rows[0].len(), chosen.iter().flat_map(|&row| rows[row]).copied())
}
