//! Setting the dynamics against the joint rows: measuring their error there, and correcting them by regression as far as
//! held-out rows bear that out.

use koopfuse_estimator::Reading;
use koopfuse_paired::{self as paired, FEWEST_PERIODS, Reach};

use super::answer::{Accuracy, Errors};
use super::dynamics::Engine;
use super::findings::{Basis, Findings};
use super::link::{Blend, Link, Regression};
use super::paired::{ENOUGH_PERIODS, Pair, Stretch};
use super::task::Task;
use crate::error::Result;
use crate::summary::Part;
use crate::table::{Table, mean};

/// A correction must be expected to remove this share of the variance. A smaller gain on a few periods may be chance.
const WORTH: f64 = 0.25;
/// The dynamics were tied on the joint rows, and may miss others by this many times the variance.
const FLATTERY: f64 = 1.5;
/// A trusted row's variance is at most this many times the expected one, so that the stated error is true of it too.
const TRUSTED_VARIANCES: f64 = 6.0;
/// A mean square must exceed the noise by this many of its standard errors to count as a miss.
const SIGNIFICANT: f64 = 3.0;

/// How the dynamics do on one pair's joint rows.
pub(super) struct Misses {
    /// For each stretch, the estimate less the target. It is NaN where the filter had not yet settled.
    rows: Vec<Table>,
}

impl Misses {
    pub fn new(engine: &Engine, pair: &Pair, is_smoothed: bool) -> Option<Self> {
        let mut filter = engine.filter(&[pair.from], pair.to, false)?;
        let of = |Stretch { source, target, .. }: &Stretch| {
            // The source has an empty row wherever the target alone has a stamp.
            let mut times = [&source.time[..], &target.time].concat();
            times.sort_by(f64::total_cmp);
            times.dedup();
            let (empty, mut rows) = (vec![f64::NAN; source.rows.width()], Table::new(source.rows.width()));
            let place =
                |stamps: &[f64], time: f64| stamps.binary_search_by(|stamp| stamp.total_cmp(&time)).ok();
            times.iter().for_each(|&time| {
                rows.push(place(&source.time, time).map_or(&empty, |row| source.rows.row(row)))
            });

            let (mut misses, mut trusted, mut stamps) =
                (Table::new(target.rows.width()), Vec::new(), times.iter());
            let mut note = |answer: Reading| {
                if let Some(row) = stamps.next().and_then(|&time| place(&target.time, time)) {
                    misses.extend(
                        answer.values.iter().zip(target.rows.row(row)).map(|(found, truth)| found - truth),
                    );
                    trusted.push(answer.trusted);
                }
            };
            filter.reset();
            match (times.len(), is_smoothed) {
                (1, _) => note(filter.push(None, rows.row(0))),
                (_, true) => filter.smooth(&times, rows.values(), &mut note),
                (_, false) => {
                    times.iter().zip(rows.rows()).for_each(|(&time, row)| note(filter.push(Some(time), row)))
                }
            }
            // The stated error is about the trusted rows. If those are few, all count but the first, where history builds up.
            let is_mostly = 2 * trusted.iter().filter(|&&trusted| trusted).count() >= trusted.len();
            for (row, &is_trusted) in trusted.iter().enumerate() {
                if if is_mostly { !is_trusted } else { row < trusted.len() / 4 } {
                    misses.row_mut(row).fill(f64::NAN);
                }
            }
            misses
        };
        Some(Self { rows: pair.stretches.iter().map(of).collect() })
    }

    /// One score's mean squared miss and its number of rows, over all rows or only those that the fit hadn't seen.
    fn square(&self, pair: &Pair, score: usize, only_held_out: bool) -> (f64, f64) {
        let rows =
            self.rows.iter().zip(&pair.stretches).flat_map(|(misses, Stretch { target, held_out, .. })| {
                misses
                    .column(score)
                    .zip(&target.time)
                    .filter(move |(_, time)| !only_held_out || held_out.contains(time))
            });
        let squares: Vec<f64> =
            rows.map(|(miss, _)| miss * miss).filter(|square| square.is_finite()).collect();
        (mean(squares.iter().copied()), squares.len() as f64)
    }

    /// The error over all scores, relative to the target's spread in the joint rows.
    pub fn pooled(&self, pair: &Pair) -> f64 {
        let scores = 0..self.rows[0].width();
        let missed: f64 = scores.clone().map(|score| self.square(pair, score, false).0).sum();
        (missed / scores.map(|score| joint_variance(pair, score)).sum::<f64>()).sqrt()
    }
}

