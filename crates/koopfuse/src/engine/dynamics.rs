//! A fitted model of the dynamics, of whichever method, and its filter.

use super::answer::Answer;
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

    /// For each set, its number of scores, and of the functions that an [`Answer`] has. `None` if any would do.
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

    pub fn filter(&self, from: &[usize], to: usize, with_covariance: bool) -> Option<Filter> {
        match self {
            Engine::Paper(engine) => Some(Filter::Paper(engine.stream(from, to))),
            Engine::Refined(model) => {
                Some(Filter::Refined(Box::new(model.tracker(from, to).with_covariance(with_covariance))))
            }
            Engine::Modal(model) => {
                Some(Filter::Modal(Box::new(modal::Stream::new(model, from, to, with_covariance))))
            }
            Engine::Paired => None,
        }
    }
}

/// The state of an estimate that takes one row at a time.
#[derive(Clone)]
pub(crate) enum Filter {
    Paper(paper::Stream),
    Refined(Box<koopfuse_refine::Tracker>),
    Modal(Box<modal::Stream>),
}

impl Filter {
    /// Takes the sources' scores side by side.
    pub fn push(&mut self, time: Option<f64>, scores: &[f64]) -> Answer<'_> {
        match self {
            Filter::Paper(stream) => stream.push(time, scores),
            Filter::Refined(tracker) => tracker.push(time, scores).into(),
            Filter::Modal(stream) => stream.push(time, scores),
        }
    }

    /// The estimate at a later time, if the method can forecast.
    pub fn ahead(&mut self, time: f64) -> Option<Answer<'_>> {
        match self {
            Filter::Paper(_) => None,
            Filter::Refined(tracker) => Some(tracker.ahead(time).into()),
            Filter::Modal(stream) => Some(stream.ahead(time)),
        }
    }

    /// Estimates each row of a block from all of them, as far as the method can, and from no earlier ones.
    pub fn smooth(&mut self, times: &[f64], rows: &[f64], mut visit: impl FnMut(Answer)) {
        self.reset();
        match self {
            Filter::Paper(stream) => {
                let rows = rows.chunks_exact((rows.len() / times.len().max(1)).max(1));
                times.iter().zip(rows).for_each(|(&time, row)| visit(stream.push(Some(time), row)));
            }
            Filter::Refined(tracker) => tracker.smooth(times, rows, |reading| visit(reading.into())),
            Filter::Modal(stream) => stream.smooth(times, rows, visit),
        }
    }

    pub fn reset(&mut self) {
        match self {
            Filter::Paper(stream) => stream.reset(),
            Filter::Refined(tracker) => tracker.reset(),
            Filter::Modal(stream) => stream.reset(),
        }
    }
}
