//! jitawk's intermediate form, with its printer, verifier, passes and type inference.
//!
//! Temporaries are in SSA form; variables are places that instructions load and store. Every
//! temporary is one word, and a number needs no conversion to become a value. So the interpreter
//! runs this form as it is, and inferred kinds only tell the compiler what it may leave out.
//! This Rust API is internal to jitawk.

mod builder;
pub mod infer;
pub mod inline;
pub mod keep;
pub mod print;
mod program;
pub mod sharing;
#[cfg(test)]
mod testing;
pub mod verify;

pub use builder::Builder;
pub use program::*;
