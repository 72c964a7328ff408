//! Barycentric interpolation on a Delaunay triangulation.

use delaunator::{EMPTY, Point, triangulate};
use nalgebra::DMatrix;

use crate::sites::{Axis, Site, sites};
use crate::{Error, Interpolant, is_moderate};

/// Stands for the missing neighbour across an edge of the hull.
const OUTSIDE: u32 = u32::MAX;
/// Areas this small beside their terms are rounding error, and count as lying on the edge.
const ROUNDING: f64 = 1e-14;

/// Piecewise linear interpolation in a plane. Inside means within the points' convex hull.
#[derive(Clone, Debug)]
pub struct Delaunay {
    axes: [Axis; 2],
    sites: Vec<Site<2>>,
    /// A column for each row of the data.
    values: DMatrix<f64>,
    triangles: Vec<Triangle>,
    grid: Grid,
    /// A triangle in or near each cell of the grid.
    starts: Vec<u32>,
}

/// Corners run clockwise, and `across[k]` shares the edge from corner `k` to the next.
#[derive(Clone, Copy, Debug)]
struct Triangle {
    corners: [u32; 3],
    across: [u32; 3],
}

/// Where a walk ended.
enum Place {
    /// In this triangle, with these unnormalised weights for its corners.
    Within(usize, [f64; 3]),
    /// Beyond this edge of this triangle, on the hull.
    Beyond(usize, usize),
}

impl Delaunay {
    /// Triangulates `points`, which has two columns, with a row of `values` at each.
    pub fn new(points: &DMatrix<f64>, values: &DMatrix<f64>, axes: [Axis; 2]) -> Result<Self, Error> {
        let mut sites = sites::<2>(points, values, &axes)?;
        let _span = tracing::debug_span!("triangulate", points = sites.len()).entered();
        let grid = Grid::new(&sites);
        // Neighbours in the plane become neighbours in memory.
        sites.sort_by_cached_key(|site| grid.cell(site.0));
        // The triangulator merges points closer than an absolute tolerance, so give it points of size one.
        let size = grid.sides[0].max(grid.sides[1]);
        if !(grid.sides[0].min(grid.sides[1]) > 0.0 && is_moderate(1.0 / size)) {
            return Err(Error::Collinear);
        }
        let scale = (-size.log2().round()).exp2();
        let scaled: Vec<_> = sites.iter().map(|([x, y], _)| Point { x: x * scale, y: y * scale }).collect();
        let mesh = triangulate(&scaled);
        if mesh.is_empty() || mesh.len() >= OUTSIDE as usize {
            return Err(if mesh.is_empty() { Error::Collinear } else { Error::OutOfRange });
        }
        let triangle = |(corners, twins): (&[usize; 3], &[usize; 3])| Triangle {
            corners: corners.map(|corner| corner as u32),
            across: twins.map(|twin| if twin == EMPTY { OUTSIDE } else { (twin / 3) as u32 }),
        };
        let triangles =
            mesh.triangles.as_chunks().0.iter().zip(mesh.halfedges.as_chunks().0).map(triangle).collect();
        let mut surface =
            Self { axes, sites, values: values.transpose(), triangles, grid, starts: Vec::new() };
        surface.starts = surface.starts();
        Ok(surface)
    }

    /// Walks to each cell's centre from the one before, back and forth across the grid.
    fn starts(&self) -> Vec<u32> {
        let (side, mut last) = (self.grid.cells, 0);
        let mut starts = vec![0; side * side];
        for row in 0..side {
            for column in (0..side).map(|step| if row % 2 == 0 { step } else { side - 1 - step }) {
                let (Place::Within(found, _) | Place::Beyond(found, _)) =
                    self.walk(last, self.grid.centre(column, row));
                (last, starts[row * side + column]) = (found, found as u32);
            }
        }
        starts
    }

    fn corner(&self, triangle: usize, corner: usize) -> &Site<2> {
        &self.sites[self.triangles[triangle].corners[corner % 3] as usize]
    }

    /// Crosses edges that hide the point until none does. In a Delaunay triangulation this cannot cycle.
    fn walk(&self, mut triangle: usize, [x, y]: [f64; 2]) -> Place {
        for _ in 0..=self.triangles.len() {
            let corners = [0, 1, 2].map(|k| self.corner(triangle, k).0).map(|[cx, cy]| [cx - x, cy - y]);
            let terms = [(0, 1), (1, 2), (2, 0)]
                .map(|(a, b)| (corners[a][1] * corners[b][0], corners[a][0] * corners[b][1]));
            let areas = terms.map(|(plus, minus)| plus - minus);
            let hidden = (0..3).find(|&k| areas[k] < -ROUNDING * terms[k].0.abs());
            match hidden.map(|edge| (edge, self.triangles[triangle].across[edge])) {
                None if areas.iter().any(|&area| area > 0.0) => {
                    return Place::Within(triangle, [areas[1], areas[2], areas[0]].map(|area| area.max(0.0)));
                }
                None => break,
                Some((edge, OUTSIDE)) => return Place::Beyond(triangle, edge),
                Some((_, next)) => triangle = next as usize,
            }
        }
        Place::Beyond(triangle, 0)
    }

