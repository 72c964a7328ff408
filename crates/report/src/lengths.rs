//! Each method's error against the length of the joint data.

use koopfuse::Comparison;
use koopfuse_figure::{Axis, Colour, Layer, Marker, Panel};

use crate::page::{Page, TALL};
use crate::words::{NONE, number, percent};

pub(crate) fn section(page: &mut Page, comparison: &Comparison) {
    page.heading("How does the error fall with the joint data?");
    page.figure(
        "Each point is the median over the draws, on rows that no method learnt from. A line is missing where its method \
         gave no estimate. Where the thick line levels off, more joint data gain little.",
        TALL + 60,
        vec![panel(comparison)],
    );
    let lengths: Vec<String> = comparison.lengths.iter().map(|own| number(own.periods, 2)).collect();
    let header: Vec<&str> =
        std::iter::once("Joint periods").chain(lengths.iter().map(String::as_str)).collect();
    let rows = comparison.methods.iter().map(|method| {
        std::iter::once(method.name.clone())
            .chain(method.errors.iter().map(|error| error.map_or(NONE.into(), percent)))
            .collect()
    });
    page.table(1, &header, &rows.collect::<Vec<_>>());
}

/// The baselines are drawn as the best of them at each length.
fn panel(comparison: &Comparison) -> Panel {
    let periods: Vec<f64> = comparison.lengths.iter().map(|own| own.periods).collect();
    let line = |errors: Vec<Option<f64>>| {
        Layer::line(
            &periods,
            &errors.iter().map(|error| 100.0 * error.unwrap_or(f64::NAN)).collect::<Vec<_>>(),
        )
    };
    let across = Axis::log("periods of joint data").ticks(periods.iter().map(|&own| (own, own.to_string())));
    let mut panel = Panel::new(across, Axis::log("error (%)"))
        .title(format!("{} from {}", comparison.to, comparison.from));
    for (place, method) in comparison.methods.iter().filter(|own| !own.is_baseline).enumerate() {
        let layer = line(method.errors.clone())
            .label(&method.name)
            .colour(Colour::series(place))
            .marker(Marker::series(place));
        panel = panel.layer(if place == 0 { layer.size(3.2) } else { layer.size(1.1) });
    }
    let best = (0..periods.len()).map(|length| comparison.best_baseline(length).map(|own| own.1));
    panel.layer(
        line(best.collect()).label("best baseline").colour(Colour::GREY).marker(Marker::Cross).dashed(),
    )
}
