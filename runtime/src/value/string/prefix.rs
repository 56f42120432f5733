//! Lets long texts share their bytes, when each is the one before with more added at the end.
//!
//! In `page = add(page, line)`, both the variable and the parameter hold the text, so the callee cannot extend it in
//! place, and copying it each time would be quadratic. But bytes that are added after a text do not change that text.
//! So a long concatenation gives a *prefix*: a header that covers the start of a hidden text, the *whole*. If the first
//! operand covers all of its whole, the rest is written into the whole's spare room, and only the header is new:
//!
//! ```text
//! whole             | a b c d e f . . . . |
//! page              |-------|
//! page line         |-----------|
//! page other        needs a new whole, since `page` no longer covers all of this one
//! ```
//!
//! Invariant: a prefix holds one reference to its whole, in its own storage. A whole is only ever added to, and no
//! value refers to it.

use std::marker::PhantomData;

use jitawk_vocabulary::TextKind;

use super::{ASCII, HEADER, IMMORTAL, NOT_ASCII, Str, Text};
use crate::system::scan;
use crate::value::{Padded, pool};

/// What the header of a prefix has in place of a size class. It keeps the prefix from being changed in place.
pub const PREFIX_CLASS: u16 = u16::MAX;

/// Copying a shorter text than this costs less than making a header does.
const LEAST_SHARED: usize = 512;

/// The size class of the block that holds a prefix's header and its reference to the whole.
pub(super) fn block_class() -> u16 {
    pool::class_for(HEADER + size_of::<u64>())
}

impl Str<'_> {
    /// Whether a concatenation that starts with this text should give a prefix.
    #[inline(always)]
    pub fn is_worth_sharing(self) -> bool {
        self.len() >= LEAST_SHARED && !self.is_view()
    }

    /// The whole, if the text is a prefix.
    pub(super) fn whole(self) -> Option<Self> {
        // SAFETY: the storage of a prefix holds the word of its whole, which the prefix keeps alive.
        (self.header().class == PREFIX_CLASS).then(|| Str(unsafe { self.storage().cast::<u64>().read() }, PhantomData))
    }

    /// A prefix of this text followed by `tail`, if that needs no copy of this text. The caller holds its one
    /// reference.
    pub(in crate::value) fn followed_in_place(self, tail: Padded<'_>, ascii: bool) -> Option<Self> {
        let whole = self.whole().filter(|whole| whole.header().references.get() != IMMORTAL)?;
        let has_room = HEADER + whole.len() + tail.len() <= pool::size_of_class(whole.header().class);
        // SAFETY: the whole has room, and the reference that is passed on has just been taken.
        (has_room && whole.len() == self.len()).then(|| unsafe { self.extend_whole(whole.retain(), tail, ascii) })
    }

    /// A prefix of this text followed by `tail`. The caller holds its one reference.
    pub(in crate::value) fn followed_by(self, tail: Padded<'_>, ascii: bool) -> Self {
        self.followed_in_place(tail, ascii).unwrap_or_else(|| {
            // Only a text that is being built step by step gets spare room.
            let len = self.len() + tail.len();
            let whole = Str::with_capacity(if self.whole().is_some() { 2 * len } else { len }, TextKind::String);
            let fits = whole.extend(self.padded(), true);
            debug_assert!(fits);
            // SAFETY: the whole has room, and its one reference is passed on.
            unsafe { self.extend_whole(whole, tail, ascii) }
        })
    }

    /// Adds `tail` to `whole`, whose bytes equal this text's, and makes a prefix that covers the result.
    ///
    /// # Safety
    /// `whole` must have room for `tail`, and the caller must give up a reference to it.
    unsafe fn extend_whole(self, whole: Self, tail: Padded<'_>, ascii: bool) -> Self {
        let (len, is_ascii) = (self.len() + tail.len(), self.is_ascii() && (ascii || scan::is_ascii(tail)));
        let header = Text { class: PREFIX_CLASS, ..Text::empty(1) };
        header.start.set(whole.storage());
        header.len.set(len);
        header.flags.set(if is_ascii { ASCII } else { NOT_ASCII });
        let block = pool::allocate(block_class());
        // SAFETY: no text covers the spare room of the whole. The block is new, and holds a header and a word.
        unsafe {
            whole.storage().add(self.len()).copy_from(tail.start(), tail.len());
            block.cast::<Text>().write(header);
            block.add(HEADER).cast::<u64>().write(whole.0);
        }
        whole.header().len.set(len);
        Str::of(block.expose_provenance() as u64 | super::tag_of(TextKind::String))
    }

    /// # Safety
    /// The text must be a prefix, and the caller must give up its last reference.
    #[inline(never)]
    pub(super) unsafe fn free_prefix(self) {
        // SAFETY: the prefix holds a reference to its whole, and its block came from the pool under this class.
        unsafe {
            self.whole().into_iter().for_each(|whole| whole.release());
            pool::free(self.block(), block_class());
        }
    }
}
