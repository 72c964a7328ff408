//! The system is not quite the same twice.

use std::f64::consts::TAU;

use koopfuse_refine::{Coordinate, Dynamics, Settings, Warning, fit};

use crate::lab::{Lab, System, landau, ring_down};

/// A steady oscillation whose phase strays smoothly, by a tenth of a radian, in a way that no two runs share.
const STRAYING: System = |[size, phase], time| {
    let stray = (1..6).map(|k| {
        (0.031 * f64::from(k) * (1.0 + size) * time + 40.0 * phase * f64::from(k)).sin() / f64::from(k)
    });
    let angle = TAU * phase + time + 0.1 * stray.sum::<f64>();
    [angle.cos(), angle.sin()]
};

#[test]
fn a_faster_day_is_measured_and_costs_no_accuracy() {
    let days: [(System, f64); 2] = [
        (|start, time| ring_down(start, 1.001 * time), 1e-3),
        (|start, time| ring_down(start, 1.04 * time), 0.04),
    ];
    for (other, faster) in days {
        let mut lab = Lab::new(ring_down, 0.005, 1);
        let (mut sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
        sets[1] = Lab::new(other, 0.005, 2).sets().remove(1);
        let found = fit(&sets, &[joint], &|| false).unwrap();
        let is_told = |warning: &Warning| matches!(warning, Warning::DaysDiffer { speed, .. } if (speed / faster - 1.0).abs() < 0.3);
        assert!(found.warnings.iter().any(is_told), "{:?}", found.warnings);
        let marks = lab.mark(&found.model, |_| ());
        assert!(
            marks.error < 0.01 && marks.trusted > 0.9,
            "error {}, trusted {}",
            marks.error,
            marks.trusted
        );
    }
}

#[test]
fn the_filter_learns_the_speed_of_today() {
    let model = Lab::new(landau, 0.005, 3).fit().unwrap().model;
    let marks = Lab::new(|start, time| landau(start, 0.97 * time), 0.005, 4).mark(&model, |_| ());
    assert!(marks.error < 0.01 && marks.trusted > 0.9, "error {}, trusted {}", marks.error, marks.trusted);
}

#[test]
fn one_straying_run_a_set_is_an_angle_and_no_decay() {
    let mut lab = Lab { runs: 1, span: 300.0, ..Lab::new(STRAYING, 0.01, 5) };
    let model = lab.fit().unwrap().model;
    assert!(
        matches!(model.coordinates(), [only] if only.kind == Coordinate::Angle && (only.rate.im - 1.0).abs() < 0.01)
    );
    let (marks, stated) = (lab.mark(&model, |_| ()), model.accuracy(0, 1).with_history.worst);
    assert!(
        marks.error < 0.02f64.min(3.0 * stated) && marks.trusted > 0.9,
        "error {}, stated {stated}",
        marks.error
    );
}

#[test]
fn a_joint_stretch_whose_clocks_differ_is_named_and_never_refuses_the_fit() {
    let mut lab = Lab::new(landau, 0.005, 6);
    let (sets, mut joints) =
        (lab.sets(), [[0.25, 0.4], [0.2, 0.9], [0.3, 0.1]].map(|start| lab.joint(start)));
    joints[2][1] = lab.joint([0.3, 0.3]).remove(1);
    let found = fit(&sets, &joints, &|| false).unwrap();
    let is_named = |warning: &Warning| matches!(warning, Warning::LeftOut { joint: 2 });
    assert!(found.warnings.iter().any(is_named), "{:?}", found.warnings);
    let (error, stated) =
        (lab.mark(&found.model, |_| ()).error, found.model.accuracy(0, 1).with_history.worst);
    assert!(error < 0.02f64.min(3.0 * stated), "error {error}, stated {stated}");
}

#[test]
fn what_the_user_knows_narrows_the_search() {
    let runs = Lab::new(landau, 0.005, 7).sets().remove(0);
    assert_eq!(Settings::new().spectrum(&runs).coordinates.len(), 2);
    let steady = Settings::new().period(6.0).dynamics(Dynamics::Steady).spectrum(&runs);
    assert!(matches!(&steady.coordinates[..], [only] if only.kind == Coordinate::Angle), "{steady:?}");
}
