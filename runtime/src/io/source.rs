//! Supplies a reader's bytes from a file, a device or memory, through any filters, and knows whether a read can block.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, IsTerminal, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use super::filters::{Compression, HEAD_LEN, Returns, UnixLineEnds, decompress, is_bgzip, parallel_gzip, read_ahead};
use crate::system::descriptors::{self, Descriptor, wait_to_read};
use crate::system::{Failure, Lent, files};

pub use parallel_gzip::Meter;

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
    /// The read timeout in milliseconds, or 0 for none.
    timeout: AtomicU64,
    /// Whether a read that finds nothing on a non-blocking descriptor fails, so that the program can try again.
    never_waits: AtomicBool,
}

/// Reads a [`Device`]. The timeout applies here, beneath the filters, so that it never delays data that a filter has
/// ready.
struct DeviceReader(Arc<Device>);

impl Read for DeviceReader {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let device = &*self.0;
        let timeout = Some(Duration::from_millis(device.timeout.load(Ordering::Relaxed))).filter(|it| !it.is_zero());
        let mut must_wait = timeout.is_some();
        loop {
            if must_wait && !wait_to_read(&device.file, timeout) {
                return Err(Failure::TimedOut.into());
            }
            match descriptors::read(&device.file, device.is_terminal, room) {
                Err(error) if error.kind() == ErrorKind::WouldBlock && device.never_waits.load(Ordering::Relaxed) => {
                    return Err(error);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => must_wait = true,
                outcome => return outcome,
            }
        }
    }
}

/// A position in a file: a byte offset, and the number of newlines before it. Newlines are counted only in CSV and
/// JSON.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    pub offset: u64,
    pub newlines: usize,
}

impl Mark {
    /// Reads on in `file` to the position that has a total of `newlines` newlines before it. Returns `None` if the file
    /// ends first, or cannot be read.
    pub fn advanced_to(mut self, file: &File, newlines: usize) -> Option<Mark> {
        let mut block = vec![0; 64 * 1024];
        while self.newlines < newlines {
            let len = files::read_at(file, &mut block, self.offset).ok().filter(|&len| len > 0)?;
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
    /// The underlying regular file, if no filter changes its bytes. Threads can read such a file in parallel.
    plain: Option<Arc<File>>,
    /// For CSV whose filters keep its lines (see [`Source::keep_lines`]): the underlying regular file, and a position
    /// in that file which reading has already reached.
    pub lines: Option<(Arc<File>, Mark)>,
    /// The metadata of the underlying regular file, taken when the file was opened.
    facts: Option<Box<Metadata>>,
    device: Option<Arc<Device>>,
    /// Whether it is impossible to tell if a read will block.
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

    /// A source for the reader that the caller of a run supplied. Its reads are assumed to block, so output is flushed
    /// before each read.
    pub fn lent(reader: Lent) -> Source {
        Source { is_opaque: true, ..Source::memory(reader) }
    }

    /// A source for an open file, pipe or device. A directory is an error.
    pub fn file(file: File) -> io::Result<Source> {
        if let Some(facts) = files::facts_of(&file)? {
            if facts.is_dir() {
                return Err(Failure::IsDirectory.into());
            }
            let file = Arc::new(file);
            return Ok(Source { plain: Some(Arc::clone(&file)), facts: Some(Box::new(facts)), ..Source::memory(file) });
        }
        let (timeout, never_waits) = (AtomicU64::new(0), AtomicBool::new(false));
        let device = Arc::new(Device { is_terminal: file.is_terminal(), file, timeout, never_waits });
        Ok(Source { device: Some(Arc::clone(&device)), ..Source::memory(DeviceReader(device)) })
    }

    /// Passes the bytes through `filter`.
    pub fn filtered<R: Read + Send + 'static>(self, filter: impl FnOnce(Box<dyn Read + Send>) -> R) -> Source {
        Source { bytes: Box::new(filter(self.bytes)), plain: None, ..self }
    }

    /// Reports the size of each read to `meter`. Filters that are added later do not affect the counts.
    pub fn metered(self, meter: Meter) -> Source {
        Source { bytes: Box::new(Metered(self.bytes, Arc::clone(&meter))), meter: Some(meter), ..self }
    }

    /// Reports to the meter `bytes` bytes that were read from the plain file without going through this source.
    pub fn count(&self, bytes: usize) {
        if let Some(meter) = &self.meter {
            meter(bytes);
        }
    }

    /// Adds decompression, if the first bytes agree with the format `named`, or with any format for `None`. Unless the
    /// source is a device, up to `threads` background threads do the work.
    pub fn decompressed(mut self, named: Option<Compression>, threads: usize) -> io::Result<Source> {
        let mut head = Vec::new();
        self.bytes.by_ref().take(HEAD_LEN as u64).read_to_end(&mut head)?;
        let Some(kind) = named.or_else(|| Compression::of_head(&head)) else {
            return match &self.plain {
                Some(file) => (&**file).seek_relative(-(head.len() as i64)).map(|()| self),
                None => Ok(self.filtered(|rest| io::Cursor::new(head).chain(rest))),
            };
        };
        let is_from_start = |file: &Arc<File>| (&**file).stream_position().is_ok_and(|at| at == head.len() as u64);
        let one_stream =
            self.plain.clone().filter(|it| kind == Compression::Gzip && !is_bgzip(&head) && is_from_start(it));
        let mut whole = self.filtered(|rest| io::Cursor::new(head.clone()).chain(rest));
        whole.is_empty_archive = head.is_empty();
        if kind.matches_magic(&head) {
            let lacks_end_block = Arc::clone(whole.lacks_end_block.insert(Arc::default()));
            whole.bytes = if threads > 0 && whole.device.is_none() {
                read_ahead::decompressed(kind, &head, whole.bytes, lacks_end_block, threads)
            } else {
                decompress::decompressed(kind, whole.bytes, is_bgzip(&head).then_some(lacks_end_block))?
            };
            if let Some(file) = one_stream {
                whole.bytes = parallel_gzip::decompressed(file, whole.meter.clone(), threads, whole.bytes);
            }
        }
        Ok(whole)
    }

    /// A reason to suspect that a compressed file was truncated, although it ended without an error.
    pub fn sign_of_truncation(&self) -> Option<&'static str> {
        if self.lacks_end_block.as_ref().is_some_and(|lacks| lacks.load(Ordering::Relaxed)) {
            return Some("lacks the end block of bgzip");
        }
        self.is_empty_archive.then_some("has no bytes at all, not even the header of a compressed file")
    }

