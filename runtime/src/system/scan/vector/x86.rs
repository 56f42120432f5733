//! Implements [`Block`] in SSE2, AVX2 and AVX-512.

use std::arch::x86_64::*;

use super::{Block, Bytewise, NIBBLE_BITS};
use crate::system::scan::ByteSet;

#[inline(always)]
fn table(bytes: [u8; 16]) -> __m128i {
    // SAFETY: both types are 16 plain bytes.
    unsafe { std::mem::transmute(bytes) }
}

/// The prefix XOR of `mask`, which is its carry-less product with all ones.
#[inline]
#[target_feature(enable = "pclmulqdq")]
fn parity_by_multiplying(mask: u64) -> u64 {
    _mm_cvtsi128_si64(_mm_clmulepi64_si128::<0>(_mm_cvtsi64_si128(mask as i64), _mm_set1_epi8(-1))) as u64
}

/// Sixty-four bytes in four 128-bit vectors, which every x86-64 processor has.
#[derive(Clone, Copy)]
pub struct Sse2([__m128i; 4]);

impl Block for Sse2 {
    #[inline(always)]
    unsafe fn load(at: *const u8) -> Self {
        // SAFETY: the caller vouches for 64 bytes.
        Sse2(unsafe { at.cast::<[__m128i; 4]>().read_unaligned() })
    }

    #[inline(always)]
    fn equal(self, byte: u8) -> u64 {
        // SAFETY: every x86-64 has SSE2.
        unsafe { Sse2(self.0.map(|part| _mm_cmpeq_epi8(part, _mm_set1_epi8(byte as i8)))).non_ascii() }
    }

    #[inline(always)]
    fn non_ascii(self) -> u64 {
        // SAFETY: every x86-64 has SSE2.
        self.0.iter().rev().fold(0, |mask, &part| mask << 16 | unsafe { _mm_movemask_epi8(part) } as u64)
    }

    #[inline(always)]
    fn members(self, set: &ByteSet) -> u64 {
        // SAFETY: both types are 64 plain bytes.
        unsafe { std::mem::transmute::<Sse2, Bytewise>(self).members(set) }
    }
}

/// Sixty-four bytes in two 256-bit vectors.
#[derive(Clone, Copy)]
pub struct Avx2(__m256i, __m256i);

impl Avx2 {
    #[inline(always)]
    unsafe fn half_members(half: __m256i, set: &ByteSet) -> __m256i {
        // SAFETY: the caller has detected AVX2.
        unsafe {
            let low = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table(set.rows[0])), half);
            let flipped = _mm256_xor_si256(half, _mm256_set1_epi8(i8::MIN));
            let high = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table(set.rows[1])), flipped);
            let nibbles = _mm256_and_si256(_mm256_srli_epi16::<4>(half), _mm256_set1_epi8(15));
            let bits = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table(NIBBLE_BITS)), nibbles);
            _mm256_cmpeq_epi8(_mm256_and_si256(_mm256_or_si256(low, high), bits), bits)
        }
    }
}

impl Block for Avx2 {
    #[inline(always)]
    unsafe fn load(at: *const u8) -> Self {
        // SAFETY: the caller vouches for 64 bytes and for AVX2.
        unsafe { Avx2(_mm256_loadu_si256(at.cast()), _mm256_loadu_si256(at.add(32).cast())) }
    }

    #[inline(always)]
    fn equal(self, byte: u8) -> u64 {
        // SAFETY: having the block is proof of AVX2.
        unsafe {
            let wanted = _mm256_set1_epi8(byte as i8);
            Avx2(_mm256_cmpeq_epi8(self.0, wanted), _mm256_cmpeq_epi8(self.1, wanted)).non_ascii()
        }
    }

    #[inline(always)]
    fn non_ascii(self) -> u64 {
        // SAFETY: having the block is proof of AVX2.
        unsafe { u64::from(_mm256_movemask_epi8(self.0) as u32) | (_mm256_movemask_epi8(self.1) as u64) << 32 }
    }

