//! A fitted model of the dynamics, of whichever method, and its filter.

use std::sync::Arc;

use koopfuse_estimator::{Tracker, picked};

use super::{modal, paper, refined, scheduled};
use crate::summary::Fitter;

#[derive(Clone, Debug)]
pub(crate) enum Engine {
    Paper(paper::Engine),
    Refined(koopfuse_refine::Model),
    Modal(koopfuse_modal::Model),
    Scheduled(Arc<koopfuse_schedule::Model>),
}

impl Engine {
    /// For each axis of the state, its coordinate and whether it is an angle.
    pub fn axes(&self) -> Vec<(usize, bool)> {
        match self {
            Engine::Paper(engine) => engine.axes(),
            Engine::Refined(model) => refined::axes(model),
            Engine::Modal(model) => modal::axes(model),
            Engine::Scheduled(model) => scheduled::axes(model),
        }
    }

    pub fn fitter(&self) -> Fitter {
        match self {
            Engine::Paper(_) => Fitter::Published,
            Engine::Refined(_) => Fitter::Nonlinear,
            Engine::Modal(_) => Fitter::Modes,
            Engine::Scheduled(_) => Fitter::Scheduled,
        }
    }

    /// For each set, its number of scores, and of the functions that a reading has.
    pub fn shapes(&self) -> Vec<(usize, usize)> {
        match self {
            Engine::Paper(engine) => engine.shapes(),
            Engine::Scheduled(model) => model.sets.iter().map(|set| (set.zeros.len(), 0)).collect(),
            Engine::Refined(model) => {
                (0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect()
            }
            Engine::Modal(model) => {
                (0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect()
            }
        }
    }

    /// It takes the sources' scores side by side, then so many `inputs`, and then the conditions. It gives covariances, unless it
    /// is of the published method.
    pub fn tracker(&self, from: &[usize], to: usize, inputs: usize) -> Box<dyn Tracker> {
        let shapes = self.shapes();
        let first = |place: usize| from[..place].iter().map(|&set| shapes[set].0).sum::<usize>();
        let tracker: Box<dyn Tracker> = match self {
            Engine::Paper(engine) => Box::new(engine.stream(from, to)),
            Engine::Refined(model) => Box::new(model.tracker(from, to).with_covariance(true)),
            Engine::Modal(model) => Box::new(modal::Stream::new(model, from, to, true)),
            Engine::Scheduled(model) => {
                let place = from
                    .iter()
                    .position(|&set| set == to)
                    .or(from.iter().position(|&set| model.joins(set, to)))
                    .unwrap_or(0);
                let conditions = (first(from.len()) + inputs..).take(model.conditions);
                return picked(
                    model.tracker(from[place], to),
                    (first(place)..first(place + 1)).chain(conditions),
                );
            }
        };
        picked(tracker, 0..first(from.len()))
    }
}
