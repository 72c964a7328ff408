//! The fitted shape functions.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use nalgebra_sparse::CsrMatrix;
use serde::{Deserialize, Serialize};

use crate::kernel::Kernel;
use crate::neighbours::Neighbours;
use crate::{Error, MOST_DIMENSIONS, check_points, is_moderate};

/// A node's list of neighbours serves points within this many half-diagonals of it; others try every node.
const LIST_MARGIN: f64 = 1.25;

/// Moving-least-squares shape functions, one for each node.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Basis {
    stored: Stored,
    inverse_radii: Vec<f64>,
    neighbours: Neighbours,
    /// For each node, those that reach its surroundings. Only single evaluations need them.
    lists: OnceLock<Vec<Vec<u32>>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored {
    nodes: DMatrix<f64>,
    half_widths: Vec<f64>,
    reach: f64,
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

/// The shape functions at one point, and the memory to compute them without allocating.
#[derive(Clone, Debug)]
pub struct Shape {
    nodes: Vec<usize>,
    kernel: Kernel,
}

impl Shape {
    /// Nodes in increasing order, each with its function's value. Those left out are zero, and so are some listed.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        self.nodes.iter().copied().zip(self.kernel.values().iter().copied())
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
    pub(crate) fn new(nodes: DMatrix<f64>, half_widths: Vec<f64>, reach: f64) -> Result<Self, Error> {
        check_points(&nodes)?;
        let radii: Vec<f64> = half_widths.iter().map(|half_width| half_width * reach).collect();
        let sound = radii.len() == nodes.nrows()
            && reach > (nodes.ncols() as f64).sqrt()
            && radii.iter().all(|&radius| radius > 0.0 && is_moderate(radius) && is_moderate(1.0 / radius));
        sound.then_some(()).ok_or(Error::Reach)?;
        Ok(Self {
            inverse_radii: radii.iter().map(|radius| 1.0 / radius).collect(),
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

    /// The node nearest to a point, judged by the first three coordinates. `None` unless the point is finite and
    /// has the right length. Does not allocate.
    pub fn nearest(&self, point: &[f64]) -> Option<usize> {
        let sound = point.len() == self.nodes().ncols() && point.iter().all(|&x| is_moderate(x));
        sound.then(|| self.neighbours.nearest(point))
    }

    /// Memory for [`evaluate`](Self::evaluate).
    pub fn shape(&self) -> Shape {
        self.lists();
        let (nodes, dimension) = self.nodes().shape();
        Shape { nodes: Vec::with_capacity(nodes), kernel: Kernel::with_capacity(nodes, dimension) }
    }

    /// Evaluates the functions at a point without allocating. Outside the support, returns false and leaves `shape`
    /// empty.
    pub fn evaluate(&self, point: &[f64], shape: &mut Shape) -> bool {
        shape.nodes.clear();
        let Some(nearest) = self.nearest(point) else { return false };
        if self.distance_squared(nearest, point) <= self.margin(nearest).powi(2) {
            shape.nodes.extend(self.lists()[nearest].iter().map(|&node| node as usize));
        } else {
            shape.nodes.extend(0..self.nodes().nrows());
        }
        shape.kernel.load(self.nodes(), &self.inverse_radii, &shape.nodes);
        let inside = shape.kernel.evaluate(point);
        if !inside {
            shape.nodes.clear();
        }
        inside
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
        let (mut kernel, mut values) = (Kernel::default(), Vec::with_capacity(rows * nodes.len()));
        kernel.load(self.nodes(), &self.inverse_radii, &nodes);
        for point in points.transpose().as_slice().chunks_exact(dimension) {
            kernel.evaluate(point);
            values.extend_from_slice(&kernel.values()[..nodes.len()]);
        }
        let (mut used, mut columns) = (Vec::with_capacity(nodes.len()), Vec::with_capacity(values.len()));
        for (place, &node) in nodes.iter().enumerate() {
            let column = || values.chunks_exact(nodes.len()).map(|row| row[place]);
            if column().any(|value| value != 0.0) {
                used.push(node);
                columns.extend(column());
            }
        }
        let values = DMatrix::from_vec(rows, used.len(), columns);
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
        let list = |node: usize| {
            let mut centre = [0.0; MOST_DIMENSIONS];
            let centre = &mut centre[..self.nodes().ncols()];
            centre.iter_mut().zip(&self.nodes().row(node)).for_each(|(to, from)| *to = *from);
            let reaches = |&other: &usize| {
                self.distance_squared(other, centre)
                    <= (self.margin(node) + 1.0 / self.inverse_radii[other]).powi(2)
            };
            let found = self.neighbours.reaching(centre, self.margin(node));
            let mut list: Vec<u32> = found.into_iter().filter(reaches).map(|other| other as u32).collect();
            list.sort_unstable();
            list
        };
        self.lists.get_or_init(|| (0..self.nodes().nrows()).map(list).collect())
    }
}
