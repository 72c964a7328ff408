//! Tables of text: delimited files, OpenFOAM's and LabVIEW's. The dialect is sniffed from the first lines,
//! and the rows are then parsed in parallel.

pub(crate) mod cell;
pub(crate) mod dialect;
mod encoding;
mod fields;
mod foam;
mod grace;
mod header;
mod labview;
mod log;
mod look;
mod plain;
pub(crate) mod records;
pub(crate) mod rows;
mod segments;
mod settings;
pub(crate) mod stamp;
mod whole;

#[cfg(feature = "xlsx")]
pub(crate) use self::fields::Separator;
#[cfg(feature = "xlsx")]
pub(crate) use self::whole::read_separated;
pub(crate) use self::whole::{live, read, unfinished};
