//! One set's part of a model.

use nalgebra::DMatrix;

use super::{Coverage, DRAWS};
use crate::dynamics::{Layout, MAX_AXES, State};
use crate::observation::{Basis, Channel, Disturbances, Noise};
use crate::run::typical_step;
use crate::solve::{Folds, Problem};

const FOLDS: usize = 4;
/// Leaving out the outermost run makes the rest extrapolate, which a trusted estimate never does. So a held-out
/// misfit counts for no more than this multiple of the variance left in the fit.
const MOST_OPTIMISM: f64 = 4.0;
/// Blocks of one run are more alike than two runs are. So another run is taken to add this multiple of the variance
/// that they miss, though no more than 3% of the spread.
const ANOTHER_RUN: (f64, f64) = (6.0, 9e-4);
/// No cell is believed to be smoother than this share of the set's misfit.
const SMOOTHEST: f64 = 0.2;
/// Far more channels than any set is fitted with.
const WIDEST: usize = 256;

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    pub basis: Basis,
    /// A row for each function and a column for each channel.
    pub decoder: DMatrix<f64>,
    /// How each draw moves the decoder, draw after draw.
    pub deviations: Vec<f32>,
    /// What the decoder leaves of each channel, its zero and gain included.
    pub noise: Vec<Noise>,
    /// The interval between the rows that `noise` was measured on.
    pub step: f64,
    pub coverage: Coverage,
    pub ridge: Vec<f64>,
    /// Two sets agree on an axis if they have the same number for it.
    pub groups: [usize; MAX_AXES],
    /// The process noise that its runs show.
    pub wander: State,
    pub disturbances: Option<Disturbances>,
    /// Each channel's lowest and highest recorded value, and the values at which it saturates.
    pub range: Vec<(f64, f64)>,
    pub limits: Vec<(f64, f64)>,
    /// For each source, the variance that the joint rows showed in each channel beyond the predicted one. It is empty
    /// where they weren't asked.
    pub excess: Vec<Vec<f64>>,
}

