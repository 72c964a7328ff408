//! A start from the oscillations' envelopes and phases. It copes with strong shear, since it follows the phase.

use std::sync::Arc;

use koopfuse_linalg::{gram, symmetric_eigen};
use koopfuse_series::{Run, quantile};
use nalgebra::{DMatrix, Matrix2, Vector2};

use super::{Demodulation, Nodes};
use crate::dynamics::Flow;
use crate::dynamics::{Layout, MAX_AXES, State};
use crate::observation::{PLAIN, Winding};
use crate::solve::Problem;

/// A start must keep to the phase of all but the faintest oscillations, since no descent mends a lost turn.
const FAINT: f64 = 0.05;
/// Dry friction is smoothed below this share of the largest amplitude.
const KNEE: f64 = 0.012;

/// The coordinates to look for, and how the demodulated oscillations relate to them.
pub(crate) struct Plan {
    pub layout: Layout,
    pub winding: Winding,
    /// A first guess for each axis, which stays where the set doesn't see that axis.
    pub eigenvalues: Vec<f64>,
    /// Whether the set was recorded away from the attractor.
    pub transient: bool,
    /// Whether to start with a nonlinear approach to it. A linear one is safer where it takes only a turn or two.
    pub warped: bool,
    /// Whether the runs have process noise.
    pub stochastic: bool,
    /// Whether a ring-down has dry friction.
    pub rubs: bool,
}

impl Plan {
    pub fn own(layout: Layout, frequencies: &[f64]) -> Self {
        let eigenvalues =
            layout.amplitudes().map(|_| -0.01 * frequencies[0]).chain(frequencies.iter().copied()).collect();
        Self {
            layout,
            winding: PLAIN,
            eigenvalues,
            transient: true,
            warped: true,
            stochastic: false,
            rubs: false,
        }
    }
}

pub(crate) fn envelope(runs: &[Arc<Run>], found: &Demodulation, plan: &Plan) -> Option<Problem> {
    let layout = &plan.layout;
    let (first_angle, lines) = (layout.angles().start, found.frequencies.len());
    let mut flow = Flow::linear(layout.clone(), &plan.eigenvalues);
    flow.knee = plan.rubs.then_some(KNEE);
    let mut seen = [false; MAX_AXES];
    seen[first_angle..first_angle + lines].fill(true);
    let mut nodes = phases(found, plan)?;
    for axis in layout.amplitudes() {
        let rates = match layout.partner(axis).map(|angle| angle - first_angle) {
            Some(angle) => {
                let Some(line) = (0..lines).find(|&line| plan.winding[line][angle] != 0) else { continue };
                let rates = ring_down(&mut nodes, found, axis, line, plan.winding[line][angle].abs());
                if plan.rubs { friction(&nodes, &flow)? } else { rates? }
            }
            // Noise can keep a state from ever settling. It then scatters about where the runs end.
            None if plan.transient => match approach(&mut nodes, found, axis, plan.warped) {
                None if plan.stochastic => vec![plan.eigenvalues[axis]],
                rates => rates?,
            },
            None => continue,
        };
        seen[axis] = true;
        for (power, rate) in rates.into_iter().enumerate() {
            let index = flow.index(axis, axis, power);
            flow.rates[index] = rate;
        }
    }
    // The phases are fitted against the flow's own amplitudes, which are smoother than the envelopes.
    let mut smooth = nodes.clone();
    for run in &mut smooth {
        if plan.stochastic {
            break;
        }
        let along = crate::solve::Track::states_of(&[run.path(&flow)], &flow, &run.time);
        for (state, along) in run.states.iter_mut().zip(along) {
            layout.amplitudes().for_each(|axis| state[axis] = along[axis]);
        }
    }
    let top = if !plan.warped || plan.stochastic {
        1
    } else {
        flow.degree.saturating_sub(if plan.rubs { 4 } else { 1 })
    };
    let shears = layout
        .amplitudes()
        .filter(|&axis| seen[axis])
        .flat_map(|axis| (1..=top).map(move |power| (axis, power)));
    let terms: Vec<(usize, usize)> = [(0, 0)].into_iter().chain(shears).collect();
    for axis in layout.angles() {
        let features = |state: &State| {
            terms.iter().map(|&(amplitude, power)| state[amplitude].powi(power as i32)).collect()
        };
        for (&(amplitude, power), rate) in
            terms.iter().zip(Nodes::integral_fit(&smooth, axis, |state| state[axis], features)?)
        {
            let index = flow.index(axis, amplitude, power);
            flow.rates[index] = rate;
        }
    }
    if !flow.is_sound() || layout.angles().any(|axis| flow.eigenvalue(axis) <= 0.0) {
        return None;
    }
    let paths = nodes.iter().map(|run| run.path(&flow)).collect();
    let mut problem = Problem::starting(flow, runs, paths, seen, plan.winding);
    if plan.stochastic {
        problem.loosen_along(&nodes);
    }
    Some(problem)
}

