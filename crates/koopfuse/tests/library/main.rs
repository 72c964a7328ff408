//! The library as a user calls it, against an oscillator that is solved in closed form.

mod estimates;
mod files;
mod invariance;
mod modes;
mod paired;
mod refusals;
mod released;
mod repeats;
mod scale;
mod system;
mod untidy;
