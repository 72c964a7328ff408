//! Each set's power spectrum with its modes, their stability against the model's order, and their shapes.

use koopfuse::{Mode, Spectrum};
use koopfuse_figure::{Axis, Colour, Layer, Marker, Panel};

use crate::page::{LOW, Page, TALL};
use crate::words::{NONE, number, percent};

/// The view reaches this many times as far as the fastest mode, or as the only one, whose harmonics then show.
const REACH: (f64, f64) = (1.3, 6.5);
/// The shapes that are drawn for each set. The rest are in the JSON.
const MOST_SHAPES: usize = 16;
/// Up to this many channels are named along a shape's axis, in so many letters between them.
const NAMED: (usize, usize) = (8, 40);

pub(crate) fn section(page: &mut Page, spectra: &[&Spectrum]) {
    let views: Vec<View> = spectra.iter().map(|own| View::new(own)).collect();
    let panels: Vec<Panel> =
        views.iter().flat_map(|view| [view.power(), view.stability()]).flatten().collect();
    if panels.is_empty() {
        return;
    }
    page.heading("Which frequencies are there?");
    let stability = if spectra.iter().any(|own| !own.stability.is_empty()) {
        " Beside it are the poles of linear models with more and more states. A true mode makes a column of stable \
         poles, while a pole that only fits noise wanders."
    } else {
        ""
    };
    let how_to_read = format!(
        "The power is the mean over the channels, each scaled to its spread. Every tall peak should be a mode, \
         or lie at a multiple or a sum of modes.{stability}"
    );
    page.figure(&how_to_read, TALL, panels);

    let in_hertz = spectra.iter().all(|own| own.seconds_per_time_unit.is_some());
    let header =
        ["Set", if in_hertz { "Frequency (Hz)" } else { "Frequency" }, "sd", "Damping", "sd", "Share"];
    let rows: Vec<_> = views.iter().flat_map(|view| view.rows(in_hertz)).collect();
    if !rows.is_empty() {
        page.table(1, &header, &rows);
    }

    // Each set's strongest mode comes first, so that no set goes without if the page fills up.
    let mut shapes: Vec<(usize, Panel)> =
        views.iter().flat_map(|view| view.shapes().into_iter().enumerate()).collect();
    shapes.sort_by_key(|(rank, _)| *rank);
    page.figure(
        "The strongest modes' shapes, in the channels' own units, at the moment when the largest channel peaks and a quarter \
         of a period later. A standing wave is flat at the second moment, and a travelling one is not.",
        LOW,
        shapes.into_iter().map(|(_, panel)| panel).collect(),
    );
}

struct View<'a> {
    spectrum: &'a Spectrum,
    /// What turns a frequency into hertz, or one if the unit of time is unknown.
    hertz: f64,
}

impl<'a> View<'a> {
    fn new(spectrum: &'a Spectrum) -> Self {
        Self { spectrum, hertz: spectrum.seconds_per_time_unit.map_or(1.0, f64::recip) }
    }

    fn modes(&self) -> impl Iterator<Item = &'a Mode> + use<'a> {
        self.spectrum.modes.iter().filter(|mode| mode.frequency > 0.0)
    }

    fn frequencies(&self) -> Vec<f64> {
        self.modes().map(|mode| self.hertz * mode.frequency).collect()
    }

    /// The highest frequency on view.
    fn end(&self) -> f64 {
        let (power, frequencies) = (&self.spectrum.power, self.frequencies());
        let reach = if frequencies.len() > 2 { REACH.0 } else { REACH.1 };
        let fastest = frequencies.into_iter().fold(f64::NAN, f64::max);
        (self.hertz * power.resolution * power.density.len().saturating_sub(1) as f64).min(reach * fastest)
    }

    fn across(&self) -> Axis {
        let label =
            if self.spectrum.seconds_per_time_unit.is_some() { "frequency (Hz)" } else { "frequency" };
        Axis::linear(label).range(0.0, self.end())
    }

