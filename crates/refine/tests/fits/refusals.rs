//! Data that support no fusion are refused, for the right reason.

use koopfuse_refine::{Cause, Joint, Run, fit};
use rand::seq::SliceRandom;

use crate::lab::{Lab, System, brusselator, landau};

fn cause(sets: &[Vec<Run>], joints: &[Joint]) -> Cause {
    fit(sets, joints, &|| false).map(|found| found.model.coordinates().to_vec()).unwrap_err().cause
}

#[test]
fn another_frequency_or_another_decay_is_a_mismatch() {
    let others: [System; 2] = [
        |start, time| landau(start, 1.2 * time),
        |start, time| {
            let ([x, y], turn) = (landau(start, 0.5 * time), 0.5 * time);
            [x * turn.cos() - y * turn.sin(), x * turn.sin() + y * turn.cos()]
        },
    ];
    for other in others {
        let mut lab = Lab::new(landau, 0.002, 1);
        let (mut sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
        sets[1] = Lab::new(other, 0.002, 2).sets().remove(1);
        assert_eq!(cause(&sets, &[joint]), Cause::Mismatch { sets: [0, 1] });
    }
}

#[test]
fn one_joint_row_far_outside_a_quick_cycle_cannot_be_placed() {
    let mut lab = Lab { runs: 24, span: 30.0, steps: [0.12, 0.1], ..Lab::new(brusselator, 0.0, 11) };
    let sets = lab.sets();
    for start in [[1.0, 0.12], [1.0, 0.5]] {
        let cause = cause(&sets, &[lab.joint(start)]);
        assert!(matches!(cause, Cause::Beyond { .. }), "{cause:?}");
    }
}

#[test]
fn a_decay_that_keeps_slowing_down_is_refused_or_estimated() {
    let second_order: System = |[size, _], time| [1.0 / (time + 0.3 + 0.7 * size); 2];
    let mut lab = Lab { span: 20.0, runs: 10, ..Lab::new(second_order, 0.002, 12) };
    match lab.fit() {
        Ok(found) => {
            let (error, stated) =
                (lab.mark(&found.model, |_| ()).error, found.model.accuracy(0, 1).with_history.worst);
            assert!(error < 0.05, "{error}, stated {stated}");
        }
        Err(error) => assert_eq!(error.cause, Cause::Unsettled),
    }
}

#[test]
fn white_noise_is_noise() {
    let mut lab = Lab::new(|_, _| [0.0; 2], 1.0, 3);
    assert_eq!(lab.fit().unwrap_err().cause, Cause::Noise { set: 0 });
}

#[test]
fn the_lorenz_attractor_has_no_coordinates() {
    let run = |start: f64| {
        let ([mut x, mut y, mut z], mut values) = ([start, 1.0, 25.0], Vec::new());
        for step in 0..45_000 {
            [x, y, z] =
                [x + 0.01 * (y - x), y + 0.001 * (x * (28.0 - z) - y), z + 0.001 * (x * y - 8.0 / 3.0 * z)];
            values
                .extend([x / 8.0, (z - 24.0) / 8.0].into_iter().filter(|_| step >= 15_000 && step % 40 == 0));
        }
        Run::new((0..750).map(|row| 0.04 * f64::from(row)).collect(), values).unwrap()
    };
    let joint = vec![(0, run(5.0)), (1, run(5.0))];
    let sets = [vec![run(1.0), run(2.0)], vec![run(3.0), run(4.0)]];
    assert!(matches!(cause(&sets, &[joint]), Cause::NoCoordinates { .. }));
}

#[test]
fn a_few_rows_are_too_little() {
    let mut lab = Lab { runs: 2, span: 3.0, ..Lab::new(landau, 0.0, 4) };
    assert_eq!(lab.fit().unwrap_err().cause, Cause::TooLittleData { set: 0 });
}

#[test]
fn shuffled_joint_rows_contradict_the_runs() {
    let mut lab = Lab::new(landau, 0.005, 5);
    let (sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    let mut order: Vec<usize> = (0..lab.joint_rows).collect();
    order.shuffle(&mut lab.random);
    let values = order.iter().flat_map(|&row| joint[1].1.row(row).to_vec()).collect();
    let shuffled = Run::new(joint[1].1.time().to_vec(), values).unwrap();
    let instant = |run: &Run, row: usize| Run::new(vec![0.0], run.row(row).to_vec()).unwrap();
    let instants: Vec<Joint> = (0..order.len())
        .map(|row| vec![(0, instant(&joint[0].1, row)), (1, instant(&shuffled, row))])
        .collect();
    assert!(matches!(cause(&sets, &instants), Cause::Contradiction { .. }));
    assert!(matches!(cause(&sets, &[vec![joint[0].clone(), (1, shuffled)]]), Cause::Contradiction { .. }));
}

#[test]
fn one_row_of_one_channel_places_nothing() {
    let mut lab = Lab::new(landau, 0.0, 6);
    lab.instruments[0] = |[x, _]| vec![1.4 * x];
    assert_eq!(lab.fit().unwrap_err().cause, Cause::Unlocated { set: 0 });
}

#[test]
fn a_set_without_joint_data_is_named() {
    let mut lab = Lab::new(landau, 0.0, 7);
    let (mut sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    sets.push(sets[0].clone());
    assert_eq!(cause(&sets, &[joint]), Cause::Unlinked { set: 2 });
}

#[test]
fn a_fit_stops_when_asked() {
    let mut lab = Lab::new(landau, 0.0, 8);
    let (sets, joint) = (lab.sets(), lab.joint([0.25, 0.4]));
    assert_eq!(fit(&sets, &[joint], &|| true).unwrap_err().cause, Cause::Cancelled);
}
