//! The sets' eigenvalues, one over another.

use std::f64::consts::TAU;

use koopfuse::{Coordinate, Rate, Spectrum};
use koopfuse_figure::{Axis, Colour, Layer, Marker, Panel};

use crate::page::{Page, TALL};
use crate::words::{NONE, labelled, number, percent, rate};

/// The near view reaches this many times as far as the coordinates do, which shows their first multiples.
const REACH: f64 = 3.4;

/// `shared` is empty when the fit was refused.
pub(crate) fn section(page: &mut Page, spectra: &[&Spectrum], shared: &[Coordinate], unit: &str) {
    if spectra.is_empty() {
        return;
    }
    page.heading(if spectra.len() > 1 {
        "Do the sets see the same dynamics?"
    } else {
        "What are the eigenvalues?"
    });
    let marks = if shared.is_empty() {
        "Large marks are those that a set would take as its coordinates; for a fusion they must coincide."
    } else {
        "Black rings are the coordinates that the sets share; each should hold a large mark of every set."
    };
    let how_to_read = format!(
        "Each mark is an eigenvalue from one set's own runs: a frequency, and a rate of decay. {marks} \
         Small marks are multiples, sums or artefacts, and need not agree. \
         The lower a residual, the more closely that eigenvalue's pattern keeps to its frequency and rate."
    );
    let drawn = spectra.iter().any(|spectrum| !spectrum.lines.is_empty() || !spectrum.coordinates.is_empty());
    let panels = [drawn.then(|| plane(spectra, shared, unit)), residuals(spectra, unit)];
    page.figure(&how_to_read, TALL, panels.into_iter().flatten().collect());
    if shared.is_empty() {
        let row = |spectrum: &&Spectrum| {
            let found: Vec<_> = spectrum.coordinates.iter().map(|own| rate(own.eigenvalue)).collect();
            let found = if found.len() > 3 { vec![format!("{} modes", found.len())] } else { found };
            let unexplained = spectrum.unexplained.map_or(NONE.into(), percent);
            vec![
                spectrum.set.clone(),
                if found.is_empty() { "none".into() } else { found.join(", ") },
                unexplained,
            ]
        };
        page.table(
            2,
            &["Set", "Its coordinates", "Unexplained"],
            &spectra.iter().map(row).collect::<Vec<_>>(),
        );
    } else {
        matches(page, spectra, shared, unit);
    }
}

fn eigenvalues(coordinates: &[Coordinate]) -> impl Iterator<Item = Rate> {
    coordinates.iter().map(|coordinate| coordinate.eigenvalue)
}

fn marks(rates: impl Iterator<Item = Rate>, marker: Marker) -> Layer {
    let (re, im): (Vec<f64>, Vec<f64>) = rates.map(|rate| (rate.re, rate.im)).unzip();
    Layer::markers(&re, &im, marker)
}

/// The circle is kept for the shared coordinates.
fn marker(set: usize) -> Marker {
    Marker::series(1 + set % 5)
}

fn plane(spectra: &[&Spectrum], shared: &[Coordinate], unit: &str) -> Panel {
    let chosen = || spectra.iter().flat_map(|set| eigenvalues(&set.coordinates)).chain(eigenvalues(shared));
    let reach = |part: fn(Rate) -> f64| REACH * chosen().map(part).fold(0.0, f64::max);
    let (decay, frequency) = (reach(|rate| rate.re.abs()), reach(|rate| rate.im));
    // Where the coordinates have no such part, the range is empty and the axis covers all the lines.
    let x = Axis::linear(labelled("growth rate", "1/", unit)).range(-decay, 0.2 * decay);
    let y = Axis::linear(labelled("angular frequency", "1/", unit)).range(-0.08 * frequency, frequency);
    let mut panel = Panel::new(x, y).title("Eigenvalues");
    for (set, spectrum) in spectra.iter().enumerate() {
        let others = spectrum.lines.iter().filter(|line| !line.is_coordinate).map(|line| line.eigenvalue);
        let own = marks(eigenvalues(&spectrum.coordinates), marker(set)).size(5.5).label(&spectrum.set);
        let colour = Colour::series(set);
        panel = panel.layer(marks(others, marker(set)).size(2.2).colour(colour)).layer(own.colour(colour));
    }
    if shared.is_empty() { panel } else { panel.layer(marks(eigenvalues(shared), Marker::Circle).size(10.0)) }
}

fn residuals(spectra: &[&Spectrum], unit: &str) -> Option<Panel> {
    let axes = (Axis::linear(labelled("size of the eigenvalue", "1/", unit)), Axis::log("residual"));
    let mut panel = Panel::new(axes.0, axes.1).title("Residuals");
    for (set, spectrum) in spectra.iter().enumerate() {
        let layer = |large: bool| {
            let lines = spectrum.lines.iter().filter(|line| line.is_coordinate == large);
            let (size, residual): (Vec<f64>, Vec<f64>) =
                lines.map(|line| (line.eigenvalue.re.hypot(line.eigenvalue.im), line.residual)).unzip();
            Layer::markers(&size, &residual, marker(set)).colour(Colour::series(set))
        };
        panel = panel.layer(layer(false).size(2.2)).layer(layer(true).size(5.5).label(&spectrum.set));
    }
    spectra.iter().any(|spectrum| !spectrum.lines.is_empty()).then_some(panel)
}

/// A row for each shared coordinate: what it means, and how far from it each set's own estimate lies.
fn matches(page: &mut Page, spectra: &[&Spectrum], shared: &[Coordinate], unit: &str) {
    let row = |coordinate: &Coordinate| {
        let Rate { re, im } = coordinate.eigenvalue;
        let apart = |own: Rate| (own.re - re).hypot(own.im - im) / re.hypot(im);
        let nearest = |set: &&Spectrum| eigenvalues(&set.coordinates).map(apart).fold(f64::NAN, f64::min);
        let meaning = [rate(coordinate.eigenvalue), number(TAU / im, 4), number(-1.0 / re, 3)];
        meaning.into_iter().chain(spectra.iter().map(nearest).map(percent)).collect()
    };
    let meaning =
        [labelled("Eigenvalue", "1/", unit), labelled("Period", "", unit), labelled("Decay time", "", unit)];
    let sets = spectra.iter().map(|spectrum| format!("Difference in {}", spectrum.set));
    let header: Vec<String> = meaning.into_iter().chain(sets).collect();
    let header: Vec<&str> = header.iter().map(String::as_str).collect();
    page.table(0, &header, &shared.iter().map(row).collect::<Vec<_>>());
}