fn joint_variance(pair: &Pair, score: usize) -> f64 {
    let values = || pair.stretches.iter().flat_map(|stretch| stretch.target.rows.column(score));
    let centre = mean(values());
    mean(values().map(|value| (value - centre).powi(2)))
}

/// One of the target's scores.
struct Score {
    /// Its variance in the set's own runs, and in the joint rows.
    variance: f64,
    joint_variance: f64,
    noise: f64,
}

/// Relative squared errors, one for each score, as the worst and the pooled error.
fn errors(scores: &[Score], squares: &[f64]) -> Errors {
    let total: f64 = scores.iter().map(|score| score.variance).sum();
    let missed: f64 = scores.iter().zip(squares).map(|(score, square)| score.variance * square).sum();
    Errors { worst: squares.iter().copied().fold(0.0, f64::max).sqrt(), pooled: (missed / total).sqrt() }
}

/// Revises each route's accuracy, and returns what the joint rows add to it.
pub(super) fn correct(
    task: &Task,
    engine: &Engine,
    findings: &mut Findings,
) -> Result<(Vec<Link>, Vec<Basis>)> {
    let _span = tracing::info_span!("correct").entered();
    let (mut links, mut bases) = (Vec::new(), Vec::new());
    for pair in Pair::all(task).iter().filter(|pair| pair.periods() >= FEWEST_PERIODS) {
        let codec = &task.sets[pair.to].codec;
        let noises = findings.sets[pair.to].residual.score_noise(codec);
        let score = |(place, noise): (usize, f64)| Score {
            variance: codec.variance(place),
            joint_variance: joint_variance(pair, place),
            noise,
        };
        let scores: Vec<Score> = noises.into_iter().enumerate().map(score).collect();
        let route = Route { task, engine, pair, scores: &scores };
        if let Some((link, part, is_measured)) =
            route.revise(&mut findings.sets[pair.from].accuracy[pair.to])?
        {
            links.push(link);
            bases.push(Basis { from: pair.from, to: pair.to, part, is_measured });
        }
    }
    Ok((links, bases))
}

struct Route<'a> {
    task: &'a Task<'a>,
    engine: &'a Engine,
    pair: &'a Pair<'a>,
    scores: &'a [Score],
}

