//! The streams of a run: the main input, redirections and commands.

mod checks;
mod claims;
mod cleaning;
mod extent;
mod input;
mod later_files;
mod offers;
mod open;
mod open_streams;
mod operands;
mod output;
pub(crate) mod process;

pub(crate) use claims::{Claim, Producer};
pub(crate) use cleaning::Origin;
pub(crate) use input::Asker;
pub use input::LineHolder;
pub use input::MainInput;
pub use later_files::LaterFile;
pub use offers::OfferSchedule;
pub(crate) use open::is_standard_output;
pub use open_streams::{Mode, Stream, StreamId, Streams};
pub use operands::{names_file, split_assignment};
