//! The model file. What is stored has types of its own, which nothing computes with.

mod file;
mod migrate;
mod mirror;
mod v1;
mod v2;