    fn power(&self) -> Option<Panel> {
        let (power, end) = (&self.spectrum.power, self.end());
        let step = self.hertz * power.resolution;
        let bins = power.density.iter().enumerate().map(|(bin, own)| (bin as f64 * step, own / self.hertz));
        let (x, y): (Vec<f64>, Vec<f64>) = bins.skip(1).take_while(|&(at, _)| at <= end).unzip();
        let frequencies = self.frequencies();
        let height = |&at: &f64| {
            let near = x.iter().zip(&y).filter(|(bin, _)| (*bin - at).abs() <= 1.5 * step);
            2.0 * near.map(|(_, &own)| own).fold(f64::NAN, f64::max)
        };
        let marks = Layer::markers(
            &frequencies,
            &frequencies.iter().map(height).collect::<Vec<_>>(),
            Marker::Diamond,
        );
        let panel = Panel::new(self.across(), Axis::log("power density"))
            .title(format!("Power of {}", self.spectrum.set))
            .layer(Layer::line(&x, &y).colour(Colour::BLUE).size(0.9));
        let marks = (!frequencies.is_empty()).then(|| marks.colour(Colour::RED).label("modes"));
        (!x.is_empty()).then(|| marks.into_iter().fold(panel, Panel::layer))
    }

    fn stability(&self) -> Option<Panel> {
        let poles = &self.spectrum.stability;
        let highest = poles.iter().map(|pole| pole.order).max()? as f64;
        let mut panel =
            Panel::new(self.across(), Axis::linear("states of the model").range(0.0, highest + 2.0))
                .title(format!("Poles of {}", self.spectrum.set));
        for at in self.frequencies() {
            panel = panel.layer(Layer::line(&[at; 2], &[0.0, highest + 2.0]).colour(Colour::RED).size(0.6));
        }
        for (is_stable, colour, label) in [(false, Colour::GREY, "new"), (true, Colour::BLUE, "stable")] {
            let (x, y): (Vec<f64>, Vec<f64>) = (poles.iter().filter(|pole| pole.is_stable == is_stable))
                .map(|pole| (self.hertz * pole.eigenvalue.im / std::f64::consts::TAU, pole.order as f64))
                .unzip();
            let size = if is_stable { 2.4 } else { 1.5 };
            panel = panel.layer(Layer::dots(&x, &y).colour(colour).size(size).label(label));
        }
        Some(panel)
    }

    fn rows(&self, in_hertz: bool) -> Vec<Vec<String>> {
        let factor = if in_hertz { self.hertz } else { 1.0 };
        let row = |mode: &Mode| {
            vec![
                self.spectrum.set.clone(),
                number(factor * mode.frequency, 5),
                number(factor * mode.frequency_sd, 2),
                number(100.0 * mode.damping, 3) + "%",
                percent(mode.damping_sd),
                mode.share.map_or(NONE.into(), percent),
            ]
        };
        self.modes().map(row).collect()
    }

    /// The strongest first.
    fn shapes(&self) -> Vec<Panel> {
        let channels = &self.spectrum.shape_channels;
        let places: Vec<f64> = (1..=channels.len()).map(|place| place as f64).collect();
        let across = if channels.len() <= NAMED.0 {
            // Names that begin alike differ at their ends.
            let letters = NAMED.1 / channels.len().max(1);
            let tick = |name: &String| {
                name.chars().skip(name.chars().count().saturating_sub(letters)).collect::<String>()
            };
            Axis::linear("")
                .range(0.5, channels.len() as f64 + 0.5)
                .ticks(places.iter().copied().zip(channels.iter().map(tick)))
        } else {
            Axis::linear("channel, in order")
        };
        let panel = |mode: &Mode| {
            let [now, later] = [|phase: f64| phase.cos(), |phase: f64| -phase.sin()].map(|part| {
                Layer::line(
                    &places,
                    &mode.shape.iter().map(|&[size, phase]| size * part(phase)).collect::<Vec<_>>(),
                )
            });
            let unit = if self.spectrum.seconds_per_time_unit.is_some() { " Hz" } else { "" };
            let now = if places.len() <= 4 * NAMED.0 { now.marker(Marker::Circle) } else { now };
            Panel::new(across.clone(), Axis::linear("shape").range(-1.15, 1.15))
                .title(format!("{}{unit} in {}", number(self.hertz * mode.frequency, 4), self.spectrum.set))
                .layer(later.colour(Colour::GREY).dashed().size(1.0))
                .layer(now.colour(Colour::BLUE))
        };
        let mut modes: Vec<&Mode> = self.modes().filter(|mode| mode.shape.len() > 1).collect();
        modes.sort_by(|a, b| b.share.unwrap_or(0.0).total_cmp(&a.share.unwrap_or(0.0)));
        modes.into_iter().take(MOST_SHAPES).map(panel).collect()
    }
}
