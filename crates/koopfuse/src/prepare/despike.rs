//! Making scores fit for a method: no empty cells, and no small spikes.

use crate::table::{Series, four_around, is_complete, quantile};

/// Rows with empty cells are dropped if this share of the rows survives that. Filling cells in is a last resort.
const ENOUGH_SURVIVORS: f64 = 0.4;
/// A cell is filled in only across a gap of at most this many times its channel's usual one.
const LONGEST_GAP: f64 = 3.0;
/// A small spike is this many times a row's typical departure from its neighbours, which is 6 standard deviations.
const DEPARTURES: f64 = 9.0;
/// It is also this large, for scores of unit spread. Less does no harm.
const SMALLEST_SPIKE: f64 = 0.01;
/// Without it, the rows beside it depart by at most this share of its size; beside a kink or a peak they don't.
const CALM: f64 = 0.3;

/// Drops the rows with empty cells, or fills them in where too few would be left.
pub(crate) fn without_gaps(series: Series) -> Series {
    let complete = |series: &Series| -> Vec<usize> {
        (0..series.len()).filter(|&row| is_complete(series.rows.row(row))).collect()
    };
    let survivors = complete(&series);
    if survivors.len() == series.len() {
        return series;
    } else if survivors.len() as f64 >= ENOUGH_SURVIVORS * series.len() as f64 {
        return series.select(survivors);
    }
    let mut filled = series.clone();
    for channel in 0..series.rows.width() {
        let (known, empty): (Vec<_>, Vec<_>) =
            (0..series.len()).partition(|&row| series.rows.row(row)[channel].is_finite());
        let gap = |after: usize| series.time[known[after]] - series.time[known[after - 1]];
        let Some(usual) = quantile((1..known.len()).map(gap), 0.5) else { continue };
        for row in empty {
            let after = known.partition_point(|&other| other < row);
            if after > 0 && after < known.len() && gap(after) <= 1.001 * LONGEST_GAP * usual {
                filled.rows.row_mut(row)[channel] =
                    series.through(&known[four_around(known.len(), after)], channel, series.time[row]);
            }
        }
    }
    filled.select(complete(&filled))
}

/// How far a cell lies from the cubic through the rows `offsets` away.
fn departure(series: &Series, row: usize, channel: usize, offsets: [isize; 4]) -> f64 {
    let nodes = offsets.map(|offset| row.wrapping_add_signed(offset));
    (series.rows.row(row)[channel] - series.through(&nodes, channel, series.time[row])).abs()
}

/// Each channel's median departure from its neighbours, which is 0.94 standard deviations of white noise.
pub(crate) fn typical_departures<'a>(
    runs: impl Iterator<Item = &'a Series> + Clone,
    width: usize,
) -> Vec<f64> {
    let of = |channel: usize| {
        let departures = runs.clone().flat_map(move |run| {
            (2..run.len().saturating_sub(2)).map(move |row| departure(run, row, channel, [-2, -1, 1, 2]))
        });
        quantile(departures, 0.5).unwrap_or(0.0)
    };
    (0..width).map(of).collect()
}

/// Drops the rows in which a cell leaves an otherwise smooth curve.
pub(crate) fn without_small_spikes(series: &Series, typical: &[f64]) -> Series {
    let is_spike = |row: usize, channel: usize| {
        let size = departure(series, row, channel, [-2, -1, 1, 2]);
        let beside = || {
            departure(series, row - 1, channel, [-2, -1, 2, 3]).max(departure(
                series,
                row + 1,
                channel,
                [-3, -2, 1, 2],
            ))
        };
        size > SMALLEST_SPIKE.max(DEPARTURES * typical[channel]) && beside() < CALM * size
    };
    let is_inner = |row: usize| row >= 3 && row + 3 < series.len();
    series.select(
        (0..series.len()).filter(|&row| !(is_inner(row) && (0..typical.len()).any(|c| is_spike(row, c)))),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series<const N: usize>(row: impl Fn(usize, f64) -> [f64; N]) -> Series {
        let mut series = Series::new(N);
        (0..400).for_each(|index| series.push(0.1 * index as f64, &row(index, 0.1 * index as f64)));
        series
    }

    #[test]
    fn rare_gaps_are_dropped_and_interleaved_channels_filled_in() {
        let rare = series(|row, t| [t.sin(), if row % 10 == 0 { f64::NAN } else { t.cos() }]);
        assert_eq!(without_gaps(rare).len(), 360);
        let mended =
            without_gaps(series(
                |row, t| if row % 2 == 0 { [t.sin(), f64::NAN] } else { [f64::NAN, t.cos()] },
            ));
        assert_eq!(mended.len(), 398);
        for (t, row) in mended.time.iter().zip(mended.rows.rows()) {
            assert!((row[0] - t.sin()).abs() + (row[1] - t.cos()).abs() < 2e-4);
        }
    }

    #[test]
    fn small_spikes_go_but_kinks_stay() {
        let kept = |series: Series| {
            without_small_spikes(&series, &typical_departures([&series].into_iter(), 1)).len()
        };
        assert_eq!(kept(series(|row, t| [t.sin() + if row % 100 == 50 { 0.05 } else { 0.0 }])), 396);
        assert_eq!(kept(series(|_, t| [3.0 * t.sin().abs()])), 400);
        assert_eq!(kept(series(|_, t| [(20.0 * t.sin()).tanh()])), 400);
    }
}
