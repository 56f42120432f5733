//! Builds the Glushkov automaton of a small pattern, which is the NFA behind [`super::dfa`].
//!
//! Each byte, class or anchor in the pattern is a *position*, and the automaton records which positions may follow each
//! position. For `ab+c`:
//!
//! ```text
//! position       0: a    1: b      2: c
//! followed by    {1}     {1, 2}    {ACCEPT}        first = {0}
//! ```
//!
//! A set of positions is one integer, which makes the automaton quick to build.

use super::syntax::{Anchor, Node, Symbol};
use super::translate::Translation;
use crate::system::scan::ByteSet;

/// A set of positions, with one bit for each.
pub type Set = u128;

/// A flag in a [`Set`]: the match may end here.
pub const ACCEPT: Set = 1 << 127;
/// The most positions that a pattern may have. The two higher bits of a [`Set`] are flags.
pub const MOST_POSITIONS: usize = 126;
/// The most nodes that are visited. It bounds the copying of a repetition that has no positions, such as `(){9999}`.
const MOST_NODES: usize = 1000;

/// The automaton, for reading the text forwards or backwards.
#[derive(Default)]
pub struct Positions {
    /// For each position, the bytes that it matches (none for an anchor) and the positions that may follow it.
    pub steps: Vec<(ByteSet, Set)>,
    pub first: Set,
    /// The positions of the anchors for the edge where reading starts: `^` when reading forwards, or `$` backwards.
    pub near: Set,
    /// The positions of the anchors for the opposite edge.
    pub far: Set,
}

/// A subpattern whose inner transitions have been added, with the positions that can start and end its matches.
#[derive(Clone, Copy)]
struct Piece {
    first: Set,
    last: Set,
    may_be_empty: bool,
}

const EMPTY: Piece = Piece { first: 0, last: 0, may_be_empty: true };

/// The number of each position in `set`.
pub fn members(set: Set) -> impl Iterator<Item = usize> {
    let mut left = set & ((1 << MOST_POSITIONS) - 1);
    std::iter::from_fn(move || {
        let position = (left != 0).then(|| left.trailing_zeros() as usize)?;
        left &= left - 1;
        Some(position)
    })
}

impl Positions {
    /// Returns `None` if the pattern is too big, or has a shortest-match operator or a word boundary.
    pub fn new(node: &Node, translation: Translation, is_backward: bool) -> Option<Positions> {
        let mut builder = Builder { positions: Positions::default(), translation, is_backward, nodes: 0 };
        let whole = builder.add(node)?;
        builder.positions.first = builder.then(whole, Piece { first: ACCEPT, last: 0, may_be_empty: false }).first;
        Some(builder.positions)
    }

    /// The bytes that any position of `set` matches.
    pub fn bytes_of(&self, set: Set) -> ByteSet {
        members(set).fold(ByteSet::default(), |all, position| all | self.steps[position].0)
    }

    /// The closure of `set`: adds every position that can be reached by passing only through the positions in
    /// `anchors`.
    pub fn through(&self, mut set: Set, anchors: Set) -> Set {
        loop {
            let wider = members(set & anchors).fold(set, |wider, anchor| wider | self.steps[anchor].1);
            if std::mem::replace(&mut set, wider) == wider {
                return set;
            }
        }
    }
}

struct Builder {
    positions: Positions,
    translation: Translation,
    is_backward: bool,
    nodes: usize,
}

impl Builder {
    fn position(&mut self, bytes: ByteSet) -> Option<Piece> {
        let number = Some(self.positions.steps.len()).filter(|&number| number < MOST_POSITIONS)?;
        self.positions.steps.push((bytes, 0));
        Some(Piece { first: 1 << number, last: 1 << number, may_be_empty: false })
    }

    fn link(&mut self, from: Set, to: Set) {
        for position in members(from) {
            self.positions.steps[position].1 |= to;
        }
    }

    /// Concatenates two pieces that are given in the order of reading.
    fn then(&mut self, earlier: Piece, later: Piece) -> Piece {
        self.link(earlier.last, later.first);
        Piece {
            first: earlier.first | if earlier.may_be_empty { later.first } else { 0 },
            last: later.last | if later.may_be_empty { earlier.last } else { 0 },
            may_be_empty: earlier.may_be_empty && later.may_be_empty,
        }
    }

    /// Concatenates two pieces that are given in the order of the text, which reading backwards reverses.
    fn beside(&mut self, left: Piece, right: Piece) -> Piece {
        if self.is_backward { self.then(right, left) } else { self.then(left, right) }
    }

    fn add(&mut self, node: &Node) -> Option<Piece> {
        self.nodes = Some(self.nodes + 1).filter(|&nodes| nodes <= MOST_NODES)?;
        match node {
            Node::Literal(Symbol::Char(character)) if !character.is_ascii() => {
                character.encode_utf8(&mut [0; 4]).bytes().try_fold(EMPTY, |left, byte| {
                    let right = self.position(ByteSet::from_iter([byte]))?;
                    Some(self.beside(left, right))
                })
            }
            Node::Literal(_) | Node::Class(_) => self.position(self.translation.one_byte(node)?),
            Node::Anchor(anchor @ (Anchor::Start | Anchor::End)) => {
                let piece = self.position(ByteSet::default())?;
                let is_near = (*anchor == Anchor::End) == self.is_backward;
                *if is_near { &mut self.positions.near } else { &mut self.positions.far } |= piece.first;
                Some(piece)
            }
            Node::Anchor(_) | Node::Repeat { greedy: false, .. } => None,
            Node::Group(_, inner) => self.add(inner),
            Node::Repeat { node, min, max, .. } => self.repeat(node, *min, *max),
            Node::Sequence(nodes) => nodes.iter().try_fold(EMPTY, |left, node| {
                let right = self.add(node)?;
                Some(self.beside(left, right))
            }),
            Node::Choice(nodes) => nodes.iter().try_fold(Piece { may_be_empty: false, ..EMPTY }, |all, node| {
                let Piece { first, last, may_be_empty } = self.add(node)?;
                let may_be_empty = may_be_empty || all.may_be_empty;
                Some(Piece { first: all.first | first, last: all.last | last, may_be_empty })
            }),
        }
    }

    fn repeat(&mut self, body: &Node, min: u32, max: Option<u32>) -> Option<Piece> {
        let copies = max.unwrap_or(min.max(1));
        (1..=copies).try_fold(EMPTY, |earlier, number| {
            let mut copy = self.add(body)?;
            copy.may_be_empty |= number > min;
            if max.is_none() && number == copies {
                self.link(copy.last, copy.first);
            }
            Some(self.then(earlier, copy))
        })
    }
}