    #[inline(always)]
    fn members(self, set: &ByteSet) -> u64 {
        // SAFETY: having the block is proof of AVX2.
        unsafe { Avx2(Self::half_members(self.0, set), Self::half_members(self.1, set)).non_ascii() }
    }

    #[inline(always)]
    fn prefix_parity(self, mask: u64) -> u64 {
        // SAFETY: carry-less multiplication is detected along with AVX2.
        unsafe { parity_by_multiplying(mask) }
    }
}

/// Sixty-four bytes in one 512-bit vector.
#[derive(Clone, Copy)]
pub struct Avx512(__m512i);

impl Block for Avx512 {
    #[inline(always)]
    unsafe fn load(at: *const u8) -> Self {
        // SAFETY: the caller vouches for 64 bytes and for AVX-512.
        Avx512(unsafe { _mm512_loadu_si512(at.cast()) })
    }

    #[inline(always)]
    fn equal(self, byte: u8) -> u64 {
        // SAFETY: having the block is proof of AVX-512.
        unsafe { _mm512_cmpeq_epi8_mask(self.0, _mm512_set1_epi8(byte as i8)) }
    }

    #[inline(always)]
    fn non_ascii(self) -> u64 {
        // SAFETY: having the block is proof of AVX-512.
        unsafe { _mm512_movepi8_mask(self.0) }
    }

    #[inline(always)]
    fn members(self, set: &ByteSet) -> u64 {
        // SAFETY: having the block is proof of AVX-512.
        unsafe {
            let low = _mm512_shuffle_epi8(_mm512_broadcast_i32x4(table(set.rows[0])), self.0);
            let flipped = _mm512_xor_si512(self.0, _mm512_set1_epi8(i8::MIN));
            let high = _mm512_shuffle_epi8(_mm512_broadcast_i32x4(table(set.rows[1])), flipped);
            let nibbles = _mm512_and_si512(_mm512_srli_epi16::<4>(self.0), _mm512_set1_epi8(15));
            let bits = _mm512_shuffle_epi8(_mm512_broadcast_i32x4(table(NIBBLE_BITS)), nibbles);
            _mm512_test_epi8_mask(_mm512_or_si512(low, high), bits)
        }
    }

    #[inline(always)]
    fn prefix_parity(self, mask: u64) -> u64 {
        // SAFETY: carry-less multiplication is detected along with AVX-512.
        unsafe { parity_by_multiplying(mask) }
    }

    #[inline(always)]
    unsafe fn flatten<const BURST: usize>(mask: u64, base: usize, mut out: *mut usize, wanted: usize) -> usize {
        const POSITIONS: [u8; 64] = {
            let (mut positions, mut at) = ([0; 64], 0);
            while at < 64 {
                positions[at] = at as u8;
                at += 1;
            }
            positions
        };
        // SAFETY: the caller has detected AVX-512 with VBMI2. Each round writes 16 positions,
        // and there are at most four rounds.
        unsafe {
            if BURST < 8 {
                return Bytewise::flatten::<BURST>(mask, base, out, wanted);
            }
            let mut packed = _mm512_maskz_compress_epi8(mask, _mm512_loadu_si512(POSITIONS.as_ptr().cast()));
            let (base, mut left) = (_mm512_set1_epi64(base as i64), mask.count_ones());
            loop {
                let sixteen = _mm512_castsi512_si128(packed);
                _mm512_storeu_si512(out.cast(), _mm512_add_epi64(_mm512_cvtepu8_epi64(sixteen), base));
                let upper = _mm512_cvtepu8_epi64(_mm_srli_si128::<8>(sixteen));
                _mm512_storeu_si512(out.add(8).cast(), _mm512_add_epi64(upper, base));
                if left <= 16 {
                    return mask.count_ones() as usize;
                }
                packed = _mm512_alignr_epi64::<2>(packed, packed);
                out = out.add(16);
                left -= 16;
            }
        }
    }
}
