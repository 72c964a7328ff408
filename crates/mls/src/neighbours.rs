//! Finding the nodes near a place.

use kiddo::SquaredEuclidean;
use kiddo::immutable::float::kdtree::ImmutableKdTree;
use nalgebra::DMatrix;

/// Trees index the first three coordinates. Distances there are never longer, so a search misses nothing.
const INDEXED: usize = 3;

/// Small leaves make the search for one neighbour quicker.
type Tree = ImmutableKdTree<f64, u32, INDEXED, 8>;

#[derive(Clone, Debug)]
pub(crate) struct Neighbours {
    all: Tree,
    /// For each octave of radii: the longest, the nodes, and their tree.
    levels: Vec<(f64, Vec<usize>, Tree)>,
}

impl Neighbours {
    pub fn new(nodes: &DMatrix<f64>, radii: &[f64]) -> Self {
        let tree = |members: &[usize]| {
            let keys: Vec<_> = members.iter().map(|&node| key(nodes.row(node).iter())).collect();
            Tree::new_from_slice(&keys)
        };
        let mut order: Vec<usize> = (0..nodes.nrows()).collect();
        let all = tree(&order);
        order.sort_by(|&a, &b| radii[b].total_cmp(&radii[a]));
        let levels = order.chunk_by(|&a, &b| radii[a].log2().floor() == radii[b].log2().floor());
        Self { all, levels: levels.map(|level| (radii[level[0]], level.to_vec(), tree(level))).collect() }
    }

    /// The nearest node, judged by the indexed coordinates. Does not allocate.
    pub fn nearest(&self, point: &[f64]) -> usize {
        self.all.nearest_one::<SquaredEuclidean>(&key(point.iter())).item as usize
    }

    /// Every node whose weight reaches into a ball, and perhaps some more, in no order.
    pub fn reaching(&self, centre: &[f64], radius: f64) -> Vec<usize> {
        let (centre, mut found) = (key(centre.iter()), Vec::new());
        for (longest, members, tree) in &self.levels {
            let within = tree.within_unsorted::<SquaredEuclidean>(&centre, (longest + radius).powi(2));
            found.extend(within.iter().map(|neighbour| members[neighbour.item as usize]));
        }
        found
    }
}

/// The indexed coordinates. A plane is tilted into space, which keeps its distances and gives the tree no idle axis.
fn key<'a>(mut point: impl Iterator<Item = &'a f64>) -> [f64; INDEXED] {
    let [x, y, z] = std::array::from_fn(|_| point.next().copied().unwrap_or(0.0));
    [(2.0 * x - y + 2.0 * z) / 3.0, (2.0 * x + 2.0 * y - z) / 3.0, (2.0 * y + 2.0 * z - x) / 3.0]
}
