//! Runs a small pattern as a lazy DFA, whose transitions are computed when the text first reaches each state.
//!
//! A state is the set of [positions](super::positions) that may match the next byte. For `ab+c`:
//!
//! ```text
//! {a} --a--> {b} --b--> {b, c} --c--> {ACCEPT}        and {b, c} --b--> {b, c}
//! ```
//!
//! Running until no position is left, and remembering the last accepting offset, gives the longest match. Where a state
//! loops on many bytes, as in `[^,]*`, a vector search skips to the first byte that leaves the state.
//!
//! "The edge" is the end of the text at which reading starts: the start, or the end for a DFA that reads backwards.

use super::positions::{self, ACCEPT, MOST_POSITIONS, Positions, Set};
use crate::system::scan::{ByteSet, Scanner};
use crate::value::Padded;

/// A flag in a [`Set`] that makes the search unanchored: a new match may also start at every byte.
const ROAMING: Set = 1 << MOST_POSITIONS;

/// The index of a state. The four states below always come first.
pub type StateId = u8;
const DEAD: StateId = 0;
/// The start state of a match at the edge of the text, where the anchor for that edge holds.
const AT_EDGE: StateId = 1;
/// The start state of a match anywhere else.
const INSIDE: StateId = 2;
/// The state of an unanchored search in which no match is under way.
const IDLE: StateId = 3;

/// The search must be left to `regex-automata`: the DFA needs more than 256 states, or has wasted too many steps.
pub struct Overflow;

/// The properties of a state, as bit flags. Those from [`SKIPS`] upwards end the inner loop of [`Dfa::go_on`].
type Facts = u8;
const ACCEPTS: Facts = 1;
/// The state accepts if the text ends here.
const ACCEPTS_AT_EDGE: Facts = 2;
/// Some bytes lead from the state back to itself.
const LOOPS: Facts = 4;
/// Most bytes lead from the state back to itself, so a vector search finds the first that does not.
const SKIPS: Facts = 8;
/// The state has no position left, so the match cannot go on.
const STOPS: Facts = 16;
/// The state's row of transitions has not been computed yet.
const UNKNOWN: Facts = 32;

/// A lazy DFA, with the states that have been reached so far.
pub struct Dfa {
    /// The flags of each state.
    facts: [Facts; 256],
    /// For each state, the next state for each byte.
    rows: Vec<[StateId; 256]>,
    /// For each state, its set of positions and the bytes that lead to a different state.
    sets: Vec<(Set, ByteSet)>,
    positions: Positions,
    scanner: &'static Scanner,
    /// A prefilter for matches away from the edge: the bytes that can come first, and the bytes that can come second.
    /// If the first byte may repeat, as in `[0-9]+%`, "second" means the byte after the whole run.
    openers: [ByteSet; 2],
    /// Whether to search for both `openers` as a pair. Every match must have a second byte, and few bytes may qualify.
    has_pairs: bool,
    opens_with_run: bool,
    matches_empty_text: bool,
    /// How many steps have been wasted, in looking for the start of a match or on an attempt that failed.
    pub waste: usize,
}

/// The cost of one vector search, measured in DFA steps.
const COST_OF_SKIPPING: usize = 4;
/// After this many steps of a match, a vector search is used in any state that loops, because the run is probably long.
const STRIDE: usize = 16;

impl Dfa {
    /// A DFA that has only the dead state and the start states so far.
    pub fn new(positions: Positions) -> Dfa {
        let Positions { first, near, far, .. } = positions;
        let second = positions::members(first & !(near | far)).fold(0, |all, at| all | positions.steps[at].1);
        let openers = [first, second & !first].map(|set| positions.bytes_of(set));
        let at_edge = positions.through(first, near);
        let mut dfa = Dfa {
            facts: [0; 256],
            rows: Vec::with_capacity(8),
            sets: Vec::with_capacity(8),
            scanner: Default::default(),
            openers,
            has_pairs: (first | second) & (ACCEPT | far) == 0 && openers[1].len() < 64,
            opens_with_run: first & second != 0,
            matches_empty_text: positions.through(first, near | far) & ACCEPT != 0,
            positions,
            waste: 0,
        };
        for set in [0, at_edge, first, ROAMING] {
            dfa.add(set & !near);
        }
        dfa
    }

