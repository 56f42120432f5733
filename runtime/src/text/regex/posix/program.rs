//! Compiles a pattern to a Thompson NFA, stored as a list of states, and to a tree that gives the states of each part
//! of the pattern. For `a|b*`:
//!
//! ```text
//! 0: Fork 3    1: Take a    2: Jump 6    3: Fork 6    4: Take b    5: Jump 3    (6 is the match)
//! ```
//!
//! Invariant: the states of a part are contiguous. A part is entered only at its first state, and is left only to the
//! state after its last.

use std::ops::Range;

use regex_syntax::hir::{Class, Hir, HirKind};

use crate::system::scan::ByteSet;
use crate::text::chars;
use crate::text::regex::syntax::{self, Anchor, Named, Node, Symbol};
use crate::text::regex::translate::Translation;

const MOST_STATES: usize = 1 << 22;

/// A weighted count of the characters consumed within shortest-match operators. Lower is better. A character costs
/// `1 << 32` for the outermost such operator around it and 1 for each nested one, so the outermost always dominates.
pub type Cost = u64;

/// One step of a compiled pattern.
#[derive(Clone, Copy)]
pub enum State {
    /// Consumes a character of the set with the given index, adds the given cost, and goes on to the next state.
    Take(usize, Cost),
    /// Goes on to the next state if the anchor holds.
    Test(Anchor),
    /// Marks the entry to a child of a sequence, a choice or a repetition that contains groups.
    Enter,
    /// Starts a repetition with a shortest-match operator.
    Shorten,
    /// Goes on both to the next state and to the given state.
    Fork(usize),
    Jump(usize),
}

/// A part of the pattern, and the range of states that it was compiled to.
pub struct Fragment {
    pub states: Range<usize>,
    pub shape: Structure,
}

/// How a part is made of smaller parts, in as much detail as is needed to assign its groups.
pub enum Structure {
    /// A part that contains no group.
    Plain,
    /// A group. The range covers its own number and the numbers of the groups nested in it.
    Group(Range<usize>, Box<Fragment>),
    Sequence(Vec<Fragment>),
    Choice(Vec<Fragment>),
    /// A copy of the body for each iteration. If the repetition has no upper limit, the last copy loops.
    Repeat(Vec<Fragment>),
}

#[derive(Default)]
struct Set {
    /// The members that are single bytes: ASCII, and bytes that are not part of a character.
    bytes: ByteSet,
    characters: Vec<(char, char)>,
}

impl Set {
    /// The set that `hir` matches. `hir` must match exactly one byte or one character.
    fn of(hir: &Hir, is_wide: bool) -> Set {
        let (mut bytes, mut characters) = (Vec::new(), Vec::new());
        for item in if let HirKind::Alternation(items) = hir.kind() { items } else { std::slice::from_ref(hir) } {
            match item.kind() {
                HirKind::Literal(literal) => match chars::decode(&literal.0).filter(|_| is_wide) {
                    Some(character) => characters.push((character, character)),
                    None => bytes.extend(&literal.0),
                },
                HirKind::Class(Class::Bytes(class)) => bytes.extend(class.iter().flat_map(|it| it.start()..=it.end())),
                HirKind::Class(Class::Unicode(class)) => {
                    characters.extend(class.iter().map(|it| (it.start(), it.end())))
                }
                _ => {}
            }
        }
        let ascii = characters.iter().flat_map(|&(first, last)| first..=last.min('\x7F'));
        Set { bytes: ascii.map(|character| character as u8).chain(bytes).collect(), characters }
    }

    #[inline]
    fn contains(&self, unit: Symbol) -> bool {
        match unit {
            Symbol::Byte(byte) => self.bytes.contains(byte),
            Symbol::Char(character) => {
                let position = self.characters.partition_point(|&(_, last)| last < character);
                self.characters.get(position).is_some_and(|&(first, _)| first <= character)
            }
        }
    }
}

/// A compiled pattern: its states, the tree of its parts, and its sets of characters.
pub struct Bytecode {
    /// Reaching the state after the last is a match.
    pub states: Vec<State>,
    pub whole: Fragment,
    pub groups: usize,
    sets: Vec<Set>,
    word: Set,
    translation: Translation,
    /// Maps a literal or class node to its index in `sets`, so that the copies of a repetition's body share their sets.
    set_of_node: hashbrown::HashMap<*const Node, usize>,
}

impl Bytecode {
    /// Returns `None` if the pattern is too big.
    pub fn new(node: &Node, translation: Translation) -> Option<Bytecode> {
        let word = Node::Class(Box::new(syntax::Class { named: vec![Named::Word], ..Default::default() }));
        let mut program = Bytecode {
            states: Vec::new(),
            whole: Fragment { states: 0..0, shape: Structure::Plain },
            groups: node.last_group() as usize,
            sets: Vec::new(),
            word: Set::default(),
            translation,
            set_of_node: Default::default(),
        };
        if node.has_word_edges() {
            program.word = Set::of(&Translation { ignore_case: false, ..translation }.of(&word), translation.wide);
        }
        program.whole = program.add(node, 0)?;
        Some(program)
    }

    /// Adds a state whose target is not known yet, and returns its position.
    fn reserve(&mut self) -> usize {
        self.states.push(State::Jump(0));
        self.states.len() - 1
    }

    fn add_set(&mut self, node: &Node, cost: Cost) {
        let mut add = |set: Set| {
            self.sets.push(set);
            self.sets.len() - 1
        };
        match node {
            Node::Literal(Symbol::Char(character)) if !character.is_ascii() && !self.translation.wide => {
                for byte in character.to_string().bytes() {
                    self.states.push(State::Take(add(Set::of(&Hir::literal([byte]), false)), cost));
                }
            }
            _ => {
                let set = || add(Set::of(&self.translation.of(node), self.translation.wide));
                self.states.push(State::Take(*self.set_of_node.entry(node).or_insert_with(set), cost));
            }
        }
    }

