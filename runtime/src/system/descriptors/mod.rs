//! Works on files, pipes, sockets and terminals in the ways that the standard library does not offer.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::fs::File;
use std::io;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// The number of a descriptor. On Windows, only the three standard streams have one.
pub type Descriptor = std::ffi::c_int;

pub const STDIN: Descriptor = 0;
pub const STDOUT: Descriptor = 1;
pub const STDERR: Descriptor = 2;

/// Something to write to.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    File(&'a File),
    Standard(Descriptor),
}

impl Target<'_> {
    /// Writes all of `bytes`, and waits for room if it must.
    pub fn write_all(self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match write(self, bytes) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => bytes = &bytes[written..],
                Err(error) if matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Whether this is a regular file that is not empty.
    pub fn has_contents(self) -> bool {
        let facts = match self {
            Target::File(file) => super::files::facts_of(file),
            Target::Standard(descriptor) => duplicate(descriptor).and_then(|file| super::files::facts_of(&file)),
        };
        matches!(facts, Ok(Some(facts)) if facts.len() > 0)
    }
}

/// A new pipe: the end to read, and the end to write.
pub fn pipe() -> io::Result<(File, File)> {
    io::pipe().map(|(reader, writer)| (Owned::from(reader).into(), Owned::from(writer).into()))
}
