//! Text: a header that describes bytes, and [`Str`], a tagged pointer to such a header.
//!
//! A header with no references is a *view* of bytes that something else owns; keeping one makes a
//! copy. An owned header has its bytes later in the same block, perhaps with room on both sides.
//!
//! Invariants: the bytes are padded (see [`Padded`]), and they change only while there is a single
//! reference, together with the facts cached in `flags`.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::word::{Borrow, PAYLOAD, REGEX, Raw, STRING, STRNUM};
use super::{PADDING, Padded, pool};
use crate::system::buffer::ZEROS;
use crate::system::scan;
use crate::value::number::{self, Fit, Notation};

/// Every byte is known to be below 128.
pub const ASCII: u16 = 1;
const NOT_ASCII: u16 = 2;
const PARSED: u16 = 4;
/// The whole text, blanks aside, is a number.
const NUMERIC: u16 = 8;
/// The text has been read as a number, is all of one, and could be no other.
pub const SURE: u16 = 32;
/// The character cursor in [`crate::text::chars`] that names this header describes its present bytes, or the
/// first of them.
const INDEXED: u16 = 16;
/// The text stands in the program.
const CONSTANT: u16 = 64;
/// The count of text that threads share, which is never freed by a release.
pub const IMMORTAL: u32 = u32::MAX;

/// So many bytes are copied with no loop and no call.
const SHORT: usize = 32;

/// A header. One that stands alone serves to make views.
pub struct Text {
    start: Cell<*const u8>,
    len: Cell<usize>,
    references: Cell<u32>,
    flags: Cell<u16>,
    class: u16,
    number: Cell<f64>,
}

/// The size of a header, which is also the distance from one [`Str::character`] to the next.
pub const HEADER: usize = size_of::<Text>();

/// Where machine code finds the parts of a header.
pub mod offsets {
    crate::offsets! { super::Text:
        TEXT_START = start;
        TEXT_LEN = len;
        TEXT_REFERENCES = references;
        TEXT_FLAGS = flags;
        TEXT_NUMBER = number;
    }
}

impl Default for Text {
    fn default() -> Text {
        Text::empty(0)
    }
}

impl Text {
    const fn empty(references: u32) -> Text {
        Text {
            start: Cell::new(ZEROS.as_ptr()),
            len: Cell::new(0),
            references: Cell::new(references),
            flags: Cell::new(ASCII | PARSED | INDEXED),
            class: 0,
            number: Cell::new(0.0),
        }
    }

    /// Makes this header a view of `bytes`. `ascii` may be false for want of knowledge.
    #[inline]
    pub fn view<'a>(&'a mut self, bytes: Padded<'a>, ascii: bool, kind: TextKind) -> Str<'a> {
        self.start.set(bytes.start());
        self.len.set(bytes.len());
        self.flags.set(u16::from(ascii));
        self.as_str(kind)
    }

    /// Like [`Text::view`], for bytes that have not changed if it has been a view of them. It keeps what it knew.
    pub(crate) fn view_again<'a>(&'a mut self, bytes: Padded<'a>, kind: TextKind) -> Str<'a> {
        if self.is_view_of(bytes) { self.as_str(kind) } else { self.view(bytes, false, kind) }
    }

    /// Whether the view that it was made last is of bytes in the same place.
    pub(crate) fn is_view_of(&self, bytes: Padded<'_>) -> bool {
        self.start.get() == bytes.start() && self.len.get() == bytes.len()
    }

    /// The view that it was made last.
    ///
    /// # Safety
    /// Those bytes must still be there, and stay unchanged while the result is used.
    #[inline]
    pub(crate) unsafe fn last_view(&self, kind: TextKind) -> Str<'_> {
        self.as_str(kind)
    }

    /// Whether the view that it was made last lies in `buffer`.
    pub(crate) fn is_within(&self, buffer: &[u8]) -> bool {
        let addresses = buffer.as_ptr_range();
        (addresses.start..=addresses.end).contains(&self.start.get())
    }

    #[inline]
    fn as_str(&self, kind: TextKind) -> Str<'_> {
        Str::of(std::ptr::from_ref(self).expose_provenance() as u64 | kind as u64)
    }
}

