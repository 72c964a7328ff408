//! The factors between two sets' amplitudes, from the joint rows.

use std::f64::consts::{PI, TAU};

use koopfuse_series::{Joint, Run, mean};
use num_complex::Complex64;

use super::system::System;
use super::{Model, Tie, Way};
use crate::curve::{Curve, Sample};
use crate::reach::prior;
use crate::{Stretch, Trends};

/// A size whose logarithm scatters by less than this from run to run is the system's own at that point.
const REPEATABLE: f64 = 0.08;
/// A mode that a set shows at less than this share of its spread is not there.
const UNSEEN: f64 = 1e-3;
/// The joints that count, at most, and the fewest rows of one.
const MOST_JOINTS: usize = 24;
const FEWEST_ROWS: usize = 4;

/// `scatters` holds the variance of each mode's log size in each set.
pub(super) fn ways(model: &Model, scatters: &[Vec<f64>], trends: &Trends, joints: &[Joint]) -> Vec<Way> {
    let way = |[from, to]: [usize; 2]| {
        let pair = |joint: &Joint| {
            let find = |set: usize| joint.iter().find(|own| own.0 == set && own.1.rows() >= FEWEST_ROWS);
            Some(ratios(model, [from, to], [&find(from)?.1, &find(to)?.1]))
        };
        let mut found: Vec<Ratios> = joints.iter().filter_map(pair).take(MOST_JOINTS).flatten().collect();
        found.sort_by(|a, b| a.0.point[0].total_cmp(&b.0.point[0]));
        let tie = |mode: usize| {
            let [source, target] = [from, to].map(|set| &model.sets[set].lines[mode]);
            let is_own = [from, to].iter().all(|&set| scatters[set][mode] < REPEATABLE * REPEATABLE);
            let expected = if is_own { target.size.plus(-1.0, &source.size) } else { Curve::default() };
            let (mut gains, mut phases) = (Vec::new(), Vec::<Sample>::new());
            for (stretch, (ratio, variance)) in
                found.iter().map(|own| (&own.0, own.1[mode])).filter(|own| own.1.1 < 1.0)
            {
                let before = phases.last().map_or(0.0, |own| own.value);
                gains.push(stretch.sample(ratio.norm().ln() - expected.at(&stretch.point), variance));
                phases.push(
                    stretch.sample(before + (ratio.arg() - before + PI).rem_euclid(TAU) - PI, variance),
                );
            }
            // Joint rows at two points are to be believed, even if they differ by more than the runs suggest.
            let mut prior = prior(trends, [from, to], model.conditions);
            prior.slopes = prior.slopes.map(|slope| 25.0 * slope);
            let [gain, phase] = [&gains, &phases].map(|samples| Some(prior.given(samples)?.curve));
            let variance = mean(gains.iter().map(|own| own.variance)) / gains.len() as f64;
            Some(Tie { gain: gain?.plus(1.0, &expected), phase: phase?, variance })
                .filter(|_| source.largest > UNSEEN)
        };
        let ties: Vec<_> = (0..model.modes.len()).map(tie).collect();
        ties.iter().any(Option::is_some).then_some(Way { from, to, ties })
    };
    let count = model.sets.len();
    (0..count * count)
        .map(|route| [route / count, route % count])
        .filter(|[from, to]| from != to)
        .filter_map(way)
        .collect()
}

/// A stretch of joint rows, with each mode's factor and that one's relative variance.
type Ratios = (Stretch, Vec<(Complex64, f64)>);

fn ratios(model: &Model, [from, to]: [usize; 2], [source, target]: [&Run; 2]) -> Vec<Ratios> {
    let of = |stretch: Stretch| {
        let times = stretch.run.time();
        let beside =
            source.select(|row| (times[0]..=times[times.len() - 1]).contains(&source.time()[row]))?;
        let [own, theirs] = [(from, &beside), (to, &stretch.run)]
            .map(|(set, run)| System::amplitudes(&model.modes, &model.sets[set], run).0);
        let ratio = |(place, mode): (usize, &super::Mode)| {
            let rate = mode.at(&stretch.point);
            // The source's amplitude is carried from its nearest row to the target's.
            let pairs = beside.time().iter().zip(&own[place]).map(|(&time, own)| {
                let row = times.partition_point(|&stamp| stamp < time).min(times.len() - 1);
                (own * (rate * (times[row] - time)).exp(), theirs[place][row])
            });
            let cross: Complex64 = pairs.clone().map(|(own, theirs)| theirs * own.conj()).sum();
            let [mine, others] = [
                pairs.clone().map(|own| own.0.norm_sqr()).sum::<f64>(),
                pairs.map(|own| own.1.norm_sqr()).sum(),
            ];
            let turns = rate.norm() * beside.span() / TAU;
            (cross / mine, (mine * others / cross.norm_sqr() - 1.0).abs() / turns.clamp(0.25, 10.0))
        };
        let found = model.modes.iter().enumerate().map(ratio).collect();
        Some((stretch, found))
    };
    Stretch::cut(target, model.conditions).into_iter().filter_map(of).collect()
}
