//! Evaluates one sensor at one state, without allocating.

use koopfuse_linalg::{dot, vectorised};

use crate::dynamics::State;
use crate::model::Sensor;
use crate::observation::Factors;

#[derive(Clone, Debug)]
pub(super) struct Jacobian {
    factors: Factors<1>,
    /// The functions, then their derivatives along each axis.
    lifted: Vec<f64>,
    rounded: Vec<f32>,
    size: usize,
    pub values: Vec<f64>,
    pub slopes: Vec<State>,
}

impl Jacobian {
    pub fn new(sensor: &Sensor) -> Self {
        let (size, width) = sensor.decoder.shape();
        let lifted = vec![0.0; size * (1 + sensor.basis.axes())];
        Self {
            factors: Factors::new(&sensor.basis),
            lifted,
            rounded: vec![0.0; size],
            size,
            values: vec![0.0; width],
            slopes: vec![State::zeros(); width],
        }
    }

    pub fn look(&mut self, sensor: &Sensor, state: &State, with_slopes: bool) {
        let lifted = if with_slopes { &mut self.lifted[..] } else { &mut self.lifted[..self.size] };
        self.factors.evaluate(&sensor.basis, state, lifted);
        vectorised(
            #[inline(always)]
            || {
                for (channel, modes) in sensor.decoder.as_slice().chunks_exact(self.size).enumerate() {
                    self.values[channel] = dot(modes, lifted);
                    for (axis, part) in lifted[self.size..].chunks_exact(self.size).enumerate() {
                        self.slopes[channel][axis] = dot(modes, part);
                    }
                }
            },
        );
    }

    /// Scales the swing about the mean, at the state last looked at.
    pub fn amplify(&mut self, sensor: &Sensor, factor: f64) {
        if factor != 1.0 {
            self.lifted[1..self.size].iter_mut().for_each(|function| *function *= factor);
            self.values
                .iter_mut()
                .zip(&sensor.decoder.row(0))
                .for_each(|(value, mean)| *value = mean + factor * (*value - mean));
        }
    }

    pub fn functions(&self) -> &[f64] {
        &self.lifted[..self.size]
    }

    /// The functions at the state last looked at, in the single precision of the draws.
    #[inline(always)]
    pub fn rounded(&mut self) -> &[f32] {
        // Subnormal numbers are slow.
        let rounded = |function: f64| if function.abs() < 1e-20 { 0.0 } else { function as f32 };
        self.rounded.iter_mut().zip(&self.lifted).for_each(|(own, &function)| *own = rounded(function));
        &self.rounded
    }
}
