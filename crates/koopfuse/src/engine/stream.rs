//! One route's estimate, row by row or over a block: the dynamics' filter, blended with any regressions.

use std::ops::Range;

use koopfuse_estimator::{Reading, Tracker};
use koopfuse_paired as paired;

use super::discord::Discord;
use super::dynamics::Engine;
use super::link::{Blend, Link, Regression};
use crate::contents::Contents;
use crate::doubt::Doubt;
use crate::table::is_complete;

/// A row is like those that a regression was tested on if its variance is at most this many times theirs.
const FAMILIAR: f64 = 2.0;

#[derive(Clone)]
pub(crate) struct Stream {
    filter: Option<Box<dyn Tracker>>,
    sources: Vec<Source>,
    mixer: Mixer,
}

/// One source's regressions.
#[derive(Clone)]
struct Source {
    /// Its first score's place in a row.
    column: usize,
    present: Option<Running>,
    past: Option<Running>,
    both: Option<Running>,
}

#[derive(Clone)]
struct Running {
    regression: Regression,
    tracker: paired::Tracker,
}

/// A regression's estimate of one row.
#[derive(Clone, Copy)]
struct Regressed<'a> {
    /// Its place among the sources.
    source: usize,
    regression: &'a Regression,
    values: &'a [f64],
    variances: &'a [f64],
    doubt: Option<paired::Doubt>,
}

/// Averages the sources' estimates by their inverse variances.
#[derive(Clone)]
struct Mixer {
    unexplained: Vec<f64>,
    /// For each source and score.
    discords: Vec<Discord>,
    /// That of the slowest oscillation, if there is one, and the share of it that has passed since the last row.
    period: Option<f64>,
    passed: f64,
    time: f64,
    has_covariance: bool,
    scores: Vec<f64>,
    precisions: Vec<f64>,
    covariance: Vec<f64>,
    /// How many estimates the row has had, and the first one's doubt unless any of them was trusted.
    count: f64,
    doubt: Option<Doubt>,
}

impl Stream {
    pub fn new(contents: &Contents, from: &[usize], to: usize, has_covariance: bool) -> Self {
        let (Contents { engine, links, summary, .. }, widths) = (contents, contents.widths());
        // Dynamics that see the target itself need no help.
        let is_used =
            |link: &&Link| link.to == to && (matches!(engine, Engine::Paired) || !from.contains(&to));
        let (mut sources, mut unexplained, mut column) = (Vec::new(), vec![f64::INFINITY; widths[to]], 0);
        for &set in from {
            let link = links.iter().filter(is_used).find(|link| link.from == set);
            for (score, least) in unexplained.iter_mut().enumerate() {
                *least = least.min(link.map_or(0.0, |link| link.unexplained[score]));
            }
            sources.extend(link.map(|link| {
                let [present, past, both] = [&link.present, &link.past, &link.both].map(|own| {
                    own.clone().map(|regression| Running { tracker: regression.model.tracker(), regression })
                });
                Source { column, present, past, both }
            }));
            column += widths[set];
        }
        // A blend goes by the dynamics' variance in each row.
        let is_blended = sources.iter().any(|source| source.past.is_some() || source.present.is_some());
        let filter = engine.filter(from, to, has_covariance || is_blended);
        let zeros = |count: usize| vec![0.0; count];
        let (scores, precisions, covariance) =
            (zeros(widths[to]), zeros(widths[to]), zeros(widths[to].pow(2)));
        let frequencies = summary.coordinates.iter().map(|own| own.eigenvalue.im).filter(|&own| own > 0.0);
        let mixer = Mixer {
            unexplained,
            discords: vec![Discord::default(); sources.len() * widths[to]],
            period: frequencies.reduce(f64::min).map(|frequency| std::f64::consts::TAU / frequency),
            passed: 0.0,
            time: 0.0,
            has_covariance,
            scores,
            precisions,
            covariance,
            count: 0.0,
            doubt: None,
        };
        Self { filter, sources, mixer }
    }

