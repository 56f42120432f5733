//! An instance is the memory of one run, or of one worker thread. This module defines the [`Runtime`] that holds the
//! parts of the state, the block that the runtime lives in, and how machine code reaches its fields and calls builtins.

pub mod abi;
pub mod block;
pub mod layout;
pub mod runtime;
mod shorthands;

pub use block::{ConstantArea, Guest, Image, Instance, global_offset, rescue_output};
pub use runtime::{EntryPoints, FileRule, Host, Registered, Runtime};
