//! Matches a pattern straight from its tree, by trying every way through it.
//!
//! In `$0 ~ ("^" $1 ".*" $2)`, each pattern is used once, and building even a small DFA takes ten times as long as this
//! search does. Backtracking can take exponential time, so a pattern gets a small budget of steps for all its searches
//! together. After that, it has earned a real engine.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use super::syntax::{Anchor, Node, Symbol};
use super::translate::is_ascii_member;
use crate::value::Padded;

/// The budget. It also bounds the depth of the recursion.
const STEPS: usize = 400;

/// The engine for the first searches with a small pattern, on bytes and in exact case.
pub struct Backtracker {
    pub(super) node: Rc<Node>,
    steps_left: Cell<usize>,
}

/// The budget was used up before the search had an answer.
pub struct OutOfSteps;

/// A continuation, which is given an offset that the match has reached. It returns true to end the search.
type Then<'a> = &'a mut dyn FnMut(usize) -> bool;

/// Whether `node` matches `byte`, or `None` if `node` is not a class or a literal of one byte.
#[inline(always)]
fn takes(node: &Node, byte: u8) -> Option<bool> {
    let symbol = if byte.is_ascii() { Symbol::Char(byte.into()) } else { Symbol::Byte(byte) };
    match node {
        Node::Literal(own) => Some(*own == symbol),
        Node::Class(class) => {
            let is_listed = class.ranges.iter().any(|&(first, last)| (first..=last).contains(&symbol));
            Some(class.negated != (is_listed || class.named.iter().any(|&named| is_ascii_member(named, byte))))
        }
        _ => None,
    }
}

impl Backtracker {
    /// Returns `None` for a pattern with a count, a word boundary, a shortest-match operator or a wide literal.
    pub(super) fn new(node: &Rc<Node>) -> Option<Backtracker> {
        let is_unsuitable = |node: &Node| match *node {
            Node::Literal(Symbol::Char(character)) => !character.is_ascii(),
            Node::Anchor(anchor) => !matches!(anchor, Anchor::Start | Anchor::End),
            Node::Repeat { min, max, greedy, .. } => !greedy || max.unwrap_or(min) > 1,
            _ => false,
        };
        (!node.any(&is_unsuitable)).then(|| Backtracker { node: Rc::clone(node), steps_left: Cell::new(STEPS) })
    }

    /// Whether another search is likely to end within the budget.
    pub(super) fn is_fresh(&self) -> bool {
        self.steps_left.get() > STEPS / 2
    }

    /// Takes `steps` off the budget. Returns whether it is used up.
    #[inline(always)]
    fn spend(&self, steps: usize) -> bool {
        self.steps_left.update(|left| left.saturating_sub(steps));
        self.steps_left.get() == 0
    }

    /// The leftmost match that starts at `from` or later. It is the longest there, unless `any_end` will do.
    pub fn find(&self, text: Padded<'_>, from: usize, any_end: bool) -> Result<Option<Range<usize>>, OutOfSteps> {
        let is_anchored =
            matches!(&*self.node, Node::Sequence(nodes) if matches!(nodes[..], [Node::Anchor(Anchor::Start), ..]));
        for start in from..=if is_anchored { 0 } else { text.len() } {
            let mut longest = None;
            self.sequence(std::slice::from_ref(&self.node), &text, start, &mut |end| {
                longest = longest.max(Some(end));
                any_end || end == text.len()
            });
            if self.spend(0) {
                return Err(OutOfSteps);
            }
            if let Some(end) = longest {
                return Ok(Some(start..end));
            }
        }
        Ok(None)
    }

    /// Calls `then` with each offset at which a match of `nodes` from `at` ends. Returns whether the search is over.
    fn sequence(&self, mut nodes: &[Node], text: &[u8], mut at: usize, then: Then<'_>) -> bool {
        while let Some(node) = nodes.split_off_first() {
            if self.spend(1) {
                return true;
            }
            let rest = &mut |end| self.sequence(nodes, text, end, then);
            match node {
                Node::Literal(_) | Node::Class(_) => match text.get(at) {
                    Some(&byte) if takes(node, byte) == Some(true) => at += 1,
                    _ => return false,
                },
                Node::Anchor(anchor) if at == if *anchor == Anchor::Start { 0 } else { text.len() } => {}
                Node::Anchor(_) => return false,
                Node::Group(_, inner) => return self.sequence(std::slice::from_ref(inner), text, at, rest),
                Node::Sequence(inner) => return self.sequence(inner, text, at, rest),
                Node::Choice(arms) => return arms.chunks(1).any(|arm| self.sequence(arm, text, at, rest)),
                &Node::Repeat { ref node, min, max, .. } => return self.repeat(node, (min, max), text, at, rest),
            }
        }
        then(at)
    }

    fn repeat(&self, body: &Node, (min, max): (u32, Option<u32>), text: &[u8], at: usize, then: Then<'_>) -> bool {
        if takes(body, 0).is_some() {
            let most = max.map_or(STEPS * 4, |max| max as usize);
            let run = text[at..].iter().take(most).take_while(|&&byte| takes(body, byte) == Some(true)).count();
            return self.spend(run / 4) || (at + min as usize..=at + run).rev().any(then);
        }
        // A round that matches nothing can only serve to reach the minimum.
        let mut again = |end: usize| (end > at || min > 0) && self.repeat(body, (0, max.map(|_| 0)), text, end, then);
        (max != Some(0) && self.sequence(std::slice::from_ref(body), text, at, &mut again)) || (min == 0 && then(at))
    }
}
