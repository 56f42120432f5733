//! Declares the builtins, which are everything that AWK code can ask of the runtime, by name or through an operator.

pub mod declaration;
pub mod effects;
pub mod list;
mod queries;
pub mod signature;
