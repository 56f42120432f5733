//! Where a reader's bytes come from.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::time::Duration;

pub struct Source {
    bytes: Box<dyn Read + Send>,
    /// The regular file that the bytes come from unchanged, which threads can read side by side.
    plain: Option<Arc<File>>,
    /// The descriptor, if reading it can block: that of a pipe, a socket or a terminal.
    slow: Option<RawFd>,
    pub timeout: Option<Duration>,
}

impl Default for Source {
    fn default() -> Source {
        Source::memory(io::empty())
    }
}

/// Waits for `events` on a descriptor; for ever if there is no `limit`. Returns whether they came.
pub fn wait_for(descriptor: RawFd, events: libc::c_short, limit: Option<Duration>) -> bool {
    let mut request = libc::pollfd { fd: descriptor, events, revents: 0 };
    let milliseconds = limit.map_or(-1, |limit| limit.as_millis().min(i32::MAX as u128) as i32);
    // SAFETY: the pointer is to one valid request.
    unsafe { libc::poll(&raw mut request, 1, milliseconds) != 0 }
}

impl Source {
    pub fn memory(bytes: impl Read + Send + 'static) -> Source {
        Source { bytes: Box::new(bytes), plain: None, slow: None, timeout: None }
    }

    pub fn file(file: File) -> io::Result<Source> {
        let kind = file.metadata()?.file_type();
        if kind.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
        }
        let file = Arc::new(file);
        let (plain, slow) =
            if kind.is_file() { (Some(Arc::clone(&file)), None) } else { (None, Some(file.as_raw_fd())) };
        Ok(Source { bytes: Box::new(file), plain, slow, timeout: None })
    }

    /// Passes the bytes through `filter`.
    pub fn filtered<R: Read + Send + 'static>(self, filter: impl FnOnce(Box<dyn Read + Send>) -> R) -> Source {
        Source { bytes: Box::new(filter(self.bytes)), plain: None, ..self }
    }

    pub fn plain_file(&self) -> Option<&Arc<File>> {
        self.plain.as_ref()
    }

    pub fn can_block(&self) -> bool {
        self.slow.is_some()
    }

    /// Whether a read would return within `patience`.
    pub fn is_ready(&self, patience: Duration) -> bool {
        self.slow.is_none_or(|descriptor| wait_for(descriptor, libc::POLLIN, Some(patience)))
    }

    /// Reads what is there, and waits only if nothing is.
    pub fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.timeout.is_some_and(|timeout| !self.is_ready(timeout)) {
                return Err(io::Error::from_raw_os_error(libc::ETIMEDOUT));
            }
            match (self.bytes.read(room), self.slow) {
                (Err(error), _) if error.kind() == ErrorKind::Interrupted => {}
                (Err(error), Some(descriptor)) if error.kind() == ErrorKind::WouldBlock => {
                    wait_for(descriptor, libc::POLLIN, self.timeout);
                }
                // A pseudo-terminal reports its end as an error.
                (Err(error), Some(_)) if error.raw_os_error() == Some(libc::EIO) => return Ok(0),
                (result, _) => return result,
            }
        }
    }
}

/// Drops each carriage return that comes before a newline.
pub struct WithoutCarriageReturns<R> {
    inner: R,
    /// A byte that was read, and that waits for what follows it or for room.
    held: Option<u8>,
}

impl<R> WithoutCarriageReturns<R> {
    pub fn new(inner: R) -> Self {
        WithoutCarriageReturns { inner, held: None }
    }
}

impl<R: Read> Read for WithoutCarriageReturns<R> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        loop {
            let before = usize::from(self.held.is_some());
            let read = self.inner.read(&mut room[before..])?;
            if let Some(held) = self.held.take() {
                room[0] = held;
            }
            let mut len = before + read;
            if read > 0 && room[len - 1] == b'\r' {
                (self.held, len) = (Some(b'\r'), len - 1);
            }
            let (mut kept, mut from) = (0, 0);
            while let Some(at) = memchr::memchr(b'\r', &room[from..len]).map(|at| from + at) {
                let end = if room[..len].get(at + 1) == Some(&b'\n') { at } else { at + 1 };
                room.copy_within(from..end, kept);
                (kept, from) = (kept + end - from, at + 1);
            }
            if kept != from {
                room.copy_within(from..len, kept);
            }
            kept += len - from;
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}
