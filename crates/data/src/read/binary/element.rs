//! Cells that aren't plain numbers: ticks of a clock, dates as text, and the fields of records.

use crate::clock::{Calendar, Style};
use crate::read::scalar::{Class, Scalar};
use crate::read::table::{Column, Kind, Role};
use crate::read::text::cell;
use crate::read::text::stamp::{self, Order};

/// Turns whole ticks into seconds. Dates count from the first one's whole second, so that no digit is lost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticks {
    /// The seconds in a tick, as a fraction.
    length: (i128, i128),
    /// `None` for lengths of time.
    style: Option<Style>,
    origin: Option<i64>,
}

impl Ticks {
    pub fn new(length: (i128, i128), style: Option<Style>) -> Ticks {
        Ticks { length, style, origin: style.is_none().then_some(0) }
    }

    pub fn seconds(&mut self, ticks: i128) -> f64 {
        let (above, below) = (ticks.saturating_mul(self.length.0), self.length.1);
        let origin = *self.origin.get_or_insert(above.div_euclid(below) as i64);
        above.saturating_sub(i128::from(origin).saturating_mul(below)) as f64 / below as f64
    }

    pub fn column(&self, name: &str) -> Column {
        match self.style {
            Some(style) => {
                Column::new(name, Kind::Stamp(Calendar { origin: self.origin.unwrap_or(0), style }))
            }
            None => Column { role: Role::Duration, ..Column::new(name, Kind::Number) },
        }
    }
}

/// Turns texts into seconds, for as long as they are all dates or times that can be read in one way.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Texts {
    order: Option<Order>,
    calendar: Option<Calendar>,
    pub has_failed: bool,
}

impl Texts {
    pub fn new(order: Option<Order>) -> Texts {
        Texts { order, calendar: None, has_failed: false }
    }

    pub fn seconds(&mut self, text: &[u8]) -> f64 {
        let text = text.trim_ascii();
        if self.has_failed || cell::is_missing(text) {
            return f64::NAN;
        }
        let is_clear =
            |stamp: &stamp::Stamp| self.order.is_some() || !(stamp.is_ambiguous || stamp.short.is_some());
        let Some(stamp) = stamp::parse(text, self.order).filter(is_clear) else {
            self.has_failed = true;
            return f64::NAN;
        };
        let calendar = self.calendar.get_or_insert(Calendar { origin: stamp.seconds, style: stamp.style });
        self.has_failed = (stamp.style == Style::TimeOfDay) != (calendar.style == Style::TimeOfDay);
        calendar.style = if calendar.style == Style::Date { stamp.style } else { calendar.style };
        (stamp.seconds - calendar.origin) as f64 + stamp.fraction
    }

    pub fn column(&self, name: &str) -> Column {
        Column::new(name, self.calendar.filter(|_| !self.has_failed).map_or(Kind::Text, Kind::Stamp))
    }
}

/// The bits that an integer uses, of at most 64.
#[cfg_attr(not(feature = "hdf5"), allow(dead_code))]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Precision {
    pub offset: u32,
    pub count: u32,
}

impl Precision {
    pub fn decode(self, scalar: Scalar, bytes: &[u8]) -> f64 {
        let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word =
            if scalar.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        let (top, spare) = (word << (64 - self.offset - self.count), 64 - self.count);
        if scalar.class == Class::Signed { (top as i64 >> spare) as f64 } else { (top >> spare) as f64 }
    }
}

/// What a field of a record holds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Element {
    Number(Scalar),
    #[cfg_attr(not(feature = "hdf5"), allow(dead_code))]
    Narrow(Scalar, Precision),
    /// Eight bytes, with the least integer for none.
    Ticks {
        ticks: Ticks,
        big_endian: bool,
    },
    /// Characters of any fixed width, of which only ASCII counts.
    Text(Texts),
    Other,
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub bytes: std::ops::Range<usize>,
    pub element: Element,
}

impl Field {
    /// Appends its value in `record` to `out`.
    pub fn decode(&mut self, record: &[u8], out: &mut Vec<f64>) {
        match (&mut self.element, record.get(self.bytes.clone())) {
            (Element::Number(scalar), Some(bytes)) if bytes.len() == scalar.bytes => {
                scalar.decode(bytes, out)
            }
            (Element::Narrow(scalar, precision), Some(bytes)) => out.push(precision.decode(*scalar, bytes)),
            (Element::Ticks { ticks, big_endian }, Some(&[a, b, c, d, e, f, g, h])) => {
                let count = if *big_endian { i64::from_be_bytes } else { i64::from_le_bytes }([
                    a, b, c, d, e, f, g, h,
                ]);
                out.push(if count == i64::MIN { f64::NAN } else { ticks.seconds(count.into()) });
            }
            (Element::Text(texts), Some(bytes)) if !texts.has_failed => {
                out.push(texts.seconds(&bytes.iter().copied().filter(|&byte| byte != 0).collect::<Vec<_>>()));
            }
            _ => out.push(f64::NAN),
        }
    }

    /// Its column, once every record has been decoded.
    pub fn column(&self) -> Column {
        let name = self.name.replace(char::is_control, " ");
        match self.element {
            Element::Number(_) | Element::Narrow(..) => Column::new(name, Kind::Number),
            Element::Ticks { ticks, .. } => ticks.column(&name),
            Element::Text(texts) => texts.column(&name),
            Element::Other => Column::new(name, Kind::Text),
        }
    }
}
