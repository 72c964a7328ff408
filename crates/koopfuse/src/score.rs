//! Errors on held-out joint data, beside the usual methods.

use std::fmt;

use koopfuse_baseline::{Joint, Method, Training};
use nalgebra::DMatrix;
use serde::Serialize;

use crate::codec::MOST_SCORES;
use crate::error::{Error, Result, input};
use crate::names::Header;
use crate::table::{Table, mean};
use crate::words::{columns, counted, heading, number, percent};
use crate::{Estimate, Recording, Route};

/// Untrusted rows at the start, while history builds up, go unscored for every method up to this share of all.
const MOST_WARM_UP: f64 = 0.25;
const TRACES: usize = 4;
const TRACE_ROWS: usize = 1500;

/// How a route did on held-out joint data. Errors are root-mean-square, relative to the truth's fluctuation.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The sets that were measured.
    pub from: Vec<String>,
    /// The set that was estimated.
    pub to: String,
    /// The target's channels.
    pub channels: Vec<String>,
    /// How many rows were scored.
    pub rows: usize,
    /// How many joint rows the baselines learnt from.
    pub joint_rows: usize,
    /// The model first, and then each baseline that applies.
    pub methods: Vec<MethodScore>,
    /// The error that the model stated for its worst channel.
    pub expected_error: f64,
    /// The fraction of rows that the model trusted.
    pub trusted: f64,
    /// The fraction of measured values within two standard deviations of the estimate, their noise included.
    pub coverage: f64,
    /// Whether a baseline did better than the model.
    pub baseline_wins: bool,
    /// The outcome in a sentence or two.
    pub verdict: String,
    /// Up to four channels, the worst first, to draw. They are not serialised.
    #[serde(skip)]
    pub traces: Vec<ScoreTrace>,
}

/// One method's errors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MethodScore {
    /// `koopfuse`, or the baseline's name.
    pub name: String,
    /// Each channel's error; NaN for one that is constant or empty.
    pub errors: Vec<f64>,
    /// The largest of them.
    pub worst: f64,
    /// The error over all channels together.
    pub pooled: f64,
}

/// Up to 1500 rows of one channel's truth and estimates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScoreTrace {
    /// The channel.
    pub channel: String,
    /// The rows' time stamps, or their numbers if there are none.
    pub time: Vec<f64>,
    /// What was measured.
    pub truth: Vec<f64>,
    /// The model's standard deviation.
    pub sd: Vec<f64>,
    /// Each method's estimate, in the order of [`Score::methods`].
    pub estimates: Vec<Vec<f64>>,
}

