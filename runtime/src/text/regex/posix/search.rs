//! Finds the bounds of a match by simulating the NFA, as a Pike VM does.
//!
//! Backtracking can take exponential time. Here all paths advance together, one character at a time, and where two
//! reach the same state only the better is kept, so the time is linear in the text. For `<.*?>` on `<a><b>`, one path
//! matches `<a>` after consuming one character in `.*?`. A path that goes on to `<a><b>` costs more, and is dropped.

use std::ops::Range;

use super::Visited;
use super::program::{Bytecode, Cost, State};

/// One way to reach a state. Of two paths, the one that starts earlier is better, and on a tie the one that costs less.
#[derive(Clone, Copy)]
struct Path {
    start: usize,
    cost: Cost,
    /// Whether the path has entered a shortest-match operator.
    is_short: bool,
}

impl Path {
    /// Whether a match by this path would replace the match already found by `earlier`. As in gawk, a match that
    /// entered no shortest-match operator gives way to any longer match, so that `(b+?)?` takes a `b`.
    fn beats(self, earlier: Path) -> bool {
        self.start < earlier.start || (self.start == earlier.start && (!earlier.is_short || self.cost <= earlier.cost))
    }
}

/// Working memory for searches, which is reused from one search to the next.
#[derive(Default)]
pub struct Searcher {
    /// The paths, each with its state, that the last character led to.
    arrived: Vec<(Path, usize)>,
    /// The paths whose state consumes a character next.
    waiting: Vec<(Path, usize)>,
    unvisited: Vec<(Path, usize)>,
    visited: Visited,
}

impl Searcher {
    /// Finds the best match at or after `from`. `candidate` is the prefilter: given an offset, it returns the first
    /// range from there on in which a match may start.
    pub fn find(
        &mut self,
        program: &Bytecode,
        text: &[u8],
        from: usize,
        candidate: impl Fn(usize) -> Option<Range<usize>>,
    ) -> Option<Range<usize>> {
        let mut best: Option<(Path, usize)> = None;
        let (mut at, mut candidate_end) = (from, from);
        self.arrived.clear();
        loop {
            // The prefilter runs again only beyond its last range, which keeps the total cost linear.
            if best.is_none() && self.arrived.is_empty() && at >= candidate_end {
                Range { start: at, end: candidate_end } = candidate(at)?;
            }
            if best.is_none() {
                self.arrived.push((Path { start: at, cost: 0, is_short: false }, 0));
            }
            if let Some(path) =
                self.spread(program, text, at).filter(|&path| best.is_none_or(|(old, _)| path.beats(old)))
            {
                best = Some((path, at));
            }
            let Some((unit, len)) = program.unit_at(text, at) else { break };
            for &(path, state) in &self.waiting {
                if let State::Take(set, cost) = program.states[state]
                    && program.takes(set, unit)
                {
                    let path = Path { cost: path.cost.saturating_add(cost), ..path };
                    self.arrived.extend(best.is_none_or(|(old, _)| path.beats(old)).then_some((path, state + 1)));
                }
            }
            if best.is_some() && self.arrived.is_empty() {
                break;
            }
            at += len;
        }
        best.map(|(path, end)| path.start..end)
    }

    /// Computes the epsilon closure: follows each path in `arrived` as far as it goes without consuming a character.
    /// Returns the best path that reaches a match.
    fn spread(&mut self, program: &Bytecode, text: &[u8], at: usize) -> Option<Path> {
        let mut matched = None;
        self.visited.clear(program.states.len() + 1);
        self.waiting.clear();
        self.arrived.sort_by_key(|(path, _)| (path.start, path.cost));
        self.unvisited.extend(self.arrived.drain(..).rev());
        while let Some((path, state)) = self.unvisited.pop() {
            match program.states.get(state) {
                _ if !self.visited.insert(state) => {}
                None => matched = Some(path),
                Some(State::Take(..)) => self.waiting.push((path, state)),
                Some(&State::Test(anchor)) if !program.holds(anchor, text, at) => {}
                Some(State::Test(_) | State::Enter) => self.unvisited.push((path, state + 1)),
                Some(State::Shorten) => self.unvisited.push((Path { is_short: true, ..path }, state + 1)),
                Some(&State::Fork(other)) => self.unvisited.extend([(path, other), (path, state + 1)]),
                // After an empty iteration the loop's fork is already visited, so the loop's exit is taken from here.
                Some(&State::Jump(fork)) if fork < state => self.unvisited.extend([(path, state + 1), (path, fork)]),
                Some(&State::Jump(target)) => self.unvisited.push((path, target)),
            }
        }
        matched
    }
}
