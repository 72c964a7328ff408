//! The faults of a file that are mended before any method sees it: stray time stamps, copies, and padding.

pub(crate) mod copies;
pub(crate) mod padding;
pub(crate) mod stamps;
pub(crate) mod tables;

use self::copies::Duplicate;
use self::padding::Padded;
use self::stamps::Strays;

/// What was mended in one set's runs, or in the joint tables.
#[derive(Clone, Default)]
pub(crate) struct Mended {
    /// With the label of their run or table.
    pub strays: Vec<(String, Strays)>,
    pub copies: Vec<Duplicate>,
    pub padded: Vec<Padded>,
}
