//! Searches for a fixed text, alone or with `^`, `$` and `.*` around it.

use std::cell::OnceCell;
use std::ops::Range;

use memchr::arch::all::packedpair::Pair;
use memchr::memmem::{self, Finder};

use crate::system::scan::{ByteSet, Scanner, Words};
use crate::value::{Buffer, Padded};

/// In a text of up to this length, `memchr`'s search costs more to start than our own search takes in all.
const SHORT_TEXT: usize = 256;
/// Our own search compares this many bytes at once, so for a literal of up to this length it is linear in any text.
const SHORT_LITERAL: usize = 16;
/// A literal of up to this length is cheap to test byte by byte against a whole block of text.
const SHORT_WORD: usize = 4;

/// A non-empty text to search for.
pub struct Literal {
    bytes: Buffer,
    /// The offsets of the two bytes that are likely to be rarest.
    rare: [usize; 2],
    scanner: &'static Scanner,
    finder: OnceCell<Box<Finder<'static>>>,
    words: OnceCell<Option<Words>>,
}

impl Literal {
    /// Prepares to search for `bytes`.
    pub fn new(bytes: &[u8]) -> Literal {
        let rare = Pair::new(bytes).map_or([0, 0], |pair| [pair.index1(), pair.index2()].map(usize::from));
        Literal {
            bytes: bytes.into(),
            rare,
            scanner: Default::default(),
            finder: OnceCell::new(),
            words: OnceCell::new(),
        }
    }

    /// The literal in the form whose search lists many matches at once, if it is short enough to have many.
    pub fn as_words(&self) -> Option<&Words> {
        let word = || self.bytes.iter().map(|&byte| ByteSet::from_iter([byte])).collect();
        self.words.get_or_init(|| (self.size() <= SHORT_WORD).then(|| Words::new(&[word()]))?).as_ref()
    }

    /// The bytes of the literal.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The length of the literal in bytes.
    #[inline]
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// The offset of the literal's first occurrence in `text`.
    #[inline(always)]
    pub fn find(&self, text: Padded<'_>) -> Option<usize> {
        if text.len() <= SHORT_TEXT || self.size() <= SHORT_LITERAL {
            return self.scanner.find(text, self.bytes.padded(), self.rare);
        }
        self.find_in_long(&text)
    }

    #[inline(never)]
    fn find_in_long(&self, text: &[u8]) -> Option<usize> {
        self.finder.get_or_init(|| Box::new(Finder::new(&*self.bytes).into_owned())).find(text)
    }

    fn find_last(&self, text: Padded<'_>) -> Option<usize> {
        match *self.bytes {
            [byte] => memchr::memrchr(byte, &text),
            _ if text.len() > SHORT_TEXT => memmem::rfind(&text, &self.bytes),
            _ => {
                let mut last = self.find(text)?;
                while let Some(further) = self.find(text.skip(last + 1)) {
                    last += further + 1;
                }
                Some(last)
            }
        }
    }

    #[inline]
    fn is_at(&self, text: Padded<'_>, at: usize) -> bool {
        at + self.size() <= text.len() && text.slice(at..at + self.size()).same(self.bytes.padded())
    }
}

/// What the pattern has on one side of its literal.
#[derive(Clone, Copy, Default)]
pub struct Flank {
    /// Whether this side has `^` or `$`.
    pub is_anchored: bool,
    /// Whether this side has `.*`, between the literal and any anchor.
    pub takes_all: bool,
}

impl Flank {
    /// Whether the literal must touch the edge of the text.
    fn is_tight(self) -> bool {
        self.is_anchored && !self.takes_all
    }
}

/// A pattern such as `^abc`, `abc$`, `.*abc` or `abc.*`.
pub struct Flanked {
    pub before: Flank,
    pub literal: Literal,
    pub after: Flank,
}

impl Flanked {
    /// The bytes that a text must start with in order to match, and the bytes that it must end with.
    pub fn edge_bytes(&self) -> [ByteSet; 2] {
        let bytes = self.literal.bytes();
        [(self.before, bytes.first()), (self.after, bytes.last())]
            .map(|(flank, byte)| if flank.is_tight() { byte.copied().into_iter().collect() } else { ByteSet::ALL })
    }

    /// The leftmost-longest match that starts at `from` or later.
    #[inline(never)]
    pub fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        if self.before.is_anchored && from > 0 {
            return None;
        }
        let (literal, rest) = (&self.literal, text.skip(from));
        let last = rest.len().checked_sub(literal.size())?;
        let at = match (self.before.is_tight(), self.after.is_tight()) {
            (true, true) => (last == 0 && literal.is_at(rest, 0)).then_some(0),
            (true, false) => literal.is_at(rest, 0).then_some(0),
            (false, true) => literal.is_at(rest, last).then_some(last),
            _ if self.before.takes_all && !self.after.takes_all => literal.find_last(rest),
            _ => literal.find(rest),
        }?;
        let start = if self.before.takes_all { from } else { from + at };
        Some(start..if self.after.takes_all { text.len() } else { from + at + literal.size() })
    }
}