/// Nodes with the model's angles filled in from the set's own.
fn phases(found: &Demodulation, plan: &Plan) -> Option<Vec<Nodes>> {
    let (angles, lines) = (plan.layout.angles(), found.frequencies.len());
    let winding =
        Matrix2::from_fn(|line, angle| if line < lines { f64::from(plan.winding[line][angle]) } else { 0.0 });
    let unwind = winding.pseudo_inverse(1e-9).ok()?;
    let nominal =
        Vector2::from_fn(|angle, _| plan.eigenvalues.get(angles.start + angle).copied().unwrap_or(0.0));
    let nodes = found.runs.iter().map(|windows| {
        let mut nodes = Nodes::default();
        for window in windows {
            let turned = nominal * window.time
                + unwind * (Vector2::from(window.phase) - winding * nominal * window.time);
            let (mut state, mut weight) = (State::zeros(), State::zeros());
            for (angle, axis) in angles.clone().enumerate() {
                let used = (0..lines).filter(|&line| plan.winding[line][angle] != 0);
                state[axis] = turned[angle];
                weight[axis] = used
                    .map(|line| {
                        f64::from(window.clear[line]) / (1.0 + (FAINT / window.amplitude[line]).powi(2))
                    })
                    .fold(1.0, f64::min);
            }
            nodes.time.push(window.time);
            nodes.states.push(state);
            nodes.weights.push(weight);
        }
        nodes
    });
    Some(nodes.collect())
}

fn fill(nodes: &mut [Nodes], axis: usize, values: impl Iterator<Item = (f64, f64)>) {
    let cells = nodes.iter_mut().flat_map(|run| run.states.iter_mut().zip(&mut run.weights));
    cells.zip(values).for_each(|((state, weight), value)| (state[axis], weight[axis]) = value);
}

/// A pair's amplitude is the envelope, or its root where the set sees a harmonic. Returns the polynomial `P`.
fn ring_down(
    nodes: &mut [Nodes],
    found: &Demodulation,
    axis: usize,
    line: usize,
    harmonic: i32,
) -> Option<Vec<f64>> {
    let windows = || found.runs.iter().flatten();
    let largest = windows().map(|window| window.amplitude[line]).fold(0.0, f64::max);
    let size = |amplitude: f64| (amplitude / largest).powf(1.0 / f64::from(harmonic));
    fill(
        nodes,
        axis,
        windows().map(|window| {
            (size(window.amplitude[line]), f64::from(window.clear[line]) * size(window.amplitude[line]))
        }),
    );
    let fit = |terms: i32| {
        Nodes::integral_fit(
            nodes,
            axis,
            |state| state[axis].ln(),
            |state| (0..terms).map(|power| state[axis].powi(power)).collect(),
        )
    };
    [2, 1]
        .into_iter()
        .find_map(|terms| fit(terms).filter(|rates| rates[0] < 0.0 && rates.iter().sum::<f64>() < 0.0))
}

