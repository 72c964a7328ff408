//! How fast a recording moves, and from when on.

use koopfuse_linalg::dot;

use crate::table::{Table, mean, sample};

/// The rows from which an autocorrelation is taken.
const ROWS: usize = 4000;
/// The first peak of the autocorrelation that reaches this share of the highest is the period, and not a multiple of it.
const PEAK: f64 = 0.7;

/// Some of the columns, each about its mean and at unit spread. An empty cell counts as the mean.
pub(super) fn standardised(rows: usize, columns: &[usize], cell: impl Fn(usize, usize) -> f64) -> Table {
    const MOST: usize = 16;
    let scale = |&place: &usize| {
        let values = || (0..rows).map(|row| cell(row, columns[place]));
        let centre = mean(values());
        (columns[place], centre, mean(values().map(|value| (value - centre).powi(2))).sqrt())
    };
    let scales: Vec<_> = sample(columns.len(), MOST).iter().map(scale).collect();
    let mut table = Table::new(scales.len());
    for row in 0..rows {
        let values = scales.iter().map(|&(column, centre, spread)| (cell(row, column) - centre) / spread);
        table.extend(values.map(|value| if value.is_finite() { value } else { 0.0 }));
    }
    table
}

/// The period in rows, if the autocorrelation falls below zero and comes back.
pub(super) fn period(table: &Table) -> Option<f64> {
    let lags = std::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 100))
        .take_while(|&lag| lag < table.len() / 3);
    let at = |lag: usize| {
        (
            lag,
            mean(
                sample(table.len() - lag, ROWS)
                    .into_iter()
                    .map(|row| dot(table.row(row), table.row(row + lag))),
            ),
        )
    };
    let later: Vec<(usize, f64)> = lags.map(at).skip_while(|&(_, value)| value > 0.0).collect();
    let highest = later.iter().map(|&(_, value)| value).fold(0.0, f64::max);
    let is_peak =
        |near: &&[(usize, f64)]| near[1].1 > (PEAK * highest).max(near[0].1) && near[1].1 >= near[2].1;
    let &[(early, before), (lag, peak), (late, after)] = later.windows(3).find(is_peak)? else { return None };
    // The top of the parabola through the three.
    Some(lag as f64 + (late - early) as f64 / 4.0 * (after - before) / (2.0 * peak - before - after))
}

/// The first row from which `length` rows move at least half as much as the whole does on average.
pub(super) fn first_lively(table: &Table, length: usize) -> usize {
    let energies: Vec<f64> = table.rows().map(|row| dot(row, row)).collect();
    let usual = mean(energies.iter().copied());
    energies.chunks(length).position(|rows| mean(rows.iter().copied()) >= usual / 2.0).unwrap_or(0) * length
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_period_is_the_fundamental_and_a_quiet_start_is_passed_over() {
        let turn = |row: usize| std::f64::consts::TAU * row as f64 / 37.4;
        let signal = |row: usize, _| if row < 400 { 0.0 } else { turn(row).sin() + (2.0 * turn(row)).cos() };
        let table = standardised(3000, &[0], signal);
        assert!((period(&table).unwrap() - 37.4).abs() < 0.2);
        assert_eq!(first_lively(&table, 40), 400);
        assert_eq!(period(&standardised(300, &[0], |row, _| (-0.01 * row as f64).exp())), None);
    }
}
