//! The modes of all sets in one list.

use num_complex::Complex64;

use super::matching::pair;
use crate::algebra::circular;
use crate::dynamics::Dynamics;
use crate::{Eigenvalue, Spectrum, Warning};

/// A mode with less than this share of its set's variance is missed by another set without harm.
const TRACE: f64 = 0.01;
/// Frequencies that differ by less than this share between two days are not worth a word.
const DETUNED: f64 = 0.01;

pub(crate) struct Coordinate {
    pub eigenvalue: Eigenvalue,
    /// The largest share of any set's variance.
    share: f64,
    /// For each set, its place among the spectrum's modes.
    pub modes: Vec<Option<usize>>,
}

pub(crate) fn listed(spectrum: &Spectrum) -> Vec<(Eigenvalue, f64)> {
    spectrum.modes.iter().map(|mode| (mode.eigenvalue, mode.share)).collect()
}

/// The weighted mean of two estimates, whose standard deviation allows for their disagreement.
fn pooled(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    let total = a.1 * a.1 + b.1 * b.1;
    let share = if total > 0.0 { a.1 * a.1 / total } else { 0.5 };
    let excess = ((a.0 - b.0).powi(2) - total).max(0.0);
    (a.0 + share * (b.0 - a.0), (share * b.1 * b.1 + excess / 4.0).sqrt())
}

pub(crate) fn merge(spectra: &[Spectrum], warnings: &mut Vec<Warning>) -> Vec<Coordinate> {
    let mut all: Vec<Coordinate> = Vec::new();
    for (set, spectrum) in spectra.iter().enumerate() {
        let known: Vec<(Eigenvalue, f64)> = all.iter().map(|own| (own.eigenvalue, own.share)).collect();
        let matching = pair(&known, &listed(spectrum));
        if !matching.pairs.is_empty() && matching.shift.abs() >= DETUNED {
            warnings.push(Warning::Detuned { set, relative: matching.shift });
        }
        for (place, mode) in spectrum.modes.iter().enumerate() {
            let new = mode.eigenvalue;
            if let Some(&(same, _)) = matching.pairs.iter().find(|pair| pair.1 == place) {
                let Coordinate { eigenvalue: old, share, modes } = &mut all[same];
                let re = pooled((old.rate.re, old.sd.re), (new.rate.re, new.sd.re));
                let im = pooled((old.rate.im, old.sd.im), (new.rate.im, new.sd.im));
                let kind = if new.sd.re < old.sd.re { new.kind } else { old.kind };
                *old = Eigenvalue { kind, rate: Complex64::new(re.0, im.0), sd: Complex64::new(re.1, im.1) };
                (*share, modes[set]) = (share.max(mode.share), Some(place));
            } else {
                let modes = (0..spectra.len()).map(|own| (own == set).then_some(place)).collect();
                all.push(Coordinate { eigenvalue: new, share: mode.share, modes });
            }
        }
        all.sort_by(|a, b| a.eigenvalue.rate.im.total_cmp(&b.eigenvalue.rate.im));
    }
    for (coordinate, own) in all.iter().enumerate().filter(|(_, own)| own.share > TRACE) {
        let blind = (0..spectra.len()).filter(|&set| own.modes[set].is_none());
        warnings.extend(blind.map(|set| Warning::Unseen { set, coordinate }));
    }
    all
}

/// Adds the forcing that makes up for an error of `doubt` in a pole's rate: over the time for which the amplitude
/// lasts, it moves the amplitude as far as that error would.
pub(crate) fn loosen(dynamics: &mut Dynamics, pole: usize, doubt: f64, length: usize) {
    let lasts = (length as f64).min(1.0 / (dynamics.rates[pole].re * dynamics.step).abs());
    let more = circular(&dynamics.moment)[2 * pole]
        * ((doubt * dynamics.step).powi(2) * lasts).min(1.0 / lasts).min(1.0);
    (2 * pole..2 * pole + 2).for_each(|axis| dynamics.forcing[(axis, axis)] += more);
}
