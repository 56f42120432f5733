//! Input and output: the main input, redirections, commands and sockets.

mod checks;
mod cleaning;
mod extent;
pub mod filters;
mod input;
mod net;
mod open;
mod operands;
mod output;
pub(crate) mod process;
pub mod reader;
mod rows;
mod source;
pub(crate) mod streams;
pub(crate) mod writer;

pub(crate) use cleaning::Origin;
pub use input::{MainInput, Offers};
pub use operands::{names_file, split_assignment};
pub use reader::Separator;
pub use rows::{Flaw, RowRules};
pub use source::{Meter, Source};
pub use streams::{Mode, StreamId, Streams};
pub(crate) use writer::{Sink, Writer};
