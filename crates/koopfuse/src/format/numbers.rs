//! A check of every number in a model file, whatever its format.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// The fields in which NaN is an empty cell, or a figure that is only shown.
const MAY_BE_EMPTY: [&str; 9] =
    ["summary", "pictures", "joints", "samples", "centre", "spread", "baseline", "accuracy", "coordinates"];

/// Walks any value, and fails at a NaN with the name of the field that holds it.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'a>(pub &'a str);

impl<'de> DeserializeSeed<'de> for Numbers<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($visit:ident: $kind:ty),*) => {$(
        fn $visit<E>(self, _: $kind) -> Result<(), E> {
            Ok(())
        }
    )*};
}

impl<'de> Visitor<'de> for Numbers<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("plain data")
    }

    pass_over!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_str: &str, visit_bytes: &[u8]);

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<(), E> {
        if value.is_nan() {
            Err(E::custom(format_args!("{} holds what is not a number", self.0)))
        } else {
            Ok(())
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        while let Some(name) = fields.next_key::<&str>()? {
            if MAY_BE_EMPTY.contains(&name) {
                fields.next_value::<IgnoredAny>()?;
            } else {
                fields.next_value_seed(Numbers(name))?;
            }
        }
        Ok(())
    }
}
