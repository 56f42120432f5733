//! The lowest layer wraps the operating system, the C library, raw memory and the vector scanners, each in a safe API.
//!
//! It is the only layer that knows the platform. A topic that differs is a folder with a back end for each, such as
//! `files/unix.rs` and `files/windows.rs`, which export the same names. The Unix one has the documentation.
//!
//! This layer opens files, but leaves reading and writing them to the layers above. It knows nothing of AWK's values.

pub mod allocator;
pub(crate) mod buffer;
pub(crate) mod catalogues;
pub mod clock;
pub mod cores;
pub mod descriptors;
mod environment;
mod failure;
pub mod files;
#[cfg(target_os = "linux")]
mod huge_pages;
mod lent;
pub mod library;
pub mod locale;
pub mod locked;
pub mod net;
pub mod oversize;
pub mod process;
pub mod replacement;
pub mod scan;
pub mod slab;
mod surroundings;

use std::ffi::{CString, OsStr, c_int};
use std::io;

pub use environment::Environment;
pub use failure::{Failure, describe};
pub use lent::{Borrowed, Lent};
pub use locale::Locale;
pub use surroundings::{Running, Surroundings};

/// The size of a huge page. Where the [allocator](allocator) has them, a block of this size takes one.
pub const HUGE_PAGE: usize = 2 << 20;

/// Turns the negative result of a C call into the error that `errno` holds.
fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

fn before_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)
}

/// Bytes as the operating system sees them: cut off at the first NUL.
pub fn os_text(bytes: &[u8]) -> &OsStr {
    files::name_of(before_nul(bytes))
}

/// [`os_text`] as a C string.
pub fn c_text(bytes: &[u8]) -> CString {
    CString::new(before_nul(bytes)).unwrap_or_default()
}

/// The error for a `feature` that Windows lacks.
#[cfg(windows)]
fn lacking(feature: &str) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, format!("Windows has no {feature}"))
}

/// Turns the false result of a Windows call into the error that the call has left.
#[cfg(windows)]
fn succeeded(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
