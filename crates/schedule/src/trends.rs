//! How the sets' own runs change with the conditions: their pace, and each channel's zero and size.

use koopfuse_series::Moments;

use crate::curve::Curve;
use crate::{Level, Stretch, Survey};

/// Runs differ in size for reasons of their own, so a trend must have this many nats of evidence in some channel.
const RELUCTANCE: f64 = 5.0;

/// What every candidate may take for granted about the conditions.
#[derive(Clone, Debug)]
pub struct Trends {
    /// The factor on the system's speed, which is one in the middle of the range.
    pub pace: Curve,
    /// For each set, one for each channel.
    pub levels: Vec<Vec<Level>>,
}

impl Trends {
    /// From each set's stretches, and the modes that were found in them.
    pub fn new(sets: &[Vec<Stretch>], survey: &Survey) -> Self {
        let curves = |set: &[Stretch], of: fn(&Moments) -> f64, reluctance: f64| -> Vec<Curve> {
            let moments: Vec<Vec<Moments>> = set.iter().map(|own| Moments::of(&[own.signal()])).collect();
            let fit = |channel: usize| {
                let samples = set.iter().zip(&moments).map(|(own, all)| own.sample(of(&all[channel]), 0.0));
                Curve::fit(&samples.collect::<Vec<_>>(), reluctance).0
            };
            (0..set.first().map_or(0, Stretch::width)).map(fit).collect()
        };
        let size = |own: &Moments| own.variance.max(1e-8).ln() / 2.0;
        // A size that grows in one set grows in the others too, however faintly their runs show it.
        let grows = sets.iter().any(|set| curves(set, size, RELUCTANCE).iter().any(Curve::varies));
        let levels = |set: &Vec<Stretch>| {
            let sizes = curves(set, size, if grows { 0.0 } else { RELUCTANCE });
            let zeros = curves(set, |own| own.mean, RELUCTANCE);
            zeros.into_iter().zip(sizes).map(|(zero, size)| Level { zero, size }).collect()
        };
        Self { pace: survey.pace(), levels: sets.iter().map(levels).collect() }
    }

    /// How far the logarithms of the pace and of two sets' sizes move between two points.
    pub(crate) fn change(&self, sets: [usize; 2], [a, b]: [&[f64]; 2]) -> f64 {
        let levels = sets.iter().flat_map(|&set| &self.levels[set]);
        let sizes = koopfuse_series::mean(levels.map(|own| (own.size.at(a) - own.size.at(b)).abs()));
        (self.pace.at(a) / self.pace.at(b)).abs().ln().abs() + sizes
    }
}