impl Route {
    /// Measures the error on a table that holds the sources and the target, and that the fit never saw. The baselines
    /// learn from the same joint rows as the model did.
    pub fn score(&self, held_out: &Recording) -> Result<Score> {
        let _span = tracing::info_span!("score", rows = held_out.rows()).entered();
        let (stored, label) = (self.stored(), held_out.label());
        if self.from.contains(&self.to) {
            return input("a score needs a target that is not among its sources.");
        }
        let sets = [self.sources(), vec![stored.named(self.to)]].concat();
        let places = Header::new(label, held_out.channels()).of_sets(&sets)?;
        let table = |columns: &[usize]| {
            DMatrix::from_fn(held_out.rows(), columns.len(), |row, column| held_out.row(row)[columns[column]])
        };
        let (source, mut truth) =
            (table(&places[..self.from.len()].concat()), table(&places[self.from.len()]));
        let route = self.clone().with_sd(true).pointwise(self.is_pointwise || held_out.time().is_none());
        let Estimate { values, sd, trusted, .. } = route.predict(held_out)?;
        let [estimate, sd] = [values, sd.unwrap_or_default()]
            .map(|v| DMatrix::from_row_slice(truth.nrows(), truth.ncols(), &v));

        let longest = if route.is_pointwise { 0 } else { (MOST_WARM_UP * truth.nrows() as f64) as usize };
        let warm_up =
            trusted.iter().position(|&trusted| trusted).filter(|&first| first <= longest).unwrap_or(0);
        truth.rows_mut(0, warm_up).fill(f64::NAN);
        truth.zip_apply(&estimate, |truth, estimate| {
            *truth = if (*truth + estimate).is_finite() { *truth } else { f64::NAN }
        });
        let rows: Vec<usize> =
            (0..truth.nrows()).filter(|&row| truth.row(row).iter().any(|x| x.is_finite())).collect();
        let own = MethodScore::new("koopfuse", &estimate, &truth);
        if !own.worst.is_finite() {
            return input(format!(
                "{label} has no rows to score: the target must vary over rows that have a source too."
            ));
        }

        let mut drawn: Vec<usize> =
            (0..truth.ncols()).filter(|&channel| own.errors[channel].is_finite()).collect();
        drawn.sort_by(|&a, &b| own.errors[b].total_cmp(&own.errors[a]));
        drawn.truncate(TRACES);
        let shown: Vec<usize> =
            rows.iter().copied().step_by(rows.len().div_ceil(TRACE_ROWS).min(4)).take(TRACE_ROWS).collect();
        let pick = |matrix: &DMatrix<f64>, channel: usize| {
            shown.iter().map(|&row| matrix[(row, channel)]).collect::<Vec<_>>()
        };
        let trace = |&channel: &usize| ScoreTrace {
            channel: self.outputs()[channel].clone(),
            time: shown.iter().map(|&row| held_out.time().map_or(row as f64, |time| time[row])).collect(),
            truth: pick(&truth, channel),
            sd: pick(&sd, channel),
            estimates: vec![pick(&estimate, channel)],
        };
        let mut score = Score {
            from: self.sources().iter().map(|&(name, _)| name.to_owned()).collect(),
            to: stored.named(self.to).0.to_owned(),
            channels: self.outputs().to_vec(),
            rows: rows.len(),
            joint_rows: 0,
            methods: vec![own],
            expected_error: route.expected_error(),
            trusted: mean(rows.iter().map(|&row| f64::from(u8::from(trusted[row])))),
            coverage: self.coverage(&estimate, &sd, &truth),
            baseline_wins: false,
            verdict: String::new(),
            traces: drawn.iter().map(trace).collect(),
        };

        let factor = self.time_factor(held_out.seconds_per_time_unit());
        let time = held_out
            .time()
            .filter(|_| !route.is_pointwise)
            .map(|time| time.iter().map(|t| t * factor).collect::<Vec<_>>());
        score.joint_rows = self.with_baselines(&source, time.as_deref(), |name, estimate| {
            score.methods.push(MethodScore::new(name, estimate, &truth));
            score
                .traces
                .iter_mut()
                .zip(&drawn)
                .for_each(|(trace, &channel)| trace.estimates.push(pick(estimate, channel)));
        })?;
        score.judge(warm_up);
        Ok(score)
    }

    fn coverage(&self, estimate: &DMatrix<f64>, sd: &DMatrix<f64>, truth: &DMatrix<f64>) -> f64 {
        let target = &self.stored().sets[self.to];
        let live = target.codec.live.iter().zip(&target.codec.weights).zip(&target.detail.noise);
        mean(live.flat_map(|((&channel, weight), noise)| {
            let cells =
                (0..truth.nrows()).map(move |row| (row, channel)).filter(|&cell| truth[cell].is_finite());
            let is_covered = move |cell: (usize, usize)| {
                (estimate[cell] - truth[cell]).abs() <= 2.0 * f64::hypot(sd[cell], noise.sqrt() / weight)
            };
            cells.map(move |cell| f64::from(u8::from(is_covered(cell))))
        }))
    }

    /// Hands over each baseline's name and estimate, and returns the number of joint rows that they had.
    fn with_baselines(
        &self,
        source: &DMatrix<f64>,
        time: Option<&[f64]>,
        mut take: impl FnMut(&str, &DMatrix<f64>),
    ) -> Result<usize> {
        let stored = self.stored();
        let joint = |raw: &crate::joint::RawJoint| {
            let find = |set: &usize| raw.sets.iter().find(|(own, _)| own == set).map(|(_, table)| table);
            let source = side_by_side(&self.from.iter().map(find).collect::<Option<Vec<_>>>()?);
            Some(Joint { source, target: find(&self.to)?.to_matrix(), time: raw.time.clone() })
        };
        let joints: Vec<Joint> = stored.joints.iter().filter_map(joint).collect();
        // Several sources' separate rows say nothing of how they vary together, so the joint rows stand in.
        let mut samples =
            side_by_side(&self.from.iter().map(|&set| &stored.sets[set].samples).collect::<Vec<_>>());
        if self.from.len() > 1 && !joints.is_empty() {
            samples = DMatrix::zeros(0, samples.ncols());
        }
        let places: std::collections::HashMap<_, _> = self.outputs().iter().zip(0..).collect();
        let inputs = self.sources().into_iter().flat_map(|(_, channels)| channels).zip(0..);
        let shared: Vec<(usize, usize)> =
            inputs.filter_map(|(name, column)| Some((column, *places.get(name)?))).collect();
        let failed = |error| Error::Input(format!("the baselines can't be fitted: {error}"));
        let target = stored.sets[self.to].samples.to_matrix();
        let baselines = Training::new(&samples, &target, &joints).shared(&shared).fit().map_err(failed)?;
        for &method in Method::ALL {
            if let Some(estimate) = baselines.predict(method, source, time).map_err(failed)? {
                take(method.name(), &estimate);
            }
        }
        Ok(joints.iter().map(|joint| joint.source.nrows()).sum())
    }
}

