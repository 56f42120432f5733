//! Divides a match among the groups, from the outside in.
//!
//! For a part whose span is known, one pass follows every path through it, and notes where each enters
//! the parts directly within. Where two paths meet, the better goes on. That takes time in proportion to
//! the text, the pattern and its depth.

use std::cmp::Reverse;
use std::ops::Range;

use super::Visited;
use super::program::{Bytecode, Cost, Fragment, State, Structure};
use crate::text::regex::Groups;

/// A way to reach a state. Of two, the lesser is the better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Path {
    cost: Cost,
    /// How many inner parts it has entered. In a choice, it is the number of the one taken.
    rounds: usize,
    /// Where it entered the last.
    entry: Reverse<usize>,
    /// In a sequence: the position in `entries` of that.
    history: usize,
}

/// Memory that is kept from one match to the next.
#[derive(Default)]
pub struct Divider {
    /// The states that are still to be spread from, the best last, and those that wait for a character.
    arrived: Vec<(Path, usize)>,
    waiting: Vec<(Path, usize)>,
    /// Each offset at which a path entered a part of a sequence, with the position here of the one before.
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
        // A byte of the pattern may have matched within a character, where these states do not look.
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
            // Only the last round of a repetition gives its groups their values.
            self.assign(program, text, &parts[path.rounds.min(parts.len()) - 1], path.entry.0..span.end, groups);
        } else if let Some(first) = parts.first()
            && self.best_path(program, text, first, &[], &span).is_some()
        {
            // An empty round is better than none.
            self.assign(program, text, first, span, groups);
        }
    }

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

    /// Follows each path that has arrived as far as it goes without a character, the best first. Returns the
    /// best that leaves `part`.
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

    /// Has `path` enter the part at `position` within `part`, once the paths that are then better have had their turn.
    fn enter(&mut self, part: &Fragment, position: usize, mut path: Path, state: usize) {
        path.rounds = if let Structure::Choice(_) = part.shape { position } else { path.rounds } + 1;
        if let Structure::Sequence(_) = part.shape {
            self.entries.push((path.entry.0, path.history));
            path.history = self.entries.len() - 1;
        }
        self.arrived.insert(self.arrived.partition_point(|&(other, _)| other > path), (path, state));
    }
}
