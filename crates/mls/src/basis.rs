//! The fitted shape functions.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use nalgebra_sparse::CsrMatrix;
use serde::{Deserialize, Serialize};

use crate::block::Block;
use crate::neighbours::Neighbours;
use crate::shape::{GROUP, Group, Shape, pack};
use crate::{Error, check_points, is_moderate};

/// A node's list of neighbours serves points within this many half-diagonals of it; others try every node.
const LIST_MARGIN: f64 = 1.25;

/// Moving-least-squares shape functions, one for each node.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Basis {
    stored: Stored,
    inverse_radii: Vec<f64>,
    neighbours: Neighbours,
    packed: Vec<Group>,
    /// Every group of nodes.
    groups: Vec<u32>,
    /// For each node, the groups that reach its surroundings. Only single evaluations need them.
    lists: OnceLock<Vec<Vec<u32>>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored {
    #[serde(deserialize_with = "read_nodes")]
    nodes: DMatrix<f64>,
    half_widths: Vec<f64>,
    reach: f64,
}

/// nalgebra's own check of a matrix's size can overflow. `koopfuse-linalg` has a reader for that, but would bring in faer.
fn read_nodes<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<DMatrix<f64>, D::Error> {
    let (values, rows, columns) = <(Vec<f64>, usize, usize)>::deserialize(deserializer)?;
    let is_whole = !values.is_empty() && rows.checked_mul(columns) == Some(values.len());
    is_whole
        .then(|| DMatrix::from_vec(rows, columns, values))
        .ok_or_else(|| serde::de::Error::custom("the nodes don't make a matrix"))
}

impl TryFrom<Stored> for Basis {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        Self::new(stored.nodes, stored.half_widths, stored.reach)
    }
}

impl From<Basis> for Stored {
    fn from(basis: Basis) -> Self {
        basis.stored
    }
}

/// The shape functions at many points.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShapeMatrix {
    /// A row for each point and a column for each node.
    pub values: CsrMatrix<f64>,
    /// The points outside the support, whose rows are empty.
    pub outside: Vec<usize>,
}

impl Basis {
    /// The shape functions of these [nodes](Self::nodes), [half-widths](Self::half_widths) and [reach](Self::reach).
    pub fn new(nodes: DMatrix<f64>, half_widths: Vec<f64>, reach: f64) -> Result<Self, Error> {
        check_points(&nodes)?;
        let radii: Vec<f64> = half_widths.iter().map(|half_width| half_width * reach).collect();
        let sound = radii.len() == nodes.nrows()
            && reach > (nodes.ncols() as f64).sqrt()
            && radii.iter().all(|&radius| radius > 0.0 && is_moderate(radius) && is_moderate(1.0 / radius));
        sound.then_some(()).ok_or(Error::Reach)?;
        let inverse_radii: Vec<f64> = radii.iter().map(|radius| 1.0 / radius).collect();
        Ok(Self {
            packed: pack(&nodes, &inverse_radii),
            groups: (0..nodes.nrows().div_ceil(GROUP) as u32).collect(),
            inverse_radii,
            neighbours: Neighbours::new(&nodes, &radii),
            stored: Stored { nodes, half_widths, reach },
            lists: OnceLock::new(),
        })
    }

    /// The nodes, one in each row.
    pub fn nodes(&self) -> &DMatrix<f64> {
        &self.stored.nodes
    }

    /// Half the side of each node's leaf.
    pub fn half_widths(&self) -> &[f64] {
        &self.stored.half_widths
    }

    /// The radius of a node's support, in its half-widths.
    pub fn reach(&self) -> f64 {
        self.stored.reach
    }

    /// The node nearest to a point, judged by the first three coordinates. `None` unless the point is finite and
    /// has the right length. Does not allocate.
    pub fn nearest(&self, point: &[f64]) -> Option<usize> {
        let sound = point.len() == self.nodes().ncols() && point.iter().all(|&x| is_moderate(x));
        sound.then(|| self.neighbours.nearest(point))
    }

    /// Memory for [`evaluate`](Self::evaluate).
    pub fn shape(&self) -> Shape {
        self.lists();
        Shape::new(self.nodes().nrows())
    }

    /// Evaluates the functions at a point without allocating. Outside the support, returns false and leaves `shape`
    /// empty.
    pub fn evaluate(&self, point: &[f64], shape: &mut Shape) -> bool {
        shape.clear();
        self.nearest(point).is_some_and(|nearest| self.evaluate_near(nearest, point, shape))
    }

