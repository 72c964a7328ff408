//! Runs, quantiles and interpolation, against values worked out on paper.

use koopfuse_series::{Run, interpolate, median, quantile, typical_step};

/// The channels are `t` and `10 − t`.
fn ramps(time: &[f64]) -> Run {
    Run::new(time.to_vec(), time.iter().flat_map(|&time| [time, 10.0 - time]).collect()).unwrap()
}

#[test]
fn only_finite_rows_of_one_width_at_increasing_times_make_a_run() {
    let faulty: [(&[f64], &[f64]); 7] = [
        (&[], &[]),
        (&[0.0], &[]),
        (&[0.0, 1.0], &[1.0, 2.0, 3.0]),
        (&[0.0, 0.0], &[1.0, 2.0]),
        (&[1.0, 0.0], &[1.0, 2.0]),
        (&[0.0, f64::INFINITY], &[1.0, 2.0]),
        (&[0.0, 1.0], &[1.0, f64::NAN]),
    ];
    for (time, values) in faulty {
        assert_eq!(Run::new(time.to_vec(), values.to_vec()), None, "{time:?}, {values:?}");
    }
    assert_eq!(ramps(&[3.0]).span(), 0.0);
}

#[test]
fn parts_of_a_run_keep_their_stamps() {
    let run = ramps(&[1.0, 2.0, 4.0]);
    assert_eq!((run.rows(), run.width(), run.span()), (3, 2, 3.0));
    assert!(run.column(1).eq([9.0, 8.0, 6.0]));
    assert_eq!(run.channels(&[1]), run.with_values(vec![9.0, 8.0, 6.0]));
    assert_eq!(run.since(1), ramps(&[2.0, 4.0]));
    assert_eq!(run.select(|row| row != 1), Some(ramps(&[1.0, 4.0])));
    assert_eq!(run.select(|_| false), None);
}

#[test]
fn interpolation_is_linear_between_the_knots_and_constant_beyond() {
    let at = |time| interpolate(&[1.0, 2.0, 4.0], time, |knot| [3.0, 5.0, 1.0][knot]);
    assert_eq!([0.0, 1.0, 1.5, 2.0, 3.5, 4.0, 9.0].map(at), [3.0, 3.0, 4.0, 5.0, 2.0, 1.0, 1.0]);
}

#[test]
fn a_quantile_is_the_nearest_order_statistic() {
    let values = [40.0, 0.0, 30.0, 10.0, 20.0];
    assert_eq!([0.0, 0.3, 0.5, 0.7, 1.0].map(|share| quantile(values, share)), [0.0, 10.0, 20.0, 30.0, 40.0]);
    assert_eq!((median([4.0, 1.0, 3.0, 2.0]), median([])), (3.0, 0.0));
}

#[test]
fn the_typical_step_ignores_gaps_and_the_time_between_runs() {
    assert_eq!(typical_step(&[ramps(&[0.0, 0.5, 9.0]), ramps(&[20.0, 20.5]), ramps(&[50.0])]), 0.5);
    assert_eq!(typical_step([&ramps(&[1.0])]), 0.0);
}
