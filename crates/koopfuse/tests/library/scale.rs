//! Wide sets, long runs, and runs that are elsewhere.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use koopfuse::remote::{Contribution, Pass, Runs};
use koopfuse::{Block, Error, Fusion, Recording, RowSource};
use rand::Rng;

use crate::system::*;

#[test]
fn compression_is_no_floor_however_wide_the_field() {
    // Exact axes; iterated axes; and a regression within their span.
    for width in [40, 300, 1100] {
        let model = fusion(PROBE, field(width)).fit().unwrap();
        assert_eq!(model.summary().sets[1].components, 8);
        assert_accurate(&model, PROBE, field(width), 5e-3);
        assert_accurate(&model, field(width), PROBE, 2e-3);
    }
}

#[test]
fn a_wide_source_shrugs_off_gaps_and_spikes_but_not_swapped_channels() {
    let (model, given) = (fusion(PROBE, field(60)).fit().unwrap(), held_out(&[field(60)]));
    let route = model.route("field", "probe").unwrap();
    let holed = altered(&given, |row, k, value| match (row * 7 + k) % 60 {
        0 | 1 => f64::NAN,
        2 if row % 10 == 0 => 9.0,
        _ => value,
    });
    assert!(error(&route.predict(&holed).unwrap(), &held_out(&[PROBE])) < 0.01);
    let swapped = altered(&given, |row, k, _| given.row(row)[59 - k]);
    assert!(route.predict(&swapped).unwrap().trusted.iter().all(|trusted| !trusted));

    for route in [route, model.route("probe", "field").unwrap()] {
        let (mut estimator, rows) = (route.clone().with_sd(true).estimator(), [holed.row(10), given.row(11)]);
        let counted = allocation_counter::measure(|| {
            rows.iter().for_each(|row| assert!(estimator.push(None, &row[..route.inputs().len()]).is_ok()));
        });
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn channels_of_pure_noise_do_not_drown_a_field() {
    let (sensor, mut random) = (field(100), random(5));
    let mut drown = |run: &Recording| {
        altered(run, |_, k, value| if (10..100).contains(&k) { 1e3 * random.random::<f64>() } else { value })
    };
    let (own, table) =
        (runs(sensor).iter().map(&mut drown).collect::<Vec<_>>(), drown(&joint(&[sensor, PROBE])));
    let model = Fusion::new().sensor("probe", runs(PROBE)).sensor("field", own).joint(table).fit().unwrap();
    let estimate = model.route("field", "probe").unwrap().predict(&drown(&held_out(&[sensor]))).unwrap();
    assert!(error(&estimate, &held_out(&[PROBE])) < 0.02, "{}", model.summary());
}

/// Runs behind a wire, read in blocks of seven rows.
pub struct Wire {
    pub runs: Vec<Recording>,
    pub bytes: AtomicUsize,
}

struct InBlocks<'a>(&'a Recording);

impl RowSource for InBlocks<'_> {
    fn label(&self) -> &str {
        self.0.label()
    }

    fn channels(&self) -> &[String] {
        self.0.channels()
    }

    fn seconds_per_time_unit(&self) -> Option<f64> {
        self.0.seconds_per_time_unit()
    }

    fn read_blocks(
        &self,
        visit: &mut dyn FnMut(Block<'_>),
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let blocks = self.0.time().unwrap().chunks(7).zip(self.0.values().chunks(7 * self.channels().len()));
        blocks.for_each(|(time, values)| visit(Block { time: Some(time), values }));
        Ok(())
    }
}

impl Runs for Wire {
    fn count(&self) -> usize {
        self.runs.len()
    }

    fn summarise(&self, pass: &Pass, merge: &mut dyn FnMut(Contribution)) -> Result<(), Error> {
        let pass = Pass::from_bytes(&pass.to_bytes())?;
        for &run in pass.runs() {
            let answer = pass.summarise(run, &InBlocks(&self.runs[run]))?.to_bytes();
            self.bytes.fetch_add(answer.len(), Ordering::Relaxed);
            merge(Contribution::from_bytes(&answer)?);
        }
        Ok(())
    }
}

#[test]
fn remote_runs_give_the_very_same_model() {
    let wire = |sensor| Arc::new(Wire { runs: runs(sensor), bytes: 0.into() });
    let remote = Fusion::new().sensor_remote("probe", wire(PROBE)).sensor_remote("field", wire(field(12)));
    let remote = remote.joint(joint(&[PROBE, field(12)])).fit().unwrap();
    assert!(remote.to_bytes() == fusion(PROBE, field(12)).fit().unwrap().to_bytes());
}

#[test]
fn long_runs_are_thinned_before_they_travel() {
    let (rows, mut random) = (150_000, random(6));
    let long = starts(6)
        .map(|start| noisy(&record(&[GAUGE], start, stamps(rows, 40.0 / rows as f64)), 0.01, &mut random));
    let wire = Arc::new(Wire { runs: long.collect(), bytes: 0.into() });
    let sets = Fusion::new().sensor("probe", runs(PROBE)).sensor_remote("gauge", wire.clone());
    assert_accurate(&sets.joint(joint(&[PROBE, GAUGE])).fit().unwrap(), PROBE, GAUGE, 5e-3);
    // One digest for the nonlinear fitter, and a finer one for the linear modes.
    assert!(wire.bytes.load(Ordering::Relaxed) < 6 * rows * 4 * 8 / 2);
}
