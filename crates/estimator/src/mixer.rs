//! One row's estimates as one, with its variance and its reason for doubt.

use crate::alarms::Alarms;
use crate::calibrate::{blended, merit};
use crate::{Calibration, Doubt, Reading};

/// No row is trusted on a route that is expected to err by this share of the target's spread.
pub(crate) const POOR: f64 = 0.5;
/// A trusted row's sd is at most this many times the stated error, so that the stated error is true of it too, or else this share
/// of the spread.
const AS_STATED: (f64, f64) = (4.0, 0.03);
/// It is also at most this share of the estimate's recent fluctuation, or the recent mean would do nearly as well, or else this
/// share of the spread.
const USEFUL: (f64, f64) = (0.55, 0.1);
/// The periods that count as recent, and those for which the runs' own fluctuation stands in at the start.
const RECENT: (f64, f64) = (5.0, 0.5);
/// Estimators disagree while they find their feet, so no more than this share of the time so far is recent to their disagreement.
const START: f64 = 0.1;
/// A route with a larger stated error misfits now and then on any day, so its estimators' alarms don't latch.
const ROUGH: f64 = 0.1;
/// This share of an added variance follows the recent fluctuation.
const PROPORTIONAL: f64 = 0.6;
/// An estimator that doubts its own row counts as if its variance were this many times as large.
const DOUBTED: f64 = 4.0;
/// The periods over which two estimators' mean difference is taken. That leaves under a tenth of one that oscillates.
const OFFSET_PERIODS: f64 = 2.0;

/// The scales of what is estimated.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// Each channel's variance within its own runs.
    pub variances: Vec<f64>,
    /// The time scale of the slower of the two sets.
    pub period: f64,
}

/// One estimator's part in a row.
#[derive(Clone, Debug)]
struct Part {
    calibration: Calibration,
    values: Vec<f64>,
    /// NaN if it has no estimate.
    variances: Vec<f64>,
    doubt: Option<Doubt>,
    /// For each channel, its mean difference from the first estimator.
    offsets: Vec<f64>,
    /// For each channel, and in the mean over them.
    weights: Vec<f64>,
    weight: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Mixer {
    parts: Vec<Part>,
    target: Target,
    /// The route's errors, without history and with it.
    stated: Option<[f64; 2]>,
    values: Vec<f64>,
    covariance: Vec<f64>,
    /// The estimate's recent mean, and its fluctuation about that relative to the target's variance.
    centre: Vec<f64>,
    energy: f64,
    /// For each channel, the estimators' recent disagreement.
    apart: Vec<f64>,
    /// The recent variance of the rows that lacked a channel, while such rows keep coming.
    with_gaps: Option<f64>,
    alarms: Alarms,
    /// The last row's time, and the periods since the history began.
    time: f64,
    age: f64,
}

impl Mixer {
    pub fn new(calibrations: Vec<Calibration>, target: Target, stated: Option<[f64; 2]>) -> Self {
        let zeros = vec![0.0; target.variances.len()];
        let part = |calibration| Part {
            calibration,
            values: zeros.clone(),
            variances: zeros.clone(),
            doubt: None,
            offsets: zeros.clone(),
            weights: zeros.clone(),
            weight: 0.0,
        };
        Self {
            parts: calibrations.into_iter().map(part).collect(),
            covariance: vec![0.0; zeros.len().pow(2)],
            centre: zeros.clone(),
            apart: zeros.clone(),
            values: zeros,
            target,
            stated,
            energy: 1.0,
            with_gaps: None,
            alarms: Alarms::default(),
            time: f64::NAN,
            age: 0.0,
        }
    }

    pub fn reset(&mut self) {
        (self.time, self.age, self.energy) = (f64::NAN, 0.0, 1.0);
        (self.with_gaps, self.alarms) = (None, Alarms::default());
        self.parts.iter_mut().for_each(|part| part.offsets.fill(0.0));
    }

