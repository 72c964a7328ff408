//! The estimators' own alarms about the source, which latch when they keep coming.

use crate::Doubt;

/// Alarms in so many of the last so many periods are a lasting fault. Those after a hit or a knock are over sooner.
const LASTING: (u32, u32) = (4, 10);
/// It ends after this many periods with no alarm, in which the signal has at least this share of the power that it had during
/// them. What was wrong while it was large is still wrong when it is small.
const RECOVERY: (f64, f64) = (6.0, 0.25);

/// An alarm counts once it has gone on for this many periods. A shorter one is an outlier.
const SUSTAINED: f64 = 0.15;
/// The periods that an estimator takes to settle.
const SETTLED: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Alarms {
    /// A bit for each recent period, the latest lowest, and the number of that one.
    recent: u32,
    period: f64,
    /// When the present alarm began.
    since: Option<f64>,
    /// The largest power at an alarm among those.
    power: f64,
    /// The lasting fault, and the last time at which there was no evidence against it.
    latched: Option<(Doubt, f64)>,
}

impl Alarms {
    /// Takes a row's alarm, its time in periods and the signal's recent power, and returns the alarm that holds.
    pub fn note(&mut self, alarm: Option<Doubt>, time: f64, power: f64) -> Option<Doubt> {
        let passed = time.floor() - std::mem::replace(&mut self.period, time.floor());
        self.recent = self.recent.unbounded_shl(passed as u32) & ((1 << LASTING.1) - 1);
        if self.recent == 0 && self.latched.is_none() {
            self.power = 0.0;
        }
        self.since = alarm.map(|_| self.since.unwrap_or(time));
        // A speed or a damping is that of the whole day, once the estimator has found it.
        let is_of_the_day = alarm == Some(Doubt::Speed) && time >= SETTLED;
        let is_sustained = self.since.is_some_and(|since| time - since >= SUSTAINED);
        if let Some(doubt) = alarm.filter(|_| is_sustained || is_of_the_day) {
            (self.recent, self.power) = (self.recent | 1, self.power.max(power));
            let is_lasting = self.latched.is_some() || is_of_the_day || self.recent.count_ones() >= LASTING.0;
            self.latched = is_lasting.then_some((doubt, time));
        }
        let since = |(doubt, since): (Doubt, f64)| {
            (doubt, if power < RECOVERY.1 * self.power { time } else { since })
        };
        self.latched = self.latched.map(since).filter(|(_, since)| time - since < RECOVERY.0);
        alarm.or(self.latched.map(|own| own.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The periods in which a row is doubted, given those that have an alarm in their first quarter.
    fn doubted(alarmed: &[u32], power: impl Fn(u32) -> f64) -> Vec<u32> {
        let mut alarms = Alarms::default();
        let mut is_doubted = |&period: &u32| {
            for time in [0.0, 0.25].map(|share| f64::from(period) + share) {
                alarms.note(alarmed.contains(&period).then_some(Doubt::Misfit), time, power(period));
            }
            alarms.note(None, f64::from(period) + 0.5, power(period)).is_some()
        };
        (0..40).filter(|period| is_doubted(period)).collect()
    }

    #[test]
    fn lone_outliers_never_latch() {
        let mut alarms = Alarms::default();
        for row in 0..1000 {
            let alarm = (row % 20 == 0).then_some(Doubt::Misfit);
            assert_eq!(alarms.note(alarm, f64::from(row) / 20.0, 1.0), alarm);
        }
    }

    #[test]
    fn alarms_that_keep_coming_hold_until_a_large_signal_has_been_healthy() {
        assert_eq!(doubted(&[3, 4, 20, 21], |_| 1.0), [0; 0]);
        assert_eq!(doubted(&[3, 5, 7, 9], |_| 1.0), (9..15).collect::<Vec<_>>());
        assert_eq!(
            doubted(&[3, 5, 7, 9], |period| if (10..30).contains(&period) { 0.1 } else { 1.0 }),
            (9..35).collect::<Vec<_>>()
        );
    }
}
