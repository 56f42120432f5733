//! A deterministic automaton for a small pattern. Each state is worked out when the text first leads to it.
//!
//! A state is a set of [positions](super::positions). Running on until none is left gives the longest match.

use super::positions::{self, ACCEPT, MOST_POSITIONS, Positions, Set};
use crate::system::scan::{ByteSet, Scanner};
use crate::value::Padded;

/// In a set, marks that a new match may also start at each byte.
const ROAMING: Set = 1 << MOST_POSITIONS;

/// The position of a state. These four come first.
type StateId = u8;
const DEAD: StateId = 0;
const AT_EDGE: StateId = 1;
const INSIDE: StateId = 2;
/// Roaming, with no match under way.
const IDLE: StateId = 3;

/// The pattern needs more states than there may be.
pub struct Overflow;

/// How to go on from a state.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Step,
    /// Some bytes lead back to it, so a vector search finds the first that does not.
    Skip,
    Stop,
    Unknown,
}

struct State {
    next: [StateId; 256],
    /// The bytes that lead to another state.
    exits: ByteSet,
    set: Set,
    way: Way,
    accepts: bool,
    accepts_at_edge: bool,
}

/// The states that have been met so far.
pub struct Dfa {
    positions: Positions,
    states: Vec<State>,
    scanner: &'static Scanner,
    /// The bytes that a match can start with, away from the edge.
    openers: ByteSet,
    matches_empty_text: bool,
    /// How many steps it has taken in vain: before a match, or for one that failed.
    pub waste: usize,
}

/// What a vector search costs, in steps.
const COST_OF_SKIPPING: usize = 4;

impl Dfa {
    /// It has only the states that a search starts in.
    pub fn new(positions: Positions) -> Dfa {
        let Positions { first, near, far, .. } = positions;
        let openers = positions::members(first).fold(ByteSet::default(), |all, at| all | positions.steps[at].0);
        let matches_empty_text = positions.through(first, near | far) & ACCEPT != 0;
        let at_edge = positions.through(first, near);
        let states = Vec::with_capacity(8);
        let mut dfa = Dfa { positions, states, scanner: Default::default(), openers, matches_empty_text, waste: 0 };
        for set in [0, at_edge, first, ROAMING] {
            dfa.add(set & !near);
        }
        dfa
    }

    /// Whether a match can start only at the edge of the text.
    pub fn is_anchored(&self) -> bool {
        self.states[usize::from(INSIDE)].set == 0
    }

    /// Whether some match can start only there.
    pub fn has_anchor(&self) -> bool {
        self.positions.near != 0
    }

    fn active(&self, set: Set) -> Set {
        if set & ROAMING == 0 { set } else { set | self.positions.first }
    }

    fn add(&mut self, set: Set) {
        let active = self.active(set);
        self.states.push(State {
            next: [DEAD; 256],
            exits: ByteSet::ALL,
            set,
            way: if set & !ACCEPT == 0 { Way::Stop } else { Way::Unknown },
            accepts: active & ACCEPT != 0,
            accepts_at_edge: self.positions.through(active, self.positions.far) & ACCEPT != 0,
        });
    }

    fn state_for(&mut self, set: Set) -> Result<StateId, Overflow> {
        let position = self.states.iter().position(|state| state.set == set).unwrap_or(self.states.len());
        let id = StateId::try_from(position).map_err(|_| Overflow)?;
        if position == self.states.len() {
            self.add(set);
        }
        Ok(id)
    }

    /// Sorts the bytes by the set that they lead to from `set`.
    fn partition(&self, set: Set) -> Vec<(ByteSet, Set)> {
        let mut parts = Vec::with_capacity(8);
        parts.push((ByteSet::ALL, set & ROAMING));
        for position in positions::members(self.active(set)) {
            let (bytes, follow) = self.positions.steps[position];
            for at in 0..parts.len() {
                let (members, next) = parts[at];
                let (inside, outside) = (members & bytes, members & !bytes);
                if !inside.is_empty() {
                    parts[at] = (inside, next | follow & !self.positions.near);
                    parts.extend((!outside.is_empty()).then_some((outside, next)));
                }
            }
        }
        parts
    }

