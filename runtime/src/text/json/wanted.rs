//! Finds a set of paths in the one pass that checks a value. It gives the answers of [`Index::find`](super::Index::find).
//!
//! Every way to read each path is a branch of one tree. A scan stamps each node that it meets with the place of its
//! value, counted through all scans, so nothing is cleared between them: a stamp holds only if it follows its parent's.

use std::ops::Range;

use hashbrown::HashMap;

use super::path::{Segment, first_steps, is_boundary, readings};
use super::{Name, Scanner, push_unescaped};
use crate::value::Buffer;

/// Each boundary doubles the ways to read a path.
const MOST_BOUNDARIES: usize = 6;
const ROOT: usize = 0;

#[derive(Default)]
struct Node {
    parent: usize,
    keys: Vec<(Box<[u8]>, usize)>,
    positions: Vec<(usize, usize)>,
    /// A bit for the [`signature`] of each key, which rules out most others.
    signatures: u64,
}

#[derive(Clone, Copy, Default)]
struct Stamp {
    start: u64,
    len: usize,
}

/// The paths to look for, and where the last scan found them.
pub struct Wanted {
    nodes: Vec<Node>,
    stamps: Vec<Stamp>,
    /// For each path, the nodes that it may end at, the preferred first.
    ends: Vec<Vec<usize>>,
    numbers: HashMap<Box<[u8]>, usize>,
    /// What the offsets of the last scan were counted from, and what those of the next will be.
    base: u64,
    next_base: u64,
}

impl Default for Wanted {
    fn default() -> Wanted {
        let (nodes, stamps) = (vec![Node::default()], vec![Stamp::default()]);
        Wanted { nodes, stamps, ends: Vec::new(), numbers: HashMap::new(), base: 0, next_base: 1 }
    }
}

#[inline(always)]
fn signature(key: &[u8]) -> u64 {
    1 << ((key.len() + 7 * usize::from(key.first().copied().unwrap_or(0))) % 64)
}

impl Node {
    #[inline(always)]
    fn by_key(&self, key: &[u8]) -> Option<usize> {
        if self.signatures & signature(key) == 0 {
            return None;
        }
        self.keys.iter().find(|(known, _)| **known == *key).map(|&(_, child)| child)
    }

    #[cold]
    fn by_escaped_key(&self, content: &[u8]) -> Option<usize> {
        let mut key = Buffer::default();
        push_unescaped(&mut key, content);
        self.by_key(&key)
    }

    #[inline(always)]
    fn by_position(&self, position: usize) -> Option<usize> {
        self.positions.iter().find(|&&(known, _)| known == position).map(|&(_, child)| child)
    }

    fn is_leaf(&self) -> bool {
        self.keys.is_empty() && self.positions.is_empty()
    }
}

impl Wanted {
    /// How many paths there are.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The number of a path that has been added.
    pub fn number_of(&self, path: &[u8]) -> Option<usize> {
        self.numbers.get(path).copied()
    }

    /// Has later scans look for `path`, and gives its number. One that is deep, or counts from an end, gets none.
    pub fn add(&mut self, path: &[u8]) -> Option<usize> {
        let boundaries = path.iter().filter(|&&byte| is_boundary(byte)).count();
        if boundaries > MOST_BOUNDARIES || path.windows(2).any(|pair| pair == b"[-") {
            return None;
        }
        if !self.numbers.contains_key(path) {
            let mut ends = Vec::new();
            readings(path).for_each(|path| self.grow(ROOT, path, &mut ends));
            self.numbers.insert(path.into(), self.ends.len());
            self.ends.push(ends);
        }
        self.number_of(path)
    }

    fn grow(&mut self, parent: usize, path: &[u8], ends: &mut Vec<usize>) {
        for (step, rest) in first_steps(path) {
            let child = self.child(parent, step);
            match rest {
                Some(rest) => self.grow(child, rest, ends),
                None => ends.push(child),
            }
        }
    }

    fn child(&mut self, parent: usize, step: Segment<'_>) -> usize {
        let new = self.nodes.len();
        let node = &mut self.nodes[parent];
        match step {
            Segment::Key(ref key) if let Some(known) = node.by_key(key) => return known,
            Segment::Position(position) if let Some(known) = node.by_position(position.unsigned_abs()) => return known,
            Segment::Key(key) => {
                node.signatures |= signature(&key);
                node.keys.push((key.into(), new));
            }
            Segment::Position(position) => node.positions.push((position.unsigned_abs(), new)),
        }
        self.nodes.push(Node { parent, ..Node::default() });
        self.stamps.push(Stamp::default());
        new
    }

    /// [`Scanner::value`], which also notes where the paths are.
    #[inline]
    pub fn scan(&mut self, scanner: &mut Scanner<'_>, at: usize) -> Option<usize> {
        self.base = self.next_base;
        self.next_base += scanner.text.len() as u64 + 1;
        self.stamps[ROOT].start = self.base;
        Scan { nodes: &self.nodes, stamps: &mut self.stamps, base: self.base }.value(scanner, ROOT, at, 0)
    }

    /// Where the last scan found the path of this number.
    #[inline]
    pub fn find(&self, number: usize) -> Option<Range<usize>> {
        let is_current = |mut node: usize| {
            while node != ROOT && self.stamps[node].start > self.stamps[self.nodes[node].parent].start {
                node = self.nodes[node].parent;
            }
            node == ROOT
        };
        let stamp = self.stamps[*self.ends[number].iter().find(|&&end| is_current(end))?];
        let start = (stamp.start - self.base) as usize;
        Some(start..start + stamp.len)
    }
}

struct Scan<'a> {
    nodes: &'a [Node],
    stamps: &'a mut [Stamp],
    base: u64,
}

impl Scan<'_> {
    #[inline(always)]
    fn value(&mut self, scanner: &mut Scanner<'_>, node: usize, at: usize, depth: usize) -> Option<usize> {
        if matches!(scanner.byte(at), b'{' | b'[') && !self.nodes[node].is_leaf() {
            self.container(scanner, node, at, depth)
        } else {
            scanner.value(at, depth)
        }
    }

    #[inline(never)]
    fn container(&mut self, scanner: &mut Scanner<'_>, node: usize, at: usize, depth: usize) -> Option<usize> {
        let node = &self.nodes[node];
        scanner.container(at, depth, |scanner, name, start| {
            let child = match name {
                Name::Key(key, false) => node.by_key(&scanner.text[key]),
                Name::Key(key, true) => node.by_escaped_key(&scanner.text[key]),
                Name::Position(position) => node.by_position(position),
            };
            let Some(child) = child else { return scanner.value(start, depth + 1) };
            let end = self.value(scanner, child, start, depth + 1)?;
            self.stamps[child] = Stamp { start: self.base + start as u64, len: end - start };
            Some(end)
        })
    }
}
