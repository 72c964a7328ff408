//! Evaluates one sensor at one state, without allocating.

use koopfuse_linalg::{dot, vectorised};

use crate::dynamics::State;
use crate::model::Sensor;
use crate::observation::Scratch;

#[derive(Clone, Debug)]
pub(super) struct Jacobian {
    scratch: Scratch,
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
            scratch: sensor.basis.scratch(),
            lifted,
            rounded: vec![0.0; size],
            size,
            values: vec![0.0; width],
            slopes: vec![State::zeros(); width],
        }
    }

    pub fn look(&mut self, sensor: &Sensor, state: &State, with_slopes: bool) {
        let lifted = if with_slopes { &mut self.lifted[..] } else { &mut self.lifted[..self.size] };
        sensor.basis.evaluate(state, &mut self.scratch, lifted);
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

    /// Gets ready to give [`deviation`](Self::deviation)s at the state last looked at.
    #[inline(always)]
    pub fn round(&mut self) {
        // The draws are kept in single precision. Subnormal numbers are slow.
        let rounded = |function: f64| if function.abs() < 1e-20 { 0.0 } else { function as f32 };
        self.rounded.iter_mut().zip(&self.lifted).for_each(|(own, &function)| *own = rounded(function));
    }

    /// How one draw from the posterior moves a channel.
    #[inline(always)]
    pub fn deviation(&self, sensor: &Sensor, draw: usize, channel: usize) -> f64 {
        let modes = &sensor.deviations[(draw * self.values.len() + channel) * self.size..][..self.size];
        let ((modes, last_modes), (functions, last_functions)) =
            (modes.as_chunks::<32>(), self.rounded.as_chunks::<32>());
        let mut lanes = [0.0; 32];
        for (modes, functions) in modes.iter().zip(functions) {
            for lane in 0..32 {
                lanes[lane] += modes[lane] * functions[lane];
            }
        }
        let mut sums: [f32; 8] = std::array::from_fn(|lane| {
            (lanes[lane] + lanes[lane + 8]) + (lanes[lane + 16] + lanes[lane + 24])
        });
        for (modes, functions) in last_modes.chunks(8).zip(last_functions.chunks(8)) {
            for (sum, (mode, function)) in sums.iter_mut().zip(modes.iter().zip(functions)) {
                *sum += mode * function;
            }
        }
        f64::from(((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7])))
    }
}