    #[cold]
    fn work_out(&mut self, id: StateId) -> Result<(), Overflow> {
        let mut parts = self.partition(self.states[usize::from(id)].set);
        parts.sort_unstable_by_key(|(members, _)| std::cmp::Reverse(members.len()));
        let (mut next, mut exits) = ([DEAD; 256], ByteSet::ALL);
        for (rank, (members, set)) in parts.into_iter().enumerate() {
            let target = self.state_for(set)?;
            if rank == 0 {
                next.fill(target);
            } else {
                members.each_member(|byte| next[usize::from(byte)] = target);
            }
            if target == id {
                exits = exits & !members;
            }
        }
        let state = &mut self.states[usize::from(id)];
        state.next = next;
        state.exits = exits;
        state.way = if exits == ByteSet::ALL { Way::Step } else { Way::Skip };
        Ok(())
    }

    /// The end of the longest match that starts at `start`.
    #[inline(always)]
    pub fn end_from(&mut self, text: Padded<'_>, start: usize) -> Result<Option<usize>, Overflow> {
        if text.is_empty() {
            return Ok(self.matches_empty_text.then_some(0));
        }
        let mut id = if start == 0 { AT_EDGE } else { INSIDE };
        let (mut at, mut end) = (start, None);
        loop {
            let state = &self.states[usize::from(id)];
            if state.way != Way::Step {
                match state.way {
                    Way::Stop if state.accepts => return Ok(Some(at)),
                    Way::Stop => break,
                    Way::Skip => {
                        at += self.scanner.first_member(text.skip(at), &state.exits).unwrap_or(text.len() - at)
                    }
                    _ => {
                        self.work_out(id)?;
                        continue;
                    }
                }
            }
            let Some(&byte) = text.get(at) else {
                if state.accepts_at_edge {
                    return Ok(Some(at));
                }
                break;
            };
            end = if state.accepts { Some(at) } else { end };
            id = state.next[usize::from(byte)];
            at += 1;
        }
        if end.is_none() {
            self.waste += at - start;
        }
        Ok(end)
    }

    /// For an automaton that reads backwards: the least start, from `from` on, of a match that ends with the text.
    #[inline(always)]
    pub fn start_before_end(&mut self, text: Padded<'_>, from: usize) -> Result<Option<usize>, Overflow> {
        if text.is_empty() {
            return Ok(self.matches_empty_text.then_some(0));
        }
        let (mut id, mut at, mut start) = (AT_EDGE, text.len(), None);
        loop {
            let state = &self.states[usize::from(id)];
            if state.way == Way::Unknown {
                self.work_out(id)?;
                continue;
            }
            start = if state.accepts { Some(at) } else { start };
            if at == from || state.way == Way::Stop {
                return Ok(if at == 0 && state.accepts_at_edge { Some(0) } else { start });
            }
            at -= 1;
            id = state.next[usize::from(text[at])];
        }
    }

    /// The first offset from `at` on where a match that needs no `^` could start.
    #[inline]
    pub fn opening(&self, text: Padded<'_>, at: usize) -> Option<usize> {
        let inside = &self.states[usize::from(INSIDE)];
        if inside.accepts {
            return Some(at);
        }
        match self.scanner.first_member(text.skip(at), &self.openers) {
            Some(skipped) => Some(at + skipped),
            None => inside.accepts_at_edge.then_some(text.len()),
        }
    }

    /// Reads from `at` to where a match that needs no `^` first ends. Gives an offset that no such match starts before,
    /// and that end. `opening` stands in for [`Dfa::opening`].
    #[inline(always)]
    pub fn roam(
        &mut self,
        text: Padded<'_>,
        mut at: usize,
        opening: impl Fn(&Dfa, usize) -> Option<usize>,
    ) -> Result<Option<(usize, usize)>, Overflow> {
        let (mut id, mut start, mut steps) = (IDLE, at, 0);
        let found = loop {
            let state = &self.states[usize::from(id)];
            if state.accepts {
                break Some((start, at));
            }
            if state.way != Way::Step || id == IDLE {
                if state.way == Way::Unknown {
                    self.work_out(id)?;
                    continue;
                }
                steps += COST_OF_SKIPPING;
                if id == IDLE {
                    let Some(next) = opening(self, at) else { break None };
                    start = next;
                    at = next;
                } else {
                    at += self.scanner.first_member(text.skip(at), &state.exits).unwrap_or(text.len() - at);
                }
            }
            let Some(&byte) = text.get(at) else { break state.accepts_at_edge.then_some((start, at)) };
            id = state.next[usize::from(byte)];
            at += 1;
            steps += 1;
        };
        self.waste += steps;
        Ok(found)
    }
}