    /// The underlying regular file, if no filter changes its bytes. Threads can read such a file in parallel.
    pub fn plain_file(&self) -> Option<&Arc<File>> {
        self.plain.as_ref()
    }

    /// The underlying file descriptor. There is none for memory, or for a regular file behind a filter.
    pub fn descriptor(&self) -> Option<Descriptor> {
        self.plain.as_deref().or(self.device.as_ref().map(|device| &device.file)).map(descriptors::number_of)
    }

    /// The metadata of the underlying regular file, taken when the file was opened.
    pub fn facts(&self) -> Option<&Metadata> {
        self.facts.as_deref()
    }

    /// Seeks to `mark`. The source must be a plain file, or must have kept its file in `lines`. In the second case,
    /// `returns` configures a new filter for the line ends.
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

    /// Records the plain file in `lines`. Call it before adding filters that change nothing in the lines but their
    /// ends.
    pub fn keep_lines(&mut self) {
        let start = |file: &Arc<File>| {
            Some((Arc::clone(file), Mark { offset: (&**file).stream_position().ok()?, newlines: 0 }))
        };
        self.lines = self.plain.as_ref().and_then(start);
    }

    /// Whether the source is a pipe, a terminal or another device, whose reads can block.
    pub fn can_block(&self) -> bool {
        self.device.is_some()
    }

    /// Sets the read timeout. With `never_waits`, a read that finds nothing on a non-blocking descriptor fails instead
    /// of waiting, so that the AWK program can try again.
    pub fn set_waiting(&self, timeout: Option<Duration>, never_waits: bool) {
        if let Some(device) = &self.device {
            device.never_waits.store(never_waits, Ordering::Relaxed);
            device.timeout.store(timeout.map_or(0, |timeout| timeout.as_millis() as u64), Ordering::Relaxed);
        }
    }

    /// Whether the source can be read without blocking, after waiting up to `timeout`. Even if the answer is no, a
    /// filter may have bytes ready.
    pub fn is_ready(&self, timeout: Duration) -> bool {
        !self.is_opaque && self.device.as_ref().is_none_or(|device| wait_to_read(&device.file, Some(timeout)))
    }

    /// Reads the bytes that are available, and blocks only if there are none.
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
