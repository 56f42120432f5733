//! Where a reader's bytes come from.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::time::Duration;

use super::filters::Compression;
use crate::os::wait_for;

pub type Meter = Arc<dyn Fn(usize) + Send + Sync>;

struct Metered(Box<dyn Read + Send>, Meter);

impl Read for Metered {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.0.read(room).inspect(|&len| self.1(len))
    }
}

pub struct Source {
    bytes: Box<dyn Read + Send>,
    /// The regular file that the bytes come from unchanged, which threads can read side by side.
    plain: Option<Arc<File>>,
    /// The descriptor, if reading it can block: that of a pipe, a socket or a terminal.
    slow: Option<RawFd>,
    pub timeout: Option<Duration>,
    /// How many newlines have been read, if they are being counted.
    pub newlines: Option<usize>,
    meter: Option<Meter>,
}

impl Default for Source {
    fn default() -> Source {
        Source::memory(io::empty())
    }
}

impl Source {
    pub fn memory(bytes: impl Read + Send + 'static) -> Source {
        Source { bytes: Box::new(bytes), plain: None, slow: None, timeout: None, newlines: None, meter: None }
    }

    pub fn file(file: File) -> io::Result<Source> {
        let kind = file.metadata()?.file_type();
        if kind.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
        }
        let file = Arc::new(file);
        let (plain, slow) =
            if kind.is_file() { (Some(Arc::clone(&file)), None) } else { (None, Some(file.as_raw_fd())) };
        Ok(Source { bytes: Box::new(file), plain, slow, ..Source::default() })
    }

    /// Passes the bytes through `filter`.
    pub fn filtered<R: Read + Send + 'static>(self, filter: impl FnOnce(Box<dyn Read + Send>) -> R) -> Source {
        Source { bytes: Box::new(filter(self.bytes)), plain: None, ..self }
    }

    /// Has `meter` told of the bytes that are read, before any filter.
    pub fn metered(self, meter: Meter) -> Source {
        Source { bytes: Box::new(Metered(self.bytes, Arc::clone(&meter))), meter: Some(meter), ..self }
    }

    /// Tells the meter of bytes that were read from the plain file in some other way.
    pub fn count(&self, bytes: usize) {
        self.meter.iter().for_each(|meter| meter(bytes));
    }

    /// Decompresses the bytes, if they start as their kind does.
    pub fn decompressed(mut self, kind: Compression, may_use_thread: bool) -> io::Result<Source> {
        let mut head = Vec::new();
        self.bytes.by_ref().take(4).read_to_end(&mut head)?;
        let is_compressed = kind.is_borne_out(&head);
        let whole = self.filtered(|rest| io::Cursor::new(head).chain(rest));
        Ok(if is_compressed { Source::memory(kind.decompressed(whole.bytes, may_use_thread)?) } else { whole })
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
                (Ok(len), _) => {
                    self.newlines
                        .iter_mut()
                        .for_each(|count| *count += memchr::memchr_iter(b'\n', &room[..len]).count());
                    return Ok(len);
                }
                (failure, _) => return failure,
            }
        }
    }
}
