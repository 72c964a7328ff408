//! The paper's six figures, in its order and its colours.
//!
//! The paper marks the PCA set's eigenfunctions with a tilde and the probe's with a hat; here they are named.

use std::f64::consts::PI;

use anyhow::{Context, Result};
use koopfuse::{Model, Route};
use koopfuse_figure::{Axis, Colour, ColourMap, Figure, Layer, Marker, Panel};

use super::outcome::WINDOWS;
use crate::experiment::{Experiment, Instrument, Series, predict, values};
use crate::fitzhugh::Rig;
use crate::measure::worst;

/// Dots to a pixel in the files.
pub const SCALE: f64 = 1.5;
const COMPONENTS: [&str; 3] = ["a₁", "a₂", "a₃"];
const DECAY: &str = "φ₁";
const PHASE: &str = "∠φ₂";

/// Samples of one set: each channel, and the two registered coordinates.
#[derive(Default)]
struct Cloud {
    channels: Vec<Vec<f64>>,
    decay: Vec<f64>,
    phase: Vec<f64>,
}

impl Cloud {
    fn new(model: &Model, instrument: &Instrument, runs: &[Series]) -> Result<Self> {
        let axes = &model.summary().axes;
        let place =
            |angle| axes.iter().position(|axis| axis.is_angle == angle).context("a coordinate is missing");
        let mut cloud = Self { channels: channels(runs), ..Self::default() };
        for run in runs {
            let states = values(&model.coordinates(instrument.name, &instrument.recording(run))?);
            cloud.decay.extend(states.column(place(false)?));
            cloud.phase.extend(states.column(place(true)?));
        }
        Ok(cloud)
    }
}

/// Each channel over all the runs.
fn channels(runs: &[Series]) -> Vec<Vec<f64>> {
    let width = runs.first().map_or(0, |run| run.values.ncols());
    (0..width).map(|channel| runs.iter().flat_map(|run| run.channel(channel)).collect()).collect()
}

