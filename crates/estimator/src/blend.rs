//! Several estimators of one target behind one tracker.

use crate::mixer::Mixer;
use crate::{Calibration, Reading, Target, Tracker};

/// One estimator in a [`Blend`].
pub struct Member {
    /// It must give covariances.
    pub tracker: Box<dyn Tracker>,
    /// How far it is to be believed.
    pub calibration: Calibration,
}

/// Weighs its members in each row by their calibrated variances. The state, the functions and any forecast are the first one's.
/// It doesn't allocate, except to smooth.
#[derive(Clone)]
pub struct Blend {
    first: Box<dyn Tracker>,
    others: Vec<Box<dyn Tracker>>,
    mixer: Mixer,
}

impl Blend {
    /// `stated` holds the errors to expect of a row on its own and with its history, relative to the target's spread, if they
    /// are known. `None` if there is no member.
    pub fn new(members: Vec<Member>, target: Target, stated: Option<[f64; 2]>) -> Option<Self> {
        let (mut others, calibrations): (Vec<_>, _) =
            members.into_iter().map(|own| (own.tracker, own.calibration)).unzip();
        let first = (!others.is_empty()).then(|| others.remove(0))?;
        Some(Self { first, others, mixer: Mixer::new(calibrations, target, stated) })
    }
}

impl Tracker for Blend {
    fn push(&mut self, time: Option<f64>, row: &[f64]) -> Reading<'_> {
        for (place, tracker) in self.others.iter_mut().enumerate() {
            self.mixer.take_reading(1 + place, &tracker.push(time, row));
        }
        self.mixer.mix(time, row, self.first.push(time, row))
    }

    fn ahead(&mut self, time: f64) -> Option<Reading<'_>> {
        for (place, tracker) in self.others.iter_mut().enumerate() {
            self.mixer.take_reading(1 + place, &tracker.ahead(time).unwrap_or(Reading::NONE));
        }
        Some(self.mixer.mix(Some(time), &[], self.first.ahead(time)?))
    }

    fn smooth(&mut self, times: &[f64], rows: &[f64], visit: &mut dyn FnMut(Reading<'_>)) {
        let width = (rows.len() / times.len().max(1)).max(1);
        let smoothed = |tracker: &mut Box<dyn Tracker>| {
            let (mut cells, mut doubts) = (Vec::new(), Vec::new());
            tracker.smooth(times, rows, &mut |reading| {
                let first = cells.len();
                cells.extend(
                    reading
                        .values
                        .iter()
                        .enumerate()
                        .map(|(channel, &value)| (value, reading.variance(channel))),
                );
                doubts.push((first..cells.len(), reading.doubt));
            });
            (cells, doubts)
        };
        let (others, mut row): (Vec<_>, _) = (self.others.iter_mut().map(smoothed).collect(), 0);
        self.mixer.reset();
        self.first.smooth(times, rows, &mut |first| {
            for (place, (cells, rows)) in others.iter().enumerate() {
                self.mixer.take(1 + place, cells[rows[row].0.clone()].iter().copied(), rows[row].1);
            }
            visit(self.mixer.mix(Some(times[row]), &rows[row * width..][..width], first));
            row += 1;
        });
    }

    fn reset(&mut self) {
        self.others.iter_mut().chain([&mut self.first]).for_each(|tracker| tracker.reset());
        self.mixer.reset();
    }
}
