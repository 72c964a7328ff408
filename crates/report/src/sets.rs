//! Each set's signals: beside the fit, or alone when there is none.

use koopfuse::{SetPicture, SetSummary, Trace};
use koopfuse_figure::{Axis, Colour, Layer, Panel};

use crate::page::{LOW, Page, TALL};
use crate::states;
use crate::words::{labelled, number, percent};

/// What to look for in the recordings of a refused fit, and of a paired model.
pub(crate) const REFUSED: &str = "Each dot is a recorded row. Dynamics that can be fused leave a ring, a spiral, a band or a fan of curves; \
         a shapeless cloud is noise, and a folded tangle is chaos. Joint rows should lie on the data.";
pub(crate) const PAIRED: &str = "Each dot is a recorded row. The regression learnt from the joint rows alone, so its \
    estimates are sound among the crosses. Where there are only dots, they are an extrapolation.";

pub(crate) fn fit(page: &mut Page, sets: &[SetSummary], pictures: &[SetPicture], unit: &str) {
    page.heading("Does the model fit the recordings?");
    let row = |set: &SetSummary| {
        let counts = [set.channels.len(), set.runs, set.rows, set.joint_rows].map(|count| count.to_string());
        let figures = [number(set.dt, 3), percent(set.noise), percent(set.misfit)];
        [set.name.clone()].into_iter().chain(counts).chain(figures).collect()
    };
    let step = labelled("Step", "", unit);
    let header = ["Set", "Channels", "Runs", "Rows", "Joint rows", &step, "Noise", "Misfit"];
    page.table(1, &header, &sets.iter().map(row).collect::<Vec<_>>());

    let mut panels = Vec::new();
    for (set, trace) in traces(pictures) {
        let residual: Vec<f64> = trace.data.iter().zip(&trace.fit).map(|(data, fit)| data - fit).collect();
        let both = shaded(signal(&trace.channel, unit), trace)
            .title(title(set, trace))
            .layer(Layer::line(&trace.time, &trace.fit).colour(Colour::ORANGE).size(2.0).label("fit"))
            .layer(Layer::dots(&trace.time, &trace.data).size(0.9).label("data"));
        let rest = signal("data − fit", unit).title(format!("residual of {} in {set}", trace.channel));
        panels.extend([both, rest.layer(Layer::line(&trace.time, &residual).colour(Colour::BLUE).size(0.8))]);
    }
    page.figure(
        "The fit should run through the data. What is left over should look like even noise: a wave or a trend in \
         it is misfit, something that the coordinates don't describe, and matters if it is large beside the signal. \
         Rows on a grey ground were left out of the fit.",
        LOW,
        panels,
    );
}

/// Puts a grey ground under the stretches that were left out.
fn shaded(panel: Panel, trace: &Trace) -> Panel {
    let [low, high] = [f64::min, f64::max].map(|pick| [trace.data.iter().copied().fold(f64::NAN, pick); 2]);
    trace.left_out.iter().enumerate().fold(panel, |panel, (place, span)| {
        let band = Layer::band(span, &low, &high).colour(Colour::GREY);
        panel.layer(if place == 0 { band.label("left out") } else { band })
    })
}

pub(crate) fn recordings(page: &mut Page, pictures: &[SetPicture], how_to_read: &str) {
    if pictures.is_empty() {
        return;
    }
    page.heading("What was recorded?");
    let view = |(set, picture)| states::view(picture, |dots| dots.colour(Colour::series(set)));
    page.figure(how_to_read, TALL, pictures.iter().enumerate().map(view).collect());
    let line = |(set, trace): (&str, &Trace)| {
        signal(&trace.channel, "")
            .title(title(set, trace))
            .layer(Layer::line(&trace.time, &trace.data).size(0.9))
    };
    page.figure(
        "Stretches of the runs, as they were read. Check that the time scales are those of the experiment, and \
         look for jumps, clipping and dead channels.",
        LOW,
        traces(pictures).map(line).collect(),
    );
}

/// Every set's first trace, then every set's second, so that no set goes without if the page fills up.
fn traces(pictures: &[SetPicture]) -> impl Iterator<Item = (&str, &Trace)> {
    let most = pictures.iter().map(|picture| picture.traces.len()).max().unwrap_or(0);
    (0..most)
        .flat_map(move |rank| pictures.iter().filter_map(move |one| Some((&*one.set, one.traces.get(rank)?))))
}

fn title(set: &str, trace: &Trace) -> String {
    format!("{} of {set}", trace.run.rsplit(['/', '\\']).next().unwrap_or_default())
}

fn signal(label: &str, unit: &str) -> Panel {
    Panel::new(Axis::linear(labelled("time", "", unit)), Axis::linear(label))
}
