//! Spikes, gaps, dead channels, and joint tables of every shape.

use koopfuse::{Fusion, Recording};
use rand::Rng;

use crate::system::*;

fn spoilt(target: Sensor, mut spoil: impl FnMut(&Recording) -> Recording) -> koopfuse::Model {
    let [source, own] = [PROBE, target].map(|sensor| runs(sensor).iter().map(&mut spoil).collect::<Vec<_>>());
    Fusion::new()
        .sensor("probe", source)
        .sensor(target.name, own)
        .joint(spoil(&joint(&[PROBE, target])))
        .fit()
        .unwrap()
}

#[test]
fn spikes_and_empty_cells_cost_little() {
    for target in [GAUGE, field(30)] {
        let mut random = random(3);
        let mut spoil = |_, _, value: f64| match random.random::<f64>() {
            ..0.005 => value + if random.random() { 7.0 } else { -7.0 },
            ..0.006 => -9.999e30,
            ..0.03 => f64::NAN,
            _ => value,
        };
        let model = spoilt(target, |run| altered(run, &mut spoil));
        assert_accurate(&model, PROBE, target, 0.01);
        assert!(model.summary().warnings.iter().any(|warning| warning.contains("spikes")));
    }
}

#[test]
fn channels_that_take_turns_are_filled_in() {
    let model =
        spoilt(GAUGE, |run| altered(run, |row, k, value| if (row + k) % 2 == 0 { value } else { f64::NAN }));
    assert_accurate(&model, PROBE, GAUGE, 0.02);
}

#[test]
fn constant_channels_are_estimated_as_constants() {
    let target = Sensor { width: 3, read: |k, x, y| [x - y, 5.25, x * x + y][k], ..GAUGE };
    let model = fusion(PROBE, target).fit().unwrap();
    let estimate = model.route("probe", "gauge").unwrap().with_sd(true).predict(&held_out(&[PROBE])).unwrap();
    for (row, truth) in estimate.values.chunks(3).zip(held_out(&[target]).values().chunks(3)) {
        assert!(row[1] == 5.25 && (row[2] - truth[2]).abs() < 2e-3);
    }
    assert_eq!(estimate.sd.unwrap()[1], 0.0);
    assert!(model.summary().warnings.iter().any(|warning| warning.ends_with("gauge: g1.")));
}

#[test]
fn joint_rows_may_be_instants_or_never_coincide() {
    let instants = retimed(&record(&[GAUGE, PROBE], JOINT, vec![3.0, 0.0, 7.7]), |_| None);
    let take_turns =
        |row: usize, k: usize, value| if (k < 2) != row.is_multiple_of(5) { value } else { f64::NAN };
    for table in [instants, altered(&joint(&[PROBE, GAUGE]), take_turns)] {
        assert_accurate(&sets(PROBE, GAUGE).joint(table).fit().unwrap(), PROBE, GAUGE, 2e-3);
    }
}

#[test]
fn sets_may_share_channel_names() {
    let twin = Sensor { name: "pickup", ..GAUGE };
    let table = joint(&[PROBE, twin]);
    assert!(
        sets(PROBE, twin)
            .joint(table.clone())
            .fit()
            .unwrap_err()
            .to_string()
            .contains("two columns are called p0")
    );
    let names = ["probe.p0", "probe.p1", "pickup.p0", "pickup.p1", "p2"].map(String::from).to_vec();
    let table =
        Recording::new("both", names, table.time().map(<[f64]>::to_vec), table.values().to_vec()).unwrap();
    let model = sets(PROBE, twin).joint(table.clone()).fit().unwrap();
    assert_accurate(&model, PROBE, twin, 1e-3);
    assert_eq!(model.route_from(&["probe", "pickup"], "probe").unwrap().inputs(), table.channels());
}

#[test]
fn runs_that_are_of_no_use_are_named() {
    let dead = altered(&held_out(&[GAUGE]), |_, k, value| if k == 1 { f64::NAN } else { value });
    let model =
        fusion(PROBE, GAUGE).sensor("gauge", [dead, record(&[GAUGE], TEST, Vec::new())]).fit().unwrap();
    assert_accurate(&model, PROBE, GAUGE, 1e-3);
    assert!(model.summary().warnings.iter().any(|warning| warning.ends_with("every channel: run and run.")));
}