    /// Takes one estimator's values, each with its own variance.
    pub fn take(&mut self, place: usize, cells: impl Iterator<Item = (f64, f64)>, doubt: Option<Doubt>) {
        let (part, level) = (&mut self.parts[place], 1.0 + PROPORTIONAL * (self.energy - 1.0));
        part.variances.fill(f64::NAN);
        for (channel, (value, variance)) in cells.enumerate().filter(|(_, (value, _))| value.is_finite()) {
            part.values[channel] = value;
            part.variances[channel] =
                part.calibration.scale * variance.abs() + level * part.calibration.added[channel];
        }
        // Whether a variance is too large is for the blend to say.
        part.doubt = doubt.filter(|doubt| !matches!(doubt, Doubt::Vague | Doubt::Route));
    }

    pub fn take_reading(&mut self, place: usize, reading: &Reading) {
        let cells =
            reading.values.iter().enumerate().map(|(channel, &value)| (value, reading.variance(channel)));
        self.take(place, cells, reading.doubt);
    }

    /// Blends `first` with what has been taken from the others, for the source's `row`. That is empty in a forecast.
    pub fn mix<'a>(&'a mut self, time: Option<f64>, row: &[f64], first: Reading<'a>) -> Reading<'a> {
        self.take_reading(0, &first);
        let passed =
            Some((time.unwrap_or(f64::NAN) - self.time) / self.target.period).filter(|passed| *passed >= 0.0);
        match passed {
            Some(passed) => self.age += passed,
            None => self.reset(),
        }
        self.time = time.unwrap_or(f64::NAN);
        // The share of a running mean that this row replaces. Early on, it is the plain mean of the rows so far.
        let age = self.age;
        let share = |memory: f64, before: f64| {
            passed.map_or(1.0, |passed| (passed / (age + before).min(memory)).min(1.0))
        };
        self.allow_for_offsets(share(OFFSET_PERIODS, 0.0));
        let variance: f64 = (0..self.values.len())
            .map(|channel| self.mix_channel(channel, share(RECENT.1.min(START * age), 0.0)))
            .sum();
        if !variance.is_finite() {
            self.reset();
            self.values.fill(f64::NAN);
            return Reading { values: &self.values, covariance: &self.covariance, ..first }
                .with_doubt(Some(Doubt::Empty));
        }
        self.correlate(&first);
        let (signal, mut square): (f64, _) = (self.target.variances.iter().sum(), 0.0);
        for (centre, value) in self.centre.iter_mut().zip(&self.values) {
            forget(centre, *value, share(RECENT.0, 0.0));
            square += (value - *centre).powi(2) / signal;
        }
        passed.into_iter().for_each(|_| forget(&mut self.energy, square, share(RECENT.0, RECENT.1)));

        let stated = self.stated.map_or(POOR / AS_STATED.0, |stated| stated[usize::from(time.is_some())]);
        // The stated error is of the whole source. With a part of it, what its rows have settled at takes that one's place.
        let has_gaps = row.iter().any(|cell| cell.is_nan()) && !row.iter().all(|cell| cell.is_nan());
        self.with_gaps = has_gaps.then(|| self.with_gaps.unwrap_or(variance));
        self.with_gaps.iter_mut().for_each(|own| forget(own, variance, share(RECENT.1, 0.0)));
        let stated =
            stated.max(self.with_gaps.filter(|_| age >= 1.0).map_or(0.0, |own| (own / signal).sqrt()));
        let limit =
            (AS_STATED.0 * stated).max(AS_STATED.1).min((USEFUL.0 * self.energy.sqrt()).max(USEFUL.1));
        let is_poor = self.stated.is_some_and(|stated| stated[1] > POOR);
        let doubt = self
            .doubt()
            .or(is_poor.then_some(Doubt::Route))
            .or((variance > limit * limit * signal).then_some(Doubt::Vague));
        let functions = if first.is_known() { first.functions } else { &[] };
        Reading { values: &self.values, covariance: &self.covariance, functions, ..first }.with_doubt(doubt)
    }

