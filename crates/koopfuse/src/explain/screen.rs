//! A summary on one screen.

use std::fmt;

use crate::spectrum::{Coordinate, Kind, Mode, Rate};
use crate::summary::{Candidate, Method, Part, RouteSummary, Summary};
use crate::text::{columns, counted, duration, heading, listed, number, percent};

/// The routes that are printed; the worst come first if there are more.
const SHOWN_ROUTES: usize = 12;

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = if self.method == Method::Paper { " by the published method" } else { "" };
        writeln!(f, "Found{method}: {}.", self.dynamics)?;
        let mut rows = heading(&["coordinate", "eigenvalue", "sd", "each set within"]);
        let oscillates = self.coordinates.iter().any(|own| own.eigenvalue.im != 0.0);
        if oscillates {
            let unit = if self.seconds_per_time_unit.is_some() { "Hz" } else { "cycles/unit" };
            rows[0].splice(1..1, [&format!("frequency ({unit})"), "sd", "damping", "sd"].map(String::from));
        }
        for (place, coordinate) in self.coordinates.iter().enumerate() {
            let Coordinate { kind, eigenvalue, sd } = coordinate;
            let names = self.axes.iter().filter(|axis| axis.coordinate == place).map(|axis| &axis.name);
            // How far from the shared eigenvalue is the nearest of each set's own.
            let offs = self.sets.iter().filter_map(|set| {
                let own = set
                    .spectrum
                    .coordinates
                    .iter()
                    .filter(|own| (own.kind == Kind::Real) == (*kind == Kind::Real));
                own.map(|own| (own.eigenvalue.re - eigenvalue.re).hypot(own.eigenvalue.im - eigenvalue.im))
                    .reduce(f64::min)
            });
            let off = offs.reduce(f64::max).unwrap_or(f64::NAN) / eigenvalue.re.hypot(eigenvalue.im);
            let sd = if *kind == Kind::Angle { sd.im } else { sd.re.hypot(sd.im) };
            // A speed drifts, and has no rate to estimate.
            let is_speed = *eigenvalue == Rate::default();
            let [sd, off] =
                [number(sd, 2), percent(off)].map(|cell| if is_speed { "-".into() } else { cell });
            let mut row = vec![listed(names), eigenvalue.to_string(), sd, off];
            if oscillates {
                row.splice(1..1, turning(coordinate, self.seconds_per_time_unit));
            }
            rows.push(row);
        }
        if !self.coordinates.is_empty() {
            writeln!(f)?;
            columns(f, &rows)?;
        }

        let fullest = self.sets.iter().map(|set| &set.spectrum).max_by_key(|own| own.operating_points.len());
        fullest.map_or(Ok(()), |own| own.write_operating_points(f))?;

        let mut rows = heading(&["set", "channels", "runs", "rows", "joint rows", "step", "noise", "misfit"]);
        rows.extend(self.sets.iter().map(|set| {
            let counts =
                [set.channels.len(), set.runs, set.rows, set.joint_rows].map(|count| count.to_string());
            let misfit = if self.method == Method::Paired { f64::NAN } else { set.misfit };
            let sizes = [duration(set.dt, self.seconds_per_time_unit), percent(set.noise), percent(misfit)];
            [set.name.clone()].into_iter().chain(counts).chain(sizes).collect()
        }));
        writeln!(f)?;
        columns(f, &rows)?;

        let mut routes: Vec<&RouteSummary> = self.routes.iter().collect();
        if routes.len() > SHOWN_ROUTES {
            routes.sort_by(|a, b| {
                b.expected_error.unwrap_or(f64::MAX).total_cmp(&a.expected_error.unwrap_or(f64::MAX))
            });
        }
        let mut rows =
            heading(&["error to expect", "worst channel", "all channels", "without history", "from"]);
        rows.extend(routes.iter().take(SHOWN_ROUTES).map(|route| {
            let errors = [route.expected_error, route.pooled_error, route.pointwise_error];
            let errors = errors.map(|error| percent(error.unwrap_or(f64::NAN)));
            [format!("{} → {}", route.from, route.to)]
                .into_iter()
                .chain(errors)
                .chain([basis(route)])
                .chain(route.note.clone())
                .collect()
        }));
        writeln!(f)?;
        columns(f, &rows)?;
        if routes.len() > SHOWN_ROUTES {
            writeln!(f, "  and {} that do better", counted(routes.len() - SHOWN_ROUTES, "route"))?;
        }
        write_candidates(f, &routes[..routes.len().min(SHOWN_ROUTES)])?;
        writeln!(f)?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "Warning: {warning}"))?;
        self.advice.iter().try_for_each(|advice| writeln!(f, "Next: {advice}"))
    }
}

/// The frequency and the damping ratio, each with its standard deviation.
fn turning(coordinate: &Coordinate, seconds_per_time_unit: Option<f64>) -> [String; 4] {
    let (mode, hertz) = (Mode::of(coordinate), seconds_per_time_unit.map_or(1.0, f64::recip));
    let cells = [
        number(hertz * mode.frequency, 5),
        number(hertz * mode.frequency_sd, 2),
        number(100.0 * mode.damping, 3) + "%",
        percent(mode.damping_sd),
    ];
    cells.map(|cell| if coordinate.eigenvalue.im == 0.0 { "-".into() } else { cell })
}

/// Each candidate's share and error, and why those that have no share lost. A reason that holds on every route is given once.
fn write_candidates(f: &mut fmt::Formatter<'_>, routes: &[&RouteSummary]) -> fmt::Result {
    let (mut rows, mut absent) = (heading(&["route", "candidate", "share", "alone", ""]), Vec::new());
    for route in routes {
        for Candidate { fitter, weight, error, note } in &route.candidates {
            let note = note.clone().unwrap_or_default();
            match error {
                Some(error) => {
                    let name = format!("{} → {}", route.from, route.to);
                    rows.push(vec![
                        name,
                        fitter.to_string(),
                        format!("{:.0}%", 100.0 * weight),
                        percent(*error),
                        note,
                    ]);
                }
                None if !absent.contains(&(fitter, note.clone())) => absent.push((fitter, note)),
                None => {}
            }
        }
    }
    if rows.len() > 1 {
        writeln!(f)?;
        columns(f, &rows)?;
    }
    absent.iter().try_for_each(|(fitter, note)| writeln!(f, "  No candidate from {fitter}: {note}"))
}

/// What carries a route, and how its error is known.
fn basis(route: &RouteSummary) -> String {
    let part = match route.part {
        Part::Dynamics => "dynamics",
        Part::Corrected => "dynamics and regression",
        Part::Paired => "regression",
    };
    let known = if route.measured { "measured" } else { "predicted" };
    route.expected_error.map_or("-".into(), |_| format!("{part} (error {known})"))
}
