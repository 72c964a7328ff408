//! What an instrument reads: a smooth function of the state, and what disturbs that.

mod basis;
mod cylinder;
mod decoding;
mod dial;
mod disturbances;
mod factors;
mod loss;
mod noise;
mod stack;

pub(crate) use basis::{Basis, MAX_ORDER, PLAIN, Shape, Winding};
pub(crate) use cylinder::Cylinder;
pub(crate) use decoding::{Decoding, design};
pub(crate) use dial::Dial;
pub(crate) use disturbances::{Channel, Disturbances, Walk};
pub(crate) use factors::Factors;
pub(crate) use loss::{drop_spikes, inflation};
pub(crate) use noise::Noise;
pub(crate) use stack::Stack;