    /// Whether a match can start only at the edge of the text.
    pub fn is_anchored(&self) -> bool {
        self.sets[usize::from(INSIDE)].0 == 0
    }

    /// Whether the pattern has an anchor for the edge of the text, so that some matches can start only there.
    #[inline]
    pub fn has_anchor(&self) -> bool {
        self.positions.near != 0
    }

    /// The bytes that a non-empty text may have at its edge if a match is to start there.
    pub fn edge_bytes(&self) -> ByteSet {
        let set = self.sets[usize::from(AT_EDGE)].0;
        if set & ACCEPT == 0 { self.positions.bytes_of(set) } else { ByteSet::ALL }
    }

    fn active(&self, set: Set) -> Set {
        if set & ROAMING == 0 { set } else { set | self.positions.first }
    }

    fn add(&mut self, set: Set) {
        let accepts = |set: Set, fact: Facts| if set & ACCEPT == 0 { 0 } else { fact };
        let active = self.active(set);
        self.facts[self.sets.len()] = accepts(active, ACCEPTS)
            | accepts(self.positions.through(active, self.positions.far), ACCEPTS_AT_EDGE)
            | if set & !ACCEPT == 0 { STOPS } else { UNKNOWN };
        self.sets.push((set, ByteSet::ALL));
        self.rows.push([DEAD; 256]);
    }

    fn state_for(&mut self, set: Set) -> Result<StateId, Overflow> {
        let position = self.sets.iter().position(|&(known, _)| known == set).unwrap_or(self.sets.len());
        let id = StateId::try_from(position).map_err(|_| Overflow)?;
        if position == self.sets.len() {
            self.add(set);
        }
        Ok(id)
    }

    /// Partitions the 256 bytes by the set of positions that each leads to from `set`.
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

    /// Computes the transitions of state `id`, and adds any new states that they lead to.
    #[cold]
    fn compute_transitions(&mut self, id: StateId) -> Result<(), Overflow> {
        let mut parts = self.partition(self.sets[usize::from(id)].0);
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
        let loops = match exits.len() {
            _ if id == IDLE => SKIPS,
            256 => 0,
            ..128 => LOOPS | SKIPS,
            _ => LOOPS,
        };
        let id = usize::from(id);
        self.rows[id] = next;
        self.sets[id].1 = exits;
        self.facts[id] = self.facts[id] & !UNKNOWN | loops;
        Ok(())
    }

    /// The first offset from `at` on whose byte does not lead back to state `id`.
    #[inline(always)]
    fn skip(&self, id: StateId, text: Padded<'_>, at: usize) -> usize {
        self.scanner
            .first_member(text.skip(at), &self.sets[usize::from(id)].1)
            .map_or(text.len(), |skipped| at + skipped)
    }

    /// The state reached by reading `bytes` as the start of a match that is not at the edge of the text.
    pub fn after(&mut self, bytes: &[u8]) -> Result<StateId, Overflow> {
        bytes.iter().try_fold(INSIDE, |id, &byte| {
            if self.facts[usize::from(id)] & UNKNOWN != 0 {
                self.compute_transitions(id)?;
            }
            Ok(self.rows[usize::from(id)][usize::from(byte)])
        })
    }

    /// The end of the longest match that starts at `start`.
    #[inline(always)]
    pub fn end_from(&mut self, text: Padded<'_>, start: usize) -> Result<Option<usize>, Overflow> {
        if text.is_empty() {
            return Ok(self.matches_empty_text.then_some(0));
        }
        self.go_on(text, if start == 0 { AT_EDGE } else { INSIDE }, start)
    }

