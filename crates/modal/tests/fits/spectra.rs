use koopfuse_modal::{Character, Kind, Run, Spectrum, character, spectrum};
use num_complex::Complex64;

use crate::lab::*;

fn of(run: Run) -> Spectrum {
    spectrum(&[run], &|| false)
}

/// The mean square of the eigenvalues' errors, in their stated standard deviations.
fn scatter(found: &Spectrum, rates: &[Complex64]) -> f64 {
    assert_eq!(found.modes.len(), rates.len());
    let own =
        found.modes.iter().zip(rates).map(|(mode, rate)| (mode.eigenvalue.rate - rate, mode.eigenvalue.sd));
    own.map(|(off, sd)| (off.re / sd.re).powi(2) + (off.im / sd.im).powi(2)).sum::<f64>()
        / (2 * rates.len()) as f64
}

#[test]
fn eigenvalues_scatter_as_their_standard_deviations_say() {
    for (wind, rows, kind) in [(0.0, 600, Kind::Decaying), (1.0, 4000, Kind::Driven)] {
        let draw = |seed| {
            let mut beam = Beam::new(&[1.5, 4.0, 4.4, 11.0], wind, seed);
            let found = of(beam.run(&GAUGES, rows));
            assert!(
                found.modes.iter().all(|mode| mode.eigenvalue.kind == kind) && found.character.needs_modes()
            );
            assert_eq!(found.is_free, wind == 0.0);
            scatter(&found, &beam.rates)
        };
        let mean = (0..8).map(draw).sum::<f64>() / 8.0;
        assert!((0.55..1.6).contains(&mean), "{mean}");
    }
}

#[test]
fn shapes_are_the_beams_own() {
    let found = of(Beam::new(&[1.5, 4.0, 9.0], 1.0, 1).run(&GAUGES, 6000));
    for (mode, order) in found.modes.iter().zip(1..) {
        let exact = GAUGES.map(|place| (std::f64::consts::PI * place * f64::from(order)).sin());
        let largest = exact[mode.shape.iter().position(|entry| (entry - 1.0).norm() < 1e-9).unwrap()];
        assert!(mode.shape.iter().zip(exact).all(|(own, exact)| (own - exact / largest).norm() < 0.03));
    }
}

#[test]
fn exact_tones_and_growth_are_found_exactly() {
    let time = stamps(0.1, 500);
    let signal = |t: &f64| 3.0 + (2.0 * t).sin() + 0.1 * (0.05 * t).exp() * (2.3 * t).cos();
    let found = of(Run::new(time.clone(), time.iter().map(signal).collect()).unwrap());
    assert_eq!((found.modes.len(), found.character), (2, Character::Linear));
    assert!((found.modes[0].eigenvalue.rate - Complex64::new(0.0, 2.0)).norm() < 1e-7);
    assert!((found.modes[1].eigenvalue.rate - Complex64::new(0.05, 2.3)).norm() < 1e-7);
    assert_eq!([0, 1].map(|mode| found.modes[mode].eigenvalue.kind), [Kind::Steady, Kind::Growing]);
}

#[test]
fn thinning_neither_loses_a_slow_mode_nor_aliases_a_weak_fast_one() {
    let (time, mut beam) = (stamps(0.001, 20_000), Beam::new(&[], 0.0, 2));
    for fast in [0.0, 0.02] {
        let signal =
            |t: &f64| (3.0 * t).sin() + (4.0 * t).sin() + fast * (2500.0 * t).sin() + 0.01 * beam.normal();
        let found = of(Run::new(time.clone(), time.iter().map(signal).collect()).unwrap());
        let exact = &[3.0, 4.0, 2500.0][..if fast > 0.0 { 3 } else { 2 }];
        assert_eq!(found.modes.len(), exact.len(), "{:?}", found.modes);
        assert!(
            found.modes.iter().zip(exact).all(|(mode, exact)| (mode.eigenvalue.rate.im - exact).abs() < 0.01)
        );
    }
}

#[test]
fn noise_has_no_modes_whatever_its_colour() {
    for (seed, keep) in (0..12).zip([0.0, 0.9, 0.99].into_iter().cycle()) {
        let (mut beam, mut level) = (Beam::new(&[], 0.0, seed), 0.0);
        let rows = [60, 300, 1000, 3000][seed as usize / 3];
        let values = (0..rows).map(|_| {
            level = keep * level + beam.normal();
            level
        });
        let run = Run::new(stamps(1.0, rows), values.collect()).unwrap();
        assert!(!character(std::slice::from_ref(&run)).needs_modes());
        assert!(of(run).modes.iter().all(|mode| mode.eigenvalue.rate.im == 0.0), "{seed}");
    }
}

#[test]
fn summaries_of_further_runs_merge_and_narrow_the_estimates() {
    let mut beam = Beam::new(&[2.0, 5.0], 1.0, 3);
    let runs: Vec<Run> = (0..12).map(|_| beam.run(&GAUGES, 2000)).collect();
    let mut found = spectrum(&runs[..1], &|| false);
    let before = found.modes[0].eigenvalue.sd.im;
    let mut sum = found.summarise(&runs[0]).unwrap();
    for run in &runs[1..] {
        let sent = serde_json::to_string(&found.summarise(run).unwrap()).unwrap();
        assert!(sum.merge(&serde_json::from_str(&sent).unwrap()));
    }
    assert!(found.update(&sum));
    assert!(found.modes[0].eigenvalue.sd.im < before / 2.5 && scatter(&found, &beam.rates) < 4.0);
    assert!(!of(beam.run(&LASERS, 2000)).update(&sum));
}

#[test]
fn dropped_rows_and_jitter_leave_the_modes_where_they_are() {
    let draw = |seed| {
        let mut beam = Beam::new(&[1.5, 4.0, 7.0], 1.0, seed);
        let mut time = stamps(STEP, 4000);
        time.retain(|_| beam.normal() < 1.6);
        time.iter_mut().for_each(|stamp| *stamp += 0.1 * STEP * beam.normal().clamp(-3.0, 3.0));
        let motion = beam.moving(time);
        scatter(&of(beam.record(&motion, &GAUGES)), &beam.rates)
    };
    let mean = (0..8).map(draw).sum::<f64>() / 8.0;
    assert!(mean < 2.0, "{mean}");
}

#[test]
fn one_coloured_force_that_reaches_the_sensors_directly_biases_no_mode() {
    let draw = |seed| {
        let mut beam = Beam::new(&[1.5, 4.0, 7.0], 0.0, seed);
        let (mut force, mut state, mut values) = (0.0, [Complex64::ZERO; 3], Vec::new());
        for _ in 0..6000 {
            force = 0.6 * force + 0.2 * beam.normal();
            let seen = Motion(vec![0.0], vec![state.to_vec()]).at(&GAUGES);
            values.extend(
                seen.iter()
                    .zip([1.0, -0.5, 0.3, 0.8])
                    .map(|(own, direct)| own + direct * force + NOISE * beam.normal()),
            );
            state
                .iter_mut()
                .zip(&beam.rates)
                .for_each(|(z, rate)| *z = (rate * STEP).exp() * *z + Complex64::I * force);
        }
        scatter(&of(Run::new(stamps(STEP, 6000), values).unwrap()), &beam.rates)
    };
    let mean = (0..6).map(draw).sum::<f64>() / 6.0;
    assert!((0.3..3.0).contains(&mean), "{mean}");
}
