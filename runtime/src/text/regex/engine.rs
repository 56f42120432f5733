//! Chooses the cheapest engine that can match a pattern correctly. Literals and single classes need no automaton.
//!
//! ```text
//! error                       Literal      a substring search
//! [,;]    [0-9]+              Class        a vector search for a set of bytes
//! [^a-z] on non-ASCII text    WideClass    the same for UTF-8 characters
//! ^[a-z]+=                    Direct       our own small DFA, which is quick to build
//! large, or with captures     Automaton    `regex-automata`
//! what that would get wrong   Posix        our own NFA simulation, with gawk's rules
//! ```

use std::ops::Range;
use std::rc::Rc;

use regex_syntax::hir::{Class, Hir, HirKind};

use super::ambiguity::{self, Wanted};
use super::automaton::{Automaton, single_byte};
use super::direct::{self, Direct};
use super::literal::{Flanked, Literal};
use super::posix::Matcher;
use super::syntax::Node;
use super::translate::Translation;
use super::wide_class::WideClass;
use crate::system::scan::{ByteSet, Scanner};
use crate::value::Padded;

/// The engine that runs one translation of a pattern.
#[repr(u8)]
pub enum Searcher {
    Literal(Literal),
    /// One byte of a set, or with `repeated` a run of them.
    Class {
        set: ByteSet,
        repeated: bool,
        scanner: &'static Scanner,
    },
    WideClass(Box<WideClass>),
    Direct(Box<Direct>),
    Automaton(Box<Automaton>),
    Posix(Box<Matcher>),
}

impl Searcher {
    /// Returns `None` if the pattern is too big.
    pub(super) fn new(node: &Rc<Node>, translation: Translation) -> Option<Searcher> {
        let own = translation.is_bytewise().then(|| Searcher::bytewise(node, translation));
        own.flatten().or_else(|| Searcher::general(node, translation))
    }

    fn class(set: ByteSet, repeated: bool) -> Searcher {
        Searcher::Class { set, repeated, scanner: Default::default() }
    }

    /// A searcher for `hir`, or with `repeated` for a run of `hir`, if `hir` is a single class.
    fn of_class(hir: &Hir, repeated: bool) -> Option<Searcher> {
        match (single_byte(hir), hir.kind()) {
            (Some(set), _) => Some(Searcher::class(set, repeated)),
            (None, HirKind::Class(Class::Unicode(class))) => {
                Some(Searcher::WideClass(Box::new(WideClass::new(class, repeated))))
            }
            _ => None,
        }
    }

    /// Tries the engines that cost next to nothing to build: `Class`, `Literal` and `Direct`.
    fn bytewise(node: &Rc<Node>, translation: Translation) -> Option<Searcher> {
        let items = node.items();
        let class = match items[..] {
            [Node::Repeat { node, min: 1, max: None, greedy: true }] => translation.one_byte(node).zip(Some(true)),
            [only] => translation.one_byte(only).zip(Some(false)),
            _ => None,
        };
        if let Some((set, repeated)) = class {
            return Some(Searcher::class(set, repeated));
        }
        match direct::flanked(&items, translation) {
            Some(Flanked { literal, .. }) if items.iter().all(|item| matches!(item, Node::Literal(_))) => {
                Some(Searcher::Literal(literal))
            }
            flanked => Direct::new(node, translation, flanked).map(|direct| Searcher::Direct(Box::new(direct))),
        }
    }

    fn general(node: &Node, translation: Translation) -> Option<Searcher> {
        let wanted = ambiguity::wanted(node, translation.captures);
        if wanted == Wanted::Other || !translation.is_exact_for(node) {
            return Matcher::new(node, translation).map(|matcher| Searcher::Posix(Box::new(matcher)));
        }
        let hir = translation.of(node);
        let class = match hir.kind() {
            HirKind::Literal(literal) => return Some(Searcher::Literal(Literal::new(&literal.0))),
            HirKind::Repetition(repeat) if repeat.min == 1 && repeat.max.is_none() && repeat.greedy => {
                Searcher::of_class(&repeat.sub, true)
            }
            _ => Searcher::of_class(&hir, false),
        };
        class.or_else(|| {
            let built =
                if wanted == Wanted::Longest { Automaton::for_longest(hir) } else { Automaton::new(hir, false) };
            built.map(|automaton| Searcher::Automaton(Box::new(automaton)))
        })
    }

    /// Whether the pattern matches anywhere in the text.
    #[inline(always)]
    pub fn is_match(&self, text: Padded<'_>) -> bool {
        match self {
            Searcher::Literal(literal) => literal.find(text).is_some(),
            Searcher::Class { set, scanner, .. } => scanner.first_member(text, set).is_some(),
            Searcher::WideClass(class) => class.first(text, 0).is_some(),
            Searcher::Direct(direct) => direct.is_match(text),
            Searcher::Automaton(automaton) => automaton.is_match(text),
            Searcher::Posix(matcher) => matcher.is_match(text),
        }
    }

    /// The leftmost-longest match that starts at or after `from`. Anchors see all of `text`.
    #[inline(always)]
    pub fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        let rest = (from <= text.len()).then(|| text.skip(from))?;
        match self {
            Searcher::Literal(literal) => literal.find(rest).map(|at| from + at..from + at + literal.size()),
            Searcher::Class { set, repeated, scanner } => {
                let start = from + scanner.first_member(rest, set)?;
                let len = if *repeated { scanner.first_member(text.skip(start), &!*set) } else { Some(1) };
                Some(start..len.map_or(text.len(), |len| start + len))
            }
            Searcher::WideClass(class) => class.find(text, from),
            Searcher::Direct(direct) => direct.find(text, from),
            Searcher::Automaton(automaton) => automaton.find(text, from),
            Searcher::Posix(matcher) => matcher.find(text, from),
        }
    }

    /// Like [`Searcher::find`], but skips empty matches.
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
            Searcher::WideClass(class) => class.could_extend(&text[found.end..]),
            Searcher::Direct(direct) => direct.library().could_extend(text, found.start),
            Searcher::Automaton(automaton) => automaton.could_extend(text, found.start),
            // A word boundary at the end of the text depends on the character that comes next.
            Searcher::Posix(matcher) => found.end == text.len() || matcher.outline.could_extend(text, found.start),
        }
    }

    /// If a text has no match and more text is appended, a match may start in the old text. Returns how many bytes
    /// before the old end it can start, or `None` if there is no limit.
    pub fn reach(&self) -> Option<usize> {
        match self {
            Searcher::Literal(literal) => Some(literal.size()),
            Searcher::Direct(direct) => direct.library().maximum_len(),
            Searcher::Class { .. } => Some(0),
            Searcher::WideClass(_) => Some(char::MAX_LEN_UTF8),
            Searcher::Automaton(automaton) => automaton.maximum_len(),
            Searcher::Posix(matcher) => matcher.outline.maximum_len().map(|len| len + char::MAX_LEN_UTF8),
        }
    }
}
