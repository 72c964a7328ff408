//! Which bits of its bytes an HDF5 number uses. The library's description of a type leaves that out.

use hdf5_reader::error::Result;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::datatype::parse_datatype_description;

use super::element::Precision;

pub(crate) enum Bits {
    /// All of them, in the usual way.
    Whole,
    Part(Precision),
    /// It isn't a float of IEEE 754, or its bits lie outside it.
    Odd,
    /// Those of each member of a record.
    Members(Vec<Bits>),
}

impl Bits {
    /// Those of a type that the library has parsed, which bounds its depth. A list has those of its cells.
    pub fn of(message: &[u8]) -> Result<Bits> {
        parse(&mut Cursor::new(message))
    }
}

fn parse(cursor: &mut Cursor<'_>) -> Result<Bits> {
    let mut own = cursor.at_offset(cursor.position())?;
    parse_datatype_description(cursor)?;
    let (head, size) = (own.read_u32_le()?, own.read_u32_le()?);
    let (version, flags) = (head >> 4 & 15, head >> 8);
    Ok(match head & 15 {
        0 => match (u32::from(own.read_u16_le()?), u32::from(own.read_u16_le()?)) {
            (0, count) if count == 8 * size => Bits::Whole,
            (offset, count) if count > 0 && offset + count <= (8 * size).min(64) => {
                Bits::Part(Precision { offset, count })
            }
            _ => Bits::Odd,
        },
        1 => {
            let (exponent, mantissa) = match size {
                2 => (5, 10),
                4 => (8, 23),
                _ => (11, 52),
            };
            let is_vax = flags & 64 != 0;
            let is_ieee = own.read_bytes(8)?
                == [0, 0, 1 + exponent + mantissa, 0, mantissa, exponent, 0, mantissa]
                && own.read_u32_le()? == (1 << (exponent - 1)) - 1;
            if is_ieee && !is_vax { Bits::Whole } else { Bits::Odd }
        }
        6 => {
            let member = |_| {
                let start = own.position();
                own.read_null_terminated_string()?;
                let name = (own.position() - start) as usize;
                own.skip(match version {
                    1 => name.next_multiple_of(8) - name + 32,
                    0 | 2 => name.next_multiple_of(8) - name + 4,
                    _ => size.max(1).ilog2() as usize / 8 + 1,
                })?;
                parse(&mut own)
            };
            Bits::Members((0..flags & 0xffff).map(member).collect::<Result<_>>()?)
        }
        8 => parse(&mut own)?,
        10 => {
            let rank = usize::from(own.read_u8()?);
            own.skip(if version < 3 { 3 + 8 * rank } else { 4 * rank })?;
            parse(&mut own)?
        }
        _ => Bits::Whole,
    })
}
