//! The 2^d-tree that places the nodes.

use nalgebra::DMatrix;

use crate::{Basis, Error, check_points};

/// Leaves a million times smaller than the cloud would only resolve rounding and quantisation.
const DEEPEST: usize = 20;

/// Settings for the shape functions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mls {
    leaf_capacity: usize,
    reach: f64,
}

impl Default for Mls {
    fn default() -> Self {
        Self { leaf_capacity: 28, reach: 12.0 }
    }
}

impl Mls {
    /// Splits a cell that holds more points than this (28 unless set), unless they all coincide.
    pub fn leaf_capacity(self, leaf_capacity: usize) -> Self {
        Self { leaf_capacity, ..self }
    }

    /// The radius of a node's weight, in half-widths of its leaf (12 unless set). It must exceed √d, so that the
    /// weight covers the leaf. A longer reach gives smoother and less sparse functions.
    pub fn reach(self, reach: f64) -> Self {
        Self { reach, ..self }
    }

    /// Places a node at the centre of each occupied leaf. Cells are cubes, so scale the coordinates alike first.
    pub fn fit(&self, points: &DMatrix<f64>) -> Result<Basis, Error> {
        check_points(points)?;
        let _span =
            tracing::debug_span!("tree", points = points.nrows(), dimension = points.ncols()).entered();
        let centre: Vec<f64> = points.column_iter().map(|axis| axis.min().midpoint(axis.max())).collect();
        let side = points.column_iter().map(|axis| axis.max() - axis.min()).fold(0.0, f64::max);
        let mut tree =
            Tree { points, capacity: self.leaf_capacity, centres: Vec::new(), half_widths: Vec::new() };
        let mut rows: Vec<(usize, usize)> = (0..points.nrows()).map(|row| (0, row)).collect();
        tree.split(&mut rows, &centre, if side > 0.0 { side / 2.0 } else { 1.0 }, 0);
        let nodes = DMatrix::from_row_slice(tree.half_widths.len(), points.ncols(), &tree.centres);
        Basis::new(nodes, tree.half_widths, self.reach)
    }
}

struct Tree<'a> {
    points: &'a DMatrix<f64>,
    capacity: usize,
    centres: Vec<f64>,
    half_widths: Vec<f64>,
}

impl Tree<'_> {
    /// Adds the leaves under a cell, depth first. Each of `rows` is a slot for a child's number, and a row.
    fn split(&mut self, rows: &mut [(usize, usize)], centre: &[f64], half_width: f64, depth: usize) {
        let points = self.points;
        let coincide = || rows.iter().all(|&(_, row)| points.row(row) == points.row(rows[0].1));
        if rows.len() <= self.capacity || depth == DEEPEST || coincide() {
            self.centres.extend(centre);
            self.half_widths.push(half_width);
            return;
        }
        for (child, row) in rows.iter_mut() {
            *child = centre
                .iter()
                .enumerate()
                .map(|(axis, &c)| usize::from(points[(*row, axis)] > c) << axis)
                .sum();
        }
        rows.sort_unstable_by_key(|&(child, _)| child);
        for rows in rows.chunk_by_mut(|a, b| a.0 == b.0) {
            let shift = |(axis, c): (usize, &f64)| c + half_width * ((rows[0].0 >> axis & 1) as f64 - 0.5);
            let centre: Vec<f64> = centre.iter().enumerate().map(shift).collect();
            self.split(rows, &centre, half_width / 2.0, depth + 1);
        }
    }
}
