//! Moving least squares over the nearest points.

use std::num::NonZero;

use kiddo::{ImmutableKdTree, SquaredEuclidean};
use nalgebra::{DMatrix, SMatrix, SVector};

use crate::sites::{Axis, Site, sites};
use crate::{Error, Interpolant, MOST_DIMENSIONS, is_moderate};

const D: usize = MOST_DIMENSIONS;
type Vector = SVector<f64, D>;

/// Points in a fit, for each of its unknowns.
const POINTS_PER_TERM: usize = 6;
/// Added to the neighbours' covariance, relative to its trace, so that a direction they don't span gets no slope.
const RIDGE: f64 = 1e-9;
/// A query is inside within this many standard deviations of its neighbours. A segment's end is √3 from its middle,
/// and the gaps that chance leaves in a uniform cloud reach past 3.
const INSIDE_DEVIATIONS: f64 = 4.0;
/// On a line, a gap of more than this share of the data is outside them.
const WIDEST_GAP: f64 = 0.04;

/// A weighted linear fit to the points near each query. It reproduces linear fields, and smooths the data slightly
/// rather than passing through them. Inside means among those points, by their own spread in each direction.
#[derive(Clone, Debug)]
pub struct LocalLinear {
    axes: Vec<Axis>,
    sites: Vec<Site<D>>,
    /// A column for each row of the data.
    values: DMatrix<f64>,
    tree: ImmutableKdTree<f64, D>,
    /// Each site's nearest sites. A query borrows those of the site nearest to it, and so need not allocate.
    /// On a line, the sites in order.
    neighbours: Vec<u32>,
    count: usize,
}

impl LocalLinear {
    /// Indexes `points`, which has a column for each of `axes`, with a row of `values` at each.
    pub fn new(points: &DMatrix<f64>, values: &DMatrix<f64>, axes: &[Axis]) -> Result<Self, Error> {
        use rayon::prelude::*;

        let mut sites = sites::<D>(points, values, axes)?;
        let _span =
            tracing::debug_span!("neighbours", points = sites.len(), dimension = axes.len()).entered();
        let mut values = values.transpose();
        merge_duplicates(&mut sites, &mut values);
        u32::try_from(sites.len()).map_err(|_| Error::OutOfRange)?;
        let keys: Vec<_> = sites.iter().map(|site| key(site.0)).collect();
        let tree = ImmutableKdTree::new_from_slice(&keys);
        let count = NonZero::new(sites.len().min(POINTS_PER_TERM * (axes.len() + 1))).ok_or(Error::Empty)?;
        let nearest =
            |key| tree.nearest_n::<SquaredEuclidean>(key, count).into_iter().map(|found| found.item as u32);
        let neighbours = match axes.len() {
            1 => (0..sites.len() as u32).collect(),
            _ => keys.par_iter().flat_map_iter(nearest).collect(),
        };
        Ok(Self { axes: axes.to_vec(), sites, values, tree, neighbours, count: count.get() })
    }

    /// The sites to fit at a point. On a line, half lie to either side of it, so that clustered data are bridged.
    fn neighbours(&self, point: &[f64; D], nearest: usize) -> &[u32] {
        let mut first = nearest * self.count;
        if self.axes.len() == 1 {
            let next = nearest + usize::from(self.sites[nearest].0[0] < point[0]);
            first = next.saturating_sub(self.count / 2).min(self.sites.len() - self.count);
        }
        &self.neighbours[first..][..self.count]
    }

    /// Whether a point lies on a line whose sites leave a wide gap there.
    fn is_in_gap(&self, point: &[f64; D], nearest: usize) -> bool {
        let length = self.sites[self.sites.len() - 1].0[0] - self.sites[0].0[0];
        let spacing = length * (4.0 / self.sites.len() as f64).max(WIDEST_GAP);
        self.axes.len() == 1 && (self.sites[nearest].0[0] - point[0]).abs() > spacing / 2.0
    }
}

/// Keeps one site at each place, with the mean of the values there.
fn merge_duplicates(sites: &mut Vec<Site<D>>, values: &mut DMatrix<f64>) {
    sites.sort_by(|a, b| a.partial_cmp(b).expect("sites are finite"));
    let original = values.clone();
    for same in sites.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() > 1) {
        values.set_column(same[0].1, &original.select_columns(same.iter().map(|site| &site.1)).column_mean());
    }
    sites.dedup_by_key(|site| site.0);
}

/// A reflection that spreads every axis over all the tree's, so that none is idle. It keeps distances.
fn key(point: [f64; D]) -> [f64; D] {
    let mean = point.iter().sum::<f64>() / D as f64;
    point.map(|x| x - 2.0 * mean)
}

impl Interpolant for LocalLinear {
    fn dimension(&self) -> usize {
        self.axes.len()
    }

    fn outputs(&self) -> usize {
        self.values.nrows()
    }

    fn evaluate(&self, point: &[f64], values: &mut [f64]) -> bool {
        let point: [f64; D] =
            std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| axis.wrap(point[k])));
        if !point.into_iter().all(is_moderate) {
            values.fill(f64::NAN);
            return false;
        }
        let nearest = self.tree.nearest_one::<SquaredEuclidean>(&key(point)).item as usize;
        let neighbours = self.neighbours(&point, nearest);
        let origin = Vector::from(self.sites[nearest].0);
        let query = Vector::from(point) - origin;
        let offset = |&site: &u32| Vector::from(self.sites[site as usize].0) - origin;
        let farthest =
            neighbours.iter().map(|site| (offset(site) - query).norm_squared()).fold(0.0, f64::max);
        let weight =
            |offset: Vector| (1.1 - (offset - query).norm_squared() / (farthest + f64::MIN_POSITIVE)).powi(2);

        let total: f64 = neighbours.iter().map(offset).map(weight).sum();
        let mean = neighbours.iter().map(offset).map(|x| x * weight(x)).sum::<Vector>() / total;
        let term = |x: Vector| (x - mean) * (x - mean).transpose() * (weight(x) / total);
        let covariance: SMatrix<f64, D, D> = neighbours.iter().map(offset).map(term).sum();
        let ridge = SMatrix::identity() * (RIDGE * covariance.trace() + 1e-100);
        let mut slope =
            (covariance + ridge).cholesky().map_or(Vector::zeros(), |factor| factor.solve(&(query - mean)));
        let deviations = slope.dot(&(query - mean)).sqrt();
        // Along directions that the neighbours span, go no farther than their edge.
        slope *= (INSIDE_DEVIATIONS / slope.dot(&(covariance * slope)).max(0.0).sqrt()).min(1.0);

        values.fill(0.0);
        for site in neighbours {
            let share = weight(offset(site)) / total * (1.0 + slope.dot(&(offset(site) - mean)));
            let known = self.values.column(self.sites[*site as usize].1);
            values.iter_mut().zip(&known).for_each(|(value, known)| *value += share * known);
        }
        deviations <= INSIDE_DEVIATIONS && !self.is_in_gap(&point, nearest)
    }
}
