//! The principal axes of a wide set, by passes over its runs.

use std::sync::atomic::AtomicBool;

use koopfuse_linalg::{product, symmetric_eigen};
use nalgebra::{DMatrix, DVector};

use crate::error::{Halt, Result};
use crate::prepare::codec::{Codec, MOST_SCORES, Projection};
use crate::prepare::passes::reader::Layout;
use crate::prepare::passes::sketch::Sketch;
use crate::prepare::passes::stage::{Stage, Yield};
use crate::prepare::remote::{Selection, misplaced};
use crate::prepare::statistics::{Choice, Statistics, Unusable};
use crate::table::{Table, quantile, scatter};

/// Up to this many channels the whole covariance is summed; beyond, two steps of subspace iteration find its top.
const MOST_EXACT: usize = 256;
/// Up to this many, each channel gets its own final regression. Beyond, that runs in the span of the iteration.
const MOST_DIRECT: usize = 1024;
/// The numbers in that span at most, and the range of its dimension.
const SPAN_CELLS: usize = 1 << 22;
const SPAN: (usize, usize) = (3 * MOST_SCORES, 96);
/// The cells that a sketch examines at most, unless that is fewer rows than these.
const SKETCH_CELLS: usize = 1 << 26;
const SKETCH_ROWS: usize = 2500;
/// They come from this many runs at least, which cover the amplitudes evenly.
const SKETCH_RUNS: usize = 12;
/// A component with less of the first's variance than this says nothing more about the state.
const NEGLIGIBLE: f64 = 1e-8;
/// Beyond the first few, a component must have this many times the variance of the last quarter, which are noise.
const ABOVE_NOISE: f64 = 3.0;
/// A channel that is rougher than this is mostly noise, or too slowly sampled to tell.
const WHITE: f64 = 0.4;

/// Gives `codec` its projection on at most `most` components. For a very wide set, also returns orthonormal columns that span nearly all of it.
pub(crate) fn compress(
    name: &str,
    store: &Selection,
    statistics: &Statistics,
    choices: &[Choice],
    codec: &mut Codec,
    most: usize,
    cancel: &AtomicBool,
) -> Result<Option<DMatrix<f64>>, Halt<Unusable>> {
    let live = codec.live.len();
    let _span = tracing::info_span!("compress", set = name, channels = live).entered();
    favour_smooth_channels(statistics, codec);
    let (runs, share) = rows_to_sketch(statistics, choices, (SKETCH_CELLS / live).max(SKETCH_ROWS));
    // The covariance times `test`.
    let apply = |test: Option<DMatrix<f64>>| -> Result<Sketch> {
        let mut sum = Sketch::new(live, test.as_ref());
        let layout = Layout { channels: statistics.channels.clone(), codec: codec.clone() };
        store.pass(
            runs.clone(),
            Stage::Sketch { layout, share, test: test.clone() },
            cancel,
            |_, content| {
                match content {
                    Yield::Sketch(run) if run.image.shape() == sum.image.shape() => sum.merge(&run),
                    _ => return misplaced(),
                }
                Ok(())
            },
        )?;
        let mean = &sum.sums / sum.rows;
        sum.image.ger(-1.0, &mean, &test.map_or(mean.clone(), |test| test.tr_mul(&mean)), sum.rows.recip());
        Ok(sum)
    };
    let (sketch, found) = if live <= MOST_EXACT {
        let sketch = apply(None)?;
        let found = symmetric_eigen(&sketch.image);
        (sketch, found)
    } else {
        let count = if live <= MOST_DIRECT { SPAN.0 } else { (SPAN_CELLS / live).clamp(SPAN.0, SPAN.1) };
        let count = count.max(most + 2 * MOST_SCORES);
        let seeds = codec
            .live
            .iter()
            .map(|&channel| crc32fast::hash(statistics.channels[channel].as_bytes()) as usize);
        let seeds: Vec<usize> = seeds.collect();
        let random =
            DMatrix::from_fn(live, count, |row, k| scatter(seeds[row].wrapping_mul(SPAN.1) + k) - 0.5);
        let mut sketch = apply(Some(apply(Some(random))?.image.qr().q()))?;
        let found = left_singular(std::mem::take(&mut sketch.image));
        (sketch, found)
    };
    let Some((variances, mut axes)) =
        found.filter(|(variances, _)| variances[0].is_normal() && variances[0] > 0.0)
    else {
        return Err(Halt::Unsupported(Unusable::Spikes));
    };
    for mut axis in axes.column_iter_mut() {
        axis *= axis[axis.iamax()].signum();
    }

    let counts = sketch.counts.map(|count| count.max(1.0));
    let means = sketch.sums.component_div(&counts);
    let spreads: DVector<f64> =
        sketch.squares.component_div(&counts).zip_map(&means, |s, m| (s - m * m).max(0.0).sqrt());
    for (place, (&channel, weight)) in codec.live.iter().zip(&mut codec.weights).enumerate() {
        codec.centre[channel] += means[place] / *weight;
        if spreads[place] > 0.0 {
            codec.spread[channel] = spreads[place] / *weight;
        }
        *weight /= variances[0].sqrt();
    }
    let floor = ABOVE_NOISE * variances[3 * variances.len() / 4];
    let count = variances.iter().take_while(|&&variance| variance > floor).count().clamp(MOST_SCORES, most);
    let kept = variances.iter().take(count).map(|variance| variance / variances[0]);
    let kept: Vec<f64> = kept.take_while(|&variance| variance > NEGLIGIBLE).collect();
    codec.projection = Some(Projection {
        axes: Table::of_columns(&axes.columns(0, kept.len()).into_owned()),
        remainder: (spreads.norm_squared() / variances[0] - kept.iter().sum::<f64>()).max(0.0) / live as f64,
        variances: kept,
        stray_limit: f64::INFINITY,
    });
    Ok((live > MOST_DIRECT).then_some(axes))
}

