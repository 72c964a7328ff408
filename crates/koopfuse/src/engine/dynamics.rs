//! A fitted model of the dynamics, of whichever method, and its filter.

use koopfuse_estimator::Tracker;

use super::{modal, paper, refined};
use crate::summary::Fitter;

#[derive(Clone, Debug)]
pub(crate) enum Engine {
    Paper(paper::Engine),
    Refined(koopfuse_refine::Model),
    Modal(koopfuse_modal::Model),
}

impl Engine {
    /// For each axis of the state, its coordinate and whether it is an angle.
    pub fn axes(&self) -> Vec<(usize, bool)> {
        match self {
            Engine::Paper(engine) => engine.axes(),
            Engine::Refined(model) => refined::axes(model),
            Engine::Modal(model) => modal::axes(model),
        }
    }

    /// Whether noise keeps its modes going.
    pub fn is_driven(&self) -> bool {
        matches!(self, Engine::Modal(model) if modal::is_driven(model))
    }

    pub fn fitter(&self) -> Fitter {
        match self {
            Engine::Paper(_) => Fitter::Published,
            Engine::Refined(_) => Fitter::Nonlinear,
            Engine::Modal(_) => Fitter::Modes,
        }
    }

    /// For each set, its number of scores, and of the functions that a reading has.
    pub fn shapes(&self) -> Vec<(usize, usize)> {
        match self {
            Engine::Paper(engine) => engine.shapes(),
            Engine::Refined(model) => {
                (0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect()
            }
            Engine::Modal(model) => {
                (0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect()
            }
        }
    }

    /// It gives covariances, unless it is of the published method.
    pub fn tracker(&self, from: &[usize], to: usize) -> Box<dyn Tracker> {
        match self {
            Engine::Paper(engine) => Box::new(engine.stream(from, to)),
            Engine::Refined(model) => Box::new(model.tracker(from, to).with_covariance(true)),
            Engine::Modal(model) => Box::new(modal::Stream::new(model, from, to, true)),
        }
    }
}