    /// The first estimator learns a source's zero if any does, so a lasting difference from it is laid to the other.
    fn allow_for_offsets(&mut self, share: f64) {
        let Some((first, others)) = self.parts.split_first_mut() else { return };
        for part in others.iter_mut().filter(|_| first.doubt.is_none()) {
            for channel in 0..self.values.len() {
                let expected = first.variances[channel] + part.variances[channel];
                if expected.is_finite() {
                    let offset = &mut part.offsets[channel];
                    forget(offset, part.values[channel] - first.values[channel], share);
                    // A difference that oscillates leaves a trace in the mean too, and all of itself before a period is over.
                    let lasting = offset.powi(2) - expected - 2.0 * self.apart[channel];
                    part.variances[channel] += if self.age >= 1.0 { lasting.max(0.0) } else { 0.0 };
                }
            }
        }
    }

    /// Writes one channel's value and variance, and returns the variance. It is NaN if no estimator has one.
    fn mix_channel(&mut self, channel: usize, share: f64) -> f64 {
        // A row at which a later estimator is surer than usual may only be one of which it knows nothing, so that wins it no weight.
        for (place, part) in self.parts.iter_mut().enumerate() {
            let (own, risk) = (part.variances[channel], part.calibration.risk[channel]);
            part.weights[channel] =
                if (place > 0 || part.calibration.stands_by()) && own < risk { risk } else { own }
                    * if part.doubt.is_some() { DOUBTED } else { 1.0 };
        }
        let least = self.parts.iter().map(|part| part.weights[channel]).fold(f64::NAN, f64::min);
        self.parts
            .iter_mut()
            .for_each(|part| part.weights[channel] = merit(part.weights[channel], least).max(0.0));
        let total: f64 = self.parts.iter().map(|part| part.weights[channel]).sum();
        self.parts.iter_mut().for_each(|part| part.weights[channel] /= total);
        let weighed = |value: &dyn Fn(&Part) -> f64| {
            self.parts
                .iter()
                .filter(|part| part.weights[channel] != 0.0)
                .map(|part| part.weights[channel] * value(part))
                .sum::<f64>()
        };
        let value = weighed(&|part| part.values[channel]);
        let (own, parts, apart) = (
            weighed(&|part| part.weights[channel] * part.variances[channel]),
            weighed(&|part| part.variances[channel]),
            weighed(&|part| (part.values[channel] - value).powi(2)),
        );
        forget(&mut self.apart[channel], apart, share);
        // Two oscillations that disagree still cross, so their recent disagreement counts as much as the present one.
        let variance = blended(own, parts, apart.midpoint(self.apart[channel]));
        (self.values[channel], self.covariance[channel * (self.target.variances.len() + 1)]) =
            (value, variance);
        variance
    }

    /// Gives the channels the covariance that the first estimator sees, as far as that one counts.
    fn correlate(&mut self, first: &Reading) {
        let (part, width) = (&self.parts[0], self.values.len());
        for (cell, slot) in self.covariance.iter_mut().enumerate().filter(|(cell, _)| cell % (width + 1) != 0)
        {
            let share = part.weights[cell / width] * part.weights[cell % width] * part.calibration.scale;
            *slot = first.covariance.get(cell).filter(|_| share > 0.0).map_or(0.0, |own| share * own);
        }
    }

    /// No weight overrules an alarm about the source. Any other doubt holds if most of the estimate comes from those who have one.
    fn doubt(&mut self) -> Option<Doubt> {
        self.parts
            .iter_mut()
            .for_each(|part| part.weight = part.weights.iter().sum::<f64>() / part.weights.len() as f64);
        let alarms =
            self.parts.iter().filter(|part| part.calibration.is_heeded).filter_map(|part| part.doubt);
        let doubted = || {
            self.parts
                .iter()
                .filter(|part| part.doubt.is_some_and(|doubt| !doubt.is_alarm()) && part.weight > 0.0)
        };
        let is_mostly = doubted().map(|part| part.weight).sum::<f64>() > 0.5;
        let alarm = alarms.filter(|doubt| doubt.is_alarm()).min();
        let is_rough = self.stated.is_some_and(|stated| stated[1] > ROUGH);
        let alarm = if is_rough { alarm } else { self.alarms.note(alarm, self.age, self.energy) };
        alarm.or(doubted().filter_map(|part| part.doubt).min().filter(|_| is_mostly))
    }
}

/// Replaces a `share` of a running mean by a new value.
fn forget(mean: &mut f64, value: f64, share: f64) {
    *mean = if share < 1.0 { *mean + share * (value - *mean) } else { value };
}
