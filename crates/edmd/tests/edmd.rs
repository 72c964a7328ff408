//! EDMD on systems whose Koopman spectra are known.

use koopfuse_edmd::{Dictionary, Error, Fourier, Gram, Lifted, Polynomial, Radial, Spectrum};
use nalgebra::{DMatrix, dmatrix};
use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn cloud(rows: usize, columns: usize) -> DMatrix<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    DMatrix::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0))
}

/// `(x, y) ↦ (0.9x, 0.5y + 0.3x²)`, whose eigenfunctions include x, x² and y − 0.3x²/0.31.
fn step(points: &DMatrix<f64>) -> DMatrix<f64> {
    points.map_with_location(
        |row, axis, x| if axis == 0 { 0.9 * x } else { 0.5 * x + 0.3 * points[(row, 0)].powi(2) },
    )
}

fn nearest(spectrum: &Spectrum, value: impl Into<Complex64>) -> (usize, f64) {
    let value = value.into();
    let gaps = spectrum.eigenpairs().iter().map(|pair| (pair.multiplier.0 - value).norm());
    gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// Hides a dictionary's locality.
struct Global<'a, D>(&'a D);

impl<D: Dictionary> Dictionary for Global<'_, D> {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }
    fn size(&self) -> usize {
        self.0.size()
    }
    fn lift(&self, points: &DMatrix<f64>) -> Lifted {
        self.0.lift(points)
    }
}

#[test]
fn edmd_is_exact_on_an_invariant_subspace_and_residuals_expose_the_rest() {
    let (points, dictionary) = (cloud(3000, 2), Polynomial::new(2, 2).unwrap());
    let spectrum = Gram::of_pairs(&dictionary, &points, &step(&points)).unwrap().spectrum().unwrap();
    for multiplier in [1.0, 0.9, 0.81, 0.5] {
        let (index, gap) = nearest(&spectrum, multiplier);
        assert!(gap < 1e-12 && spectrum.eigenpairs()[index].residual.unwrap() < 1e-6);
    }
    let now = spectrum.eigenfunctions(&dictionary, &points).unwrap();
    let next = spectrum.eigenfunctions(&dictionary, &step(&points)).unwrap();
    for (k, pair) in spectrum.eigenpairs().iter().enumerate() {
        assert!((now.column(k).norm_squared() / 3000.0 - 1.0).abs() < 1e-10);
        let direct = (next.column(k) - now.column(k) * pair.multiplier.0).norm() / now.column(k).norm();
        assert!((direct - pair.residual.unwrap()).abs() < 1e-6);
    }
    assert!(spectrum.eigenpairs()[5].residual.unwrap() > 1e-2);
}

#[test]
fn modes_advance_a_linear_system() {
    let (points, dictionary) = (cloud(50, 2), Polynomial::new(2, 2).unwrap());
    let later = &points * dmatrix![0.8, 0.3; -0.4, 0.7];
    let spectrum = Gram::of_pairs(&dictionary, &points, &later).unwrap().spectrum().unwrap();
    let mut modes = spectrum.modes(&dictionary, &points, &points).unwrap();
    modes.row_iter_mut().zip(spectrum.eigenpairs()).for_each(|(mut mode, pair)| mode *= pair.multiplier.0);
    let advanced = spectrum.eigenfunctions(&dictionary, &points).unwrap() * modes;
    assert!((advanced - later.map(Complex64::from)).norm() < 1e-10);
}

#[test]
fn a_rotation_of_the_torus_has_the_lattice_of_its_frequencies() {
    let run = DMatrix::from_fn(2500, 2, |row, axis| row as f64 * [0.31, 0.173][axis]);
    let spectrum = Gram::of_runs(&Fourier::new(&[6.0, 2.0], 1).unwrap(), &[run]).unwrap().spectrum().unwrap();
    assert_eq!(spectrum.eigenpairs().len(), 9);
    for (j, k) in [(1.0, 0.0), (0.0, 1.0), (1.0, -1.0), (-1.0, -1.0)] {
        let turn = std::f64::consts::TAU * (j * 0.31 / 6.0 + k * 0.173 / 2.0);
        assert!(nearest(&spectrum, Complex64::cis(turn)).1 < 1e-10);
    }
}

#[test]
fn pairs_never_span_runs_and_sums_merge() {
    let dictionary = Polynomial::new(1, 2).unwrap();
    let runs = [1.0, -3.0].map(|start| DMatrix::from_fn(1500, 1, |row, _| start * 0.999f64.powi(row as i32)));
    let mut merged = Gram::of_runs(&dictionary, &runs[..1]).unwrap();
    let sent = serde_json::to_string(&Gram::of_runs(&dictionary, &runs[1..]).unwrap()).unwrap();
    merged.merge(&serde_json::from_str(&sent).unwrap()).unwrap();
    for gram in [merged, Gram::of_runs(&dictionary, &runs).unwrap()] {
        let spectrum = gram.spectrum().unwrap();
        assert_eq!(gram.pairs(), 2998);
        assert!(nearest(&spectrum, 0.999).1 < 1e-12);
        assert!(spectrum.eigenpairs().iter().all(|pair| pair.residual.unwrap() < 1e-6));
    }
}

