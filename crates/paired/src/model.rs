//! A fitted regression.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::delays::Delays;
use crate::ensemble::Ensemble;
use crate::prior::Prior;
use crate::uncertainty::{Position, Uncertainty};

/// A regression from a source's history to a target. It is cheap to clone, and loading a stored one checks it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Parts", into = "Parts")]
pub struct Model(pub(crate) Arc<Parts>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Parts {
    pub delays: Delays,
    pub prior: Prior,
    /// The joint rows' mean delays.
    pub centre: Vec<f64>,
    pub ensemble: Ensemble,
    pub uncertainty: Uncertainty,
}

/// Working memory for [`Parts::estimate`].
#[derive(Clone, Debug)]
pub(crate) struct Scratch {
    centred: Vec<f64>,
    apart: Vec<f64>,
    far: Vec<f64>,
}

impl From<Model> for Parts {
    fn from(model: Model) -> Self {
        Arc::unwrap_or_clone(model.0)
    }
}

impl TryFrom<Parts> for Model {
    type Error = &'static str;

    fn try_from(parts: Parts) -> Result<Self, Self::Error> {
        let Parts { delays, prior, centre, ensemble, uncertainty } = &parts;
        let is_sound = delays.is_sound()
            && centre.len() == delays.size()
            && prior.is_sound(delays.size())
            && uncertainty.is_sound()
            && ensemble.is_sound(delays.taps(), delays.size(), uncertainty.variances.len());
        if is_sound {
            Ok(Self(Arc::new(parts)))
        } else {
            Err("the parts of a regression contradict each other")
        }
    }
}

impl Model {
    /// The number of the source's channels.
    pub fn inputs(&self) -> usize {
        self.0.delays.channels
    }

    /// The number of the target's channels.
    pub fn outputs(&self) -> usize {
        self.0.uncertainty.variances.len()
    }

    /// Each target's variance about the estimate on a row like the joint ones, its own noise included.
    pub fn variances(&self) -> &[f64] {
        &self.0.uncertainty.variances
    }
}

/// The squared distance of `delays` from the source's mean.
pub(crate) fn energy(metric: &[f64], prior: &Prior, delays: impl Iterator<Item = f64>) -> f64 {
    let channels = prior.mean.len() / metric.len();
    delays
        .zip(&prior.mean)
        .enumerate()
        .map(|(place, (own, mean))| metric[place / channels] * (own - mean).powi(2))
        .sum()
}

impl Parts {
    pub fn scratch(&self) -> Scratch {
        let far = vec![0.0; self.uncertainty.variances.len()];
        Scratch { centred: vec![0.0; self.delays.size()], apart: vec![0.0; self.delays.taps()], far }
    }

    /// Writes the estimate for a complete vector of delays.
    pub fn estimate(
        &self,
        delays: &[f64],
        Scratch { centred, apart, far }: &mut Scratch,
        values: &mut [f64],
    ) -> Position {
        centred
            .iter_mut()
            .zip(delays.iter().zip(&self.centre))
            .for_each(|(slot, (own, centre))| *slot = own - centre);
        let distance = self.ensemble.evaluate(centred, apart, values, far);
        let at =
            Position { energy: energy(&self.ensemble.metric, &self.prior, delays.iter().copied()), distance };
        // The linear regressions may be useless, so they move an estimate no further than it is thought to be off.
        let fading = 1.0 - self.uncertainty.familiarity(at);
        for ((value, far), variance) in values.iter_mut().zip(far).zip(self.uncertainty.at(at)) {
            *value += (fading * (*far - *value)).min(variance.sqrt()).max(-variance.sqrt());
        }
        at
    }
}
