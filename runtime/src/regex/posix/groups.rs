//! Divides a match among the groups, from the outside in.
//!
//! For a part whose span is known, a pass from its end to its start finds which ways of each fork still
//! lead to that end at the least cost. Each inner part in turn then goes as far as those ways allow. That
//! takes time in proportion to the text, the pattern and its depth.

use std::ops::Range;

use super::Visited;
use super::program::{Cost, Part, Program, Shape, State};
use crate::regex::Groups;

/// Memory that is kept from one match to the next.
#[derive(Default)]
pub struct Divider {
    /// Two bits for each offset of the span and each fork of the part: whether its ways are open.
    ways: Vec<u64>,
    first_offset: usize,
    forks: Range<usize>,
    /// The least cost from each visited state to the end.
    costs: Vec<Cost>,
    reached: Vec<usize>,
    seeds: Vec<(Cost, usize)>,
    unvisited: Vec<usize>,
    visited: Visited,
}

impl Divider {
    pub fn assign(&mut self, program: &Program, text: &[u8], part: &Part, span: Range<usize>, groups: &mut Groups) {
        let inner: Vec<(&Part, Range<usize>)> = match &part.shape {
            Shape::Plain => return,
            Shape::Group(number, inner) => {
                groups[*number] = Some(span.clone());
                return self.assign(program, text, inner, span, groups);
            }
            // A byte of the pattern may have matched within a character, where these states do not look.
            _ if !self.find_ways(program, text, part, &span) => return,
            Shape::Sequence(parts) => {
                let mut at = span.start;
                let next = |part| (part, at..*self.advance(program, text, part, &mut at));
                parts.iter().map(next).collect()
            }
            Shape::Choice(parts) => {
                let is_taken = |it: &&Part| {
                    it.states.end == part.states.end || self.is_open(program, span.start, it.states.start - 1, 0)
                };
                parts.iter().find(is_taken).map(|part| (part, span)).into_iter().collect()
            }
            Shape::Repeat { copies, required, loops } => {
                let again = copies.last().filter(|_| *loops).into_iter().cycle();
                let fresh = if *loops && *required > 1 { *required } else { 0 };
                self.last_round(program, text, copies.iter().chain(again), [*required, fresh], span).into_iter().collect()
            }
        };
        for (part, span) in inner {
            self.assign(program, text, part, span, groups);
        }
    }

