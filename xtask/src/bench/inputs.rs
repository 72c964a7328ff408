//! Seeded inputs for the jobs that time one building block.

use std::fmt::Write as _;

use anyhow::Result;
use koopfuse_linalg::add_product;
use koopfuse_pca::Pca;
use nalgebra::{DMatrix, Vector2};
use rand::Rng;
use rand_distr::StandardNormal;

use super::store::Store;
use crate::experiment::generator;

pub const DUFFING_PAIRS: usize = 200_000;
pub const GAUSSIANS: [usize; 2] = [20, 25];
pub const COMPONENTS: usize = 20;

/// Runs of ten steps of 0.25 on `ẍ = −ẋ/2 + x − x³`, from `[−2, 2]²`, and a grid of centres over that square.
pub fn duffing(store: &Store) -> Result<()> {
    const STEP: f64 = 0.025;
    let field = |s: Vector2<f64>| Vector2::new(s.y, -0.5 * s.y + s.x - s.x.powi(3));
    let advance = |s: Vector2<f64>, _| {
        let first = field(s);
        let second = field(s + first * (STEP / 2.0));
        let third = field(s + second * (STEP / 2.0));
        s + (first + 2.0 * (second + third) + field(s + third * STEP)) * (STEP / 6.0)
    };
    let mut random = generator(1, "duffing");
    let run = |_| {
        let start = Vector2::from_fn(|_, _| random.random_range(-2.0..2.0));
        let states: Vec<_> =
            std::iter::successors(Some(start), |&s| Some((0..10).fold(s, advance))).take(11).collect();
        DMatrix::from_fn(states.len(), 2, |row, axis| states[row][axis])
    };
    store.keep("duffing", || Ok((0..DUFFING_PAIRS / 10).map(run).collect()))?;
    let centre = |k: usize, axis: usize| {
        4.0 * [k / GAUSSIANS[1], k % GAUSSIANS[1]][axis] as f64 / (GAUSSIANS[axis] - 1) as f64 - 2.0
    };
    store.keep("centres", || Ok(vec![DMatrix::from_fn(GAUSSIANS[0] * GAUSSIANS[1], 2, centre)]))
}

/// 100,000 uniform points with a value each, and 1,000,000 queries in no order, all inside the hull.
pub fn scattered(store: &Store) -> Result<()> {
    store.keep("sites", || {
        let mut random = generator(1, "sites");
        let mut sites = DMatrix::from_fn(100_000, 3, |_, _| random.random::<f64>());
        sites.row_iter_mut().for_each(|mut site| site[2] = (9.0 * site[0]).sin() * (7.0 * site[1]).cos());
        Ok(vec![sites])
    })?;
    let mut random = generator(1, "queries");
    store.keep("queries", || Ok(vec![DMatrix::from_fn(1_000_000, 2, |_, _| random.random_range(0.01..0.99))]))
}

/// 20,000 rows of 5,000 channels: 300 modes whose variances fall as `k^(−5/3)`, and 1% noise. And its variances.
pub fn wide_matrix(store: &Store) -> Result<()> {
    store.keep("matrix", || {
        let mut random = generator(1, "matrix");
        let mut normal = |rows, columns, size: fn(usize) -> f64| {
            DMatrix::from_fn(rows, columns, |_, column| {
                size(column) * random.sample::<f64, _>(StandardNormal)
            })
        };
        let scores = normal(20_000, 300, |mode| (mode as f64 + 1.0).powf(-5.0 / 6.0));
        let (modes, mut matrix) = (normal(300, 5000, |_| 1.0), normal(20_000, 5000, |_| 0.015));
        add_product(&mut matrix, 1.0, &scores, &modes);
        Ok(vec![matrix])
    })?;
    store.keep("variances", || {
        let exact = Pca::leading(COMPONENTS).tolerance(1e-10).fit(&store.matrix("matrix")?)?;
        Ok(vec![DMatrix::from_row_slice(1, COMPONENTS, exact.variances())])
    })
}

/// 500 MB of text: a clock and 15 channels with eight decimals.
pub fn table(store: &Store) -> Result<()> {
    store.file("table.csv", |file| {
        let (mut random, mut written) = (generator(1, "table"), 0);
        let mut line = (1..=15).fold("t".to_owned(), |line, channel| format!("{line},c{channel}"));
        for row in 0.. {
            writeln!(file, "{line}")?;
            written += line.len() + 1;
            if written >= 500_000_000 {
                break;
            }
            line = format!("{:.3}", f64::from(row) / 1e3);
            for _ in 0..15 {
                write!(line, ",{:.8}", 1.0 + random.sample::<f64, _>(StandardNormal))?;
            }
        }
        Ok(())
    })
}
