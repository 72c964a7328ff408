//! A count of finished steps, on standard error.

use std::fmt::Display;
use std::time::Instant;

pub struct Progress {
    done: usize,
    total: usize,
    start: Instant,
}

impl Progress {
    pub fn new(total: usize) -> Self {
        Self { done: 0, total, start: Instant::now() }
    }

    /// Says that one more step has ended, and with what.
    pub fn step(&mut self, outcome: impl Display) {
        self.done += 1;
        eprintln!("[{}/{}, {:.0} s] {outcome}", self.done, self.total, self.start.elapsed().as_secs_f64());
    }
}
