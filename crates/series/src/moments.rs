//! Means, variances, and the time over which a signal forgets itself.

use crate::{Run, typical_step};

/// The mean of the finite values; NaN if there are none.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let (sum, count) = finite.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// One channel over all the rows of some runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// Its mean.
    pub mean: f64,
    /// Its mean square about that.
    pub variance: f64,
}

impl Moments {
    /// One for each channel of the runs, which must be equally wide.
    pub fn of(runs: &[Run]) -> Vec<Self> {
        let of = |channel: usize| {
            let values = || runs.iter().flat_map(move |run| run.column(channel));
            let centre = mean(values());
            Self { mean: centre, variance: mean(values().map(|value| (value - centre).powi(2))) }
        };
        (0..runs.first().map_or(0, Run::width)).map(of).collect()
    }
}

/// The first lag at which the channels' autocorrelation is under a half, which is a sixth of a sine's period. It is at most a
/// quarter of the longest run, and 0 if no run has two rows.
pub fn parting_time(runs: &[Run]) -> f64 {
    let variance: f64 = Moments::of(runs).iter().map(|own| own.variance).sum();
    let has_parted = |&lag: &usize| {
        let changes = runs.iter().filter(|run| run.rows() > lag).flat_map(|run| {
            run.values().iter().zip(&run.values()[lag * run.width()..]).map(|(early, late)| late - early)
        });
        mean(changes.map(|change| change * change)) * runs[0].width() as f64 > variance
    };
    let longest = (runs.iter().map(Run::rows).max().unwrap_or(0) / 4).max(1);
    let lags = std::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 8));
    lags.take_while(|&lag| lag < longest).find(has_parted).unwrap_or(longest) as f64 * typical_step(runs)
}
