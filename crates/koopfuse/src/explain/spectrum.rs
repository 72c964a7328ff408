//! One set's eigenvalues, with a headline and as a table.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex64;

use super::dynamics::dynamics;
use crate::engine::findings::Eigenvalues;
use crate::engine::task::Task;
use crate::spectrum::{Coordinate, Rate, SpectralLine, Spectrum};
use crate::text::{columns, heading, listed, number, percent};

/// The lines that a spectrum keeps, and that it prints.
const KEPT_LINES: usize = 60;
const SHOWN_LINES: usize = 10;

impl Spectrum {
    pub(crate) fn new(task: &Task, set: usize, found: &Eigenvalues) -> Self {
        let (Eigenvalues { coordinates, lines, unexplained }, set, unit) =
            (found.clone(), task.sets[set].name, task.unit);
        let line = |(rate, residual): (Complex64, f64)| SpectralLine {
            eigenvalue: Rate { re: rate.re, im: rate.im.abs() },
            residual,
            is_coordinate: false,
        };
        let mut lines: Vec<_> = lines.into_iter().filter(|(rate, _)| rate.is_finite()).map(line).collect();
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
