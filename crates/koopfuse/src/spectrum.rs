//! Eigenvalues, and the coordinates among them.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::words::{columns, dynamics, heading, listed, number, percent};

/// The lines that a spectrum keeps, and that it prints.
const KEPT_LINES: usize = 60;
const SHOWN_LINES: usize = 10;

/// An eigenvalue λ in continuous time, per unit of the time column. Its eigenfunction evolves as `exp(λt)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rate {
    /// The rate of growth, which is negative for decay.
    pub re: f64,
    /// The angular frequency. A conjugate pair is listed once, with this positive.
    pub im: f64,
}

/// How a coordinate moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// It decays without turning.
    Real,
    /// It turns without decaying.
    Angle,
    /// It turns and decays.
    Pair,
}

/// A Koopman eigenfunction that describes the state.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coordinate {
    /// How it moves.
    pub kind: Kind,
    /// Its eigenvalue.
    pub eigenvalue: Rate,
    /// The standard deviation of each part of the eigenvalue.
    pub sd: Rate,
}

/// An eigenvalue that EDMD found.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpectralLine {
    /// The eigenvalue.
    pub eigenvalue: Rate,
    /// How far its eigenfunction departs from `exp(λt)`, relative to its size. A spurious line's is large.
    pub residual: f64,
    /// Whether it is the nearest line to one of the coordinates.
    pub is_coordinate: bool,
}

/// What one sensor set's own runs say about the dynamics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The set's name.
    pub set: String,
    /// The kind of dynamics, in plain words.
    pub dynamics: String,
    /// The coordinates that this set suggests on its own.
    pub coordinates: Vec<Coordinate>,
    /// The leading eigenvalues, coordinates or not.
    pub lines: Vec<SpectralLine>,
    /// What the coordinates leave unexplained beyond noise, relative to the signal, where that is known.
    pub unexplained: Option<f64>,
}

impl Spectrum {
    /// `lines` are eigenvalues with their residuals.
    pub(crate) fn new(
        set: &str,
        unit: Option<f64>,
        coordinates: Vec<Coordinate>,
        lines: impl Iterator<Item = (Complex64, f64)>,
        unexplained: Option<f64>,
    ) -> Self {
        let line = |(rate, residual): (Complex64, f64)| SpectralLine {
            eigenvalue: Rate { re: rate.re, im: rate.im.abs() },
            residual,
            is_coordinate: false,
        };
        let mut lines: Vec<_> = lines.filter(|(rate, _)| rate.is_finite()).map(line).collect();
        for Coordinate { eigenvalue: own, .. } in &coordinates {
            let off = |line: &SpectralLine| (line.eigenvalue.re - own.re).hypot(line.eigenvalue.im - own.im);
            let near = lines.iter_mut().filter(|line| off(line) < 0.3 * own.re.hypot(own.im));
            near.min_by(|a, b| off(a).total_cmp(&off(b)))
                .into_iter()
                .for_each(|line| line.is_coordinate = true);
        }
        lines.sort_by(|a, b| b.is_coordinate.cmp(&a.is_coordinate).then(a.residual.total_cmp(&b.residual)));
        lines.truncate(KEPT_LINES);
        Self { set: set.to_owned(), dynamics: dynamics(&coordinates, unit), coordinates, lines, unexplained }
    }

    /// One line: the dynamics and their eigenvalues.
    pub(crate) fn in_brief(&self) -> String {
        match (self.coordinates.is_empty(), self.lines.is_empty()) {
            (false, _) => {
                format!("{} (λ = {})", self.dynamics, listed(self.coordinates.iter().map(|c| c.eigenvalue)))
            }
            (true, false) => {
                let lines = self.lines.iter().take(3);
                let lines =
                    lines.map(|line| format!("{} (residual {})", line.eigenvalue, number(line.residual, 2)));
                format!("no coordinates; the best eigenvalues are {}", listed(lines))
            }
            (true, true) => "no coordinates".into(),
        }
    }
}

impl fmt::Display for Spectrum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}.", self.set, self.in_brief())?;
        if let Some(share) = self.unexplained {
            writeln!(f, "Unexplained beyond noise: {}.", percent(share))?;
        }
        let mut rows = heading(&["eigenvalue", "period", "time constant", "residual"]);
        rows.extend(self.lines.iter().take(SHOWN_LINES).map(|line| {
            let time = |time: f64| if time.is_finite() { number(time, 4) } else { "-".into() };
            let (rate, mark) = (line.eigenvalue, if line.is_coordinate { "coordinate" } else { "" });
            vec![
                rate.to_string(),
                time(TAU / rate.im),
                time(-rate.re.recip()),
                number(line.residual, 2),
                mark.into(),
            ]
        }));
        if self.lines.is_empty() { Ok(()) } else { columns(f, &rows) }
    }
}
