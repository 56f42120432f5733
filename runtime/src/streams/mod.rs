//! Opens, reads, flushes and closes streams.
//!
//! Most of these functions take the whole runtime, because they may run other code: a `BEGINFILE` rule, or an extension
//! that reads or writes the stream in its own way.

pub mod claims;
pub mod directory;
pub mod flushing;
pub mod main_input;
pub mod mirror;
pub mod next_file;
pub mod opening;
pub mod reading;
pub mod redirected;
