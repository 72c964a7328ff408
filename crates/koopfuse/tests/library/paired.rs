//! Regression on the joint rows, alone and beside the dynamics, and the comparison of the methods.

use std::sync::LazyLock;

use koopfuse::{Fusion, Method, Model, Part, Reason, Recording, Study};

use crate::system::*;

/// The Lorenz system's `x` and `z`, from a start that `seed` sets.
fn lorenz(names: &[&str], seed: f64, rows: usize) -> Recording {
    let field = |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
    let moved = |state: [f64; 3], by: [f64; 3], time: f64| std::array::from_fn(|k| state[k] + time * by[k]);
    let step = |state: &[f64; 3]| Some(moved(*state, field(moved(*state, field(*state), 0.002)), 0.004));
    let states = std::iter::successors(Some([seed, 1.0, 20.0]), step).step_by(10).skip(200).take(rows);
    let values = states.flat_map(|[x, _, z]| names.iter().map(move |&name| if name == "x" { x } else { z }));
    Recording::new(
        "run",
        names.iter().map(|&name| name.into()).collect(),
        Some(stamps(rows, 0.04)),
        values.collect(),
    )
    .unwrap()
}

fn chaos(joint: Recording) -> Fusion {
    let sets = Fusion::new().sensor("a", [lorenz(&["x"], 1.0, 800)]).sensor("b", [lorenz(&["z"], 2.0, 800)]);
    sets.joint(joint)
}

static CHAOS: LazyLock<Model> = LazyLock::new(|| chaos(lorenz(&["x", "z"], 3.0, 700)).fit().unwrap());

#[test]
fn chaos_with_long_joint_data_gets_a_paired_model_that_says_what_it_lacks() {
    let (summary, today) = (CHAOS.summary(), lorenz(&["x", "z"], 4.0, 500));
    let (forth, back) = (&summary.routes[0], &summary.routes[1]);
    assert!(summary.method == Method::Paired && forth.part == Part::Paired && forth.measured, "{summary}");
    assert!(summary.warnings.iter().any(|warning| warning.contains("no forecast")), "{summary}");
    let route = CHAOS.route("a", "b").unwrap();
    let score = route.score(&today).unwrap();
    assert!(score.methods[0].worst < 0.1 && score.methods[0].worst < 3.0 * score.expected_error, "{score}");
    assert!(score.trusted > 0.8 && score.coverage > 0.85, "{score}");
    // The system is the same under x → −x, so z can't tell x.
    assert_eq!(back.expected_error, None);
    assert_eq!(CHAOS.route("b", "a").unwrap_err().refusal().unwrap().reason, Reason::HiddenSource);
    assert!(route.forecast(&today, 1.0).unwrap_err().to_string().contains("paired model"));
}

