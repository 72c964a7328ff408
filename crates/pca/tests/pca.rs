//! Principal components of matrices whose singular values are known.

use std::f64::consts::PI;

use koopfuse_pca::{Components, Error, Pca};
use nalgebra::{DMatrix, dmatrix};

/// Orthonormal cosines, each with zero mean.
fn cosines(length: usize, count: usize) -> DMatrix<f64> {
    let scale = (2.0 / length as f64).sqrt();
    DMatrix::from_fn(length, count, |i, k| {
        scale * (PI * (k + 1) as f64 * (i as f64 + 0.5) / length as f64).cos()
    })
}

/// Data with mean 5 whose k-th axis is the k-th cosine, with variance `ratio^k`.
fn known(rows: usize, channels: usize, rank: usize, ratio: f64) -> DMatrix<f64> {
    let mut scores = cosines(rows, rank);
    for (k, mut column) in scores.column_iter_mut().enumerate() {
        column *= (rows as f64 * ratio.powi(k as i32)).sqrt();
    }
    (scores * cosines(channels, rank).transpose()).add_scalar(5.0)
}

#[test]
fn every_solver_finds_the_known_axes_and_variances() {
    for (rows, channels, rank, ratio) in
        [(600, 9, 8, 0.5), (12, 90, 8, 0.5), (500, 300, 200, 0.9), (300, 400, 6, 0.01), (300, 400, 3, 0.5)]
    {
        let found = Pca::leading(5).fit(&known(rows, channels, rank, ratio)).unwrap();
        assert_eq!(found.len(), rank.min(5));
        for (k, axis) in cosines(channels, found.len()).column_iter().enumerate() {
            assert!((found.variances()[k] / ratio.powi(k as i32) - 1.0).abs() < 1e-6, "{rows}×{channels}");
            assert!((found.axes().column(k).dot(&axis).abs() - 1.0).abs() < 1e-8, "{rows}×{channels}");
        }
    }
}

#[test]
fn energy_keeps_the_fewest_components_that_reach_it() {
    let found = Pca::energy(0.8).fit(&known(50, 6, 3, 0.5)).unwrap();
    assert_eq!(found.len(), 2);
    assert!((found.explained_energy()[1] - 6.0 / 7.0).abs() < 1e-12);
}

#[test]
fn whitening_gives_unit_covariance_and_can_be_undone() {
    let data = known(80, 7, 4, 0.1);
    let found = Pca::all().fit(&data).unwrap();
    let white = found.whiten(&data).unwrap();
    assert!((white.transpose() * &white / 80.0 - DMatrix::identity(4, 4)).norm() < 1e-10);
    assert!((found.unwhiten(&white).unwrap() - data).norm() < 1e-10);
}

#[test]
fn runs_fit_as_their_stack_does() {
    let data = known(700, 5, 3, 0.3);
    let runs = [data.rows(0, 301).into_owned(), DMatrix::zeros(0, 5), data.rows(301, 399).into_owned()];
    let found = Pca::all().fit_runs(&runs).unwrap();
    assert!((found.variances()[2] - 0.09).abs() + (found.mean()[4] - 5.0).abs() < 1e-12);
}

#[test]
fn degenerate_data_are_handled() {
    let constant = DMatrix::from_element(7, 3, 0.1);
    let found = Pca::all().fit(&constant).unwrap();
    assert!(found.is_empty());
    assert_eq!(found.reconstruct(&found.project(&constant).unwrap()).unwrap(), constant);
    assert_eq!(found.project(&dmatrix![1.0]), Err(Error::Columns { expected: 3, found: 1 }));
    assert_eq!(Pca::all().fit(&DMatrix::zeros(0, 3)), Err(Error::Empty));
    assert_eq!(Pca::all().fit(&dmatrix![1.0; f64::NAN]), Err(Error::NotFinite));
}

#[test]
fn stored_components_are_checked() {
    let found = Pca::all().fit(&known(20, 4, 2, 0.5)).unwrap();
    let mut stored = serde_json::to_value(&found).unwrap();
    assert_eq!(serde_json::from_value::<Components>(stored.clone()).unwrap(), found);
    stored["variances"] = serde_json::json!([1.0]);
    assert!(serde_json::from_value::<Components>(stored).is_err());
}
