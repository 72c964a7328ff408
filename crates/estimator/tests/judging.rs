//! The judge, the calibrator and the blend, on estimators whose true error is known.

use koopfuse_estimator::{
    Blend, Doubt, Joint, Judge, Member, Reading, Testimony, Tracker, Verdict, is_useless,
};
use koopfuse_series::{Run, mean};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const NOISE: f64 = 0.01;

/// The source reads a point on a circle, and the target its first coordinate, with unit variance.
fn truth(row: &[f64]) -> f64 {
    2f64.sqrt() * row[0]
}

fn record(start: f64, rows: u32) -> Joint {
    let mut random = ChaCha8Rng::seed_from_u64(start.to_bits());
    let time: Vec<f64> = (0..rows).map(|row| 0.2 * f64::from(row)).collect();
    let circle: Vec<f64> =
        time.iter().flat_map(|time| [(start + time).cos(), (start + time).sin()]).collect();
    let target = circle.chunks(2).map(|row| truth(row) + NOISE * random.sample::<f64, _>(StandardNormal));
    Joint {
        target: Run::new(time.clone(), target.collect()).unwrap(),
        source: Run::new(time, circle).unwrap(),
    }
}

/// It has the wrong gain and phase, states an sd of its own choosing, and may find fault with every row.
#[derive(Clone)]
struct Guess {
    gain: f64,
    phase: f64,
    variance: [f64; 1],
    doubt: Option<Doubt>,
    value: [f64; 1],
}

fn guess(gain: f64, phase: f64, sd: f64) -> Guess {
    Guess { gain, phase, variance: [sd * sd], doubt: None, value: [0.0] }
}

impl Guess {
    fn error(&self) -> f64 {
        (1.0 + self.gain.powi(2) - 2.0 * self.gain * self.phase.cos()).sqrt()
    }
}

impl Tracker for Guess {
    fn push(&mut self, _: Option<f64>, row: &[f64]) -> Reading<'_> {
        self.value = [self.gain * truth(&[row[0] * self.phase.cos() + row[1] * self.phase.sin()])];
        Reading { values: &self.value, covariance: &self.variance, ..Reading::NONE }.with_doubt(self.doubt)
    }

    fn reset(&mut self) {}
}

/// The verdict from so many joint rows, and the blend that follows from it.
fn judged(guesses: &[Guess], rows: u32) -> (Verdict, Blend) {
    let joints: Vec<Joint> = (rows > 0).then(|| record(1.0, rows)).into_iter().collect();
    let [sources, targets] = [
        [2.0, 3.0, 4.0].map(|start| record(start, 900).source),
        [5.0, 6.0, 7.0].map(|start| record(start, 900).target),
    ];
    let judge = Judge::new(&joints, &sources, &targets, 0);
    let heard: Vec<Testimony> = guesses.iter().map(|own| judge.hear(&mut own.clone(), true)).collect();
    let verdict = judge.verdict(&heard.iter().collect::<Vec<_>>());
    let member = |(own, calibration): (&Guess, _)| Member { tracker: Box::new(own.clone()), calibration };
    let members = guesses
        .iter()
        .zip(verdict.calibrations.clone())
        .filter(|own| own.1.weight > 0.0)
        .map(member)
        .collect();
    let blend = Blend::new(members, judge.target().clone(), Some([verdict.variances[0].sqrt(); 2])).unwrap();
    (verdict, blend)
}

/// The true error, the root mean square of the sd, and the share of trusted rows.
fn today(blend: &mut Blend) -> [f64; 3] {
    let source = record(8.0, 600).source;
    let row = |row: usize| {
        let reading = blend.push(Some(source.time()[row]), source.row(row));
        [
            (reading.values[0] - truth(source.row(row))).powi(2),
            reading.variance(0),
            f64::from(reading.trusted),
        ]
    };
    let rows: Vec<[f64; 3]> = (0..600).map(row).collect();
    let [miss, variance, trusted] = [0, 1, 2].map(|part| mean(rows.iter().map(|row| row[part])));
    [miss.sqrt(), variance.sqrt(), trusted]
}

#[track_caller]
fn assert_within(found: f64, truth: f64, [low, high]: [f64; 2]) {
    assert!((low * truth..high * truth).contains(&found), "{found} for {truth}");
}

