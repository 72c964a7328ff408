//! From each format to the next.

use super::{v2, v3};

/// `None` if its history is longer than any that was written.
pub(super) fn from_v2(old: v2::Model) -> Option<v3::Model> {
    let v2::Delays { channels, step, stride, behind, ahead, longest_gap } = old.delays;
    let [stride, behind, ahead] =
        [stride, behind, ahead].map(|count| i16::try_from(count).map(isize::from).ok());
    let (stride, taps) = (stride?, (-behind?..=0).rev().chain(1..=ahead?));
    let v2::Ensemble { affine, centres, kernels, metric } = old.ensemble;
    let term =
        |v2::Term { metric, width, coefficients }| v3::Term { metric, width, scales: false, coefficients };
    let v2::Uncertainty { variances, proportional, signal, usual_energy, usual_distance } = old.uncertainty;
    Some(v3::Model {
        delays: v3::Delays { channels, step, ends: taps.map(|tap| tap * stride).collect(), longest_gap },
        prior: old.prior,
        centre: old.centre,
        ensemble: v3::Ensemble { affine, centres, kernels: kernels.into_iter().map(term).collect(), metric },
        misses: v3::Misses { variances, proportional, signal, usual_energy, usual_distance, bridge: None },
    })
}
