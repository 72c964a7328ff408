//! Interpolation of known fields.

use std::f64::consts::TAU;

use koopfuse_scatter::{Axis, Delaunay, Error, Interpolant, LocalLinear};
use nalgebra::{DMatrix, dmatrix};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const PLANE: [Axis; 2] = [Axis::Open; 2];

fn cloud(rows: usize, dimension: usize, seed: u64) -> DMatrix<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    DMatrix::from_fn(rows, dimension, |_, _| random.random())
}

fn linear(points: &DMatrix<f64>) -> DMatrix<f64> {
    (points * DMatrix::from_fn(points.ncols(), 2, |axis, output| (1 + axis + 3 * output) as f64))
        .add_scalar(1.0)
}

#[test]
fn triangles_reproduce_linear_fields_and_give_the_nearest_point_of_the_hull() {
    // Rounding puts many points on the square's edges, on common circles, and on top of each other.
    for (steps, size) in [(10.0, 1.0), (1e3, 1e-20), (1e9, 1e20)] {
        let mut points = cloud(3000, 2, 1).map(|x| (x * steps).round() / steps);
        points.rows_mut(0, 4).copy_from(&dmatrix![0.0, 0.0; 0.0, 1.0; 1.0, 0.0; 1.0, 1.0]);
        let surface = Delaunay::new(&(&points * size), &linear(&points), PLANE).unwrap();
        let queries = cloud(9000, 2, 2).map(|x| 2.0 * x - 0.5);
        let found = surface.interpolate(&(&queries * size)).unwrap();
        let nearest = queries.map(|x| x.clamp(0.0, 1.0));
        assert!((found.values - linear(&nearest)).amax() < 1e-10);
        assert!((0..9000).all(|row| found.inside[row] == (nearest.row(row) == queries.row(row))));
        assert!(surface.interpolate(&(points * size)).unwrap().inside.iter().all(|&inside| inside));
    }
}

#[test]
fn triangles_pass_through_the_data() {
    let (points, values) = (cloud(500, 2, 3), cloud(500, 3, 4));
    let found = Delaunay::new(&points, &values, PLANE).unwrap().interpolate(&points).unwrap();
    assert!((found.values - values).amax() < 1e-12);
}

#[test]
fn a_torus_has_no_seam_and_no_outside() {
    let field = |points: &DMatrix<f64>| {
        DMatrix::from_fn(points.nrows(), 1, |row, _| {
            (TAU * points[(row, 0)]).sin() * (TAU * points[(row, 1)]).cos()
        })
    };
    let (points, axes) = (cloud(8000, 2, 5), [Axis::Periodic(1.0); 2]);
    let queries = cloud(2000, 2, 6).map(|x| 7.0 * x - 3.0);
    let triangles = Delaunay::new(&points, &field(&points), axes).unwrap().interpolate(&queries).unwrap();
    let local = LocalLinear::new(&points, &field(&points), &axes).unwrap().interpolate(&queries).unwrap();
    for found in [triangles, local] {
        assert!((found.values - field(&queries)).amax() < 0.02);
        assert!(found.inside.iter().all(|&inside| inside));
    }
}

#[test]
fn local_fits_reproduce_linear_fields_in_every_dimension() {
    for dimension in 1..=6 {
        let points = cloud(1000, dimension, 7);
        let surface = LocalLinear::new(&points, &linear(&points), &vec![Axis::Open; dimension]).unwrap();
        let queries = cloud(100, dimension, 8).map(|x| 0.25 + 0.5 * x);
        let found = surface.interpolate(&queries).unwrap();
        let errors = found.values - linear(&queries);
        assert!(found.inside.iter().filter(|&&inside| inside).count() >= 95);
        assert!((0..100).all(|row| !found.inside[row] || errors.row(row).amax() < 1e-6));
        let far = surface.interpolate(&queries.add_scalar(50.0)).unwrap();
        assert!(!far.inside.contains(&true) && far.values.amax() < 3.0 * linear(&points).amax());
    }
}

#[test]
fn clusters_on_a_line_are_bridged_unless_they_are_far_apart() {
    let queries = cloud(500, 1, 10) * TAU;
    let between = |clusters: usize| {
        let points =
            cloud(4000, 1, 11).map_with_location(|row, _, x| (row as f64 + 1e-3 * x) * TAU / clusters as f64);
        let circle = LocalLinear::new(&points, &points.map(f64::sin), &[Axis::Periodic(TAU)]).unwrap();
        circle.interpolate(&queries).unwrap()
    };
    // A chord of length h is within h²/8 of a sine.
    let near = between(48);
    assert!((near.values - queries.map(f64::sin)).amax() < (TAU / 48.0).powi(2) / 7.0);
    assert!(!near.inside.contains(&false));
    assert!(between(4).inside.iter().filter(|&&inside| inside).count() < 200);
}

#[test]
fn degenerate_data_are_handled() {
    let line = cloud(50, 1, 9) * dmatrix![1.0, 2.0];
    assert_eq!(Delaunay::new(&line, &linear(&line), PLANE).unwrap_err(), Error::Collinear);
    let found =
        LocalLinear::new(&line, &linear(&line), &PLANE).unwrap().interpolate(&dmatrix![0.5, 1.0; 0.5, 1.2]);
    let found = found.unwrap();
    assert!((found.values[0] - 3.5).abs() < 1e-6 && found.inside == [true, false]);

    let (same, mut value) = (DMatrix::from_element(100, 2, 1.0), [0.0]);
    let counts = DMatrix::from_fn(100, 1, |row, _| row as f64);
    assert_eq!(Delaunay::new(&same, &counts, PLANE).unwrap_err(), Error::Collinear);
    let surface = LocalLinear::new(&same, &counts, &PLANE).unwrap();
    assert!(surface.evaluate(&[1.0, 1.0], &mut value) && (value[0] - 49.5).abs() < 1e-12);
    assert!(!surface.evaluate(&[f64::NAN, 1.0], &mut value) && value[0].is_nan());

    assert_eq!(Delaunay::new(&DMatrix::zeros(0, 2), &DMatrix::zeros(0, 1), PLANE).unwrap_err(), Error::Empty);
    assert_eq!(
        Delaunay::new(&dmatrix![f64::NAN, 0.0], &dmatrix![1.0], PLANE).unwrap_err(),
        Error::OutOfRange
    );
}
