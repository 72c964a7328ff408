//! Runs that were plainly recorded at different operating points, though nothing says so.

use koopfuse_series::{Moments, Run, mean, median, power, spread_over, typical_step};

/// The runs that are looked at, at least and at most, and the rows of each half.
const RUNS: (usize, usize) = (4, 16);
const ROWS: usize = 2048;
/// The runs' frequencies differ plainly if their logarithms have this sd, and this many times that between a run's halves.
const PLAIN: (f64, f64) = (0.02, 4.0);
/// The size follows the frequency if that explains this share of its variance.
const FOLLOWS: f64 = 0.7;

/// How a set's runs differ, as standard deviations of logarithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unsaid {
    /// In their strongest frequency.
    pub frequency: f64,
    /// In the part of their size that follows the frequency.
    pub size: f64,
}

impl Unsaid {
    /// `None` unless each run keeps its own frequency, and those differ by more than days do.
    pub fn find(runs: &[Run]) -> Option<Self> {
        let measured = |place: usize| {
            let halves: Vec<Run> = runs[place].select(|row| row < 2 * ROWS)?.halves().collect();
            let size: f64 = Moments::of(&halves[halves.len() - 1..]).iter().map(|own| own.variance).sum();
            Some([peak(&halves[0])?, peak(halves.get(1)?)?, size.ln() / 2.0])
        };
        let all: Vec<[f64; 3]> =
            spread_over(runs.len(), RUNS.1).into_iter().map(measured).collect::<Option<_>>()?;
        let centres = [1, 2].map(|part| mean(all.iter().map(|own| own[part])));
        let moment = |a: usize, b: usize| {
            mean(all.iter().map(|own| (own[1 + a] - centres[a]) * (own[1 + b] - centres[b])))
        };
        // The median keeps a run whose strongest line is another mode from counting.
        let middle = median(all.iter().map(|own| own[1]));
        let frequency = moment(0, 0).sqrt().min(2.0 * median(all.iter().map(|own| (own[1] - middle).abs())));
        let within = median(all.iter().map(|own| (own[0] - own[1]).abs()));
        let explained = moment(0, 1).powi(2) / moment(0, 0);
        let size = if explained > FOLLOWS * moment(1, 1) { explained.sqrt() } else { 0.0 };
        (all.len() >= RUNS.0 && frequency > PLAIN.0.max(PLAIN.1 * within)).then_some(Self { frequency, size })
    }
}

/// The logarithm of the frequency of a run's strongest line, if it has a few periods of that.
fn peak(run: &Run) -> Option<f64> {
    let size = (8 * run.rows()).next_power_of_two();
    let spectra = power(std::slice::from_ref(run), run.rows(), size);
    let total = |bin: usize| spectra.iter().map(|own| own[bin]).sum::<f64>();
    let bin = (0..size / 2).max_by(|&a, &b| total(a).total_cmp(&total(b)))?;
    (bin * run.rows() > 3 * size).then(|| (bin as f64 / size as f64 / typical_step([run])).ln())
}
