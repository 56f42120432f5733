//! Matches small patterns without `regex-automata` (the library), which is slow to build an engine and to start a
//! search. The shape of the pattern decides the strategy:
//!
//! ```text
//! ^abc    abc.*     Flanked       a literal comparison or search, with no automaton
//! ^[a-z]+           FromStart     a DFA, run once from the start of the text
//! [0-9]+$           FromEnd       a DFA, run backwards from the end of the text
//! ^ +| +$           FromEither    both of those DFAs
//! [0-9]+%           Anywhere      a prefilter finds candidate starts, and a DFA tries each
//! ```
//!
//! The library is still faster where a search passes over much text, and it stays linear where trying one start after
//! another is quadratic, as for `a[ab]*c|d` on a long run of `a`. So wasted steps are counted, and a pattern that
//! wastes too many, or needs too many states, is handed over to the library for good.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use super::automaton::Automaton;
use super::dfa::{Dfa, Overflow, StateId};
use super::literal::{Flank, Flanked, Literal};
use super::positions::Positions;
use super::syntax::{Anchor, Node, Symbol};
use super::translate::Translation;
use crate::system::scan::ByteSet;
use crate::value::Padded;

/// The cost of a search by the library, measured in DFA steps: to test for a match, and to find its bounds.
const COST_OF_TESTING: usize = 48;
const COST_OF_FINDING: usize = 120;
/// The threshold of wasted steps, beyond what the library would have cost, at which its engine is worth building.
const MOST_WASTE: usize = 50_000;

/// The engine for a small pattern that is matched byte by byte, and has no shortest-match operator or word boundary.
pub struct Direct {
    strategy: Strategy,
    node: Rc<Node>,
    translation: Translation,
    library: OnceCell<Box<Automaton>>,
    is_handed_over: Cell<bool>,
}

#[expect(clippy::large_enum_variant, reason = "`Direct` is boxed, and a second box would cost a load for each search")]
enum Strategy {
    Flanked(Flanked),
    /// Every match starts at the start of the text.
    FromStart(RefCell<Dfa>),
    /// Every match ends at the end of the text, so the text is read backwards.
    FromEnd(RefCell<Dfa>),
    /// Every match touches the start or the end of the text, as in `^ +| +$`. The first DFA is for the whole pattern,
    /// and the second reads backwards for the alternatives that end with `$`.
    FromEither(Box<[RefCell<Dfa>; 2]>),
    Anywhere(Unanchored),
}

/// An unanchored search: a DFA, and literals that serve as prefilters.
struct Unanchored {
    dfa: RefCell<Dfa>,
    /// A literal that every match starts with.
    prefix: Option<Literal>,
    /// A literal that every match contains. It is used only if there is no prefix.
    inner: Option<Literal>,
    /// The DFA's state after reading the prefix, cached on first use.
    after_prefix: Cell<Option<StateId>>,
}

/// The bytes of the literal characters at the start of `items`, and the number of items that they cover.
fn leading_literal(items: &[&Node]) -> (Vec<u8>, usize) {
    let mut bytes = Vec::with_capacity(items.len());
    for (count, item) in items.iter().enumerate() {
        match item {
            Node::Literal(Symbol::Char(character)) => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            Node::Literal(Symbol::Byte(byte)) => bytes.push(*byte),
            _ => return (bytes, count),
        }
    }
    (bytes, items.len())
}

/// Recognises a pattern that is one literal, with at most `^`, `$` and `.*` around it.
pub(super) fn flanked(mut items: &[&Node], translation: Translation) -> Option<Flanked> {
    let takes_all = |item: &Node| match item {
        Node::Repeat { node, min: 0, max: None, greedy: true } => translation.one_byte(node) == Some(ByteSet::ALL),
        _ => false,
    };
    let (mut before, mut after) = (Flank::default(), Flank::default());
    if let [Node::Anchor(Anchor::Start), rest @ ..] = items {
        before.is_anchored = true;
        items = rest;
    }
    if let [rest @ .., Node::Anchor(Anchor::End)] = items {
        after.is_anchored = true;
        items = rest;
    }
    before.takes_all = takes_all(items.first()?);
    items = &items[usize::from(before.takes_all)..];
    after.takes_all = takes_all(items.last()?);
    items = &items[..items.len() - usize::from(after.takes_all)];
    let (bytes, count) = leading_literal(items);
    (count == items.len() && count > 0 && !translation.ignore_case).then(|| Flanked {
        before,
        literal: Literal::new(&bytes),
        after,
    })
}

