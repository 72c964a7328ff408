#![doc = include_str!("../README.md")]

mod baselines;
mod gappy;
mod history;
mod kernel;
mod linear;
mod neighbours;
mod pairs;
mod phase;
mod pod;
mod ridge;
mod window;

pub use baselines::{Baselines, Joint, Method, Training};

/// Why the baselines could not be fitted or applied.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two tables disagree in size.
    #[error("expected {expected} {what}, but found {found}")]
    Shape {
        /// What was counted.
        what: &'static str,
        /// The count that the other tables imply.
        expected: usize,
        /// The count given.
        found: usize,
    },
    /// A sensor set has no channel or no row.
    #[error("the {0} set has no data")]
    Empty(&'static str),
}

fn expect_count(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Shape { what, expected, found }) }
}

/// At most `limit` of the indices below `count`, evenly spread and in order.
fn spread(count: usize, limit: usize) -> Vec<usize> {
    let kept = count.min(limit);
    (0..kept).map(|index| index * count / kept).collect()
}

/// The first candidate with the least error, so that a tie goes to the one listed first.
fn best<T>(scored: impl IntoIterator<Item = (T, f64)>) -> Option<(T, f64)> {
    scored.into_iter().filter(|(_, error)| error.is_finite()).min_by(|a, b| a.1.total_cmp(&b.1))
}
