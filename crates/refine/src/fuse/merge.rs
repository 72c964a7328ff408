//! One problem of all the sets' runs and the joint tables, started from the sets' own fits.

use nalgebra::DMatrix;

use super::register::Registration;
use super::relate::Related;
use crate::fit::{Drift, Problem, Segment, Track, View};
use crate::flow::Flow;
use crate::layout::{DETUNING, MAX_AXES, State};
use crate::start::{Nodes, solve_ridged};

/// Without noise, the runs soon fit so well that no step can move one set against another. So the joint data count for
/// this many rows, and get their way first.
const EMPHASIS: f64 = 100.0;

/// What one set's flow says of the rates at one state.
struct Sample {
    state: State,
    rates: State,
    weights: State,
}

pub(super) fn merge(related: &Related, registration: &Registration) -> Option<Problem> {
    let (reference, gauges) = (&related.fits[related.reference], &registration.gauges);
    let layout = &reference.flow.layout;
    let (mut views, mut nodes, mut samples) = (Vec::new(), Vec::new(), Vec::new());
    for (set, fit) in related.fits.iter().enumerate() {
        let sees =
            State::from_fn(|axis, _| f64::from(axis < layout.axes() && fit.members[0].basis.sees(axis)));
        for track in &fit.tracks {
            let (time, own) = track.outline(&fit.flow, 33 + 2 * track.segments.len());
            let states: Vec<State> =
                own.iter().map(|state| gauges[set].apply(&gauges[related.reference], state)).collect();
            // A pair's phase matters only while it has an amplitude.
            let weigh = |state: &State| {
                let size = |axis: usize| {
                    layout
                        .partner(axis)
                        .filter(|&partner| partner < axis)
                        .map_or(1.0, |amplitude| state[amplitude].powi(2) + 1e-6)
                };
                State::from_fn(|axis, _| size(axis) * (sees[axis] + 1e-9))
            };
            for (own, state) in own.iter().zip(&states) {
                let rate = |axis: usize| {
                    if layout.angles().contains(&axis) {
                        fit.flow.rate(axis, own)
                    } else {
                        reference.flow.rate(axis, state)
                    }
                };
                samples.push(Sample {
                    state: *state,
                    rates: State::from_fn(|axis, _| if axis < layout.axes() { rate(axis) } else { 0.0 }),
                    weights: weigh(state),
                });
            }
            nodes.push(Nodes { time, weights: states.iter().map(weigh).collect(), states });
            views.push(vec![View { set, ..track.views[0].clone() }]);
        }
    }
    for (joint, along) in &registration.joints {
        views.push(joint.clone());
        nodes.push(along.clone());
    }
    let flow = common_flow(&reference.flow, &samples)?;

    let most = |part: &dyn Fn(&Problem) -> f64| related.fits.iter().map(part).fold(0.0, f64::max);
    let drifts = related.fits.iter().any(Problem::drifts);
    let detuning = most(&|fit| fit.drift.detuning.unwrap_or(0.0))
        + related.detuning.map_or(0.0, |relative| relative * relative);
    let drift = Drift {
        diffusion: std::array::from_fn(|axis| most(&|fit| fit.drift.diffusion[axis])),
        detuning: (detuning > 0.0).then_some(detuning),
    };
    let nonlinearity: [f64; MAX_AXES] = std::array::from_fn(|axis| most(&|fit| fit.nonlinearity[axis]));
    let mut members: Vec<_> = related.fits.iter().map(|fit| fit.members[0].clone()).collect();
    // The paths have moved, so the channels are trusted a little less until they have settled again.
    members.iter_mut().flat_map(|member| &mut member.noise).for_each(|noise| noise.white += 1e-4);
    members.iter_mut().for_each(|member| member.significance.clear());

    let paths: Vec<Segment> =
        nodes.iter().map(|nodes| start(nodes, &flow, drift.detuning.is_some())).collect();
    let tracks = views
        .into_iter()
        .zip(&paths)
        .map(|(views, path)| Track { views, segments: vec![path.clone()] })
        .collect();
    let is_exact = related.fits.iter().all(Problem::is_nearly_exact);
    let emphasis = if is_exact { (EMPHASIS / registration.joint_rows() as f64).max(1.0) } else { 1.0 };
    let mut merged = Problem {
        flow: flow.clone(),
        drift: drift.clone(),
        nonlinearity,
        members,
        tracks,
        pins: Vec::new(),
        emphasis,
    };
    merged.emphasise();
    merged.pin();
    if drifts {
        merged.loosen(|track, times| nodes[track].follow(&flow, &paths[track], times));
        merged.drift = drift;
        merged.flatten_decoders();
    }
    Some(merged)
}

/// The path closest to the nodes, with a frequency of its own if `detuned`.
fn start(nodes: &Nodes, flow: &Flow, detuned: bool) -> Segment {
    let mut nodes = nodes.clone();
    nodes.states.iter_mut().for_each(|state| state[DETUNING] = 0.0);
    let path = nodes.path(flow);
    let Some(axis) = flow.layout.angles().next().filter(|_| detuned) else { return path };
    let mut gaps = nodes.clone();
    let along = Track::states_of(std::slice::from_ref(&path), flow, &nodes.time);
    gaps.states.iter_mut().zip(along).for_each(|(gap, along)| *gap -= along);
    let slope =
        Nodes::integral_fit(&[gaps], axis, |gap| gap[axis], |_| vec![1.0]).map_or(0.0, |slope| slope[0]);
    let detuning = slope / flow.eigenvalue(axis);
    let is_long = (nodes.time[nodes.time.len() - 1] - nodes.time[0]) > 2.0 * flow.time_scale();
    nodes
        .states
        .iter_mut()
        .for_each(|state| state[DETUNING] = if is_long { detuning.clamp(-0.05, 0.05) } else { 0.0 });
    nodes.path(flow)
}

/// The polynomials that come closest to all the samples, and stay near the reference's where there are none.
fn common_flow(reference: &Flow, samples: &[Sample]) -> Option<Flow> {
    let mut flow = reference.clone();
    for axis in flow.layout.amplitudes() {
        flow.reach[axis] = samples.iter().fold(flow.reach[axis], |(low, high), sample| {
            (low.min(sample.state[axis] - 0.2), high.max(sample.state[axis] + 0.2))
        });
    }
    let terms = flow.terms();
    let powers = |state: &State| {
        let powers = flow
            .layout
            .amplitudes()
            .flat_map(|amplitude| (1..=flow.degree).map(move |power| state[amplitude].powi(power as i32)));
        DMatrix::from_iterator(terms, 1, [1.0].into_iter().chain(powers))
    };
    let mut rates = Vec::new();
    for axis in 0..flow.layout.axes() {
        let (mut gram, mut right) = (DMatrix::zeros(terms, terms), DMatrix::zeros(terms, 1));
        for sample in samples {
            let powers = powers(&sample.state);
            gram += &powers * powers.transpose() * sample.weights[axis];
            right += powers * (sample.weights[axis] * (sample.rates[axis] - flow.rate(axis, &sample.state)));
        }
        let change = solve_ridged(gram, right, |term| if term == 0 { 1e-9 } else { 1e-5 })?;
        rates.extend(flow.rates[axis * terms..].iter().zip(&change).map(|(rate, change)| rate + change));
    }
    Some(Flow { rates, ..flow })
}
