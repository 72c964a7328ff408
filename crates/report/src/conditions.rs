//! Each mode's frequency and damping against the conditions.

use koopfuse::{Mode, OperatingPoint, Spectrum};
use koopfuse_figure::{Axis, Colour, Layer, Marker, Panel};

use crate::page::{LOW, Page};

pub(crate) fn section(page: &mut Page, spectra: &[&Spectrum]) {
    let Some(first) =
        spectra.iter().find(|own| own.operating_points.iter().any(|own| own.mode.frequency > 0.0))
    else {
        return;
    };
    let hertz = first.seconds_per_time_unit.map_or(1.0, f64::recip);
    let modes = spectra.iter().flat_map(|own| &own.operating_points).map(|own| own.number).max().unwrap_or(0);
    let frequency = if first.seconds_per_time_unit.is_some() { "frequency (Hz)" } else { "frequency" };
    type Figure = fn(&Mode) -> [f64; 2];
    let figures: [(&str, f64, Figure); 2] = [
        (frequency, hertz, |own| [own.frequency, own.frequency_sd]),
        ("damping (%)", 100.0, |own| [own.damping, own.damping_sd]),
    ];
    let mut panels = Vec::new();
    for (number, (axis, name)) in
        (1..=modes).flat_map(|number| first.conditions.iter().enumerate().map(move |own| (number, own)))
    {
        let is_its = |own: &&OperatingPoint| {
            own.number == number && own.mode.frequency > 0.0 && axis < own.conditions.len()
        };
        let points: Vec<Vec<_>> =
            spectra.iter().map(|own| own.operating_points.iter().filter(is_its).collect()).collect();
        for (label, scale, figure) in figures.into_iter().filter(|_| points.iter().any(|own| !own.is_empty()))
        {
            let mut panel =
                Panel::new(Axis::linear(name), Axis::linear(label)).title(format!("Mode {number}"));
            for (set, own) in points.iter().enumerate() {
                let (x, y): (Vec<f64>, Vec<[f64; 2]>) = own
                    .iter()
                    .map(|own| (own.conditions[axis], figure(&own.mode).map(|own| scale * own)))
                    .unzip();
                for (&at, [value, sd]) in x.iter().zip(&y) {
                    panel = panel.layer(
                        Layer::line(&[at, at], &[value - 2.0 * sd, value + 2.0 * sd])
                            .colour(Colour::series(set))
                            .size(0.8),
                    );
                }
                let values: Vec<f64> = y.iter().map(|own| own[0]).collect();
                panel = panel.layer(
                    Layer::markers(&x, &values, Marker::Diamond)
                        .colour(Colour::series(set))
                        .label(&spectra[set].set),
                );
            }
            panels.push(panel);
        }
    }
    page.heading("How do the modes change with the conditions?");
    page.figure(
        "Each mark is from the runs at one operating point, with a bar of two standard deviations. A damping that falls \
         towards zero is on its way to an instability.",
        LOW,
        panels,
    );
}
