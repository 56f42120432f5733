//! A pattern as a list of states, and the tree of its parts.
//!
//! Invariant: a part is a range of states. It is entered only at the first, and left only to the one
//! after the last.

use std::ops::Range;

use regex_syntax::hir::{Class, Hir, HirKind};

use crate::chars;
use crate::regex::syntax::{self, Anchor, Named, Node, Unit};
use crate::regex::translate::Translation;
use crate::scan::ByteSet;

const MOST_STATES: usize = 1 << 22;

/// What the shortest-match operators have taken. A character within two of them counts for both, but any
/// number of them within the inner one matter less than one within the outer.
pub type Cost = u64;

#[derive(Clone, Copy)]
pub enum State {
    /// Takes a character of the set at this position, at this cost, and goes on to the next state.
    Take(usize, Cost),
    /// Goes on to the next state if the anchor holds.
    Test(Anchor),
    /// Starts a repetition with a shortest-match operator.
    Shorten,
    /// Goes on to the next state, or to this one.
    Fork(usize),
    Jump(usize),
}

pub struct Part {
    pub states: Range<usize>,
    pub shape: Shape,
}

pub enum Shape {
    /// There is no group within it.
    Plain,
    Group(usize, Box<Part>),
    Sequence(Vec<Part>),
    /// Each but the last comes after a fork.
    Choice(Vec<Part>),
    /// Copies of the body, of which all but `required` come after a fork. With `loops`, the last repeats.
    Repeat {
        copies: Vec<Part>,
        required: usize,
        loops: bool,
    },
}

#[derive(Default)]
struct Set {
    /// ASCII, and bytes that are no part of a character.
    bytes: ByteSet,
    characters: Vec<(char, char)>,
}

impl Set {
    /// `hir` must match one byte or one character.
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
    fn contains(&self, unit: Unit) -> bool {
        match unit {
            Unit::Byte(byte) => self.bytes.contains(byte),
            Unit::Char(character) => {
                let position = self.characters.partition_point(|&(_, last)| last < character);
                self.characters.get(position).is_some_and(|&(first, _)| first <= character)
            }
        }
    }
}

pub struct Program {
    /// Reaching the state after the last is a match.
    pub states: Vec<State>,
    pub whole: Part,
    pub groups: usize,
    /// For each state and the one after the last: the forks and jumps that lead to it from elsewhere than
    /// the state before, and how many forks come before it.
    pub sources: Vec<Vec<usize>>,
    pub forks_before: Vec<usize>,
    sets: Vec<Set>,
    word: Set,
    translation: Translation,
    /// The position in `sets` of each node's, so that the copies of a repetition share them.
    set_of_node: hashbrown::HashMap<*const Node, usize>,
}

