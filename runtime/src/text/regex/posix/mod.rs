//! A matcher of our own, for what `regex-automata` would answer otherwise than gawk does: POSIX's groups,
//! the shortest-match operators, and the edges of words beyond ASCII.
//!
//! Of the matches that start leftmost, those count in which the shortest-match operators take the fewest
//! characters, and of those the longest. Within it, as gawk reads POSIX, a sequence gives as much as it can
//! to all but its last part, and so on leftward. A repetition takes as few rounds as it can, and a choice its
//! first alternative.
//!
//! It is several times slower than the library, so [`super::ambiguity`] keeps it from most patterns.

mod groups;
mod program;
mod search;

use std::cell::RefCell;
use std::ops::Range;

use super::Groups;
use super::automaton::Automaton;
use super::syntax::Node;
use super::translate::Translation;
use crate::value::Padded;
use program::Bytecode;

/// A set of states that can be emptied at once.
#[derive(Default)]
struct Visited {
    rounds: Vec<u64>,
    round: u64,
}

impl Visited {
    fn clear(&mut self, states: usize) {
        self.rounds.resize(states, 0);
        self.round += 1;
    }

    /// Returns whether the state is new.
    #[inline]
    fn insert(&mut self, state: usize) -> bool {
        std::mem::replace(&mut self.rounds[state], self.round) != self.round
    }
}

/// A pattern as states of our own, with an automaton that rules out text where it cannot match.
pub struct Matcher {
    program: Bytecode,
    /// It matches wherever the pattern does, and perhaps elsewhere too.
    pub(super) outline: Automaton,
    is_outline_exact: bool,
    searcher: RefCell<search::Searcher>,
    divider: RefCell<groups::Divider>,
}

impl Matcher {
    /// Returns `None` if the pattern is too big.
    pub(super) fn new(node: &Node, translation: Translation) -> Option<Matcher> {
        Some(Matcher {
            outline: Automaton::new(Translation { captures: false, ..translation }.of(node), false)?,
            program: Bytecode::new(node, translation)?,
            is_outline_exact: translation.is_exact_for(node),
            searcher: RefCell::default(),
            divider: RefCell::default(),
        })
    }

    pub(super) fn is_match(&self, text: Padded<'_>) -> bool {
        if self.is_outline_exact { self.outline.is_match(text) } else { self.find(text, 0).is_some() }
    }

    pub(super) fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        self.searcher.borrow_mut().find(&self.program, &text, from, |from| self.outline.find(text, from))
    }

    /// Fills `groups` for the match that covers exactly `span`.
    pub(super) fn captures(&self, text: &[u8], span: Range<usize>, groups: &mut Groups) {
        groups.clear();
        groups.resize(self.program.groups + 1, None);
        groups[0] = Some(span.clone());
        self.divider.borrow_mut().assign(&self.program, text, &self.program.whole, span, groups);
    }
}
