//! Converts between times, calendar dates and their text.
//!
//! The C library does this where it is complete, so that names of months follow the locale. Windows lacks half of the
//! functions, and musl lacks conversions such as `%k`, so there the `jiff` crate does it.

#[cfg(not(any(windows, target_env = "musl")))]
mod c_library;
#[cfg(any(windows, target_env = "musl"))]
mod portable;

use super::Locale;
pub use super::process::{process_time, thread_time};
#[cfg(not(any(windows, target_env = "musl")))]
pub use c_library::{Date, set_zone};
#[cfg(any(windows, target_env = "musl"))]
pub use portable::{Date, set_zone};

/// The processor time that this thread has used since [`thread_time`] gave `began`. A reading that fails counts as 0.
pub fn thread_time_since(began: std::time::Duration) -> std::time::Duration {
    thread_time().saturating_sub(began)
}

/// The local time as C's `ctime` writes it, without the newline.
pub fn local_time() -> String {
    let now = std::time::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs() as i64);
    let mut text = [0; 64];
    let len =
        Date::at(now, false).map_or(0, |date| date.format(&mut text, c"%a %b %e %H:%M:%S %Y", &Locale::named("C")));
    String::from_utf8_lossy(&text[..len]).into_owned()
}
