//! Chooses the cheapest way to match a pattern. Literals and byte classes need no automaton.

use std::ops::Range;

use memchr::memmem::Finder;
use regex_syntax::hir::{Class, Hir, HirKind};

use super::ambiguity::{self, Wanted};
use super::automaton::Automaton;
use super::posix::Matcher;
use super::syntax::Node;
use super::translate::Translation;
use crate::system::scan::{ByteSet, Scanner};
use crate::value::Padded;

/// The engine that runs one translation of a pattern.
pub enum Searcher {
    /// Text that is not empty.
    Literal(Box<Finder<'static>>),
    /// One byte of a set, or with `repeated` a run of them.
    Class {
        set: ByteSet,
        repeated: bool,
    },
    Automaton(Box<Automaton>),
    Posix(Box<Matcher>),
}

/// The bytes that `hir` matches, if it always matches exactly one.
fn single_byte(hir: &Hir) -> Option<ByteSet> {
    match hir.kind() {
        HirKind::Literal(literal) if literal.0.len() == 1 => Some(literal.0.iter().copied().collect()),
        HirKind::Class(Class::Bytes(class)) => {
            Some(class.iter().flat_map(|range| range.start()..=range.end()).collect())
        }
        HirKind::Class(Class::Unicode(class)) if class.is_ascii() => {
            Some(class.iter().flat_map(|range| range.start() as u8..=range.end() as u8).collect())
        }
        _ => None,
    }
}

/// Whether the first match is sure to be the longest. It is when the pattern is a row of byte
/// classes in which no repetition can take a byte that something after it wants.
fn is_deterministic(hir: &Hir) -> bool {
    let items = if let HirKind::Concat(items) = hir.kind() { &items[..] } else { std::slice::from_ref(hir) };
    let mut open: Vec<ByteSet> = Vec::new();
    items.iter().all(|item| {
        let (set, mandatory, variable) = match item.kind() {
            HirKind::Look(_) | HirKind::Empty => return true,
            HirKind::Literal(literal) => (Some(literal.0.iter().copied().take(1).collect()), true, false),
            HirKind::Repetition(repeat) => (single_byte(&repeat.sub), repeat.min > 0, repeat.max != Some(repeat.min)),
            _ => (single_byte(item), true, false),
        };
        let Some(set) = set else { return false };
        let contested = open.iter().any(|earlier| (0..=255).any(|byte| earlier.contains(byte) && set.contains(byte)));
        if mandatory {
            open.clear();
        }
        open.extend(variable.then_some(set));
        !contested
    })
}

impl Searcher {
    /// Returns `None` if the pattern is too big.
    pub(super) fn new(node: &Node, translation: Translation) -> Option<Searcher> {
        let wanted = ambiguity::wanted(node, translation.captures);
        if wanted == Wanted::Other || !translation.is_exact_for(node) {
            return Matcher::new(node, translation).map(|matcher| Searcher::Posix(Box::new(matcher)));
        }
        let hir = translation.of(node);
        let class = match hir.kind() {
            HirKind::Literal(literal) => {
                return Some(Searcher::Literal(Box::new(Finder::new(&literal.0).into_owned())));
            }
            HirKind::Repetition(repeat) if repeat.min == 1 && repeat.max.is_none() && repeat.greedy => {
                single_byte(&repeat.sub).map(|set| Searcher::Class { set, repeated: true })
            }
            _ => single_byte(&hir).map(|set| Searcher::Class { set, repeated: false }),
        };
        class.or_else(|| {
            let ambiguous = wanted == Wanted::Longest && !is_deterministic(&hir);
            Automaton::new(hir, ambiguous).map(|automaton| Searcher::Automaton(Box::new(automaton)))
        })
    }

    /// Whether the pattern matches anywhere in the text.
    #[inline]
    pub fn is_match(&self, text: Padded<'_>) -> bool {
        match self {
            Searcher::Literal(finder) => finder.find(&text).is_some(),
            Searcher::Class { set, .. } => <&Scanner>::default().first_member(text, set).is_some(),
            Searcher::Automaton(automaton) => automaton.is_match(text),
            Searcher::Posix(matcher) => matcher.is_match(text),
        }
    }

    /// The leftmost-longest match that starts at or after `from`. Anchors see all of `text`.
    #[inline]
    pub fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        let rest = (from <= text.len()).then(|| text.skip(from))?;
        match self {
            Searcher::Literal(finder) => finder.find(&rest).map(|at| from + at..from + at + finder.needle().len()),
            Searcher::Class { set, repeated } => {
                let scanner = <&Scanner>::default();
                let start = from + scanner.first_member(rest, set)?;
                let len = if *repeated { scanner.first_member(text.skip(start), &!*set) } else { Some(1) };
                Some(start..len.map_or(text.len(), |len| start + len))
            }
            Searcher::Automaton(automaton) => automaton.find(text, from),
            Searcher::Posix(matcher) => matcher.find(text, from),
        }
    }

    /// Like [`Searcher::find`], passing over empty matches.
    pub fn find_nonempty(&self, text: Padded<'_>, mut from: usize) -> Option<Range<usize>> {
        loop {
            let found = self.find(text, from)?;
            if !found.is_empty() {
                return Some(found);
            }
            from = found.end + 1;
        }
    }

    /// Whether more text after `text` could lengthen the match `found`.
    pub fn could_extend(&self, text: &[u8], found: &Range<usize>) -> bool {
        match self {
            Searcher::Literal(_) => false,
            Searcher::Class { repeated, .. } => *repeated && found.end == text.len(),
            Searcher::Automaton(automaton) => automaton.could_extend(text, found.start),
            // The edge of a word depends on the character after it.
            Searcher::Posix(matcher) => found.end == text.len() || matcher.outline.could_extend(text, found.start),
        }
    }

    /// How far back from the end of a text without a match one could begin, once more text comes.
    pub fn reach(&self) -> Option<usize> {
        match self {
            Searcher::Literal(finder) => Some(finder.needle().len()),
            Searcher::Class { .. } => Some(0),
            Searcher::Automaton(automaton) => automaton.maximum_len(),
            Searcher::Posix(matcher) => matcher.outline.maximum_len().map(|len| len + char::MAX_LEN_UTF8),
        }
    }
}