    /// As [`evaluate`](Self::evaluate), for a caller that knows a node. Any node will do, and the nearest is quickest.
    ///
    /// # Panics
    /// If there is no such node, or the point has the wrong length.
    pub fn evaluate_near(&self, nearest: usize, point: &[f64], shape: &mut Shape) -> bool {
        assert_eq!(point.len(), self.nodes().ncols(), "coordinates");
        let listed = self.distance_squared(nearest, point) <= self.margin(nearest).powi(2);
        shape.evaluate(&self.packed, if listed { &self.lists()[nearest] } else { &self.groups }, point)
    }

    /// Evaluates the functions at each row of `points`.
    pub fn matrix(&self, points: &DMatrix<f64>) -> Result<ShapeMatrix, Error> {
        self.check_dimension(points)?;
        let (mut shape, mut outside) = (self.shape(), Vec::new());
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for (row, point) in points.transpose().as_slice().chunks_exact(points.ncols()).enumerate() {
            if !self.evaluate(point, &mut shape) {
                outside.push(row);
            }
            for (node, value) in shape.iter().filter(|&(_, value)| value != 0.0) {
                columns.push(node);
                values.push(value);
            }
            starts.push(values.len());
        }
        let values =
            CsrMatrix::try_from_csr_data(points.nrows(), self.nodes().nrows(), starts, columns, values);
        Ok(ShapeMatrix { values: values.expect("each row's nodes are in increasing order"), outside })
    }

    /// Evaluates the functions at points that lie close together, faster than one by one. Returns the nodes that reach
    /// any of them, in increasing order, and a dense matrix with a column for each. Rows outside the support are zero.
    pub fn block(&self, points: &DMatrix<f64>) -> Result<(Vec<usize>, DMatrix<f64>), Error> {
        self.check_dimension(points)?;
        check_points(points)?;
        let (rows, dimension) = points.shape();
        let (centre, half_sides): (Vec<f64>, Vec<f64>) = points
            .column_iter()
            .map(|axis| (axis.min().midpoint(axis.max()), (axis.max() - axis.min()) / 2.0))
            .unzip();
        let mut nodes =
            self.neighbours.reaching(&centre, half_sides.iter().map(|x| x * x).sum::<f64>().sqrt());
        nodes.retain(|&node| {
            let gap =
                |axis: usize| ((self.nodes()[(node, axis)] - centre[axis]).abs() - half_sides[axis]).max(0.0);
            (0..dimension).map(|axis| (gap(axis) * self.inverse_radii[node]).powi(2)).sum::<f64>() < 1.0
        });
        nodes.sort_unstable();
        let centres = self.nodes().select_rows(&nodes).transpose().data.into();
        let inverse_radii = nodes.iter().map(|&node| self.inverse_radii[node]).collect();
        let mut values = pulp::Arch::new().dispatch(Block { points, centres, inverse_radii });
        let mut used = Vec::with_capacity(nodes.len());
        for (place, &node) in nodes.iter().enumerate() {
            let column = place * rows..(place + 1) * rows;
            if values[column.clone()].iter().fold(false, |any, &value| any | (value != 0.0)) {
                values.copy_within(column, used.len() * rows);
                used.push(node);
            }
        }
        values.truncate(used.len() * rows);
        let values = DMatrix::from_vec(rows, used.len(), values);
        Ok((used, values))
    }

    fn check_dimension(&self, points: &DMatrix<f64>) -> Result<(), Error> {
        let (needed, found) = (self.nodes().ncols(), points.ncols());
        (needed == found).then_some(()).ok_or(Error::Dimension { allowed: needed..=needed, found })
    }

    fn distance_squared(&self, node: usize, point: &[f64]) -> f64 {
        point.iter().enumerate().map(|(axis, x)| (x - self.nodes()[(node, axis)]).powi(2)).sum()
    }

    fn margin(&self, node: usize) -> f64 {
        LIST_MARGIN * (self.nodes().ncols() as f64).sqrt() * self.half_widths()[node]
    }

    fn lists(&self) -> &[Vec<u32>] {
        let size = self.nodes().ncols();
        let list = |node: usize| {
            let (centre, margin) = (self.nodes().row(node).into_owned(), self.margin(node));
            let reaches = |&group: &u32| {
                let (axes, mut squares) = (&self.packed[group as usize * (size + 1)..], [0.0; GROUP]);
                for (axis, x) in axes.iter().zip(centre.as_slice()) {
                    squares.iter_mut().zip(axis).for_each(|(square, c)| *square += (c - x) * (c - x));
                }
                let lanes = squares.iter().zip(&axes[size]);
                lanes.fold(false, |any, (square, inverse)| {
                    any | (square * inverse * inverse <= (margin * inverse + 1.0).powi(2))
                })
            };
            self.groups.iter().copied().filter(reaches).collect()
        };
        self.lists.get_or_init(|| (0..self.nodes().nrows()).map(list).collect())
    }
}
