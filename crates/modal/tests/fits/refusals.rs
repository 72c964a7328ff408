use koopfuse_modal::{Cause, Run, fit, spectrum};

use crate::lab::*;

const HERTZ: [f64; 3] = [1.5, 4.0, 9.0];

fn cause(sets: [Run; 2], joint: Option<[Run; 2]>) -> Cause {
    let joints: Vec<_> = joint.into_iter().map(|runs| runs.into_iter().enumerate().collect()).collect();
    fit(&sets.map(|run| vec![run]), &joints, &|| false).unwrap_err().cause
}

#[test]
fn another_structure_or_unrelated_joint_rows_are_refused() {
    let (mut beam, mut other) =
        (Beam::new(&HERTZ, 1.0, 1), Beam::new(&HERTZ.map(|hertz| 1.2 * hertz), 1.0, 2));
    let (gauges, lasers) = (beam.run(&GAUGES, 3000), beam.run(&LASERS, 3000));
    let apart = [beam.run(&GAUGES, 1000), beam.run(&LASERS, 1000)];
    assert_eq!(
        cause([gauges.clone(), other.run(&LASERS, 3000)], Some(apart.clone())),
        Cause::Mismatch { sets: [0, 1] }
    );
    assert!(matches!(cause([gauges.clone(), lasers.clone()], Some(apart)), Cause::Contradiction { .. }));
    assert_eq!(cause([gauges, lasers], None), Cause::Unlinked { set: 1 });
}

#[test]
fn chaos_is_refused() {
    // Rössler's attractor has a sharp peak, which a driven mode would imitate.
    let mut state = [1.0f64, 1.0, 0.0];
    let mut record = || {
        let mut values = Vec::new();
        for _ in 0..4000 {
            for _ in 0..100 {
                let [x, y, z] = state;
                state = [x - 0.003 * (y + z), y + 0.003 * (x + 0.2 * y), z + 0.003 * (0.2 + z * (x - 5.7))];
            }
            values.extend([state[0] / 5.0, state[1] / 5.0]);
        }
        Run::new(stamps(0.3, 4000), values).unwrap()
    };
    assert_eq!(cause([record(), record()], None), Cause::Nonlinear { set: 0 });
}

#[test]
fn degenerate_input_is_an_error_and_no_panic() {
    let good = Beam::new(&HERTZ, 0.0, 1).run(&LASERS, 500);
    let flat = |rows, value| Run::new(stamps(1.0, rows), vec![value; rows]).unwrap();
    assert_eq!(cause([good.clone(), flat(1, 0.0)], None), Cause::TooLittleData { set: 1 });
    for value in [0.0, 1.0, 1e200] {
        assert!(matches!(cause([good.clone(), flat(500, value)], None), Cause::NoModes { set: 1, .. }));
    }
    assert!(matches!(
        cause([good.clone(), good.clone()], Some([good.clone(), flat(5, 0.0)])),
        Cause::Input(_)
    ));
    assert!(matches!(fit(&[], &[], &|| false).unwrap_err().cause, Cause::Input(_)));
    assert_eq!(fit(&[vec![good.clone()], vec![good]], &[], &|| true).unwrap_err().cause, Cause::Cancelled);
    assert!(spectrum(&[], &|| false).modes.is_empty());
    for rows in 1..70 {
        spectrum(&[Beam::new(&HERTZ, 0.0, 1).run(&GAUGES[..1 + rows % 4], rows)], &|| false);
    }
}
