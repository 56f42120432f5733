//! Defines the delimiter between the cells of a CSV row, which may be any short text.

use std::ops::Deref;

use super::find_byte;
use crate::system::buffer::Padded;

/// From 1 to [`Delimiter::LONGEST`] bytes. The vector searches serve only a delimiter of one byte.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Delimiter {
    bytes: [u8; Delimiter::LONGEST],
    len: u8,
}

impl From<u8> for Delimiter {
    fn from(byte: u8) -> Delimiter {
        Delimiter { bytes: std::array::from_fn(|at| if at == 0 { byte } else { 0 }), len: 1 }
    }
}

impl From<char> for Delimiter {
    fn from(character: char) -> Delimiter {
        let mut bytes = [0; Delimiter::LONGEST];
        let len = character.encode_utf8(&mut bytes).len() as u8;
        Delimiter { bytes, len }
    }
}

impl Deref for Delimiter {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }
}

impl Delimiter {
    pub const LONGEST: usize = 12;

    /// The delimiter `text`, unless that is empty or too long.
    pub fn new(text: &[u8]) -> Option<Delimiter> {
        let mut bytes = [0; Delimiter::LONGEST];
        bytes.get_mut(..text.len()).filter(|_| !text.is_empty())?.copy_from_slice(text);
        Some(Delimiter { bytes, len: text.len() as u8 })
    }

    /// How many bytes of the delimiter end a text, if `len` did before `byte` was added to it.
    #[inline]
    pub fn matched_after(self, len: u8, byte: u8) -> u8 {
        let len = usize::from(len);
        let fits = |&shorter: &usize| self[shorter] == byte && self[..shorter] == self[len - shorter..len];
        (0..=len).rev().find(fits).map_or(0, |shorter| shorter as u8 + 1)
    }

    /// The delimiter's byte, if it has only one.
    #[inline]
    pub fn as_byte(self) -> Option<u8> {
        (self.len == 1).then_some(self.bytes[0])
    }

    /// Whether `text` starts with the delimiter.
    #[inline]
    pub fn starts(self, text: &[u8]) -> bool {
        text.first() == Some(&self.bytes[0]) && (self.len == 1 || text.starts_with(&self))
    }

    /// The offset of the first delimiter in `text`.
    #[inline]
    pub fn find_in(self, text: Padded<'_>) -> Option<usize> {
        match self.as_byte() {
            Some(byte) => find_byte(text, byte),
            None => memchr::memchr_iter(self.bytes[0], &text).find(|&at| self.starts(&text[at..])),
        }
    }

    /// Splits `text` at every delimiter, even within quotes.
    pub fn split(self, text: &[u8]) -> Vec<&[u8]> {
        let mut start = 0;
        let ends = memchr::memmem::find_iter(text, &*self).chain([text.len()]);
        ends.map(|end| &text[std::mem::replace(&mut start, end + self.len())..end]).collect()
    }
}
