//! What is healthy for each set, as its monitor needs to know.

use koopfuse_estimator::monitor::Baseline;
use koopfuse_series::Run;

use super::task::{InFull, Task};
use crate::contents::Contents;
use crate::error::Result;
use crate::picture::Trace;
use crate::prepare::codec::Codec;
use crate::table::Series;

/// A shorter joint stretch adds nothing to the runs.
const FEWEST_ROWS: usize = 32;

/// One for each set, from its runs and its joint stretches.
pub(crate) fn learn<'a>(task: &Task<'a>, in_full: InFull<'a, '_>) -> Result<Vec<Option<Baseline>>> {
    let _span = tracing::info_span!("baseline").entered();
    let of = |set: usize| {
        let codec = &task.sets[set].codec;
        // Compressed scores have lost the channels' own noise.
        let is_compressed = codec.is_monitored_by_channel() && codec.projection.is_some();
        let from = if is_compressed { in_full()? } else { task.clone() };
        let own = &from.sets[set].codec;
        let stretches = from.joints.of_set(set).filter(|series| series.len() >= FEWEST_ROWS);
        let runs = from.sets[set].series().chain(stretches).filter_map(Series::run);
        let reweighed = |run: Run| {
            let mut row = own.centre.clone();
            let cells = (0..run.rows()).flat_map(|index| {
                own.restore(run.row(index), &mut row);
                watched(codec, &row)
            });
            Run::new(run.time().to_vec(), cells.collect())
        };
        let runs: Vec<Run> =
            if is_compressed { runs.filter_map(reweighed).collect() } else { runs.collect() };
        Ok(Baseline::learn(&runs)
            .map(|own| if task.campaign.inputs.is_empty() { own } else { own.under_any_drive() }))
    };
    (0..task.sets.len()).map(of).collect()
}

/// One set's, from the samples and the traces that a model file of format 1 or 2 holds.
pub(crate) fn glimpse(contents: &Contents, set: usize) -> Option<Baseline> {
    let (sensor, channels) = (&contents.sets[set], contents.named(set).1);
    let codec = &sensor.codec;
    let rows: Vec<Vec<f64>> = sensor
        .samples
        .rows()
        .map(|row| watched(codec, row))
        .filter(|row| row.iter().all(|cell| cell.is_finite()))
        .collect();
    let rows = Run::new((0..rows.len()).map(|row| row as f64).collect(), rows.concat())?;
    let stretch = |place: usize| {
        let (name, centre, weight) = match codec.projection {
            None => {
                (channels[codec.live[place]].clone(), codec.centre[codec.live[place]], codec.weights[place])
            }
            Some(_) if codec.is_monitored_by_channel() => return None,
            Some(_) => (format!("component {}", place + 1), 0.0, 1.0),
        };
        let Trace { time, data, .. } =
            contents.pictures[set].traces.iter().find(|trace| trace.channel == name)?;
        Run::new(time.clone(), data.iter().map(|value| weight * (value - centre)).collect())
            .filter(|run| run.width() == 1)
    };
    Baseline::from_glimpses(
        &rows,
        &(0..codec.monitored()).map(stretch).collect::<Vec<_>>(),
        contents.summary.sets[set].dt,
    )
}

/// What is monitored of a whole row.
fn watched(codec: &Codec, row: &[f64]) -> Vec<f64> {
    let (mut weighed, mut scores) = (vec![0.0; codec.live.len()], vec![0.0; codec.width()]);
    codec.weigh(|channel| row[channel], &mut weighed);
    if codec.is_monitored_by_channel() {
        return weighed;
    }
    codec.project(&weighed, &mut scores);
    scores
}