impl Route<'_> {
    /// The link, which part carries the route, and whether its error was measured on held-out rows.
    fn revise(&self, accuracy: &mut Accuracy) -> Result<Option<(Link, Part, bool)>> {
        let Self { task, pair, scores, .. } = *self;
        if accuracy.hidden {
            let Some(found) = pair.regress_causally(task)?.filter(|(found, _)| found.is_supported()) else {
                return Ok(None);
            };
            let link;
            (link, *accuracy) = pair.alone(task, found)?;
            return Ok(Some((link, Part::Paired, true)));
        }
        let Some(misses) = Misses::new(self.engine, pair, false) else { return Ok(None) };
        let (mut link, stated) = (Link::new(pair.from, pair.to, scores.len()), accuracy.with_history);
        let is_measured = misses.square(pair, 0, true).1 > 0.0;
        // Driven modes have been checked on held-out blocks already, with an allowance for the filter's settling.
        if is_measured || (pair.periods() >= ENOUGH_PERIODS && !self.engine.is_driven()) {
            let squares: Vec<f64> =
                (0..scores.len()).map(|score| self.beyond_noise(&misses, score)).collect();
            for ((unexplained, score), square) in link.unexplained.iter_mut().zip(scores).zip(&squares) {
                *unexplained = (square - stated.worst.powi(2)).max(0.0) * score.variance;
            }
            let measured = errors(scores, &squares);
            for own in [&mut accuracy.with_history, &mut accuracy.pointwise] {
                *own =
                    Errors { worst: own.worst.max(measured.worst), pooled: own.pooled.max(measured.pooled) };
            }
        }

        // No regression can remove the target's own noise.
        let (missed, noise) =
            (self.variances(&misses, stated), scores.iter().map(|score| score.noise).sum::<f64>());
        // The dynamics have shown that the sets are related, so the regression needn't prove that it is no chance.
        let has_room = (1.0 - WORTH) * missed.iter().sum::<f64>() > noise;
        let found = if has_room { pair.regress_causally(task)? } else { None };
        let blended =
            found.and_then(|(found, has_history)| Some((self.blend(&found, &misses, stated)?, has_history)));
        let Some(((regression, errors), has_history)) = blended else {
            return Ok(Some((link, Part::Dynamics, is_measured)));
        };
        accuracy.with_history = errors;
        if has_history {
            let both = pair.regress(Reach::Both, task)?.zip(Misses::new(self.engine, pair, true));
            link.both =
                both.and_then(|(found, misses)| self.blend(&found, &misses, stated)).map(|(both, _)| both);
            link.past = Some(regression);
        } else {
            (link.present, accuracy.pointwise) = (Some(regression), errors);
        }
        Ok(Some((link, Part::Corrected, true)))
    }

    /// One score's relative squared miss, less what its noise may account for.
    fn beyond_noise(&self, misses: &Misses, score: usize) -> f64 {
        let Score { variance, joint_variance, noise } = self.scores[score];
        let of = |(square, rows): (f64, f64)| square - noise * (1.0 + SIGNIFICANT * (2.0 / rows).sqrt());
        let [all, held_out] =
            [false, true].map(|only_held_out| of(misses.square(self.pair, score, only_held_out)));
        all.max(held_out).max(0.0) / variance.max(joint_variance)
    }

    /// The variance of each score's miss. The dynamics were tied on these very rows, so it is at least what they state.
    fn variances(&self, misses: &Misses, stated: Errors) -> Vec<f64> {
        let of = |(place, score): (usize, &Score)| {
            let least = score.noise + stated.pooled.powi(2) * score.variance.min(score.joint_variance);
            misses.square(self.pair, place, false).0.max(least)
        };
        self.scores.iter().enumerate().map(of).collect()
    }

    /// The blend and the error to expect of it, if it is worth having on the source's own runs.
    fn blend(&self, found: &paired::Fit, misses: &Misses, stated: Errors) -> Option<(Regression, Errors)> {
        let (width, dynamics) = (self.scores.len(), self.variances(misses, stated));
        let blend = |score: usize| {
            let products = found.held_out.iter().map(|own| {
                let truth = self.pair.stretches[own.joint].target.rows.row(own.row)[score];
                (own.values[score] - truth) * misses.rows[own.joint].row(own.row)[score]
            });
            // A negative correlation on so few rows is luck that later rows won't repeat.
            Blend {
                dynamics: dynamics[score],
                regression: found.model.variances()[score],
                cross: mean(products).max(0.0),
            }
        };
        let blends: Vec<Blend> = (0..width).map(blend).collect();
        let at = |blend: &Blend, variance: f64| {
            blend.variance(blend.weight(variance), variance.max(blend.regression))
        };
        let expected = |(score, blend): (usize, &Blend)| {
            mean(found.variances.iter().skip(score).step_by(width).map(|&variance| at(blend, variance)))
        };
        let expected: Vec<f64> = blends.iter().enumerate().map(expected).collect();
        tracing::debug!(self.pair.from, self.pair.to, ?blends, ?expected, stated.pooled, found.novel);
        let square = |(place, score): (usize, &Score)| {
            let measured = at(&blends[place], 0.0) / score.joint_variance;
            let alone =
                found.errors[place].powi(2).max(dynamics[place] / score.variance.min(score.joint_variance));
            (expected[place] / found.signal[place]).min(alone).max(measured)
        };
        let errors = errors(self.scores, &self.scores.iter().enumerate().map(square).collect::<Vec<_>>());
        // What the dynamics state beyond their miss on the joint rows holds in states unlike those, where regression knows no more.
        let shown: f64 = (0..width).map(|score| misses.square(self.pair, score, false).0).sum();
        let share = shown / self.scores.iter().map(|score| score.variance).sum::<f64>();
        let with_unseen = |own: f64, stated: f64| {
            (own * own + found.novel * (stated * stated - share).max(0.0)).sqrt().min(own.max(stated))
        };
        let errors = Errors {
            worst: with_unseen(errors.worst, stated.worst),
            pooled: with_unseen(errors.pooled, stated.pooled),
        };
        let expected: f64 = expected.iter().sum();
        let regression =
            Regression { model: found.model.clone(), blends, limit: TRUSTED_VARIANCES * expected };
        // Beyond the joint rows both variances are guesses, so the regression must also hold its own among them.
        let expected_miss = |score: &Score| score.noise + stated.pooled.powi(2) * score.joint_variance;
        let seen = shown.min(self.scores.iter().map(expected_miss).sum());
        let held_out =
            found.measured.powi(2) * self.scores.iter().map(|score| score.joint_variance).sum::<f64>();
        (held_out < FLATTERY * seen && expected < (1.0 - WORTH) * dynamics.iter().sum::<f64>())
            .then_some((regression, errors))
    }
}