struct SharedText(Text);

// SAFETY: these headers are immortal and have every fact cached, so nothing writes to them.
unsafe impl Sync for SharedText {}

/// Each byte, and padding.
static BYTES: [u8; 256 + PADDING] = {
    let mut bytes = [0; 256 + PADDING];
    let mut byte = 0;
    while byte < 256 {
        bytes[byte] = byte as u8;
        byte += 1;
    }
    bytes
};

/// Every text of one byte, so that taking text apart allocates and counts nothing.
static CHARACTERS: [SharedText; 256] = {
    let mut headers = [const { SharedText(Text::empty(IMMORTAL)) }; 256];
    let mut byte = 0;
    while byte < 256 {
        let is_digit = BYTES[byte].is_ascii_digit();
        let facts = if byte < 128 { ASCII } else { NOT_ASCII } | if is_digit { NUMERIC | SURE } else { 0 };
        headers[byte] = SharedText(Text {
            start: Cell::new(BYTES.as_ptr().wrapping_add(byte)),
            len: Cell::new(1),
            flags: Cell::new(PARSED | INDEXED | facts),
            number: Cell::new(if is_digit { (BYTES[byte] - b'0') as f64 } else { 0.0 }),
            ..Text::empty(IMMORTAL)
        });
        byte += 1;
    }
    headers
};

static EMPTY: SharedText = SharedText(Text::empty(IMMORTAL));
static MISSING_FIELD: SharedText = SharedText(Text::empty(IMMORTAL));

/// What text stands for.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Hash, Serialize, Deserialize)]
#[repr(u64)]
pub enum TextKind {
    String = STRING,
    Strnum = STRNUM,
    Regex = REGEX,
}

impl TextKind {
    #[inline]
    pub(crate) fn of_word(word: u64) -> TextKind {
        match word & !PAYLOAD {
            STRING => TextKind::String,
            STRNUM => TextKind::Strnum,
            _ => TextKind::Regex,
        }
    }
}

/// Borrowed text.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Str<'a>(u64, Borrow<'a>);

impl Raw for Str<'_> {
    #[inline]
    fn word(self) -> u64 {
        self.0
    }

    #[inline]
    unsafe fn from_word(word: u64) -> Self {
        Str::of(word)
    }
}

impl<'a> Str<'a> {
    #[inline]
    fn of(word: u64) -> Self {
        Str(word, PhantomData)
    }

    /// The empty string.
    #[inline]
    pub fn empty() -> Self {
        EMPTY.0.as_str(TextKind::String)
    }

    /// The string of this one byte.
    #[inline]
    pub fn character(byte: u8) -> Self {
        CHARACTERS[usize::from(byte)].0.as_str(TextKind::String)
    }

    /// The value of a field past `NF`: empty, and "unassigned" to `typeof`.
    #[inline]
    pub fn missing_field() -> Self {
        MISSING_FIELD.0.as_str(TextKind::Strnum)
    }

    /// Whether it is [`Str::missing_field`].
    #[inline]
    pub fn is_missing_field(self) -> bool {
        self.0 == Str::missing_field().0
    }

    /// Tells it from every other text that is alive.
    pub(crate) fn identity(self) -> u64 {
        self.0 & PAYLOAD
    }

    #[inline]
    fn block(self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut((self.0 & PAYLOAD) as usize)
    }

    #[inline]
    fn header(&self) -> &Text {
        // SAFETY: a `Str` points to a live header for as long as the borrow is good.
        unsafe { &*self.block().cast() }
    }

    /// Whether it is a string, input that may be a number, or a regex. The tag says so, not the header.
    #[inline]
    pub fn kind(self) -> TextKind {
        TextKind::of_word(self.0)
    }

    /// The same text under another tag. Nothing is copied.
    #[inline]
    pub fn with_kind(self, kind: TextKind) -> Self {
        Str::of(self.0 & PAYLOAD | kind as u64)
    }

