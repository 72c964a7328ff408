//! Selection, matching and registration on spectra built by hand from their generators.

use koopfuse_matching::{Candidate, Eigenvalue, Error, Tolerance, match_spectra, register, select};
use num_complex::Complex64;

/// Selects among eigenvalues given most prominent first.
fn generators(values: &[Eigenvalue]) -> Vec<usize> {
    let candidate = |(k, &eigenvalue)| Candidate { eigenvalue, residual: 0.0, prominence: -(k as f64) };
    select(&values.iter().enumerate().map(candidate).collect::<Vec<_>>(), 0.1, Tolerance::LATTICE)
}

#[test]
fn a_limit_cycle_has_two_generators_even_when_a_harmonic_is_stronger() {
    let [angle, real] = [Eigenvalue::angle, Eigenvalue::real];
    let lattice = [
        angle(2.0),
        real(0.0),
        real(-0.2),
        angle(1.0),
        Eigenvalue::spiral(-0.1, 1.0),
        real(-0.1),
        angle(3.0),
    ];
    assert_eq!(generators(&lattice), [3, 5]);
}

#[test]
fn sums_and_differences_are_not_coordinates() {
    assert_eq!(generators(&[1.0, 0.382, 0.618, 1.382, 1.618].map(Eigenvalue::angle)), [0, 1]);
    assert_eq!(generators(&[-0.3, -0.6, -0.77, -0.9, -1.07].map(Eigenvalue::real)), [0, 2]);
    assert_eq!(
        generators(&[Eigenvalue::real(-0.2), Eigenvalue::spiral(-0.1, 1.0), Eigenvalue::spiral(-0.2, 2.0)]),
        [1]
    );
}

#[test]
fn a_spurious_root_does_not_displace_its_power() {
    let candidate =
        |rate, residual| Candidate { eigenvalue: Eigenvalue::real(rate), residual, prominence: rate };
    let found =
        [candidate(-0.05, 0.5), candidate(-0.1, 0.01), candidate(f64::NAN, 0.0), candidate(-0.01, f64::NAN)];
    assert_eq!(select(&found, 0.1, Tolerance::LATTICE), [1]);
}

#[test]
fn sets_match_on_what_they_all_see_and_not_when_they_disagree() {
    let cycle = |rate, frequency| vec![Eigenvalue::real(rate), Eigenvalue::angle(frequency)];
    let matched = |sets: &[Vec<Eigenvalue>]| match_spectra(sets, Tolerance::BETWEEN_SETS);
    let steady = vec![Eigenvalue::angle(1.0)];
    assert_eq!(matched(&[cycle(-0.1, 1.0), steady, cycle(-0.11, 1.01)]).unwrap(), [[1, 0, 1]]);
    for other in [cycle(-0.1, 1.2), cycle(-0.2, 1.0), cycle(-0.1, f64::NAN), vec![]] {
        assert_eq!(matched(&[cycle(-0.1, 1.0), other]), Err(Error::Mismatch { sets: [0, 1] }));
    }
}

#[test]
fn alpha_is_the_least_squares_ratio() {
    let (alpha, one) = (Complex64::new(0.6, -2.0), Complex64::ONE);
    let found = register(&[(alpha * 1.1, one), (alpha * 0.9, one)], 0.01).unwrap();
    assert!((found.alpha - alpha).norm() + (found.misfit - (0.02f64 / 2.02).sqrt()).abs() < 1e-14);
    for rows in [vec![], vec![(one, one * 1e-3)], vec![(one * f64::NAN, one)]] {
        assert!(matches!(register(&rows, 0.01), Err(Error::Undetermined { .. })));
    }
}