fn ends_with_anchor(node: &Node) -> bool {
    match node {
        Node::Anchor(anchor) => *anchor == Anchor::End,
        Node::Group(_, inner) => ends_with_anchor(inner),
        Node::Sequence(nodes) => nodes.last().is_some_and(ends_with_anchor),
        Node::Choice(nodes) => nodes.iter().all(ends_with_anchor),
        _ => false,
    }
}

/// If every alternative of the choice `node` starts with `^` or ends with `$`, returns a choice of just the
/// alternatives that end with `$`.
fn arms_at_end(node: &Node, translation: Translation) -> Option<Node> {
    match node {
        Node::Group(_, inner) => arms_at_end(inner, translation),
        Node::Sequence(nodes) if let [only] = &nodes[..] => arms_at_end(only, translation),
        Node::Choice(arms) if arms.iter().any(ends_with_anchor) => {
            let (at_end, others) = arms.iter().cloned().partition(ends_with_anchor);
            let others = Dfa::new(Positions::new(&Node::Choice(others), translation, false)?);
            others.is_anchored().then_some(Node::Choice(at_end))
        }
        _ => None,
    }
}

impl Strategy {
    fn automaton(node: &Node, translation: Translation) -> Option<Strategy> {
        let dfa = Dfa::new(Positions::new(node, translation, false)?);
        if dfa.is_anchored() {
            return Some(Strategy::FromStart(dfa.into()));
        }
        if ends_with_anchor(node) {
            return Some(Strategy::FromEnd(Dfa::new(Positions::new(node, translation, true)?).into()));
        }
        if let Some(arms) = arms_at_end(node, translation) {
            let backward = Dfa::new(Positions::new(&arms, translation, true)?);
            return Some(Strategy::FromEither(Box::new([dfa.into(), backward.into()])));
        }
        let items = if translation.ignore_case { Vec::new() } else { node.items() };
        let literal = |bytes: Vec<u8>| (bytes.len() > 1).then(|| Literal::new(&bytes));
        let prefix = literal(leading_literal(&items).0);
        let runs = items.split(|item| !matches!(item, Node::Literal(_)));
        let longest = runs.max_by_key(|run| run.len()).filter(|_| prefix.is_none());
        let inner = longest.and_then(|run| literal(leading_literal(run).0));
        Some(Strategy::Anywhere(Unanchored { dfa: dfa.into(), prefix, inner, after_prefix: Cell::new(None) }))
    }
}

impl Unanchored {
    #[inline(always)]
    fn opening(&self, dfa: &mut Dfa, text: Padded<'_>, at: usize) -> Option<usize> {
        match &self.prefix {
            Some(prefix) => prefix.find(text.skip(at)).map(|skipped| at + skipped),
            None => dfa.opening(text, at),
        }
    }

    /// The end of the longest match at `start`, which must be a result of [`Unanchored::opening`] or the start of the
    /// text.
    #[inline(always)]
    fn end_from(&self, dfa: &mut Dfa, text: Padded<'_>, start: usize) -> Result<Option<usize>, Overflow> {
        let Some(prefix) = self.prefix.as_ref().filter(|_| !dfa.has_anchor()) else { return dfa.end_from(text, start) };
        let state = self.after_prefix.get().map_or_else(|| dfa.after(prefix.bytes()), Ok)?;
        self.after_prefix.set(Some(state));
        dfa.go_on(text, state, start + prefix.size())
    }

    #[inline(always)]
    fn is_ruled_out(&self, text: Padded<'_>) -> bool {
        self.inner.as_ref().is_some_and(|inner| inner.find(text).is_none())
    }

    /// Runs `search`, after taking `cost`, the library's cost for the same search, off the count of wasted steps. Fails
    /// instead if the count is still above [`MOST_WASTE`].
    #[inline(always)]
    fn within_budget<T>(
        &self,
        cost: usize,
        search: impl FnOnce(&mut Dfa) -> Result<T, Overflow>,
    ) -> Result<T, Overflow> {
        let dfa = &mut *self.dfa.borrow_mut();
        dfa.waste = dfa.waste.saturating_sub(cost);
        if dfa.waste > MOST_WASTE { Err(Overflow) } else { search(dfa) }
    }

