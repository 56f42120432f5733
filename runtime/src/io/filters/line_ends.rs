//! Gives a table the line ends of Unix.
//!
//! A lone carriage return is data, as it is to gawk, unless it is what ends the file's first line; then
//! every one is a line end.

use std::io::{self, Read};

use crate::system::scan::{RowState, RowSyntax};

/// What is done with carriage returns.
#[derive(Clone, Default)]
pub struct Returns {
    /// Whether one before a newline is dropped, even within quotes, as gawk's `--csv` does. If not, it is
    /// left for the reader, and those within quotes are data, so that the text can be written out again.
    pub are_dropped: bool,
    /// How quotes are told, in CSV.
    pub quoting: Option<RowSyntax>,
}

/// A reader that yields the text of another with newlines for its line ends.
pub struct UnixLineEnds<R> {
    inner: R,
    returns: Returns,
    /// Whether lone carriage returns end lines, once the first line has ended.
    lone_returns: Option<bool>,
    /// It is followed only while it matters.
    state: RowState,
    /// Whether a carriage return has been read, and waits for what follows it.
    holds_return: bool,
}

impl<R> UnixLineEnds<R> {
    /// Wraps `inner`, of which nothing is read yet. `returns` says how to treat its carriage returns.
    pub fn new(inner: R, returns: Returns) -> Self {
        UnixLineEnds { inner, returns, lone_returns: None, state: RowState::default(), holds_return: false }
    }

    /// For the rest of a file whose first line ended with a newline.
    pub fn past_first_line(inner: R, returns: Returns) -> Self {
        UnixLineEnds { lone_returns: Some(false), ..UnixLineEnds::new(inner, returns) }
    }

    /// `None` until the first line has ended.
    pub fn has_lone_returns(&self) -> Option<bool> {
        self.lone_returns
    }

    fn changes_nothing(&self) -> bool {
        self.lone_returns == Some(false) && !self.returns.are_dropped
    }

    /// Follows the quotes through `text`, in which no carriage return ends a line.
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

    /// What a carriage return becomes, if anything.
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

/// Drops each carriage return of `lines` that comes before a newline, and returns their new length.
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
