//! Watching every channel of one set or more against all the others, a row at a time.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use koopfuse_data::Recording;
use koopfuse_estimator::monitor::Discrepancy;

use super::estimator::Estimator;
use super::guard::Guard;
use super::route::Route;
use crate::contents::Contents;
use crate::error::{Result, input};
use crate::explain::watch::against_the_others;
use crate::fault::{Cause, Fault};
use crate::model::Model;
use crate::prepare::names::{Header, Named};
use crate::watch::{Finding, Watch, Watched};

/// What a set's own monitor finds is reported once it has lasted this many periods, unless it is plain at once.
/// A healthy signal can be unlike its runs for longer than it can be stuck, so any other such finding needs the second number.
const LASTING: f64 = 3.0;
const UNLIKE: f64 = 6.0;
/// Where one channel reads too large beside its estimate, another that reads under this gain is the likelier fault.
const SHORT: f64 = 0.95;

/// A channel's place, the name to give it if not its own, what it does, and since when.
type Charge = (usize, Option<Arc<str>>, String, Option<f64>);

/// Says which channel has failed or drifted, and from when.
#[derive(Clone)]
pub struct Watcher {
    contents: Arc<Contents>,
    /// Where each watched channel stands in a row that is given.
    columns: Vec<usize>,
    /// The same for the model's inputs and conditions.
    known: Vec<usize>,
    width: usize,
    sets: Vec<Set>,
    channels: Vec<Channel>,
    names: Vec<String>,
    /// What turns the stamps into the model's unit, and the last of them.
    time_factor: f64,
    time: f64,
    rows: usize,
    /// The watched channels as they were read, and without those that are at fault.
    readings: Vec<f64>,
    sound: Vec<f64>,
    residuals: Vec<f64>,
    findings: Vec<Finding>,
}

#[derive(Clone)]
struct Set {
    number: usize,
    channels: Range<usize>,
    guard: Guard,
    scores: Vec<f64>,
    /// From all the other sets, if the model has that route, with room for its inputs.
    estimator: Option<(Estimator, Vec<f64>)>,
    period: f64,
}

#[derive(Clone, Default)]
struct Channel {
    discrepancy: Discrepancy,
    is_checked: bool,
    /// The last stamp at which it agreed with its estimate, and the first of the fault that its own monitor now finds.
    agreed: Option<f64>,
    own: Option<(Fault, f64)>,
    is_at_fault: bool,
    /// The sum and the number of its squared residuals, and the rows in which another set checked it.
    tally: [f64; 3],
}

impl Model {
    /// A watcher of rows with these `channels`, which must hold those of one set or more. `label` names them in errors, and their
    /// stamps have this unit if they state one.
    pub fn watcher(
        &self,
        label: &str,
        channels: &[String],
        seconds_per_time_unit: Option<f64>,
    ) -> Result<Watcher> {
        let contents = &self.0;
        let named: Vec<Named> = (0..contents.sets.len()).map(|set| contents.named(set)).collect();
        let held = Header::new(label, channels).of_any(&named)?;
        let (mut sets, mut all, mut time_factor) = (Vec::new(), Vec::new(), 1.0);
        for (number, columns) in &held {
            let others: Vec<usize> = held.iter().map(|own| own.0).filter(|other| other != number).collect();
            let route =
                (!others.is_empty()).then(|| Route::new(contents.clone(), others, *number).ok()).flatten();
            let (sensor, first) = (&contents.sets[*number], all.len());
            let error = route.as_ref().map_or(0.0, Route::expected_error);
            all.resize(first + columns.len(), Channel::default());
            for ((&channel, weight), noise) in
                sensor.codec.live.iter().zip(&sensor.codec.weights).zip(&sensor.residual.noise)
            {
                all[first + channel].discrepancy = Discrepancy::new(noise / (weight * weight), error);
            }
            let own_period =
                sensor.baseline.as_ref().map_or(contents.summary.period(*number), |own| own.period());
            sets.push(Set {
                number: *number,
                channels: first..first + columns.len(),
                guard: Guard::new(contents, *number),
                scores: vec![0.0; sensor.codec.width()],
                period: own_period,
                estimator: route
                    .map(|route| (route.clone().with_sd(true).estimator(), vec![0.0; route.inputs().len()])),
            });
            time_factor =
                if first == 0 { contents.time_factor(*number, seconds_per_time_unit) } else { time_factor };
        }
        let zeros = vec![0.0; all.len()];
        let columns: Vec<usize> = held.into_iter().flat_map(|own| own.1).collect();
        Ok(Watcher {
            contents: contents.clone(),
            names: columns.iter().map(|&column| channels[column].clone()).collect(),
            columns,
            known: if sets.len() > 1 {
                Header::new(label, channels).of_known(&contents.summary)?
            } else {
                Vec::new()
            },
            width: channels.len(),
            sets,
            channels: all,
            time_factor,
            time: f64::NAN,
            rows: 0,
            readings: zeros.clone(),
            sound: zeros.clone(),
            residuals: zeros,
            findings: Vec::new(),
        })
    }

