//! Warnings about the recordings themselves, which hold whatever method is fitted.

use crate::engine::task::Task;
use crate::prepare::screen::Mended;
use crate::prepare::screen::padding::Padded;
use crate::prepare::screen::stamps::Strays;
use crate::prepare::set::Prepared;
use crate::text::{counted, duration, listed, run_name};

pub(super) fn warnings(task: &Task) -> Vec<String> {
    let mut warnings = Vec::new();
    for set in task.sets {
        warnings.extend(idle_channels(set));
        warnings.extend(mended(&set.statistics.mended, set.name, "and will be in any file to estimate from"));
        if !set.useless.is_empty() {
            let runs = listed(set.useless.iter().map(|&run| run_name(&set.statistics.runs[run].label)));
            warnings.push(format!("Left out of {}, for too few rows with every channel: {runs}.", set.name));
        }
        if set.spikes > 0 {
            let spikes = counted(set.spikes, "lone spike");
            warnings
                .push(format!("Left out of {}: {spikes}. If such peaks are real, sample faster.", set.name));
        }
    }
    warnings.extend(mended(&task.joints.mended, "the joint data", "in that table alone"));
    let unitless: Vec<_> =
        task.sets.iter().filter(|set| set.statistics.unit().is_none()).map(|set| set.name).collect();
    if task.unit.is_some() && !unitless.is_empty() {
        let unit = duration(1.0, task.unit);
        warnings.push(format!(
            "No unit of time is stated for {}, so it is taken to be {unit}.",
            listed(unitless)
        ));
    }
    warnings
}

fn idle_channels(set: &Prepared) -> Vec<String> {
    let idle = (0..set.codec.spread.len()).filter(|&channel| set.codec.spread[channel] == 0.0);
    let (empty, constant): (Vec<_>, Vec<_>) = idle.partition(|&channel| set.codec.centre[channel].is_nan());
    let warning = |(channels, state): (Vec<usize>, &str)| {
        let names = listed(channels.iter().map(|&channel| &set.statistics.channels[channel]));
        format!("{state} in training, and so in every estimate of {}: {names}.", set.name)
    };
    [(constant, "Constant"), (empty, "Empty")]
        .into_iter()
        .filter(|own| !own.0.is_empty())
        .map(warning)
        .collect()
}

/// `whole` is what the recordings belong to, and `reach` says where else a padded channel's zeros are empty.
fn mended(Mended { strays, copies, padded }: &Mended, whole: &str, reach: &str) -> Vec<String> {
    let mut warnings = Vec::new();
    if !strays.is_empty() {
        let rows = listed(strays.iter().map(|(label, strays)| stray_rows(label, strays)));
        warnings
            .push(format!("Left out of {whole}, for a time stamp far off its neighbours' clock: {rows}."));
    }
    if !copies.is_empty() {
        let copies = copies
            .iter()
            .map(|own| format!("{} (a copy of {})", run_name(&own.copy), run_name(&own.original)));
        warnings
            .push(format!("Left out of {whole}, so that the same values count once: {}.", listed(copies)));
    }
    if !padded.is_empty() {
        warnings.push(format!(
            "Padded with zeros between its readings, in {whole}: {}. The zeros were read as empty cells, {reach}.",
            listed(padded.iter().map(padded_channel))
        ));
    }
    warnings
}

fn stray_rows(label: &str, Strays { count, first }: &Strays) -> String {
    let rows = first.iter().map(|(row, stamp)| format!("row {row}, stamped {stamp:?}"));
    let more = (*count > first.len()).then(|| format!("{} more", count - first.len()));
    format!("{} ({})", run_name(label), rows.chain(more).collect::<Vec<_>>().join("; "))
}

fn padded_channel(Padded { label, recordings, channel }: &Padded) -> String {
    match recordings {
        ..=1 => format!("{channel} ({})", run_name(label)),
        _ => format!("{channel} ({} and {})", run_name(label), counted(recordings - 1, "other run")),
    }
}
