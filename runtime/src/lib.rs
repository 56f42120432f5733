//! The run-time library of jitawk. It knows no syntax and no IR, and its Rust API is internal to jitawk.
//!
//! The crate is a stack of layers, and each imports only those before it in this list: [`error`], [`system`],
//! [`value`], [`text`], [`io`], [`state`], [`operations`], [`instance`], [`streams`], [`extensions`] and [`builtins`].
//!
//! The interpreter and compiled code both reach the runtime by calling builtins. Machine code also reads and writes the
//! fields that [`instance::layout`] lists, and splits a record by calling the function that [`system::scan::kernel`]
//! returns.

pub mod builtins;
pub mod error;
pub mod extensions;
pub mod instance;
pub mod io;
pub mod operations;
pub mod state;
pub mod streams;
pub mod system;
pub mod text;
pub mod value;

pub use error::{Result, Stop};
pub use instance::Runtime;

/// Declares the offsets of fields that machine code reads and writes without a call.
macro_rules! offsets {
    ($container:ty: $($name:ident = $($field:ident).+;)*) => {
        $(
            #[doc = concat!("Where `", stringify!($($field).+), "` is.")]
            pub const $name: i32 = std::mem::offset_of!($container, $($field).+) as i32;
        )*
    };
}
use offsets;
