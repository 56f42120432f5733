//! Text: a header that describes bytes, and [`Str`], a tagged pointer to such a header.
//!
//! A header with no references is a *view* of bytes that something else owns; keeping one makes a
//! copy. An owned header is followed by its bytes in the same block.
//!
//! Invariants: the bytes are padded (see [`Padded`]), and they change only while there is a single
//! reference, together with the facts cached in `flags`.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;

use super::word::{Borrow, PAYLOAD, REGEX, Raw, STRING, STRNUM};
use super::{Padded, pool};
use crate::system::buffer::ZEROS;
use crate::value::number::{self, Fit, Notation};

/// Every byte is known to be below 128.
pub const ASCII: u16 = 1;
const NOT_ASCII: u16 = 2;
const PARSED: u16 = 4;
/// The whole text, blanks aside, is a number.
const NUMERIC: u16 = 8;
/// It is, and could be no other.
const SURE: u16 = 32;
/// The character cursor in [`crate::text::chars`] that names this header describes its present bytes.
const INDEXED: u16 = 16;
/// The text stands in the program.
const CONSTANT: u16 = 64;
/// The count of text that threads share, which is never freed by a release.
const IMMORTAL: u32 = u32::MAX;

/// A header. One that stands alone serves to make views.
pub struct Text {
    start: Cell<*const u8>,
    len: Cell<usize>,
    references: Cell<u32>,
    flags: Cell<u16>,
    class: u16,
    number: Cell<f64>,
}

const HEADER: usize = size_of::<Text>();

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

static EMPTY: SharedText = SharedText(Text::empty(IMMORTAL));
static MISSING_FIELD: SharedText = SharedText(Text::empty(IMMORTAL));

/// What text stands for.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Hash)]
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
    #[inline]
    pub fn is_ascii(self) -> bool {
        if !self.has(ASCII | NOT_ASCII) {
            self.note(if crate::system::scan::is_ascii(self.padded()) { ASCII } else { NOT_ASCII });
        }
        self.has(ASCII)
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
    #[inline]
    pub fn whole_number(self, notation: &Notation) -> Option<f64> {
        let value = self.number(notation);
        self.has(NUMERIC).then_some(value)
    }

    #[inline]
    pub(super) fn is_view(self) -> bool {
        self.header().references.get() == 0
    }

    pub(crate) fn is_constant(self) -> bool {
        self.has(CONSTANT)
    }

    pub(super) fn mark_constant(self) {
        self.is_ascii();
        self.note(CONSTANT);
    }

    /// A new owned copy of `bytes` with room for `capacity`. The caller holds its one reference.
    #[inline]
    pub(super) fn allocate(bytes: &[u8], capacity: usize, kind: TextKind) -> Self {
        let class = pool::class_for(HEADER + capacity.max(bytes.len()).max(1));
        let block = pool::allocate(class);
        let header = Text { class, ..Text::empty(1) };
        header.start.set(block.wrapping_add(HEADER));
        header.len.set(bytes.len());
        header.flags.set(0);
        // SAFETY: the block is new, aligned, and long enough for the header and the bytes.
        unsafe {
            block.cast::<Text>().write(header);
            block.add(HEADER).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        Str::of(block.expose_provenance() as u64 | kind as u64)
    }

    /// Takes a reference, which for a view means making a copy.
    #[inline]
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

    fn copied(self) -> Self {
        let copy = Str::allocate(&self, 0, self.kind());
        copy.take_facts(self);
        copy
    }

    #[inline]
    fn take_facts(self, source: Str) {
        self.header().flags.set(source.header().flags.get() & !INDEXED);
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
    #[inline]
    pub(super) unsafe fn release(self) {
        match self.header().references.get() {
            0 | IMMORTAL => {}
            // SAFETY: that was the last reference to a block that `allocate` made.
            1 => unsafe { pool::free(self.block(), self.header().class) },
            count => self.header().references.set(count - 1),
        }
    }

    /// How many bytes may be written in place: none unless there is exactly one reference.
    #[inline]
    fn room(self) -> Option<usize> {
        (self.header().references.get() == 1).then(|| pool::size_of_class(self.header().class) - HEADER)
    }

    /// Replaces the bytes with those of the view `source`, if that needs no allocation.
    #[inline]
    pub(super) fn overwrite(self, source: Str) -> bool {
        let len = source.len();
        let fits = |room: usize| len <= room && room <= 4 * len + 1024;
        if !source.is_view() || !self.room().is_some_and(fits) {
            return false;
        }
        // SAFETY: the block has room, at least 16 bytes of it. Both copies allow for `source`
        // being a view of this very text.
        unsafe {
            if len <= 16 {
                self.block().add(HEADER).cast::<[u8; 16]>().write(source.padded().head());
            } else {
                self.block().add(HEADER).copy_from(source.as_ptr(), len);
            }
        }
        self.header().len.set(len);
        self.take_facts(source);
        true
    }

    /// Appends `tail`, if that needs no allocation.
    #[inline]
    pub(super) fn extend(self, tail: Padded<'_>, ascii: bool) -> bool {
        let len = self.len();
        let Some(spare) = self.room().map(|room| room - len).filter(|&spare| tail.len() <= spare) else {
            return false;
        };
        // SAFETY: `spare` bytes follow the text in its block, and `tail` is read before they change.
        unsafe {
            let end = self.block().add(HEADER + len);
            if tail.len() <= 16 && spare >= 16 {
                end.cast::<[u8; 16]>().write(tail.head());
            } else {
                end.copy_from(tail.as_ptr(), tail.len());
            }
        }
        self.header().len.set(len + tail.len());
        let kept = if ascii || crate::system::scan::is_ascii(tail) { ASCII | NOT_ASCII } else { NOT_ASCII };
        self.header().flags.update(|flags| flags & kept);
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
