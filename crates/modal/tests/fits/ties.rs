//! Ties from fewer joint rows than there are unknowns.

use koopfuse_modal::{fit_spectra, spectra};

use crate::lab::{Beam, STEP, cells, stamps, track};

/// The true and the stated error between two single gauges, for each of some joint tables that isn't refused.
fn from_five_rows(places: [f64; 2]) -> Vec<(f64, f64)> {
    let mut beam = Beam::new(&[1.3, 3.4, 5.1, 7.7], 1.0, 5);
    let found = spectra(&places.map(|place| vec![beam.run(&[place], 6000)]), &|| false).unwrap();
    let draw = |_| {
        let (both, today) = (beam.moving(stamps(STEP, 5)), beam.moving(stamps(STEP, 1500)));
        let joint = [0, 1].map(|set| (set, beam.record(&both, &[places[set]]))).to_vec();
        let model = fit_spectra(found.clone(), &[joint], &|| false).ok()?.model;
        let outcome = track(&model, &[0], 1, &today.0, &cells(&beam.record(&today, &places[..1])));
        Some((outcome.error(&today.at(&places[1..])), model.accuracy(0, 1).with_history.pooled))
    };
    (0..12).filter_map(draw).collect()
}

#[test]
fn neighbouring_gauges_are_tied_by_five_rows_though_four_modes_have_eight_unknowns() {
    let found = from_five_rows([0.13, 0.145]);
    assert!(found.len() >= 11, "{found:?}");
    assert!(found.iter().all(|&(error, stated)| error < 0.25 && error < 2.0 * stated), "{found:?}");
}

#[test]
fn distant_gauges_are_not_taken_for_neighbours() {
    let found = from_five_rows([0.13, 0.62]);
    assert!(found.len() <= 4 && found.iter().all(|&(error, stated)| error < 3.0 * stated), "{found:?}");
}
