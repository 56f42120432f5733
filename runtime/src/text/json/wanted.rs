//! Finds a known set of paths during the pass that validates a JSON value, so that reading them needs no second pass.
//! The results are the same as those of [`Index::find`](super::Index::find).
//!
//! Every reading of every path is a branch of one trie. The path `a.b` has two readings:
//!
//! ```text
//! root --"a.b"--> node 1                    preferred
//! root --"a"----> node 2 --"b"--> node 3
//! ```
//!
//! A scan walks the trie along with the text, and *stamps* each node that it reaches with the position of the node's
//! value. Positions keep growing from one scan to the next, as if all the texts were joined, so the stamps never need
//! clearing. A stamp is current only if it is later than its parent's stamp, and the parent's is current too.

use std::ops::Range;

use hashbrown::HashMap;

use super::key_cache::KeyCache;
use super::path::{Segment, first_steps, is_boundary, readings};
use super::{Name, Next, Scanner, push_unescaped};
use crate::value::Buffer;

/// The most dots and opening brackets that a path may have. Each can double the number of readings.
const MOST_BOUNDARIES: usize = 6;
const ROOT: usize = 0;

/// A node of the trie. `keys` and `positions` map a member's name to the index of a child node.
#[derive(Default)]
struct Node {
    parent: usize,
    keys: Vec<(Box<[u8]>, usize)>,
    positions: Vec<(usize, usize)>,
    /// The union of the [`signature`]s of `keys`: a one-word Bloom filter that rejects most other keys.
    signatures: u64,
}

/// Where a node's value was last seen. `start` is the offset in the text plus the base of that scan.
#[derive(Clone, Copy, Default)]
struct Stamp {
    start: u64,
    len: usize,
}

/// The paths to look for, and where the last scan found them.
pub struct Wanted {
    nodes: Vec<Node>,
    stamps: Vec<Stamp>,
    /// For each node, the keys of the last objects that were found there.
    caches: Vec<KeyCache>,
    /// For each path, the nodes at which its readings end, in order of preference.
    ends: Vec<Vec<usize>>,
    numbers: HashMap<Box<[u8]>, usize>,
    /// The base that the last scan added to the offsets in its stamps.
    base: u64,
    /// The base for the next scan, which is beyond every existing stamp.
    next_base: u64,
}

impl Default for Wanted {
    fn default() -> Wanted {
        let (nodes, stamps, caches) = (vec![Node::default()], vec![Stamp::default()], vec![KeyCache::default()]);
        Wanted { nodes, stamps, caches, ends: Vec::new(), numbers: HashMap::new(), base: 0, next_base: 1 }
    }
}

/// Hashes the length and the first byte of `key` to one bit of a word.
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

    /// The child for the member of `text` that has `name`.
    #[inline(always)]
    fn by_name(&self, text: &[u8], name: Name) -> Option<usize> {
        match name {
            Name::Key(key, false) => self.by_key(&text[key]),
            Name::Key(key, true) => self.by_escaped_key(&text[key]),
            Name::Position(position) => self.by_position(position),
        }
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

    /// Adds `path` to the paths that later scans look for, and returns its number. Returns `None` if the path has too
    /// many levels, or has a negative index.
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
        self.caches.push(KeyCache::default());
        self.caches[parent] = KeyCache::default();
        new
    }

    /// Scans a value as [`Scanner::value`] does, and also records where the wanted paths are.
    #[inline]
    pub fn scan(&mut self, scanner: &mut Scanner<'_>, at: usize) -> Option<usize> {
        self.base = self.next_base;
        self.next_base += scanner.text.len() as u64 + 1;
        self.stamps[ROOT].start = self.base;
        self.value(scanner, ROOT, at, 0)
    }

    /// The byte range at which the last scan found path `number`.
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

    #[inline(always)]
    fn value(&mut self, scanner: &mut Scanner<'_>, node: usize, at: usize, depth: usize) -> Option<usize> {
        match scanner.byte(at) {
            b'{' if !self.nodes[node].is_leaf() => self.object(scanner, node, at, depth),
            b'[' if !self.nodes[node].is_leaf() => self.array(scanner, node, at, depth),
            _ => scanner.value(at, depth),
        }
    }

    /// Scans the value of a member at `start`, and stamps the member's node if it has one.
    #[inline(always)]
    fn member(&mut self, scanner: &mut Scanner<'_>, node: Option<usize>, start: usize, depth: usize) -> Option<usize> {
        let Some(node) = node else { return scanner.value(start, depth) };
        let end = self.value(scanner, node, start, depth)?;
        self.stamps[node] = Stamp { start: self.base + start as u64, len: end - start };
        Some(end)
    }

    #[inline(never)]
    fn array(&mut self, scanner: &mut Scanner<'_>, node: usize, at: usize, depth: usize) -> Option<usize> {
        scanner.container(at, depth, |scanner, name, start| {
            self.member(scanner, self.nodes[node].by_name(scanner.text, name), start, depth + 1)
        })
    }

    /// The trie has few levels, so `depth` needs no check here.
    #[inline(never)]
    fn object(&mut self, scanner: &mut Scanner<'_>, node: usize, at: usize, depth: usize) -> Option<usize> {
        let (mut at, mut position) = (at + 1, 0);
        loop {
            let (child, start) = match self.caches[node].get(position, scanner.text, at) {
                Some(hit) => hit,
                None => match scanner.next_member(at, position, true)? {
                    Next::End(end) => return Some(end),
                    Next::Member(name, start) => {
                        let child = self.nodes[node].by_name(scanner.text, name);
                        self.caches[node].set(position, scanner.text, at..start, child);
                        (child, start)
                    }
                },
            };
            at = self.member(scanner, child, start, depth + 1)?;
            position += 1;
        }
    }
}
