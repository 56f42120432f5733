//! Where a reader's bytes come from.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use super::filters::{Compression, HEAD_LEN, Returns, UnixLineEnds, decompress, is_bgzip, read_ahead};
use crate::system::Lent;
use crate::system::descriptors::wait_for;

/// A function that is told how many bytes each read has brought.
pub type Meter = Arc<dyn Fn(usize) + Send + Sync>;

struct Metered(Box<dyn Read + Send>, Meter);

impl Read for Metered {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.0.read(room).inspect(|&len| self.1(len))
    }
}

/// A pipe, a socket or a terminal, whose reads can block.
struct Device {
    file: File,
    is_terminal: bool,
    /// In milliseconds; 0 for none.
    timeout: AtomicU64,
    /// Whether a read that finds nothing on a non-blocking descriptor fails, so that the program can try again.
    retries: AtomicBool,
}

/// The time limit applies here, beneath the filters, so that it never holds back what they have ready.
struct DeviceReader(Arc<Device>);

impl Read for DeviceReader {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let device = &*self.0;
        let timeout = Some(Duration::from_millis(device.timeout.load(Ordering::Relaxed))).filter(|it| !it.is_zero());
        let mut must_wait = timeout.is_some();
        loop {
            if must_wait && !wait_for(device.file.as_raw_fd(), libc::POLLIN, timeout) {
                return Err(io::Error::from_raw_os_error(libc::ETIMEDOUT));
            }
            match (&device.file).read(room) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && device.retries.load(Ordering::Relaxed) => {
                    return Err(error);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => must_wait = true,
                // A pseudo-terminal reports its end as an error.
                Err(error) if device.is_terminal && error.raw_os_error() == Some(libc::EIO) => return Ok(0),
                outcome => return outcome,
            }
        }
    }
}

/// A place in a file. The newlines before it are counted only in CSV and JSON.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    pub offset: u64,
    pub newlines: usize,
}

impl Mark {
    /// The later place in `file` that follows so many `newlines` in all.
    pub fn advanced_to(mut self, file: &File, newlines: usize) -> Option<Mark> {
        let mut block = vec![0; 64 * 1024];
        while self.newlines < newlines {
            let len = file.read_at(&mut block, self.offset).ok().filter(|&len| len > 0)?;
            let last = memchr::memchr_iter(b'\n', &block[..len]).take(newlines - self.newlines).enumerate().last();
            self.newlines += last.map_or(0, |(earlier, _)| earlier + 1);
            self.offset += last.map_or(len, |(_, end)| end + 1) as u64;
        }
        Some(self)
    }
}

/// A stream of bytes, and what is known of the file or device behind it.
pub struct Source {
    bytes: Box<dyn Read + Send>,
    /// The regular file that the bytes come from unchanged, which threads can read side by side.
    plain: Option<Arc<File>>,
    /// For CSV: the regular file whose lines it has, and a place there that has been read past.
    pub lines: Option<(Arc<File>, Mark)>,
    /// The facts about the regular file that they come from, when it was opened.
    facts: Option<Box<Metadata>>,
    device: Option<Arc<Device>>,
    /// Whether there is no telling if a read will block.
    is_opaque: bool,
    /// How many newlines have been read, if they are being counted.
    pub newlines: Option<usize>,
    meter: Option<Meter>,
    lacks_end_block: Option<Arc<AtomicBool>>,
    is_empty_archive: bool,
}

impl Default for Source {
    fn default() -> Source {
        Source::memory(io::empty())
    }
}

impl Source {
    /// A source with no file or device behind it, whose reads are taken not to block.
    pub fn memory(bytes: impl Read + Send + 'static) -> Source {
        Source {
            bytes: Box::new(bytes),
            plain: None,
            lines: None,
            facts: None,
            device: None,
            is_opaque: false,
            newlines: None,
            meter: None,
            lacks_end_block: None,
            is_empty_archive: false,
        }
    }

    /// The reader that a run has been given. It is taken to block, so output is flushed before each read.
    pub fn lent(reader: Lent) -> Source {
        Source { is_opaque: true, ..Source::memory(reader) }
    }