fn side_by_side(tables: &[&Table]) -> DMatrix<f64> {
    let rows = tables.iter().map(|table| table.len()).min().unwrap_or(0);
    let cells = (0..rows).flat_map(|row| tables.iter().flat_map(move |table| table.row(row))).copied();
    DMatrix::from_row_iterator(rows, tables.iter().map(|table| table.width()).sum(), cells)
}

impl MethodScore {
    /// Over the cells that `truth` has.
    fn new(name: &str, estimate: &DMatrix<f64>, truth: &DMatrix<f64>) -> Self {
        let (mut errors, mut missed, mut total) = (Vec::new(), 0.0, 0.0);
        for (estimate, truth) in estimate.column_iter().zip(truth.column_iter()) {
            let (centre, cells) =
                (mean(truth.iter().copied()), estimate.iter().zip(&truth).filter(|(_, x)| x.is_finite()));
            let miss: f64 = cells.clone().map(|(estimate, truth)| (estimate - truth).powi(2)).sum();
            let size: f64 = cells.map(|(_, truth)| (truth - centre).powi(2)).sum();
            let varies = !truth.iter().filter(|x| x.is_finite()).is_sorted_by(|a, b| a == b);
            errors.push(if varies { (miss / size).sqrt() } else { f64::NAN });
            (missed, total) = (missed + miss, total + size);
        }
        let worst = errors.iter().copied().fold(f64::NAN, f64::max);
        Self { name: name.to_owned(), errors, worst, pooled: (missed / total).sqrt() }
    }
}

impl Score {
    fn judge(&mut self, warm_up: usize) {
        let is_field = self.channels.len() > MOST_SCORES;
        let error = |method: &MethodScore| if is_field { method.pooled } else { method.worst };
        let measure = if is_field { "over all channels" } else { "in the worst channel" };
        let (own, mut sentences) = (&self.methods[0], Vec::new());
        if let Some(best) = self.methods[1..].iter().min_by(|a, b| error(a).total_cmp(&error(b))) {
            self.baseline_wins = error(best) < error(own);
            let (ours, theirs, name) = (percent(error(own)), percent(error(best)), &best.name);
            sentences.push(match self.baseline_wins {
                true => format!("A baseline wins: {name} has an error of {theirs} {measure}, and koopfuse has {ours}."),
                false => format!("koopfuse wins: its error is {ours} {measure}, and the best baseline ({name}) has {theirs}."),
            });
        }
        if self.joint_rows == 0 {
            sentences
                .push("No joint table holds all these sets, so the other baselines can't be used.".into());
        }
        if own.worst > 3.0 * self.expected_error && self.coverage < 0.8 {
            let (stated, times) = (percent(self.expected_error), number(own.worst / self.expected_error, 2));
            sentences.push(format!(
                "The worst error is {times} times the stated {stated}: these data may be noisier than the runs, or unlike them."
            ));
        }
        if warm_up > 1 {
            sentences
                .push(format!("No method is scored on the first {warm_up} rows, while history builds up."));
        }
        self.verdict = sentences.join(" ");
    }
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, joint) = (counted(self.rows, "held-out row"), counted(self.joint_rows, "joint row"));
        writeln!(f, "{} → {} on {rows}, from {joint}:\n", self.from.join(", "), self.to)?;
        // Of a field, only the channels that the model does worst on.
        let mut shown: Vec<usize> = (0..self.channels.len()).collect();
        if shown.len() > MOST_SCORES {
            shown.retain(|&channel| self.methods[0].errors[channel].is_finite());
            shown.sort_by(|&a, &b| self.methods[0].errors[b].total_cmp(&self.methods[0].errors[a]));
            shown.truncate(TRACES);
        }
        let mut table = heading(&["error", "worst", "pooled"]);
        table[0].extend(shown.iter().map(|&channel| self.channels[channel].clone()));
        table.extend(self.methods.iter().map(|method| {
            let errors = [method.worst, method.pooled]
                .into_iter()
                .chain(shown.iter().map(|&channel| method.errors[channel]));
            std::iter::once(method.name.clone()).chain(errors.map(percent)).collect()
        }));
        columns(f, &table)?;
        let [stated, trusted, coverage] = [self.expected_error, self.trusted, self.coverage].map(percent);
        writeln!(f, "\nStated error {stated}; {trusted} of rows trusted; {coverage} of values within 2 sd.")?;
        writeln!(f, "{}", self.verdict)
    }
}
