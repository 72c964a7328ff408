//! The local period along a run: the lag at which its waveform repeats, whatever its shape.

use std::f64::consts::TAU;

use koopfuse_series::Run;

use super::lines::even_grid;

/// The periods that are tried lie so many to an octave.
const STEPS: usize = 24;
/// A glance tries this many octaves up from a period of this many rows.
const GLANCED: (usize, f64) = (9, 8.0);
/// The ridge tries this many, down from this multiple of the top speed.
const FOLLOWED: (usize, f64) = (5, 1.5);
/// A period is compared with the next in this many parts.
const PARTS: usize = 24;
/// Noise repeats this well by chance.
const CHANCE: f64 = 0.3;
/// A multiple of the period repeats as well as the period, so each octave more is worth only this share.
const DISCOUNT: f64 = 0.9;
/// The cost of gaining the top speed within one turn, where a perfect repeat is worth about one. It falls as the square of the
/// acceleration, so the ridge follows a run-up but doesn't leap to a harmonic.
const STIFFNESS: f64 = 40.0;
/// Motion with less than this share of the variance is taken as rest.
const FAINT: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub time: f64,
    pub frequency: f64,
    /// The correlation of the period before with the period after, and their variance. Both are zero at rest, and where the
    /// run ends too soon.
    pub likeness: f64,
    pub power: f64,
}

/// Each channel's running sum on an even grid, so that a mean over any span costs the same.
pub(super) struct Sums {
    channels: Vec<Vec<f64>>,
    first: f64,
    step: f64,
}

impl Sums {
    pub fn new(run: &Run, step: f64) -> Self {
        let summed = |channel: usize| {
            let sums = even_grid(run, step, channel).into_iter().scan(0.0, |sum, value| {
                *sum += value;
                Some(*sum)
            });
            std::iter::once(0.0).chain(sums).collect()
        };
        Self { channels: (0..run.width()).map(summed).collect(), first: run.time()[0] - step / 2.0, step }
    }

    /// At the middle of part `node` of `count`, for a period of so many rows.
    fn point(&self, (node, count): (usize, usize), period: f64) -> Point {
        let rows = (self.channels[0].len() - 1) as f64;
        let (middle, part) = (rows * (node as f64 + 0.5) / count as f64, period / PARTS as f64);
        let (mut apart, mut spread) = (0.0, 0.0);
        for sums in self.channels.iter().filter(|_| period < middle.min(rows - middle) - 1e-6) {
            let ends: [f64; 2 * PARTS + 1] = std::array::from_fn(|end| {
                let place = middle - period + part * end as f64;
                let row = place as usize;
                sums[row] + (place - row as f64) * (sums[row + 1] - sums[row])
            });
            let mean = (ends[2 * PARTS] - ends[0]) / (2 * PARTS) as f64;
            for own in 0..PARTS {
                let [before, after] = [own, own + PARTS].map(|end| ends[end + 1] - ends[end] - mean);
                (apart, spread) =
                    (apart + (before - after).powi(2), spread + before * before + after * after);
            }
        }
        let power = spread / ((2 * PARTS * self.channels.len()) as f64 * part * part);
        let (likeness, power) = if power > FAINT { (1.0 - apart / spread, power) } else { (0.0, 0.0) };
        Point {
            time: self.first + self.step * middle,
            frequency: TAU / (period * self.step),
            likeness,
            power,
        }
    }

    /// The likeliest period at each of `count` instants on its own.
    pub fn glance(&self, count: usize) -> impl Iterator<Item = Point> {
        let best = move |node: usize| {
            let tried = periods(GLANCED.1, GLANCED.0).map(|(period, worth)| {
                let point = self.point((node, count), period);
                (worth * (point.likeness - CHANCE), point)
            });
            Some(tried.max_by(|a, b| a.0.total_cmp(&b.0))?.1)
        };
        (0..count).filter_map(best)
    }

    /// The likeliest smooth course of the frequency through `count` instants, by Viterbi's algorithm. `top` is about its highest.
    pub fn ridge(&self, top: f64, count: usize) -> Vec<Point> {
        let turn = TAU / (top * self.step);
        let periods: Vec<(f64, f64)> = periods(turn / FOLLOWED.1, FOLLOWED.0).collect();
        let turns = self.channels[0].len() as f64 / (count as f64 * turn);
        let speeds: Vec<f64> =
            periods.iter().map(|(period, _)| STIFFNESS.sqrt() * turn / (period * turns)).collect();
        let largest = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
        let (mut totals, mut origins) = (vec![0.0; periods.len()], Vec::<Vec<usize>>::new());
        for node in 0..count {
            let best = |(&(period, worth), speed): (&(f64, f64), &f64)| {
                let each = totals.iter().zip(&speeds).map(|(total, before)| total - (speed - before).powi(2));
                let (origin, total) = each.enumerate().max_by(largest).unwrap_or_default();
                (origin, total + worth * (self.point((node, count), period).likeness - CHANCE).max(0.0))
            };
            let (origin, next) = periods.iter().zip(&speeds).map(best).unzip();
            origins.push(origin);
            totals = next;
        }
        let mut index = totals.into_iter().enumerate().max_by(largest).unwrap_or_default().0;
        let point = |node: usize| {
            let period = periods[index].0;
            index = origins[node][index];
            self.point((node, count), period)
        };
        let mut points: Vec<Point> = (0..count).rev().map(point).collect();
        points.reverse();
        points
    }
}

/// Each period, with what a repeat at it is worth.
fn periods(shortest: f64, octaves: usize) -> impl Iterator<Item = (f64, f64)> {
    (0..STEPS * octaves)
        .map(|index| index as f64 / STEPS as f64)
        .map(move |octave| (shortest * octave.exp2(), DISCOUNT.powf(octave)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chirp_is_followed_at_its_fundamental_though_its_second_harmonic_is_stronger() {
        let time: Vec<f64> = (0..8000).map(|row| 0.05 * f64::from(row)).collect();
        let values = time
            .iter()
            .map(|t| 0.3 * t + 0.003 * t * t)
            .map(|angle| 0.6 * angle.sin() + (2.0 * angle).cos())
            .collect();
        let points = Sums::new(&Run::new(time, values).unwrap(), 0.05).ridge(2.5, 150);
        for point in &points[20..148] {
            assert!(
                point.likeness > 0.7 && (point.frequency / (0.3 + 0.006 * point.time) - 1.0).abs() < 0.03,
                "{point:?}"
            );
        }
    }
}