/// The runs to read, and the share of their rows. Each run's sketch is large, so no more are read than are needed.
fn rows_to_sketch(statistics: &Statistics, choices: &[Choice], wanted: usize) -> (Vec<usize>, f64) {
    let rows = |runs: &[usize]| runs.iter().map(|&run| statistics.runs[run].rows).sum::<usize>();
    let all: Vec<usize> = choices.iter().map(|choice| choice.run).collect();
    let count = (wanted * all.len()).div_ceil(rows(&all)).max(SKETCH_RUNS).min(all.len());
    let ranks: Vec<usize> = (0..count).map(|k| k * (all.len() - 1) / (count - 1).max(1)).collect();
    let runs: Vec<usize> =
        choices.iter().filter(|own| ranks.contains(&own.rank)).map(|own| own.run).collect();
    let share = wanted as f64 / rows(&runs) as f64;
    (runs, share)
}

/// Weighs each channel by its change from row to row rather than by its spread. Units still don't matter, but noise
/// and high harmonics now count for less than the slow motion that carries the state. The smoothest quarter count
/// alike, so that no drifting channel takes over.
fn favour_smooth_channels(statistics: &Statistics, codec: &mut Codec) {
    let roughness = codec.live.iter().map(|&channel| statistics.moments[channel].roughness());
    let Some(floor) = quantile(roughness.clone().filter(|&own| own > 0.0 && own < WHITE), 0.25) else {
        return;
    };
    codec.weights.iter_mut().zip(roughness).for_each(|(weight, own)| *weight *= floor / own.max(floor));
}

/// Singular values, largest first, and left singular vectors.
fn left_singular(tall: DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    let (q, r) = Some(tall).filter(|tall| tall.iter().all(|x| x.is_finite()))?.qr().unpack();
    let svd = r.try_svd(true, false, f64::EPSILON, 10_000)?;
    Some((svd.singular_values.as_slice().to_vec(), product(&q, &svd.u?)))
}
