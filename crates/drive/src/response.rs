//! What a set reads of the drives: for each channel, a recursion on Laguerre functions of its own past and theirs.

/// The functions of one signal's past, at most.
pub(crate) const MOST_ORDER: usize = 20;

/// One set's linear response.
#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    /// The time between its rows.
    pub step: f64,
    /// One for each channel.
    pub filters: Vec<Filter>,
}

/// One channel's response.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    /// The Laguerre functions' pole. At zero they are the last few rows, and near one they reach far back.
    pub pole: f64,
    /// Of a one, of each drive's present value, and then for each function in turn of the channel and of each drive.
    pub weights: Vec<f64>,
}

/// The terms that a [`Filter`]'s weights multiply.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pole: f64,
    drives: usize,
    pub values: Vec<f64>,
}

impl Terms {
    pub fn new(pole: f64, drives: usize, count: usize) -> Self {
        Self { pole, drives, values: vec![1.0; count] }
    }

    /// Each function's value for a signal that has always been one.
    fn gain(&self) -> f64 {
        ((1.0 + self.pole) / (1.0 - self.pole)).sqrt()
    }

    /// As if the channel and the drives had always had these values.
    pub fn rest(&mut self, own: f64, drives: &[f64]) {
        let gain = self.gain();
        for functions in self.values[1 + self.drives..].chunks_exact_mut(1 + self.drives) {
            functions
                .iter_mut()
                .zip([own].iter().chain(drives))
                .for_each(|(slot, value)| *slot = gain * value);
        }
        self.set(drives);
    }

    pub fn set(&mut self, drives: &[f64]) {
        self.values[1..=self.drives].copy_from_slice(drives);
    }

    /// Moves the present drives, and the channel's present value, into the past.
    pub fn advance(&mut self, own: f64) {
        let (pole, stride) = (self.pole, 1 + self.drives);
        for signal in 0..stride {
            let mut inflow = (1.0 - pole * pole).sqrt() * if signal == 0 { own } else { self.values[signal] };
            for function in self.values[stride + signal..].iter_mut().step_by(stride) {
                let before = std::mem::replace(function, pole * *function + inflow);
                inflow = before - pole * *function;
            }
        }
    }
}

/// A filter that runs on the drives alone.
#[derive(Clone, Debug)]
pub(crate) struct Simulation {
    weights: Vec<f64>,
    terms: Terms,
}

impl Simulation {
    pub fn new(filter: &Filter, drives: usize) -> Self {
        Self { weights: filter.weights.clone(), terms: Terms::new(filter.pole, drives, filter.weights.len()) }
    }

    fn value(&self) -> f64 {
        koopfuse_linalg::dot(&self.weights, &self.terms.values)
    }

    /// Settles where these drives would hold it, plus a `disturbance`.
    pub fn rest(&mut self, drives: &[f64], disturbance: f64) {
        let [at_zero, at_one] = [0.0, 1.0].map(|own| {
            self.terms.rest(own, drives);
            self.value()
        });
        self.terms.rest(at_zero / (1.0 - at_one + at_zero).max(1e-12) + disturbance, drives);
    }

    pub fn push(&mut self, drives: &[f64]) -> f64 {
        self.terms.set(drives);
        let value = self.value();
        self.terms.advance(value);
        value
    }
}

impl Response {
    pub(crate) fn is_sound(&self, drives: usize, channels: usize) -> bool {
        let is_filter = |own: &Filter| {
            (0.0..1.0).contains(&own.pole)
                && (2..=MOST_ORDER + 1).any(|order| own.weights.len() == order * (1 + drives))
        };
        self.step.is_normal()
            && self.step > 0.0
            && self.filters.len() == channels
            && self.filters.iter().all(is_filter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_functions_of_an_impulse_are_orthonormal() {
        let (mut terms, mut gram) = (Terms::new(0.8, 0, 4), [0.0; 9]);
        terms.rest(0.0, &[]);
        for row in 0..400 {
            terms.advance(f64::from(row == 0));
            (0..9).for_each(|cell| gram[cell] += terms.values[1 + cell / 3] * terms.values[1 + cell % 3]);
        }
        assert!((0..9).all(|cell| (gram[cell] - f64::from(cell % 4 == 0)).abs() < 1e-12), "{gram:?}");
    }
}
