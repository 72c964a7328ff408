//! The regression against filters and maps that are known in closed form.

use koopfuse_estimator::Tracker;
use koopfuse_paired::{Error, Fit, Joint, Reach, Series, fit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

fn white(seed: u64, rows: usize) -> Vec<f64> {
    ChaCha8Rng::seed_from_u64(seed).sample_iter(StandardNormal).take(rows).collect()
}

fn stamps(rows: usize) -> Vec<f64> {
    (0..rows).map(|row| row as f64).collect()
}

fn series(values: &[f64]) -> Series {
    Series::new(stamps(values.len()), values.to_vec()).unwrap()
}

fn fitted(source: &[f64], target: &[f64], reach: Reach) -> Result<Fit, Error> {
    fit(&[Joint { source: series(source), target: series(target) }], &[], reach, &|| false)
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

/// `0.8 x[t] − 0.6 x[t + shift]`, which has unit variance.
fn filtered(source: &[f64], shift: isize) -> Vec<f64> {
    let other = |row: usize| row.checked_add_signed(shift).and_then(|row| source.get(row)).unwrap_or(&0.0);
    (0..source.len()).map(|row| 0.8 * source[row] - 0.6 * other(row)).collect()
}

fn noisy(values: &[f64], sd: f64, seed: u64) -> Vec<f64> {
    values.iter().zip(white(seed, values.len())).map(|(value, noise)| value + sd * noise).collect()
}

/// A cycle of 30 rows, and a target that lags it and is nonlinear in it.
fn cycle(time: f64, size: f64) -> (f64, f64) {
    let phase = std::f64::consts::TAU * time / 30.3;
    (size * phase.sin(), (size * (phase - 1.0).sin()).exp())
}

fn on_the_cycle() -> Fit {
    let (source, target): (Vec<f64>, Vec<f64>) = stamps(180).iter().map(|&time| cycle(time, 1.0)).unzip();
    fitted(&noisy(&source, 0.01, 1), &noisy(&target, 0.01, 2), Reach::Past).unwrap()
}

#[test]
fn a_linear_filter_is_learnt_and_its_noise_is_stated() {
    for seed in 0..3 {
        let (source, today) = (white(seed, 400), white(seed + 10, 400));
        let found = fitted(&source, &noisy(&filtered(&source, -3), 0.1, seed + 20), Reach::Past).unwrap();
        assert!(found.is_supported() && (0.085..0.14).contains(&found.measured), "{}", found.measured);
        let (mut tracker, truth) = (found.model.tracker(), filtered(&today, -3));
        let misses = (0..400).map(|row| tracker.push(Some(row as f64), &[today[row]]).values[0] - truth[row]);
        assert!(rms(misses.collect::<Vec<_>>().into_iter().skip(3)) < 0.06);
    }
}

#[test]
fn unrelated_signals_are_not_supported() {
    let smooth =
        |seed| white(seed, 330).windows(30).map(|rows| rows.iter().sum::<f64>() / 5.0).collect::<Vec<_>>();
    for seed in 0..6 {
        assert!(!fitted(&smooth(seed), &smooth(seed + 50), Reach::Past).unwrap().is_supported());
    }
}

#[test]
fn only_later_rows_tell_a_target_that_leads() {
    let (source, today) = (white(1, 400), white(2, 200));
    let (target, truth) = (filtered(&source, 2), filtered(&today, 2));
    assert!((fitted(&source, &target, Reach::Past).unwrap().measured - 0.6).abs() < 0.07);
    let mut found = Vec::new();
    let mut tracker = fitted(&source, &target, Reach::Both).unwrap().model.tracker();
    tracker.smooth(&stamps(200), &today, &mut |reading| found.push(reading.values[0]));
    assert!(found.len() == 200 && rms(found.iter().zip(truth).map(|(a, b)| a - b).take(198)) < 0.01);
}

#[test]
fn a_missing_cell_adds_the_variance_that_it_would_have_explained() {
    let source = white(3, 600);
    let mut tracker = fitted(&source, &filtered(&source, -3), Reach::Past).unwrap().model.tracker();
    for (row, value) in white(4, 110).into_iter().enumerate() {
        let reading = tracker.push(Some(row as f64), &[if row == 100 { f64::NAN } else { value }]);
        let wanted = [(100, 0.64), (102, 0.0), (103, 0.36)].into_iter().find(|&(own, _)| own == row);
        if let Some((_, variance)) = wanted {
            assert!((reading.variance(0) - variance).abs() < 0.15, "{row}: {}", reading.variance(0));
        }
    }
    assert!(tracker.push(None, &[f64::NAN]).values[0].is_nan());
}

#[test]
fn any_rate_and_any_gaps_give_the_target_without_allocating() {
    let mut tracker = on_the_cycle().model.tracker().clone();
    for step in [1.0, 0.13, 0.7, 1.9] {
        let counted = allocation_counter::measure(|| {
            for row in (0..(400.0 / step) as usize).filter(|row| row % 17 != 3) {
                let (time, (source, truth)) = (step * row as f64, cycle(step * row as f64, 1.0));
                let reading = tracker.push(Some(time), &[source]);
                assert!(
                    time < 90.0 || reading.trusted && (reading.values[0] - truth).abs() < 0.05,
                    "{step} {time}"
                );
            }
        });
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn at_another_amplitude_the_sd_is_several_times_as_large_and_covers_the_miss() {
    let mut tracker = on_the_cycle().model.tracker();
    let [usual, small, large] = [1.0, 0.5, 1.6].map(|size| {
        let (mut ratios, mut sds) = (Vec::new(), Vec::new());
        for time in stamps(200) {
            let (source, truth) = cycle(time, size);
            let reading = tracker.push(Some(time), &[source]);
            ratios.push((reading.values[0] - truth) / reading.variance(0).sqrt());
            sds.push(reading.variance(0).sqrt());
        }
        let ratio = rms(ratios.into_iter().skip(60));
        assert!(ratio < 3.0, "{size}: {ratio}");
        rms(sds.into_iter().skip(60))
    });
    assert!(small.min(large) > 3.0 * usual, "{small} and {large} against {usual}");
}

#[test]
fn separate_instants_give_a_map() {
    let instant = |x: f64| Joint { source: series(&[x]), target: series(&[x.tanh()]) };
    let joints: Vec<Joint> = white(5, 200).into_iter().map(instant).collect();
    assert_eq!(fit(&joints, &[], Reach::Past, &|| false).unwrap_err(), Error::TooFewRows);
    let mut tracker = fit(&joints, &[], Reach::Present, &|| false).unwrap().model.tracker();
    assert!((tracker.push(None, &[0.8]).values[0] - 0.8f64.tanh()).abs() < 2e-3);
}

#[test]
fn degenerate_input_is_an_error() {
    let some = white(6, 50);
    assert_eq!(fit(&[], &[], Reach::Past, &|| false).unwrap_err(), Error::TooFewRows);
    assert_eq!(fitted(&some[..5], &some[..5], Reach::Past).unwrap_err(), Error::TooFewRows);
    assert_eq!(fitted(&[1.0; 50], &some, Reach::Past).unwrap_err(), Error::Constant);
    assert_eq!(fitted(&some, &[1.0; 50], Reach::Past).unwrap_err(), Error::Constant);
    let joints = [Joint { source: series(&some), target: series(&some) }];
    assert_eq!(fit(&joints, &[], Reach::Past, &|| true).unwrap_err(), Error::Cancelled);
    let wide = Series::new(stamps(25), some.clone()).unwrap();
    assert_eq!(fit(&joints, &[&[wide]], Reach::Past, &|| false).unwrap_err(), Error::Width);
    assert!(Series::new(vec![0.0, 0.0], vec![1.0, 2.0]).is_none());
}

#[test]
fn an_echo_from_beyond_the_usual_history_is_found() {
    // A source this smooth gets a tap at every row, and 64 of those end before the echo.
    let source: Vec<f64> =
        white(1, 3010).windows(11).map(|rows| rows.iter().sum::<f64>() / 11f64.sqrt()).collect();
    let found = fitted(&source, &noisy(&filtered(&source, -90), 0.01, 2), Reach::Past).unwrap();
    assert!(found.measured < 0.3, "{}", found.measured);
}

/// The target is the power of the source, of which no linear regression knows anything.
#[test]
fn a_history_a_little_beyond_the_joint_rows_is_not_handed_to_a_useless_linear_regression() {
    let wave = |size: f64| stamps(600).into_iter().map(|time| cycle(time, size).0).collect::<Vec<_>>();
    let power = |wave: &[f64]| wave.iter().map(|value| value * value).collect::<Vec<_>>();
    let found =
        fitted(&noisy(&wave(1.0), 0.005, 1), &noisy(&power(&wave(1.0)), 0.005, 2), Reach::Past).unwrap();
    let (today, mut tracker) = (wave(1.1), found.model.tracker());
    let misses =
        (0..600).map(|row| tracker.push(Some(row as f64), &[today[row]]).values[0] - today[row].powi(2));
    let error = rms(misses.collect::<Vec<_>>().into_iter().skip(100));
    // The mean alone misses by 0.44.
    assert!(error < 0.15, "{error}");
}

#[test]
fn under_two_periods_do_not_make_a_much_smaller_cycle_familiar() {
    let wave = |rows: usize, size: f64| -> (Vec<f64>, Vec<f64>) {
        stamps(rows).into_iter().map(|time| cycle(time, size)).unzip()
    };
    let ((source, target), (today, truth)) = (wave(54, 1.0), wave(200, 0.7));
    let joint =
        Joint { source: series(&noisy(&source, 0.005, 1)), target: series(&noisy(&target, 0.005, 2)) };
    let runs = [series(&noisy(&wave(600, 1.0).0, 0.005, 3))];
    let mut tracker = fit(&[joint], &[&runs], Reach::Past, &|| false).unwrap().model.tracker();
    let score = |row: usize| {
        let reading = tracker.push(Some(row as f64), &[today[row]]);
        (reading.values[0] - truth[row]) / reading.variance(0).sqrt()
    };
    let scores: Vec<f64> = (0..200).map(score).collect();
    let sds = rms(scores[60..].iter().copied());
    assert!(sds < 3.0, "{sds}");
}

fn error_today(found: &Fit, source: &[f64], truth: &[f64]) -> (f64, f64) {
    let mut tracker = found.model.tracker();
    let row = |row: usize| {
        let reading = tracker.push(Some(row as f64), &[source[row]]);
        (reading.values[0] - truth[row], reading.variance(0).sqrt())
    };
    let rows: Vec<(f64, f64)> = (0..source.len()).map(row).collect();
    (rms(rows[100..].iter().map(|row| row.0)), rms(rows[100..].iter().map(|row| row.1)))
}

#[test]
fn half_a_period_and_both_sets_runs_give_the_whole_waveform() {
    let wave = |start: f64, rows: usize, seed: u64| {
        let (source, target): (Vec<f64>, Vec<f64>) =
            stamps(rows).iter().map(|time| cycle(start + time, 1.0)).unzip();
        (noisy(&source, 0.01, seed), noisy(&target, 0.01, seed + 1))
    };
    let (today, truth) = wave(7.0, 400, 0);
    for start in [0.0, 9.0, 21.0] {
        let (source, target) = wave(start, 15, 2);
        let joints = [Joint { source: series(&source), target: series(&target) }];
        let runs = [[series(&wave(3.0, 600, 4).0)], [series(&wave(17.0, 600, 6).1)]];
        let found = fit(&joints, &[&runs[0], &runs[1]], Reach::Past, &|| false).unwrap();
        // The target's mean misses by 0.82.
        let (error, sd) = error_today(&found, &today, &truth);
        assert!(error < 0.12 && error < 3.0 * sd && sd < 0.4, "{start}: {error} {sd}");
    }
}

#[test]
fn the_runs_spectra_give_a_resonance_that_a_few_rows_cannot() {
    let resonate = |seed: u64, rows: usize| {
        let (pushes, mut state) = (white(seed, rows + 200), [0.0; 2]);
        let mut step = |push: &f64| {
            state = [1.6 * state[0] - 0.85 * state[1] + 0.27 * push, state[0]];
            state[0]
        };
        let motion: Vec<f64> = pushes.iter().map(&mut step).collect();
        (pushes[200..].to_vec(), motion[200..].to_vec())
    };
    let (today, truth) = resonate(0, 600);
    let runs = [[series(&resonate(1, 4000).0)], [series(&resonate(2, 4000).1)]];
    let errors = |runs: &[&[Series]]| {
        rms((3..9).map(|seed| {
            let (source, target) = resonate(seed, 14);
            let joints = [Joint { source: series(&source), target: series(&target) }];
            error_today(&fit(&joints, runs, Reach::Past, &|| false).unwrap(), &today, &truth).0
        }))
    };
    let (with, without) = (errors(&[&runs[0], &runs[1]]), errors(&[]));
    assert!(with < 0.51 && without > 0.75, "{with} against {without}");
}

#[test]
fn speeds_that_only_the_runs_reach_get_a_wider_sd() {
    // The target is tied to the angle, which no fixed delay of the source gives at two speeds.
    let record = |speed: f64, rows: usize, seed: u64| {
        let read = |time: f64| {
            let angle = 0.15 * speed * time + seed as f64;
            (
                speed * speed * (angle.cos() + 0.6 * (2.0 * angle + 1.0).cos()),
                (2.0 * (angle - 0.7).cos()).exp() / 2.0,
            )
        };
        let (source, target): (Vec<f64>, Vec<f64>) = stamps(rows).into_iter().map(read).unzip();
        (noisy(&source, 0.02, seed), noisy(&target, 0.02, seed + 50), target)
    };
    let runs = [0.7, 0.85, 1.0, 1.15, 1.3].map(|speed| record(speed, 800, (20.0 * speed) as u64));
    let (sources, targets): (Vec<_>, Vec<_>) =
        runs.iter().map(|own| (series(&own.0), series(&own.1))).unzip();
    let (source, target, _) = record(1.0, 170, 1);
    let joints = [Joint { source: series(&source), target: series(&target) }];
    let model = fit(&joints, &[&sources, &targets], Reach::Past, &|| false).unwrap().model;
    for (speed, widest) in [(1.0, 0.1), (0.85, 2.0), (1.15, 2.0), (1.3, 2.0)] {
        let ((source, _, truth), mut tracker) = (record(speed, 600, 2), model.tracker());
        let answer = |row: usize| {
            let reading = tracker.push(Some(row as f64), &[source[row]]);
            (reading.values[0] - truth[row], reading.variance(0).sqrt())
        };
        let (misses, sds): (Vec<f64>, Vec<f64>) = (0..600).map(answer).unzip();
        let [miss, sd] = [misses, sds].map(|own| rms(own.into_iter().skip(150)));
        assert!(miss < 2.5 * sd && sd < widest, "{speed}: {miss} against {sd}");
    }
}
