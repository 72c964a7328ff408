//! A channel that wraps round, as an encoder's angle does. It is fitted as a point on a circle.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

/// The cosine takes the channel's own place, and the sines of a set's dials follow its last channel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Dial {
    pub channel: usize,
    /// It reads from `low` up to `low + turn`.
    pub low: f64,
    pub turn: f64,
    /// The circle's centre and radius, which give its points a spread of about one.
    pub centre: [f64; 2],
    pub radius: f64,
}

impl Dial {
    pub fn is_sound(&self, width: usize) -> bool {
        self.channel < width
            && self.turn > 0.0
            && self.radius > 0.0
            && (self.low + self.turn + self.radius + self.centre[0] + self.centre[1]).is_finite()
    }

    pub fn point(&self, reading: f64) -> [f64; 2] {
        let (sin, cos) = (TAU * (reading - self.low) / self.turn).sin_cos();
        [self.centre[0] + self.radius * cos, self.centre[1] + self.radius * sin]
    }

    /// The reading nearest to a point, and its derivative along each of the point's parts.
    pub fn reading(&self, point: [f64; 2]) -> (f64, [f64; 2]) {
        let [x, y] = [point[0] - self.centre[0], point[1] - self.centre[1]];
        let slope = self.turn / (TAU * (x * x + y * y).max(f64::MIN_POSITIVE));
        (self.low + self.turn * (y.atan2(x) / TAU).rem_euclid(1.0), [-y * slope, x * slope])
    }

    /// Whether a point is within this distance of the ray where the reading leaps.
    pub fn is_at_leap(&self, point: [f64; 2], distance: f64) -> bool {
        point[0] > self.centre[0] && (point[1] - self.centre[1]).abs() < distance
    }

    /// Puts points in place of the readings, in a row whose last cells are for the sines.
    pub fn open(dials: &[Self], row: &mut [f64]) {
        for (sine, dial) in (row.len() - dials.len()..).zip(dials) {
            [row[dial.channel], row[sine]] = dial.point(row[dial.channel]);
        }
    }

    /// The reverse, which leaves the last cells of no use. `covariance` is the row's, row after row, or else empty.
    pub fn close(dials: &[Self], row: &mut [f64], covariance: &mut [f64]) {
        let width = row.len();
        for (sine, dial) in (width - dials.len()..).zip(dials) {
            let (own, (reading, [a, b])) = (dial.channel, dial.reading([row[dial.channel], row[sine]]));
            row[own] = reading;
            for (along, across) in [(1, width), (width, 1)] {
                for first in (0..covariance.len() / width).map(|other| other * across) {
                    covariance[first + own * along] =
                        a * covariance[first + own * along] + b * covariance[first + sine * along];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closing_undoes_opening_and_carries_the_variance() {
        let dials = [Dial { channel: 0, low: -1.5, turn: 3.0, centre: [0.1, -0.2], radius: 2.0 }];
        let mut row = [1.4, 7.0, 0.0];
        Dial::open(&dials, &mut row);
        let mut covariance = [0.04, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.04];
        Dial::close(&dials, &mut row, &mut covariance);
        assert!((row[0] - 1.4).abs() < 1e-12 && row[1] == 7.0);
        assert!((covariance[0].sqrt() - 0.1 * 3.0 / TAU).abs() < 1e-12 && covariance[4] == 1.0);
    }
}
