//! The stated error: what the posterior leaves open, what held-out rows show, and what the joint rows bear out.

mod draws;
mod measured;
mod predicted;

pub(crate) use draws::finish;
