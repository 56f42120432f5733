//! Defines a set of bytes, in a form against which vector code can test 64 bytes at once.
//!
//! Vector instructions cannot index a table of 256 entries cheaply, but a shuffle indexes a table of 16. So the set's
//! 256 bits are laid out by the two nibbles of a byte:
//!
//! ```text
//! 'A' = 0x41 = 0 100 0001        member if bit 4 of rows[0][1] is set
//!              |  |   `--------- low nibble: which entry of the row
//!              |  `------------- rest of the high nibble: which bit of the entry
//!              `---------------- top bit: which row
//! ```

use std::ops::{BitAnd, BitOr, Not};

/// A set of bytes, laid out for a look-up by nibbles.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct ByteSet {
    /// One row for the bytes below 128, and one for the rest. A row is indexed by the low nibble, and each entry has a
    /// bit for each of the row's eight high nibbles.
    pub(super) rows: [[u8; 16]; 2],
}

impl ByteSet {
    /// Every byte.
    pub const ALL: ByteSet = ByteSet { rows: [[u8::MAX; 16]; 2] };

    /// The bytes from 128 on.
    pub const NOT_ASCII: ByteSet = ByteSet { rows: [[0; 16], [u8::MAX; 16]] };

    /// Every byte but space, tab and newline.
    pub const NOT_BLANK: ByteSet = {
        let mut rows = ByteSet::ALL.rows;
        rows[0][0] = !4;
        rows[0][9] = !1;
        rows[0][10] = !1;
        ByteSet { rows }
    };

    /// Whether the byte is in the set, by the same table that the vector searches use.
    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        self.rows[usize::from(byte >> 7)][usize::from(byte & 15)] >> (byte >> 4 & 7) & 1 == 1
    }

    /// Adds the byte.
    #[inline]
    pub fn insert(&mut self, byte: u8) {
        self.rows[usize::from(byte >> 7)][usize::from(byte & 15)] |= 1 << (byte >> 4 & 7);
    }

    /// Whether the set has no members.
    #[inline]
    pub fn is_empty(&self) -> bool {
        *self == ByteSet::default()
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.halves().iter().map(|half| half.count_ones() as usize).sum()
    }

    /// Calls `visit` with each member, in no particular order.
    #[inline]
    pub fn each_member(&self, mut visit: impl FnMut(u8)) {
        for (top, mut half) in [0, 0x80].into_iter().zip(self.halves()) {
            while half != 0 {
                let bit = half.trailing_zeros() as u8;
                visit(top | (bit & 7) << 4 | bit >> 3);
                half &= half - 1;
            }
        }
    }

    #[inline]
    fn halves(&self) -> [u128; 2] {
        self.rows.map(u128::from_le_bytes)
    }

    #[inline]
    fn combine(self, other: ByteSet, operator: impl Fn(u128, u128) -> u128) -> ByteSet {
        ByteSet { rows: [0, 1].map(|half| operator(self.halves()[half], other.halves()[half]).to_le_bytes()) }
    }
}

impl Not for ByteSet {
    type Output = ByteSet;

    #[inline]
    fn not(self) -> ByteSet {
        self.combine(ByteSet::ALL, std::ops::BitXor::bitxor)
    }
}

impl BitAnd for ByteSet {
    type Output = ByteSet;

    #[inline]
    fn bitand(self, other: ByteSet) -> ByteSet {
        self.combine(other, BitAnd::bitand)
    }
}

impl BitOr for ByteSet {
    type Output = ByteSet;

    #[inline]
    fn bitor(self, other: ByteSet) -> ByteSet {
        self.combine(other, BitOr::bitor)
    }
}

impl FromIterator<u8> for ByteSet {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> ByteSet {
        let mut set = ByteSet::default();
        for byte in bytes {
            set.insert(byte);
        }
        set
    }
}
