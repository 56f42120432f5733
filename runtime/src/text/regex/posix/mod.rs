//! Our own matcher, for the cases in which `regex-automata` would disagree with gawk: POSIX's rules for groups, the
//! shortest-match operators, and word boundaries beyond ASCII.
//!
//! It first finds the bounds of the match ([`search`]). Among the matches that start leftmost, it prefers those in
//! which the shortest-match operators consume the fewest characters, and among those the longest.
//!
//! It then divides the match among the groups ([`groups`]), as gawk reads POSIX. In a sequence, the last part starts as
//! late as it can, then the part before that, and so on leftward. A repetition makes as few iterations as it can, and a
//! choice takes its first alternative that fits.
//!
//! ```text
//! /(a|ab)(bc|c)/ on "abc"    =>    "ab", "c"        (`regex-automata` gives "a", "bc")
//! ```
//!
//! This matcher is several times slower than `regex-automata`, so [`super::ambiguity`] spares most patterns from it.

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

/// A set of states that is cleared in constant time. A state is a member if its entry equals the current `round`.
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

    /// Adds `state`, and returns whether it was absent before.
    #[inline]
    fn insert(&mut self, state: usize) -> bool {
        std::mem::replace(&mut self.rounds[state], self.round) != self.round
    }
}

/// A pattern compiled to our own NFA, with a faster automaton that rules out text where the pattern cannot match.
pub struct Matcher {
    program: Bytecode,
    /// The prefilter. It matches wherever the pattern does, and perhaps elsewhere too, because it may lack the
    /// pattern's word boundaries.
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