#[test]
fn a_paired_model_is_saved_whole_and_streams_without_allocating() {
    let (loaded, today) = (Model::from_bytes(&CHAOS.to_bytes()).unwrap(), lorenz(&["x"], 4.0, 200));
    let today = altered(&today, |row, _, value| if row % 40 == 39 { f64::NAN } else { value });
    let whole = CHAOS.route("a", "b").unwrap().with_sd(true).predict(&today).unwrap();
    let mut estimator = loaded.route("a", "b").unwrap().with_sd(true).estimator();
    let counted = allocation_counter::measure(|| {
        for (row, &time) in today.time().unwrap().iter().enumerate() {
            let found = estimator.push(Some(time), today.row(row)).unwrap();
            assert_eq!((found.values[0], found.sd[0]), (whole.values[row], whole.sd.as_ref().unwrap()[row]));
        }
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn joint_rows_that_are_too_few_or_unrelated_give_no_regression() {
    let refusal = |joint| chaos(joint).method(Method::Paired).fit().unwrap_err().refusal().unwrap().clone();
    let short = refusal(lorenz(&["x", "z"], 3.0, 5));
    assert!(short.reason == Reason::TooLittleData && short.advice.contains("or more"), "{short}");
    let other = lorenz(&["z"], 5.0, 400);
    let mixed = altered(
        &lorenz(&["x", "z"], 3.0, 400),
        |row, k, value| if k == 1 { other.row(row)[0] } else { value },
    );
    assert_eq!(refusal(mixed).reason, Reason::Contradiction);
}

#[test]
fn a_wide_target_keeps_every_channel() {
    let joint = record(&[PROBE, field(12)], (1.0, 0.0), stamps(130, DT));
    let model = sets(PROBE, field(12)).joint(joint).method(Method::Paired).fit().unwrap();
    let today = record(&[PROBE, field(12)], (1.0, 2.0), stamps(150, DT));
    let score = model.route("probe", "field").unwrap().score(&today).unwrap();
    assert!(model.summary().sets[1].components == 12 && score.methods[0].pooled < 0.02, "{score}");
}

#[test]
fn sound_dynamics_are_left_alone_and_long_joint_data_measure_their_error() {
    assert!(MODEL.summary().routes.iter().all(|route| route.part == Part::Dynamics && !route.measured));
    let model = sets(PROBE, GAUGE).joint(record(&[PROBE, GAUGE], JOINT, stamps(700, DT))).fit().unwrap();
    assert!(model.summary().routes.iter().all(|route| route.measured), "{}", model.summary());
    assert_accurate(&model, PROBE, GAUGE, 2e-3);
}

#[test]
fn a_comparison_shows_the_dynamics_ahead_where_joint_data_are_short() {
    let set =
        |sensor: Sensor| (sensor.name.to_owned(), record(&[sensor], TEST, vec![0.0]).channels().to_vec());
    let whole = noisy(&record(&[PROBE, GAUGE], (1.0, 0.0), stamps(800, DT)), 0.01, &mut random(3));
    let study = Study::new(set(PROBE), set(GAUGE)).recording(whole).draws(1);
    let found = study.clone().lengths([0.25, 4.0, 20.0]).compare().unwrap();
    assert!((found.period - std::f64::consts::TAU).abs() < 0.1 && found.lengths.len() == 2, "{found}");
    let ([auto, _, paired], rival) =
        (std::array::from_fn(|k| &found.methods[k].errors), |at| found.best_baseline(at).unwrap().1);
    assert!(auto[0].unwrap() < 0.5 * rival(0) && auto[1].unwrap() < 1.2 * rival(1), "{found}");
    assert!(paired[0].unwrap() < 0.5 * rival(0) && paired[1].unwrap() < 0.06, "{found}");
    assert!(study.lengths([f64::NAN]).compare().unwrap_err().to_string().contains("positive"));
}

#[test]
fn a_regression_does_not_vouch_for_a_rest_that_its_joint_rows_never_reach() {
    // The target's mean rises with the size, which joint rows of one size can't show.
    let table = |names: &[&str], rows: usize, fading: f64| {
        let row = |time: f64| {
            let size = (-fading * time).exp();
            names.iter().map(move |&name| size * if name == "x" { time.sin() } else { 3.0 + time.cos() })
        };
        let (time, names) = (stamps(rows, 0.2), names.iter().map(|&name| name.into()).collect());
        let whole =
            Recording::new("run", names, Some(time.clone()), time.into_iter().flat_map(row).collect());
        noisy(&whole.unwrap(), 0.01, &mut random(rows as u64))
    };
    let sets =
        Fusion::new().sensor("a", [table(&["x"], 1500, 0.02)]).sensor("b", [table(&["y"], 1400, 0.02)]);
    let outcome = sets.joint(table(&["x", "y"], 250, 0.0)).method(Method::Paired).fit();
    let stated = outcome.map(|model| model.summary().routes[0].expected_error.unwrap_or(1.0));
    assert!(stated.map_or_else(|error| error.refusal().is_some(), |stated| stated > 0.9));
}
