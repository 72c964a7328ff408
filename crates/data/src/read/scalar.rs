//! From bytes to numbers.

use std::io::Read;

use super::error::Result;

/// How one number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scalar {
    pub class: Class,
    /// 1, 2, 4 or 8, or 3 for a little-endian signed integer.
    pub bytes: usize,
    pub big_endian: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Float,
    Signed,
    Unsigned,
}

impl Scalar {
    pub const DOUBLE: Scalar = Scalar { class: Class::Float, bytes: 8, big_endian: false };

    /// Appends the numbers in `bytes` to `out`.
    pub fn decode(self, bytes: &[u8], out: &mut Vec<f64>) {
        macro_rules! each {
            ($type:ty, $convert:expr) => {{
                let numbers = bytes.as_chunks().0.iter();
                if self.big_endian {
                    out.extend(numbers.map(|&number| <$type>::from_be_bytes(number)).map($convert));
                } else {
                    out.extend(numbers.map(|&number| <$type>::from_le_bytes(number)).map($convert));
                }
            }};
        }
        match (self.class, self.bytes) {
            (Class::Float, 2) => each!(u16, half),
            (Class::Float, 4) => each!(f32, f64::from),
            (Class::Float, _) => each!(f64, f64::from),
            (Class::Signed, 1) => each!(i8, f64::from),
            (Class::Signed, 2) => each!(i16, f64::from),
            (Class::Signed, 3) => out.extend(
                bytes.as_chunks().0.iter().map(|&[a, b, c]| f64::from(i32::from_le_bytes([0, a, b, c]) >> 8)),
            ),
            (Class::Signed, 4) => each!(i32, f64::from),
            (Class::Signed, _) => each!(i64, |number| number as f64),
            (Class::Unsigned, 1) => each!(u8, f64::from),
            (Class::Unsigned, 2) => each!(u16, f64::from),
            (Class::Unsigned, 4) => each!(u32, f64::from),
            (Class::Unsigned, _) => each!(u64, |number| number as f64),
        }
    }
}

/// The value of an IEEE 754 binary16 number.
pub(crate) fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// Decodes `count` numbers in pieces, so that memory follows what the file holds, not what it declares.
pub(crate) fn read_numbers(
    input: &mut dyn Read,
    scalar: Scalar,
    count: u64,
    mut take: impl FnMut(&[f64]) -> Result<()>,
) -> Result<()> {
    const PIECE: u64 = 1 << 14;
    let (mut bytes, mut values) = (Vec::new(), Vec::new());
    for first in (0..count).step_by(PIECE as usize) {
        bytes.resize(PIECE.min(count - first) as usize * scalar.bytes, 0);
        input.read_exact(&mut bytes)?;
        values.clear();
        scalar.decode(&bytes, &mut values);
        take(&values)?;
    }
    Ok(())
}
