//! Defines text: [`Text`] is a header that describes bytes, and [`Str`] is a tagged pointer to such a header.
//!
//! Most texts, such as fields, are used once and never stored, so copying them would be waste. A header's reference
//! count therefore tells three kinds of text apart:
//!
//! ```text
//! count        kind        the bytes
//! 0            view        belong to something else, such as the input buffer; storing a view copies them
//! 1 or more    owned       follow the header in the same block, perhaps with spare room on both sides,
//!                          or else are a prefix of another owned text: see `prefix.rs`
//! IMMORTAL     immortal    are static, or shared among threads; references are not counted
//! ```
//!
//! A header also caches *facts* about its bytes in `flags`, such as whether they are ASCII and what number they spell,
//! so each fact is computed at most once.
//!
//! Invariants: the bytes are padded (see [`Padded`]). They change only while there is a single reference, and the
//! cached facts change with them.

mod growth;
mod prefix;
mod storage;

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;

use jitawk_vocabulary::TextKind;

pub use prefix::PREFIX_CLASS;
pub(super) use storage::SHORT;

pub use super::pool::BLOCK_SIZES;
use super::word::{Borrow, PAYLOAD, REGEX, Raw, STRING, STRNUM};
use super::{PADDING, Padded};
use crate::system::buffer::ZEROS;
use crate::system::scan;
use crate::value::number::{self, Fit, Notation};

/// Every byte is known to be below 128.
pub const ASCII: u16 = 1;
const NOT_ASCII: u16 = 2;
/// The text has been read as a number, and the header's `number` holds the result.
const PARSED: u16 = 4;
/// The whole text, blanks aside, is a number.
const NUMERIC: u16 = 8;
/// The text has been read as a number, and the fit was [`Fit::Whole`]: all of the text, with no ambiguity.
pub const SURE: u16 = 32;
/// A character cursor in [`crate::text::chars`] that names this header is still valid: it describes the present bytes,
/// or a prefix of them.
const INDEXED: u16 = 16;
/// The text is a literal of the program.
const CONSTANT: u16 = 64;
/// The flags that stay true when bytes are added at the end. [`ASCII`] also stays true if the added bytes are ASCII.
pub const KEPT_BY_APPENDING: u16 = NOT_ASCII | INDEXED;
/// The flags that stay true when bytes are added at the front, with the same rule for [`ASCII`].
pub const KEPT_BY_PREPENDING: u16 = NOT_ASCII;
/// The reference count of text that threads share. It never changes, and a release never frees such text.
pub const IMMORTAL: u32 = u32::MAX;

/// The header of a text. A header outside a pool block serves to make views, with [`Text::view`].
pub struct Text {
    start: Cell<*const u8>,
    len: Cell<usize>,
    references: Cell<u32>,
    flags: Cell<u16>,
    /// The pool's size class of the block, if the text is owned.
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
        TEXT_CLASS = class;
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

    /// Makes this header a view of `bytes`. `ascii` says that they are known to be ASCII; false is always safe.
    #[inline]
    pub fn view<'a>(&'a mut self, bytes: Padded<'a>, ascii: bool, kind: TextKind) -> Str<'a> {
        self.start.set(bytes.start());
        self.len.set(bytes.len());
        self.flags.set(u16::from(ascii));
        self.as_str(kind)
    }

    /// Like [`Text::view`], but keeps the cached facts if the header is a view of `bytes` already. In that case the
    /// bytes must not have changed.
    pub(crate) fn view_again<'a>(&'a mut self, bytes: Padded<'a>, kind: TextKind) -> Str<'a> {
        if self.is_view_of(bytes) { self.as_str(kind) } else { self.view(bytes, false, kind) }
    }

    /// Whether the header's latest view has the same address and length as `bytes`.
    pub(crate) fn is_view_of(&self, bytes: Padded<'_>) -> bool {
        self.start.get() == bytes.start() && self.len.get() == bytes.len()
    }

