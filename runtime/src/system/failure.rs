//! Puts the system's errors into words. Programs compare `ERRNO` with text such as "No such file or directory", so the
//! common errors have glibc's words on every platform.

use std::ffi::c_int;
use std::io::{self, ErrorKind};

/// Each common error: its number in C, its code on Windows, and its words.
const COMMON: [(c_int, i32, &str); 12] = [
    (libc::ENOENT, 2, "No such file or directory"),
    (libc::ENOENT, 3, "No such file or directory"),
    (libc::EMFILE, 4, "Too many open files"),
    (libc::EACCES, 5, "Permission denied"),
    (libc::EBADF, 6, "Bad file descriptor"),
    (libc::EINVAL, 87, "Invalid argument"),
    (libc::EPIPE, 109, "Broken pipe"),
    (libc::ENOSPC, 112, "No space left on device"),
    (libc::EISDIR, 336, "Is a directory"),
    (libc::EIO, 1117, "Input/output error"),
    (libc::ELOOP, 1921, "Too many levels of symbolic links"),
    (libc::ETIMEDOUT, 10060, "Connection timed out"),
];

/// The code that the system has for the error in a row of [`COMMON`].
fn code(&(number, windows_code, _): &(c_int, i32, &str)) -> i32 {
    if cfg!(windows) { windows_code } else { number }
}

/// The description of an error, without Rust's "(os error N)", or the full stop that Windows adds.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    match COMMON.iter().find(|row| error.raw_os_error() == Some(code(row))) {
        Some((.., words)) => words,
        None => text.split_once(" (os error").map_or(&*text, |(words, _)| words.trim_end_matches('.')),
    }
    .to_owned()
}

/// An error that jitawk reports itself, as if the system had.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum Failure {
    NotFound = libc::ENOENT,
    IsDirectory = libc::EISDIR,
    BadDescriptor = libc::EBADF,
    InvalidArgument = libc::EINVAL,
    TimedOut = libc::ETIMEDOUT,
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> io::Error {
        let row = COMMON.iter().find(|row| row.0 == failure as c_int);
        row.map_or(ErrorKind::Other.into(), |row| io::Error::from_raw_os_error(code(row)))
    }
}
