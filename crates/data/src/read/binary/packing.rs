//! From stored numbers to a quantity's own, by NetCDF's conventions for fills, valid ranges and scales.

use super::attributes::Attributes;
use crate::read::scalar::{Class, Scalar};

pub(crate) struct Packing {
    /// What makes a negative number the unsigned one that it stands for.
    wrap: f64,
    /// The numbers that stand for none.
    codes: Vec<f64>,
    least: f64,
    most: f64,
    scale: f64,
    offset: Option<f64>,
}

/// What NetCDF puts in cells that were never written. Its guide tells readers to assume none for bytes.
fn default_fill(stored: Scalar) -> Option<f64> {
    let span = 256f64.powi(stored.bytes as i32);
    match stored.class {
        _ if stored.bytes == 1 => None,
        Class::Signed => Some(1.0 - span / 2.0),
        Class::Unsigned => Some(span - 1.0),
        Class::Float => Some(15.0 * 2f64.powi(119)),
    }
}

impl Packing {
    pub fn new(attributes: &Attributes, stored: Option<Scalar>, is_netcdf: bool) -> Packing {
        let (scale, offset) = (attributes.number("scale_factor"), attributes.number("add_offset"));
        let (class, bytes) = stored.map_or((Class::Float, 8), |stored| (stored.class, stored.bytes));
        let span = 256f64.powi(bytes as i32);
        let is_wrapped = class == Class::Signed
            && attributes.text("_Unsigned").is_some_and(|text| text.eq_ignore_ascii_case("true"));
        let wrap = if is_wrapped { span } else { 0.0 };
        // An attribute may have more digits than the cells that it speaks of.
        let as_cell = |value: f64| match (class, bytes) {
            (Class::Float, 4) => f64::from(value as f32),
            _ if value < 0.0 => value + wrap,
            _ => value,
        };

        let stated = ["_FillValue", "missing_value"].iter().filter_map(|key| attributes.numbers.get(*key));
        let mut codes: Vec<f64> = stated.flatten().copied().map(as_cell).take(16).collect();
        let is_filled = is_netcdf || (scale.is_some() && class == Class::Signed);
        if is_filled && !is_wrapped && !attributes.numbers.contains_key("_FillValue") {
            codes.extend(stored.and_then(default_fill));
        }

        // Many files bound packed integers in the quantity's unit, against the conventions. Such a bound is a
        // float that is no integer, or one that the quantity can reach.
        let lowest = if class == Class::Signed && !is_wrapped { -span / 2.0 } else { 0.0 };
        let is_unpacked = |bound: &f64| {
            let packed = (bound - offset.unwrap_or(0.0)) / scale.unwrap_or(1.0);
            bound.fract() != 0.0 || (lowest - 0.01 * span..=lowest + 1.01 * span).contains(&packed)
        };
        let is_packed = class != Class::Float && (scale.is_some() || offset.is_some());
        let bounds = |key: &str| {
            let bounds = attributes.numbers.get(key)?;
            let is_ignored = is_packed && attributes.floats.contains(key) && bounds.iter().any(is_unpacked);
            (!is_ignored).then_some(bounds)
        };
        let bound = |key: &str, end: usize| {
            let range = bounds("valid_range").filter(|range| range.len() == 2);
            range.map(|range| range[end]).or_else(|| bounds(key)?.first().copied()).map(as_cell)
        };
        Packing {
            wrap,
            codes,
            least: bound("valid_min", 0).unwrap_or(f64::NEG_INFINITY),
            most: bound("valid_max", 1).unwrap_or(f64::INFINITY),
            scale: scale.unwrap_or(1.0),
            offset,
        }
    }

    pub fn unpack(&self, stored: f64) -> f64 {
        let value = if stored < 0.0 { stored + self.wrap } else { stored };
        if self.codes.contains(&value) || value < self.least || value > self.most {
            return f64::NAN;
        }
        self.offset.map_or(value * self.scale, |offset| value * self.scale + offset)
    }
}
