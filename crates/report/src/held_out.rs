//! Estimate against truth, beside the usual methods.

use koopfuse::{MethodScore, Score, ScoreTrace};
use koopfuse_figure::{Axis, Colour, Layer, Panel};

use crate::misses;
use crate::page::{LOW, Page};
use crate::words::percent;

pub(crate) fn section(page: &mut Page, score: &Score) {
    page.heading("How does it do on held-out data?");
    page.paragraph(&format!(
        "From {} to {}, on {} rows. The model trusted {} of them, and {} of the measured values lie within two \
         standard deviations, where about 95% should. Joint rows that each method learnt from: {}.",
        score.from.join(" and "),
        score.to,
        score.rows,
        percent(score.trusted),
        percent(score.coverage),
        score.joint_rows,
    ));
    let row = |method: &MethodScore| vec![method.name.clone(), percent(method.worst), percent(method.pooled)];
    page.table(
        1,
        &["Method", "Worst channel", "All channels"],
        &score.methods.iter().map(row).collect::<Vec<_>>(),
    );
    misses::section(page, score);

    let rival =
        score.methods.iter().enumerate().skip(1).min_by(|a, b| a.1.worst.abs().total_cmp(&b.1.worst.abs()));
    let rival = rival.map(|(index, method)| (index, method.name.as_str()));
    page.figure(
        "Over a longer stretch, for each channel: the estimate with its band of two standard deviations, beside the \
         truth and the best of the usual methods; then each one's miss. The truth's own noise is part of every \
         miss, and is not in the band.",
        LOW,
        score.traces.iter().flat_map(|trace| panels(trace, rival, &misses::time_label(score))).collect(),
    );
}

/// The channel itself, and the same less the truth.
fn panels(trace: &ScoreTrace, rival: Option<(usize, &str)>, across: &str) -> [Panel; 2] {
    let time = &trace.time;
    let estimate = |method: usize| trace.estimates.get(method).map_or(&[][..], Vec::as_slice);
    let edges = |centre: &[f64]| {
        [-2.0, 2.0]
            .map(|reach| centre.iter().zip(&trace.sd).map(|(at, sd)| at + reach * sd).collect::<Vec<_>>())
    };
    let band = |[low, high]: [Vec<f64>; 2]| Layer::band(time, &low, &high).colour(Colour::BLUE);
    let miss =
        |method| estimate(method).iter().zip(&trace.truth).map(|(x, truth)| x - truth).collect::<Vec<_>>();
    let own = |values: &[f64]| Layer::line(time, values).colour(Colour::BLUE).size(1.1).label("koopfuse");

    let mut signal = Panel::new(Axis::linear(across), Axis::linear(&trace.channel));
    let mut misses = Panel::new(Axis::linear(across), Axis::linear("estimate − truth"));
    if let Some((method, name)) = rival {
        let other = |values: &[f64]| Layer::line(time, values).colour(Colour::ORANGE).size(0.9).label(name);
        signal = signal.layer(other(estimate(method)));
        misses = misses.layer(other(&miss(method)));
    }
    let truth = Layer::dots(time, &trace.truth).size(0.8).label("truth");
    [
        signal.layer(band(edges(estimate(0)))).layer(own(estimate(0))).layer(truth),
        misses.layer(band(edges(&vec![0.0; time.len()])).label("±2 sd")).layer(own(&miss(0))),
    ]
}
