//! The monitor in front of one source: from a row as it is given to the scores that an estimate may use.

use std::sync::Arc;

use koopfuse_estimator::monitor::{Health, Monitor};

use crate::contents::Contents;
use crate::doubt::Doubt;
use crate::fault::{Cause, Fault};
use crate::prepare::codec::Codec;

/// A size is in another unit if it is within this many decades of a power of a thousand.
const NEAR_A_UNIT: f64 = 0.75;

#[derive(Clone)]
pub(crate) struct Guard {
    monitor: Option<Monitor>,
    set: Arc<str>,
    /// The name of each thing that is monitored.
    names: Vec<Arc<str>>,
    /// For each live channel, the sum of its squared readings since the history began, and their number.
    sizes: Vec<(f64, f64)>,
    weighed: Vec<f64>,
    spare: Vec<f64>,
}

/// What a guard says of one row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Clearance {
    pub doubt: Option<Doubt>,
    pub fault: Option<Fault>,
    /// The logarithm of the factor by which the signal's size lies beyond that of any run.
    pub beyond: f64,
    /// The relative error that the route's margin adds at this row.
    pub margin: f64,
}

impl Guard {
    pub fn new(contents: &Contents, set: usize) -> Self {
        let (sensor, (name, channels)) = (&contents.sets[set], contents.named(set));
        let (live, set) = (&sensor.codec.live, Arc::<str>::from(name));
        let names = match sensor.codec.is_monitored_by_channel() {
            true => live.iter().map(|&channel| channels[channel].as_str().into()).collect(),
            false => vec![set.clone(); sensor.codec.width()],
        };
        let zeros = vec![0.0; live.len()];
        Self {
            monitor: sensor.baseline.clone().map(Monitor::new),
            set,
            names,
            sizes: vec![(0.0, 0.0); live.len()],
            weighed: zeros.clone(),
            spare: zeros,
        }
    }

    pub fn reset(&mut self) {
        self.monitor.iter_mut().for_each(Monitor::reset);
        self.sizes.fill((0.0, 0.0));
    }

    /// Writes the scores of one of the set's rows, without the channels that are at fault if others are left.
    pub fn take(&mut self, codec: &Codec, time: Option<f64>, row: &[f64], scores: &mut [f64]) -> Clearance {
        codec.weigh(|channel| row[channel], &mut self.weighed);
        for (size, &channel) in
            self.sizes.iter_mut().zip(&codec.live).filter(|(_, channel)| row[**channel].is_finite())
        {
            let before = if time.is_some() { *size } else { (0.0, 0.0) };
            *size = (before.0 + row[channel] * row[channel], before.1 + 1.0);
        }
        let mut push = |row: &mut [f64]| {
            self.monitor.as_mut().map_or(Health::default(), |monitor| monitor.push(time, row))
        };
        let mut health = codec.is_monitored_by_channel().then(|| push(&mut self.weighed));
        let is_usual = codec.encode(&mut self.weighed, &mut self.spare, scores);
        // A field's scores are no channels that could be dropped.
        let Health { doubt, fault, beyond } = *health.get_or_insert_with(|| {
            let own = &mut self.spare[..scores.len()];
            own.copy_from_slice(scores);
            let found = push(own);
            Health { doubt: found.doubt.or(found.fault.map(|fault| fault.cause.doubt())), ..found }
        });
        Clearance {
            doubt: doubt.or((!is_usual).then_some(Doubt::Misfit)),
            fault: fault.map(|fault| self.named(codec, fault.channel, fault.cause)),
            beyond,
            margin: 0.0,
        }
    }

    /// What is wrong with one of the set's live channels as of the last row, and its normalised residual.
    pub fn channel(&self, codec: &Codec, live: usize) -> (Option<Fault>, f64) {
        let Some(monitor) = &self.monitor else { return (None, f64::NAN) };
        let (place, residual) =
            if codec.is_monitored_by_channel() { (live, monitor.residuals()[live]) } else { (0, f64::NAN) };
        let fault = monitor.fault(place).filter(|_| place == live);
        (fault.map(|fault| self.named(codec, place, fault.cause)), residual)
    }

    fn named(&self, codec: &Codec, place: usize, cause: Cause) -> Fault {
        if cause == Cause::Clock {
            let factor = self.monitor.as_ref().and_then(Monitor::step_factor);
            return Fault { name: self.set.clone(), cause, factor };
        }
        let channels = if codec.is_monitored_by_channel() { place..place + 1 } else { 0..codec.live.len() };
        let (mut today, mut usual) = (0.0, 0.0);
        for (&(squares, rows), &channel) in self.sizes[channels.clone()].iter().zip(&codec.live[channels]) {
            (today, usual) = (
                today + squares / rows.max(1.0),
                usual + codec.centre[channel].hypot(codec.spread[channel]).powi(2),
            );
        }
        let decades = (today / usual).log10() / 2.0;
        let unit = 3.0 * (decades / 3.0).round();
        let is_unit = cause != Cause::Stuck && unit != 0.0 && (decades - unit).abs() < NEAR_A_UNIT;
        Fault { name: self.names[place].clone(), cause, factor: is_unit.then(|| 10f64.powf(unit)) }
    }
}
