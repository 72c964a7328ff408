//! One problem of all the sets' runs and the joint tables, started from the sets' own fits.

use nalgebra::DMatrix;

use super::relate::Related;
use super::tie::Registration;
use crate::dynamics::Flow;
use crate::dynamics::{MAX_AXES, SPEED, State};
use crate::init::{Nodes, solve_ridged};
use crate::observation::Basis;
use crate::solve::{Days, Problem, Segment, Track, View};

/// Without noise, the runs soon fit so well that no step can move one set against another. So the joint data count for
/// this many rows, and get their way first.
const EMPHASIS: f64 = 100.0;

/// What one set's flow says of the rates at one state.
struct Sample {
    state: State,
    rates: State,
    weights: State,
}

pub(crate) fn merge(related: &Related, registration: &Registration) -> Option<Problem> {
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
                        let lean = gauges[set].lean;
                        fit.flow.rate(axis, own)
                            + f64::from(axis == lean.angle)
                                * lean.at(state[0]).1
                                * state[0]
                                * reference.flow.rate(0, state)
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
    let runs_vary = std::array::from_fn(|pace| {
        most(&|fit| fit.days.as_ref().map_or(0.0, |days| days.between_runs[pace]))
    });
    let own_day = |fit: &Problem| fit.days.as_ref().map_or([0.0; 2], |days| days.of_set[0]);
    let days = Days {
        of_set: related.fits.iter().map(own_day).collect(),
        ..Days::new(related.days.clone(), runs_vary)
    };
    let nonlinearity: [f64; MAX_AXES] = std::array::from_fn(|axis| most(&|fit| fit.nonlinearity[axis]));
    let mut members: Vec<_> = related.fits.iter().map(|fit| fit.members[0].clone()).collect();
    for ((member, fit), gauge) in members.iter_mut().zip(&related.fits).zip(gauges) {
        let states = || fit.tracks.iter().flat_map(|track| &track.segments).map(|segment| segment.state);
        let squares = |state: State| state.component_mul(&state);
        let (own, moved): (State, State) = (
            states().map(squares).sum(),
            states().map(|state| squares(gauge.apply(&gauges[related.reference], &state))).sum(),
        );
        for axis in layout.amplitudes().filter(|&axis| layout.partner(axis).is_none() && own[axis] > 0.0) {
            member.disturbances.iter_mut().for_each(|noise| noise.wander[axis] *= moved[axis] / own[axis]);
        }
    }
    // The paths have moved, so the channels are trusted a little less until they have settled again.
    members.iter_mut().flat_map(|member| &mut member.noise).for_each(|noise| noise.white += 1e-4);
    members.iter_mut().for_each(|member| member.significance.clear());
    // A lean turns the modes as the amplitude changes, which takes a few orders more.
    for (member, _) in members
        .iter_mut()
        .zip(gauges)
        .filter(|(member, gauge)| gauge.lean.slope != 0.0 && member.basis.sees(0) && flow.drift().is_none())
    {
        let mut shape = member.basis.shape.clone();
        shape.orders[0] = shape.orders[0].max(4);
        member.basis = Basis::new(shape);
    }

    let paths: Vec<Segment> = nodes.iter().map(|nodes| nodes.path(&flow)).collect();
    let tracks = views
        .into_iter()
        .zip(&paths)
        .map(|(views, path)| Track { views, segments: vec![path.clone()] })
        .collect();
    let is_exact = related.fits.iter().all(Problem::is_nearly_exact);
    let emphasis = if is_exact { (EMPHASIS / registration.joint_rows() as f64).max(1.0) } else { 1.0 };
    let mut merged = Problem {
        flow: flow.clone(),
        days: Some(days),
        nonlinearity,
        members,
        tracks,
        pins: Vec::new(),
        emphasis,
    };
    merged.emphasise();
    merged.pin();
    if merged.is_stochastic() {
        merged.cut(|track, times| nodes[track].follow(&flow, &paths[track], times));
        let own = related
            .fits
            .iter()
            .enumerate()
            .flat_map(|(set, fit)| fit.tracks.iter().map(move |track| (set, fit, track)));
        for (track, (set, fit, own)) in
            merged.tracks.iter_mut().zip(own).filter(|(_, (_, fit, _))| fit.is_stochastic())
        {
            let carry = |segment: &Segment| {
                let mut state = gauges[set].apply(&gauges[related.reference], &segment.state);
                for axis in layout.angles().take(1) {
                    let leaning = gauges[set].lean.at(state[0]).1 * state[0] * flow.rate(0, &state);
                    state[SPEED] = ((1.0 + state[SPEED]) * fit.flow.rate(axis, &segment.state) + leaning)
                        / flow.rate(axis, &state)
                        - 1.0;
                }
                Segment { state, ..*segment }
            };
            track.segments = own.segments.iter().map(carry).collect();
        }
    }
    merged.centre_days();
    Some(merged)
}

/// The polynomials that come closest to all the samples, and stay near the reference's where there are none.
fn common_flow(reference: &Flow, samples: &[Sample]) -> Option<Flow> {
    let mut flow = reference.clone();
    for axis in flow.layout.amplitudes() {
        flow.reach[axis] = samples.iter().fold(flow.reach[axis], |(low, high), sample| {
            (low.min(sample.state[axis] - 0.2), high.max(sample.state[axis] + 0.2))
        });
    }
    if flow.drift().is_some() {
        return Some(flow);
    }
    let terms = flow.terms();
    let powers = |state: &State| {
        let flow = &flow;
        let powers = flow
            .layout
            .amplitudes()
            .flat_map(|amplitude| (1..=flow.degree).map(move |power| flow.term(state[amplitude], power)));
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
