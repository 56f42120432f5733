//! The [`Runtime`] that holds the parts of the state, its memory, and how machine code reaches it.

pub mod abi;
pub mod block;
pub mod layout;
pub mod runtime;
mod shorthands;

pub use block::{ConstantArea, Guest, Image, Instance, global_offset, rescue_output};
pub use runtime::{EntryPoints, FileRule, Host, Registered, Runtime};
