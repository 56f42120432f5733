//! Buffers output, and writes it to a sink: a file, a standard stream, the embedding program or an extension.

use std::cell::Cell;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, PoisonError};

use crate::io::filters::UTF8_MARK;
use crate::system::descriptors::{self, Descriptor, STDOUT, Target};
use crate::system::library::Stdio;
use crate::system::{Failure, Lent};
use crate::value::Buffer;

/// How many bytes a buffered output holds before they are written out.
pub const BUFFER_SIZE: usize = 64 * 1024;

/// Where a writer's bytes go when they are written out.
#[derive(Default)]
pub enum Sink {
    #[default]
    Closed,
    File(File),
    /// Standard output or standard error, which are never closed.
    Standard(Descriptor),
    /// A writer that the caller of a run supplied in place of standard output or standard error.
    Lent(Lent),
    /// A file that was closed to free its descriptor, and is reopened for appending when it is next needed.
    Evicted,
    /// Discards output. It is used when opening failed and `NONFATAL` is set.
    Nowhere,
    /// The `revtwoway` extension: each line comes back reversed.
    Mirror(Arc<Mutex<VecDeque<u8>>>),
    /// Standard output through C's `stdio`, for when C extensions write to standard output too.
    Stdio(Stdio),
    Outlet(Box<dyn Outlet>),
}

/// A sink that a C extension has made, which does its own buffering.
pub trait Outlet {
    fn write(&self, bytes: &[u8]) -> io::Result<()>;
    fn flush(&self) -> io::Result<()>;
    fn close(self: Box<Self>) -> io::Result<()>;
}

/// Whether the output starts with a byte-order mark.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum Mark {
    #[default]
    NotAskedFor,
    Wanted,
    /// Output has already been written, so a mark can no longer be added.
    TooLate,
}

/// An output buffer, its sink, and the threshold at which it is flushed.
#[derive(Default)]
pub struct Writer {
    pub buffer: Buffer,
    /// The buffer is flushed after any statement that leaves it longer than this many bytes.
    pub limit: usize,
    pub(crate) sink: Sink,
    /// Whether each item and separator of a `print` goes through [`Writer::end_piece`].
    pub(crate) takes_pieces: bool,
    /// Whether any output was lost, even under `NONFATAL`.
    pub has_failed: bool,
    pub(crate) mark: Cell<Mark>,
    /// Whether a file or a standard stream gets CRLF for each newline, as text does on Windows.
    pub(crate) adds_returns: bool,
}

/// Writes `bytes` with a carriage return before each newline that lacks one. It does not allocate, since it may be
/// rescuing output after memory has run out.
fn write_with_returns(target: Target<'_>, bytes: &[u8]) -> io::Result<()> {
    let (mut block, mut len, mut last) = ([0; 16 * 1024], 0, 0);
    for &byte in bytes {
        // A block ends between two characters, because the console is given whole ones.
        if len + 8 > block.len() && (byte & 0xC0 != 0x80 || len + 2 > block.len()) {
            target.write_all(&block[..std::mem::take(&mut len)])?;
        }
        block[len] = b'\r';
        len += usize::from(byte == b'\n' && last != b'\r');
        block[len] = byte;
        (len, last) = (len + 1, byte);
    }
    target.write_all(&block[..len])
}

impl Writer {
    /// A writer for `sink`. Files, standard output and lent outputs are buffered. Terminals and all other sinks are
    /// flushed after every statement.
    pub fn new(sink: Sink) -> Writer {
        let immediate = match &sink {
            Sink::File(file) => file.is_terminal(),
            Sink::Standard(STDOUT) => io::stdout().is_terminal(),
            Sink::Lent(_) => false,
            _ => true,
        };
        Writer { limit: if immediate { 0 } else { BUFFER_SIZE }, sink, ..Writer::default() }
    }

    /// Whether the sink is open. An evicted file counts as not open.
    pub fn is_open(&self) -> bool {
        !matches!(self.sink, Sink::Closed | Sink::Evicted)
    }

    /// Requests a byte-order mark before the first write. None is written to a file that already has contents.
    pub fn start_with_mark(&mut self) {
        if self.mark.get() == Mark::NotAskedFor {
            self.mark.set(Mark::Wanted);
        }
    }

    /// Whether the byte-order mark is due before `bytes`, which are about to be written.
    fn takes_mark(&self, bytes: &[u8]) -> bool {
        !bytes.is_empty() && self.mark.replace(Mark::TooLate) == Mark::Wanted && !bytes.starts_with(UTF8_MARK)
    }

    fn write_marked(&self, target: Target<'_>, bytes: &[u8]) -> io::Result<()> {
        if self.takes_mark(bytes) && !target.has_contents() {
            target.write_all(UTF8_MARK)?;
        }
        if self.adds_returns { write_with_returns(target, bytes) } else { target.write_all(bytes) }
    }

    /// Writes `bytes`, bypassing the buffer.
    pub fn write_through(&self, bytes: &[u8]) -> io::Result<()> {
        match &self.sink {
            Sink::File(file) => self.write_marked(Target::File(file), bytes),
            Sink::Standard(descriptor) => self.write_marked(Target::Standard(*descriptor), bytes),
            Sink::Lent(_) if bytes.is_empty() => Ok(()),
            Sink::Lent(lent) if self.takes_mark(bytes) => lent.send(&[UTF8_MARK, bytes].concat()),
            Sink::Lent(lent) => lent.send(bytes),
            Sink::Mirror(queue) => {
                for line in bytes.split_inclusive(|&byte| byte == b'\n') {
                    let text = line.strip_suffix(b"\n").unwrap_or(line);
                    queue
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .extend(text.iter().rev().chain(&line[text.len()..]));
                }
                Ok(())
            }
            Sink::Stdio(stream) => stream.write(bytes).and(stream.flush()),
            Sink::Outlet(outlet) if bytes.is_empty() => outlet.flush(),
            Sink::Outlet(outlet) => outlet.write(bytes).and(outlet.flush()),
            Sink::Nowhere => Ok(()),
            Sink::Closed | Sink::Evicted if bytes.is_empty() => Ok(()),
            Sink::Closed | Sink::Evicted => Err(Failure::BadDescriptor.into()),
        }
    }

    /// Finishes one item or separator of a `print`, which is `buffer[start..]`. An outlet is sent the buffer at once.
    /// For any other sink the piece is reversed in place, which implements the `revoutput` extension.
    pub fn end_piece(&mut self, start: usize) -> io::Result<()> {
        let Sink::Outlet(outlet) = &self.sink else {
            self.buffer[start..].reverse();
            return Ok(());
        };
        let written = if self.buffer.is_empty() { Ok(()) } else { outlet.write(&self.buffer) };
        self.buffer.clear();
        written
    }

    /// Writes the buffer out. The buffer is emptied even if writing fails, so that each failure is reported once.
    pub fn flush(&mut self) -> io::Result<()> {
        let result = self.write_through(&self.buffer);
        self.buffer.clear();
        self.has_failed |= result.is_err();
        result
    }

    /// Flushes and closes the sink, and replaces it with `next`. Some file systems report write errors only on closing.
    pub fn close(&mut self, next: Sink) -> io::Result<()> {
        let flushed = self.flush();
        match std::mem::replace(&mut self.sink, next) {
            Sink::File(file) => flushed.and(descriptors::close(file)),
            Sink::Outlet(outlet) => flushed.and(outlet.close()),
            _ => flushed,
        }
    }
}
