//! Errors on held-out joint data, beside the usual methods.

use koopfuse_baseline::Joint;
use koopfuse_data::Recording;
use nalgebra::DMatrix;

use super::baselines::Rivals;
use super::miss::Channel;
use super::predict::Estimate;
use super::route::Route;
use crate::error::{Result, input};
use crate::prepare::codec::MOST_SCORES;
use crate::prepare::names::Header;
use crate::prepare::remote::{pack, unpack};
use crate::score::{MethodScore, Score, ScoreTrace};
use crate::table::{Table, mean};

/// Untrusted rows at the start, while history builds up, go unscored for every method up to this share of all.
const MOST_WARM_UP: f64 = 0.25;
/// Two methods are compared over this many blocks of the rows, which are nearly independent where rows are not.
const BLOCKS: usize = 10;
/// Student's t for that many, which chance exceeds one time in twenty.
const CHANCE: f64 = 2.26;
const TRACES: usize = 4;
const TRACE_ROWS: usize = 1500;

impl Route {
    /// Measures the error on a table that holds the sources and the target, and that the fit never saw. The baselines
    /// learn from the same joint rows as the model did, and from only those of the sources' channels that the table fills.
    pub fn score(&self, held_out: &Recording) -> Result<Score> {
        let _span = tracing::info_span!("score", rows = held_out.rows()).entered();
        let (contents, label) = (self.contents(), held_out.label());
        if self.from.contains(&self.to) {
            return input("a score needs a target that is not among its sources.");
        }
        let sets = [self.sources(), vec![contents.named(self.to)]].concat();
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
        let whole = |channel: usize| Channel {
            time: held_out.time(),
            estimate: column(&estimate, channel),
            truth: column(&truth, channel),
        };
        let trace = |&channel: &usize| {
            let power = whole(channel).power();
            ScoreTrace {
                channel: self.outputs()[channel].clone(),
                time: shown.iter().map(|&row| whole(channel).stamp(row)).collect(),
                truth: pick(&truth, channel),
                sd: pick(&sd, channel),
                estimates: vec![pick(&estimate, channel)],
                close_up: whole(channel).close_up(column(&sd, channel), &power),
                power,
            }
        };
        let is_filled: Vec<bool> =
            source.column_iter().map(|cells| cells.iter().any(|cell| cell.is_finite())).collect();
        let absent = self.inputs().iter().zip(&is_filled).filter(|(_, is_filled)| !**is_filled);
        let factor = self.time_factor(held_out.seconds_per_time_unit());
        let split = |channel: usize| own.errors[channel].is_finite().then(|| whole(channel).split())?;
        let mut score = Score {
            from: self.sources().iter().map(|&(name, _)| name.to_owned()).collect(),
            to: contents.named(self.to).0.to_owned(),
            channels: self.outputs().to_vec(),
            rows: rows.len(),
            joint_rows: 0,
            misses: (0..truth.ncols()).map(split).collect(),
            absent: absent.map(|(name, _)| name.clone()).collect(),
            has_time: held_out.time().is_some(),
            seconds_per_time_unit: held_out
                .seconds_per_time_unit()
                .or(contents.summary.seconds_per_time_unit.map(|seconds| seconds * factor)),
            methods: vec![own],
            expected_error: route.expected_error(),
            trusted: mean(rows.iter().map(|&row| f64::from(u8::from(trusted[row])))),
            coverage: self.coverage(&estimate, &sd, &truth),
            baseline_wins: false,
            verdict: String::new(),
            traces: drawn.iter().map(trace).collect(),
        };

        let time = held_out
            .time()
            .filter(|_| !route.is_pointwise)
            .map(|time| time.iter().map(|t| t * factor).collect::<Vec<_>>());
        let is_field = truth.ncols() > MOST_SCORES;
        let mut blocks = vec![by_block(&score.methods[0], &estimate, &truth, &rows, is_field)];
        score.joint_rows = self.with_baselines(&source, &is_filled, time.as_deref(), |name, estimate| {
            let method = MethodScore::new(name, estimate, &truth);
            blocks.push(by_block(&method, estimate, &truth, &rows, is_field));
            score.methods.push(method);
            score
                .traces
                .iter_mut()
                .zip(&drawn)
                .for_each(|(trace, &channel)| trace.estimates.push(pick(estimate, channel)));
        })?;
        score.judge(warm_up, |rival| is_beyond_chance(&blocks[0], &blocks[rival]));
        Ok(score)
    }

