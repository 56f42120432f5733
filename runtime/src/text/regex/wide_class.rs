//! Searches UTF-8 text for a class that has members beyond ASCII, as `.` and `[^a-z]` do.
//!
//! A vector search finds a byte that can start a member, and only that character is decoded and tested. A byte that is
//! not valid UTF-8 is never a member.

use std::ops::Range;

use regex_syntax::hir::ClassUnicode;

use crate::system::scan::{ByteSet, Offsets, Scanner};
use crate::text::chars;
use crate::value::Padded;

/// A searcher for one character of a class, or for a run of such characters.
pub struct WideClass {
    /// The first and the last character of each range, in order.
    ranges: Box<[(char, char)]>,
    /// The members that are ASCII.
    ascii: ByteSet,
    /// The bytes that any member may start with.
    openers: ByteSet,
    /// The least character from which on all are members, but for the surrogates, which no text has.
    all_from: u32,
    is_repeated: bool,
    scanner: &'static Scanner,
}

impl WideClass {
    /// Prepares to search for one member of `class`, or for as many as there are in a row.
    pub fn new(class: &ClassUnicode, is_repeated: bool) -> WideClass {
        let lead = |character: char| character.encode_utf8(&mut [0; 4]).as_bytes()[0];
        let leads = || class.iter().flat_map(|range| lead(range.start())..=lead(range.end()));
        WideClass {
            ranges: class.iter().map(|range| (range.start(), range.end())).collect(),
            ascii: leads().filter(u8::is_ascii).collect(),
            openers: leads().collect(),
            all_from: class.ranges().iter().rfold(0x11_0000, |from, range| {
                let is_adjacent = range.end() as u32 + 1 == from || (range.end(), from) == ('\u{D7FF}', 0xE000);
                if is_adjacent { range.start() as u32 } else { from }
            }),
            is_repeated,
            scanner: Default::default(),
        }
    }

    /// The bytes of the members, if every character beyond ASCII is one, as in `[^a-z]`. In valid UTF-8, a run of those
    /// bytes is a run of members.
    pub fn as_bytes(&self) -> Option<ByteSet> {
        (self.all_from <= 0x80).then(|| self.ascii | ByteSet::NOT_ASCII)
    }

    /// Whether a match is a whole run of members.
    pub fn is_repeated(&self) -> bool {
        self.is_repeated
    }

    /// The length in bytes of the first character of `text`, if that character is in the class.
    #[inline(always)]
    fn member_len(&self, text: &[u8]) -> Option<usize> {
        let &first = text.first()?;
        if first.is_ascii() {
            return self.ascii.contains(first).then_some(1);
        }
        let character = chars::decode(text)?;
        if character as u32 >= self.all_from {
            return Some(character.len_utf8());
        }
        let &(least, _) = self.ranges.get(self.ranges.partition_point(|&(_, last)| last < character))?;
        (least <= character).then(|| character.len_utf8())
    }

    /// The byte range of the first member at or after `at`.
    #[inline(always)]
    pub fn first(&self, text: Padded<'_>, mut at: usize) -> Option<Range<usize>> {
        loop {
            if !self.openers.contains(*text.get(at)?) {
                at += self.scanner.first_member(text.skip(at), &self.openers)?;
            }
            if let Some(len) = self.member_len(&text[at..]) {
                return Some(at..at + len);
            }
            at += 1;
        }
    }

    /// The leftmost-longest match that starts at `from` or later.
    pub fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        let mut found = self.first(text, from)?;
        while self.is_repeated
            && let Some(len) = self.member_len(&text[found.end..])
        {
            found.end += len;
        }
        Some(found)
    }

    /// See [`Searcher::list`](super::Searcher::list).
    pub fn list(&self, text: Padded<'_>, mut from: usize, enough: usize, out: &mut Offsets) -> bool {
        while let Some(mut found) = self.first(text, from) {
            while let Some(len) = self.member_len(&text[found.end..]).filter(|_| self.is_repeated || out.len() < enough)
            {
                if !self.is_repeated {
                    out.push_pair(found.clone());
                    found.start = found.end;
                }
                found.end += len;
            }
            from = found.end;
            out.push_pair(found);
            if out.len() >= enough {
                return false;
            }
        }
        true
    }

    /// Whether more text could lengthen a match. `rest` is all the text after the match, and may be an incomplete
    /// character.
    pub fn could_extend(&self, rest: &[u8]) -> bool {
        let is_unfinished = match str::from_utf8(&rest[..rest.len().min(char::MAX_LEN_UTF8)]) {
            Ok(next) => next.is_empty(),
            Err(error) => error.valid_up_to() == 0 && error.error_len().is_none(),
        };
        self.is_repeated && is_unfinished
    }
}

#[cfg(test)]
mod tests {
    use regex_syntax::hir::ClassUnicodeRange;

    use super::*;
    use crate::value::Buffer;

    fn class(is_repeated: bool) -> WideClass {
        let ranges = [('a', 'c'), ('é', 'é'), ('€', '𝄞')].map(|(first, last)| ClassUnicodeRange::new(first, last));
        WideClass::new(&ClassUnicode::new(ranges), is_repeated)
    }

    #[test]
    fn passes_over_other_characters_and_stray_bytes() {
        let text = Buffer::from(&[b"x\xC3", "èéa𝄞".as_bytes(), b"\xE2\x82b"].concat()[..]);
        assert_eq!(class(false).find(text.padded(), 0), Some(4..6));
        assert_eq!(class(true).find(text.padded(), 0), Some(4..11));
        assert_eq!(class(true).find(text.padded(), 8), Some(13..14));
        assert_eq!(class(true).find(text.padded(), 14), None);
    }

    #[test]
    fn a_run_may_go_on_only_at_the_end_or_within_a_character() {
        let rests: [&[u8]; 5] = [b"", b"\xE2\x82", b"x", b"x\xE2", b"\xFF"];
        assert_eq!(rests.map(|rest| class(true).could_extend(rest)), [true, true, false, false, false]);
        assert!(!class(false).could_extend(b""));
    }
}
