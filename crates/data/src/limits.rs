//! The sizes past which a file is refused, before anything is allocated for it.

/// Bytes in one line of text: room for [`CHANNELS`] numbers of 64 characters.
pub const LINE_BYTES: usize = 64 << 20;
/// Columns in one table: a megapixel camera.
pub const CHANNELS: usize = 1 << 20;
/// Values in one table or array: 512 GiB as 64-bit numbers.
pub const VALUES: u64 = 1 << 36;
/// Bytes that a `.gz` file, or an `.npz` file's arrays, may expand to.
pub const DECOMPRESSED_BYTES: u64 = 64 << 30;
/// Bytes that a `.mat` file, a workbook or a Parquet row group may expand to. These are decoded in memory.
pub const IN_MEMORY_BYTES: u64 = 4 << 30;
/// Arrays, cells and fields in one `.mat` or `.npz` file.
pub const ARRAYS: usize = 1 << 20;
/// Depth of cells within structs within cells, and of brackets within brackets.
pub const NESTING: usize = 32;
/// Lines of titles and comments above a table of text.
pub const PREAMBLE_LINES: usize = 100_000;