    /// The edge of the hull that follows (`turn` = 1) or precedes (2) this one, found by turning about their corner.
    fn along_hull(&self, mut triangle: usize, mut edge: usize, turn: usize) -> Option<(usize, usize)> {
        for _ in 0..self.triangles.len() {
            edge = (edge + turn) % 3;
            let next = self.triangles[triangle].across[edge];
            if next == OUTSIDE {
                return Some((triangle, edge));
            }
            edge = self.triangles[next as usize].across.iter().position(|&back| back as usize == triangle)?;
            triangle = next as usize;
        }
        None
    }

    /// Slides along the hull to its nearest point, and gives that point's triangle and weights.
    fn nearest_on_hull(&self, mut triangle: usize, mut edge: usize, [x, y]: [f64; 2]) -> (usize, [f64; 3]) {
        let fraction = |triangle, edge| {
            let ([ax, ay], [bx, by]) = (self.corner(triangle, edge).0, self.corner(triangle, edge + 1).0);
            ((x - ax) * (bx - ax) + (y - ay) * (by - ay))
                / ((bx - ax).powi(2) + (by - ay).powi(2) + f64::MIN_POSITIVE)
        };
        let mut along = fraction(triangle, edge);
        let forward = along > 1.0;
        for _ in 0..self.sites.len() {
            let past = if forward { along > 1.0 } else { along < 0.0 };
            let Some(next) =
                past.then(|| self.along_hull(triangle, edge, if forward { 1 } else { 2 })).flatten()
            else {
                break;
            };
            (triangle, edge) = next;
            along = fraction(triangle, edge);
        }
        let mut weights = [0.0; 3];
        (weights[edge], weights[(edge + 1) % 3]) = (1.0 - along.clamp(0.0, 1.0), along.clamp(0.0, 1.0));
        (triangle, weights)
    }
}

impl Interpolant for Delaunay {
    fn dimension(&self) -> usize {
        2
    }

    fn outputs(&self) -> usize {
        self.values.nrows()
    }

    fn evaluate(&self, point: &[f64], values: &mut [f64]) -> bool {
        let point = [0, 1].map(|axis| self.axes[axis].wrap(point[axis]));
        if !point.into_iter().all(is_moderate) {
            values.fill(f64::NAN);
            return false;
        }
        let ((triangle, weights), inside) =
            match self.walk(self.starts[self.grid.cell(point)] as usize, point) {
                Place::Within(triangle, weights) => ((triangle, weights), true),
                Place::Beyond(triangle, edge) => (self.nearest_on_hull(triangle, edge, point), false),
            };
        let (total, outputs) = (weights.iter().sum::<f64>(), self.outputs());
        let [a, b, c] =
            [0, 1, 2].map(|k| &self.values.as_slice()[self.corner(triangle, k).1 * outputs..][..outputs]);
        let weights = weights.map(|weight| weight / total);
        for (k, value) in values[..outputs].iter_mut().enumerate() {
            *value = weights[0] * a[k] + weights[1] * b[k] + weights[2] * c[k];
        }
        inside
    }
}

/// The bounding box, cut into about as many cells as there are points.
#[derive(Clone, Debug)]
struct Grid {
    origin: [f64; 2],
    sides: [f64; 2],
    /// Along each axis.
    cells: usize,
}

impl Grid {
    fn new(sites: &[Site<2>]) -> Self {
        let bound = |pick: fn(f64, f64) -> f64| {
            [0, 1].map(|axis| sites.iter().map(|site| site.0[axis]).fold(sites[0].0[axis], pick))
        };
        let (origin, far) = (bound(f64::min), bound(f64::max));
        Self { origin, sides: [far[0] - origin[0], far[1] - origin[1]], cells: sites.len().isqrt() }
    }

    fn cell(&self, point: [f64; 2]) -> usize {
        let index =
            |axis: usize| ((point[axis] - self.origin[axis]) / self.sides[axis] * self.cells as f64) as usize;
        index(1).min(self.cells - 1) * self.cells + index(0).min(self.cells - 1)
    }

    fn centre(&self, column: usize, row: usize) -> [f64; 2] {
        [(0, column), (1, row)]
            .map(|(axis, k)| self.origin[axis] + self.sides[axis] * (k as f64 + 0.5) / self.cells as f64)
    }
}
