//! One set's part of a model.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{Coverage, DRAWS};
use crate::basis::Basis;
use crate::fit::{Noise, Problem};
use crate::layout::{Layout, MAX_AXES};
use crate::run::typical_step;

const FOLDS: usize = 4;
/// Leaving out the outermost run makes the rest extrapolate, which a trusted estimate never does. So a held-out
/// misfit counts for no more than this multiple of the variance left in the fit.
const MOST_OPTIMISM: f64 = 4.0;
/// No cell is believed to be smoother than this share of the set's misfit.
const SMOOTHEST: f64 = 0.2;
/// Far more channels than any set is fitted with.
const WIDEST: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sensor {
    pub basis: Basis,
    /// A row for each function and a column for each channel.
    #[serde(deserialize_with = "koopfuse_linalg::read_matrix")]
    pub decoder: DMatrix<f64>,
    /// How each draw moves the decoder, draw after draw.
    pub deviations: Vec<f32>,
    pub noise: Vec<Noise>,
    /// The interval between the rows that `noise` was measured on.
    pub step: f64,
    pub coverage: Coverage,
    pub ridge: Vec<f64>,
    /// Two sets agree on an axis if they have the same number for it.
    pub groups: [usize; MAX_AXES],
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
        Self {
            basis: member.basis.clone(),
            decoder: member.decoder.clone(),
            deviations: Vec::new(),
            noise: member.noise.clone(),
            step: typical_step(problem.runs(set).map(|(_, view)| &*view.run)),
            coverage: Coverage::of(problem, set),
            ridge: (0..member.basis.size()).map(loosest).collect(),
            groups: [0; MAX_AXES],
        }
    }

    pub fn is_sound(&self, layout: &Layout) -> bool {
        let (size, width) = (self.basis.size(), self.noise.len());
        let variances = self.noise.iter().flat_map(|noise| [noise.white, noise.structured, noise.memory]);
        self.basis.shape.layout == *layout
            && (1..=WIDEST).contains(&width)
            && self.decoder.shape() == (size, width)
            && self.deviations.len() == DRAWS * size * width
            && self.ridge.len() == size
            && self.coverage.is_sound(layout.amplitudes().len())
            && variances.chain([self.step]).all(|value| (0.0..f64::INFINITY).contains(&value))
    }

    /// Measures the structured misfit again on runs that the decoder hasn't seen, and cell by cell.
    pub fn hold_out(&mut self, problem: &Problem, set: usize) -> Option<()> {
        let (width, paths) = (problem.members[set].width(), problem.paths(set));
        let inside = problem.held_out_residuals(set, &paths, 1)?;
        let held_out = problem.held_out_residuals(set, &paths, FOLDS)?;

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
        let fitted = problem.misfit(set);
        if fitted.structured > 0.0 {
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
            self.coverage.roughness =
                sums.iter().map(|cell| (local(cell) / overall).max(SMOOTHEST)).collect();
            self.noise.iter_mut().for_each(|noise| noise.structured *= overall / fitted.structured);
        }
        Some(())
    }
}
