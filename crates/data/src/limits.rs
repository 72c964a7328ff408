//! The sizes past which a file is refused, before anything is allocated for it.

/// Bytes in one line of text: room for [`CHANNELS`] numbers of 64 characters.
pub const LINE_BYTES: usize = 64 << 20;
/// Columns in one table: a megapixel camera.
pub const CHANNELS: usize = 1 << 20;
/// Values in one table or array: 512 GiB as 64-bit numbers.
pub const VALUES: u64 = 1 << 36;
/// Bytes that a `.gz` file, or the arrays or frames of any other, may expand to.
pub const DECOMPRESSED_BYTES: u64 = 64 << 30;
/// Bytes that a `.mat` file before v7.3, a workbook or a Parquet row group may expand to.
pub const IN_MEMORY_BYTES: u64 = 4 << 30;
/// Arrays, cells and fields in one file.
pub const ARRAYS: usize = 1 << 20;
/// Depth of cells within structs within cells, and of brackets within brackets.
pub const NESTING: usize = 32;
/// Lines of titles and comments above a table of text.
pub const PREAMBLE_LINES: usize = 100_000;
/// Bytes in one chunk of an HDF5 data set, or in the descriptions of a TDMS file's channels.
pub const CHUNK_BYTES: usize = 256 << 20;
/// Bytes in the header of a NumPy array: room for the names of some 40,000 fields.
pub const NPY_HEADER_BYTES: usize = 1 << 20;
