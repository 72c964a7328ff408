//! Priors on the impulse response from the source to the target.
//!
//! At each frequency the two sets' own runs give the gain, so the joint rows need give only the phase. The response is the
//! minimum-phase filter with that gain, convolved with white noise that fades. A flat gain is tried too, since the spectra
//! mislead when the runs were driven differently.

use koopfuse_linalg::{Cholesky, add_outer_gram, gram, product, symmetric_eigen, transposed_product};
use koopfuse_series::{Moments, Run, minimum_phase, power};
use nalgebra::DMatrix;

use crate::samples::Samples;

/// The periods over which the response fades by a factor of e.
const MEMORIES: [f64; 4] = [0.01, 0.08, 0.3, 1.2];
/// The power, relative to the mean, below which a spectrum says nothing of the gain.
const FLOORS: [f64; 2] = [0.1, 0.002];
/// The least ridge leaves nothing of a direction with less variance than this.
pub(crate) const NEGLIGIBLE: f64 = 1e-9;
/// The linear features at most.
const MOST_COMPONENTS: usize = 80;
/// The rows of a set whose spectrum is taken.
const MOST_ROWS: usize = 60_000;

/// Every prior that the delays can tell from the others, as a map from delays to features, with a column for each. The features'
/// coefficients are independent, and their variances over the source's runs sum to one. `inputs` are some of the joint rows.
pub(crate) fn responses(samples: &Samples, inputs: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
    let delays = &samples.delays;
    let mut moment = DMatrix::zeros(delays.size(), delays.size());
    for rows in [&samples.probes, inputs] {
        add_outer_gram(&mut moment, (rows.ncols() as f64).recip(), rows);
    }
    moment.fill_upper_triangle_with_lower_triangle();
    let (flat, has_history) = (vec![vec![1.0]; delays.channels], delays.taps() > 1);
    let shaped = has_history.then(|| filters(samples)).flatten().into_iter().flatten();
    let mut found = Vec::new();
    for filters in std::iter::once(flat).chain(shaped) {
        for &memory in &MEMORIES[..if has_history { MEMORIES.len() } else { 1 }] {
            found.extend(root(samples, &filters, memory).and_then(|root| leading(&root, &moment)));
        }
    }
    found
}

/// For each floor and each of the source's channels, the filter that gives it the target's spectrum, on a grid of strides.
fn filters(samples: &Samples) -> Option<[Vec<Vec<f64>>; 2]> {
    let delays = &samples.delays;
    let strides = delays.extent()[0] / delays.stride() + 1;
    let spectra = samples.runs.map(|runs| {
        let step = delays.step * delays.stride() as f64;
        let even: Vec<Run> =
            runs.iter().filter_map(|run| run.on_grid(step, MOST_ROWS / runs.len())).collect();
        (power(&even, (2 * strides).max(16), (4 * strides).next_power_of_two().max(16)), Moments::of(&even))
    });
    let [(source, own), (target, others)] = spectra;
    let total: f64 = others.iter().map(|own| own.variance).sum();
    let wanted: Vec<f64> = (0..target.first()?.len())
        .map(|bin| target.iter().map(|own| own[bin]).sum::<f64>() / total)
        .collect();
    let of = |floor: f64| {
        let filter = |(power, moments): (&Vec<f64>, &Moments)| {
            let gain = wanted
                .iter()
                .zip(power)
                .map(|(wanted, own)| (wanted + floor) / (own / moments.variance.max(1e-300) + floor));
            minimum_phase(&gain.collect::<Vec<_>>())
        };
        source.iter().zip(&own).map(filter).collect()
    };
    (total > 0.0 && !source.is_empty()).then(|| FLOORS.map(of))
}

/// A square root of the taps' prior covariance, under which each channel adds as much to the estimate.
fn root(samples: &Samples, filters: &[Vec<f64>], memory: f64) -> Option<DMatrix<f64>> {
    let delays = &samples.delays;
    let (stride, taps) = (delays.stride(), delays.taps());
    let [behind, ahead] = delays.extent().map(|steps| steps / stride);
    let fading = (stride as f64 * delays.step) / (memory * samples.period);
    let mut root = DMatrix::zeros(delays.size(), delays.size());
    for (channel, filter) in filters.iter().enumerate() {
        // Lags count from the farthest later one. A tap's weight is the sum of the response over the lags that it spans.
        let sums: Vec<f64> = std::iter::once(0.0)
            .chain(filter.iter().scan(0.0, |sum, own| Some((*sum += own, *sum).1)))
            .collect();
        let up_to = |lag: isize| sums[lag.clamp(0, filter.len() as isize) as usize];
        let mixing = DMatrix::from_fn(ahead + behind + 1, taps, |kick, tap| {
            let (lag, end, width) = (
                kick as isize - ahead as isize,
                -delays.ends[tap] / stride as isize,
                (delays.width(tap) / stride) as isize,
            );
            let first = if end > 0 { end + 1 - width } else { end };
            (up_to(first + width - lag) - up_to(first - lag)) * (-fading * lag.abs() as f64).exp()
        });
        let mut covariance = gram(&mixing);
        covariance.set_diagonal(&covariance.diagonal().add_scalar(1e-12 * covariance.trace()));
        let own = Cholesky::new(&covariance)?.lower();
        let rows: Vec<usize> = (0..taps).map(|tap| tap * delays.channels + channel).collect();
        let variance = transposed_product(&own, &samples.probes.select_rows(&rows)).norm_squared()
            / samples.probes.ncols() as f64;
        let scale = if variance > 0.0 { (variance * delays.channels as f64).sqrt().recip() } else { 0.0 };
        for (tap, &row) in rows.iter().enumerate() {
            root.view_mut((row, channel * taps), (1, taps)).copy_from(&(own.row(tap) * scale));
        }
    }
    Some(root)
}

/// The same prior on the few combinations that vary, for delays with this second moment.
fn leading(root: &DMatrix<f64>, moment: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (values, vectors) = symmetric_eigen(&transposed_product(root, &product(moment, root)))?;
    let kept =
        values.iter().take(MOST_COMPONENTS).take_while(|&&value| value > NEGLIGIBLE * values[0]).count();
    (kept > 0).then(|| product(root, &vectors.columns(0, kept).into_owned()))
}
