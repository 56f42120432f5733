//! Finds separators, 64 bytes at a time.
//!
//! Each search is written once over [`Block`] and compiled for every instruction set; a
//! [`Scanner`] holds the versions that this processor can run.

mod vector;

use crate::slab::Slab;
use crate::value::Padded;
use vector::Block;

/// A set of bytes, laid out for a look-up by nibbles.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct ByteSet {
    /// For the bytes below 128 and for the rest: by low nibble, a bit for each high nibble.
    rows: [[u8; 16]; 2],
}

impl ByteSet {
    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        self.rows[usize::from(byte >> 7)][usize::from(byte & 15)] >> (byte >> 4 & 7) & 1 == 1
    }

    /// Every byte but space, tab and newline.
    pub const NOT_BLANK: ByteSet = {
        let mut rows = [[u8::MAX; 16]; 2];
        (rows[0][0], rows[0][9], rows[0][10]) = (!4, !1, !1);
        ByteSet { rows }
    };
}

impl FromIterator<u8> for ByteSet {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> ByteSet {
        let mut set = ByteSet::default();
        for byte in bytes {
            set.rows[usize::from(byte >> 7)][usize::from(byte & 15)] |= 1 << (byte >> 4 & 7);
        }
        set
    }
}

/// A list of offsets, with room after them for a search to overshoot.
#[derive(Default)]
pub struct Offsets {
    pub(crate) storage: Slab<usize>,
    pub(crate) len: usize,
}

impl Offsets {
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    #[inline]
    pub fn push(&mut self, offset: usize) {
        if self.len == self.storage.len() {
            self.grow();
        }
        self.storage[self.len] = offset;
        self.len += 1;
    }

    #[cold]
    fn grow(&mut self) {
        self.storage.edit(|offsets| offsets.resize(offsets.len() + (offsets.len() / 2).clamp(128, 1 << 16), 0));
    }
}

impl std::ops::Deref for Offsets {
    type Target = [usize];

    #[inline]
    fn deref(&self) -> &[usize] {
        &self.storage[..self.len]
    }
}

/// Appends the offsets that `marks` picks from each block, until `out` holds `enough` or the text
/// ends. `marks` also gets the mask of the block's bytes that are within the text. Returns the
/// length searched.
///
/// # Safety
/// The processor must have the instruction set of `B`.
#[inline(always)]
unsafe fn collect<B: Block, const BURST: usize>(
    text: Padded<'_>,
    base: usize,
    enough: usize,
    out: &mut Offsets,
    mut marks: impl FnMut(B, u64) -> u64,
) -> usize {
    let (mut at, mut count) = (0, out.len);
    loop {
        if count + 64 > out.storage.len() {
            out.grow();
        }
        let left = text.len() - at;
        let within = if left >= 64 { u64::MAX } else { (1 << left) - 1 };
        // SAFETY: `at` is at most the length, and 64 bytes of padding follow. `out` has room for 64.
        let mask = unsafe {
            let mask = marks(B::load(text.start().add(at)), within);
            B::flatten::<BURST>(mask, base + at, out.storage.items.add(count));
            mask
        };
        count += mask.count_ones() as usize;
        at += 64;
        if left < 64 || count >= enough {
            out.len = count;
            return at;
        }
    }
}

/// What a search found out besides the offsets.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Searched {
    /// How many bytes were looked at. It exceeds the text's length if the end was reached.
    pub len: usize,
    pub ascii: bool,
}

/// Sets each bit that has an odd number of bits at or below it.
#[inline(always)]
fn prefix_parity(mask: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].iter().fold(mask, |mask, shift| mask ^ mask << shift)
}