    /// Watches a whole recording, and keeps every row's residuals.
    pub fn watch(&self, recording: &Recording) -> Result<Watch> {
        let mut watcher =
            self.watcher(recording.label(), recording.channels(), recording.seconds_per_time_unit())?;
        let mut residuals = Vec::new();
        for row in 0..recording.rows() {
            residuals
                .extend_from_slice(watcher.push(recording.time().map(|time| time[row]), recording.row(row))?);
        }
        let time =
            recording.time().map_or((0..recording.rows()).map(|row| row as f64).collect(), <[f64]>::to_vec);
        Ok(Watch { time, residuals, ..watcher.summary() })
    }
}

impl Watcher {
    /// The watched channels as the table names them, in the order of their residuals.
    pub fn channels(&self) -> &[String] {
        &self.names
    }

    /// The channels that have been found at fault so far. One that has stays so.
    pub fn faults(&self) -> &[Finding] {
        &self.findings
    }

    /// Takes a row of the table with its stamp, and returns each watched channel's normalised residual.
    pub fn push(&mut self, stamp: Option<f64>, row: &[f64]) -> Result<&[f64]> {
        if row.len() != self.width {
            return input(format!(
                "a row has {} values, but the table has {} channels.",
                row.len(),
                self.width
            ));
        }
        let stamp = stamp.filter(|stamp| stamp.is_finite());
        let (time, now) = (stamp.map(|stamp| stamp * self.time_factor), stamp.unwrap_or(self.rows as f64));
        let passed = time.unwrap_or(f64::NAN) - std::mem::replace(&mut self.time, time.unwrap_or(f64::NAN));
        for (place, (&column, channel)) in self.columns.iter().zip(&self.channels).enumerate() {
            (self.readings[place], self.sound[place]) =
                (row[column], if channel.is_at_fault { f64::NAN } else { row[column] });
        }
        self.rows += 1;
        for set in 0..self.sets.len() {
            self.compare(set, row, time, now, passed)?;
        }
        for (channel, residual) in
            self.channels.iter_mut().zip(&self.residuals).filter(|(_, residual)| residual.is_finite())
        {
            channel.tally = [
                channel.tally[0] + residual * residual,
                channel.tally[1] + 1.0,
                channel.tally[2] + f64::from(channel.is_checked),
            ];
        }
        if let Some((place, name, cause, since)) = self.own_fault(now).or_else(|| self.disagreement(now)) {
            self.report(place, name, cause, since.unwrap_or(now), now);
        }
        Ok(&self.residuals)
    }

    /// What has been seen so far, without the rows' own residuals.
    pub fn summary(&self) -> Watch {
        let of = |set: &Set| {
            let (name, names) = self.contents.named(set.number);
            self.channels[set.channels.clone()].iter().zip(names).map(
                move |(Channel { tally, .. }, channel)| Watched {
                    set: name.to_owned(),
                    channel: channel.clone(),
                    residual: (tally[1] > 0.0).then(|| (tally[0] / tally[1]).sqrt()),
                    checked: tally[2] / self.rows.max(1) as f64,
                },
            )
        };
        let channels = self.sets.iter().flat_map(of).collect();
        Watch {
            channels,
            faults: self.findings.clone(),
            rows: self.rows,
            time: Vec::new(),
            residuals: Vec::new(),
        }
    }

    /// Puts one set's channels to its own monitor, and beside their estimates from the other sets.
    fn compare(&mut self, set: usize, row: &[f64], time: Option<f64>, now: f64, passed: f64) -> Result<()> {
        let Set { number, channels: range, guard, scores, estimator, period } = &mut self.sets[set];
        let (codec, readings) = (&self.contents.sets[*number].codec, &self.readings[range.clone()]);
        let (channels, residuals) = (&mut self.channels[range.clone()], &mut self.residuals[range.clone()]);
        let whole = guard.take(codec, time, readings, scores).fault;
        let estimate = estimator.as_mut().map(|(estimator, inputs)| {
            inputs.clear();
            inputs.extend(self.sound[..range.start].iter().chain(&self.sound[range.end..]));
            inputs.extend(self.known.iter().map(|&column| row[column]));
            estimator.push(time, inputs)
        });
        let estimate = estimate.transpose()?.filter(|row| row.trusted);
        residuals.fill(f64::NAN);
        for (live, &place) in codec.live.iter().enumerate() {
            let (channel, (fault, residual)) = (&mut channels[place], guard.channel(codec, live));
            let fault = whole.clone().filter(|fault| live == 0 && fault.cause == Cause::Clock).or(fault);
            channel.own = fault.map(|fault| (fault, channel.own.as_ref().map_or(now, |own| own.1)));
            (residuals[place], channel.is_checked) = (residual, estimate.is_some());
            if let Some(row) = &estimate {
                residuals[place] =
                    channel.discrepancy.residual(readings[place], row.values[place], row.sd[place]);
                channel.discrepancy.push(
                    if passed >= 0.0 { passed / *period } else { f64::INFINITY },
                    readings[place],
                    row.values[place],
                    row.sd[place],
                );
                channel.agreed =
                    if channel.discrepancy.agrees() { Some(now) } else { channel.agreed.or(Some(now)) };
            }
        }
        Ok(())
    }

