//! A prefilter for `regex-automata`: looks for the bytes that a match can start with.
//!
//! A match of `(GET|POST) /` must start with `G` or `P`, so a text with neither byte needs no automaton. On a short
//! text, this search costs a tenth of starting an automaton, and often shows that there is no match.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use crate::system::scan::{ByteSet, Scanner};
use crate::value::Padded;

/// The longest text on which the prefilter is used. In a longer text, the automaton's own prefilters do better.
const SHORT: usize = 128;

/// The bytes that a pattern's matches can start with, and a scanner to look for them.
pub struct FirstBytePrefilter {
    set: ByteSet,
    /// Whether a match can start only where the text does.
    is_anchored: bool,
    scanner: &'static Scanner,
}

/// Marks in `bytes` each byte that a match of `hir` can start with. Returns whether `hir` may match the empty text.
fn collect(hir: &Hir, bytes: &mut [bool; 256]) -> bool {
    let mut add = |first: u8, last: u8| bytes[usize::from(first)..=usize::from(last)].fill(true);
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => return true,
        HirKind::Literal(literal) => {
            for &first in literal.0.iter().take(1) {
                add(first, first);
            }
        }
        HirKind::Class(Class::Bytes(class)) => {
            for range in class.iter() {
                add(range.start(), range.end());
            }
        }
        HirKind::Class(Class::Unicode(class)) => {
            let lead = |character: char| character.encode_utf8(&mut [0; 4]).as_bytes()[0];
            for range in class.iter() {
                add(lead(range.start()), lead(range.end()));
            }
        }
        HirKind::Repetition(repeat) => return collect(&repeat.sub, bytes) || repeat.min == 0,
        HirKind::Capture(group) => return collect(&group.sub, bytes),
        HirKind::Concat(items) => return items.iter().all(|item| collect(item, bytes)),
        HirKind::Alternation(arms) => return arms.iter().filter(|arm| collect(arm, bytes)).count() > 0,
    }
    false
}

impl FirstBytePrefilter {
    /// The prefilter for `hir`, or `None` if a match may be empty.
    pub fn of(hir: &Hir) -> Option<FirstBytePrefilter> {
        let mut bytes = [false; 256];
        (!collect(hir, &mut bytes)).then(|| FirstBytePrefilter {
            set: (0..=u8::MAX).filter(|&byte| bytes[usize::from(byte)]).collect(),
            is_anchored: hir.properties().look_set_prefix().contains(Look::Start),
            scanner: Default::default(),
        })
    }

    /// The offset, at or after `from`, at which the automaton should start, or `None` if there can be no match.
    #[inline]
    pub fn skip(&self, text: Padded<'_>, from: usize) -> Option<usize> {
        if self.is_anchored {
            return text.first().filter(|&&first| from == 0 && self.set.contains(first)).map(|_| 0);
        }
        if text.len() - from > SHORT {
            return Some(from);
        }
        self.scanner.first_member(text.skip(from), &self.set).map(|at| from + at)
    }
}
