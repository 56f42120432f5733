//! Implements leftmost-longest matching on top of `regex-automata` (the library), whose searches are leftmost-first.
//!
//! ```text
//! /a|ab/ on "xab"    leftmost-first: "a"    leftmost-longest: "ab"
//! ```
//!
//! Both rules agree on where a match starts. So an ordinary search finds the start, and a second search, which is
//! anchored there and does not stop at the first match, finds the end. The second search is skipped if the first match
//! is sure to be the longest.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use regex_automata::hybrid::dfa::{self, DFA};
use regex_automata::nfa::thompson::pikevm::{self, PikeVM};
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::captures::Captures;
use regex_automata::{Anchored, Input, MatchKind, meta};
use regex_syntax::hir::{Class, Hir, HirKind};

use super::openers::FirstBytePrefilter;
use crate::system::scan::ByteSet;
use crate::value::Padded;

const SIZE_LIMIT: usize = 256 << 20;
const CACHE_SIZE: usize = 8 << 20;

/// A pattern compiled by `regex-automata`, with what it takes to find the longest match.
pub struct Automaton {
    hir: Hir,
    openers: Option<FirstBytePrefilter>,
    first: meta::Regex,
    first_cache: RefCell<meta::Cache>,
    /// Whether the first match may be shorter than the longest.
    ambiguous: bool,
    longest: OnceCell<Option<Longest>>,
}

/// The engines that run on past the first match to find the longest: a lazy DFA, and a PikeVM as its fallback.
struct Longest {
    dfa: Option<(DFA, RefCell<dfa::Cache>)>,
    vm: PikeVM,
    vm_cache: RefCell<pikevm::Cache>,
}

impl Longest {
    fn new(hir: &Hir) -> Option<Longest> {
        let config = NFA::config().utf8(false).nfa_size_limit(Some(SIZE_LIMIT));
        let nfa = thompson::Compiler::new().configure(config).build_from_hir(hir).ok()?;
        let config = DFA::config().match_kind(MatchKind::All).cache_capacity(CACHE_SIZE);
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa.clone()).ok();
        let vm = PikeVM::builder().configure(PikeVM::config().match_kind(MatchKind::All)).build_from_nfa(nfa).ok()?;
        let dfa = dfa.map(|dfa| {
            let cache = RefCell::new(dfa.create_cache());
            (dfa, cache)
        });
        Some(Longest { dfa, vm_cache: RefCell::new(vm.create_cache()), vm })
    }

    fn end(&self, input: &Input<'_>) -> Option<usize> {
        // A pattern can be too big for the lazy DFA.
        match self.dfa.as_ref().map(|(dfa, cache)| dfa.try_search_fwd(&mut cache.borrow_mut(), input)) {
            Some(Ok(found)) => found.map(|found| found.offset()),
            _ => self.vm.find(&mut self.vm_cache.borrow_mut(), input.clone()).map(|found| found.end()),
        }
    }
}

/// The bytes that `hir` matches, if it always matches exactly one.
pub fn single_byte(hir: &Hir) -> Option<ByteSet> {
    match hir.kind() {
        HirKind::Literal(literal) if literal.0.len() == 1 => Some(literal.0.iter().copied().collect()),
        HirKind::Class(Class::Bytes(class)) => {
            Some(class.iter().flat_map(|range| range.start()..=range.end()).collect())
        }
        HirKind::Class(Class::Unicode(class)) if class.is_ascii() => {
            Some(class.iter().flat_map(|range| range.start() as u8..=range.end() as u8).collect())
        }
        _ => None,
    }
}

/// Whether the first match is sure to be the longest. That holds if the pattern is a sequence of byte classes in which
/// no repetition can take a byte that a following item needs. `[a-z]+[0-9]*` passes this test, and `a?[ab]` does not.
fn is_deterministic(hir: &Hir) -> bool {
    let items = if let HirKind::Concat(items) = hir.kind() { &items[..] } else { std::slice::from_ref(hir) };
    let mut open: Vec<ByteSet> = Vec::new();
    items.iter().all(|item| {
        let (set, mandatory, variable) = match item.kind() {
            HirKind::Look(_) | HirKind::Empty => return true,
            HirKind::Literal(literal) => (Some(literal.0.iter().copied().take(1).collect()), true, false),
            HirKind::Repetition(repeat) => (single_byte(&repeat.sub), repeat.min > 0, repeat.max != Some(repeat.min)),
            _ => (single_byte(item), true, false),
        };
        let Some(set) = set else { return false };
        let contested = open.iter().any(|earlier| (0..=255).any(|byte| earlier.contains(byte) && set.contains(byte)));
        if mandatory {
            open.clear();
        }
        open.extend(variable.then_some(set));
        !contested
    })
}

