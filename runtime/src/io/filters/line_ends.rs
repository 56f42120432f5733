//! Converts the line ends of a table to newlines.
//!
//! A lone carriage return, one with no newline after it, may be data or an old Macintosh line end. The file's first
//! line decides. If a lone carriage return ends that line, lone carriage returns end lines throughout. Otherwise they
//! are data, as they are to gawk.
//!
//! ```text
//! "a\rb\rc"    =>    "a\nb\nc"
//! "a\nb\rc"    =>    "a\nb\rc"
//! ```

use std::io::{self, Read};

use crate::system::scan::{RowState, RowSyntax};

/// How carriage returns are treated.
#[derive(Clone, Default)]
pub struct Returns {
    /// Whether a carriage return before a newline is dropped, even within quotes, as gawk's `--csv` does. If not, it is
    /// left for the reader to trim, and carriage returns within quotes are data, so that the text can be written out
    /// again.
    pub are_dropped: bool,
    /// For CSV, the syntax by which quoted fields are recognised.
    pub quoting: Option<RowSyntax>,
}

/// A reader that converts the line ends of an inner reader to newlines.
pub struct UnixLineEnds<R> {
    inner: R,
    returns: Returns,
    /// Whether lone carriage returns end lines. It is `None` until the first line has ended.
    lone_returns: Option<bool>,
    /// The state of CSV quoting. It is tracked only while it can affect the treatment of a carriage return.
    state: RowState,
    /// Whether the last read ended with a carriage return, which is held back until the next byte is known.
    holds_return: bool,
}

impl<R> UnixLineEnds<R> {
    /// Wraps `inner`, which must be at the start of its file. `returns` says how to treat carriage returns.
    pub fn new(inner: R, returns: Returns) -> Self {
        UnixLineEnds { inner, returns, lone_returns: None, state: RowState::default(), holds_return: false }
    }

    /// Wraps `inner`, which is in the middle of a file whose first line ended with a newline.
    pub fn past_first_line(inner: R, returns: Returns) -> Self {
        UnixLineEnds { lone_returns: Some(false), ..UnixLineEnds::new(inner, returns) }
    }

    /// Whether lone carriage returns end lines, or `None` until the first line has ended.
    pub fn has_lone_returns(&self) -> Option<bool> {
        self.lone_returns
    }

    fn changes_nothing(&self) -> bool {
        self.lone_returns == Some(false) && !self.returns.are_dropped
    }

    /// Tracks the quotes through `text`, and notes if a newline in it ends the first line. No carriage return in `text`
    /// may be a line end.
    fn pass(&mut self, text: &[u8]) {
        for &byte in text {
            if self.lone_returns.is_some_and(|lone| !lone || self.returns.are_dropped) {
                return;
            }
            let quoting = self.returns.quoting.as_ref();
            if quoting.map_or(byte == b'\n', |syntax| syntax.step(&mut self.state, byte)) {
                self.lone_returns.get_or_insert(false);
            }
        }
    }

    /// The byte that replaces a carriage return, or `None` if the carriage return is dropped.
    fn replacement(&mut self, is_before_newline: bool) -> Option<u8> {
        if !self.state.is_quoted && !is_before_newline {
            self.lone_returns.get_or_insert(true);
        }
        let is_lone_file = self.lone_returns == Some(true);
        match (self.returns.are_dropped, is_before_newline) {
            (false, _) if self.state.is_quoted || !is_lone_file => Some(b'\r'),
            (_, true) => None,
            (_, false) => Some(if is_lone_file { b'\n' } else { b'\r' }),
        }
    }

    /// Rewrites `text` in place, and returns its new length.
    fn rewrite(&mut self, text: &mut [u8]) -> usize {
        let (mut kept, mut from) = (0, 0);
        loop {
            let end = memchr::memchr(b'\r', &text[from..]).map_or(text.len(), |at| from + at);
            self.pass(&text[from..end]);
            if kept != from {
                text.copy_within(from..end, kept);
            }
            kept += end - from;
            from = end + 1;
            if end == text.len() {
                return kept;
            }
            if let Some(byte) = self.replacement(text.get(from) == Some(&b'\n')) {
                self.pass(&[byte]);
                text[kept] = byte;
                kept += 1;
            }
        }
    }
}

/// Drops, in place, each carriage return in `lines` that comes before a newline. Returns the new length.
pub fn drop_returns(lines: &mut [u8]) -> usize {
    UnixLineEnds::past_first_line((), Returns { are_dropped: true, quoting: None }).rewrite(lines)
}

impl<R: Read> Read for UnixLineEnds<R> {
    /// `room` must be at least two bytes long.
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.changes_nothing() && !self.holds_return {
                return self.inner.read(room);
            }
            let held = usize::from(self.holds_return);
            let read = self.inner.read(&mut room[held..])?;
            room[..held].fill(b'\r');
            self.holds_return = read > 0 && room[held + read - 1] == b'\r';
            let len = self.rewrite(&mut room[..held + read - usize::from(self.holds_return)]);
            if len > 0 || read == 0 {
                return Ok(len);
            }
        }
    }
}