    /// Only the last round of a repetition gives its groups their values. Beyond those that are `required`,
    /// only the round numbered `fresh` may be empty: the first, or as in gawk the third of `x{2,}`.
    fn last_round<'a>(
        &mut self,
        program: &Program,
        text: &[u8],
        rounds: impl Iterator<Item = &'a Part>,
        [required, fresh]: [usize; 2],
        span: Range<usize>,
    ) -> Option<(&'a Part, Range<usize>)> {
        let (mut at, mut last) = (span.start, None);
        for (number, round) in rounds.enumerate() {
            let is_wanted = at < span.end || number == fresh;
            if number >= required && !(is_wanted && self.is_open(program, at, round.states.start - 1, 0)) {
                break;
            }
            last = Some((round, at..*self.advance(program, text, round, &mut at)));
        }
        last
    }

    /// The position in `ways` of the first way, 0, or the second way of a fork.
    #[inline]
    fn bit(&self, program: &Program, at: usize, fork: usize, way: usize) -> usize {
        2 * ((at - self.first_offset) * self.forks.len() + program.forks_before[fork] - self.forks.start) + way
    }

    #[inline]
    fn is_open(&self, program: &Program, at: usize, fork: usize, way: usize) -> bool {
        let bit = self.bit(program, at, fork, way);
        self.ways[bit / 64] >> (bit % 64) & 1 == 1
    }

    /// Returns whether `part` matches `span` at all.
    fn find_ways(&mut self, program: &Program, text: &[u8], part: &Part, span: &Range<usize>) -> bool {
        self.first_offset = span.start;
        self.forks = program.forks_before[part.states.start]..program.forks_before[part.states.end];
        self.ways.clear();
        self.ways.resize((2 * (span.len() + 1) * self.forks.len()).div_ceil(64), 0);
        self.costs.resize(program.states.len() + 1, 0);
        self.seeds.clear();
        self.seeds.push((0, part.states.end));
        let mut at = span.end;
        loop {
            self.spread_back(program, text, &part.states, at);
            self.open_ways(program, &part.states, at);
            let Some((unit, len)) = program.unit_before(text, at).filter(|&(_, len)| at - len >= span.start) else {
                return at == span.start && self.visited.contains(part.states.start);
            };
            for &state in self.reached.iter().filter(|&&state| state > part.states.start) {
                if let State::Take(set, cost) = program.states[state - 1]
                    && program.takes(set, unit)
                {
                    self.seeds.push((self.costs[state].saturating_add(cost), state - 1));
                }
            }
            at -= len;
        }
    }

    /// Visits the states from which a seed is reached without a character, the cheapest first.
    fn spread_back(&mut self, program: &Program, text: &[u8], states: &Range<usize>, at: usize) {
        self.visited.clear(program.states.len() + 1);
        self.reached.clear();
        self.seeds.sort_unstable_by_key(|&(cost, _)| cost);
        for (cost, seed) in self.seeds.drain(..) {
            self.unvisited.push(seed);
            while let Some(state) = self.unvisited.pop() {
                if !self.visited.insert(state) {
                    continue;
                }
                self.costs[state] = cost;
                self.reached.push(state);
                self.unvisited.extend(program.sources[state].iter().filter(|source| states.contains(source)));
                let falls_through = state > states.start
                    && match program.states[state - 1] {
                        State::Fork(_) | State::Shorten => true,
                        State::Test(anchor) => program.holds(anchor, text, at),
                        State::Take(..) | State::Jump(_) => false,
                    };
                if falls_through {
                    self.unvisited.push(state - 1);
                }
            }
        }
    }

    fn open_ways(&mut self, program: &Program, states: &Range<usize>, at: usize) {
        for &state in self.reached.iter().filter(|state| states.contains(state)) {
            let State::Fork(other) = program.states[state] else { continue };
            for (way, target) in [state + 1, other].into_iter().enumerate() {
                let bit = self.bit(program, at, state, way);
                let is_open = self.visited.contains(target) && self.costs[target] == self.costs[state];
                self.ways[bit / 64] |= u64::from(is_open) << (bit % 64);
            }
        }
    }

    /// Moves `from` to the last offset at which open ways leave `part`. Whatever they reach is sure to
    /// match, so nothing is tested.
    fn advance<'a>(&mut self, program: &Program, text: &[u8], part: &Part, from: &'a mut usize) -> &'a usize {
        self.unvisited.push(part.states.start);
        let mut at = *from;
        while !self.unvisited.is_empty() {
            self.visited.clear(program.states.len() + 1);
            self.reached.clear();
            while let Some(state) = self.unvisited.pop() {
                match program.states.get(state).filter(|_| state != part.states.end) {
                    _ if !self.visited.insert(state) => {}
                    None => *from = at,
                    Some(State::Take(..)) => self.reached.push(state + 1),
                    Some(State::Test(_) | State::Shorten) => self.unvisited.push(state + 1),
                    Some(&State::Jump(target)) => self.unvisited.push(target),
                    Some(&State::Fork(other)) => {
                        for (way, target) in [state + 1, other].into_iter().enumerate() {
                            if self.is_open(program, at, state, way) {
                                self.unvisited.push(target);
                            }
                        }
                    }
                }
            }
            std::mem::swap(&mut self.unvisited, &mut self.reached);
            at += program.unit_at(text, at).map_or(0, |(_, len)| len);
        }
        from
    }
}