impl Automaton {
    /// Compiles a pattern whose longest match is wanted. Returns `None` if the pattern is too big.
    pub fn for_longest(hir: Hir) -> Option<Automaton> {
        let ambiguous = !is_deterministic(&hir);
        Automaton::new(hir, ambiguous)
    }

    /// Compiles a pattern. With `ambiguous`, each match is extended to the longest by a second search. Returns `None`
    /// if the pattern is too big.
    pub fn new(hir: Hir, ambiguous: bool) -> Option<Automaton> {
        let captures = hir.properties().explicit_captures_len() > 0;
        let config = meta::Regex::config()
            .utf8_empty(false)
            .nfa_size_limit(Some(SIZE_LIMIT))
            .hybrid_cache_capacity(CACHE_SIZE)
            .onepass(captures)
            .which_captures(if captures { WhichCaptures::All } else { WhichCaptures::Implicit });
        let first = meta::Regex::builder().configure(config).build_from_hir(&hir).ok()?;
        Some(Automaton {
            openers: FirstBytePrefilter::of(&hir),
            hir,
            first_cache: RefCell::new(first.create_cache()),
            first,
            ambiguous,
            longest: OnceCell::new(),
        })
    }

    fn longest(&self) -> Option<&Longest> {
        self.longest.get_or_init(|| Longest::new(&self.hir)).as_ref()
    }

    #[inline]
    fn skip(&self, text: Padded<'_>, from: usize) -> Option<usize> {
        self.openers.as_ref().map_or(Some(from), |openers| openers.skip(text, from))
    }

    /// Whether the pattern matches anywhere in `text`. The search stops as soon as the answer is known.
    pub fn is_match(&self, text: Padded<'_>) -> bool {
        self.skip(text, 0).is_some_and(|from| {
            let input = Input::new(&*text).range(from..).earliest(true);
            self.first.search_half_with(&mut self.first_cache.borrow_mut(), &input).is_some()
        })
    }

    /// The bytes of the leftmost-longest match that starts at `from` or later.
    pub fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        self.search(&text, self.skip(text, from)?)
    }

    fn search(&self, text: &[u8], from: usize) -> Option<Range<usize>> {
        let found = self.first.search_with(&mut self.first_cache.borrow_mut(), &Input::new(text).range(from..))?;
        if !self.ambiguous || found.end() == text.len() {
            return Some(found.range());
        }
        let input = Input::new(text).range(found.start()..).anchored(Anchored::Yes);
        Some(found.start()..self.longest().and_then(|longest| longest.end(&input)).unwrap_or(found.end()))
    }

    /// Fills `groups` for the match that covers exactly `span`.
    pub fn captures(&self, text: &[u8], span: Range<usize>, groups: &mut Vec<Option<Range<usize>>>) {
        thread_local! {
            static SLOTS: RefCell<Vec<Option<regex_automata::util::primitives::NonMaxUsize>>> = const { RefCell::new(Vec::new()) };
        }
        let input = Input::new(text).range(span.clone()).anchored(Anchored::Yes);
        let exact = SLOTS.with_borrow_mut(|slots| {
            slots.clear();
            slots.resize(self.first.group_info().slot_len(), None);
            self.first.search_slots_with(&mut self.first_cache.borrow_mut(), &input, slots);
            groups.clear();
            groups.extend(slots.as_chunks::<2>().0.iter().map(|&[start, end]| Some(start?.get()..end?.get())));
            groups[0] == Some(span)
        });
        if !exact && let Some(longest) = self.longest() {
            let mut captures = Captures::all(longest.vm.get_nfa().group_info().clone());
            longest.vm.search(&mut longest.vm_cache.borrow_mut(), &input, &mut captures);
            groups.clear();
            groups.extend(captures.iter().map(|group| group.map(|group| group.range())));
        }
    }

    /// Whether more text after `text` could lengthen a match that starts at `start`.
    pub fn could_extend(&self, text: &[u8], start: usize) -> bool {
        let Some((dfa, cache)) = self.longest().and_then(|longest| longest.dfa.as_ref()) else { return true };
        let cache = &mut *cache.borrow_mut();
        let mut state = dfa.start_state_forward(cache, &Input::new(text).range(start..).anchored(Anchored::Yes)).ok();
        for &byte in &text[start..] {
            match state {
                Some(dead) if dead.is_dead() => return false,
                Some(live) if !live.is_quit() => state = dfa.next_state(cache, live, byte).ok(),
                _ => return true,
            }
        }
        // The DFA reports a match one byte late, so a state may be live only to report a match, and die on any next
        // byte. The pattern's maximum length can still show that the match is complete.
        !state.is_some_and(|state| state.is_dead())
            && self
                .hir
                .properties()
                .maximum_len()
                .is_none_or(|most| text.len() - start < most || !self.hir.properties().look_set().is_empty())
    }

    /// The most bytes that a match can have, if there is a limit.
    pub fn maximum_len(&self) -> Option<usize> {
        self.hir.properties().maximum_len()
    }
}