    /// Takes the sources' scores side by side.
    pub fn push(&mut self, time: Option<f64>, scores: &[f64]) -> Reading<'_> {
        let dynamics = self.filter.as_mut().map_or(Reading::NONE, |filter| filter.push(time, scores));
        self.mixer.begin(time.unwrap_or_default());
        for (source, Source { column, present, past, .. }) in self.sources.iter_mut().enumerate() {
            if time.is_none() {
                self.mixer.discords.fill(Discord::default());
                past.iter_mut().for_each(|past| past.tracker.reset());
            }
            let Some(Running { regression, tracker }) =
                past.as_mut().filter(|_| time.is_some()).or(present.as_mut())
            else {
                continue;
            };
            let paired::Reading { values, variances, doubt, .. } = tracker.push(time, &scores[*column..]);
            self.mixer.add(&dynamics, Regressed { source, regression, values, variances, doubt });
        }
        self.mixer.finish(dynamics)
    }

    /// The estimate at a later time, if the method can forecast.
    pub fn ahead(&mut self, time: f64) -> Option<Reading<'_>> {
        let dynamics = self.filter.as_mut()?.ahead(time)?;
        self.mixer.begin(time);
        Some(self.mixer.finish(dynamics))
    }

    pub fn reset(&mut self) {
        self.filter.iter_mut().for_each(|filter| filter.reset());
        self.mixer.discords.fill(Discord::default());
        self.sources.iter_mut().flat_map(|source| &mut source.past).for_each(|past| past.tracker.reset());
    }

    /// Estimates the rows `kept` of a block from all its rows, and from no others.
    pub fn smooth(
        &mut self,
        times: &[f64],
        rows: &[f64],
        kept: Range<usize>,
        mut visit: impl FnMut(usize, Reading),
    ) {
        let (width, outputs, mut found) =
            (rows.len() / times.len().max(1), self.mixer.scores.len(), Vec::new());
        for Source { column, present, past, both } in &mut self.sources {
            let Some(Running { regression, tracker }) = [both, past, present].into_iter().flatten().next()
            else {
                continue;
            };
            let inputs = regression.model.inputs();
            let own: Vec<f64> =
                rows.chunks_exact(width).flat_map(|row| &row[*column..][..inputs]).copied().collect();
            let (mut numbers, mut flags) = (Vec::new(), Vec::new());
            tracker.smooth(times, &own, |reading| {
                numbers.extend(reading.values.iter().chain(reading.variances));
                flags.push(reading.doubt);
            });
            found.push((&*regression, numbers, flags));
        }
        let mut next = 0;
        self.mixer.discords.fill(Discord::default());
        let mut mix = |dynamics: Reading| {
            let row = next;
            next += 1;
            if kept.contains(&row) {
                self.mixer.begin(times[row]);
                for (source, (regression, numbers, flags)) in found.iter().enumerate() {
                    let (values, variances) = numbers[2 * row * outputs..][..2 * outputs].split_at(outputs);
                    self.mixer.add(
                        &dynamics,
                        Regressed { source, regression, values, variances, doubt: flags[row] },
                    );
                }
                visit(row, self.mixer.finish(dynamics));
            }
        };
        match &mut self.filter {
            Some(filter) => filter.smooth(times, rows, &mut mix),
            None => times.iter().for_each(|_| mix(Reading::NONE)),
        }
    }
}

impl Mixer {
    fn begin(&mut self, time: f64) {
        let before = std::mem::replace(&mut self.time, time);
        self.passed = self.period.map_or(0.0, |period| (time - before).max(0.0) / period);
        self.count = 0.0;
        self.scores.fill(0.0);
        self.precisions.fill(0.0);
    }

