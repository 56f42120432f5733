//! Finds a match by following every path through the states at once.

use std::ops::Range;

use super::Visited;
use super::program::{Bytecode, Cost, State};

/// A way to reach a state. Of two, the one that starts earlier is the better, and then the cheaper.
#[derive(Clone, Copy)]
struct Path {
    start: usize,
    cost: Cost,
    /// Whether it has met a shortest-match operator.
    is_short: bool,
}

impl Path {
    /// Whether a match by this path would replace an earlier one. As in gawk, one that has met no
    /// shortest-match operator gives way to any longer one, so that `(b+?)?` takes a `b`.
    fn beats(self, earlier: Path) -> bool {
        self.start < earlier.start || (self.start == earlier.start && (!earlier.is_short || self.cost <= earlier.cost))
    }
}

/// Memory that is kept from one search to the next.
#[derive(Default)]
pub struct Searcher {
    /// The states that the last character led to, and those that wait for the next.
    arrived: Vec<(Path, usize)>,
    waiting: Vec<(Path, usize)>,
    unvisited: Vec<(Path, usize)>,
    visited: Visited,
}

impl Searcher {
    /// `candidate` gives the first stretch from an offset on in which a match may start.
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
            // No stretch is searched twice for a candidate, which keeps the cost linear.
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

    /// Follows each path that has arrived as far as it goes without a character. Returns the best that matches.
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
                // After an empty round the loop's fork has been visited, so the way out is taken from here.
                Some(&State::Jump(fork)) if fork < state => self.unvisited.extend([(path, state + 1), (path, fork)]),
                Some(&State::Jump(target)) => self.unvisited.push((path, target)),
            }
        }
        matched
    }
}
