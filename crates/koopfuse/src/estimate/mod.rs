//! Using a model: routes, the streaming estimator, forecasts and scores.

pub(crate) mod baselines;
mod context;
pub(crate) mod estimator;
mod guard;
pub(crate) mod predict;
pub(crate) mod route;
mod score;
pub(crate) mod smoother;
pub(crate) mod watcher;
