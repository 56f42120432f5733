//! Gives CSV the line ends of Unix.
//!
//! A carriage return before a newline is dropped. A lone one is data, as it is to gawk, unless it is
//! what ends the file's first line; then every one is a line end.

use std::io::{self, Read};

pub struct UnixLineEnds<R> {
    inner: R,
    /// Whether carriage returns within quotes are data, so that the text can be written out again.
    keeps_quoted: bool,
    /// Whether lone carriage returns end lines, once the first line has ended.
    lone_returns: Option<bool>,
    /// Whether the text so far ends within quotes. It is followed only while it matters.
    quoted: bool,
    /// Whether a carriage return has been read, and waits for what follows it.
    holds_return: bool,
}

impl<R> UnixLineEnds<R> {
    pub fn new(inner: R, keeps_quoted: bool) -> Self {
        UnixLineEnds { inner, keeps_quoted, lone_returns: None, quoted: false, holds_return: false }
    }

    /// Follows the quotes through `text`, which has no carriage return.
    fn pass(&mut self, mut text: &[u8]) {
        while self.lone_returns.is_none()
            && let Some(at) = memchr::memchr2(b'"', b'\n', text)
        {
            self.quoted ^= text[at] == b'"';
            self.lone_returns = (text[at] == b'\n' && !self.quoted).then_some(false);
            text = &text[at + 1..];
        }
        if self.keeps_quoted {
            self.quoted ^= memchr::memchr_iter(b'"', text).count() & 1 == 1;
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
            (kept, from) = (kept + end - from, end + 1);
            if end == text.len() {
                return kept;
            }
            let before_newline = text.get(from) == Some(&b'\n');
            if !self.quoted && !before_newline {
                self.lone_returns.get_or_insert(true);
            }
            let is_data = self.quoted && self.keeps_quoted;
            if is_data || !before_newline {
                text[kept] = if is_data || self.lone_returns != Some(true) { b'\r' } else { b'\n' };
                kept += 1;
            }
        }
    }
}

impl<R: Read> Read for UnixLineEnds<R> {
    /// `room` must be at least two bytes long.
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        loop {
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
