//! Finds the channels that add nothing. White noise, at a spread of one, would drown what the others miss, and a copy
//! would count its original's noise twice.

use std::sync::Arc;

use crate::Run;
use crate::init::strongest_peak;

/// A channel whose neighbouring rows are correlated by more than this is not white.
const CORRELATED: f64 = 0.2;

/// A channel that differs from another by less than this at a spread of one is a copy of it.
const SAME: f64 = 1e-4;

/// A channel that repeats an earlier one, or its opposite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Copied {
    pub channel: usize,
    pub of: usize,
    pub sign: f64,
}

/// The copies among the channels `live`.
pub(super) fn copies(runs: &[Run], live: &[usize]) -> Vec<Copied> {
    let rows = || runs.iter().flat_map(|run| (0..run.rows()).map(|row| run.row(row)));
    let original = |&channel: &usize| {
        let mut earlier = live
            .iter()
            .take_while(|&&of| of < channel)
            .flat_map(|&of| [1.0, -1.0].map(|sign| Copied { channel, of, sign }));
        earlier.find(|copy| rows().all(|row| (row[channel] - copy.sign * row[copy.of]).abs() < SAME))
    };
    live.iter().filter_map(original).collect()
}

/// The channels that hold a signal; or all of them, if none does.
pub(super) fn live_channels(runs: &[Run]) -> Vec<usize> {
    let is_live = |&channel: &usize| {
        let own: Vec<Arc<Run>> = runs.iter().map(|run| Arc::new(run.channels(&[channel]))).collect();
        let pairs =
            own.iter().flat_map(|run| (1..run.rows()).map(|row| (run.row(row - 1)[0], run.row(row)[0])));
        let (count, sum) = pairs.clone().fold((0.0, 0.0), |(count, sum), pair| (count + 1.0, sum + pair.0));
        let centred = pairs.map(|(a, b)| (a - sum / count, b - sum / count));
        let (shared, whole) = centred.fold((0.0, 0.0), |sum, (a, b)| (sum.0 + a * b, sum.1 + a * a));
        shared.abs() >= CORRELATED * whole || strongest_peak(&own, None).is_some()
    };
    let live: Vec<usize> = (0..runs[0].width()).filter(is_live).collect();
    if live.is_empty() { (0..runs[0].width()).collect() } else { live }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn noise_is_idle_but_a_tone_at_a_quarter_of_the_sampling_rate_is_not() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let time: Vec<f64> = (0..500).map(f64::from).collect();
        let values =
            time.iter().flat_map(|t| [(1.57 * t).sin(), random.random::<f64>(), (-0.01 * t).exp()]).collect();
        assert_eq!(live_channels(&[Run::new(time, values).unwrap()]), [0, 2]);
    }
}