    /// A source for an open file, pipe or device. A directory is an error.
    pub fn file(file: File) -> io::Result<Source> {
        let facts = file.metadata()?;
        let kind = facts.file_type();
        if kind.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
        }
        if kind.is_file() {
            let file = Arc::new(file);
            return Ok(Source { plain: Some(Arc::clone(&file)), facts: Some(Box::new(facts)), ..Source::memory(file) });
        }
        let (timeout, retries) = (AtomicU64::new(0), AtomicBool::new(false));
        let device = Arc::new(Device { is_terminal: file.is_terminal(), file, timeout, retries });
        Ok(Source { device: Some(Arc::clone(&device)), ..Source::memory(DeviceReader(device)) })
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
        if let Some(meter) = &self.meter {
            meter(bytes);
        }
    }

    /// Decompresses the bytes, if they start as their kind does. A file may have so many other `threads` do that.
    pub fn decompressed(mut self, kind: Compression, threads: usize) -> io::Result<Source> {
        let mut head = Vec::new();
        self.bytes.by_ref().take(HEAD_LEN as u64).read_to_end(&mut head)?;
        let mut whole = self.filtered(|rest| io::Cursor::new(head.clone()).chain(rest));
        whole.is_empty_archive = head.is_empty();
        if kind.is_borne_out(&head) {
            let lacks_end_block = Arc::clone(whole.lacks_end_block.insert(Arc::default()));
            whole.bytes = if threads > 0 && whole.device.is_none() {
                read_ahead::decompressed(kind, &head, whole.bytes, lacks_end_block, threads)
            } else {
                decompress::decompressed(kind, whole.bytes, is_bgzip(&head).then_some(lacks_end_block))?
            };
        }
        Ok(whole)
    }

    /// Why a compressed file that has ended with no error may still have been cut short.
    pub fn sign_of_truncation(&self) -> Option<&'static str> {
        if self.lacks_end_block.as_ref().is_some_and(|lacks| lacks.load(Ordering::Relaxed)) {
            return Some("lacks the end block of bgzip");
        }
        self.is_empty_archive.then_some("has no bytes at all, not even the header of a compressed file")
    }

    /// The regular file that the bytes come from unchanged, which threads can read side by side.
    pub fn plain_file(&self) -> Option<&Arc<File>> {
        self.plain.as_ref()
    }

    /// The descriptor that the bytes come from, unless that is a file behind a filter.
    pub fn descriptor(&self) -> Option<RawFd> {
        self.plain.as_deref().or(self.device.as_ref().map(|device| &device.file)).map(File::as_raw_fd)
    }

    /// The facts about the regular file behind it, when that was opened.
    pub fn facts(&self) -> Option<&Metadata> {
        self.facts.as_deref()
    }

    /// Goes on at `mark`, if this is a plain file or has the lines of one. `returns` is for the latter.
    pub fn skip_to(&mut self, mark: Mark, returns: Option<Returns>) -> io::Result<()> {
        let file = self.plain.as_ref().or(self.lines.as_ref().map(|(file, _)| file)).ok_or(ErrorKind::NotSeekable)?;
        (&**file).seek(SeekFrom::Start(mark.offset))?;
        self.newlines = self.newlines.and(Some(mark.newlines));
        if let Some(((file, known), returns)) = self.lines.as_mut().zip(returns) {
            let mut bytes: Box<dyn Read + Send> = Box::new(Arc::clone(file));
            if let Some(meter) = &self.meter {
                bytes = Box::new(Metered(bytes, Arc::clone(meter)));
            }
            self.bytes = Box::new(UnixLineEnds::past_first_line(bytes, returns));

            *known = mark;
        }
        Ok(())
    }

    /// Notes that the filters to come will leave the lines of this file as they are, but for their ends.
    pub fn keep_lines(&mut self) {
        let start = |file: &Arc<File>| {
            Some((Arc::clone(file), Mark { offset: (&**file).stream_position().ok()?, newlines: 0 }))
        };
        self.lines = self.plain.as_ref().and_then(start);
    }

    /// Whether it reads a pipe, a terminal or another device, which may keep it waiting.
    pub fn can_block(&self) -> bool {
        self.device.is_some()
    }

    /// Limits how long a read may wait. If the program `retries`, a non-blocking descriptor is not waited for.
    pub fn set_waiting(&self, timeout: Option<Duration>, retries: bool) {
        if let Some(device) = &self.device {
            device.retries.store(retries, Ordering::Relaxed);
            device.timeout.store(timeout.map_or(0, |timeout| timeout.as_millis() as u64), Ordering::Relaxed);
        }
    }

    /// Whether more bytes come within `timeout`. A filter may have some ready even if not.
    pub fn is_ready(&self, patience: Duration) -> bool {
        !self.is_opaque
            && self.device.as_ref().is_none_or(|device| wait_for(device.file.as_raw_fd(), libc::POLLIN, Some(patience)))
    }

    /// Reads what is there, and waits only if nothing is.
    pub fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let len = loop {
            match self.bytes.read(room) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                outcome => break outcome?,
            }
        };
        if let Some(count) = &mut self.newlines {
            *count += memchr::memchr_iter(b'\n', &room[..len]).count();
        }
        Ok(len)
    }
}