    /// A channel that its own monitor has found at fault for long enough, and that the other sets don't vouch for.
    fn own_fault(&self, now: f64) -> Option<Charge> {
        let of = |set: &Set| {
            set.channels.clone().find_map(|place| {
                let channel = &self.channels[place];
                let (fault, since) = channel.own.as_ref().filter(|_| !channel.is_at_fault)?;
                let periods = if fault.cause == Cause::Stuck { LASTING } else { UNLIKE };
                let is_lasting = (now - since) * self.time_factor > periods * set.period;
                let is_vouched_for = channel.is_checked && channel.discrepancy.agrees();
                // Channels that disagree among themselves say less about which is wrong than another set does.
                let is_open = fault.cause == Cause::Apart && channel.is_checked;
                // What another instrument finds at the same time is a change in the system.
                let others =
                    self.channels[..set.channels.start].iter().chain(&self.channels[set.channels.end..]);
                let is_shared = fault.cause != Cause::Stuck
                    && others
                        .filter_map(|other| other.own.as_ref())
                        .any(|other| other.0.cause == fault.cause);
                let is_plain =
                    fault.factor.is_some() || (is_lasting && !(is_vouched_for || is_open || is_shared));
                is_plain.then(|| (place, Some(fault.name.clone()), fault.what(), Some(*since)))
            })
        };
        self.sets.iter().find_map(of)
    }

    /// The channel to blame, if any disagrees with its estimate. A fault shows in both directions, as a gain that is too small in
    /// one and too large in the other, and instruments lose gain far more often than they win it.
    fn disagreement(&self, now: f64) -> Option<Charge> {
        let open = || self.channels.iter().enumerate().filter(|(_, channel)| !channel.is_at_fault);
        let worst = open()
            .filter(|(_, own)| own.discrepancy.is_at_fault())
            .max_by(|a, b| a.1.discrepancy.square().total_cmp(&b.1.discrepancy.square()))?;
        let confirmed = open().find(|(_, own)| {
            own.discrepancy.is_at_fault() && own.own.as_ref().is_some_and(|own| own.0.cause != Cause::Apart)
        });
        let loss = |own: &Channel| (1.0 - own.discrepancy.gain()) * own.discrepancy.explained().powi(2);
        let short =
            open().filter(|(_, own)| loss(own) > 1.0 - SHORT).max_by(|a, b| loss(a.1).total_cmp(&loss(b.1)));
        // A loss of gain takes a period or two to show as one.
        let period = self.sets.iter().map(|set| set.period).fold(0.0, f64::max);
        let has_lasted = |own: &Channel| {
            own.agreed.is_none_or(|since| (now - since) * self.time_factor > LASTING * period)
        };
        let (place, channel) = confirmed.or(short).or(has_lasted(worst.1).then_some(worst))?;
        let is_gain = channel.discrepancy.has_wrong_gain() || short.is_some_and(|own| own.0 == place);
        let stuck = channel.own.as_ref().filter(|own| own.0.cause == Cause::Stuck).map(|own| own.0.what());
        Some((
            place,
            None,
            stuck.unwrap_or_else(|| against_the_others(is_gain.then(|| channel.discrepancy.gain()))),
            channel.agreed,
        ))
    }

    fn report(&mut self, place: usize, name: Option<Arc<str>>, cause: String, since: f64, found: f64) {
        let set =
            self.sets.iter().find(|set| set.channels.contains(&place)).expect("every channel is in a set");
        let (own, channels) = self.contents.named(set.number);
        let channel =
            name.map_or_else(|| channels[place - set.channels.start].clone(), |name| name.to_string());
        self.findings.push(Finding { set: own.to_owned(), channel, cause, since, found });
        self.channels[place].is_at_fault = true;
        // What the others were missed by may have been its doing.
        self.channels
            .iter_mut()
            .filter(|channel| !channel.is_at_fault)
            .for_each(|channel| channel.discrepancy.reset());
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").field("channels", &self.names).finish_non_exhaustive()
    }
}
