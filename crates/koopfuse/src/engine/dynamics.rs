//! A fitted model of the dynamics, of whichever method, and its filter.

use koopfuse_estimator::Tracker;

use super::{modal, paper, refined};

#[derive(Clone, Debug)]
pub(crate) enum Engine {
    Paper(paper::Engine),
    Refined(koopfuse_refine::Model),
    Modal(koopfuse_modal::Model),
    /// There are no dynamics, and regressions do all the work.
    Paired,
}

impl Engine {
    /// For each axis of the state, its coordinate and whether it is an angle.
    pub fn axes(&self) -> Vec<(usize, bool)> {
        match self {
            Engine::Paper(engine) => engine.axes(),
            Engine::Refined(model) => refined::axes(model),
            Engine::Modal(model) => modal::axes(model),
            Engine::Paired => Vec::new(),
        }
    }

    /// Whether noise keeps its modes going.
    pub fn is_driven(&self) -> bool {
        matches!(self, Engine::Modal(model) if modal::is_driven(model))
    }

    /// For each set, its number of scores, and of the functions that a reading has. `None` if any would do.
    pub fn shapes(&self) -> Option<Vec<(usize, usize)>> {
        match self {
            Engine::Paper(engine) => Some(engine.shapes()),
            Engine::Refined(model) => {
                Some((0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect())
            }
            Engine::Modal(model) => {
                Some((0..model.sets()).map(|set| (model.width(set), model.functions(set))).collect())
            }
            Engine::Paired => None,
        }
    }

    pub fn filter(&self, from: &[usize], to: usize, with_covariance: bool) -> Option<Box<dyn Tracker>> {
        match self {
            Engine::Paper(engine) => Some(Box::new(engine.stream(from, to))),
            Engine::Refined(model) => {
                Some(Box::new(model.tracker(from, to).with_covariance(with_covariance)))
            }
            Engine::Modal(model) => Some(Box::new(modal::Stream::new(model, from, to, with_covariance))),
            Engine::Paired => None,
        }
    }
}
