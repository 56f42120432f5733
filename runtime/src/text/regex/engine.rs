//! Chooses the cheapest engine that can match a pattern correctly. Literals and single classes need no automaton.
//!
//! ```text
//! error                       Literal      a substring search
//! [,;]    [0-9]+              Class        a vector search for a set of bytes
//! [^a-z] on non-ASCII text    WideClass    the same for UTF-8 characters
//! GET|PUT    [0-9]{3},        Words        a vector search for matches of one length
//! ^[a-z]+=                    Direct       our own small DFA, which is quick to build
//! large, or with captures     Automaton    `regex-automata`
//! what that would get wrong   Posix        our own NFA simulation, with gawk's rules
//! one of many, at first       Backtrack    a search of the pattern's tree, which needs no building at all
//! ```

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use regex_syntax::hir::{Class, Hir, HirKind};

use super::ambiguity::{self, Wanted};
use super::automaton::{Automaton, single_byte};
use super::backtrack::Backtracker;
use super::direct::{self, Direct};
use super::fixed;
use super::literal::{Flanked, Literal};
use super::posix::Matcher;
use super::syntax::Node;
use super::translate::Translation;
use super::wide_class::WideClass;
use crate::system::scan::{ByteSet, FieldSearch, Offsets, Scanner, Words};
use crate::value::Padded;

/// The engine that runs one translation of a pattern.
#[repr(u8)]
pub enum Searcher {
    Literal(Literal),
    /// One byte of a set, or with `repeated` a run of them.
    Class {
        set: ByteSet,
        repeated: bool,
        /// Whether the run may be empty, as that of `[0-9]*` may.
        is_optional: bool,
        scanner: &'static Scanner,
    },
    Words(Words, &'static Scanner),
    Backtrack(Box<Provisional>),
    WideClass(Box<WideClass>),
    Direct(Box<Direct>),
    Automaton(Box<Automaton>),
    Posix(Box<Matcher>),
}

/// A backtracker, with the real engine that finishes a search which runs out of steps.
pub struct Provisional {
    pub(super) backtracker: Backtracker,
    translation: Translation,
    fallback: OnceCell<Searcher>,
}

impl Provisional {
    /// Returns `None` if the pattern does not suit a backtracker.
    pub(super) fn searcher(node: &Rc<Node>, translation: Translation) -> Option<Searcher> {
        let backtracker = Backtracker::new(node)?;
        Some(Searcher::Backtrack(Box::new(Provisional { backtracker, translation, fallback: OnceCell::new() })))
    }

    fn fallback(&self) -> &Searcher {
        let build = || Searcher::new(&self.backtracker.node, self.translation).expect("the pattern is small");
        self.fallback.get_or_init(build)
    }

    #[inline(never)]
    fn find(&self, text: Padded<'_>, from: usize, any_end: bool) -> Option<Range<usize>> {
        self.backtracker.find(text, from, any_end).unwrap_or_else(|_| self.fallback().find(text, from))
    }
}

impl Searcher {
    /// Returns `None` if the pattern is too big.
    pub(super) fn new(node: &Rc<Node>, translation: Translation) -> Option<Searcher> {
        let own = translation.is_bytewise().then(|| Searcher::bytewise(node, translation));
        own.flatten().or_else(|| Searcher::general(node, translation))
    }

    fn class(set: ByteSet, repeated: bool, is_optional: bool) -> Searcher {
        Searcher::Class { set, repeated, is_optional, scanner: Default::default() }
    }

    /// A searcher for `hir`, or with `repeated` for a run of `hir`, if `hir` is a single class.
    fn of_class(hir: &Hir, repeated: bool) -> Option<Searcher> {
        match (single_byte(hir), hir.kind()) {
            (Some(set), _) => Some(Searcher::class(set, repeated, false)),
            (None, HirKind::Class(Class::Unicode(class))) => {
                Some(Searcher::WideClass(Box::new(WideClass::new(class, repeated))))
            }
            _ => None,
        }
    }

