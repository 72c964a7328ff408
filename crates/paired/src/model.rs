//! A fitted regression, and the variance of its estimates.

use std::sync::Arc;

use crate::delays::Delays;
use crate::ensemble::Ensemble;
use crate::evaluator::Evaluator;
use crate::prior::Prior;

/// Beyond every centre, the miss is taken to be this share of what the source moved by, each in its own spread. A phase that
/// shifts by 40° gives as much.
const EXTRAPOLATION: f64 = 0.7;
/// That miss shrinks with the signal, but only down to this share, since the source's mean may not be its rest.
const LEAST_SIZE: f64 = 0.2;
/// A history is novel if it lies further out than this, in the source's spread.
const MOST_NOVELTY: f64 = 0.3;

/// A regression from a source's history to a target. It is cheap to clone, and loading a stored one checks it.
#[derive(Clone, Debug)]
pub struct Model(pub(crate) Arc<Parts>);

#[derive(Clone, Debug)]
pub(crate) struct Parts {
    pub delays: Delays,
    pub prior: Prior,
    /// What is taken off the delays before the ensemble sees them.
    pub centre: Vec<f64>,
    pub ensemble: Ensemble,
    pub misses: Misses,
}

/// What the held-out rows showed.
#[derive(Clone, Debug)]
pub(crate) struct Misses {
    /// Each target's mean squared miss, beyond its white noise.
    pub variances: Vec<f64>,
    /// The share of that which grows with the source's energy.
    pub proportional: f64,
    /// Each target's own variance.
    pub signal: Vec<f64>,
    /// The joint rows' mean energy, and the distance from the centres that few recorded histories exceed.
    pub usual_energy: f64,
    pub usual_distance: f64,
    /// None in a model that was saved without it.
    pub bridge: Option<Bridge>,
}

/// How far the held-out rows were from the others. A miss is taken to grow in proportion to its distance beyond that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bridge {
    /// So many of the first centres are joint rows.
    pub centres: usize,
    /// The mean squared distance from the nearest.
    pub square: f64,
}

/// Working memory for [`Parts::estimate`].
#[derive(Clone, Debug)]
pub(crate) struct Scratch {
    centred: Vec<f64>,
    functions: Vec<f64>,
    evaluator: Evaluator,
}

impl Model {
    /// `None` if the parts contradict each other.
    pub(crate) fn checked(parts: Parts) -> Option<Self> {
        let Parts { delays, prior, centre, ensemble, misses } = &parts;
        let is_sound = delays.is_sound()
            && centre.len() == delays.size()
            && prior.is_sound(delays.size())
            && !misses.variances.is_empty()
            && misses.bridge.is_none_or(|own| own.centres <= ensemble.centres.len() / delays.size())
            && misses.signal.len() == misses.variances.len()
            && ensemble.is_sound(delays.taps(), delays.size(), misses.variances.len());
        is_sound.then(|| Self(Arc::new(parts)))
    }

    /// The number of the source's channels.
    pub fn inputs(&self) -> usize {
        self.0.delays.channels
    }

    /// The number of the target's channels.
    pub fn outputs(&self) -> usize {
        self.0.misses.variances.len()
    }
}

impl Parts {
    pub fn scratch(&self) -> Scratch {
        let size = self.delays.size();
        Scratch {
            centred: vec![0.0; size],
            functions: vec![0.0; self.ensemble.functions(size)],
            evaluator: Evaluator::new(&self.ensemble, size),
        }
    }

    /// Writes the estimate for a complete vector of delays, and its variances unless there is no room for those. Returns whether
    /// the history is unlike any that was recorded.
    pub fn estimate(
        &self,
        delays: &[f64],
        scratch: &mut Scratch,
        values: &mut [f64],
        variances: &mut [f64],
    ) -> bool {
        let (Scratch { centred, functions, evaluator }, misses) = (scratch, &self.misses);
        centred
            .iter_mut()
            .zip(delays.iter().zip(&self.centre))
            .for_each(|(slot, (own, centre))| *slot = own - centre);
        let wanted = if variances.is_empty() { values.len() } else { functions.len() };
        let joint = misses.bridge.map_or(0, |own| own.centres);
        let [apart, elsewhere] = evaluator.evaluate(&self.ensemble, joint, centred, &mut functions[..wanted]);
        let distance = apart.min(elsewhere).sqrt();
        let further = misses.bridge.map_or(0.0, |own| (apart / own.square - 1.0).max(0.0));
        let (estimates, draws) = functions[..wanted].split_at(values.len());
        values.copy_from_slice(estimates);

        let taps =
            delays.chunks_exact(self.delays.channels).zip(self.prior.mean.chunks_exact(self.delays.channels));
        let squares = taps.map(|(own, mean)| own.iter().zip(mean).map(|(a, b)| (a - b).powi(2)).sum::<f64>());
        let energy = squares.zip(&self.ensemble.metric).map(|(square, weight)| square * weight).sum::<f64>()
            / misses.usual_energy;
        let novelty = (distance - misses.usual_distance).max(0.0) * energy.sqrt().clamp(LEAST_SIZE, 1.0);
        let open = draws.iter().map(|draw| draw * draw).sum::<f64>() / draws.len().max(1) as f64;
        for (variance, (missed, signal)) in
            variances.iter_mut().zip(misses.variances.iter().zip(&misses.signal))
        {
            *variance = missed * (1.0 + misses.proportional * (energy - 1.0))
                + (missed * further).min(*signal)
                + signal * (open + (EXTRAPOLATION * novelty).powi(2));
        }
        novelty > MOST_NOVELTY
    }
}
