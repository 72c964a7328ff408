//! Joint rows that lie far beyond a set's runs.
//!
//! A run or two may all have started near a cycle, and the joint data further out. A gain that changed puts the rows far out
//! too, and the decoder is free to follow either. But only a true transient closes in on the cycle as fast in every set.

use std::f64::consts::TAU;

use koopfuse_series::quantile;
use nalgebra::DVector;

use crate::dynamics::State;
use crate::model::Coverage;
use crate::solve::{Problem, Track, View};

/// Far is this share of the runs' range.
const FAR: f64 = 0.6;
/// The runs' waveforms are taken to range over at least this share of the spread.
const NARROWEST: f64 = 0.35;
/// The phases over which a waveform is summarised.
const PHASES: usize = 24;
/// A change along the table must be this many of its standard errors.
const SDS: f64 = 5.0;
/// The sets' rates of approach agree within this factor. Instruments that aren't linear keep them from being equal.
const AGREE: f64 = 1.7;
/// They are at most this many times the eigenvalue. They may be far less, since an oscillation grows slowly while it is small.
const FASTEST: f64 = 3.0;

/// The first set whose joint rows lie far beyond its runs with no transient to account for it, and how far.
pub(super) fn unaccounted(merged: &Problem) -> Option<(usize, f64)> {
    let coverages = coverages(merged);
    (0..merged.members.len()).find_map(|set| {
        let tracks = joints(merged, set).filter(|track| !closes_in(merged, &coverages, track));
        let sees_all = (0..merged.flow.layout.axes()).all(|axis| merged.members[set].basis.sees(axis));
        let excess = excess(merged, &coverages, set, tracks);
        (excess > FAR && sees_all).then_some((set, excess))
    })
}

fn coverages(merged: &Problem) -> Vec<Coverage> {
    (0..merged.members.len()).map(|set| Coverage::of(merged, set)).collect()
}

fn joints(merged: &Problem, set: usize) -> impl Iterator<Item = &Track> {
    merged.views(set).map(|(track, _)| track).filter(|track| track.is_joint())
}

/// How far beyond the set's runs a third of the tracks' states lie, as a share of the runs' range.
fn excess<'a>(
    merged: &Problem,
    coverages: &[Coverage],
    set: usize,
    tracks: impl Iterator<Item = &'a Track>,
) -> f64 {
    let coverage = &coverages[set];
    // The registration may have shrunk this set's runs to a sliver of the amplitude, so the waveform is asked too.
    let range = coverage.ranges.first().copied().flatten().filter(|_| is_exact_approach(merged));
    let range = range.map(|(low, high)| ((low, high), gap(merged, set, (low, low), high).max(NARROWEST)));
    let of = |state: State| {
        let seen = range.map_or(0.0, |(range, length)| gap(merged, set, range, state[0]) / length);
        coverage.excess(&state).max(seen)
    };
    quantile(tracks.flat_map(|track| track.outline(&merged.flow, 9).1).map(of), 0.67)
}

fn is_exact_approach(merged: &Problem) -> bool {
    merged.flow.layout.is_approach() && !merged.is_stochastic()
}

/// Whether every set sees a joint table close in on the cycle at one rate, which the flow allows. Within a period, a change of size
/// would pass for one of shape.
fn closes_in(merged: &Problem, coverages: &[Coverage], track: &Track) -> bool {
    if !is_exact_approach(merged) || track.span() < merged.flow.time_scale() {
        return false;
    }
    // Some set's runs must vouch for the flow out there.
    if track.views.iter().all(|view| excess(merged, coverages, view.set, std::iter::once(track)) > FAR) {
        return false;
    }
    let (states, expected) =
        (track.outline(&merged.flow, 2).1, -(merged.flow.eigenvalue(0) * track.span()).exp_m1());
    let shares: Option<Vec<f64>> =
        track.views.iter().map(|view| share_closed(merged, view, [states[0][0], states[1][0]])).collect();
    shares.is_some_and(|shares| {
        shares.iter().all(|&a| a < FASTEST * expected && shares.iter().all(|&b| a < AGREE * b))
    })
}

/// The share of its distance from the cycle that one set's waveform loses between two amplitudes, if that is clear of the noise.
fn share_closed(merged: &Problem, view: &View, [first, last]: [f64; 2]) -> Option<f64> {
    let [start, end, cycle] = [first, last, 0.0].map(|amplitude| waveform(merged, view.set, amplitude));
    let distance = cycle - &start;
    let closed = (end - start).dot(&distance) / distance.norm();
    // The ends of a line through so many rows differ by this much by chance.
    let noise = merged.members[view.set].noise.iter().map(|noise| noise.total()).fold(0.0, f64::max);
    (closed > SDS * (12.0 * noise / view.run.rows() as f64).sqrt()).then(|| closed / distance.norm())
}

/// Each channel's mean and spread over a turn at one amplitude, which no shift of the phase changes.
fn waveform(merged: &Problem, set: usize, amplitude: f64) -> DVector<f64> {
    let member = &merged.members[set];
    let at = |node: usize| State::ith(0, amplitude) + State::ith(1, TAU * node as f64 / PHASES as f64);
    let values = member.basis.design(&(0..PHASES).map(at).collect::<Vec<_>>()).tr_mul(&member.decoder);
    DVector::from_vec(values.column_iter().flat_map(|own| [own.mean(), own.variance().sqrt()]).collect())
}

/// How far a set's waveform at one amplitude is from that at the nearest in a range, as a share of its spread.
fn gap(merged: &Problem, set: usize, (low, high): (f64, f64), amplitude: f64) -> f64 {
    if (low..=high).contains(&amplitude) {
        return 0.0;
    }
    let apart = waveform(merged, set, amplitude) - waveform(merged, set, amplitude.clamp(low, high));
    apart.norm() / (merged.members[set].width() as f64).sqrt()
}
