//! Defines [`Block`], the operations on 64 bytes that each instruction set implements.
//!
//! A test of a block gives a `u64` mask with one bit for each byte, the first byte in the lowest bit.

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
pub mod x86;

use super::ByteSet;

/// For each high nibble, its bit in a row of a [`ByteSet`].
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
const NIBBLE_BITS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128];

/// Sixty-four bytes in vector registers. Only `load` makes a block, so having one is proof that the processor has its
/// instruction set.
pub trait Block: Copy {
    /// # Safety
    /// The processor must have the instruction set, and 64 bytes must be readable at `at`.
    unsafe fn load(at: *const u8) -> Self;
    fn equal(self, byte: u8) -> u64;
    fn non_ascii(self) -> u64;
    fn members(self, set: &ByteSet) -> u64;

    /// The prefix XOR of `mask`: sets each bit at or below which `mask` has an odd number of set bits.
    #[inline(always)]
    fn prefix_parity(self, mask: u64) -> u64 {
        [1, 2, 4, 8, 16, 32].iter().fold(mask, |mask, shift| mask ^ mask << shift)
    }

    /// Writes `base` plus the position of each set bit of `mask` to `out`. To spare branches, offsets are written
    /// `BURST` at a time, so meaningless ones may follow the real ones. It may stop after `wanted` offsets. Returns how
    /// many it has written, which may include the meaningless ones.
    ///
    /// # Safety
    /// The processor must have the instruction set, and `out` must have room for 64 offsets.
    #[inline(always)]
    unsafe fn flatten<const BURST: usize>(mut mask: u64, base: usize, out: *mut usize, wanted: usize) -> usize {
        let mut written = 0;
        loop {
            for _ in 0..BURST {
                // SAFETY: `BURST` divides 64, so no more than 64 are written.
                unsafe { out.add(written).write(base + mask.trailing_zeros() as usize) };
                written += 1;
                mask &= mask.wrapping_sub(1);
            }
            // `wanted` is tested first because that branch is predictable: records differ in how many separators they
            // have, but not in how many the program needs.
            if written >= wanted || mask == 0 {
                return written;
            }
        }
    }
}

/// The block that every processor of this architecture can run.
#[cfg(target_arch = "x86_64")]
pub type Baseline = x86::Sse2;
/// The block that every processor of this architecture can run.
#[cfg(target_arch = "aarch64")]
pub type Baseline = neon::Neon;
/// The block for an architecture whose vectors are not used.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub type Baseline = Bytewise;

/// Plain Rust, in a shape that the compiler turns into whatever vectors the target has.
#[derive(Clone, Copy)]
pub struct Bytewise([u8; 64]);

impl Bytewise {
    #[inline(always)]
    fn mask(self, test: impl Fn(u8) -> bool) -> u64 {
        let flags = self.0.map(|byte| u8::from(test(byte)));
        let gather = |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        flags.as_chunks::<8>().0.iter().rev().fold(0, |mask, word| mask << 8 | gather(word))
    }
}

impl Block for Bytewise {
    #[inline(always)]
    unsafe fn load(at: *const u8) -> Self {
        // SAFETY: the caller vouches for 64 bytes.
        Bytewise(unsafe { at.cast::<[u8; 64]>().read() })
    }

    #[inline(always)]
    fn equal(self, byte: u8) -> u64 {
        self.mask(|other| other == byte)
    }

    #[inline(always)]
    fn non_ascii(self) -> u64 {
        self.mask(|byte| byte >= 0x80)
    }

    #[inline(always)]
    fn members(self, set: &ByteSet) -> u64 {
        self.mask(|byte| set.contains(byte))
    }
}
