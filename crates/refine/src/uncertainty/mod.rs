//! The stated error: what the posterior leaves open, and what held-out rows of the runs show.

mod draws;
mod predicted;

pub(crate) use draws::finish;
