//! Manages the block of an owned text: its allocation, its reference count, overwriting it and freeing it.
//!
//! A block comes from the run's pool, and holds the header and then the *storage* for the bytes.

use jitawk_vocabulary::TextKind;

use super::{ASCII, CONSTANT, HEADER, IMMORTAL, INDEXED, NOT_ASCII, PREFIX_CLASS, Str, Text, prefix};
use crate::system::scan;
use crate::value::number::{self, Notation};
use crate::value::{Padded, pool};

/// A text of up to this many bytes is copied by one move of a fixed size, with no loop and no call.
pub(in crate::value) const SHORT: usize = 32;

impl Str<'_> {
    /// A new owned text that is empty, with room for `capacity` bytes. The caller holds its one reference.
    #[inline(always)]
    pub(in crate::value) fn with_capacity(capacity: usize, kind: TextKind) -> Self {
        let class = pool::class_for(HEADER + capacity.max(1));
        // SAFETY: the block is new, and of that class.
        unsafe { Str::in_block(pool::allocate(class), class, kind) }
    }

    /// # Safety
    /// `block` must have just been allocated for `class`.
    #[inline(always)]
    unsafe fn in_block(block: *mut u8, class: u16, kind: TextKind) -> Self {
        let header = Text { class, ..Text::empty(1) };
        header.start.set(block.wrapping_add(HEADER));
        header.flags.set(ASCII);
        // SAFETY: the block is new, aligned, and longer than the header.
        unsafe { block.cast::<Text>().write(header) };
        Str::of(block.expose_provenance() as u64 | super::tag_of(kind))
    }

    /// A new owned copy of `bytes`. The caller holds its one reference.
    #[inline]
    pub(in crate::value) fn allocate(bytes: &[u8], kind: TextKind) -> Self {
        let text = Str::with_capacity(bytes.len(), kind);
        // SAFETY: the block is new, and has room for the bytes.
        unsafe { text.storage().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        text.header().len.set(bytes.len());
        text.header().flags.set(0);
        text
    }

    /// Takes a reference, which for a view means making a copy.
    #[inline(always)]
    pub(in crate::value) fn retain(self) -> Self {
        match self.header().references.get() {
            0 => self.copied(),
            IMMORTAL => self,
            count => {
                self.header().references.set(count + 1);
                self
            }
        }
    }

    /// The fast path of copying a view, which makes no call. Returns `None` unless the view has at most `N` bytes and
    /// the pool has a freed block for `N`. The caller holds the copy's one reference.
    #[inline(always)]
    pub(in crate::value) fn copied_quickly<const N: usize>(self) -> Option<Self> {
        let class = pool::class_for(HEADER + N);
        let block = if self.len() <= N { pool::reuse(class)? } else { return None };
        // SAFETY: the block is new, and has room.
        unsafe {
            let copy = Str::in_block(block, class, TextKind::String).with_kind_of(self);
            copy.fill_from::<N>(self);
            Some(copy)
        }
    }

    /// The fast path of [`Str::overwrite`], for a short `source`, which makes no call. Returns whether it has
    /// overwritten.
    #[inline(always)]
    pub(in crate::value) fn overwrite_quickly(self, source: Str) -> bool {
        // SAFETY: the text has one reference, and enough capacity.
        unsafe {
            match self.capacity() {
                Some(SHORT..=1024) if source.len() <= SHORT => self.fill_from::<SHORT>(source),
                Some(16) if source.len() <= 16 => self.fill_from::<16>(source),
                _ => return false,
            }
        }
        true
    }

    /// Replaces the bytes with the digits of `index`, if it has at most eight and the text may be changed. Returns
    /// whether it has done so.
    #[inline(always)]
    pub(in crate::value) fn overwrite_with_digits(self, index: usize) -> bool {
        let Some((digits, len)) = number::short_digits(index as u64).filter(|_| self.is_unique()) else { return false };
        // SAFETY: the text has one reference, and no block has room for fewer than 16 bytes.
        unsafe { self.storage().cast::<[u8; 8]>().write(digits.to_le_bytes()) };
        self.header().start.set(self.storage());
        self.header().len.set(len);
        self.header().flags.set(ASCII);
        self.note_number(index as i64 as f64);
        true
    }

    /// # Safety
    /// As for [`Str::fill`]. The text must have capacity for `N` bytes, and `source` must have at most `N`.
    #[inline(always)]
    unsafe fn fill_from<const N: usize>(self, source: Str) {
        // SAFETY: as the caller promises. The bytes are read before any is written.
        unsafe { self.storage().cast::<[u8; N]>().write(source.padded().head()) };
        self.describe_as(source);
    }

    #[inline(always)]
    fn describe_as(self, source: Str) {
        self.header().len.set(source.len());
        self.header().start.set(self.storage());
        self.take_facts(source);
    }

    #[inline(never)]
    fn copied(self) -> Self {
        if let [byte] = *self {
            return Str::character(byte).with_kind(self.kind());
        }
        let copy = Str::with_capacity(self.len(), self.kind());
        // SAFETY: the copy is new, and has room.
        unsafe { copy.fill(self) };
        copy
    }

    /// Puts the bytes of `source`, which may be a view of this very text, at the start of the block.
    ///
    /// # Safety
    /// The text must be owned, with one reference and with capacity for the bytes of `source`.
    #[inline(always)]
    unsafe fn fill(self, source: Str) {
        let (bytes, storage) = (source.padded(), self.storage());
        // The copy comes last, so that no register has to be saved across its call to `memmove`.
        self.describe_as(source);
        // SAFETY: as the caller promises, and a capacity is a multiple of 16. Each copy reads before it writes.
        unsafe {
            match bytes.len() {
                ..=16 => storage.cast::<[u8; 16]>().write(bytes.head()),
                17..=32 => storage.cast::<[u8; 32]>().write(bytes.head()),
                len => storage.copy_from(bytes.start(), len),
            }
        }
    }

    #[inline(always)]
    fn take_facts(self, source: Str) {
        self.header().flags.set(source.header().flags.get() & !(INDEXED | CONSTANT));
        self.header().number.set(source.header().number.get());
    }

    /// Prepares the text for threads to share, by caching every fact so that nothing writes to its header again. Owned
    /// text then lives as long as its thread's pool; a view stays a view.
    pub(crate) fn immortalise(self, notation: &Notation) {
        self.is_ascii();
        self.number(notation);
        self.mark_indexed();
        for text in [Some(self), self.whole()].into_iter().flatten() {
            if !text.is_view() && text.header().references.get() != IMMORTAL {
                text.header().references.set(IMMORTAL);
                let class = text.whole().map_or(text.header().class, |_| prefix::block_class());
                // SAFETY: `allocate` made the block, and no release frees it from now on.
                unsafe { pool::adopt(text.block(), class) };
            }
        }
    }

    /// # Safety
    /// The caller must hold a reference, which this gives up.
    #[inline(always)]
    pub(in crate::value) unsafe fn release(self) {
        match self.header().references.get() {
            0 | IMMORTAL => {}
            // SAFETY: that was the last reference to a prefix.
            1 if self.header().class == PREFIX_CLASS => unsafe { self.free_prefix() },
            // SAFETY: that was the last reference to a block that `allocate` made.
            1 => unsafe { pool::free(self.block(), self.header().class) },
            count => self.header().references.set(count - 1),
        }
    }

    /// The start of an owned text's storage, just after the header.
    #[inline(always)]
    pub(super) fn storage(self) -> *mut u8 {
        self.block().wrapping_add(HEADER)
    }

    /// How many bytes the block can hold, or `None` unless the text has exactly one reference and so may be changed.
    #[inline(always)]
    pub(super) fn capacity(self) -> Option<usize> {
        self.is_unique().then(|| pool::size_of_class(self.header().class) - HEADER)
    }

    /// Whether the text would outlive one of its references. A prefix may have a single reference and still not be
    /// [unique](Str::is_unique), since its bytes belong to another text.
    #[inline(always)]
    pub(in crate::value) fn has_several_references(self) -> bool {
        self.header().references.get() > 1
    }

    /// Whether one value alone owns the text and its bytes.
    #[inline(always)]
    pub(in crate::value) fn is_unique(self) -> bool {
        self.header().references.get() == 1 && self.header().class != PREFIX_CLASS
    }

    /// The offset of `bytes` in this owned text's storage. For bytes that lie elsewhere, the result is beyond the
    /// capacity.
    #[inline(always)]
    pub(super) fn offset_of(self, bytes: Padded<'_>) -> usize {
        bytes.start().addr().wrapping_sub(self.storage().addr())
    }

    /// Whether the text may be overwritten with `source`: it has one reference, and its block is large enough without
    /// wasting much.
    #[inline(always)]
    pub(in crate::value) fn can_take(self, source: Str) -> bool {
        self.capacity().is_some_and(|capacity| (source.len()..=4 * source.len() + 1024).contains(&capacity))
    }

    /// Replaces the bytes with those of `source`. Panics unless [`Str::can_take`] holds.
    #[inline(always)]
    pub(in crate::value) fn overwrite(self, source: Str) {
        let capacity = self.capacity().filter(|_| self.can_take(source)).expect("the caller has asked");
        if source.len() > 32 && self.offset_of(source.padded()) < capacity {
            self.narrow_to(source);
        } else {
            // SAFETY: the text has one reference, and enough capacity.
            unsafe { self.fill(source) };
        }
    }

    /// Shrinks the text to `part`, a view of its own bytes, without moving them. A loop that consumes a text by
    /// `s = substr(s, 2)` thus takes linear time.
    #[inline(never)]
    fn narrow_to(self, part: Str) {
        let (whole, kept) = (self.padded(), part.padded());
        let skipped = kept.start().addr().wrapping_sub(whole.start().addr());
        let stays_wide = self.has(NOT_ASCII)
            && scan::is_ascii(whole.slice(0..skipped))
            && scan::is_ascii(whole.skip(skipped + kept.len()));
        self.header().start.set(kept.start());
        self.header().len.set(kept.len());
        self.take_facts(part);
        self.note(if stays_wide { NOT_ASCII } else { 0 });
    }
}