    fn add(&mut self, node: &Node, cost: Cost) -> Option<Fragment> {
        let start = Some(self.states.len()).filter(|&start| start < MOST_STATES)?;
        let shape = match node {
            Node::Literal(_) | Node::Class(_) => {
                self.add_set(node, cost);
                Structure::Plain
            }
            Node::Anchor(anchor) => {
                self.states.push(State::Test(*anchor));
                Structure::Plain
            }
            &Node::Group(number, ref inner) => {
                Structure::Group(number as usize..node.last_group() as usize + 1, Box::new(self.add(inner, cost)?))
            }
            Node::Sequence(nodes) => {
                let is_marked = node.has_groups();
                Structure::Sequence(nodes.iter().map(|it| self.add_inner(it, cost, is_marked)).collect::<Option<_>>()?)
            }
            Node::Choice(nodes) => self.add_choice(nodes, cost, node.has_groups())?,
            &Node::Repeat { ref node, min, max, greedy } => {
                self.states.extend((!greedy).then_some(State::Shorten));
                let weight = if cost == 0 { 1 << 32 } else { 1 };
                self.add_repeat(node, min, max, if greedy { cost } else { cost + weight })?
            }
        };
        Some(Fragment {
            states: start..self.states.len(),
            shape: if node.has_groups() { shape } else { Structure::Plain },
        })
    }

    fn add_inner(&mut self, node: &Node, cost: Cost, is_marked: bool) -> Option<Fragment> {
        self.states.extend(is_marked.then_some(State::Enter));
        self.add(node, cost)
    }

    fn add_choice(&mut self, nodes: &[Node], cost: Cost, is_marked: bool) -> Option<Structure> {
        let (last, others) = nodes.split_last()?;
        let (mut parts, mut jumps) = (Vec::new(), Vec::new());
        for node in others {
            let fork = self.reserve();
            parts.push(self.add_inner(node, cost, is_marked)?);
            jumps.push(self.reserve());
            self.states[fork] = State::Fork(self.states.len());
        }
        parts.push(self.add_inner(last, cost, is_marked)?);
        for jump in jumps {
            self.states[jump] = State::Jump(self.states.len());
        }
        Some(Structure::Choice(parts))
    }

    fn add_repeat(&mut self, body: &Node, min: u32, max: Option<u32>, cost: Cost) -> Option<Structure> {
        // gawk assigns the groups of `x{2,}` as if it were written `x{2}x*`.
        if min > 1 && max.is_none() {
            let half = |(min, max)| {
                let start = self.states.len() + 1;
                self.states.push(State::Enter);
                let shape = self.add_repeat(body, min, max, cost)?;
                Some(Fragment { states: start..self.states.len(), shape })
            };
            return [(min, Some(min)), (0, None)].into_iter().map(half).collect::<Option<_>>().map(Structure::Sequence);
        }
        let (mut copies, mut forks) = (Vec::new(), Vec::new());
        for number in 0..max.unwrap_or(min + 1) {
            if number >= min {
                forks.push(self.reserve());
            }
            copies.push(self.add_inner(body, cost, body.has_groups())?);
        }
        if max.is_none() {
            self.states.push(State::Jump(forks[0]));
        }
        for fork in forks {
            self.states[fork] = State::Fork(self.states.len());
        }
        Some(Structure::Repeat(copies))
    }

    /// The character at `at`, and its length. ASCII is given as a byte.
    #[inline]
    pub fn unit_at(&self, text: &[u8], at: usize) -> Option<(Symbol, usize)> {
        let byte = *text.get(at)?;
        let wide = (self.translation.wide && !byte.is_ascii()).then(|| chars::decode(&text[at..])).flatten();
        Some(wide.map_or((Symbol::Byte(byte), 1), |character| (Symbol::Char(character), character.len_utf8())))
    }

    /// The character that ends at `at`, and its length.
    #[inline]
    fn unit_before(&self, text: &[u8], at: usize) -> Option<(Symbol, usize)> {
        let byte = *text.get(at.checked_sub(1)?)?;
        let ends_here = |len: usize| self.unit_at(text, at - len).filter(|&(_, found)| found == len);
        let wide = (self.translation.wide && !byte.is_ascii()).then(|| (2..=at.min(4)).find_map(ends_here)).flatten();
        Some(wide.unwrap_or((Symbol::Byte(byte), 1)))
    }

    /// Whether `unit` is in the set that a [`State::Take`] names.
    #[inline]
    pub fn takes(&self, set: usize, unit: Symbol) -> bool {
        self.sets[set].contains(unit)
    }

    /// Whether the anchor holds at byte `at` of the text.
    pub fn holds(&self, anchor: Anchor, text: &[u8], at: usize) -> bool {
        let is_word = |unit: Option<(Symbol, usize)>| unit.is_some_and(|(unit, _)| self.word.contains(unit));
        let sides = || (is_word(self.unit_before(text, at)), is_word(self.unit_at(text, at)));
        match anchor {
            Anchor::Start => at == 0,
            Anchor::End => at == text.len(),
            Anchor::WordEdge => matches!(sides(), (true, false) | (false, true)),
            Anchor::NotWordEdge => matches!(sides(), (true, true) | (false, false)),
            Anchor::WordStart => sides() == (false, true),
            Anchor::WordEnd => sides() == (true, false),
        }
    }
}
