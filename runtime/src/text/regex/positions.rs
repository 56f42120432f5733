//! A small pattern as Glushkov's automaton: a *position* for each byte or anchor in it, and which may follow which.
//!
//! A set of positions is one integer, which makes this quick to build.

use super::syntax::{Anchor, Node, Symbol};
use super::translate::Translation;
use crate::system::scan::ByteSet;

/// The positions that may come next, one bit for each.
pub type Set = u128;

/// In a set, marks that the match may end here.
pub const ACCEPT: Set = 1 << 127;
/// The bits from here on are not positions.
pub const MOST_POSITIONS: usize = 126;
/// Bounds the copying of repetitions that have no position.
const MOST_NODES: usize = 1000;

/// The automaton, for reading the text forwards or backwards.
#[derive(Default)]
pub struct Positions {
    /// For each position, the bytes that it takes, which for an anchor are none, and what may follow it.
    pub steps: Vec<(ByteSet, Set)>,
    pub first: Set,
    /// The anchors that hold at the edge of the text where reading starts, and those that hold at the other.
    pub near: Set,
    pub far: Set,
}

/// A piece of the pattern whose inner links have been made.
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
    /// Returns `None` if the pattern is too big, or has a shortest-match operator or the edge of a word.
    pub fn new(node: &Node, translation: Translation, is_backward: bool) -> Option<Positions> {
        let mut builder = Builder { positions: Positions::default(), translation, is_backward, nodes: 0 };
        let whole = builder.add(node)?;
        builder.positions.first = builder.then(whole, Piece { first: ACCEPT, last: 0, may_be_empty: false }).first;
        Some(builder.positions)
    }

    /// The bytes that the positions of `set` take.
    pub fn bytes_of(&self, set: Set) -> ByteSet {
        members(set).fold(ByteSet::default(), |all, position| all | self.steps[position].0)
    }

    /// `set`, and all that it leads to through the `anchors`.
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

    /// `earlier` and then `later`, in the order of reading.
    fn then(&mut self, earlier: Piece, later: Piece) -> Piece {
        self.link(earlier.last, later.first);
        Piece {
            first: earlier.first | if earlier.may_be_empty { later.first } else { 0 },
            last: later.last | if later.may_be_empty { earlier.last } else { 0 },
            may_be_empty: earlier.may_be_empty && later.may_be_empty,
        }
    }

    /// `left` and then `right`, in the order of the text.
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
