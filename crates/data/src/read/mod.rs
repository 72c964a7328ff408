//! Reading files. Each format gives a `Table`; a `Layout` finds its clock and channels; a `Run` reads it.

mod array;
mod binary;
mod channels;
mod error;
mod format;
mod layout;
mod limited;
mod options;
mod paths;
mod reader;
mod run;
mod stream;
mod table;
mod text;
mod timing;

pub use error::{ErrorKind, Note, ReadError};
pub use options::{DateOrder, Decimal, Expected, ReadOptions, Samples, TimeColumn};
pub use paths::expand;
pub use reader::Reader;
pub use run::Run;
pub use stream::{Row, RowReader};
