//! The paper's numbers beside ours and the true ones, and whether ours are good enough.

use std::fmt;

use koopfuse_fhn::LimitCycle;

use super::outcome::{Draw, Outcome, WINDOWS};
use crate::measure::{median, worst};
use crate::table::{Table, cell, percent};

/// As printed by Williams, Rowley, Mezić and Kevrekidis (2015), who give no eigenvalues common to both sets.
const PRINTED: Outcome = Outcome {
    decay: [f64::NAN, -7.26e-4, -8.57e-4],
    frequency: [f64::NAN, 0.0473, 0.0473],
    functions: [1622.0, 1802.0],
    errors: [0.0405, 0.0655, 0.0496, 0.0140, 0.0295, 0.0234],
};
const PRINTED_ENERGY: f64 = 0.95;

/// The published method must match the printed errors on this many draws in ten.
const MATCHING_TENTHS: usize = 9;
const DECAY_TOLERANCE: f64 = 0.1;
const FREQUENCY_TOLERANCE: f64 = 0.002;
/// The refined method's median errors must be this many times smaller than the printed ones.
const GAIN: f64 = 100.0;

pub struct Ledger {
    pub cycle: LimitCycle,
    pub draws: Vec<Draw>,
}

pub struct Check {
    pub holds: bool,
    claim: String,
}

impl fmt::Display for Check {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", if self.holds { "Holds" } else { "SHORT" }, self.claim)
    }
}

impl Ledger {
    /// With several draws, a method has a column for the median and one for the worst.
    pub fn table(&self) -> Table {
        let many = self.draws.len() > 1;
        let methods = ["Published method", "Refined method"];
        let columns = methods.into_iter().flat_map(|method| match many {
            true => vec![format!("{method}: median"), "worst".into()],
            false => vec![method.into()],
        });
        let mut table =
            Table::new(1, ["Quantity", "Paper", "True"].map(String::from).into_iter().chain(columns));
        let mut row = |name: String, truth: f64, get: &dyn Fn(&Outcome) -> f64, format: fn(f64) -> String| {
            let mut figures = vec![get(&PRINTED), truth];
            for method in [(|draw| &draw.published) as fn(&Draw) -> &Outcome, |draw| &draw.refined] {
                let values = || self.draws.iter().map(|draw| get(method(draw)));
                let off = |value: &f64| (value - if truth.is_nan() { 0.0 } else { truth }).abs();
                figures.push(median(values()));
                figures.extend(values().max_by(|a, b| off(a).total_cmp(&off(b))).filter(|_| many));
            }
            table.row([name].into_iter().chain(figures.into_iter().map(|figure| cell(figure, format))));
        };
        let sets = ["both sets", "PCA set", "probe"];
        for (index, set) in sets.iter().enumerate() {
            row(format!("λ₁, {set}"), self.cycle.floquet_exponent, &|one| one.decay[index], |x| {
                format!("{x:.3e}")
            });
        }
        for (index, set) in sets.iter().enumerate() {
            row(format!("ω, {set}"), self.cycle.frequency(), &|one| one.frequency[index], |x| {
                format!("{x:.6}")
            });
        }
        for (index, set) in sets[1..].iter().enumerate() {
            row(format!("Functions, {set}"), f64::NAN, &|one| one.functions[index], |x| format!("{x:.0}"));
        }
        for index in 0..6 {
            let name = format!("{} on [0, {}]", ["e₁", "e₂", "e₃"][index % 3], WINDOWS[index / 3]);
            row(name, f64::NAN, &|one| one.errors[index], |x| format!("{x:.2e}"));
        }
        let energies = || self.draws.iter().map(|draw| draw.energy);
        let energy =
            [median(energies()), energies().fold(1.0, f64::min)].map(|x| format!("{:.1}%", 100.0 * x));
        let energy = &energy[..1 + usize::from(many)];
        let known =
            ["Energy in 3 components".into(), format!("over {}", percent(PRINTED_ENERGY)), "–".into()];
        table.row([&known, energy, energy].concat());
        table
    }

    pub fn checks(&self) -> [Check; 4] {
        let published = || self.draws.iter().map(|draw| &draw.published);
        let matches =
            |one: &&Outcome| one.errors.iter().zip(PRINTED.errors).all(|(&ours, theirs)| ours <= theirs);
        let (matching, draws) = (published().filter(matches).count(), self.draws.len());
        let needed = (MATCHING_TENTHS * draws).div_ceil(10);
        let near = |name: &str, get: fn(&Outcome) -> f64, truth: f64, tolerance: f64| {
            let off = worst(published().map(|one| (get(one) / truth - 1.0).abs()));
            let (found, limit) = (percent(off), percent(tolerance));
            Check {
                holds: off <= tolerance,
                claim: format!("its {name} is within {found} of the truth (limit {limit})."),
            }
        };
        let refined = |index: usize| median(self.draws.iter().map(|draw| draw.refined.errors[index]));
        let gain = 1.0 / worst((0..6).map(|index| refined(index) / PRINTED.errors[index]));
        [
            Check {
                holds: matching >= needed,
                claim: format!(
                    "the published method matches or beats all six printed errors on {matching} of {draws} draws \
                     ({needed} needed)."
                ),
            },
            near("λ₁", |one| one.decay[0], self.cycle.floquet_exponent, DECAY_TOLERANCE),
            near("ω", |one| one.frequency[0], self.cycle.frequency(), FREQUENCY_TOLERANCE),
            Check {
                holds: gain >= GAIN,
                claim: format!(
                    "the refined method's median errors are at least {} times smaller than the printed ones \
                     ({GAIN} needed).",
                    gain.floor()
                ),
            },
        ]
    }
}

#[cfg(test)]
mod tests {
    use koopfuse_fhn::{Parameters, Simulator};

    use super::*;

    #[test]
    fn each_check_fails_on_its_own_shortfall() -> anyhow::Result<()> {
        let cycle = Simulator::new(Parameters::default())?.limit_cycle()?;
        let exact =
            Outcome { decay: [cycle.floquet_exponent; 3], frequency: [cycle.frequency(); 3], ..PRINTED };
        let refined = Outcome { errors: [1e-4; 6], ..exact };
        let holds = |spoilt: usize, spoil: fn(&mut Draw)| {
            let mut draws =
                vec![Draw { energy: 0.99, published: exact.clone(), refined: refined.clone() }; 10];
            draws[..spoilt].iter_mut().for_each(spoil);
            Ledger { cycle, draws }.checks().map(|check| check.holds)
        };
        assert_eq!(holds(1, |draw| draw.published.errors[3] = 0.015), [true; 4]);
        assert_eq!(holds(2, |draw| draw.published.errors[3] = f64::NAN), [false, true, true, true]);
        assert_eq!(holds(1, |draw| draw.published.decay[0] *= 1.11), [true, false, true, true]);
        assert_eq!(holds(1, |draw| draw.published.frequency[0] = f64::NAN), [true, true, false, true]);
        assert_eq!(holds(6, |draw| draw.refined.errors[3] = 1.5e-4), [true, true, true, false]);
        Ok(())
    }
}
