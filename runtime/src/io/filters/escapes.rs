//! Rewrites CSV that uses an escape character as standard CSV, for `--escape`.
//!
//! ```text
//! 1,"the \"big\" one",a\,b       =>      1,"the ""big"" one","a,b"
//! ```
//!
//! The character escapes a quote, itself, the separator or a line end. Before anything else it is data, as in `C:\tmp`.

use std::io::{self, Cursor, Read};

use crate::system::scan::{Delimiter, USUAL_SEPARATORS};

/// Where the filter is within a cell.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Unquoted,
    Quoted,
    /// Just after a closing quote, where another quote is the second of a pair.
    AfterQuote,
}

/// A reader of standard CSV.
pub struct Unescaped<R> {
    inner: R,
    escape: u8,
    /// `None` until the first of the usual separators has been seen.
    separator: Option<Delimiter>,
    place: Place,
    is_escaping: bool,
    /// The unquoted cell so far, which is held back in case it turns out to need quotes.
    cell: Vec<u8>,
    /// The length of `cell` after its last escaped byte, or 0 if it has none.
    protected: usize,
    ready: Cursor<Vec<u8>>,
}

impl<R> Unescaped<R> {
    /// Filters `inner`. Without a `separator`, the first that occurs is taken to be the file's.
    pub fn new(inner: R, escape: u8, separator: Option<Delimiter>) -> Unescaped<R> {
        let (cell, ready) = Default::default();
        Unescaped { inner, escape, separator, place: Place::Unquoted, is_escaping: false, cell, protected: 0, ready }
    }

    /// Passes on the cell, whose last `ending` bytes are the separator or the line end after it.
    fn end_cell(&mut self, ending: usize) {
        let (out, (cell, ending)) = (self.ready.get_mut(), self.cell.split_at(self.cell.len() - ending));
        if std::mem::take(&mut self.protected) > 0 {
            out.push(b'"');
            cell.iter().for_each(|&byte| out.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
            out.push(b'"');
        } else {
            out.extend(cell);
        }
        out.extend(ending);
        self.cell.clear();
    }

    /// Adds a byte of data that has no meaning of its own.
    fn push_data(&mut self, byte: u8) {
        if self.place == Place::Quoted {
            self.ready.get_mut().extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"')));
        } else {
            self.cell.push(byte);
            self.protected = if byte == self.escape && self.protected == 0 { 0 } else { self.cell.len() };
        }
    }

    fn take(&mut self, byte: u8) {
        if std::mem::take(&mut self.is_escaping) {
            let starts_separator = self.separator.map_or(USUAL_SEPARATORS.contains(&byte), |it| it[0] == byte);
            if starts_separator || [b'"', b'\r', b'\n', self.escape].contains(&byte) {
                return self.push_data(byte);
            }
            self.push_data(self.escape);
        }
        self.place = match (self.place, byte) {
            (place, _) if byte == self.escape => {
                self.is_escaping = true;
                if place == Place::Quoted { place } else { Place::Unquoted }
            }
            (Place::Quoted, _) | (Place::AfterQuote, b'"') => {
                self.ready.get_mut().push(byte);
                if byte == b'"' && self.place == Place::Quoted { Place::AfterQuote } else { Place::Quoted }
            }
            (_, b'"') if self.protected == 0 && self.cell.iter().rev().all(|&byte| byte == b' ') => {
                self.cell.push(byte);
                self.end_cell(1);
                Place::Quoted
            }
            _ => {
                self.cell.push(byte);
                self.separator = self.separator.or_else(|| USUAL_SEPARATORS.contains(&byte).then(|| byte.into()));
                match self.separator.filter(|separator| self.cell[self.protected..].ends_with(separator)) {
                    Some(separator) => self.end_cell(separator.len()),
                    None if matches!(byte, b'\r' | b'\n') => self.end_cell(1),
                    None => {}
                }
                Place::Unquoted
            }
        };
    }
}

impl<R: Read> Read for Unescaped<R> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.ready.position() == self.ready.get_ref().len() as u64 {
            let len = self.inner.read(room)?;
            self.ready.set_position(0);
            self.ready.get_mut().clear();
            room[..len].iter().for_each(|&byte| self.take(byte));
            if len == 0 {
                if std::mem::take(&mut self.is_escaping) {
                    self.push_data(self.escape);
                }
                self.end_cell(0);
                break;
            }
        }
        self.ready.read(room)
    }
}
