//! Barycentric interpolation on a Delaunay triangulation.

use delaunator::{EMPTY, Point, triangulate};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::grid::Grid;
use crate::order::sorted_places;
use crate::sites::{Axis, Site, sites};
use crate::{Error, Interpolant, is_moderate};

/// Stands for the missing neighbour across an edge of the hull.
const OUTSIDE: u32 = u32::MAX;
/// Areas this small beside their terms are rounding error, and count as lying on the edge.
const ROUNDING: f64 = 1e-14;
/// Rows of the grid in one parallel task.
const BAND: usize = 32;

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
        let unsorted = sites.clone();
        let places = sorted_places(unsorted.iter().map(|site| grid.cell(site.0)), grid.cells.pow(2));
        places.zip(&unsorted).for_each(|(place, site)| sites[place] = *site);
        // The triangulator merges points closer than an absolute tolerance, so give it points of size one.
        let [width, height] = grid.sides();
        let size = width.max(height);
        if !(width.min(height) > 0.0 && is_moderate(1.0 / size)) {
            return Err(Error::Collinear);
        }
        let scale = (-size.log2().round()).exp2();
        let scaled: Vec<_> = sites.iter().map(|([x, y], _)| Point { x: x * scale, y: y * scale }).collect();
        let mesh = triangulate(&scaled);
        if mesh.is_empty() || mesh.len() >= OUTSIDE as usize {
            return Err(if mesh.is_empty() { Error::Collinear } else { Error::OutOfRange });
        }
        // And so do neighbouring triangles.
        let firsts = mesh.triangles.iter().copied().step_by(3);
        let places: Vec<u32> = sorted_places(firsts, sites.len()).map(|place| place as u32).collect();
        let mut triangles = vec![Triangle { corners: [0; 3], across: [OUTSIDE; 3] }; places.len()];
        for (edge, (&corner, &twin)) in mesh.triangles.iter().zip(&mesh.halfedges).enumerate() {
            let triangle = &mut triangles[places[edge / 3] as usize];
            triangle.corners[edge % 3] = corner as u32;
            if twin != EMPTY {
                triangle.across[edge % 3] = places[twin / 3];
            }
        }
        let mut surface =
            Self { axes, sites, values: values.transpose(), triangles, grid, starts: Vec::new() };
        surface.starts = surface.starts();
        Ok(surface)
    }

    /// Walks to each cell's centre from the one before, back and forth across the grid.
    fn starts(&self) -> Vec<u32> {
        let side = self.grid.cells;
        let mut starts = vec![0; side * side];
        starts.par_chunks_mut(BAND * side).enumerate().for_each(|(band, starts)| {
            let mut last = 0;
            for (row, starts) in starts.chunks_exact_mut(side).enumerate() {
                for column in (0..side).map(|step| if row % 2 == 0 { step } else { side - 1 - step }) {
                    let (Place::Within(found, _) | Place::Beyond(found, _)) =
                        self.walk(last, self.grid.centre(column, band * BAND + row));
                    (last, starts[column]) = (found, found as u32);
                }
            }
        });
        starts
    }

    fn corner(&self, triangle: usize, corner: usize) -> &Site<2> {
        &self.sites[self.triangles[triangle].corners[corner % 3] as usize]
    }

    /// Crosses edges that hide the point until none does. In a Delaunay triangulation this cannot cycle.
    fn walk(&self, mut triangle: usize, [x, y]: [f64; 2]) -> Place {
        for _ in 0..=self.triangles.len() {
            let offset = |k: usize| {
                let [cx, cy] = self.corner(triangle, k).0;
                [cx - x, cy - y]
            };
            // Twice the area that an edge spans with the point, and whether it is negative beyond rounding.
            let side = |from: [f64; 2], to: [f64; 2]| {
                let area = from[1] * to[0] - from[0] * to[1];
                (area.max(0.0), u32::from(area < -ROUNDING * (from[1] * to[0]).abs()))
            };
            let (a, b, c) = (offset(0), offset(1), offset(2));
            let (ab, bc, ca) = (side(a, b), side(b, c), side(c, a));
            let hidden = ab.1 | bc.1 << 1 | ca.1 << 2;
            if hidden == 0 {
                if ab.0 + bc.0 + ca.0 > 0.0 {
                    return Place::Within(triangle, [bc.0, ca.0, ab.0]);
                }
                break;
            }
            let edge = hidden.trailing_zeros() as usize;
            match self.triangles[triangle].across[edge] {
                OUTSIDE => return Place::Beyond(triangle, edge),
                next => triangle = next as usize,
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
        let point = [self.axes[0].wrap(point[0]), self.axes[1].wrap(point[1])];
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
        let known = |k| &self.values.as_slice()[self.corner(triangle, k).1 * outputs..][..outputs];
        let (a, b, c) = (known(0), known(1), known(2));
        let weights = [weights[0] / total, weights[1] / total, weights[2] / total];
        for (k, value) in values[..outputs].iter_mut().enumerate() {
            *value = weights[0] * a[k] + weights[1] * b[k] + weights[2] * c[k];
        }
        inside
    }
}
