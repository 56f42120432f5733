//! Provides byte strings that can be read in whole words and vectors without a check on their length.
//!
//! Most texts in an AWK program are a few bytes long, so a loop over their bytes, or a call to `memcpy`, would cost
//! more than the work itself. If the bytes after a text may be read too, one load of a fixed size does instead:
//!
//! ```text
//! memory            b o l t ? ? ? ? ? ? ? ? ? ? ? ?     "bolt", and whatever follows it
//! to compare        load 16 bytes, and mask out all but the first 4
//! to append         store 32 bytes, and add 4 to the length
//! ```
//!
//! [`Padded`] is the borrowed form of such a text, and [`Buffer`] the growable form.
//!
//! Invariant: [`PADDING`] readable bytes, of any content, follow every [`Padded`] slice.

use std::cmp::Ordering;
use std::fs::File;
use std::io;
use std::ops::{Deref, DerefMut, Range};

use crate::system::slab::Slab;

/// How many readable bytes follow all text: enough for the widest vector.
pub const PADDING: usize = 64;
pub static ZEROS: [u8; PADDING] = [0; PADDING];

/// The *skew* of a read is its address in memory minus its offset in the file, modulo the page size. On AMD's
/// processors a read takes five times as long if the skew is above 0 and below this limit. That is the usual case,
/// since a large block from `malloc` starts 16 bytes into its page.
pub const SLOW_SKEW: usize = 32;

/// Entry `n` is the mask that keeps the low `n` bytes.
static HEAD_MASKS: [u128; 17] = {
    let (mut masks, mut len) = ([0; 17], 1);
    while len <= 16 {
        masks[len] = masks[len - 1] << 8 | 0xFF;
        len += 1;
    }
    masks
};

/// A slice of bytes that may be read [`PADDING`] bytes past its end.
#[derive(Clone, Copy)]
pub struct Padded<'a> {
    start: *const u8,
    len: usize,
    bytes: std::marker::PhantomData<&'a [u8]>,
}

impl<'a> Padded<'a> {
    /// No bytes, with zeros for their padding.
    pub const EMPTY: Padded<'static> = Padded { start: ZEROS.as_ptr(), len: 0, bytes: std::marker::PhantomData };

    /// The first `len` bytes of `all`. Panics unless [`PADDING`] more follow.
    pub(crate) const fn of_array(all: &'a [u8], len: usize) -> Self {
        assert!(len + PADDING <= all.len());
        Padded { start: all.as_ptr(), len, bytes: std::marker::PhantomData }
    }

    /// # Safety
    /// `len + PADDING` bytes must be readable at `start` for `'a`.
    #[inline]
    pub(crate) unsafe fn from_raw(start: *const u8, len: usize) -> Self {
        Padded { start, len, bytes: std::marker::PhantomData }
    }

    /// A pointer that may also be used to read the padding.
    #[inline]
    pub(crate) fn start(self) -> *const u8 {
        self.start
    }

    /// The bytes without their padding, for the whole of their lifetime.
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        // SAFETY: the invariant covers `len` bytes.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }

    /// A part of the bytes, which is padded by what follows it. Panics if the range is out of bounds.
    #[inline]
    pub fn slice(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len);
        Padded { start: self.start.wrapping_add(range.start), len: range.end - range.start, bytes: self.bytes }
    }

    /// All but the first `count` bytes. Panics if there are fewer.
    #[inline]
    pub fn skip(self, count: usize) -> Self {
        self.slice(count..self.len)
    }

    /// Cuts the bytes into consecutive texts. The first runs from `start` to `ends[0]`, the next to `ends[1]`, and so
    /// on.
    #[inline]
    pub fn pieces(self, mut start: usize, ends: &[usize]) -> impl Iterator<Item = Self> {
        ends.iter().map(move |&end| self.slice(std::mem::replace(&mut start, end)..end))
    }

    /// The first `N` bytes. Any that lie past the end of the text are padding, and have no meaning.
    #[inline]
    pub fn head<const N: usize>(self) -> [u8; N] {
        const { assert!(N <= PADDING) };
        // SAFETY: even an empty slice is followed by `PADDING` readable bytes.
        unsafe { self.start.cast::<[u8; N]>().read() }
    }

    /// Compares two texts byte by byte.
    #[inline]
    pub fn order(self, other: Padded<'_>) -> Ordering {
        self.order_quickly(other).unwrap_or_else(|| self.bytes().cmp(other.bytes()))
    }

    /// The fast path of [`Padded::order`], which makes no call. Returns `None` if both texts are longer than 16 bytes
    /// and agree in the first 16.
    #[inline(always)]
    pub fn order_quickly(self, other: Padded<'_>) -> Option<Ordering> {
        // Padded with zeros, a short text sorts before, or level with, any longer text that starts with it. The lengths
        // break the tie.
        match self.masked_head().swap_bytes().cmp(&other.masked_head().swap_bytes()) {
            Ordering::Equal => (self.len.min(other.len) <= 16).then(|| self.len.cmp(&other.len)),
            order => Some(order),
        }
    }

    /// Equality that makes no call for short text.
    #[inline]
    pub fn same(self, other: Padded<'_>) -> bool {
        if self.len > 16 {
            return self.bytes() == other.bytes();
        }
        (self.len == other.len) & other.has_head(self)
    }

    /// Whether the text starts with `short`. If the text is the shorter of the two, its padding is compared too. Panics
    /// if `short` has more than 16 bytes.
    #[inline(always)]
    pub fn has_head(self, short: Padded<'_>) -> bool {
        (u128::from_le_bytes(self.head()) ^ u128::from_le_bytes(short.head())) & HEAD_MASKS[short.len] == 0
    }

    /// The first 16 bytes, with zeros in place of any padding.
    #[inline(always)]
    pub fn masked_head(self) -> u128 {
        u128::from_le_bytes(self.head()) & HEAD_MASKS[self.len.min(16)]
    }

    /// The first eight bytes, filled up with zeros, as an integer that sorts as the bytes do.
    #[inline]
    pub fn sort_prefix(self) -> u64 {
        u64::from_be_bytes(self.head()) & !u64::MAX.checked_shr(8 * self.len().min(8) as u32).unwrap_or(0)
    }

    /// A quick hash of the first 16 bytes and the last 8, since the names and patterns that a program builds mostly
    /// differ at their ends. Use the high bits of the result, which are the best mixed.
    #[inline(always)]
    pub fn hash_of_ends(self) -> u64 {
        let head = self.masked_head();
        let last = self.last_chunk().filter(|_| self.len > 16).map_or(0, |&last| u64::from_le_bytes(last));
        let ends = head as u64 ^ ((head >> 64) as u64).rotate_left(21) ^ last.rotate_left(43);
        (ends ^ ends >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }
}

