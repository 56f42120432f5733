//! The top layer: one run's state, and all that works on it. Only here is there a [`Runtime`].

mod assumptions;
pub mod big_numbers;
mod block;
pub mod builtins;
mod compare;
mod compiled;
mod extensions;
mod failure;
mod foreign;
pub mod json;
pub mod layout;
pub mod lookahead;
pub mod parallel;
pub mod persistent;
pub mod profile;

mod runtime;
mod sort;
pub mod streams;
mod subscripts;
pub mod table;
pub mod variables;
mod warnings;
mod whole_record;

pub use assumptions::Assumptions;
pub use block::{Instance, Sizes, global_offset, rescue_output};
pub use extensions::is_bundled_extension;
pub use runtime::{FileRule, Host, Registered, RunOptions, Runtime, Symbols};
