//! The public interface. Whatever is exported from here is released, and keeps working.

mod error;
mod options;
mod program;
mod run;
mod value;

pub use error::{Error, ErrorKind};
pub use options::Options;
pub use program::Program;
pub(crate) use run::Attendant;
pub use run::{Cancellation, Outcome, Run};
pub use value::Value;