    #[inline(never)]
    fn is_match(&self, text: Padded<'_>) -> Result<bool, Overflow> {
        self.within_budget(COST_OF_TESTING, |dfa| {
            if self.is_ruled_out(text) {
                return Ok(false);
            }
            if dfa.has_anchor() && dfa.end_from(text, 0)?.is_some() {
                return Ok(true);
            }
            Ok(dfa.roam(text, 0, |dfa, at| self.opening(dfa, text, at))?.is_some())
        })
    }

    #[inline(never)]
    fn find(&self, text: Padded<'_>, from: usize) -> Result<Option<Range<usize>>, Overflow> {
        self.within_budget(COST_OF_FINDING, |dfa| {
            if self.is_ruled_out(text.skip(from)) {
                return Ok(None);
            }
            // The first candidate start usually matches, so it is tried at once. If it fails, one unanchored pass
            // checks that there is a match at all before more candidates are tried.
            let mut next = if from == 0 && dfa.has_anchor() { Some(0) } else { self.opening(dfa, text, from) };
            let mut is_unconditional = false;
            while let Some(start) = next {
                if let Some(end) = self.end_from(dfa, text, start)? {
                    return Ok(Some(start..end));
                }
                next = match start + 1 {
                    _ if dfa.waste > 2 * MOST_WASTE => return Err(Overflow),
                    at if at > text.len() => None,
                    at if is_unconditional => self.opening(dfa, text, at),
                    at => dfa.roam(text, at, |dfa, at| self.opening(dfa, text, at))?,
                };
                is_unconditional = true;
            }
            Ok(None)
        })
    }
}

#[inline(never)]
fn from_start(dfa: &RefCell<Dfa>, text: Padded<'_>) -> Result<Option<usize>, Overflow> {
    dfa.borrow_mut().end_from(text, 0)
}

#[inline(never)]
fn from_end(dfa: &RefCell<Dfa>, text: Padded<'_>, from: usize) -> Result<Option<usize>, Overflow> {
    dfa.borrow_mut().start_before_end(text, from)
}

fn from_either(dfas: &[RefCell<Dfa>; 2], text: Padded<'_>, from: usize) -> Result<Option<Range<usize>>, Overflow> {
    let [whole, backward] = dfas;
    if from == 0
        && let Some(end) = from_start(whole, text)?
    {
        return Ok(Some(0..end));
    }
    Ok(from_end(backward, text, from)?.map(|start| start..text.len()))
}

impl Direct {
    /// `flanked` is the result of [`flanked`] for the pattern. Returns `None` if no strategy here suits the pattern.
    pub(super) fn new(node: &Rc<Node>, translation: Translation, flanked: Option<Flanked>) -> Option<Direct> {
        let strategy = match flanked {
            Some(flanked) if flanked.literal.size() <= 1000 => Strategy::Flanked(flanked),
            _ => Strategy::automaton(node, translation)?,
        };
        let is_handed_over = Cell::new(false);
        Some(Direct { strategy, node: Rc::clone(node), translation, library: OnceCell::new(), is_handed_over })
    }

    /// The library's engine for the same pattern, built on first use.
    pub(super) fn library(&self) -> &Automaton {
        let build = || Automaton::for_longest(self.translation.of(&self.node)).expect("the pattern is small");
        self.library.get_or_init(|| Box::new(build()))
    }

    #[inline(never)]
    fn hand_over(&self) -> &Automaton {
        self.is_handed_over.set(true);
        self.library()
    }

    /// Whether every match starts at the start of the text.
    #[inline]
    pub(super) fn is_anchored(&self) -> bool {
        matches!(
            self.strategy,
            Strategy::FromStart(_) | Strategy::Flanked(Flanked { before: Flank { is_anchored: true, .. }, .. })
        )
    }

    /// Whether the pattern matches anywhere in the text.
    #[inline(always)]
    pub fn is_match(&self, text: Padded<'_>) -> bool {
        match &self.strategy {
            Strategy::Anywhere(_) if self.is_handed_over.get() => self.hand_over().is_match(text),
            Strategy::Anywhere(roamer) => {
                roamer.is_match(text).unwrap_or_else(|Overflow| self.hand_over().is_match(text))
            }
            _ => self.find(text, 0).is_some(),
        }
    }

