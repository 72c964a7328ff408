//! Gappy POD (Everson and Sirovich, 1995): the target is the gap in a snapshot of both sets.

use koopfuse_linalg::{Cholesky, gram, product, symmetric_eigen};
use nalgebra::DMatrix;

use crate::best;
use crate::pairs::{FEWEST_TO_TUNE, folds, squared_error};

/// Snapshots of both sets, each in its own principal components.
pub(crate) struct Snapshots {
    pub(crate) source: DMatrix<f64>,
    pub(crate) target: DMatrix<f64>,
}

impl Snapshots {
    fn select(&self, rows: &[usize]) -> Self {
        Self { source: self.source.select_rows(rows), target: self.target.select_rows(rows) }
    }

    /// For each rank from one, the map `Uₛ (UₛᵀUₛ)⁻¹ Uₜᵀ` from source to target, where `Uₛ` and `Uₜ` are the two
    /// parts of the leading modes. It ends where the source can't tell the modes apart.
    fn maps(&self) -> Vec<DMatrix<f64>> {
        let (rows, seen, hidden) = (self.source.nrows(), self.source.ncols(), self.target.ncols());
        let mut both = self.source.clone().resize_horizontally(seen + hidden, 0.0);
        both.columns_mut(seen, hidden).copy_from(&self.target);
        let Some((_, modes)) = symmetric_eigen(&gram(&both)) else { return Vec::new() };
        let map = |rank| {
            let visible = modes.view((0, 0), (seen, rank)).into_owned();
            let mut weights = modes.view((seen, 0), (hidden, rank)).transpose();
            Cholesky::new(&gram(&visible))?.solve(&mut weights);
            Some(product(&visible, &weights))
        };
        (1..=seen.min(rows)).map_while(map).collect()
    }

    fn error(&self, map: &DMatrix<f64>) -> f64 {
        squared_error(&product(&self.source, map), &self.target)
    }
}

/// The map with the least held-out error on the joint snapshots. Its modes come from those, or from `implied`:
/// snapshots that the target's own recordings give, when they contain the source's channels.
pub(crate) fn fit(joint: &Snapshots, implied: Option<&Snapshots>) -> Option<DMatrix<f64>> {
    let mut candidates = Vec::new();
    for map in implied.map(Snapshots::maps).unwrap_or_default() {
        let error = joint.error(&map);
        candidates.push((map, error));
    }
    let rows: Vec<usize> = (0..joint.source.nrows()).collect();
    if rows.len() >= FEWEST_TO_TUNE {
        let maps = joint.maps();
        let mut errors = vec![0.0; maps.len()];
        for (kept, held) in folds(&rows, &rows) {
            let (trials, held) = (joint.select(&kept).maps(), joint.select(held));
            for (rank, error) in errors.iter_mut().enumerate() {
                *error += trials.get(rank).map_or(f64::INFINITY, |map| held.error(map));
            }
        }
        candidates.extend(maps.into_iter().zip(errors));
    }
    best(candidates).map(|(map, _)| map)
}
