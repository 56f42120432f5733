//! Reads and writes data, with no knowledge of AWK's variables: sources of bytes and their filters, records and fields,
//! and buffered output.
//!
//! ```text
//! Source -> filters -> Reader's buffer -> a Format finds a record -> Record splits it into fields
//! ```

mod cutter;
pub mod filters;
pub mod formats;
pub mod reader;
pub mod record;
pub mod row_writer;
mod rows;
mod source;
pub(crate) mod writer;

pub use cutter::Cutter;
pub use reader::Separator;
pub use rows::{Cells, Flaw, RowRules, Width, misfit};
pub use source::{Mark, Meter, Source};
pub(crate) use writer::{Sink, Writer};
