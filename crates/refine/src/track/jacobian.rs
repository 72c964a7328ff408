//! Evaluates one sensor at one state, without allocating.

use nalgebra::DVectorView;

use crate::dynamics::State;
use crate::model::Sensor;
use crate::observation::Scratch;

#[derive(Clone, Debug)]
pub(super) struct Jacobian {
    scratch: Scratch,
    /// The functions, then their derivatives along each axis.
    lifted: Vec<f64>,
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
            size,
            values: vec![0.0; width],
            slopes: vec![State::zeros(); width],
        }
    }

    pub fn look(&mut self, sensor: &Sensor, state: &State, with_slopes: bool) {
        let lifted = if with_slopes { &mut self.lifted[..] } else { &mut self.lifted[..self.size] };
        sensor.basis.evaluate(state, &mut self.scratch, lifted);
        for (channel, modes) in sensor.decoder.column_iter().enumerate() {
            let mut parts = lifted
                .chunks_exact(self.size)
                .map(|part| modes.dot(&DVectorView::from_slice(part, self.size)));
            self.values[channel] = parts.next().unwrap_or(0.0);
            parts.enumerate().for_each(|(axis, slope)| self.slopes[channel][axis] = slope);
        }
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

    /// How one draw from the posterior moves a channel, at the state last looked at.
    pub fn deviation(&self, sensor: &Sensor, draw: usize, channel: usize) -> f64 {
        let modes = &sensor.deviations[(draw * self.values.len() + channel) * self.size..][..self.size];
        let ((modes, last_modes), (functions, last_functions)) =
            (modes.as_chunks::<8>(), self.functions().as_chunks::<8>());
        let mut lanes = [0.0; 8];
        for (modes, functions) in modes.iter().zip(functions) {
            (0..8).for_each(|lane| lanes[lane] += f64::from(modes[lane]) * functions[lane]);
        }
        lanes.iter().sum::<f64>()
            + last_modes
                .iter()
                .zip(last_functions)
                .map(|(&mode, function)| f64::from(mode) * function)
                .sum::<f64>()
    }
}
