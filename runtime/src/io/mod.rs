//! The fourth layer: sources of bytes and their decoders, records and fields, and buffered output.

mod cutter;
pub mod filters;
pub mod formats;
pub mod reader;
pub mod record;
mod rows;
mod source;
pub(crate) mod writer;

pub use cutter::Cutter;
pub use reader::Separator;
pub use rows::{Cells, Flaw, RowRules, Width, misfit};
pub use source::{Mark, Meter, Source};
pub(crate) use writer::{Sink, Writer};