/// Each figure, with the name of its file.
pub fn all(
    rig: &Rig,
    experiment: &Experiment,
    model: &Model,
    route: &Route,
) -> Result<[(&'static str, Figure); 6]> {
    let Experiment { source, target } = experiment;
    let training = |set: &Instrument| Cloud::new(model, set, &set.runs);
    let joint = |set: &Instrument| Cloud::new(model, set, std::slice::from_ref(&set.joint));
    let (pca, probe) = ([training(target)?, joint(target)?], [training(source)?, joint(source)?]);
    let [new_probe, new_pca] = rig.new_runs()?;
    let simultaneous = (Cloud::new(model, source, &new_probe)?, Cloud::new(model, target, &new_pca)?);

    let estimate = predict(route, source, &source.tests[0])?;
    let embedded = source.runs.iter().chain(&new_probe).map(|run| predict(route, source, run));
    let embedded = channels(&embedded.collect::<Result<Vec<_>>>()?);
    Ok([
        ("1-eigenfunctions", eigenfunctions(&pca, &probe)),
        ("2-reconstruction", reconstruction(&target.tests[0], &estimate, WINDOWS[0]).panel_size(560, 170)),
        ("3-inverse-map", inverse_map(&pca)),
        ("4-one-to-one", one_to_one(&simultaneous.0, &simultaneous.1)),
        (
            "5-long-reconstruction",
            reconstruction(&target.tests[0], &estimate, WINDOWS[1]).panel_size(1000, 170),
        ),
        ("6-manifold", manifold(&pca[0].channels, &embedded)),
    ])
}

/// The PCA set's surface is a ring in a₁ and a₃ that a₂ bends upwards, so a₂ is the height.
fn space() -> Panel {
    let [x, z, y] = COMPONENTS.map(Axis::linear);
    Panel::solid(x, y, z).view(-68.0, 58.0)
}

/// Two channels as `shape` draws them in a plane, or three in [`space`].
fn plot(channels: &[Vec<f64>], shape: impl Fn(&[f64], &[f64]) -> Layer) -> Layer {
    match channels {
        [x, z, y] => shape(x, y).z(z),
        _ => shape(&channels[0], &channels[1]),
    }
}

fn cross(x: &[f64], y: &[f64]) -> Layer {
    Layer::markers(x, y, Marker::Cross).size(5.5).haloed().label("joint sample")
}

/// Figure 1: both sets' data, coloured by each eigenfunction.
fn eigenfunctions(pca: &[Cloud; 2], probe: &[Cloud; 2]) -> Figure {
    let decays = || pca[0].decay.iter().chain(&probe[0].decay).copied().filter(|value| value.is_finite());
    let decay = Axis::linear(DECAY).range(-worst(decays().map(|value| -value)), worst(decays()));
    let plane = Panel::new(Axis::linear("v(10)"), Axis::linear("w(10)"));
    let sets = [(pca, space(), ["(a) PCA set", "(b) PCA set"]), (probe, plane, ["(c) probe", "(d) probe"])];
    let panels = sets.into_iter().flat_map(|([cloud, joint], empty, titles)| {
        let panel = |title: &str, values: &[f64], map, key: Axis| {
            let dots = plot(&cloud.channels, Layer::dots).values(values);
            empty.clone().title(title).layer(dots).layer(plot(&joint.channels, cross)).colour_bar(map, key)
        };
        [
            panel(titles[0], &cloud.decay, ColourMap::Sequential, decay.clone()),
            panel(titles[1], &cloud.phase, ColourMap::Cyclic, Axis::angle(PHASE)),
        ]
    });
    Figure::grid(2, panels).panel_size(450, 320)
}

/// Figures 2 and 5: a held-out run until `end`, and its estimate from the probe.
fn reconstruction(truth: &Series, estimate: &Series, end: f64) -> Figure {
    let time = &truth.time[..truth.time.partition_point(|&time| time <= end)];
    let panel = |(channel, name): (usize, &str)| {
        let line = Layer::line(time, &truth.channel(channel)).size(1.0);
        let dots = Layer::dots(time, &estimate.channel(channel)).colour(Colour::RED).size(1.3);
        let panel = Panel::new(Axis::linear("t").range(0.0, end), Axis::linear(name));
        match channel {
            0 => panel.layer(line.label("true")).layer(dots.label("estimated from the probe")),
            _ => panel.layer(line).layer(dots),
        }
    };
    Figure::grid(1, COMPONENTS.into_iter().enumerate().map(panel))
}

/// Figure 3: each principal component over the two coordinates.
fn inverse_map([cloud, joint]: &[Cloud; 2]) -> Figure {
    let panel = |(name, values): (&str, &Vec<f64>)| {
        Panel::new(Axis::linear(format!("{DECAY} of the PCA set")), Axis::angle(PHASE))
            .layer(Layer::dots(&cloud.decay, &cloud.phase).values(values).size(2.0))
            .layer(cross(&joint.decay, &joint.phase))
            .colour_bar(ColourMap::Diverging, Axis::linear(name))
    };
    Figure::grid(3, COMPONENTS.into_iter().zip(&cloud.channels).map(panel))
}

/// Figure 4: each coordinate from one set against the same from the other, at the same instants.
fn one_to_one(probe: &Cloud, pca: &Cloud) -> Figure {
    let panel = |axes: (Axis, Axis), x: &[f64], y: &[f64], ends: [f64; 2]| {
        let dots = Layer::dots(x, y).colour(Colour::RED).size(1.1).label("new runs");
        Panel::new(axes.0, axes.1).layer(dots).layer(Layer::line(&ends, &ends).size(0.9).label("equality"))
    };
    let ends = [f64::min, f64::max].map(|pick| pca.decay.iter().copied().fold(f64::NAN, pick));
    let decay = (Axis::linear("α₁φ₁ of the probe"), Axis::linear("φ₁ of the PCA set"));
    let phase = (Axis::angle("∠(α₂φ₂) of the probe"), Axis::angle("∠φ₂ of the PCA set"));
    let panels =
        [panel(decay, &probe.decay, &pca.decay, ends), panel(phase, &probe.phase, &pca.phase, [-PI, PI])];
    Figure::grid(2, panels).panel_size(360, 320)
}

/// Figure 6: three views of the PCA set's data, with estimates from forty of the probe's runs.
fn manifold(original: &[Vec<f64>], embedded: &[Vec<f64>]) -> Figure {
    let view = |panel: Panel, shown: &[usize]| {
        let dots = |channels: &[Vec<f64>]| {
            plot(&shown.iter().map(|&channel| channels[channel].clone()).collect::<Vec<_>>(), Layer::dots)
        };
        panel
            .layer(dots(embedded).colour(Colour::BLUE).size(0.7).label("estimated from the probe"))
            .layer(dots(original).colour(Colour::RED).size(0.7).label("PCA set"))
    };
    let side =
        |up: usize| view(Panel::new(Axis::linear(COMPONENTS[0]), Axis::linear(COMPONENTS[up])), &[0, up]);
    Figure::grid(3, [view(space(), &[0, 1, 2]), side(1), side(2)]).panel_size(380, 320)
}
