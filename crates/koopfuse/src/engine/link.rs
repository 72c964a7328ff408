//! Which candidates carry one route, and the tracker that blends them.

use koopfuse_estimator::{Blend, Calibration, Member, Target, Tracker, picked};

use super::dynamics::Engine;
use super::margin::Margin;
use super::regression::Regression;
use crate::summary::Fitter;

/// Everything is in the target's scores.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub from: usize,
    pub to: usize,
    pub target: Target,
    pub carriers: Vec<Carrier>,
    pub regression: Option<Regression>,
    pub drive: Option<koopfuse_drive::Model>,
    pub repeat: Option<koopfuse_repeat::Model>,
    pub margin: Margin,
}

#[derive(Clone, Debug)]
pub(crate) struct Carrier {
    pub fitter: Fitter,
    pub calibration: Calibration,
}

impl Link {
    /// `widths` are the sets' numbers of scores, and `known` those of the inputs and the conditions.
    pub fn is_sound(&self, widths: &[usize], known: [usize; 2]) -> bool {
        let (Some(&source), Some(&target)) = (widths.get(self.from), widths.get(self.to)) else {
            return false;
        };
        self.target.variances.len() == target
            && self
                .carriers
                .iter()
                .all(|own| [own.calibration.added.len(), own.calibration.risk.len()] == [target; 2])
            && self.regression.as_ref().is_none_or(|own| own.is_sound(source, target, known))
            && self.drive.as_ref().is_none_or(|own| own.is_sound(known[0], source, target))
            && self.repeat.as_ref().is_none_or(|own| own.is_sound(source, target))
            && self.margin.reach.as_ref().is_none_or(|own| own.is_sound(known[1]))
    }

    pub fn calibration(&self, fitter: Fitter) -> Option<&Calibration> {
        self.carriers.iter().find(|own| own.fitter == fitter).map(|own| &own.calibration)
    }
}

/// The way from some sets to another.
pub(crate) struct Way<'a> {
    pub engines: &'a [Engine],
    /// Each source, with its number of scores and its link to the target.
    pub from: Vec<(usize, usize, Option<&'a Link>)>,
    pub to: usize,
    pub target: Target,
    /// The number of known inputs, which follow the scores in a row. The conditions come last.
    pub inputs: usize,
    /// The errors to expect of a row on its own, and with its history, if they are known.
    pub stated: Option<[f64; 2]>,
}

impl Way<'_> {
    /// A tracker of the sources' scores side by side. If it is for a `forecast`, only dynamics take part, whatever their weight.
    /// `None` if nothing can carry it.
    pub fn tracker(&self, is_forecast: bool) -> Option<Box<dyn Tracker>> {
        let sets: Vec<usize> = self.from.iter().map(|own| own.0).collect();
        if let [engine @ Engine::Paper(_)] = self.engines {
            return Some(engine.tracker(&sets, self.to, 0));
        }
        // Dynamics that see the target itself need no help.
        let is_itself = sets.contains(&self.to) && !self.engines.is_empty();
        let links = || self.from.iter().filter_map(|own| own.2).filter(|_| !is_itself);
        let (mut members, known): (_, usize) = (Vec::new(), self.from.iter().map(|own| own.1).sum());
        for (place, engine) in self.engines.iter().enumerate() {
            let judged = links().filter_map(|link| link.calibration(engine.fitter()));
            let best =
                judged.clone().min_by(|a, b| a.risk.iter().sum::<f64>().total_cmp(&b.risk.iter().sum()));
            // Sources that each hide a state may show it together, which no single route can tell.
            let is_needed = place == 0 && (is_forecast || sets.len() > 1 || links().next().is_none());
            if is_needed || judged.into_iter().any(|own| own.weight > 0.0) {
                let calibration =
                    best.cloned().unwrap_or_else(|| Calibration::as_stated(self.target.variances.len()));
                members.push(Member { tracker: engine.tracker(&sets, self.to, self.inputs), calibration });
            }
        }
        let mut first = 0;
        for &(_, width, link) in &self.from {
            if let Some(link) = link.filter(|_| !(is_itself || is_forecast)) {
                let regression = link.regression.as_ref().map(|own| own.tracker(first, known, self.inputs));
                let drive = link.drive.as_ref().map(|own| {
                    picked(own.tracker(), (first..first + width).chain(known..known + self.inputs))
                });
                let repeat = link.repeat.as_ref().map(|own| picked(own.tracker(), first..first + width));
                for (fitter, tracker) in
                    [(Fitter::Regression, regression), (Fitter::Drive, drive), (Fitter::Repeat, repeat)]
                {
                    members.extend(
                        tracker
                            .zip(link.calibration(fitter).cloned())
                            .map(|(tracker, calibration)| Member { tracker, calibration }),
                    );
                }
            }
            first += width;
        }
        Some(Box::new(Blend::new(members, self.target.clone(), self.stated)?))
    }
}
