//! Checks each route on the joint rows, and widens its error by what they show beyond the predicted one.

use koopfuse_series::quantile;

use crate::{Joint, Model, Run, Warning};

/// A stretch is named if it is missed by three times the error that was predicted, and by 5% of the spread.
const NOTABLE: (f64, f64) = (9.0, 2.5e-3);
/// A stretch is checked on its first so many rows.
const MOST_ROWS: usize = 2000;

/// For each of the target's channels, each trusted row's squared miss and its predicted variance.
#[derive(Clone)]
struct Check(Vec<Vec<(f64, f64)>>);

/// For each source and target, each channel's variance beyond the predicted one; and the stretches that stand out.
///
/// Of several stretches the median counts, or the worse of two. Each joint comes with its number.
pub(super) fn excess(model: &Model, joints: &[(usize, &Joint)]) -> (Vec<Vec<f64>>, Vec<Warning>) {
    let (sets, mut warnings) = (model.sets(), Vec::new());
    let mut of_route = |from: usize, to: usize| {
        let (noise, mut tracker) =
            (&model.0.sensors[to].noise, model.tracker(&[from], to).with_covariance(true));
        let empty = Check(vec![Vec::new(); noise.len()]);
        let (mut stretches, mut instants) = (Vec::new(), empty.clone());
        for &(number, joint) in joints.iter().filter(|_| from != to) {
            let view = |set: usize| joint.iter().find(|view| view.0 == set).map(|view| &view.1);
            let Some((source, target)) = view(from).zip(view(to)) else { continue };
            if target.rows() == 1 {
                instants.add(&mut tracker, source, target);
            } else {
                stretches.push((Some(number), empty.clone()));
                stretches
                    .last_mut()
                    .into_iter()
                    .for_each(|(_, check)| check.add(&mut tracker, source, target));
            }
        }
        stretches.push((None, instants));
        stretches.retain(|(_, check)| !check.0[0].is_empty());
        // A stretch has one draw of the target's zero, which may be twice the usual size by chance.
        let zero = |channel: usize| {
            model.0.sensors[to].disturbances.as_ref().map_or(0.0, |own| own.channels[channel].zero.start)
        };
        let beyond =
            |check: &Check, channel: usize| check.beyond(channel, noise[channel].white, 3.0 * zero(channel));
        for (joint, check) in stretches.iter().filter_map(|(joint, check)| Some(((*joint)?, check))) {
            let stands_out = |&channel: &usize| {
                beyond(check, channel)
                    > (NOTABLE.0 * quantile(check.0[channel].iter().map(|row| row.1), 0.5)).max(NOTABLE.1)
            };
            let worst =
                (0..noise.len()).filter(stands_out).map(|channel| beyond(check, channel)).reduce(f64::max);
            if !warnings
                .iter()
                .any(|other| matches!(other, Warning::Disagrees { joint: own, .. } if *own == joint))
            {
                warnings.extend(worst.map(|square| Warning::Disagrees { joint, error: square.sqrt() }));
            }
        }
        (0..noise.len())
            .map(|channel| quantile(stretches.iter().map(|(_, check)| beyond(check, channel)), 0.5))
            .collect()
    };
    let excess = (0..sets * sets).map(|route| of_route(route / sets, route % sets)).collect();
    (excess, warnings)
}

impl Check {
    /// The variance to add, so that each row's miss is on average as large as its own variance says.
    fn beyond(&self, channel: usize, white: f64, allowance: f64) -> f64 {
        let rows = &self.0[channel];
        let white = white * (1.0 + 3.0 / (rows.len() as f64).sqrt()) + allowance;
        let is_enough = |added: f64| {
            rows.iter().map(|(square, predicted)| square / (predicted + white + added)).sum::<f64>()
                <= rows.len() as f64
        };
        let (mut low, mut high) = (0.0, rows.iter().map(|row| row.0.sqrt()).fold(0.0, f64::max));
        for _ in 0..30 {
            let middle = (low + high) / 2.0;
            *(if is_enough(middle * middle) { &mut high } else { &mut low }) = middle;
        }
        low * low
    }

    fn add(&mut self, tracker: &mut crate::Tracker, source: &Run, target: &Run) {
        tracker.reset();
        let mut next = 0;
        for (row, &time) in target.time().iter().enumerate().take(MOST_ROWS) {
            while source.time().get(next).is_some_and(|&own| own <= time) {
                tracker.push(Some(source.time()[next]), source.row(next));
                next += 1;
            }
            let is_trusted = tracker.ahead(time).trusted;
            let outcome = tracker.outcome();
            if is_trusted {
                for (channel, (rows, value)) in self.0.iter_mut().zip(target.row(row)).enumerate() {
                    rows.push((
                        (value - outcome.values[channel]).powi(2),
                        outcome.covariance[channel * (target.width() + 1)],
                    ));
                }
            }
        }
    }
}
