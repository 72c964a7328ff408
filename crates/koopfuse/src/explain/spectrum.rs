//! One set's eigenvalues, with a headline and as a table. Both are made from its coordinates, so they agree.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex64;

use super::campaign;
use super::dynamics::headline;
use crate::engine::findings::{Eigenvalues, Linear};
use crate::engine::task::Task;
use crate::spectrum::{Coordinate, Mode, Rate, SpectralLine, Spectrum};
use crate::text::{columns, duration, heading, listed, number, percent};

/// The lines that a spectrum keeps, and those beside the coordinates that it prints.
const KEPT_LINES: usize = 60;
const SHOWN_LINES: usize = 8;
/// A line or a linear mode is a coordinate's if it lies within this share of it.
const NEAR: f64 = 0.3;
/// The channels that a shape has at most, and that are printed.
const SHAPE_CHANNELS: usize = 256;
const SHOWN_CHANNELS: usize = 6;

fn apart(a: Rate, b: Rate) -> f64 {
    (a.re - b.re).hypot(a.im - b.im)
}

/// The place of the nearest of `others`, if it is near.
fn nearest(own: Rate, others: impl Iterator<Item = Rate>) -> Option<usize> {
    let distances = others.map(|other| apart(own, other)).enumerate();
    distances
        .filter(|&(_, off)| off <= NEAR * own.re.hypot(own.im))
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(place, _)| place)
}

impl Spectrum {
    pub(crate) fn new(task: &Task, set: usize, found: &Eigenvalues) -> Self {
        let operating_points = campaign::operating_points(task, set);
        let (Eigenvalues { coordinates, lines, unexplained, linear }, set) = (found.clone(), &task.sets[set]);
        let line = |(rate, residual): (Complex64, f64)| SpectralLine {
            eigenvalue: Rate { re: rate.re, im: rate.im.abs() },
            residual,
            is_coordinate: false,
        };
        let mut lines: Vec<_> = lines.into_iter().filter(|(rate, _)| rate.is_finite()).map(line).collect();
        for coordinate in &coordinates {
            if let Some(place) = nearest(coordinate.eigenvalue, lines.iter().map(|line| line.eigenvalue)) {
                lines[place].is_coordinate = true;
            }
        }
        lines.sort_by(|a, b| b.is_coordinate.cmp(&a.is_coordinate).then(a.residual.total_cmp(&b.residual)));
        lines.truncate(KEPT_LINES);
        let every = set.codec.live.len().div_ceil(SHAPE_CHANNELS);
        let shaped = set.codec.live.iter().step_by(every).filter(|_| !linear.shapes.is_empty());
        Self {
            set: set.name.to_owned(),
            dynamics: campaign::at_the_middle(
                task,
                headline(&coordinates, linear.is_driven, task.unit),
                unexplained.is_none() && !coordinates.is_empty() && !operating_points.is_empty(),
            ),
            conditions: task.campaign.conditions.iter().map(|own| own.name.clone()).collect(),
            operating_points,
            modes: coordinates.iter().map(|coordinate| mode(coordinate, &linear, every)).collect(),
            shape_channels: shaped.map(|&channel| set.statistics.channels[channel].clone()).collect(),
            seconds_per_time_unit: task.unit,
            power: linear.power,
            stability: linear.stability,
            coordinates,
            lines,
            unexplained,
        }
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

    fn write_modes(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unit, hertz) = (self.seconds_per_time_unit, self.seconds_per_time_unit.map_or(1.0, f64::recip));
        let frequency = if unit.is_some() { "frequency (Hz)" } else { "frequency" };
        let mut rows = heading(&["coordinate", frequency, "sd", "damping", "sd", "period", "time constant"]);
        let is_shaped = self.modes.iter().any(|mode| !mode.shape.is_empty());
        rows[0].extend(is_shaped.then(|| "share".into()));
        for (Coordinate { eigenvalue, .. }, mode) in self.coordinates.iter().zip(&self.modes) {
            let time = |time: f64| if time.is_finite() { duration(time, unit) } else { "-".into() };
            let turning = [
                number(hertz * mode.frequency, 5),
                number(hertz * mode.frequency_sd, 2),
                number(100.0 * mode.damping, 3) + "%",
                percent(mode.damping_sd),
            ];
            let mut row = vec![eigenvalue.to_string()];
            row.extend(turning.map(|cell| if eigenvalue.im == 0.0 { "-".into() } else { cell }));
            row.extend([time(TAU / eigenvalue.im), time(-eigenvalue.re.recip())]);
            row.extend(mode.share.map(percent));
            rows.push(row);
        }
        columns(f, &rows)
    }

    /// Nothing unless the channels are a few.
    fn write_shapes(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![[&["shape".to_owned()], &self.shape_channels[..]].concat()];
        for (own, mode) in self.coordinates.iter().zip(&self.modes).filter(|(_, mode)| !mode.shape.is_empty())
        {
            let entry = |[size, phase]: &[f64; 2]| match phase.to_degrees().round() as i32 {
                -180 => format!("{size:.2} at 180°"),
                degrees => format!("{size:.2} at {degrees}°"),
            };
            rows.push(
                std::iter::once(own.eigenvalue.to_string()).chain(mode.shape.iter().map(entry)).collect(),
            );
        }
        if rows.len() == 1 || !(2..=SHOWN_CHANNELS).contains(&self.shape_channels.len()) {
            return Ok(());
        }
        writeln!(f)?;
        columns(f, &rows)
    }
}

/// The shape is that of the nearest linear mode, at one channel in `every`.
fn mode(coordinate: &Coordinate, linear: &Linear, every: usize) -> Mode {
    let mut mode = Mode::of(coordinate);
    if let Some(place) = nearest(coordinate.eigenvalue, linear.shapes.iter().map(|own| own.0)) {
        let (_, share, shape) = &linear.shapes[place];
        let largest =
            shape.iter().copied().max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or(Complex64::ONE);
        mode.shape = shape.iter().step_by(every).map(|entry| (entry / largest).to_polar().into()).collect();
        mode.share = Some(*share);
    }
    mode
}

impl fmt::Display for Spectrum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Many eigenvalues are read better in the table.
        let headline = if self.modes.len() > 2 { self.dynamics.clone() } else { self.in_brief() };
        writeln!(f, "{}: {headline}.", self.set)?;
        if let Some(share) = self.unexplained {
            writeln!(f, "Unexplained beyond noise: {}.", percent(share))?;
        }
        if !self.modes.is_empty() {
            self.write_modes(f)?;
            self.write_shapes(f)?;
        }
        self.write_operating_points(f)?;
        let title = if self.modes.is_empty() { "eigenvalue" } else { "other eigenvalue" };
        let mut rows = heading(&[title, "period", "time constant", "residual"]);
        let others = self.lines.iter().filter(|line| !line.is_coordinate || self.modes.is_empty());
        rows.extend(others.take(SHOWN_LINES).map(|SpectralLine { eigenvalue: rate, residual, .. }| {
            let time = |time: f64| if time.is_finite() { number(time, 4) } else { "-".into() };
            vec![rate.to_string(), time(TAU / rate.im), time(-rate.re.recip()), number(*residual, 2)]
        }));
        if rows.len() == 1 {
            return Ok(());
        } else if !self.modes.is_empty() {
            writeln!(f)?;
        }
        columns(f, &rows)
    }
}
