//! The second layer: AWK's values. Each is one 64-bit word: a double, or a tag and a payload hidden in a NaN.
//!
//! [`Value`] owns what it points to. [`Val`], [`Str`] and [`Arr`](crate::value::array::Arr) only borrow,
//! and carry no lifetime because they live in machine registers. A borrow is good until its source
//! is written: between instructions the IR's `keep` pass and verifier enforce that, and a builtin
//! must finish with its arguments before it changes anything that they could point into.

mod arena;
pub mod array;
pub mod bignum;
mod kind;
pub mod number;
mod owned;
mod pool;
mod recent;
mod scratch;
pub mod string;
pub mod word;

pub use crate::system::buffer::{Buffer, PADDING, Padded};
pub use arena::Arena;
pub use kind::Kinds;
pub use owned::{Slot, Value};
pub use scratch::Scratch;
pub use string::{Str, Text, TextKind};
pub use word::{Unpacked, Val};