    /// The bytes, in the form that lets vector code read past their end.
    #[inline]
    pub fn padded(self) -> Padded<'a> {
        // SAFETY: a header only ever describes padded bytes.
        unsafe { Padded::from_raw(self.header().start.get(), self.header().len.get()) }
    }

    #[inline]
    fn has(self, flag: u16) -> bool {
        self.header().flags.get() & flag != 0
    }

    #[inline]
    fn note(self, flags: u16) {
        self.header().flags.update(|known| known | flags);
    }

    /// Whether the text is ASCII, as far as is known without looking.
    #[inline]
    pub fn known_ascii(self) -> bool {
        self.has(ASCII)
    }

    /// Whether every byte is ASCII. The header keeps the answer, so the text is scanned once at most.
    #[inline(always)]
    pub fn is_ascii(self) -> bool {
        if !self.has(ASCII | NOT_ASCII) {
            self.find_out_if_ascii();
        }
        self.has(ASCII)
    }

    #[inline(never)]
    fn find_out_if_ascii(self) {
        self.note(if scan::is_ascii(self.padded()) { ASCII } else { NOT_ASCII });
    }

    /// Returns whether the text was marked before, and has not changed since.
    pub(crate) fn mark_indexed(self) -> bool {
        let marked = self.has(INDEXED);
        if !marked {
            self.note(INDEXED);
        }
        marked
    }

    /// The number that the text starts with, or 0, and how much of the text that is.
    #[inline(always)]
    pub fn read(self, notation: &Notation) -> (f64, Fit) {
        self.read_quickly(notation).map_or_else(|| self.read_slowly(notation), |value| (value, Fit::Whole))
    }

    /// The first step of [`Str::read`], which calls nothing: the number, if it is plainly all of the text.
    #[inline(always)]
    pub(crate) fn read_quickly(self, notation: &Notation) -> Option<f64> {
        if self.has(PARSED) {
            return self.has(SURE).then(|| self.header().number.get());
        }
        let value = number::parse_short(self.padded(), notation)?;
        self.header().number.set(value);
        self.note(PARSED | NUMERIC | SURE);
        Some(value)
    }

    /// The second step of [`Str::read`].
    #[inline(always)]
    pub(crate) fn read_slowly(self, notation: &Notation) -> (f64, Fit) {
        if !self.has(PARSED) {
            let (value, fit) = number::parse_long(self.padded(), notation);
            self.header().number.set(value);
            self.note(match fit {
                Fit::Whole => PARSED | NUMERIC | SURE,
                Fit::Ambiguous => PARSED | NUMERIC,
                Fit::Partial => PARSED,
            });
            return (value, fit);
        }
        let unsure = if self.has(NUMERIC) { Fit::Ambiguous } else { Fit::Partial };
        (self.header().number.get(), if self.has(SURE) { Fit::Whole } else { unsure })
    }

    /// The number that the text starts with, or 0.
    #[inline(always)]
    pub fn number(self, notation: &Notation) -> f64 {
        self.read(notation).0
    }

    /// The number, if the text holds nothing else.
    #[inline(always)]
    pub fn whole_number(self, notation: &Notation) -> Option<f64> {
        if !self.has(PARSED) {
            self.parse(notation);
        }
        self.has(NUMERIC).then(|| self.header().number.get())
    }

    #[inline(never)]
    fn parse(self, notation: &Notation) {
        self.read(notation);
    }

    #[inline]
    pub(crate) fn is_view(self) -> bool {
        self.header().references.get() == 0
    }

    pub(crate) fn is_constant(self) -> bool {
        self.has(CONSTANT)
    }

    pub(super) fn mark_constant(self) {
        self.is_ascii();
        self.note(CONSTANT);
    }

    /// A new owned text that is empty, with room for `capacity` bytes. The caller holds its one reference.
    #[inline(always)]
    pub(super) fn with_capacity(capacity: usize, kind: TextKind) -> Self {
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
        Str::of(block.expose_provenance() as u64 | kind as u64)
    }

    /// A new owned copy of `bytes`. The caller holds its one reference.
    #[inline]
    pub(super) fn allocate(bytes: &[u8], kind: TextKind) -> Self {
        let text = Str::with_capacity(bytes.len(), kind);
        // SAFETY: the block is new, and has room for the bytes.
        unsafe { text.storage().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        text.header().len.set(bytes.len());
        text.header().flags.set(0);
        text
    }

    /// Takes a reference, which for a view means making a copy.
    #[inline(always)]
    pub(super) fn retain(self) -> Self {
        match self.header().references.get() {
            0 => self.copied(),
            IMMORTAL => self,
            count => {
                self.header().references.set(count + 1);
                self
            }
        }
    }

    /// A copy of a short view, if that takes no call. The caller holds its one reference.
    #[inline(always)]
    pub(super) fn copied_quickly(self) -> Option<Self> {
        let class = pool::class_for(HEADER + SHORT);
        let block = if self.len() <= SHORT { pool::reuse(class)? } else { return None };
        // SAFETY: the block is new, and has room.
        unsafe {
            let copy = Str::in_block(block, class, self.kind());
            copy.fill_from::<SHORT>(self);
            Some(copy)
        }
    }

    /// [`Str::overwrite`] with a short text, if that takes no call.
    #[inline(always)]
    pub(super) fn overwrite_quickly(self, source: Str) -> bool {
        // SAFETY: it has one reference, and the capacity.
        unsafe {
            match self.capacity() {
                Some(SHORT..=1024) if source.len() <= SHORT => self.fill_from::<SHORT>(source),
                Some(16) if source.len() <= 16 => self.fill_from::<16>(source),
                _ => return false,
            }
        }
        true
    }

    /// # Safety
    /// As for [`Str::fill`], with capacity for `N` bytes, and no more than that in `source`.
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
    /// The text must be owned, with one reference and with capacity for them.
    #[inline(always)]
    unsafe fn fill(self, source: Str) {
        let (bytes, storage) = (source.padded(), self.storage());
        // SAFETY: as the caller promises, and a capacity is a multiple of 16. Each copy reads before it writes.
        unsafe {
            match bytes.len() {
                ..=16 => storage.cast::<[u8; 16]>().write(bytes.head()),
                17..=32 => storage.cast::<[u8; 32]>().write(bytes.head()),
                len => storage.copy_from(bytes.start(), len),
            }
        }
        self.describe_as(source);
    }

    #[inline(always)]
    fn take_facts(self, source: Str) {
        self.header().flags.set(source.header().flags.get() & !(INDEXED | CONSTANT));
        self.header().number.set(source.header().number.get());
    }

    /// Lets threads share text, with every fact cached so that nothing writes to its header again.
    /// Owned text then lives as long as its thread's pool; a view stays a view.
    pub(crate) fn immortalise(self, notation: &Notation) {
        self.is_ascii();
        self.number(notation);
        self.mark_indexed();
        if !self.is_view() && self.header().references.get() != IMMORTAL {
            self.header().references.set(IMMORTAL);
            // SAFETY: `allocate` made the block, and no release frees it from now on.
            unsafe { pool::adopt(self.block(), self.header().class) };
        }
    }

    /// # Safety
    /// The caller must hold a reference, which this gives up.
    #[inline(always)]
    pub(super) unsafe fn release(self) {
        match self.header().references.get() {
            0 | IMMORTAL => {}
            // SAFETY: that was the last reference to a block that `allocate` made.
            1 => unsafe { pool::free(self.block(), self.header().class) },
            count => self.header().references.set(count - 1),
        }
    }

    /// Where an owned text may have its bytes.
    #[inline(always)]
    fn storage(self) -> *mut u8 {
        self.block().wrapping_add(HEADER)
    }

    /// How many bytes its block can hold, if they may be changed: that takes exactly one reference.
    #[inline(always)]
    fn capacity(self) -> Option<usize> {
        self.is_unique().then(|| pool::size_of_class(self.header().class) - HEADER)
    }

    /// Whether it is owned, and by one value alone.
    #[inline(always)]
    pub(super) fn is_unique(self) -> bool {
        self.header().references.get() == 1
    }

    /// How far after the start of this owned text's storage `bytes` start. For bytes elsewhere it is beyond the capacity.
    #[inline(always)]
    fn offset_of(self, bytes: Padded<'_>) -> usize {
        bytes.start().addr().wrapping_sub(self.storage().addr())
    }

    /// Replaces the bytes with those of `source`, if that needs no allocation and wastes little.
    #[inline(always)]
    pub(super) fn overwrite(self, source: Str) -> bool {
        let len = source.len();
        let Some(capacity) = self.capacity().filter(|&capacity| len <= capacity && capacity <= 4 * len + 1024) else {
            return false;
        };
        if len > 32 && self.offset_of(source.padded()) < capacity {
            self.narrow_to(source);
        } else {
            // SAFETY: it has one reference, and the capacity.
            unsafe { self.fill(source) };
        }
        true
    }

    /// Keeps only `part`, a view of itself, where that lies. Eating a text from the front is thus linear.
    #[inline]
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

    /// Forgets all but `kept`, and what adding `added` makes untrue of those.
    #[inline(always)]
    fn note_addition(self, added: Padded<'_>, ascii: bool, kept: u16) {
        let kept = kept | NOT_ASCII | if ascii || scan::is_ascii(added) { ASCII } else { 0 };
        self.header().flags.update(|flags| flags & kept);
        self.header().len.update(|len| len + added.len());
    }

    /// [`Str::extend`] by a few bytes that are known to be ASCII, if that takes no call.
    #[inline(always)]
    pub(super) fn extend_quickly(self, tail: Str) -> bool {
        let used = self.offset_of(self.padded()).wrapping_add(self.len());
        if tail.len() > 16 || !tail.known_ascii() || self.capacity().is_none_or(|capacity| capacity < used + 16) {
            return false;
        }
        // SAFETY: 16 bytes follow the text in its block, and `tail` is read before they change.
        unsafe { self.storage().add(used).cast::<[u8; 16]>().write(tail.padded().head()) };
        self.note_addition(tail.padded(), true, INDEXED);
        true
    }

    /// [`Str::extend_front`] by one character of ASCII, if that takes no call.
    #[inline(always)]
    pub(super) fn extend_front_quickly(self, head: Str) -> bool {
        let has_room = self.is_unique() && self.offset_of(self.padded()) > 0;
        has_room && head.len() == 1 && head.known_ascii() && self.extend_front(head.padded(), true)
    }

    /// Appends `tail`, if that needs no allocation.
    #[inline(always)]
    pub(super) fn extend(self, tail: Padded<'_>, ascii: bool) -> bool {
        let used = self.offset_of(self.padded()).wrapping_add(self.len());
        let Some(spare) = self.capacity().map(|capacity| capacity - used).filter(|&spare| tail.len() <= spare) else {
            return false;
        };
        // SAFETY: `spare` bytes follow the text in its block, and `tail` is read before they change.
        unsafe {
            let end = self.storage().add(used);
            match tail.len() {
                ..=16 if spare >= 16 => end.cast::<[u8; 16]>().write(tail.head()),
                1 => end.write(tail[0]),
                len => end.copy_from(tail.start(), len),
            }
        }
        self.note_addition(tail, ascii, INDEXED);
        true
    }

    /// Puts `head` in front, if that needs no allocation.
    #[inline(always)]
    pub(super) fn extend_front(self, head: Padded<'_>, ascii: bool) -> bool {
        let Some(capacity) = self.capacity() else { return false };
        if head.len() > self.offset_of(self.padded()) && !self.move_back(head, capacity) {
            return false;
        }
        let start = self.storage().wrapping_add(self.offset_of(self.padded()) - head.len());
        // SAFETY: so many bytes of the block lie before the text, and `head` is not among them.
        unsafe {
            match *head {
                [byte] => start.write(byte),
                _ => start.copy_from(head.start(), head.len()),
            }
        }
        self.header().start.set(start);
        self.note_addition(head, ascii, 0);
        true
    }

    /// Moves the text within its block to make room for `head`, and for enough more to repay the move.
    #[inline(never)]
    fn move_back(self, head: Padded<'_>, capacity: usize) -> bool {
        let needed = head.len() + self.len();
        if self.offset_of(head) < capacity || needed > capacity - capacity / 4 {
            return false;
        }
        let start = self.storage().wrapping_add(capacity - (capacity - needed) / 8 - self.len());
        // SAFETY: the text is the one reference's to change, and its new place lies within the block.
        unsafe { start.copy_from(self.padded().start(), self.len()) };
        self.header().start.set(start);
        true
    }
}

impl Deref for Str<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.padded().bytes()
    }
}
