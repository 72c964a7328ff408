//! What must make no difference.

use koopfuse::{Estimate, Fusion, Recording};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::system::*;

fn shuffled(run: &Recording, random: &mut impl Rng) -> Recording {
    let mut order: Vec<usize> = (0..run.channels().len()).collect();
    order.shuffle(random);
    let names = order.iter().map(|&k| run.channels()[k].clone()).collect();
    let values = (0..run.rows()).flat_map(|row| order.iter().map(move |&k| run.row(row)[k])).collect();
    Recording::new(run.label(), names, run.time().map(<[f64]>::to_vec), values).unwrap()
}

fn as_recording(estimate: Estimate) -> Recording {
    Recording::new("estimate", estimate.channels, estimate.time, estimate.values).unwrap()
}

#[test]
fn units_offsets_orders_and_clock_origins_leave_the_estimate_unchanged() {
    for (seed, target) in [(1, GAUGE), (2, field(12))] {
        let mut random = random(seed);
        let mut tables = [runs(PROBE), runs(target), vec![joint(&[PROBE, target])]];
        tables.iter_mut().flatten().for_each(|run| *run = noisy(run, 0.003, &mut random));
        let fit = |[source, own, joint]: [Vec<Recording>; 3]| {
            Fusion::new()
                .sensor("probe", source)
                .sensor(target.name, own)
                .joint(joint[0].clone())
                .fit()
                .unwrap()
        };
        let usual = as_recording(predicted(&fit(tables.clone()), PROBE, target));

        let mut gain = |k| 10f64.powf(random.random_range(-9.0..9.0)) * if k % 2 == 0 { -1.0 } else { 1.0 };
        let gains: Vec<f64> = (0..2 + target.width).map(&mut gain).collect();
        let converted =
            |run: &Recording, first: usize| altered(run, |_, k, value| gains[first + k] * (value + 300.0));
        for (runs, first) in tables.iter_mut().zip([0, 2, 0]) {
            runs.shuffle(&mut random);
            for run in runs {
                let origin = random.random_range(-1e5..1e5);
                *run = shuffled(&retimed(&converted(run, first), |time| Some(time + origin)), &mut random);
            }
        }
        let given = retimed(&converted(&held_out(&[PROBE]), 0), |time| Some(time + 777.0));
        let estimate = fit(tables).route("probe", target.name).unwrap().predict(&given).unwrap();
        // That is a twentieth of the noise.
        let difference = error(&estimate, &converted(&usual, 2));
        assert!(difference < 3e-4, "{}: {difference:.1e}", target.name);
    }
}

#[test]
fn the_number_of_threads_leaves_the_model_unchanged() {
    let bytes = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fusion(PROBE, field(12)).fit().unwrap().to_bytes())
    };
    assert!(bytes(1) == bytes(3));
}

#[test]
fn units_of_time_are_reconciled() {
    let in_unit =
        |run: &Recording, unit: f64| retimed(run, |time| Some(time / unit)).with_seconds_per_time_unit(unit);
    let model = Fusion::new()
        .sensor("probe", runs(PROBE).iter().map(|run| in_unit(run, 1e-3)))
        .sensor("gauge", runs(GAUGE).iter().map(|run| in_unit(run, 60.0)))
        .joint(retimed(&joint(&[PROBE, GAUGE]), |time| Some(time / 60.0)))
        .fit()
        .unwrap();
    assert!(model.summary().dynamics.contains("period 6283 ms"), "{}", model.summary());
    let (route, given) = (model.route("gauge", "probe").unwrap(), held_out(&[GAUGE]));
    for given in [in_unit(&given, 1.0), retimed(&given, |time| Some(time / 60.0))] {
        assert!(error(&route.predict(&given).unwrap(), &held_out(&[PROBE])) < 1e-3);
    }
}
