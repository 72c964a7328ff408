//! A grid of about as many cells as there are points, whose lines crowd where the points do.

use crate::sites::Site;

/// An axis is first cut evenly, this many times as finely as its cells.
const BINS_PER_CELL: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// Along each axis.
    pub cells: usize,
    rulers: [Ruler; 2],
}

/// One axis, cut into cells that hold about equal numbers of points.
#[derive(Clone, Debug)]
struct Ruler {
    origin: f64,
    side: f64,
    bins_per_unit: f64,
    /// The cell of each bin.
    cells: Vec<u32>,
    /// The middle of each cell.
    centres: Vec<f64>,
}

impl Grid {
    pub fn new(sites: &[Site<2>]) -> Self {
        let cells = sites.len().isqrt();
        Self { cells, rulers: [0, 1].map(|axis| Ruler::new(sites.iter().map(|site| site.0[axis]), cells)) }
    }

    /// The sides of the points' bounding box.
    pub fn sides(&self) -> [f64; 2] {
        [self.rulers[0].side, self.rulers[1].side]
    }

    /// The cell nearest a point, counted row by row.
    pub fn cell(&self, [x, y]: [f64; 2]) -> usize {
        let index = |ruler: &Ruler, x| ruler.cells[ruler.bin(x)] as usize;
        index(&self.rulers[1], y) * self.cells + index(&self.rulers[0], x)
    }

    pub fn centre(&self, column: usize, row: usize) -> [f64; 2] {
        [self.rulers[0].centres[column], self.rulers[1].centres[row]]
    }
}

impl Ruler {
    fn new(values: impl ExactSizeIterator<Item = f64> + Clone, cells: usize) -> Self {
        let (origin, end) =
            values.clone().fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let (side, bins, total) = (end - origin, BINS_PER_CELL * cells, values.len());
        let bins_per_unit = bins as f64 / side;
        let mut ruler = Self { origin, side, bins_per_unit, cells: vec![0; bins], centres: Vec::new() };
        let mut counts = vec![0; bins];
        values.for_each(|x| counts[ruler.bin(x)] += 1);
        let mut before = 0;
        for (cell, count) in ruler.cells.iter_mut().zip(counts) {
            *cell = ((before + count / 2) * cells / total).min(cells - 1) as u32;
            before += count;
        }
        let edge = |cell: usize| ruler.cells.partition_point(|&other| (other as usize) < cell) as f64;
        ruler.centres =
            (0..cells).map(|cell| origin + edge(cell).midpoint(edge(cell + 1)) / bins_per_unit).collect();
        ruler
    }

    fn bin(&self, x: f64) -> usize {
        (((x - self.origin) * self.bins_per_unit) as u32 as usize).min(self.cells.len() - 1)
    }
}