    /// The leftmost-longest match that starts at `from` or later. `from` must not be beyond the end of the text.
    #[inline(always)]
    pub fn find(&self, text: Padded<'_>, from: usize) -> Option<Range<usize>> {
        let found = match &self.strategy {
            Strategy::Flanked(flanked) => return flanked.find(text, from),
            _ if self.is_handed_over.get() => Err(Overflow),
            Strategy::FromStart(_) if from > 0 => Ok(None),
            Strategy::FromStart(dfa) => from_start(dfa, text).map(|end| Some(0..end?)),
            Strategy::FromEnd(dfa) => from_end(dfa, text, from).map(|start| Some(start?..text.len())),
            Strategy::FromEither(dfas) => from_either(dfas, text, from),
            Strategy::Anywhere(roamer) => roamer.find(text, from),
        };
        found.unwrap_or_else(|Overflow| self.hand_over().find(text, from))
    }

    /// The bytes that a non-empty text must start with in order to match, and the bytes that it must end with.
    pub(super) fn edge_bytes(&self) -> [ByteSet; 2] {
        match &self.strategy {
            Strategy::Flanked(flanked) => flanked.edge_bytes(),
            Strategy::FromStart(dfa) => [dfa.borrow().edge_bytes(), ByteSet::ALL],
            Strategy::FromEnd(dfa) => [ByteSet::ALL, dfa.borrow().edge_bytes()],
            Strategy::FromEither(_) | Strategy::Anywhere(_) => [ByteSet::ALL; 2],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::regex::syntax;
    use crate::value::Buffer;

    fn direct(pattern: &str) -> Direct {
        let node = syntax::parse(pattern.as_bytes(), Default::default()).unwrap().node;
        let translation = Translation { ignore_case: false, wide: false, captures: false, single_bytes: None };
        Direct::new(&node, translation, flanked(&node.items(), translation)).unwrap()
    }

    fn find(direct: &Direct, text: &str) -> Option<Range<usize>> {
        direct.find(Buffer::from(text.as_bytes()).padded(), 0)
    }

    #[test]
    fn everyday_patterns_never_build_the_librarys_engine() {
        let text = "  Common Var(size) 10.25 ";
        let cases =
            [(r"\).*", 17..25), (r".* Var\(", 0..13), ("^ +", 0..2), (" +$", 24..25), (r"[0-9]+\.[0-9]+", 19..24)];
        for (pattern, expected) in cases {
            let direct = direct(pattern);
            assert!((0..10_000).all(|_| find(&direct, text) == Some(expected.clone())), "{pattern}");
            assert!(direct.library.get().is_none(), "{pattern}");
        }
    }

    #[test]
    fn a_choice_of_anchored_arms_reads_only_the_ends() {
        let cases = [("  a b ", Some(0..2)), ("a b  ", Some(3..5)), ("a b", None), ("   ", Some(0..3)), ("", None)];
        for pattern in ["^ +| +$", "( +$|^ +)", "(^ +)|( +$)", "^ |^ +| $| +$"] {
            let direct = direct(pattern);
            assert!(matches!(direct.strategy, Strategy::FromEither(_)), "{pattern}");
            for (text, expected) in cases.clone() {
                assert_eq!(find(&direct, text), expected, "{pattern} in {text:?}");
            }
        }
        assert!(matches!(direct("^ +|a| +$").strategy, Strategy::Anywhere(_)));
    }

    #[test]
    fn a_search_that_would_be_quadratic_is_handed_over() {
        let direct = direct("a[ab]*c|d");
        assert_eq!(find(&direct, &("a".repeat(300_000) + "d")), Some(300_000..300_001));
        assert!(direct.is_handed_over.get());
    }

    #[test]
    fn a_long_run_that_leads_nowhere_is_not_walked_again_and_again() {
        let direct = direct("(ab|b+)c");
        assert_eq!(find(&direct, &("a".repeat(3_000_000) + "bc")), Some(2_999_999..3_000_002));
        assert!(direct.is_handed_over.get());
    }

    #[test]
    fn a_pattern_with_too_many_states_is_handed_over() {
        let (direct, mut rng) = (direct("^[ab]*a[ab]{9}c"), fastrand::Rng::with_seed(1));
        let text: String = (0..5000).map(|_| rng.choice(['a', 'b']).unwrap()).collect();
        assert_eq!(find(&direct, &(text + "abbbbbbbbbcc")), Some(0..5011));
        assert!(direct.is_handed_over.get());
    }
}
