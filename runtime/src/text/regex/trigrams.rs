//! Rejects most of the patterns that are tried on one text, after a single pass over that text.
//!
//! A program with hundreds of `/re/` rules would search each record hundreds of times, mostly in vain. A *trigram* is
//! three bytes in a row. Once a text has been searched several times, its trigrams are put in a Bloom filter. A pattern
//! can match only if the filter has the trigrams of its literal parts:
//!
//! ```text
//! /user[0-9]+\.png/      needs use, ser, .pn and png
//! ```

use super::Regex;
use super::syntax::{Node, Symbol};
use crate::value::{Buffer, Padded};

/// The filter has 2 to this power bits.
const BITS: u32 = 13;

/// A shorter text is quick to search, and a longer one would fill the filter.
const LENGTHS: std::ops::Range<usize> = 16..2048;

/// After this many searches of one text, the filter is likely to repay its making.
const SEARCHES: usize = 6;

/// The filter's bits for some of the trigrams that every match of a pattern has. They need not differ.
pub(super) type Needed = [u16; 4];

/// The text that was searched last, and its filter.
#[derive(Default)]
pub struct Trigrams {
    text: Buffer,
    searches: usize,
    /// It is filled only once `searches` has passed [`SEARCHES`].
    filter: Vec<u64>,
}

fn bit_of(&[first, second, third]: &[u8; 3]) -> u16 {
    (u32::from_le_bytes([first, second, third, 0]).wrapping_mul(0x9E37_79B1) >> (32 - BITS)) as u16
}

/// Trigrams from all over the pattern, or `None` if it has no three literal bytes in a row.
pub(super) fn needed(node: &Node) -> Option<Needed> {
    let byte_of = |item: &&Node| match **item {
        Node::Literal(Symbol::Char(character)) if character.is_ascii() => Some(character as u8),
        _ => None,
    };
    let bytes: Vec<Option<u8>> = node.items().iter().map(byte_of).collect();
    let bits: Vec<u16> = bytes.array_windows().filter_map(|&[a, b, c]| Some(bit_of(&[a?, b?, c?]))).collect();
    let last = bits.len().checked_sub(1)?;
    Some([0, 1, 2, 3].map(|third| bits[third * last / 3]))
}

impl Trigrams {
    /// Counts a search of `text`. Returns true only if `regex` cannot match there in exact case.
    #[inline(always)]
    pub fn rule_out(&mut self, text: Padded<'_>, regex: &Regex) -> bool {
        if !LENGTHS.contains(&text.len()) {
            return false;
        }
        if !self.text.padded().same(text) {
            self.text.clear();
            self.text.push_text(text);
            self.searches = 0;
        }
        if self.searches <= SEARCHES {
            self.count_search();
            return false;
        }
        let has = |bit: u16| self.filter[usize::from(bit / 64)] >> (bit % 64) & 1 == 1;
        regex.trigrams().is_some_and(|needed| !needed.into_iter().fold(true, |all, bit| all & has(bit)))
    }

    fn count_search(&mut self) {
        self.searches += 1;
        if self.searches > SEARCHES {
            self.filter.clear();
            self.filter.resize((1 << BITS) / 64, 0);
            for bit in self.text.array_windows().map(bit_of) {
                self.filter[usize::from(bit / 64)] |= 1 << (bit % 64);
            }
        }
    }
}