impl Deref for Padded<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes()
    }
}

/// A growable byte string. Its storage is either empty or at least `len + PADDING` long.
#[derive(Default)]
pub struct Buffer {
    pub(crate) storage: Slab<u8>,
    pub(crate) len: usize,
}

impl Buffer {
    /// The contents, in the form that may be read past its end.
    #[inline]
    pub fn padded(&self) -> Padded<'_> {
        if self.storage.is_empty() {
            return Padded::EMPTY;
        }
        // SAFETY: storage that is not empty extends `PADDING` bytes past `len`.
        unsafe { Padded::from_raw(self.storage.items, self.len) }
    }

    /// Empties the buffer, and keeps its memory.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Keeps the first `len` bytes, or all if there are fewer.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    #[inline]
    fn has_room(&self, extra: usize) -> bool {
        self.storage.len() - self.len >= extra.saturating_add(PADDING)
    }

    /// Makes room for `extra` bytes and their padding.
    #[inline]
    fn reserve(&mut self, extra: usize) {
        if !self.has_room(extra) {
            self.grow(extra);
        }
    }

    #[cold]
    fn grow(&mut self, extra: usize) {
        // The vector doubles its capacity; only what will soon be used is touched.
        let size = (self.len + PADDING + (self.len / 2).clamp(32, 1 << 16)).saturating_add(extra);
        super::oversize::note(size);
        self.storage.edit(|bytes| bytes.resize(size, 0));
    }

    /// Offers `room` bytes at the end to `fill`, which returns how many of them it used.
    #[inline]
    pub fn fill<E>(&mut self, room: usize, fill: impl FnOnce(&mut [u8]) -> Result<usize, E>) -> Result<usize, E> {
        self.reserve(room);
        let used = fill(&mut self.storage[self.len..self.len + room])?.min(room);
        self.len += used;
        Ok(used)
    }

    /// Appends `count` words of any content, for the caller to overwrite.
    #[inline(always)]
    pub fn push_words(&mut self, count: usize) -> &mut [[u8; 8]] {
        self.reserve(8 * count);
        let start = self.len;
        self.len += 8 * count;
        // SAFETY: `reserve` left that many bytes after `start`, and all the storage is initialised.
        unsafe { std::slice::from_raw_parts_mut(self.storage.items.add(start).cast(), count) }
    }

    /// Appends up to `len` bytes of `file` from `offset` on, and returns their number. A read that would be slow (see
    /// [`SLOW_SKEW`]) goes a little further into the buffer, and its bytes are then moved back.
    pub fn fill_from(&mut self, file: &File, offset: u64, len: usize) -> io::Result<usize> {
        self.fill(len + SLOW_SKEW, |room| {
            let skew = room.as_ptr().addr().wrapping_sub(offset as usize) % 4096;
            if !(1..SLOW_SKEW).contains(&skew) {
                return super::files::read_at(file, &mut room[..len], offset);
            }
            let count = super::files::read_at(file, &mut room[SLOW_SKEW..], offset)?;
            room.copy_within(SLOW_SKEW..SLOW_SKEW + count, 0);
            Ok(count)
        })
    }

    /// Appends the first `used` bytes of `block`, with one store of fixed size.
    #[inline(always)]
    pub fn push_prefix<const N: usize>(&mut self, block: [u8; N], used: usize) {
        self.reserve(N);
        // SAFETY: `reserve` left at least `N` bytes after `len`.
        unsafe { self.storage.items.add(self.len).cast::<[u8; N]>().write(block) };
        self.len += used.min(N);
    }

    /// Appends one byte.
    #[inline]
    pub fn push(&mut self, byte: u8) {
        self.push_prefix([byte], 1);
    }

    /// Appends padded text. Up to 32 bytes usually take one copy of a fixed size.
    #[inline(always)]
    pub fn push_text(&mut self, text: Padded<'_>) {
        // Checking for room first removes the call to `grow` from this path, so the bytes go straight from a load to a
        // store.
        if text.len <= 32 && self.has_room(32) {
            self.push_prefix(text.head::<32>(), text.len);
        } else {
            self.push_long(text);
        }
    }

    #[inline(never)]
    fn push_long(&mut self, text: Padded<'_>) {
        if text.len <= 64 {
            self.push_prefix(text.head::<64>(), text.len);
        } else {
            self.extend(&text);
        }
    }

    /// Appends what `write` pushes, or nothing if `write` returns `None`. Returns whether it appended. The buffer never
    /// grows here, so there is no call, and a caller that uses this as its fast path need not save registers.
    #[inline(always)]
    pub fn try_push(&mut self, write: impl FnOnce(&mut Appender<'_>) -> Option<()>) -> bool {
        let Some(limit) = self.storage.len().checked_sub(PADDING) else { return false };
        let mut appender =
            Appender { start: self.storage.items, len: self.len, limit, buffer: std::marker::PhantomData };
        let is_done = write(&mut appender).is_some();
        if is_done {
            self.len = appender.len;
        }
        is_done
    }

    /// Appends bytes that need not be padded.
    #[inline]
    pub fn extend(&mut self, bytes: &[u8]) {
        self.reserve(bytes.len());
        self.storage[self.len..self.len + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    /// Appends `count` copies of the byte.
    #[inline]
    pub fn repeat(&mut self, byte: u8, count: usize) {
        if count <= 32 {
            return self.push_prefix([byte; 32], count);
        }
        self.reserve(count);
        self.storage[self.len..self.len + count].fill(byte);
        self.len += count;
    }

    /// Drops the first `count` bytes.
    pub fn consume(&mut self, count: usize) {
        self.storage.copy_within(count..self.len, 0);
        self.len -= count;
    }
}

/// A cursor for appending to a buffer without growing it, small enough to stay in registers. See [`Buffer::try_push`].
pub struct Appender<'a> {
    start: *mut u8,
    len: usize,
    /// The greatest length allowed. [`PADDING`] more bytes of storage follow this limit.
    limit: usize,
    buffer: std::marker::PhantomData<&'a mut Buffer>,
}

impl Appender<'_> {
    /// The longest text that is copied inline. For a longer one, `memcpy` is worth the cost of its call.
    const LONGEST: usize = 272;

    /// Appends `text`, unless it is long or the buffer would have to grow.
    #[inline(always)]
    pub fn push(&mut self, text: Padded<'_>) -> Option<()> {
        let end = Some(self.len + text.len).filter(|&end| end <= self.limit)?;
        // SAFETY: each load starts within the text, and each store within the buffer's limit. Both are followed by
        // `PADDING` bytes.
        unsafe {
            let target = self.start.add(self.len);
            target.cast::<[u8; 16]>().write(text.head());
            if text.len > 16 {
                if text.len > Self::LONGEST {
                    return None;
                }
                let mut at = 16;
                while at < text.len {
                    target.add(at).cast::<[u8; PADDING]>().write(text.start.add(at).cast::<[u8; PADDING]>().read());
                    at += PADDING;
                }
            }
        }
        self.len = end;
        Some(())
    }

    /// Appends what `write` pushes, or nothing if `write` returns `None`.
    #[inline(always)]
    pub fn push_whole(&mut self, write: impl FnOnce(&mut Self) -> Option<()>) -> Option<()> {
        let before = self.len;
        let outcome = write(self);
        if outcome.is_none() {
            self.len = before;
        }
        outcome
    }

    /// Appends the first `used` bytes of `word`, unless the buffer would have to grow.
    #[inline(always)]
    pub fn push_prefix(&mut self, word: [u8; 8], used: usize) -> Option<()> {
        let end = Some(self.len + used.min(8)).filter(|&end| end <= self.limit)?;
        // SAFETY: the store starts within the limit, which `PADDING` bytes follow.
        unsafe { self.start.add(self.len).cast::<[u8; 8]>().write(word) };
        self.len = end;
        Some(())
    }
}

impl From<&[u8]> for Buffer {
    fn from(bytes: &[u8]) -> Buffer {
        let mut buffer = Buffer::default();
        buffer.extend(bytes);
        buffer
    }
}

impl Deref for Buffer {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: `len` never exceeds the storage, all of which is initialised.
        unsafe { std::slice::from_raw_parts(self.storage.items, self.len) }
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.storage[..self.len]
    }
}
