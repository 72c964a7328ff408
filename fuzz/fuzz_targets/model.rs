//! The model loader, past its checksum, and every route through whatever it accepts.
#![no_main]

use koopfuse::{Model, Recording};

/// The signature and the version, then the body's length and its checksum.
const START: usize = 12;
const HEADER: usize = 24;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Some(body) = file.get(HEADER..) else { return };
    let (length, checksum) = ((body.len() as u64).to_le_bytes(), crc32fast::hash(body).to_le_bytes());
    let Ok(model) = Model::from_bytes(&[&file[..START], &length, &checksum, body].concat()) else { return };
    let _ = model.summary().to_string();
    for summary in model.summary().routes.iter().take(4) {
        let Ok(route) = model.route(&summary.from, &summary.to) else { continue };
        let values = (0..3 * route.inputs().len()).map(|at| (at as f64).sin()).collect();
        let Ok(rows) = Recording::new("rows", route.inputs().to_vec(), Some(vec![0.0, 0.1, 0.2]), values)
        else {
            continue;
        };
        let route = route.with_sd(true);
        let _ = route.forecast(&rows, 0.2);
        if let Ok(estimate) = route.pointwise(body.len() % 2 == 0).predict(&rows) {
            assert_eq!(estimate.values.len(), 3 * estimate.channels.len());
        }
    }
});
