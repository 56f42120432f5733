//! The run-time library of jitawk: values, numbers, arrays, regexes, records, `printf` and streams.
//!
//! It knows no syntax and no IR. Both tiers reach it through the table in [`builtins`]; machine
//! code also reads and writes the fields that [`layout`] lists, and calls [`scan::kernel`] to split a
//! record. This Rust API is internal to jitawk.

pub mod array;
pub mod bignum;
pub mod builtins;
pub mod chars;
pub mod compare;
pub mod error;
pub mod escape;
mod extensions;
pub mod format;
pub mod instance;
pub mod io;
pub mod layout;
pub mod lookahead;
pub mod number;
pub mod parallel;
pub mod profile;
pub mod record;
pub mod regex;
pub mod scan;
pub mod slab;
pub mod state;
pub mod system;
pub mod table;
pub mod value;
pub mod variables;
mod warnings;

pub use error::{Result, Stop};
pub use extensions::is_bundled_extension;
pub use state::Runtime;