impl Program {
    /// Returns `None` if the pattern is too big.
    pub fn new(node: &Node, translation: Translation) -> Option<Program> {
        let word = Node::Class(syntax::Class { named: vec![Named::Word], ..Default::default() });
        let mut program = Program {
            states: Vec::new(),
            whole: Part { states: 0..0, shape: Shape::Plain },
            groups: 0,
            sources: Vec::new(),
            forks_before: vec![0],
            sets: Vec::new(),
            word: Set::default(),
            translation,
            set_of_node: Default::default(),
        };
        if node.has_word_edges() {
            program.word = Set::of(&Translation { ignore_case: false, ..translation }.of(&word), translation.wide);
        }
        program.whole = program.add(node, 0)?;
        program.sources.resize(program.states.len() + 1, Vec::new());
        for (position, state) in program.states.iter().enumerate() {
            if let State::Fork(target) | State::Jump(target) = *state {
                program.sources[target].push(position);
            }
            program.forks_before.push(program.forks_before[position] + usize::from(matches!(state, State::Fork(_))));
        }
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
            Node::Literal(Unit::Char(character)) if !character.is_ascii() && !self.translation.wide => {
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

    fn add(&mut self, node: &Node, cost: Cost) -> Option<Part> {
        let start = Some(self.states.len()).filter(|&start| start < MOST_STATES)?;
        let shape = match node {
            Node::Literal(_) | Node::Class(_) => {
                self.add_set(node, cost);
                Shape::Plain
            }
            Node::Anchor(anchor) => {
                self.states.push(State::Test(*anchor));
                Shape::Plain
            }
            Node::Group(number, inner) => {
                self.groups = self.groups.max(*number as usize);
                Shape::Group(*number as usize, Box::new(self.add(inner, cost)?))
            }
            Node::Sequence(nodes) => Shape::Sequence(nodes.iter().map(|it| self.add(it, cost)).collect::<Option<_>>()?),
            Node::Choice(nodes) => self.add_choice(nodes, cost)?,
            &Node::Repeat { ref node, min, max, greedy } => {
                self.states.extend((!greedy).then_some(State::Shorten));
                let weight = if cost == 0 { 1 << 32 } else { 1 };
                self.add_repeat(
                    node,
                    min as usize,
                    max.map(|max| max as usize),
                    if greedy { cost } else { cost + weight },
                )?
            }
        };
        let has_groups = match &shape {
            Shape::Sequence(parts) | Shape::Choice(parts) | Shape::Repeat { copies: parts, .. } => {
                parts.iter().any(|part| !matches!(part.shape, Shape::Plain))
            }
            _ => true,
        };
        Some(Part { states: start..self.states.len(), shape: if has_groups { shape } else { Shape::Plain } })
    }

    fn add_choice(&mut self, nodes: &[Node], cost: Cost) -> Option<Shape> {
        let (last, others) = nodes.split_last()?;
        let (mut parts, mut jumps) = (Vec::new(), Vec::new());
        for node in others {
            let fork = self.reserve();
            parts.push(self.add(node, cost)?);
            jumps.push(self.reserve());
            self.states[fork] = State::Fork(self.states.len());
        }
        parts.push(self.add(last, cost)?);
        for jump in jumps {
            self.states[jump] = State::Jump(self.states.len());
        }
        Some(Shape::Choice(parts))
    }

    fn add_repeat(&mut self, body: &Node, min: usize, max: Option<usize>, cost: Cost) -> Option<Shape> {
        let (mut copies, mut forks) = (Vec::new(), Vec::new());
        for number in 0..max.unwrap_or(min + 1) {
            if number >= min {
                forks.push(self.reserve());
            }
            copies.push(self.add(body, cost)?);
        }
        if max.is_none() {
            self.states.push(State::Jump(forks[0]));
        }
        for fork in forks {
            self.states[fork] = State::Fork(self.states.len());
        }
        Some(Shape::Repeat { copies, required: min, loops: max.is_none() })
    }

    /// The character at `at`, and its length. ASCII is given as a byte.
    #[inline]
    pub fn unit_at(&self, text: &[u8], at: usize) -> Option<(Unit, usize)> {
        let byte = *text.get(at)?;
        let wide = (self.translation.wide && !byte.is_ascii()).then(|| chars::decode(&text[at..])).flatten();
        Some(wide.map_or((Unit::Byte(byte), 1), |character| (Unit::Char(character), character.len_utf8())))
    }

    /// The character that ends at `at`, and its length.
    #[inline]
    pub fn unit_before(&self, text: &[u8], at: usize) -> Option<(Unit, usize)> {
        let byte = *text.get(at.checked_sub(1)?)?;
        let ends_here = |len: usize| self.unit_at(text, at - len).filter(|&(_, found)| found == len);
        let wide = (self.translation.wide && !byte.is_ascii()).then(|| (2..=at.min(4)).find_map(ends_here)).flatten();
        Some(wide.unwrap_or((Unit::Byte(byte), 1)))
    }

    #[inline]
    pub fn takes(&self, set: usize, unit: Unit) -> bool {
        self.sets[set].contains(unit)
    }

    pub fn holds(&self, anchor: Anchor, text: &[u8], at: usize) -> bool {
        let is_word = |unit: Option<(Unit, usize)>| unit.is_some_and(|(unit, _)| self.word.contains(unit));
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
