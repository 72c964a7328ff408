//! A score's verdict, and its table.

use std::fmt;

use crate::prepare::codec::MOST_SCORES;
use crate::score::{MethodScore, Miss, MissShares, Score};
use crate::text::{columns, counted, duration, heading, listed, number, percent};

/// An estimate that misses by more than this explains a third of the variance at best.
pub(super) const USELESS: f64 = 0.8;
/// Errors that differ by less than this share would change places on another recording.
const MARGIN: f64 = 0.05;
/// The channels of a field that are printed.
const SHOWN_CHANNELS: usize = 4;
/// A part of the miss is named if it has this share of its channel's squared miss.
const NAMED_SHARE: f64 = 0.2;
/// It must also amount to this error by itself, and to this share of the worst channel's.
const NAMED_ERROR: (f64, f64) = (0.005, 0.25);
/// Over fewer rows, chance gives the parts such shares.
const FEWEST_ROWS: usize = 30;
/// An estimate that would still miss by more than this doesn't follow the truth, and has no gain or delay to speak of.
const FOLLOWS: f64 = 0.5;

impl Score {
    /// `is_beyond_chance` says whether the rows bear out the model's lead over one of the methods, or its lag.
    pub(crate) fn judge(&mut self, warm_up: usize, is_beyond_chance: impl Fn(usize) -> bool) {
        let is_field = self.channels.len() > MOST_SCORES;
        let error = |method: &MethodScore| if is_field { method.pooled } else { method.worst };
        let measure = if is_field { "over all channels" } else { "in the worst channel" };
        let (own, mut sentences) = (&self.methods[0], Vec::new());
        let rivals = self.methods.iter().enumerate().skip(1).filter(|(_, rival)| error(rival).is_finite());
        if let Some((place, best)) = rivals.min_by(|a, b| error(a.1).total_cmp(&error(b.1))) {
            let is_clear = (error(best) / error(own)).ln().abs() > MARGIN && is_beyond_chance(place);
            self.baseline_wins = is_clear && error(best) < error(own);
            let (ours, theirs, name) = (percent(error(own)), percent(error(best)), &best.name);
            let figures = format!("error is {ours} {measure}, and the best baseline ({name}) has {theirs}.");
            sentences.push(if self.baseline_wins {
                format!(
                    "A baseline wins: {name} has an error of {theirs} {measure}, and koopfuse has {ours}."
                )
            } else if error(own) > USELESS && error(best) > USELESS {
                format!("No method does much better than guessing the mean: koopfuse's {figures}")
            } else if is_clear {
                format!("koopfuse wins: its {figures}")
            } else {
                format!("There is no clear winner on these rows: koopfuse's {figures}")
            });
        }
        if self.joint_rows == 0 {
            sentences
                .push("No joint table holds all these sets, so the other baselines can't be used.".into());
        }
        if !self.absent.is_empty() {
            sentences.push(format!(
                "Every method does without {}, while the stated error is for all channels.",
                listed(&self.absent)
            ));
        }
        let remedies = self.remedies();
        let is_explained = !self.absent.is_empty() || !remedies.is_empty();
        sentences.extend(remedies);
        if !is_explained && own.worst > 3.0 * self.expected_error && self.coverage < 0.8 {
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

    /// A sentence on each part of the miss that matters, in the channel where it matters most.
    fn remedies(&self) -> Vec<String> {
        let own = &self.methods[0];
        let least = NAMED_ERROR.0.max(NAMED_ERROR.1 * own.worst);
        let name = |share: fn(&MissShares) -> f64,
                    must_follow: bool,
                    words: &dyn Fn(&Miss) -> [String; 2]| {
            let channels = self.misses.iter().zip(&own.errors).zip(&self.channels);
            let (_, miss, channel) = channels
                .filter_map(|((miss, error), channel)| {
                    let miss = miss.as_ref()?;
                    let size = error * share(&miss.shares).sqrt();
                    let follows = !must_follow || error * miss.shares.rest.sqrt() < FOLLOWS;
                    (share(&miss.shares) >= NAMED_SHARE && size >= least && follows)
                        .then_some((size, miss, channel))
                })
                .max_by(|a, b| a.0.total_cmp(&b.0))?;
            let [what, remedy] = words(miss);
            Some(format!("In {channel}, {} of the miss is {what}: {remedy}.", percent(share(&miss.shares))))
        };
        let offset = |miss: &Miss| {
            let side = if miss.offset > 0.0 { "above" } else { "below" };
            let what =
                format!("an offset, with the estimate {} {side} the truth", number(miss.offset.abs(), 3));
            [what, "check both instruments' zeros".into()]
        };
        let gain = |miss: &Miss| {
            let what = format!("a gain, with the truth {} times the estimate", number(miss.gain, 3));
            let remedy =
                if miss.gain < 0.0 { "the wiring's polarity" } else { "both calibrations and units" };
            [what, format!("check {remedy}")]
        };
        let delay = |miss: &Miss| {
            let delay = miss.delay.unwrap_or(0.0);
            let (time, side) = (self.in_time(delay.abs()), if delay > 0.0 { "late" } else { "early" });
            let remedy = "check the clocks and filters, here and in the joint data (see `align` and --lag)";
            [format!("a delay, with the estimate {time} {side}"), remedy.into()]
        };
        let outliers = |miss: &Miss| {
            let what = format!(
                "{}, with the peak at {}",
                counted(miss.outliers, "outlier"),
                self.at(miss.peak_time)
            );
            [what, "look there for a spike, a dropout or a hit".into()]
        };
        let named = [
            name(|own| own.offset, false, &offset),
            name(|own| own.gain, true, &gain),
            name(|own| own.delay, true, &delay),
            name(|own| own.outliers, false, &outliers),
        ];
        named.into_iter().flatten().filter(|_| self.rows >= FEWEST_ROWS).collect()
    }

    fn in_time(&self, time: f64) -> String {
        duration(time, self.seconds_per_time_unit)
    }

    /// A stamp with enough digits to find its row, even on a clock that counts from long ago.
    fn at(&self, stamp: f64) -> String {
        let digits = if stamp.abs() < 1e4 { 7 } else { 13 };
        if self.has_time { format!("time {}", number(stamp, digits)) } else { format!("row {}", stamp + 1.0) }
    }

    fn write_misses(&self, f: &mut fmt::Formatter<'_>, shown: &[usize]) -> fmt::Result {
        let mut table = heading(&["miss (share)", "offset", "gain", "delay", "outliers", "rest", "peak"]);
        for &channel in shown {
            let Some(Some(miss)) = self.misses.get(channel) else { continue };
            let part = |size: String, share: f64| format!("{size} ({:.0}%)", 100.0 * share);
            table.push(vec![
                self.channels[channel].clone(),
                part(number(miss.offset, 3), miss.shares.offset),
                part(number(miss.gain, 4), miss.shares.gain),
                miss.delay.map_or("-".into(), |delay| part(self.in_time(delay), miss.shares.delay)),
                part(miss.outliers.to_string(), miss.shares.outliers),
                format!("{:.0}%", 100.0 * miss.shares.rest),
                format!("{} at {}", number(miss.peak, 3), self.at(miss.peak_time)),
            ]);
        }
        writeln!(f)?;
        columns(f, &table)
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
            shown.truncate(SHOWN_CHANNELS);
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
        self.write_misses(f, &shown)?;
        let [stated, trusted, coverage] = [self.expected_error, self.trusted, self.coverage].map(percent);
        writeln!(f, "\nStated error {stated}; {trusted} of rows trusted; {coverage} of values within 2 sd.")?;
        writeln!(f, "{}", self.verdict)
    }
}
