//! The form of model file format 1. It is frozen.

use serde::Deserialize;

use super::v2::{Accuracy, Coverage, Eigenvalue, Flow, Kind, Noise};

#[derive(Deserialize)]
pub(super) struct Model {
    pub flow: Flow,
    pub drift: Drift,
    pub sensors: Vec<Sensor>,
    pub deviations: Vec<f64>,
    pub coordinates: Vec<Eigenvalue>,
    pub accuracy: Vec<Accuracy>,
}

#[derive(Deserialize)]
pub(super) struct Drift {
    pub diffusion: [f64; 4],
    pub detuning: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct Sensor {
    pub basis: Shape,
    /// The entries column after column, the number of rows, and the number of columns.
    pub decoder: (Vec<f64>, usize, usize),
    pub deviations: Vec<f32>,
    pub noise: Vec<Noise>,
    pub step: f64,
    pub coverage: Coverage,
    pub ridge: Vec<f64>,
    pub groups: [usize; 4],
}

#[derive(Deserialize)]
pub(super) struct Shape {
    pub layout: Vec<Kind>,
    pub orders: [usize; 4],
    pub winding: [[i32; 2]; 2],
    pub domain: [(f64, f64); 3],
}

/// The degrees of a product of polynomials, with the number of leading waves that it multiplies.
type Product = ([usize; 3], usize);

impl Shape {
    /// The products and the harmonics that this shape stood for, in the order of the decoder's rows: all within an
    /// ellipsoid, with the harmonics nearest to its centre first. `None` for orders that no release wrote.
    pub fn terms(&self) -> Option<(Vec<Product>, Vec<[i32; 2]>)> {
        let count = |other: Kind| self.layout.iter().filter(|&&kind| kind != other).count();
        let (amplitudes, angles) = (count(Kind::Angle), count(Kind::Real));
        let is_small = self.orders.iter().all(|&order| order <= 63)
            && self.orders.iter().map(|order| order + 1).product::<usize>() <= 100_000;
        if !(is_small && amplitudes <= 3 && angles <= 2 && amplitudes + angles <= 4) {
            return None;
        }
        let degrees: [usize; 3] =
            std::array::from_fn(|axis| if axis < amplitudes { self.orders[axis] } else { 0 });
        let turns: [i32; 2] =
            std::array::from_fn(|own| if own < angles { self.orders[amplitudes + own] as i32 } else { 0 });
        let extent = |order: usize, top: usize| (order as f64 / (top as f64 + 0.5)).powi(2);
        let wave_extent = |k: &[i32; 2]| {
            extent(k[0].unsigned_abs() as usize, turns[0] as usize)
                + extent(k[1].unsigned_abs() as usize, turns[1] as usize)
        };
        let all = (0..=turns[0]).flat_map(|a| (-turns[1]..=turns[1]).map(move |b| [a, b]));
        let mut harmonics: Vec<[i32; 2]> = all.filter(|k| *k > [0, 0] && wave_extent(k) <= 1.0).collect();
        harmonics.sort_by(|a, b| wave_extent(a).total_cmp(&wave_extent(b)));
        let all = (0..=degrees[0])
            .flat_map(|a| (0..=degrees[1]).flat_map(move |b| (0..=degrees[2]).map(move |c| [a, b, c])));
        let product = |own: [usize; 3]| {
            let room = (0..3).fold(1.0, |room, axis| room - extent(own[axis], degrees[axis]));
            (room >= 0.0).then(|| (own, 1 + 2 * harmonics.partition_point(|k| wave_extent(k) <= room)))
        };
        Some((all.filter_map(product).collect(), harmonics))
    }
}
