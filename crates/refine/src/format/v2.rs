//! The form of model file format 2. Format 1 shares the types that didn't change, so a later format that changes one
//! needs a copy of its own.

use nalgebra::DMatrix;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::dynamics::{self, Layout, State};
use crate::model::{self, Parts};
use crate::observation::{self, Basis, Dial, Shape, Walk};
use crate::{Coordinate, spectrum};

#[derive(Serialize, Deserialize)]
pub(super) struct Model {
    pub flow: Flow,
    /// The variances of a new run's speed and damping.
    pub another_day: [f64; 2],
    pub sensors: Vec<Sensor>,
    /// How each of 32 draws from the posterior moves the flow's rates, draw after draw.
    pub deviations: Vec<f64>,
    pub coordinates: Vec<Eigenvalue>,
    /// For each source, for each target.
    pub accuracy: Vec<Accuracy>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Kind {
    Real,
    Angle,
    Pair,
}

/// The axes are the coordinates' amplitudes, and then their angles.
#[derive(Serialize, Deserialize)]
pub(super) struct Flow {
    layout: Vec<Kind>,
    degree: usize,
    /// For each axis: the constant, then the powers of each amplitude in turn, from the first to `degree`.
    rates: Vec<f64>,
    reach: Vec<(f64, f64)>,
    /// If there is one, `ρ / (ρ + knee)` takes the place of the highest power. Format 1 has none.
    #[serde(default)]
    knee: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Sensor {
    pub terms: Terms,
    /// For each channel, each term's coefficient.
    pub decoder: Vec<f64>,
    /// How each draw moves the decoder.
    pub deviations: Vec<f32>,
    pub noise: Vec<Noise>,
    pub step: f64,
    pub coverage: Coverage,
    pub ridge: Vec<f64>,
    /// Two sets agree on an axis if they have the same number for it. 2³² − 1 marks mains hum.
    pub groups: [usize; 4],
    /// The process noise of four axes, the speed and the damping, in unit time.
    pub wander: [f64; 6],
    pub disturbances: Option<Disturbances>,
    /// Each channel's lowest and highest recorded value, and the values at which it saturates.
    pub range: Vec<(f64, f64)>,
    pub limits: Vec<(f64, f64)>,
    /// For each source, the variance that its route adds to each channel beyond the posterior's.
    pub excess: Vec<Vec<f64>>,
    /// For each channel that wraps round: its number, its lowest reading, its turn, and the centre and radius of its circle.
    /// The cosine has the channel's own place above, and the sines follow the last channel.
    pub dials: Vec<(usize, f64, f64, [f64; 2], f64)>,
}

/// The terms are each product in turn, times as many of the waves as it says. The waves are 1, and then the cosine and
/// the sine of each harmonic.
#[derive(Serialize, Deserialize)]
pub(super) struct Terms {
    /// The degree of each amplitude's Chebyshev polynomial, and the number of waves.
    pub products: Vec<([usize; 3], usize)>,
    /// The turns of each of the set's own angles, which `winding` makes of the model's.
    pub harmonics: Vec<[i32; 2]>,
    pub orders: [usize; 4],
    pub winding: [[i32; 2]; 2],
    pub domain: [(f64, f64); 3],
}

#[derive(Serialize, Deserialize)]
pub(super) struct Noise {
    white: f64,
    structured: f64,
    memory: f64,
}

/// A walk is its variance at the start of a run, and the variance that it gains in unit time.
#[derive(Serialize, Deserialize)]
pub(super) struct Disturbances {
    gain: [f64; 2],
    /// For each channel: the white variance, the coloured one, and the zero's walk.
    channels: Vec<[f64; 4]>,
    memory: f64,
    step: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Coverage {
    ranges: Vec<Option<(f64, f64)>>,
    visited: Vec<bool>,
    roughness: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Eigenvalue {
    kind: Kind,
    rate: (f64, f64),
    sd: (f64, f64),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Accuracy {
    with_history: Errors,
    pointwise: Errors,
    hidden: bool,
}

#[derive(Serialize, Deserialize)]
struct Errors {
    worst: f64,
    pooled: f64,
}

impl Kind {
    fn of(coordinate: Coordinate) -> Self {
        match coordinate {
            Coordinate::Real => Self::Real,
            Coordinate::Angle => Self::Angle,
            Coordinate::Pair => Self::Pair,
        }
    }

    fn coordinate(self) -> Coordinate {
        match self {
            Self::Real => Coordinate::Real,
            Self::Angle => Coordinate::Angle,
            Self::Pair => Coordinate::Pair,
        }
    }
}

impl Model {
    pub fn of(parts: &Parts) -> Self {
        let dynamics::Flow { layout, degree, rates, reach, knee, .. } = parts.flow.clone();
        let eigenvalue = |own: &spectrum::Eigenvalue| Eigenvalue {
            kind: Kind::of(own.kind),
            rate: (own.rate.re, own.rate.im),
            sd: (own.sd.re, own.sd.im),
        };
        let accuracy = |own: &model::Accuracy| {
            let [with_history, pointwise] = [own.with_history, own.pointwise]
                .map(|model::Errors { worst, pooled }| Errors { worst, pooled });
            Accuracy { with_history, pointwise, hidden: own.hidden }
        };
        Self {
            flow: Flow { layout: layout.0.into_iter().map(Kind::of).collect(), degree, rates, reach, knee },
            another_day: parts.another_day,
            sensors: parts.sensors.iter().cloned().map(Sensor::of).collect(),
            deviations: parts.deviations.clone(),
            coordinates: parts.coordinates.iter().map(eigenvalue).collect(),
            accuracy: parts.accuracy.iter().map(accuracy).collect(),
        }
    }

    /// The working form, which has yet to be checked.
    pub fn parts(self) -> Option<Parts> {
        let Flow { layout, degree, rates, reach, knee } = self.flow;
        let layout = Layout(layout.into_iter().map(Kind::coordinate).collect());
        let eigenvalue = |Eigenvalue { kind, rate, sd }| spectrum::Eigenvalue {
            kind: kind.coordinate(),
            rate: Complex64::new(rate.0, rate.1),
            sd: Complex64::new(sd.0, sd.1),
        };
        let accuracy = |own: Accuracy| {
            let [with_history, pointwise] = [own.with_history, own.pointwise]
                .map(|Errors { worst, pooled }| model::Errors { worst, pooled });
            model::Accuracy { with_history, pointwise, hidden: own.hidden }
        };
        Some(Parts {
            sensors: self.sensors.into_iter().map(|sensor| sensor.working(&layout)).collect::<Option<_>>()?,
            flow: dynamics::Flow { layout, degree, rates, reach, knee, tolerance: 0.0 },
            another_day: self.another_day,
            deviations: self.deviations,
            coordinates: self.coordinates.into_iter().map(eigenvalue).collect(),
            accuracy: self.accuracy.into_iter().map(accuracy).collect(),
        })
    }
}

impl Sensor {
    fn of(own: model::Sensor) -> Self {
        let (Shape { orders, winding, domain, .. }, model::Coverage { ranges, visited, roughness }) =
            (own.basis.shape, own.coverage);
        let noise = |observation::Noise { white, structured, memory }| Noise { white, structured, memory };
        let disturbances = |own: observation::Disturbances| Disturbances {
            gain: [own.gain.start, own.gain.diffusion],
            channels: own
                .channels
                .iter()
                .map(|own| [own.white, own.coloured, own.zero.start, own.zero.diffusion])
                .collect(),
            memory: own.memory,
            step: own.step,
        };
        Self {
            terms: Terms {
                products: own.basis.radials,
                harmonics: own.basis.harmonics,
                orders,
                winding,
                domain,
            },
            decoder: own.decoder.as_slice().to_vec(),
            deviations: own.deviations,
            noise: own.noise.into_iter().map(noise).collect(),
            step: own.step,
            coverage: Coverage { ranges, visited, roughness },
            ridge: own.ridge,
            groups: own.groups,
            wander: own.wander.into(),
            disturbances: own.disturbances.map(disturbances),
            range: own.range,
            limits: own.limits,
            excess: own.excess,
            dials: own
                .dials
                .iter()
                .map(|own| (own.channel, own.low, own.turn, own.centre, own.radius))
                .collect(),
        }
    }

    fn working(self, layout: &Layout) -> Option<model::Sensor> {
        let Terms { products, harmonics, orders, winding, domain } = self.terms;
        let basis =
            Basis::explicit(Shape { layout: layout.clone(), orders, winding, domain }, products, harmonics)?;
        let (Coverage { ranges, visited, roughness }, wander) = (self.coverage, State::from(self.wander));
        let noise = |Noise { white, structured, memory }| observation::Noise { white, structured, memory };
        let channel = |[white, coloured, start, diffusion]: [f64; 4]| observation::Channel {
            white,
            coloured,
            zero: Walk { start, diffusion },
        };
        let disturbances = |own: Disturbances| observation::Disturbances {
            wander,
            gain: Walk { start: own.gain[0], diffusion: own.gain[1] },
            channels: own.channels.into_iter().map(channel).collect(),
            memory: own.memory,
            step: own.step,
        };
        (basis.size().checked_mul(self.noise.len())? == self.decoder.len()).then(|| model::Sensor {
            decoder: DMatrix::from_vec(basis.size(), self.noise.len(), self.decoder),
            basis,
            deviations: self.deviations,
            noise: self.noise.into_iter().map(noise).collect(),
            step: self.step,
            coverage: model::Coverage { ranges, visited, roughness },
            ridge: self.ridge,
            groups: self.groups,
            wander,
            disturbances: self.disturbances.map(disturbances),
            range: self.range,
            limits: self.limits,
            excess: self.excess,
            dials: self
                .dials
                .into_iter()
                .map(|(channel, low, turn, centre, radius)| Dial { channel, low, turn, centre, radius })
                .collect(),
        })
    }
}
