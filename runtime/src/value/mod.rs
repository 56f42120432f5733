//! The second layer: AWK's values. Each is one 64-bit word: a double, or a tag and a payload hidden in a NaN.
//!
//! [`Value`] owns what it points to. [`Val`], [`Str`], [`Arr`](array::Arr) and [`Slot`] borrow, and carry the lifetime
//! of what they borrow from. Machine code and the interpreter hold bare words instead, and the IR's `keep` pass does for
//! them what the borrow checker does here. [`word::Raw`] is the one way between the two.
//!
//! A view may be used while its owner stays as it is:
//!
//! ```
//! # use jitawk_runtime::value::Value;
//! let mut name = Value::string("bolt");
//! let bytes = name.as_str().padded();
//! assert_eq!(&*bytes, b"bolt");
//! name.assign(1.0);
//! ```
//!
//! And no longer:
//!
//! ```compile_fail,E0502
//! # use jitawk_runtime::value::Value;
//! let mut name = Value::string("bolt");
//! let bytes = name.as_str().padded();
//! name.assign(1.0);
//! assert_eq!(&*bytes, b"bolt");
//! ```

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
