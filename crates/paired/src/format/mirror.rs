//! Between the working types and those of the latest format.

use super::v3;
use crate::delays::Delays;
use crate::ensemble::{Ensemble, Term};
use crate::kernel::Shape;
use crate::model::{Bridge, Misses, Model, Parts};
use crate::prior::Prior;

pub(super) fn store(parts: &Parts) -> v3::Model {
    let Parts { delays, prior, centre, ensemble, misses } = parts.clone();
    let Delays { channels, step, ends, longest_gap } = delays;
    let Ensemble { affine, centres, kernels, metric } = ensemble;
    let Misses { variances, proportional, signal, usual_energy, usual_distance, bridge } = misses;
    let bridge = bridge.map(|Bridge { centres, square }| v3::Bridge { centres, square });
    let term = |Term { shape: Shape { metric, width, scales }, coefficients }| v3::Term {
        metric,
        width,
        scales,
        coefficients,
    };
    v3::Model {
        delays: v3::Delays { channels, step, ends, longest_gap },
        prior: v3::Prior { mean: prior.mean, precision: prior.precision },
        centre,
        ensemble: v3::Ensemble { affine, centres, kernels: kernels.into_iter().map(term).collect(), metric },
        misses: v3::Misses { variances, proportional, signal, usual_energy, usual_distance, bridge },
    }
}

pub(super) fn load(v3::Model { delays, prior, centre, ensemble, misses }: v3::Model) -> Option<Model> {
    let v3::Delays { channels, step, ends, longest_gap } = delays;
    let v3::Ensemble { affine, centres, kernels, metric } = ensemble;
    let v3::Misses { variances, proportional, signal, usual_energy, usual_distance, bridge } = misses;
    let bridge = bridge.map(|v3::Bridge { centres, square }| Bridge { centres, square });
    let term = |v3::Term { metric, width, scales, coefficients }| Term {
        shape: Shape { metric, width, scales },
        coefficients,
    };
    Model::checked(Parts {
        delays: Delays { channels, step, ends, longest_gap },
        prior: Prior { mean: prior.mean, precision: prior.precision },
        centre,
        ensemble: Ensemble { affine, centres, kernels: kernels.into_iter().map(term).collect(), metric },
        misses: Misses { variances, proportional, signal, usual_energy, usual_distance, bridge },
    })
}
