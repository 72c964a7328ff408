//! Reading files. Each format gives a `Table`; a `Layout` finds its clock and channels; a `Run` reads it.

mod abreast;
mod agree;
mod array;
mod binary;
mod channels;
mod error;
mod format;
mod input;
mod layout;
mod options;
mod order;
mod paths;
mod reader;
mod run;
mod scalar;
mod split_clock;
mod stream;
mod table;
mod text;
mod timing;

pub use agree::Contents;
pub use error::{ErrorKind, Note, ReadError};
pub use options::{DateOrder, Decimal, Expected, ReadOptions, Samples, TimeColumn, Window};
pub use paths::expand;
pub use reader::{Reader, expand_apart};
pub use run::Run;
pub use stream::{Row, RowReader};
