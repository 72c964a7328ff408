//! Using a model: routes, the streaming estimator, forecasts and scores.

pub(crate) mod baselines;
mod context;
mod detail;
pub(crate) mod estimator;
mod guard;
mod miss;
pub(crate) mod predict;
pub(crate) mod route;
mod score;
pub(crate) mod smoother;
pub(crate) mod watcher;
