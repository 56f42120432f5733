//! The searches, each written once for every instruction set. [`Scanner`](super::Scanner) says what
//! each one finds.

use std::marker::PhantomData;

use super::vector::Block;
use super::{ByteSet, FieldSearch, Offsets, Searched};
use crate::value::Padded;

/// The searches in the instructions of `B`, inlined wherever they are used. Having one is proof that
/// the processor has those instructions.
#[derive(Clone, Copy)]
pub struct Inline<B>(PhantomData<B>);

impl<B: Block> Inline<B> {
    /// # Safety
    /// The processor must have the instruction set of `B`.
    #[inline(always)]
    pub unsafe fn new() -> Self {
        Inline(PhantomData)
    }

    /// Appends the offsets that `marks` picks from each block, until `out` holds `enough` or the text
    /// ends. `marks` also gets the mask of the block's bytes that are within the text. Returns the
    /// length searched.
    #[inline(always)]
    fn collect<const BURST: usize>(
        self,
        text: Padded<'_>,
        base: usize,
        enough: usize,
        out: &mut Offsets,
        mut marks: impl FnMut(B, u64) -> u64,
    ) -> usize {
        let (mut at, mut count) = (0, out.len);
        loop {
            if count + 64 > out.room().len() {
                out.grow();
            }
            let left = text.len() - at;
            let within = if left >= 64 { u64::MAX } else { (1 << left) - 1 };
            // SAFETY: `at` is at most the length, and 64 bytes of padding follow. `out` has room for
            // 64. `self` vouches for the instruction set.
            let mask = unsafe {
                let mask = marks(B::load(text.start().add(at)), within);
                B::flatten::<BURST>(mask, base + at, out.start().add(count));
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

    /// The first offset that `marks` picks.
    #[inline(always)]
    pub fn first(self, text: Padded<'_>, marks: impl Fn(B) -> u64) -> Option<usize> {
        let mut at = 0;
        loop {
            // SAFETY: `at` is at most the length, and 64 bytes of padding follow. `self` vouches for
            // the instruction set.
            let skipped = marks(unsafe { B::load(text.start().add(at)) }).trailing_zeros() as usize;
            at += skipped;
            if skipped < 64 || at >= text.len() {
                return (at < text.len()).then_some(at);
            }
        }
    }

    #[inline(always)]
    pub fn first_member(self, text: Padded<'_>, set: &ByteSet) -> Option<usize> {
        self.first(text, |block| block.members(set))
    }

    #[inline(always)]
    pub fn lines(self, text: Padded<'_>, byte: u8, base: usize, enough: usize, out: &mut Offsets) -> Searched {
        let mut high = 0;
        let len = self.collect::<2>(text, base, enough, out, |block, within| {
            high |= block.non_ascii() & within;
            block.equal(byte) & within
        });
        Searched { len, ascii: high == 0 }
    }

    #[inline(always)]
    pub fn rows(self, text: Padded<'_>, quoted: &mut bool, base: usize, enough: usize, out: &mut Offsets) -> Searched {
        let (mut high, mut carry) = (0, if *quoted { u64::MAX } else { 0 });
        let len = self.collect::<2>(text, base, enough, out, |block, within| {
            high |= block.non_ascii() & within;
            let inside = block.prefix_parity(block.equal(b'"') & within) ^ carry;
            carry = (inside as i64 >> 63) as u64;
            block.equal(b'\n') & within & !inside
        });
        *quoted = carry != 0;
        Searched { len, ascii: high == 0 }
    }

    #[inline(always)]
    pub fn members(self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        self.collect::<8>(text, 0, enough, out, |block, within| block.members(set) & within) > text.len()
    }
}

impl<B: Block> FieldSearch for Inline<B> {
    #[inline(always)]
    fn bytes(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        self.collect::<8>(text, 0, enough, out, |block, within| block.equal(byte) & within) > text.len()
    }

    #[inline(always)]
    fn bytes_before_quote(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        let mut open = u64::MAX;
        let len = self.collect::<8>(text, 0, enough, out, |block, within| {
            let quotes = block.equal(b'"') & within;
            let before = open & quotes.wrapping_sub(1) & !quotes;
            open = (before as i64 >> 63) as u64;
            block.equal(byte) & within & before
        });
        len & open as usize > text.len()
    }

    #[inline(always)]
    fn runs(self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        let mut carry = 0;
        let len = self.collect::<8>(text, 0, enough, out, |block, within| {
            let inside = block.members(set) & within;
            inside ^ (inside << 1 | std::mem::replace(&mut carry, inside >> 63))
        });
        len > text.len()
    }
}