    /// Tries the engines that cost next to nothing to build: `Class`, `Literal`, `Words` and `Direct`.
    fn bytewise(node: &Rc<Node>, translation: Translation) -> Option<Searcher> {
        let items = node.items();
        let class = match items[..] {
            [&Node::Repeat { ref node, min: min @ ..=1, max: None, greedy: true }] => {
                translation.one_byte(node).map(|set| Searcher::class(set, true, min == 0))
            }
            [only] => translation.one_byte(only).map(|set| Searcher::class(set, false, false)),
            _ => None,
        };
        if class.is_some() {
            return class;
        }
        // A search for a literal part tests fewer bytes than a search for words does.
        let has_literal_part =
            items.array_windows::<4>().any(|run| run.iter().all(|item| matches!(item, Node::Literal(_))));
        match direct::flanked(&items, translation) {
            Some(Flanked { literal, .. }) if items.iter().all(|item| matches!(item, Node::Literal(_))) => {
                Some(Searcher::Literal(literal))
            }
            None if (translation.ignore_case || !has_literal_part)
                && let Some(words) = fixed::words(node, translation) =>
            {
                Some(Searcher::Words(words, Default::default()))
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
            Searcher::Class { set, is_optional, scanner, .. } => {
                *is_optional || scanner.first_member(text, set).is_some()
            }
            Searcher::Words(words, scanner) => scanner.first_word(text, words).is_some(),
            Searcher::Backtrack(provisional) => provisional.find(text, 0, true).is_some(),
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
            Searcher::Words(words, scanner) => {
                scanner.first_word(rest, words).map(|at| from + at..from + at + words.size())
            }
            Searcher::Backtrack(provisional) => provisional.find(text, from, false),
            Searcher::Class { set, repeated, is_optional, scanner } => {
                let start = if *is_optional { from } else { from + scanner.first_member(rest, set)? };
                let len = if *repeated { scanner.first_member(text.skip(start), &!*set) } else { Some(1) };
                Some(start..len.map_or(text.len(), |len| start + len))
            }
            Searcher::WideClass(class) => class.find(text, from),
            Searcher::Direct(direct) => direct.find(text, from),
            Searcher::Automaton(automaton) => automaton.find(text, from),
            Searcher::Posix(matcher) => matcher.find(text, from),
        }
    }

    /// Whether every match is known to start at the start of the text.
    #[inline]
    pub fn matches_only_at_start(&self) -> bool {
        matches!(self, Searcher::Direct(direct) if direct.is_anchored())
    }

    /// Appends the start and the end of each match from the offset `from` on that is not empty. It may stop once `out`
    /// holds `enough` offsets. Returns whether it reached the end of the text.
    pub fn list(&self, text: Padded<'_>, mut from: usize, enough: usize, out: &mut Offsets) -> bool {
        match self {
            Searcher::Class { set, repeated: true, scanner, .. } => {
                let before = out.len();
                let is_whole = scanner.runs(text.skip(from), set, enough.max(before).saturating_add(1), out);
                out.rebase(before, before + (out.len() - before) / 2 * 2, from);
                return is_whole;
            }
            Searcher::Words(words, scanner) => return scanner.words(text, words, from, enough, out),
            Searcher::Literal(literal) if let Some(words) = literal.as_words() => {
                return <&Scanner>::default().words(text, words, from, enough, out);
            }
            Searcher::WideClass(class) => return class.list(text, from, enough, out),
            _ => {}
        }
        while let Some(found) = self.find_nonempty(text, from) {
            from = found.end;
            out.push_pair(found);
            if out.len() >= enough {
                return false;
            }
        }
        true
    }

    /// Like [`Searcher::find`], but skips empty matches.
    #[inline]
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
            Searcher::Literal(_) | Searcher::Words(..) => false,
            Searcher::Backtrack(provisional) => provisional.fallback().could_extend(text, found),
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
            Searcher::Words(words, _) => Some(words.size()),
            Searcher::Backtrack(provisional) => provisional.fallback().reach(),
            Searcher::Direct(direct) => direct.library().maximum_len(),
            Searcher::Class { .. } => Some(0),
            Searcher::WideClass(_) => Some(char::MAX_LEN_UTF8),
            Searcher::Automaton(automaton) => automaton.maximum_len(),
            Searcher::Posix(matcher) => matcher.outline.maximum_len().map(|len| len + char::MAX_LEN_UTF8),
        }
    }
}
