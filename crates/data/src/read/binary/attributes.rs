//! What the attributes of an HDF5 or NetCDF array or group say of units and of time.

use std::collections::{BTreeMap, BTreeSet};

use crate::clock::{self, Calendar, Style};
use crate::read::table::{Column, Grid, Kind};
use crate::read::text::stamp;

#[derive(Default)]
pub(crate) struct Attributes {
    pub texts: BTreeMap<String, String>,
    pub numbers: BTreeMap<String, Vec<f64>>,
    /// Which of the numbers are stored as floats.
    pub floats: BTreeSet<String>,
}

/// Evenly spaced times that attributes state.
#[derive(Clone, Copy)]
pub(crate) struct Rate {
    pub grid: Grid,
    /// It is a camera's.
    pub is_of_frames: bool,
}

impl Attributes {
    pub fn text(&self, key: &str) -> Option<&str> {
        self.texts.get(key).map(|text| text.trim_matches(|c: char| c == '\0' || c.is_whitespace()))
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.numbers.get(key)?.first().copied()
    }

    /// The times that attributes such as `dt` or `sample_rate` state, if they agree. The unit may be in the text, as in
    /// `50 Hz`, or in an attribute such as `dt_units`.
    fn grid(&self) -> Option<Grid> {
        let unit_of = |key: &str| {
            ["_units", "_unit", "Units", "Unit"].iter().find_map(|end| self.text(&format!("{key}{end}")))
        };
        let numbers = self.numbers.iter().filter_map(|(key, values)| Some((key, *values.first()?, "")));
        let texts = self.texts.keys().filter_map(|key| {
            let text = self.text(key)?;
            let (value, length) = fast_float2::parse_partial(text).ok()?;
            Some((key, value, text.get(length..)?))
        });
        let mut steps = numbers.chain(texts).filter_map(|(key, value, unit)| {
            clock::stated_step(key, value, unit_of(key).filter(|_| unit.is_empty()).unwrap_or(unit))
        });
        steps.next().filter(|&step| steps.all(|other| clock::steps_agree(step, other))).map(Grid::from)
    }

    pub fn rate(&self) -> Option<Rate> {
        let mut keys = self.numbers.keys().chain(self.texts.keys()).map(|key| clock::letters(key));
        let is_of_frames = keys.any(|key| key == "fps" || key.starts_with("framerate"));
        self.grid().map(|grid| Rate { grid, is_of_frames })
    }

    pub fn unit(&self) -> Option<&str> {
        ["units", "unit", "Units", "Unit"].iter().find_map(|key| self.text(key))
    }

    /// The parts of a unit such as `hours since 2024-01-01`.
    fn unit_and_epoch(&self) -> Option<(&str, &str)> {
        const SINCE: &str = " since ";
        let unit = self.unit()?;
        let at = unit.to_ascii_lowercase().find(SINCE)?;
        Some((unit[..at].trim(), unit[at + SINCE.len()..].trim()))
    }

    /// Whether they say that the array is time, by the CF conventions.
    pub fn state_time(&self) -> bool {
        self.text("axis") == Some("T")
            || self.text("standard_name") == Some("time")
            || self.unit_and_epoch().is_some()
    }

    /// What the array's numbers are, and the factor and the shift that make seconds of them if they are dates.
    pub fn meaning(&self) -> (Column, f64, f64) {
        let (unit, epoch) = self.unit_and_epoch().unzip();
        let unit = unit.or(self.unit());
        let is_usual = self.text("calendar").is_none_or(|name| {
            ["standard", "gregorian", "proleptic_gregorian"].contains(&&*name.to_lowercase())
        });
        // Before 1583 the standard calendar is Julian.
        let start = epoch
            .and_then(|epoch| stamp::parse(epoch.as_bytes(), None))
            .filter(|start| is_usual && start.style != Style::TimeOfDay && start.seconds > -12_212_553_600);
        let Some((start, seconds)) = start.zip(unit.and_then(clock::seconds_per_unit)) else {
            return (Column { unit: unit.map(str::to_owned), ..Column::new("", Kind::Number) }, 1.0, 0.0);
        };
        let style = if start.style == Style::Utc { Style::Utc } else { Style::Local };
        let column = Column::new("", Kind::Stamp(Calendar { origin: start.seconds, style }));
        (column, seconds, start.fraction)
    }
}