/// The terms of `P` for an envelope that viscous damping and dry friction bring down.
fn friction(nodes: &[Nodes], flow: &Flow) -> Option<Vec<f64>> {
    let fitted = Nodes::integral_fit(
        nodes,
        0,
        |state| state[0],
        |state| vec![state[0], state[0] * (1.0 - flow.term(state[0], flow.degree))],
    )?;
    let mut rates = vec![0.0; 1 + flow.degree];
    (rates[0], rates[flow.degree]) = (fitted[0] + fitted[1], -fitted[1]);
    (fitted[1] < 0.0).then_some(rates)
}

/// The distance from a cycle is a slow feature, less the value at which it comes to rest. Returns the polynomial `P`.
fn approach(nodes: &mut [Nodes], found: &Demodulation, axis: usize, warped: bool) -> Option<Vec<f64>> {
    let ends = || [4, 3, 2].into_iter().filter(|&end| warped || end == 2);
    fill(nodes, axis, slow_feature(found)?.into_iter().map(|value| (value, 1.0)));
    let shift = |nodes: &mut [Nodes], origin: f64| {
        let values = nodes.iter().flat_map(|run| &run.states).map(|state| state[axis] - origin);
        let unit = values.fold(1e-300, |largest, value| value.abs().max(largest));
        nodes
            .iter_mut()
            .flat_map(|run| &mut run.states)
            .for_each(|state| state[axis] = (state[axis] - origin) / unit);
    };
    let fit = |nodes: &[Nodes], powers: std::ops::Range<i32>| {
        Nodes::integral_fit(
            nodes,
            axis,
            |state| state[axis],
            |state| powers.clone().map(|power| state[axis].powi(power)).collect(),
        )
    };
    let ending = quantile(nodes.iter().filter_map(|run| run.states.last()).map(|state| state[axis]), 0.5);
    shift(nodes, ending);
    let rest = ends().find_map(|terms| stable_root(&fit(nodes, 0..terms)?))?;
    shift(nodes, rest);
    ends().find_map(|end| fit(nodes, 1..end).filter(|rates| rates[0] < 0.0))
}

/// Where a polynomial vector field carries the origin, if that is near.
fn stable_root(polynomial: &[f64]) -> Option<f64> {
    let field = |at: f64| polynomial.iter().rev().fold(0.0, |sum, term| sum * at + term);
    let step = 1e-3f64.copysign(field(0.0));
    let past = (1..2000).map(|steps| step * f64::from(steps)).find(|&at| field(at) * step < 0.0)?;
    Some(past - step * field(past) / (field(past) - field(past - step)))
}

/// The first oscillation's amplitude if it tells the state well, and otherwise the slow features' first principal
/// component. Either way it grows with the amplitude.
fn slow_feature(found: &Demodulation) -> Option<Vec<f64>> {
    let windows: Vec<_> = found.runs.iter().flatten().collect();
    let mut features = DMatrix::from_fn(windows.len(), windows.first()?.slow.len(), |node, feature| {
        windows[node].slow[feature]
    });
    features.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
    let mut amplitude = DMatrix::from_fn(windows.len(), 1, |node, _| windows[node].amplitude[0]);
    amplitude.add_scalar_mut(-amplitude.mean());
    // Only what changes within a run counts here, since each run may have a zero of its own.
    let within = |mut values: DMatrix<f64>| {
        let mut first = 0;
        for count in found.runs.iter().map(Vec::len) {
            values
                .rows_mut(first, count)
                .column_iter_mut()
                .for_each(|mut column| column.add_scalar_mut(-column.mean()));
            first += count;
        }
        values
    };
    let (changes, swell) = (within(features.clone()), within(amplitude.clone()));
    let direction = symmetric_eigen(&gram(&changes))?.1.columns(0, 1).into_owned();
    let component = changes * &direction;
    let correlation = component.dot(&swell) / (component.norm() * swell.norm());
    let tells = correlation.abs() > 0.9 && swell.norm() > 0.4 * component.norm();
    Some(if tells { amplitude } else { features * direction * correlation.signum() }.as_slice().to_vec())
}
