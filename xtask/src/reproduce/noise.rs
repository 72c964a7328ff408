//! Error against noise, for both methods.

use anyhow::Result;
use koopfuse::Method;
use koopfuse_figure::{Axis, Colour, Figure, Layer, Marker, Panel};

use crate::experiment::unless_refused;
use crate::fitzhugh::{ONE_PERIOD, Rig};
use crate::measure;
use crate::progress::Progress;
use crate::table::{error_cell, percent};

pub const LEVELS: [f64; 6] = [0.0, 1e-4, 1e-3, 0.01, 0.03, 0.1];
/// Where no noise at all stands on the logarithmic axis.
const NO_NOISE: f64 = 1e-5;

pub fn figure(rig: &Rig, progress: &mut Progress) -> Result<Figure> {
    // The published method, the refined one on each row alone, and the refined one with history.
    let mut curves: [Vec<f64>; 3] = Default::default();
    for level in LEVELS {
        let experiment = rig.measured(level, ONE_PERIOD);
        let fit = |method| unless_refused(experiment.fit(method));
        let (published, refined) = (fit(Method::Paper)?, fit(Method::Refined)?);
        let routes = [(&published, true), (&refined, true), (&refined, false)];
        for (curve, (fitted, pointwise)) in curves.iter_mut().zip(routes) {
            curve.push(match fitted {
                Some((_, route)) => experiment.error(&route.clone().pointwise(pointwise))?,
                None => f64::NAN,
            });
        }
        let [published, _, refined] = curves.each_ref().map(|curve| match curve[curve.len() - 1] {
            error if error.is_nan() => "refused".into(),
            error => error_cell(error),
        });
        progress.step(format_args!("{} noise: published {published}, refined {refined}", percent(level)));
    }
    Ok(draw(&curves))
}

fn draw([published, pointwise, filtered]: &[Vec<f64>; 3]) -> Figure {
    let places = LEVELS.map(|level| level.max(NO_NOISE));
    let x = Axis::log("noise, as a share of each channel's spread")
        .ticks(places.into_iter().zip(LEVELS.map(percent)));
    let line = |errors, colour, marker| Layer::line(&places, errors).colour(colour).marker(marker);
    let mut panel = Panel::new(x, measure::axis())
        .layer(line(published, Colour::RED, Marker::Square).label("published"))
        .layer(line(pointwise, Colour::SKY, Marker::Triangle).dashed().label("refined, each row alone"))
        .layer(line(filtered, Colour::BLUE, Marker::Circle).label("refined, with history"));
    // A refusal is drawn at the error of guessing the mean.
    for (errors, colour, marker, label) in [
        (published, Colour::RED, Marker::Cross, "published: refused"),
        (filtered, Colour::BLUE, Marker::Plus, "refined: refused"),
    ] {
        if errors.iter().any(|error| error.is_nan()) {
            let heights: Vec<f64> =
                errors.iter().map(|error| if error.is_nan() { 1.0 } else { f64::NAN }).collect();
            panel = panel.layer(Layer::markers(&places, &heights, marker).colour(colour).label(label));
        }
    }
    Figure::new(panel).panel_size(640, 340)
}
