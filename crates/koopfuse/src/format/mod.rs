//! The model file. What is stored has types of its own, which nothing computes with.

mod file;
mod from_v1;
mod from_v2;
mod mirror;
mod numbers;
mod v1;
mod v2;
mod v3;
mod v3_campaign;
