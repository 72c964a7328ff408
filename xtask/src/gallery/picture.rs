//! One panel for each kind of dynamics.

use koopfuse_figure::{Axis, Colour, Figure, Layer, Panel};

use super::system::{Kind, System};
use super::trial::Trial;
use crate::experiment::Experiment;

/// With more samples than these, a panel's oscillations run together.
const SAMPLES: usize = 700;

#[derive(Default)]
pub struct Picture(Vec<(Kind, Panel)>);

impl Picture {
    /// Draws a held-out run's first channel and its estimate, unless this kind has a panel already.
    pub fn offer(&mut self, system: &System, experiment: &Experiment, trial: &Trial) {
        if self.0.iter().any(|(kind, _)| *kind == system.kind) {
            return;
        }
        let truth = &experiment.target.tests[0];
        let time = &truth.time[..SAMPLES.min(truth.time.len())];
        let estimate: Vec<f64> = trial.example.column(0).iter().copied().collect();
        let panel = Panel::new(Axis::linear("t"), Axis::linear(experiment.target.channels[0]))
            .title(format!("{} ({})", system.kind.name(), system.name))
            .layer(Layer::line(time, &estimate).colour(Colour::ORANGE).size(3.5).label("estimate"))
            .layer(Layer::line(time, &truth.channel(0)).size(1.0).label("truth"));
        self.0.push((system.kind, panel));
    }

    pub fn figure(self) -> Option<Figure> {
        let panels = self.0.into_iter().map(|(_, panel)| panel);
        (panels.len() > 0).then(|| Figure::grid(2, panels).panel_size(440, 170))
    }
}