impl Sensor {
    /// The sensor as fitted, with no uncertainty of its own.
    pub fn of(problem: &Problem, set: usize) -> Self {
        let member = &problem.members[set];
        let loosest = |term: usize| {
            (0..member.width())
                .map(|channel| member.ridge[(term, channel)] * member.variance[channel])
                .fold(f64::INFINITY, f64::min)
        };
        let noise = |(channel, noise): (usize, &Noise)| {
            let baseline = member
                .disturbances
                .as_ref()
                .map_or(0.0, |own| own.gain.start + own.channels[channel].zero.start);
            Noise { structured: noise.structured + baseline, ..*noise }
        };
        let range = |channel: usize| {
            let values = problem
                .views(set)
                .flat_map(|(_, view)| (0..view.run.rows()).map(|row| view.recorded.row(row)[channel]));
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        Self {
            wander: member.disturbances.as_ref().map_or(State::zeros(), |own| own.wander),
            disturbances: member.disturbances.clone(),
            range: (0..member.width()).map(range).collect(),
            limits: vec![(f64::MIN, f64::MAX); member.width()],
            excess: Vec::new(),
            basis: member.basis.clone(),
            decoder: member.decoder.clone(),
            deviations: Vec::new(),
            noise: member.noise.iter().enumerate().map(noise).collect(),
            step: typical_step(problem.runs(set).map(|(_, view)| &*view.run)),
            coverage: Coverage::of(problem, set),
            ridge: (0..member.basis.size()).map(loosest).collect(),
            groups: [0; MAX_AXES],
        }
    }

    /// Makes its channels those numbered `live`, of `width`. The others are white noise, of a spread of one.
    pub fn widen(&mut self, live: &[usize], width: usize) {
        let size = self.basis.size();
        for channel in (0..width).filter(|channel| !live.contains(channel)) {
            for draw in (0..DRAWS).rev() {
                let place = (draw * self.noise.len() + channel) * size;
                self.deviations.splice(place..place, vec![0.0; size]);
            }
            self.decoder = self.decoder.clone().insert_column(channel, 0.0);
            self.noise.insert(channel, Noise::white(1.0));
            self.range.insert(channel, (0.0, 0.0));
            self.limits.insert(channel, (f64::MIN, f64::MAX));
            self.excess.iter_mut().for_each(|each| each.insert(channel, 0.0));
            self.disturbances
                .iter_mut()
                .for_each(|own| own.channels.insert(channel, Channel { white: 1.0, ..Channel::default() }));
        }
    }

    /// The noise of a channel that the filter has no state for.
    pub fn reading_noise(&self, channel: usize, roughness: f64) -> Noise {
        let noise = self.noise[channel];
        let Some(own) = &self.disturbances else {
            return Noise { structured: roughness * noise.structured, ..noise };
        };
        let white = own.channels[channel].white;
        Noise {
            white: white.min(noise.white),
            structured: (white - noise.white).max(0.0),
            memory: own.step / self.step,
        }
    }

    pub fn is_sound(&self, layout: &Layout) -> bool {
        let (size, width) = (self.basis.size(), self.noise.len());
        let variances = self.noise.iter().flat_map(|noise| [noise.white, noise.structured, noise.memory]);
        let disturbances = self.disturbances.iter().flat_map(|own| {
            let channels = own
                .channels
                .iter()
                .flat_map(|own| [own.white, own.coloured, own.zero.start, own.zero.diffusion]);
            channels.chain([own.gain.start, own.gain.diffusion, own.memory.recip(), own.step / self.step])
        });
        let variances = variances
            .chain(disturbances)
            .chain(self.wander.iter().chain(self.excess.iter().flatten()).copied());
        self.basis.shape.layout == *layout
            && self.disturbances.as_ref().is_none_or(|own| own.channels.len() == width)
            && [&self.range, &self.limits]
                .iter()
                .all(|each| each.len() == width && each.iter().all(|(low, high)| low <= high))
            && self.excess.iter().all(|each| each.len() == width)
            && (1..=WIDEST).contains(&width)
            && self.decoder.shape() == (size, width)
            && self.deviations.len() == DRAWS * size * width
            && self.ridge.len() == size
            && self.coverage.is_sound(layout.amplitudes().len())
            && variances.chain([self.step]).all(|value| (0.0..f64::INFINITY).contains(&value))
    }

    /// Measures the structured misfit again on rows that the decoder hasn't seen, and cell by cell.
    pub fn hold_out(&mut self, problem: &Problem, set: usize) -> Option<()> {
        let (width, paths) = (problem.members[set].width(), problem.paths(set));
        let inside = problem.held_out_residuals(set, &paths, Folds::None)?;
        let held_out = problem.held_out_residuals(set, &paths, Folds::among(paths.len(), FOLDS))?;

        // Products of neighbouring residuals leave out the white noise.
        let mut sums = vec![(0.0, [0.0; 2]); self.coverage.roughness.len()];
        for ((inside, held_out), path) in inside.iter().zip(&held_out).zip(&paths) {
            for (row, state) in path.iter().enumerate().skip(1) {
                let (rows, shared) = &mut sums[self.coverage.cell(state)];
                *rows += 1.0;
                for (shared, misses) in shared.iter_mut().zip([inside, held_out]) {
                    *shared += (0..width)
                        .map(|channel| misses[row * width + channel] * misses[(row - 1) * width + channel])
                        .sum::<f64>()
                        / width as f64;
                }
            }
        }
        let structured = self.noise.iter().map(|noise| noise.structured).sum::<f64>() / width as f64;
        let fitted = Noise { structured, ..problem.misfit(set) };
        if fitted.total() > 0.0 {
            let local = |&(rows, [inside, held_out]): &(f64, [f64; 2])| {
                // Twenty rows at the set's own level steady the cells that few runs visit.
                let level = |sum: f64| (sum + 20.0 * fitted.structured) / (rows + 20.0);
                let chance = 2.0 * fitted.white / ((rows + 20.0) * width as f64).sqrt();
                let found = level(held_out).min(MOST_OPTIMISM * level(inside)).max(level(inside));
                found - (found - fitted.structured).clamp(-chance, chance)
            };
            let rows: f64 = sums.iter().map(|cell| cell.0).sum();
            let overall =
                (sums.iter().map(|cell| cell.0 * local(cell)).sum::<f64>() / rows).max(fitted.structured);
            if overall > 0.0 {
                self.coverage.roughness =
                    sums.iter().map(|cell| (local(cell) / overall).max(SMOOTHEST)).collect();
            }
            // Structure at a few amplitudes may not show in the set as a whole.
            for noise in &mut self.noise {
                noise.structured = overall
                    * if fitted.structured > 0.0 {
                        noise.structured / fitted.structured
                    } else {
                        noise.white / fitted.white
                    };
            }
        }
        if self.disturbances.is_some() && paths.len() <= Folds::FEW_RUNS {
            for noise in &mut self.noise {
                // Few rows can hide some structure. And where they show slow motion, what looks white may be fast motion.
                let hidden = 3.0 * noise.white / (problem.rows(set) as f64).sqrt();
                let fast = noise.white.min(ANOTHER_RUN.0 * noise.structured);
                noise.structured += (ANOTHER_RUN.0 * (noise.structured + hidden)).min(ANOTHER_RUN.1) + fast;
            }
        }
        Some(())
    }
}
