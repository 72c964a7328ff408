//! Runs that repeat one transient, which no few eigenvalues describe.

use koopfuse::{Fitter, Fusion, Model, Recording};

use crate::system::*;

/// A burning sample. Its heat has two peaks, and its mass falls steadily until it is gone.
fn burn(names: &[&str], size: f64, rows: std::ops::Range<usize>) -> Recording {
    let read = |name: &str, time: f64| match name {
        "heat" => size * ((-(time - 1.0f64).powi(2)).exp() + 0.7 * (-(time - 6.0f64).powi(2) / 3.0).exp()),
        _ => size * (1.0 + (2.0 * (7.0 - time)).exp()).ln(),
    };
    let time: Vec<f64> = rows.map(|row| 0.05 * row as f64).collect();
    let values = time.iter().flat_map(|&time| names.iter().map(move |name| read(name, time))).collect();
    Recording::new("run", names.iter().map(|&name| name.into()).collect(), Some(time), values).unwrap()
}

#[test]
fn the_course_of_repeated_runs_is_saved_whole_and_streams_without_allocating() {
    let heat = [0.9, 1.0, 1.15].map(|size| burn(&["heat"], size, 0..240));
    let mass = [0.85, 1.05, 1.1].map(|size| burn(&["mass"], size, 0..240));
    let fusion = Fusion::new().sensor("heat", heat).sensor("mass", mass);
    let model = fusion.joint(burn(&["heat", "mass"], 0.95, 10..40)).fit().unwrap();
    let (summary, today) = (model.summary(), burn(&["heat", "mass"], 1.2, 0..240));
    let carries =
        summary.routes[0].candidates.iter().any(|own| own.fitter == Fitter::Repeat && own.weight > 0.5);
    assert!(carries && summary.warnings.iter().any(|own| own.contains("repeat")), "{summary}");

    let loaded = Model::from_bytes(&model.to_bytes()).unwrap();
    let [mut first, mut second] =
        [&model, &loaded].map(|own| own.route("heat", "mass").unwrap().with_sd(true).estimator());
    let counted = allocation_counter::measure(|| {
        for (row, time) in stamps(240, 0.05).into_iter().enumerate() {
            let [found, again] =
                [&mut first, &mut second].map(|own| own.push(Some(time), &today.row(row)[..1]).unwrap());
            assert_eq!((found.values, found.sd), (again.values, again.sd));
            // The mass starts at 16.8.
            assert!(
                row < 40 || (found.values[0] - today.row(row)[1]).abs() < 0.4,
                "{row}: {:?}",
                found.values
            );
        }
    });
    // The stamps are the one allocation.
    assert_eq!(counted.count_total, 1);
}
