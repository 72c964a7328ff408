//! Each channel beside all the others, over a recording.

use koopfuse::{Watch, Watched};
use koopfuse_figure::{Axis, Colour, Layer, Panel};

use crate::page::{LOW, Page};

/// The channels that are drawn, and the spans of time in each.
const CHANNELS: usize = 6;
const SPANS: usize = 400;

pub(crate) fn section(page: &mut Page, watch: &Watch) {
    page.heading("Is any channel at fault?");
    if watch.faults.is_empty() {
        page.paragraph(&format!("None was found in these {} rows.", watch.rows));
    }
    page.list("Faults", &watch.faults.iter().map(|fault| format!("{fault}.")).collect::<Vec<_>>());
    let since = |own: &Watched| {
        watch
            .faults
            .iter()
            .find(|fault| (&fault.set, &fault.channel) == (&own.set, &own.channel))
            .map(|fault| fault.since)
    };
    let mut places: Vec<usize> =
        (0..watch.channels.len()).filter(|&place| watch.channels[place].residual.is_some()).collect();
    let rank = |place: usize| (since(&watch.channels[place]).is_some(), watch.channels[place].residual);
    places.sort_by(|&a, &b| rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal));
    let panel = |&place: &usize| {
        let (own, rows) = (&watch.channels[place], watch.time.len().div_ceil(SPANS).max(1));
        let residuals: Vec<f64> =
            watch.residuals.iter().skip(place).step_by(watch.channels.len()).copied().collect();
        let time: Vec<f64> = watch.time.iter().step_by(rows).copied().collect();
        let [low, high] = [f64::min, f64::max].map(|pick| {
            residuals.chunks(rows).map(|span| span.iter().copied().fold(f64::NAN, pick)).collect::<Vec<_>>()
        });
        let both: Vec<f64> = low.iter().zip(&high).flat_map(|(low, high)| [*low, *high]).collect();
        let reach = both.iter().fold(2.0, |most: f64, own| most.max(own.abs()));
        let panel = Panel::new(Axis::linear("time"), Axis::linear("residual, in sd"))
            .title(format!("{} of {}", own.channel, own.set))
            .layer(
                Layer::band(&time, &vec![-2.0; time.len()], &vec![2.0; time.len()])
                    .colour(Colour::BLUE)
                    .label("±2 sd"),
            )
            .layer(
                Layer::line(&time.iter().flat_map(|time| [*time; 2]).collect::<Vec<_>>(), &both)
                    .colour(Colour::BLUE)
                    .size(0.7),
            );
        since(own).into_iter().fold(panel, |panel, since| {
            panel.layer(
                Layer::line(&[since; 2], &[-reach, reach])
                    .colour(Colour::ORANGE)
                    .dashed()
                    .label("at fault from here"),
            )
        })
    };
    page.figure(
        "Each channel's miss against all the others, the worst first. A healthy one stays mostly inside the band. Once a \
         channel is at fault, the others are checked without it.",
        LOW,
        places.iter().take(CHANNELS).map(panel).collect(),
    );
}