    /// The header's latest view.
    ///
    /// # Safety
    /// The bytes of that view must still be there, and stay unchanged while the result is used.
    #[inline]
    pub(crate) unsafe fn last_view(&self, kind: TextKind) -> Str<'_> {
        self.as_str(kind)
    }

    /// Whether the header's latest view starts within `buffer`, or at its end.
    pub(crate) fn is_within(&self, buffer: &[u8]) -> bool {
        let addresses = buffer.as_ptr_range();
        (addresses.start..=addresses.end).contains(&self.start.get())
    }

    #[inline]
    fn as_str(&self, kind: TextKind) -> Str<'_> {
        Str::of(std::ptr::from_ref(self).expose_provenance() as u64 | tag_of(kind))
    }
}

struct SharedText(Text);

// SAFETY: these headers are immortal and have every fact cached, so nothing writes to them.
unsafe impl Sync for SharedText {}

/// Every byte value in order, and then padding: the bytes that `CHARACTERS` describes.
static BYTES: [u8; 256 + PADDING] = {
    let mut bytes = [0; 256 + PADDING];
    let mut byte = 0;
    while byte < 256 {
        bytes[byte] = byte as u8;
        byte += 1;
    }
    bytes
};

/// An immortal header for every text of one byte, so that taking a text apart needs no allocation and no reference
/// count.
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

/// The tag that a word has if it points to text of this kind.
#[inline]
pub const fn tag_of(kind: TextKind) -> u64 {
    match kind {
        TextKind::String => STRING,
        TextKind::Strnum => STRNUM,
        TextKind::Regex => REGEX,
    }
}

/// The inverse of [`tag_of`], for a word that points to text.
#[inline]
pub(crate) fn kind_of_word(word: u64) -> TextKind {
    match word & !PAYLOAD {
        STRING => TextKind::String,
        STRNUM => TextKind::Strnum,
        _ => TextKind::Regex,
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

    /// Whether the text is [`Str::missing_field`].
    #[inline]
    pub fn is_missing_field(self) -> bool {
        self.0 == Str::missing_field().0
    }

    /// The address of the header, which differs from that of every other live text.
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

    /// Whether the text is a string, input that may be a number, or a regex. The kind is in the tag, not in the header.
    #[inline]
    pub fn kind(self) -> TextKind {
        kind_of_word(self.0)
    }

    /// The same text under another tag. Nothing is copied.
    #[inline]
    pub fn with_kind(self, kind: TextKind) -> Self {
        Str::of(self.0 & PAYLOAD | tag_of(kind))
    }

    /// [`Str::with_kind`] for the kind of `other`.
    #[inline(always)]
    pub(super) fn with_kind_of(self, other: Str) -> Self {
        Str::of(self.0 & PAYLOAD | other.0 & !PAYLOAD)
    }

    /// The byte, if the text is one of the static texts of [`Str::character`]. Other one-byte texts give `None`.
    #[inline(always)]
    pub fn as_character(self) -> Option<u8> {
        u8::try_from(self.identity().wrapping_sub(Str::character(0).identity()) / HEADER as u64).ok()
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

    /// Sets the `INDEXED` flag. Returns whether it was set already, which means that the text has at most been appended
    /// to since an earlier call.
    pub(crate) fn mark_indexed(self) -> bool {
        let marked = self.has(INDEXED);
        if !marked {
            self.note(INDEXED);
        }
        marked
    }

    /// Records that the text, which is not shared, spells `number` and nothing else.
    #[inline(always)]
    pub(super) fn note_number(self, number: f64) {
        self.header().number.set(number);
        self.note(PARSED | NUMERIC | SURE);
    }

    /// The number that the text starts with, or 0, and how much of the text the number covers. The header caches both.
    #[inline(always)]
    pub fn read(self, notation: &Notation) -> (f64, Fit) {
        self.read_quickly(notation).map_or_else(|| self.read_slowly(notation), |value| (value, Fit::Whole))
    }

    /// The fast path of [`Str::read`], which makes no call: the number, if it is plainly all of the text.
    #[inline(always)]
    pub(crate) fn read_quickly(self, notation: &Notation) -> Option<f64> {
        if self.has(PARSED) {
            return self.has(SURE).then(|| self.header().number.get());
        }
        let value = number::parse_short(self.padded(), notation)?;
        self.note_number(value);
        Some(value)
    }

    /// The slow path of [`Str::read`].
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
}

impl Deref for Str<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.padded().bytes()
    }
}
