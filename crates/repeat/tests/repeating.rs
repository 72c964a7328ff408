//! The chain A → B → C, whose amounts are known in closed form. The source reads B, and the target a saturating function of C.

use std::ops::Range;

use koopfuse_estimator::{Doubt, Joint};
use koopfuse_repeat::Model;
use koopfuse_series::{Run, mean};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const STEP: f64 = 0.02;
const ROWS: i32 = 300;

/// Nothing happens before the time zero.
fn source(amount: f64, time: f64) -> f64 {
    1.5 * amount * ((-time.max(0.0)).exp() - (-3.0 * time.max(0.0)).exp())
}

fn target(amount: f64, time: f64) -> f64 {
    let left = amount * (-3.0 * time.max(0.0)).exp() + source(amount, time);
    left / (1.0 + 0.2 * left)
}

struct Lab(ChaCha8Rng);

impl Lab {
    fn record(&mut self, read: impl Fn(f64) -> f64, rows: Range<i32>) -> Run {
        let time: Vec<f64> = rows.map(|row| STEP * f64::from(row)).collect();
        let values =
            time.iter().map(|&time| read(time) + 0.004 * self.0.sample::<f64, _>(StandardNormal)).collect();
        // No clock says when the reaction began.
        Run::new(time.iter().map(|own| own - time[0]).collect(), values).unwrap()
    }

    fn amount(&mut self) -> f64 {
        self.0.random_range(0.75..1.25)
    }

    /// The target's logger starts so many rows `early`.
    fn fit(&mut self, early: i32, joint: Range<i32>) -> Option<Model> {
        let [sources, targets] =
            [(source as fn(f64, f64) -> f64, 0), (target, -early)].map(|(read, first)| {
                [(); 3].map(|()| {
                    let amount = self.amount();
                    self.record(|time| read(amount, time), first..ROWS)
                })
            });
        let amount = self.amount();
        let [source, target] =
            [source, target].map(|read| self.record(|time| read(amount, time), joint.clone()));
        Model::fit(&[Joint { source, target }], &sources, &targets)
    }

    /// The root mean square of the miss and of the sd over a new run's `rows`, less the first half unit of time.
    fn test(&mut self, model: &Model, rows: Range<i32>) -> [f64; 2] {
        let (amount, mut tracker) = (self.amount(), model.tracker());
        let today = self.record(|time| source(amount, time), rows.clone());
        let squares = rows.enumerate().map(|(place, row)| {
            let reading = tracker.push(Some(today.time()[place]), today.row(place));
            [(reading.values[0] - target(amount, STEP * f64::from(row))).powi(2), reading.variance(0)]
        });
        let squares: Vec<[f64; 2]> = squares.collect();
        [0, 1].map(|part| mean(squares[25..].iter().map(|own| own[part])).sqrt())
    }
}

fn lab(seed: u64) -> Lab {
    Lab(ChaCha8Rng::seed_from_u64(seed))
}

/// The miss and the sd over twelve experiments. The target's spread is 0.24.
fn over_seeds(early: i32, joint: Range<i32>, today: Range<i32>) -> [f64; 2] {
    let of = |seed: u64| {
        let mut lab = lab(seed);
        let model = lab.fit(early, joint.clone()).unwrap();
        lab.test(&model, today.clone())
    };
    let all: Vec<[f64; 2]> = (0..12).map(of).collect();
    [0, 1].map(|part| mean(all.iter().map(|own| own[part] * own[part])).sqrt())
}

#[test]
fn a_few_joint_rows_give_the_whole_run_with_a_true_sd() {
    let [miss, sd] = over_seeds(0, 15..35, 0..ROWS);
    assert!(miss < 0.012 && (0.33..1.5).contains(&(miss / sd)), "{miss} with an sd of {sd}");
}

#[test]
fn a_run_may_begin_late_and_a_logger_early() {
    for (early, today) in [(0, 20..ROWS), (25, 0..ROWS)] {
        let [miss, sd] = over_seeds(early, 0..120, today);
        assert!(miss < 0.025 && miss < 2.0 * sd, "{early}: {miss} with an sd of {sd}");
    }
}

#[test]
fn a_run_of_another_course_is_doubted_and_has_a_wide_sd() {
    let mut tracker = lab(1).fit(0, 15..35).unwrap().tracker();
    let mut last = |read: fn(f64) -> f64| {
        let readings = (0..ROWS).map(|row| STEP * f64::from(row)).map(|time| {
            let reading = tracker.push(Some(time), &[read(time)]);
            (reading.doubt, reading.variance(0).sqrt())
        });
        readings.collect::<Vec<_>>()[200]
    };
    let (again, once) =
        (last(|time| source(1.0, time) + source(1.0, time - 3.5)), last(|time| source(1.0, time)));
    assert!(again.0 == Some(Doubt::Outside) && again.1 > 0.1, "{again:?}");
    assert!(once.0.is_none() && once.1 < 0.02, "{once:?}");
}

#[test]
fn hindsight_mends_the_first_rows_and_empty_rows_give_no_estimate() {
    let mut lab = lab(2);
    let (mut tracker, today) =
        (lab.fit(0, 15..35).unwrap().tracker(), lab.record(|time| source(1.25, time), 0..ROWS));
    let mut smoothed = Vec::new();
    tracker.smooth(today.time(), today.values(), &mut |reading| smoothed.push(reading.values[0]));
    let filtered = tracker.push(Some(0.0), today.row(0)).values[0];
    let [early, late] = [filtered, smoothed[0]].map(|own| (own - target(1.25, 0.0)).abs());
    assert!(smoothed.len() == today.rows() && late < 0.5 * early, "{late} against {early}");
    assert!(!tracker.push(Some(0.0), &[f64::NAN]).is_known());
}

#[test]
fn oscillations_repeat_only_if_they_die_away_and_begin_alike() {
    let repeats = |decay: f64, phases: [f64; 3]| {
        let runs = phases
            .map(|phase| lab(3).record(|time| (-decay * time).exp() * (10.0 * time + phase).sin(), 0..ROWS));
        let stretch = runs[0].select(|row| row < 60).unwrap();
        Model::fit(&[Joint { source: stretch.clone(), target: stretch }], &runs, &runs).is_some()
    };
    assert!(repeats(0.6, [0.0, 0.05, -0.05]));
    assert!(!repeats(0.6, [0.0, 2.0, 4.0]) && !repeats(0.0, [0.0; 3]));
}