#[test]
fn dependent_channels_in_any_units_only_lower_the_rank() {
    let run = DMatrix::from_fn(40, 3, |row, axis| [1e6, 2e-6, 0.0][axis] * 0.9f64.powi(row as i32));
    let spectrum = Gram::of_runs(&Polynomial::new(3, 2).unwrap(), &[run]).unwrap().spectrum().unwrap();
    assert_eq!(spectrum.eigenpairs().len(), 3);
    assert!(nearest(&spectrum, 0.81).1 < 1e-10);
}

#[test]
fn gaussians_match_the_standard_exponential() {
    let points = DMatrix::from_fn(1000, 1, |row, _| row as f64 * 0.008);
    let lifted = Radial::new(dmatrix![0.0], 0.5).unwrap().lift(&points);
    for (x, value) in points.iter().zip(&lifted.values) {
        assert!((value / (-4.0 * x * x).exp() - 1.0).abs() < 2e-15);
    }
}

#[test]
fn locality_and_threads_change_nothing() {
    let centres = DMatrix::from_fn(144, 2, |k, axis| [k % 12, k / 12][axis] as f64 / 5.5 - 1.0);
    let (dictionary, points) = (Radial::new(centres, 0.15).unwrap(), cloud(4000, 2));
    assert!(dictionary.is_local());
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Gram::of_pairs(&dictionary, &points, &step(&points)).unwrap())
    };
    assert_eq!(on(1), on(3));
    let local = on(2).spectrum().unwrap();
    let global = Gram::of_pairs(&Global(&dictionary), &points, &step(&points)).unwrap().spectrum().unwrap();
    assert!(global.eigenpairs()[..8].iter().all(|pair| nearest(&local, pair.multiplier.0).1 < 1e-8));
}

#[test]
fn bad_input_is_an_error() {
    let dictionary = Polynomial::new(1, 2).unwrap();
    assert_eq!(Gram::of_runs(&dictionary, &[dmatrix![1.0]]).unwrap().spectrum(), Err(Error::NoPairs));
    assert_eq!(Gram::of_runs(&dictionary, &[dmatrix![1.0; f64::NAN]]), Err(Error::NotFinite));
    assert_eq!(Gram::of_runs(&dictionary, &[dmatrix![1.0; 1e200]]), Err(Error::NotFinite));
    assert!(matches!(Gram::of_runs(&dictionary, &[cloud(3, 2)]), Err(Error::Size { .. })));
    assert!(Polynomial::new(100, 100).is_err() && Fourier::new(&[0.0], 1).is_err());
    assert!(Radial::new(dmatrix![0.0], 0.0).is_err());
}

#[cfg(feature = "mls")]
#[test]
fn the_sparse_solver_agrees_with_the_dense_one_and_is_exact_on_a_linear_system() {
    use koopfuse_edmd::Multiplier;

    let points = cloud(6000, 2);
    let basis = koopfuse_mls::Mls::default().leaf_capacity(28).reach(5.0).fit(&points).unwrap();
    assert!(basis.size() > 300, "several panels are eliminated");
    let gram = Gram::of_pairs(&basis, &points, &(&points * dmatrix![0.8, 0.1; -0.1, 0.8])).unwrap();
    let spiral = Complex64::new(0.8, 0.1);
    let sparse = gram.spectrum_near(&[Multiplier(1.01.into()), Multiplier(spiral * 1.02)], 3).unwrap();
    let dense = gram.spectrum().unwrap();
    assert_eq!(sparse.eigenpairs().len(), 6);
    assert!(sparse.eigenpairs().iter().all(|pair| nearest(&dense, pair.multiplier.0).1 < 1e-5));
    for multiplier in [Complex64::ONE, spiral] {
        let (index, gap) = nearest(&sparse, multiplier);
        assert!(gap < 1e-7 && sparse.eigenpairs()[index].residual.unwrap() < 1e-5);
    }
}

#[test]
fn runs_of_any_lengths_sum_as_their_pairs_do() {
    let lengths = [1, 2, 2, 7, 11, 7, 11, 11, 300, 2049, 4500];
    let points = cloud(lengths.iter().sum(), 2);
    let (mut runs, mut starts, mut first) = (Vec::new(), Vec::new(), 0);
    for length in lengths {
        runs.push(points.rows(first, length).into_owned());
        starts.extend(first..first + length - 1);
        first += length;
    }
    let ends: Vec<usize> = starts.iter().map(|start| start + 1).collect();
    let (before, after) = (points.select_rows(&starts), points.select_rows(&ends));
    for width in [0.15, 0.6] {
        let dictionary = Radial::new(cloud(20, 2), width).unwrap();
        assert_eq!(dictionary.is_local(), width < 0.5);
        let [found, expected] =
            [Gram::of_runs(&dictionary, &runs), Gram::of_pairs(&dictionary, &before, &after)]
                .map(|gram| gram.unwrap().spectrum().unwrap());
        for (a, b) in found.eigenpairs().iter().zip(expected.eigenpairs()) {
            assert!((a.multiplier.0 - b.multiplier.0).norm() < 1e-8);
            assert!((a.residual.unwrap() - b.residual.unwrap()).abs() < 1e-8);
        }
    }
}
