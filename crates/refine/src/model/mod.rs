//! The fitted model: one flow, each set's sensor, and how well each route does.

mod coverage;

mod sensor;

use std::sync::Arc;

pub(crate) use coverage::Coverage;

pub(crate) use sensor::{HUM, Sensor};

use crate::Eigenvalue;
use crate::dynamics::Flow;
use crate::solve::Problem;

/// Draws from the posterior that stand for its uncertainty. A standard deviation from 32 is good to an eighth.
pub(crate) const DRAWS: usize = 32;
/// No set can follow a rate of this much in one of its steps, and integrating it would take for ever.
const FASTEST: f64 = 1e7;

/// Sensor sets in shared coordinates. It is cheap to clone, and loading a stored one checks it.
///
/// Methods that take the number of a set panic if there is no such set.
#[derive(Clone, Debug)]
pub struct Model(pub(crate) Arc<Parts>);

#[derive(Clone, Debug)]
pub(crate) struct Parts {
    pub flow: Flow,
    /// The variances of a new run's speed and damping.
    pub another_day: [f64; 2],
    pub sensors: Vec<Sensor>,
    /// How each draw moves the flow's rates, draw after draw.
    pub deviations: Vec<f64>,
    pub coordinates: Vec<Eigenvalue>,
    /// For each source, for each target.
    pub accuracy: Vec<Accuracy>,
}

/// One number of the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Axis {
    /// The coordinate that it belongs to.
    pub coordinate: usize,
    /// Whether it is that coordinate's angle, and not its amplitude.
    pub is_angle: bool,
}

/// Root-mean-square errors, relative to the target's fluctuation about its mean.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Errors {
    /// In the worst channel.
    pub worst: f64,
    /// Over all channels together.
    pub pooled: f64,
}

/// How well one set is estimated from another, on runs like the recorded ones.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Accuracy {
    /// With each row's history. A source that needs history is given one period of it first.
    pub with_history: Errors,
    /// With each row on its own.
    pub pointwise: Errors,
    /// Whether the source reads the same in states that the target tells apart, however long it is watched.
    pub hidden: bool,
}

impl Model {
    /// One set's own fit, which is enough to track it.
    pub(crate) fn alone(problem: &Problem) -> Self {
        Self(Arc::new(Parts {
            flow: problem.flow.clone(),
            another_day: problem.another_day(),
            sensors: vec![Sensor::of(problem, 0)],
            deviations: Vec::new(),
            coordinates: Vec::new(),
            accuracy: Vec::new(),
        }))
    }

    /// `None` if the parts would make a tracker panic or hang.
    pub(crate) fn checked(parts: Parts) -> Option<Self> {
        let sound = parts.flow.is_sound()
            && parts.sensors.iter().all(|sensor| sensor.is_sound(&parts.flow.layout))
            && parts
                .sensors
                .iter()
                .all(|sensor| parts.flow.rates.iter().all(|rate| rate.abs() * sensor.step < FASTEST))
            && parts.deviations.len() == DRAWS * parts.flow.rates.len()
            && parts.coordinates.len() == parts.flow.layout.0.len()
            && parts.accuracy.len() == parts.sensors.len().pow(2)
            && parts.another_day.iter().all(|variance| (0.0..f64::INFINITY).contains(variance));
        sound.then(|| Self(Arc::new(parts)))
    }

    /// The shared coordinates' eigenvalues.
    pub fn coordinates(&self) -> &[Eigenvalue] {
        &self.0.coordinates
    }

    /// What each number of a state is: the amplitudes, then the angles.
    pub fn axes(&self) -> Vec<Axis> {
        let layout = &self.0.flow.layout;
        (0..layout.axes())
            .map(|axis| Axis {
                coordinate: layout.coordinate_of(axis),
                is_angle: layout.angles().contains(&axis),
            })
            .collect()
    }

    /// The number of sets.
    pub fn sets(&self) -> usize {
        self.0.sensors.len()
    }

    /// The number of a set's channels.
    pub fn width(&self, set: usize) -> usize {
        self.0.sensors[set].noise.len() - self.0.sensors[set].dials.len()
    }

    /// The number of functions in which a set's channels are expanded.
    pub fn functions(&self, set: usize) -> usize {
        self.0.sensors[set].basis.size()
    }

    /// The standard deviation of each channel's white noise.
    pub fn noise(&self, set: usize) -> Vec<f64> {
        self.0.sensors[set].recorded(|noise| noise.white.sqrt())
    }

    /// The size of the structure that the model misses in each channel, on held-out runs.
    pub fn misfit(&self, set: usize) -> Vec<f64> {
        self.0.sensors[set].recorded(|noise| noise.structured.sqrt())
    }

    /// What to add to the diagonal of `Σ f fᵀ` when regressing further channels on a set's functions `f`.
    pub fn ridge(&self, set: usize) -> Vec<f64> {
        self.0.sensors[set].ridge.clone()
    }

    /// The errors to expect in one set when it is estimated from another.
    pub fn accuracy(&self, from: usize, to: usize) -> Accuracy {
        self.0.accuracy[from * self.sets()..][..self.sets()][to]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Run, fit};

    #[test]
    fn parts_that_would_hang_or_panic_are_rejected() {
        let run = |rows: u32| {
            let time: Vec<f64> = (0..rows).map(|row| 0.3 * f64::from(row)).collect();
            Run::new(time.clone(), time.iter().flat_map(|time| [time.cos(), time.sin()]).collect()).unwrap()
        };
        let parts = Arc::unwrap_or_clone(
            fit(&[vec![run(99)], vec![run(99)]], &[vec![(0, run(1)), (1, run(1))]], &|| false)
                .unwrap()
                .model
                .0,
        );
        let damages: [fn(&mut Parts); 5] = [
            |parts| parts.flow.rates[0] = 1e300,
            |parts| parts.flow.degree = usize::MAX,
            |parts| parts.sensors[0].deviations.clear(),
            |parts| parts.sensors[1].coverage.roughness.clear(),
            |parts| parts.accuracy.truncate(3),
        ];
        for damage in damages {
            let mut damaged = parts.clone();
            damage(&mut damaged);
            assert!(Model::checked(damaged).is_none());
        }
        assert!(Model::checked(parts).is_some());
    }
}
