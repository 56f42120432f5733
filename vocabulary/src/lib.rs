//! Defines the terms that jitawk's compiler and its runtime share: the kinds of value, the special variables, and the
//! name, signature and effects of each builtin.
//!
//! This crate implements none of those things, so the IR can depend on it without depending on the runtime. Its Rust
//! API is internal to jitawk.

mod builtins;
pub mod field_keys;
mod immediate;
mod kinds;
mod redirections;
mod relation;
mod specials;

pub use builtins::declaration::{Availability, Declaration};
pub use builtins::effects::Effects;
pub use builtins::list::Builtin;
pub use builtins::signature::{Parameter, Signature, Type};
pub use immediate::Immediate;
pub use kinds::{Kinds, TextKind};
pub use redirections::Mode;
pub use relation::Relation;
pub use specials::{FirstValue, Special};
