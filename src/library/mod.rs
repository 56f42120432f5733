//! The public API for embedding jitawk. `Options` compile a `Program`, a `Run` executes it once, and the `Outcome`
//! gives the `Value`s of its globals.
//!
//! Invariant: everything that is publicly exported from here has been released, and must stay compatible.

mod error;
mod options;
mod program;
mod run;
mod value;

pub use error::{Error, ErrorKind};
pub use options::Options;
pub use program::Program;
pub(crate) use run::RunHooks;
pub use run::{Cancellation, Outcome, Run};
pub use value::Value;
