//! Ties the sets together: a common list of coordinates, the joint rows' places, and one problem of everything.

mod afar;
mod driven;
mod gauge;
mod lead;
mod lean;
mod locate;
mod merge;
mod realign;
mod relate;
mod sliding;
mod tie;
mod verify;
mod within;

pub(crate) use lead::straightened;
pub(crate) use merge::merge;
pub(crate) use realign::realigned;
pub(crate) use relate::{Related, Taste, relate};
pub(crate) use tie::register;
pub(crate) use verify::{settles, typical_error, verify, warnings};
pub(crate) use within::{fringe_warnings, within_runs};