    /// Continues a match from state `id` at offset `start`, and returns the end of the longest match.
    #[inline(always)]
    pub fn go_on(&mut self, text: Padded<'_>, mut id: StateId, start: usize) -> Result<Option<usize>, Overflow> {
        let (mut at, mut end) = (start, usize::MAX);
        loop {
            let mut facts = self.facts[usize::from(id)];
            if facts & UNKNOWN != 0 {
                self.compute_transitions(id)?;
                continue;
            }
            if facts & SKIPS != 0 || (facts & LOOPS != 0 && at - start >= STRIDE) {
                at = self.skip(id, text, at);
            }
            // The only branch in this loop that depends on the text is the exit, so there is little to mispredict.
            let (rows, stretch) = (&self.rows[..], &text[at..text.len().min(at + STRIDE)]);
            for &byte in stretch {
                end = std::hint::select_unpredictable(facts & ACCEPTS != 0, at, end);
                id = rows[usize::from(id)][usize::from(byte)];
                facts = self.facts[usize::from(id)];
                at += 1;
                if facts >= SKIPS {
                    break;
                }
            }
            if facts & STOPS != 0 || at == text.len() {
                let wanted = if at == text.len() { ACCEPTS_AT_EDGE } else { ACCEPTS };
                end = if facts & wanted != 0 { at } else { end };
                break;
            }
        }
        if end == usize::MAX {
            self.waste += at - start;
            return Ok(None);
        }
        Ok(Some(end))
    }

    /// For a DFA that reads backwards: the earliest start, at or after `from`, of a match that ends at the end of the
    /// text.
    #[inline(always)]
    pub fn start_before_end(&mut self, text: Padded<'_>, from: usize) -> Result<Option<usize>, Overflow> {
        if text.is_empty() {
            return Ok(self.matches_empty_text.then_some(0));
        }
        let (mut id, mut at, mut start) = (AT_EDGE, text.len(), None);
        loop {
            let facts = self.facts[usize::from(id)];
            if facts & UNKNOWN != 0 {
                self.compute_transitions(id)?;
                continue;
            }
            start = if facts & ACCEPTS != 0 { Some(at) } else { start };
            if at == from || facts & STOPS != 0 {
                return Ok(if at == 0 && facts & ACCEPTS_AT_EDGE != 0 { Some(0) } else { start });
            }
            at -= 1;
            id = self.rows[usize::from(id)][usize::from(text[at])];
        }
    }

    /// The first candidate start at or after `at`, by the prefilter. Matches that need `^` are not considered.
    #[inline(always)]
    pub fn opening(&mut self, text: Padded<'_>, at: usize) -> Option<usize> {
        if self.has_pairs {
            let mut start = at + self.scanner.first_pair(text.skip(at), &self.openers)?;
            while self.opens_with_run && start > at && self.openers[0].contains(text[start - 1]) {
                start -= 1;
                self.waste += 1;
            }
            return Some(start);
        }
        let facts = self.facts[usize::from(INSIDE)];
        if facts & ACCEPTS != 0 {
            return Some(at);
        }
        match self.scanner.first_member(text.skip(at), &self.openers[0]) {
            Some(skipped) => Some(at + skipped),
            None => (facts & ACCEPTS_AT_EDGE != 0).then_some(text.len()),
        }
    }

    /// Runs an unanchored search from `at` until some match ends, leaving out matches that need `^`. Returns a lower
    /// bound for the start of the leftmost match, or `None` if there is no match. `opening` finds the next candidate
    /// start, as [`Dfa::opening`] does.
    #[inline(always)]
    pub fn roam(
        &mut self,
        text: Padded<'_>,
        mut at: usize,
        opening: impl Fn(&mut Dfa, usize) -> Option<usize>,
    ) -> Result<Option<usize>, Overflow> {
        let (mut id, mut start, mut steps) = (IDLE, at, 0);
        let found = loop {
            let mut facts = self.facts[usize::from(id)];
            if facts & ACCEPTS != 0 {
                break Some(start);
            }
            if facts & UNKNOWN != 0 {
                self.compute_transitions(id)?;
                continue;
            }
            steps += COST_OF_SKIPPING;
            if id == IDLE {
                let Some(next) = opening(self, at) else { break None };
                start = next;
                at = next;
            } else if facts & LOOPS != 0 {
                at = self.skip(id, text, at);
            }
            let (rows, before) = (&self.rows[..], at);
            for &byte in &text[at..text.len().min(at + STRIDE)] {
                id = rows[usize::from(id)][usize::from(byte)];
                facts = self.facts[usize::from(id)];
                at += 1;
                if facts & (ACCEPTS | SKIPS | UNKNOWN) != 0 {
                    break;
                }
            }
            steps += at - before;
            if at == text.len() {
                break (facts & ACCEPTS_AT_EDGE != 0).then_some(start);
            }
        };
        self.waste += steps;
        Ok(found)
    }
}