type ByByte = unsafe fn(Padded<'_>, u8, usize, &mut Offsets) -> usize;
type BySet = unsafe fn(Padded<'_>, &ByteSet, usize, &mut Offsets) -> usize;

#[derive(Clone, Copy)]
pub struct Scanner {
    lines: unsafe fn(Padded<'_>, u8, usize, usize, &mut Offsets) -> Searched,
    rows: unsafe fn(Padded<'_>, &mut bool, usize, usize, &mut Offsets) -> Searched,
    bytes: ByByte,
    bytes_before_quote: ByByte,
    members: BySet,
    runs: BySet,
}

macro_rules! scanner {
    ($block:ty $(, $features:literal)?) => {{
        $(#[target_feature(enable = $features)])?
        unsafe fn lines(text: Padded<'_>, byte: u8, base: usize, enough: usize, out: &mut Offsets) -> Searched {
            let mut high = 0;
            // SAFETY: a `Scanner` is only made for an instruction set that was detected.
            let len = unsafe {
                collect::<$block, 2>(text, base, enough, out, |block, within| {
                    high |= block.non_ascii() & within;
                    block.equal(byte) & within
                })
            };
            Searched { len, ascii: high == 0 }
        }

        $(#[target_feature(enable = $features)])?
        unsafe fn bytes(text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> usize {
            // SAFETY: as in `lines`.
            unsafe { collect::<$block, 8>(text, 0, enough, out, |block, within| block.equal(byte) & within) }
        }

        $(#[target_feature(enable = $features)])?
        unsafe fn members(text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> usize {
            // SAFETY: as in `lines`.
            unsafe { collect::<$block, 8>(text, 0, enough, out, |block, within| block.members(set) & within) }
        }

        $(#[target_feature(enable = $features)])?
        unsafe fn runs(text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> usize {
            let mut carry = 0;
            // SAFETY: as in `lines`.
            unsafe {
                collect::<$block, 8>(text, 0, enough, out, |block, within| {
                    let inside = block.members(set) & within;
                    inside ^ (inside << 1 | std::mem::replace(&mut carry, inside >> 63))
                })
            }
        }

        $(#[target_feature(enable = $features)])?
        unsafe fn rows(text: Padded<'_>, quoted: &mut bool, base: usize, enough: usize, out: &mut Offsets) -> Searched {
            let (mut high, mut carry) = (0, if *quoted { u64::MAX } else { 0 });
            // SAFETY: as in `lines`.
            let len = unsafe {
                collect::<$block, 2>(text, base, enough, out, |block, within| {
                    high |= block.non_ascii() & within;
                    let inside = prefix_parity(block.equal(b'"') & within) ^ carry;
                    carry = (inside as i64 >> 63) as u64;
                    block.equal(b'\n') & within & !inside
                })
            };
            *quoted = carry != 0;
            Searched { len, ascii: high == 0 }
        }

        $(#[target_feature(enable = $features)])?
        unsafe fn bytes_before_quote(text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> usize {
            let mut open = u64::MAX;
            // SAFETY: as in `lines`.
            let len = unsafe {
                collect::<$block, 8>(text, 0, enough, out, |block, within| {
                    let quotes = block.equal(b'"') & within;
                    let before = open & quotes.wrapping_sub(1) & !quotes;
                    open = (before as i64 >> 63) as u64;
                    block.equal(byte) & within & before
                })
            };
            len & open as usize
        }

        Scanner { lines, rows, bytes, bytes_before_quote, members, runs }
    }};
}

impl Default for Scanner {
    /// The fastest scanner for this processor.
    fn default() -> Scanner {
        static BEST: std::sync::OnceLock<Scanner> = std::sync::OnceLock::new();
        *BEST.get_or_init(|| Scanner::available()[0])
    }
}

impl Scanner {
    /// Every scanner that this processor can run, the fastest first.
    pub fn available() -> Vec<Scanner> {
        let mut scanners = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
                if has!("avx512f") && has!("avx512bw") && has!("avx512vbmi2") {
                    scanners.push(scanner!(vector::x86::Avx512, "avx512f,avx512bw,avx512vbmi2,bmi1,bmi2,popcnt"));
                }
                scanners.push(scanner!(vector::x86::Avx2, "avx2,bmi1,bmi2,popcnt"));
            }
            scanners.push(scanner!(vector::x86::Sse2));
        }
        scanners.push(scanner!(vector::Portable));
        scanners
    }

    /// Appends `base` plus each offset of `byte`, which is expected to be rare.
    ///
    /// Like the other searches, it may stop once `out` holds `enough`.
    #[inline]
    pub fn lines(&self, text: Padded<'_>, byte: u8, base: usize, enough: usize, out: &mut Offsets) -> Searched {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.lines)(text, byte, base, enough, out) }
    }

    /// Like [`Scanner::lines`] for the newlines outside double quotes. `quoted` carries the state
    /// from one search to the next.
    #[inline]
    pub fn rows(&self, text: Padded<'_>, quoted: &mut bool, base: usize, enough: usize, out: &mut Offsets) -> Searched {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.rows)(text, quoted, base, enough, out) }
    }

    /// Appends each offset of `byte` before the first double quote. Returns whether the search
    /// reached the end without meeting one.
    #[inline]
    pub fn bytes_before_quote(&self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.bytes_before_quote)(text, byte, enough, out) > text.len() }
    }

    /// Appends each offset of `byte`. Returns whether the search reached the end.
    #[inline]
    pub fn bytes(&self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.bytes)(text, byte, enough, out) > text.len() }
    }

    /// Appends the offset of each member of `set`. Returns whether the search reached the end.
    #[inline]
    pub fn members(&self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.members)(text, set, enough, out) > text.len() }
    }

    /// Appends the start and the end of each run of members of `set`. Returns whether the search
    /// reached the end.
    #[inline]
    pub fn runs(&self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.runs)(text, set, enough, out) > text.len() }
    }
}
