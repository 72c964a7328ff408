//! Notices a channel that stands still while the state says that it should move.

use crate::model::Sensor;

/// A channel stands still within this many standard deviations of its noise, and this share of its spread.
const STILL: (f64, f64) = (7.0, 0.02);

/// The other channels must fit for this many rows before they are believed alone.
const PROBATION: usize = 6;

#[derive(Clone, Debug)]
pub(super) struct Watch {
    /// Whether the fit left it out.
    is_idle: bool,
    band: f64,
    limits: (f64, f64),
    /// The reading at which it first missed, while it keeps missing there.
    anchor: f64,
    /// The rows for which it has been stuck.
    stuck: usize,
}

impl Watch {
    pub fn of(sensor: &Sensor) -> impl Iterator<Item = Self> {
        sensor.noise.iter().zip(&sensor.limits).enumerate().map(|(channel, (noise, &limits))| Self {
            is_idle: sensor.is_unheard(channel),
            band: STILL.0 * noise.white.sqrt() + STILL.1,
            limits,
            anchor: f64::NAN,
            stuck: 0,
        })
    }

    pub fn reset(&mut self) {
        (self.anchor, self.stuck) = (f64::NAN, 0);
    }

    /// Whether a reading says nothing: the channel is saturated, or has stuck and not moved since.
    pub fn is_dead(&mut self, cell: f64) -> bool {
        if (cell - self.anchor).abs() > self.band {
            self.reset();
        }
        self.stuck += usize::from(self.stuck > 0);
        cell.is_finite()
            && (self.is_idle
                || self.stuck > 0
                || (cell - self.limits.0).abs().min((cell - self.limits.1).abs()) < 1e-7)
    }

    pub fn is_stuck(&self) -> bool {
        self.stuck > 0
    }

    /// Whether it stuck so lately that it may only be at the peak of a new hit.
    pub fn has_just_stuck(&self) -> bool {
        (1..=PROBATION).contains(&self.stuck)
    }

    /// Takes note of a reading that the filter was given. Two outliers at one value mean that it has stuck.
    pub fn note(&mut self, cell: f64, is_outlier: bool) {
        match (cell.is_finite(), is_outlier, self.anchor.is_finite()) {
            (true, true, true) => self.stuck = 1,
            (true, true, false) => self.anchor = cell,
            (true, false, _) => self.reset(),
            (false, ..) => {}
        }
    }
}
