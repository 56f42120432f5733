//! Implements [`Block`] in NEON, which every 64-bit Arm processor has.

use std::arch::aarch64::*;

use super::{Block, NIBBLE_BITS};
use crate::system::scan::ByteSet;

/// Sixty-four bytes in four 128-bit vectors.
#[derive(Clone, Copy)]
pub struct Neon([uint8x16_t; 4]);

#[inline(always)]
fn table(bytes: [u8; 16]) -> uint8x16_t {
    // SAFETY: the pointer is to 16 bytes.
    unsafe { vld1q_u8(bytes.as_ptr()) }
}

impl Neon {
    /// The mask of the bytes for which `test` gives all ones; it must give all zeros for the others. NEON has no
    /// instruction that gathers one bit from each byte. So byte `n` keeps only bit `n % 8`, and neighbours are added in
    /// pairs until every eight bytes have become one.
    #[inline(always)]
    fn mask(self, test: impl Fn(uint8x16_t) -> uint8x16_t) -> u64 {
        // SAFETY: the target has NEON.
        unsafe {
            let [a, b, c, d] = self.0.map(|part| vandq_u8(test(part), table(NIBBLE_BITS)));
            let fours = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
            vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
        }
    }
}

impl Block for Neon {
    #[inline(always)]
    unsafe fn load(at: *const u8) -> Self {
        // SAFETY: the caller vouches for 64 bytes.
        Neon([0, 16, 32, 48].map(|offset| unsafe { vld1q_u8(at.add(offset)) }))
    }

    #[inline(always)]
    fn equal(self, byte: u8) -> u64 {
        // SAFETY: the target has NEON.
        self.mask(|part| unsafe { vceqq_u8(part, vdupq_n_u8(byte)) })
    }

    #[inline(always)]
    fn non_ascii(self) -> u64 {
        // SAFETY: the target has NEON.
        self.mask(|part| unsafe { vcgeq_u8(part, vdupq_n_u8(0x80)) })
    }

    #[inline(always)]
    fn members(self, set: &ByteSet) -> u64 {
        let rows = uint8x16x2_t(table(set.rows[0]), table(set.rows[1]));
        // SAFETY: the target has NEON.
        self.mask(|part| unsafe {
            // The low nibble, with the top bit above it to choose the row.
            let place = vsliq_n_u8::<4>(part, vshrq_n_u8::<7>(part));
            vtstq_u8(vqtbl2q_u8(rows, place), vqtbl1q_u8(table(NIBBLE_BITS), vshrq_n_u8::<4>(part)))
        })
    }
}
