//! The identities that shape functions satisfy.

use koopfuse_mls::{Basis, Error, Mls};
use nalgebra::{DMatrix, dmatrix};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn cloud(rows: usize, dimension: usize, seed: u64) -> DMatrix<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    DMatrix::from_fn(rows, dimension, |_, _| random.random_range(-1.0f64..1.0).powi(3))
}

/// The largest errors in reproducing the constant, and the first `axes` coordinates.
fn errors(basis: &Basis, points: &DMatrix<f64>, axes: usize) -> (f64, f64) {
    let found = basis.matrix(points).unwrap();
    assert!(found.outside.is_empty());
    let sums = &found.values * DMatrix::from_element(basis.nodes().nrows(), 1, 1.0);
    (sums.add_scalar(-1.0).amax(), (&found.values * basis.nodes() - points).columns(0, axes).amax())
}

#[test]
fn shape_functions_sum_to_one_and_reproduce_linear_fields() {
    for dimension in 1..=5 {
        let basis = Mls::default().leaf_capacity(8).reach(7.0).fit(&cloud(1500, dimension, 1)).unwrap();
        let (constant, linear) = errors(&basis, &cloud(200, dimension, 2), dimension);
        assert!(constant < 1e-12 && linear < 1e-11, "{dimension}: {constant} {linear}");
    }
}

#[test]
fn values_match_the_textbook_formula() {
    let basis = Mls::default().leaf_capacity(10).reach(6.0).fit(&cloud(800, 2, 3)).unwrap();
    let points = cloud(40, 2, 4);
    let terms = basis.nodes().clone().insert_column(0, 1.0);
    let (sparse, (nodes, block)) =
        (DMatrix::from(&basis.matrix(&points).unwrap().values), basis.block(&points).unwrap());
    for (row, point) in points.row_iter().enumerate() {
        let weighted = terms.map_with_location(|node, _, term| {
            term * match (basis.nodes().row(node) - point).norm() / (6.0 * basis.half_widths()[node]) {
                q if q < 0.5 => 2.0 / 3.0 - 4.0 * q * q + 4.0 * q.powi(3),
                q => 4.0 / 3.0 * (1.0 - q).max(0.0).powi(3),
            }
        });
        let moments = terms.transpose() * &weighted;
        let expected = weighted * moments.try_inverse().unwrap() * dmatrix![1.0; point[0]; point[1]];
        assert!((sparse.row(row).transpose() - &expected).amax() < 1e-10);
        assert!((block.row(row).transpose() - expected.select_rows(&nodes)).amax() < 1e-10);
    }
}

#[test]
fn a_uniform_grid_gives_equal_leaves() {
    let points = DMatrix::from_fn(512, 3, |row, axis| (row >> (3 * axis) & 7) as f64);
    let basis = Mls::default().leaf_capacity(8).fit(&points).unwrap();
    assert_eq!(basis.half_widths(), [0.875; 64]);
}

#[test]
fn flat_collinear_and_quantised_data_are_not_singular() {
    let flat = cloud(3000, 2, 5).insert_column(2, 0.25);
    let line = cloud(3000, 1, 6) * dmatrix![1.0, 1.0, 1.0];
    let quantised = cloud(3000, 3, 7).map(|x| (3.0 * x).round());
    for points in [flat, line, quantised] {
        let basis = Mls::default().leaf_capacity(200).fit(&points).unwrap();
        let (constant, linear) = errors(&basis, &points, 2);
        assert!(constant < 1e-6 && linear < 1e-6, "{constant} {linear}");
    }
    let stacked = cloud(3000, 2, 8).insert_columns(0, 3, 0.0);
    assert!(errors(&Mls::default().fit(&stacked).unwrap(), &stacked.rows(0, 50).into_owned(), 0).0 < 1e-6);
    let same = DMatrix::from_element(100, 2, 3.0);
    assert_eq!(errors(&Mls::default().fit(&same).unwrap(), &same, 2), (0.0, 0.0));
}

#[test]
fn points_outside_the_support_are_reported() {
    let basis = Mls::default().fit(&cloud(500, 2, 9)).unwrap();
    let found = basis.matrix(&dmatrix![0.0, 0.0; 50.0, 0.0; f64::NAN, 0.0; 1e300, 0.0]).unwrap();
    assert_eq!(found.outside, [1, 2, 3]);
    assert_eq!(found.values.nnz(), found.values.row(0).nnz());
    assert!(basis.block(&dmatrix![50.0, 0.0]).unwrap().0.is_empty());
}

#[test]
fn bad_input_and_damaged_storage_are_errors() {
    assert_eq!(Mls::default().fit(&DMatrix::zeros(0, 2)).unwrap_err(), Error::Empty);
    assert_eq!(Mls::default().fit(&dmatrix![f64::NAN]).unwrap_err(), Error::NotFinite);
    assert_eq!(Mls::default().reach(1.0).fit(&cloud(9, 2, 0)).unwrap_err(), Error::Reach);
    let basis = Mls::default().fit(&cloud(200, 2, 0)).unwrap();
    let mut stored = serde_json::to_value(&basis).unwrap();
    assert_eq!(serde_json::from_value::<Basis>(stored.clone()).unwrap().nodes(), basis.nodes());
    stored["half_widths"] = serde_json::json!([1.0]);
    assert!(serde_json::from_value::<Basis>(stored).is_err());
}
