//! The extensions that `@load` names: those that are built in, and the interface for those that are written in C.

pub mod bundled;
pub mod files;
pub mod foreign;
pub mod in_place;
pub mod json_arrays;
pub mod readdir;
pub mod rwarray;
pub mod system;
pub mod xml;
