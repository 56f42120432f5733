//! The lowest layer wraps the operating system, the C library, raw memory and the vector scanners, each in a safe API.
//!
//! This layer opens files, but leaves reading and writing them to the layers above. It knows nothing of AWK's values.

pub(crate) mod buffer;
pub(crate) mod catalogues;
pub mod clock;
pub mod cores;
pub(crate) mod descriptors;
mod environment;
pub mod files;
#[cfg(target_os = "linux")]
pub mod huge_pages;
mod lent;
pub(crate) mod library;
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
use std::os::unix::ffi::OsStrExt;

pub use environment::Environment;
pub use lent::{Borrowed, Lent};
pub use locale::Locale;
pub use surroundings::{Running, Surroundings};

/// Turns the negative result of a C call into the error that `errno` holds.
fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Bytes as the operating system sees them: cut off at the first NUL.
pub fn os_text(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes))
}

/// [`os_text`] as a C string.
pub fn c_text(bytes: &[u8]) -> CString {
    CString::new(os_text(bytes).as_bytes()).unwrap_or_default()
}