    fn coverage(&self, estimate: &DMatrix<f64>, sd: &DMatrix<f64>, truth: &DMatrix<f64>) -> f64 {
        let target = &self.contents().sets[self.to];
        let live = target.codec.live.iter().zip(&target.codec.weights).zip(&target.residual.noise);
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
        is_filled: &[bool],
        time: Option<&[f64]>,
        take: impl FnMut(&str, &DMatrix<f64>),
    ) -> Result<usize> {
        let contents = self.contents();
        // A baseline that learnt to lean on a channel which it then lacks would be no fair rival.
        let is_blind = !is_filled.contains(&true);
        let all = self.from.iter().flat_map(|&set| contents.named(set).1.iter().map(move |name| (set, name)));
        let all: Vec<(usize, &String)> = all.collect();
        let kept: Vec<usize> = (0..all.len()).filter(|&column| is_blind || is_filled[column]).collect();
        let mut sets: Vec<usize> = kept.iter().map(|&column| all[column].0).collect();
        sets.dedup();
        let of_sets = (0..all.len()).filter(|&column| sets.contains(&all[column].0)).enumerate();
        let within: Vec<usize> =
            of_sets.filter(|&(_, column)| is_blind || is_filled[column]).map(|(place, _)| place).collect();
        let narrowed = |tables: &[&Table]| side_by_side(tables).select_columns(&within);

        let joint = |raw: &crate::prepare::joint::RawJoint| {
            let find = |set: &usize| raw.sets.iter().find(|(own, _)| own == set).map(|(_, table)| table);
            let source = narrowed(&sets.iter().map(find).collect::<Option<Vec<_>>>()?);
            Some(Joint { source, target: find(&self.to)?.to_matrix(), time: raw.time.clone() })
        };
        let joints: Vec<Joint> = contents.joints.iter().filter_map(joint).collect();
        // Several sources' separate rows say nothing of how they vary together, so the joint rows stand in.
        let mut samples = narrowed(&sets.iter().map(|&set| &contents.sets[set].samples).collect::<Vec<_>>());
        if sets.len() > 1 && !joints.is_empty() {
            samples = DMatrix::zeros(0, samples.ncols());
        }
        let places: std::collections::HashMap<_, _> = self.outputs().iter().zip(0..).collect();
        let inputs = kept.iter().map(|&column| all[column].1).zip(0..);
        let shared: Vec<(usize, usize)> =
            inputs.filter_map(|(name, column)| Some((column, *places.get(name)?))).collect();
        let target = contents.sets[self.to].samples.to_matrix();
        Rivals { samples: [&samples, &target], joints: &joints, shared: &shared }.estimate(
            &source.select_columns(&kept),
            time,
            take,
        )?;
        Ok(joints.iter().map(|joint| joint.source.nrows()).sum())
    }
}

/// Each block's share of a method's squared error, in its worst channel or over a whole field.
fn by_block(
    method: &MethodScore,
    estimate: &DMatrix<f64>,
    truth: &DMatrix<f64>,
    rows: &[usize],
    is_field: bool,
) -> [f64; BLOCKS] {
    let mut blocks = [0.0; BLOCKS];
    for channel in (0..truth.ncols()).filter(|&channel| is_field || method.errors[channel] == method.worst) {
        for (place, &row) in rows.iter().enumerate().filter(|&(_, &row)| truth[(row, channel)].is_finite()) {
            blocks[place * BLOCKS / rows.len()] += (estimate[(row, channel)] - truth[(row, channel)]).powi(2);
        }
    }
    let (error, total) = (
        if is_field { method.pooled } else { method.worst },
        blocks.iter().sum::<f64>().max(f64::MIN_POSITIVE),
    );
    blocks.map(|block| block / total * error * error)
}

/// A paired t test, on the logarithms so that one loud block doesn't drown the rest.
fn is_beyond_chance(own: &[f64; BLOCKS], other: &[f64; BLOCKS]) -> bool {
    let leads = || {
        own.iter()
            .zip(other)
            .map(|(own, other)| (other + f64::MIN_POSITIVE).ln() - (own + f64::MIN_POSITIVE).ln())
    };
    let lead = mean(leads());
    let scatter = (mean(leads().map(|own| (own - lead).powi(2))) / (BLOCKS - 1) as f64).sqrt();
    lead * (other.iter().sum::<f64>() - own.iter().sum::<f64>()).signum() > CHANCE * scatter
}

fn column(matrix: &DMatrix<f64>, channel: usize) -> &[f64] {
    &matrix.as_slice()[channel * matrix.nrows()..][..matrix.nrows()]
}

fn side_by_side(tables: &[&Table]) -> DMatrix<f64> {
    let rows = tables.iter().map(|table| table.len()).min().unwrap_or(0);
    let cells = (0..rows).flat_map(|row| tables.iter().flat_map(move |table| table.row(row))).copied();
    DMatrix::from_row_iterator(rows, tables.iter().map(|table| table.width()).sum(), cells)
}

impl Score {
    /// The score with its traces, for another process that runs this same version. It is no file format.
    pub fn to_bytes(&self) -> Vec<u8> {
        pack(&(self, &self.traces))
    }

    /// The score that was sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        unpack(bytes).map(|(score, traces)| Score { traces, ..score })
    }
}

impl MethodScore {
    /// Over the cells that `truth` has.
    pub(crate) fn new(name: &str, estimate: &DMatrix<f64>, truth: &DMatrix<f64>) -> Self {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lead_counts_only_if_the_blocks_agree_on_it() {
        let (level, mut lucky) = ([1.0; BLOCKS], [1.05; BLOCKS]);
        assert!(is_beyond_chance(&level, &lucky) && is_beyond_chance(&lucky, &level));
        lucky[3] = 0.01;
        assert!(!is_beyond_chance(&lucky, &level) && !is_beyond_chance(&level, &level));
    }
}