#[test]
fn the_joint_rows_show_an_error_that_the_estimator_does_not_state() {
    for (gain, phase) in [(1.0, 0.03), (1.0, 0.2), (0.9, 0.0), (1.15, -0.1)] {
        let own = guess(gain, phase, 1e-3);
        let (verdict, mut blend) = judged(std::slice::from_ref(&own), 300);
        let [error, sd, trusted] = today(&mut blend);
        assert_within(error, own.error(), [0.95, 1.05]);
        assert_within(verdict.variances[0].sqrt(), error, [0.8, 2.0]);
        assert_within(sd, error, [0.8, 2.0]);
        assert!(trusted > 0.99);
    }
}

#[test]
fn an_exact_estimator_keeps_its_small_error_and_takes_all_the_weight() {
    let (verdict, mut blend) = judged(&[guess(1.0, 0.1, 0.1), guess(1.0, 0.0, 1e-3)], 300);
    assert_eq!([0, 1].map(|own| verdict.calibrations[own].weight), [0.0, 1.0]);
    assert_within(verdict.variances[0].sqrt(), 1e-3, [1.0, 3.0]);
    assert!(today(&mut blend)[0] < 1e-4);
}

#[test]
fn the_targets_runs_expose_a_wrong_gain_with_no_joint_row() {
    let (verdict, _) = judged(&[guess(0.3, 0.0, 0.1), guess(1.0, 0.0, 0.1)], 0);
    assert!(
        verdict.calibrations[1].weight > 0.9
            && verdict.calibrations[0].risk[0] > 3.0 * verdict.calibrations[1].risk[0],
        "{verdict:?}"
    );
}

#[test]
fn opposite_errors_cancel_and_their_disagreement_is_stated() {
    let (verdict, mut blend) = judged(&[guess(1.0, 0.2, 0.2), guess(1.0, -0.2, 0.2)], 0);
    let [error, sd, _] = today(&mut blend);
    assert_within(error, 1.0 - 0.2f64.cos(), [0.9, 1.5]);
    assert_within(sd, verdict.variances[0].sqrt(), [0.9, 1.1]);
    assert_within(sd, 0.2, [1.0, 2.5]);
}

#[test]
fn a_flat_line_is_useless_and_never_trusted() {
    let (verdict, mut blend) = judged(&[guess(0.0, 0.0, 1e-3)], 300);
    assert!(is_useless(verdict.variances[0].sqrt()) && today(&mut blend)[2] == 0.0);
}

#[test]
fn an_estimator_that_faults_healthy_runs_is_not_heeded() {
    let nervous = Guess { doubt: Some(Doubt::Misfit), ..guess(1.0, 0.0, 0.01) };
    let (verdict, _) = judged(&[nervous, guess(1.0, 0.0, 0.01)], 300);
    assert_eq!([0, 1].map(|own| verdict.calibrations[own].is_heeded), [false, true]);
}

#[test]
fn a_blend_does_not_allocate() {
    let (_, mut blend) = judged(&[guess(1.0, 0.1, 0.1), guess(1.0, -0.1, 0.1)], 300);
    let counted = allocation_counter::measure(|| {
        (0..99).for_each(|row| _ = blend.push(Some(f64::from(row)), &[0.6, 0.8]))
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_repeated_course_displaces_no_other_estimator_and_overrules_none_that_is_far_surer() {
    let [sources, targets] = [[record(2.0, 900).source], [record(5.0, 900).target]];
    let joints = [record(1.0, 16)];
    let judge = Judge::new(&joints, &sources, &targets, 0);
    // Both are taken at their word, so only their distance tells against the first.
    let weight = |mut other: Guess, mut course: Guess| {
        let heard = [judge.hear(&mut other, false), judge.hear(&mut course, false).of_repeats()];
        judge.verdict(&[&heard[0], &heard[1]]).calibrations[0].weight
    };
    let poor = weight(guess(1.0, 0.0, 0.5), guess(1.0, 0.0, 0.02));
    assert!(poor > 0.0 && poor < 1e-6, "{poor}");
    assert!(weight(guess(1.0, 0.0, 0.03), guess(1.0, 0.0, 0.1)) > 0.9);
    assert!(weight(guess(1.0, 1.0, 0.03), guess(1.0, 0.0, 0.1)) < 0.1);
    assert!(weight(guess(1.0, 0.0, 0.003), guess(1.0, 1.0, 0.1)) > 0.99);
}
