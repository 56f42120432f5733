//! Input and output: the main input, redirections, commands and sockets.

mod extent;
pub mod filters;
mod input;
mod net;
mod open;
mod operands;
mod output;
pub(crate) mod process;
pub mod reader;
mod source;
pub(crate) mod streams;
pub(crate) mod writer;

pub use input::{MainInput, Offers};
pub use operands::{names_file, split_assignment};
pub use reader::Separator;
pub use source::{Meter, Source};
pub use streams::{Mode, StreamId, Streams};
pub(crate) use writer::{Sink, Writer};
