//! What the miss on held-out data is made of, where it peaks, and at which frequencies it lies.

use koopfuse::{CloseUp, Miss, Score, ScoreTrace};
use koopfuse_figure::{Axis, Colour, Layer, Marker, Panel};

use crate::page::{LOW, Page};
use crate::words::{NONE, labelled, number, time_unit};

/// The miss of a channel that is drawn.
fn of<'a>(score: &'a Score, trace: &ScoreTrace) -> Option<&'a Miss> {
    score.misses.get(score.channels.iter().position(|name| *name == trace.channel)?)?.as_ref()
}

pub(crate) fn time_label(score: &Score) -> String {
    if score.has_time { labelled("time", "", &time_unit(score.seconds_per_time_unit)) } else { "row".into() }
}

/// A stamp with enough digits to find its row, even on a clock that counts from long ago.
fn at(score: &Score, stamp: f64) -> String {
    let decimals = if stamp.abs() < 1e4 { 6 } else { 12 };
    let digits = format!("{stamp:.decimals$e}").parse().unwrap_or(stamp);
    match time_unit(score.seconds_per_time_unit) {
        _ if !score.has_time => format!("row {}", stamp + 1.0),
        unit if unit.is_empty() => format!("time {digits}"),
        unit => format!("{digits} {unit}"),
    }
}

/// The sentence on the worst channel's peak miss.
pub(crate) fn peak(score: &Score) -> Option<String> {
    let trace = score.traces.first()?;
    let miss = of(score, trace)?;
    Some(format!(
        "The peak miss in the worst channel, {}, is at {}, where the estimate is {} too {}.",
        trace.channel,
        at(score, miss.peak_time),
        number(miss.peak.abs(), 3),
        if miss.peak > 0.0 { "high" } else { "low" },
    ))
}

pub(crate) fn section(page: &mut Page, score: &Score) {
    let drawn = || score.traces.iter().filter_map(|trace| Some((trace, of(score, trace)?)));
    page.paragraph(
        "The miss is the estimate less the truth, in the channel's own unit. The gain is the truth's swing over the \
         estimate's, and the delay is how late the estimate is. In brackets is each part's share of the squared miss.",
    );
    let row = |(trace, miss): (&ScoreTrace, &Miss)| {
        let part = |size: String, share: f64| format!("{size} ({:.0}%)", 100.0 * share);
        vec![
            trace.channel.clone(),
            part(number(miss.offset, 2), miss.shares.offset),
            part(number(miss.gain, 4), miss.shares.gain),
            miss.delay.map_or(NONE.into(), |delay| part(number(delay, 2), miss.shares.delay)),
            part(miss.outliers.to_string(), miss.shares.outliers),
            format!("{:.0}%", 100.0 * miss.shares.rest),
            number(miss.peak, 3),
        ]
    };
    let delay = labelled("Delay", "", &time_unit(score.seconds_per_time_unit));
    let header = ["Channel", "Offset", "Gain", &delay, "Outliers", "Rest", "Peak miss"];
    page.table(1, &header, &drawn().map(row).collect::<Vec<_>>());

    let panels = |(trace, miss)| std::iter::once(close_up(score, trace, miss)).chain(power(score, trace));
    page.figure(
        "For each channel, the worst first: the estimate, its band of two standard deviations and the truth, close up \
         around the peak miss; then, given evenly stamped rows, the spectra of the truth and of the miss. Where the miss \
         reaches the truth, the estimate tells nothing. A flat miss is noise, and a peak in it is motion that the model gets wrong.",
        LOW + 30,
        drawn().flat_map(panels).collect(),
    );
}

fn close_up(score: &Score, trace: &ScoreTrace, miss: &Miss) -> Panel {
    let CloseUp { time, truth, estimate, sd, .. } = &trace.close_up;
    let [low, high] =
        [-2.0, 2.0].map(|reach| estimate.iter().zip(sd).map(|(at, sd)| at + reach * sd).collect::<Vec<_>>());
    let peak: Vec<f64> = time
        .iter()
        .zip(truth)
        .filter(|(at, _)| **at == miss.peak_time)
        .map(|(_, truth)| *truth)
        .take(1)
        .collect();
    Panel::new(Axis::linear(time_label(score)), Axis::linear(&trace.channel))
        .title(format!("Peak miss at {}", at(score, miss.peak_time)))
        .layer(Layer::band(time, &low, &high).colour(Colour::BLUE).label("±2 sd"))
        .layer(Layer::line(time, estimate).colour(Colour::BLUE).size(1.3).label("koopfuse"))
        .layer(Layer::dots(time, truth).size(1.3).label("truth"))
        .layer(Layer::markers(&[miss.peak_time], &peak, Marker::Circle).colour(Colour::ORANGE).size(6.0))
}

fn power(score: &Score, trace: &ScoreTrace) -> Option<Panel> {
    let (power, seconds) = (&trace.power, score.seconds_per_time_unit.unwrap_or(1.0));
    let frequency: Vec<f64> = power.frequency.iter().map(|own| own / seconds).collect();
    let line = |density: &[f64]| {
        Layer::line(&frequency, &density.iter().map(|own| own * seconds).collect::<Vec<_>>())
    };
    let unit = if score.seconds_per_time_unit.is_some() { "Hz" } else { "cycles per unit of time" };
    let panel = Panel::new(Axis::log(labelled("frequency", "", unit)), Axis::log("power density"))
        .title("Miss against frequency")
        .layer(line(&power.truth).size(1.1).label("truth"))
        .layer(line(&power.miss).colour(Colour::BLUE).size(1.3).label("miss"));
    (!frequency.is_empty()).then_some(panel)
}
