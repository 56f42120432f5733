//! Divides a match whose bounds are known among the groups, from the outside in.
//!
//! Which text a group gets depends on how every enclosing part of the pattern was divided, so each level is settled
//! before the next:
//!
//! ```text
//! (a|ab)(bc|c) matched "abc"    the sequence is divided:    (a|ab) gets "ab", and (bc|c) gets "c"
//! (a|ab) matched "ab"           the group is set, and any groups within it are divided in the same way
//! ```
//!
//! For a part whose span is known, one pass follows every path through its states, and records where each path enters
//! the part's children. Where two paths reach the same state, only the better goes on. The time is proportional to the
//! length of the text, the size of the pattern and its nesting depth.

use std::cmp::Reverse;
use std::ops::Range;

use super::Visited;
use super::program::{Bytecode, Cost, Fragment, State, Structure};
use crate::text::regex::Groups;

/// One way to reach a state. Paths are compared field by field, and the lesser path is the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Path {
    cost: Cost,
    /// How many children the path has entered. In a choice, it is the number of the alternative taken, from 1.
    rounds: usize,
    /// The offset at which the path entered its latest child. A later offset is better.
    entry: Reverse<usize>,
    /// In a sequence, the index in [`Divider::entries`] of the path's latest entry into a child.
    history: usize,
}

/// Working memory for dividing matches, which is reused from one match to the next.
#[derive(Default)]
pub struct Divider {
    /// The paths, each with its state, whose empty transitions have yet to be followed. The best is last.
    arrived: Vec<(Path, usize)>,
    /// The paths whose state consumes a character next.
    waiting: Vec<(Path, usize)>,
    /// Linked lists of the offsets at which paths entered the children of a sequence. Each item is an offset and the
    /// index of the same path's previous item.
    entries: Vec<(usize, usize)>,
    unvisited: Vec<usize>,
    visited: Visited,
}

impl Divider {
    /// Sets the span of each group within `part`, given that `part` matched `span`.
    pub fn assign(
        &mut self,
        program: &Bytecode,
        text: &[u8],
        part: &Fragment,
        span: Range<usize>,
        groups: &mut Groups,
    ) {
        let parts = match &part.shape {
            Structure::Plain => return,
            Structure::Group(numbers, inner) => {
                groups[numbers.clone()].fill(None);
                groups[numbers.start] = Some(span.clone());
                return self.assign(program, text, inner, span, groups);
            }
            Structure::Sequence(parts) | Structure::Choice(parts) | Structure::Repeat(parts) => parts,
        };
        // There may be no path: a byte of the pattern may have matched inside a character, and this NFA steps over
        // whole characters.
        let Some(path) = self.best_path(program, text, part, parts, &span) else { return };
        if let Structure::Sequence(_) = part.shape {
            let mut starts = vec![span.end; parts.len() + 1];
            let mut link = path.history;
            for start in starts[..parts.len()].iter_mut().rev() {
                (*start, link) = self.entries[link];
            }
            for (part, bounds) in parts.iter().zip(starts.windows(2)) {
                self.assign(program, text, part, bounds[0]..bounds[1], groups);
            }
        } else if path.rounds > 0 {
            // In a repetition, only the last iteration sets the groups. In a choice, `rounds` names the alternative.
            self.assign(program, text, &parts[path.rounds.min(parts.len()) - 1], path.entry.0..span.end, groups);
        } else if let Some(first) = parts.first()
            && self.best_path(program, text, first, &[], &span).is_some()
        {
            // If the body can match the empty text, one empty iteration is preferred to none.
            self.assign(program, text, first, span, groups);
        }
    }

    /// The best path through `part` that matches exactly `span`. `inner` holds the children whose entries are recorded.
    fn best_path(
        &mut self,
        program: &Bytecode,
        text: &[u8],
        part: &Fragment,
        inner: &[Fragment],
        span: &Range<usize>,
    ) -> Option<Path> {
        self.entries.clear();
        self.arrived.clear();
        self.arrived.push((Path { cost: 0, rounds: 0, entry: Reverse(span.start), history: 0 }, part.states.start));
        let mut at = span.start;
        loop {
            let finished = self.spread(program, text, part, inner, at);
            let Some((unit, len)) = program.unit_at(text, at).filter(|_| at < span.end) else {
                return finished.filter(|_| at == span.end);
            };
            for &(path, state) in self.waiting.iter().rev() {
                if let State::Take(set, cost) = program.states[state]
                    && program.takes(set, unit)
                {
                    self.arrived.push((Path { cost: path.cost.saturating_add(cost), ..path }, state + 1));
                }
            }
            self.arrived.sort_by_key(|&(path, _)| Reverse(path));
            at += len;
        }
    }

    /// Computes the epsilon closure: follows each path in `arrived`, the best first, as far as it goes without
    /// consuming a character. Returns the best path that reaches the end of `part`.
    fn spread(
        &mut self,
        program: &Bytecode,
        text: &[u8],
        part: &Fragment,
        inner: &[Fragment],
        at: usize,
    ) -> Option<Path> {
        let mut finished = None;
        self.visited.clear(program.states.len() + 1);
        self.waiting.clear();
        while let Some((path, first)) = self.arrived.pop() {
            self.unvisited.push(first);
            while let Some(state) = self.unvisited.pop() {
                match program.states.get(state).filter(|_| state != part.states.end) {
                    _ if !self.visited.insert(state) => {}
                    None => finished = Some(path),
                    Some(State::Take(..)) => self.waiting.push((path, state)),
                    Some(&State::Test(anchor)) if !program.holds(anchor, text, at) => {}
                    Some(State::Enter)
                        if let Ok(position) = inner.binary_search_by_key(&(state + 1), |it| it.states.start) =>
                    {
                        self.enter(part, position, Path { entry: Reverse(at), ..path }, state + 1);
                    }
                    Some(State::Test(_) | State::Enter | State::Shorten) => self.unvisited.push(state + 1),
                    Some(&State::Fork(other)) => self.unvisited.extend([other, state + 1]),
                    Some(&State::Jump(target)) => self.unvisited.push(target),
                }
            }
        }
        finished
    }

    /// Records that `path` enters child number `position` of `part`. That changes the path's rank, so the path is
    /// queued again, behind any that are then better.
    fn enter(&mut self, part: &Fragment, position: usize, mut path: Path, state: usize) {
        path.rounds = if let Structure::Choice(_) = part.shape { position } else { path.rounds } + 1;
        if let Structure::Sequence(_) = part.shape {
            self.entries.push((path.entry.0, path.history));
            path.history = self.entries.len() - 1;
        }
        self.arrived.insert(self.arrived.partition_point(|&(other, _)| other > path), (path, state));
    }
}