    fn add(
        &mut self,
        dynamics: &Reading,
        Regressed { source, regression, values, variances, doubt }: Regressed,
    ) {
        // A regression would go on believing a frozen channel.
        if !is_complete(values) || (dynamics.has_frozen && !regression.blends.is_empty()) {
            return;
        }
        // A regression can't see that a source has failed, since it may still read as it does at rest.
        let fault = dynamics.doubt.filter(|doubt| matches!(doubt, Doubt::Silent | Doubt::Gain));
        let doubt = fault.or(doubt.map(|doubt| match doubt {
            paired::Doubt::Empty => Doubt::Empty,
            paired::Doubt::Vague => Doubt::Vague,
            _ => Doubt::Outside,
        }));
        // Dynamics that have lost their way leave the row to a regression that hasn't.
        let has_dynamics = dynamics.is_known() && (dynamics.trusted || doubt.is_some());
        let (mut total, mut share) = (0.0, 0.0);
        for (score, (&value, &variance)) in values.iter().zip(variances).enumerate() {
            let (weight, value, variance) = match regression.blends.get(score).filter(|_| has_dynamics) {
                Some(blend) => {
                    let stated = dynamics.covariance.get(score * (values.len() + 1)).copied().unwrap_or(0.0);
                    let (mut blend, own) =
                        (Blend { dynamics: blend.dynamics.max(stated), ..*blend }, dynamics.values[score]);
                    let (discord, expected) = (
                        &mut self.discords[source * values.len() + score],
                        blend.dynamics + variance - 2.0 * blend.cross,
                    );
                    let offset =
                        self.period.map(|_| discord.of_regression(value - own, expected, self.passed));
                    let variance = variance + offset.unwrap_or(0.0);
                    let is_tested = doubt.is_none() && variance <= FAMILIAR * blend.regression;
                    blend.dynamics += discord.of_dynamics(value - own, expected, is_tested);
                    let weight = blend.weight(variance);
                    (weight, own + weight * (value - own), blend.variance(weight, variance))
                }
                None => (1.0, value, variance),
            };
            let precision = variance.max(f64::EPSILON.powi(2)).recip();
            self.scores[score] += precision * value;
            self.precisions[score] += precision;
            (total, share) = (total + variance, share + weight / values.len() as f64);
        }
        let backing = if has_dynamics && !regression.blends.is_empty() { dynamics.doubt } else { doubt };
        // The regression's variance grows with the row's distance from the joint rows.
        let too_wide = (total > regression.limit).then(|| doubt.unwrap_or(Doubt::Vague));
        let own = backing.or(too_wide).filter(|_| doubt.is_some() || share < 0.5);
        self.doubt = if self.count == 0.0 { own } else { own.and(self.doubt) };
        self.count += 1.0;
    }

    fn finish<'a>(&'a mut self, dynamics: Reading<'a>) -> Reading<'a> {
        let diagonal = self.scores.len() + 1;
        if self.count == 0.0 {
            if dynamics.covariance.is_empty() || self.unexplained.iter().all(|&variance| variance == 0.0) {
                return dynamics;
            }
            self.covariance.copy_from_slice(dynamics.covariance);
            self.covariance
                .iter_mut()
                .step_by(diagonal)
                .zip(&self.unexplained)
                .for_each(|(own, more)| *own += more);
            return Reading { covariance: &self.covariance, ..dynamics };
        }
        self.scores.iter_mut().zip(&self.precisions).for_each(|(score, precision)| *score /= precision);
        if self.has_covariance {
            self.covariance.fill(0.0);
            // The sources share their misses, so the mean of several is taken to be no surer than one.
            let variances = self.covariance.iter_mut().step_by(diagonal);
            variances
                .zip(&self.precisions)
                .for_each(|(variance, precision)| *variance = self.count / precision);
        }
        let covariance = if self.has_covariance { &self.covariance[..] } else { &[] };
        let functions = if dynamics.is_known() { dynamics.functions } else { &[] };
        Reading { values: &self.scores, covariance, functions, ..dynamics }.with_doubt(self.doubt)
    }
}
