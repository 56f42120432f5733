//! The encoding of a value in one word, and [`Val`], the borrowed form.
//!
//! Invariant: arithmetic only ever yields the two default NaNs, which lie below [`FIRST_TAGGED`].
//! The tags are ordered so that "is a number", "points to memory" and "is text" are each one
//! comparison.

use std::marker::PhantomData;

use super::{Kinds, Str, TextKind};
use crate::value::array::{Arr, UsedAs};
use crate::value::bignum::Exact;
use crate::value::number::Notation;

/// How many bits lie below the tag.
pub const TAG_SHIFT: u32 = 48;
/// The bits below the tag.
pub const PAYLOAD: u64 = (1 << TAG_SHIFT) - 1;
/// Every word below this is a double.
pub const FIRST_TAGGED: u64 = 0xFFF9 << TAG_SHIFT;
/// A scalar that has never been assigned.
pub const UNSET: u64 = FIRST_TAGGED;
/// What has never been used, and may still become an array.
pub const UNTYPED: u64 = FIRST_TAGGED + 1;
/// `mkbool(0)`.
pub const FALSE: u64 = FIRST_TAGGED + 2;
/// `mkbool(1)`.
pub const TRUE: u64 = FIRST_TAGGED + 3;
/// No value at all: a hole in a dense array, or an argument left out.
pub const ABSENT: u64 = FIRST_TAGGED + 4;
/// A number of `--bignum`. It points to a text header, whose bytes encode it.
pub const BIG: u64 = 0xFFFA << TAG_SHIFT;
/// The tag of an array.
pub const ARRAY: u64 = 0xFFFB << TAG_SHIFT;
/// An untyped variable that was passed to a function. Both ends share an array object, which
/// counts as an array only once either of them uses it as one.
pub const PENDING: u64 = 0xFFFC << TAG_SHIFT;
/// The tag of a string.
pub const STRING: u64 = 0xFFFD << TAG_SHIFT;
/// The tag of text from input.
pub const STRNUM: u64 = 0xFFFE << TAG_SHIFT;
/// The tag of a typed regex.
pub const REGEX: u64 = 0xFFFF << TAG_SHIFT;
/// Every word from here on points to memory.
pub const FIRST_HEAP: u64 = BIG;
/// Every word from here on is text.
pub const FIRST_TEXT: u64 = STRING;

/// Marks a view that borrows for `'a`, and stays on its thread.
pub(super) type Borrow<'a> = PhantomData<&'a *const ()>;

/// A view as a register holds it. Only the modules that talk to machine code, or stand in for it, import this.
pub trait Raw: Sized {
    /// The word, which keeps nothing alive.
    fn word(self) -> u64;

    /// The view that a word stands for.
    ///
    /// # Safety
    /// `word` must come from [`Raw::word`] of this type. What it points to must stay alive, and text must stay as it is,
    /// for as long as the view is used.
    unsafe fn from_word(word: u64) -> Self;
}

/// A borrowed value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(transparent)]
pub struct Val<'a>(u64, Borrow<'a>);

/// A value, told apart by its kind.
pub enum Unpacked<'a> {
    Number(f64),
    Big,
    Bool(bool),
    Unset,
    Untyped,
    Text(Str<'a>),
    Array(Arr<'a>),
}

impl Raw for Val<'_> {
    #[inline]
    fn word(self) -> u64 {
        self.0
    }

    #[inline]
    unsafe fn from_word(word: u64) -> Self {
        Val::of(word)
    }
}

impl<'a> Val<'a> {
    /// See [`UNSET`].
    pub const UNSET: Self = Val::of(UNSET);
    /// See [`UNTYPED`].
    pub const UNTYPED: Self = Val::of(UNTYPED);
    /// See [`ABSENT`].
    pub const ABSENT: Self = Val::of(ABSENT);

    #[inline]
    const fn of(word: u64) -> Self {
        Val(word, PhantomData)
    }

    /// A NaN that would pass for a tag loses its payload.
    #[inline]
    pub const fn number(number: f64) -> Self {
        Val::of(if number.to_bits() < FIRST_TAGGED { number.to_bits() } else { (-f64::NAN).to_bits() })
    }

    /// The value that a word stands for, unless it points to memory.
    #[inline]
    pub(crate) fn from_plain_word(word: u64) -> Option<Self> {
        (word < FIRST_HEAP).then_some(Val::of(word))
    }

    /// The same value for good, unless it points to memory.
    #[inline]
    pub fn detached(self) -> Option<Val<'static>> {
        Val::from_plain_word(self.0)
    }

    /// A boolean.
    pub const fn boolean(truth: bool) -> Self {
        Val::of(if truth { TRUE } else { FALSE })
    }

    /// The double, if the word is one. It converts nothing.
    #[inline]
    pub fn as_number(self) -> Option<f64> {
        (self.0 < FIRST_TAGGED).then(|| f64::from_bits(self.0))
    }

    /// The text, if the word points to one. It converts nothing.
    #[inline]
    pub fn as_text(self) -> Option<Str<'a>> {
        // SAFETY: the tag says that the word is text.
        (self.0 >= FIRST_TEXT).then(|| unsafe { Str::from_word(self.0) })
    }

    pub(crate) fn big(encoding: Str<'a>) -> Self {
        Val::of(encoding.word() & PAYLOAD | BIG)
    }

    /// The encoding of a big number.
    #[inline]
    pub(crate) fn as_big(self) -> Option<Str<'a>> {
        // SAFETY: the tag says that the word points to a text header.
        (self.0 & !PAYLOAD == BIG).then(|| unsafe { Str::from_word(self.0 & PAYLOAD | STRING) })
    }

    /// The array object of an array, or of a pending one.
    #[inline]
    pub(crate) fn array_object(self) -> Option<Arr<'a>> {
        // SAFETY: both tags in this range point to an array object.
        (ARRAY..FIRST_TEXT).contains(&self.0).then(|| unsafe { Arr::from_word(self.0) })
    }

    /// The array, if the word points to one that the program has used as an array.
    #[inline]
    pub fn as_array(self) -> Option<Arr<'a>> {
        self.array_object().filter(|array| !array.is_pending())
    }

    /// Whether it is neither an array nor free to become one.
    #[inline(always)]
    pub fn is_scalar(self) -> bool {
        self.0 != UNTYPED && !(ARRAY..FIRST_TEXT).contains(&self.0)
    }

    /// Whether the word points to memory.
    #[inline]
    pub fn is_heap(self) -> bool {
        self.0 >= FIRST_HEAP
    }

    /// The value as an enum to match on. An argument that may become an array shows as what it is so far.
    #[inline]
    pub fn unpack(self) -> Unpacked<'a> {
        if let Some(number) = self.as_number() {
            return Unpacked::Number(number);
        }
        if let Some(text) = self.as_text() {
            return Unpacked::Text(text);
        }
        match self.0 {
            UNSET => Unpacked::Unset,
            BIG..ARRAY => Unpacked::Big,
            FALSE | TRUE => Unpacked::Bool(self.0 == TRUE),
            _ => match self.array_object() {
                Some(array) if array.used_as() == UsedAs::Array => Unpacked::Array(array),
                Some(array) if array.used_as() == UsedAs::Scalar => Unpacked::Unset,
                _ => Unpacked::Untyped,
            },
        }
    }

    /// The value's kind. An argument that was passed untyped may yet change, so it has both that kind and an array's.
    pub fn kind(self) -> Kinds {
        if self.0 & !PAYLOAD == PENDING {
            return Kinds::ARRAY | Kinds::UNTYPED;
        }
        match self.unpack() {
            Unpacked::Number(_) | Unpacked::Big => Kinds::NUMBER,
            Unpacked::Bool(_) => Kinds::BOOL,
            Unpacked::Unset => Kinds::UNSET,
            Unpacked::Untyped => Kinds::UNTYPED,
            Unpacked::Array(_) => Kinds::ARRAY,
            Unpacked::Text(text) => text.kind().into(),
        }
    }

    /// The value in a numeric context.
    #[inline]
    pub fn to_number(self, notation: &Notation) -> f64 {
        if let Some(number) = self.as_number() {
            return number;
        }
        match self.as_text() {
            Some(text) if text.kind() != TextKind::Regex => text.number(notation),
            None if self.is_heap() => self.big_as_double(),
            _ => f64::from(self.0 == TRUE),
        }
    }

    /// One too small for a double still counts as not zero.
    #[cold]
    fn big_as_double(self) -> f64 {
        let double = self.as_big().and_then(Exact::decode).filter(|exact| !exact.is_zero()).map(|exact| exact.to_f64());
        double.map_or(0.0, |double| if double == 0.0 { f64::from_bits(1).copysign(double) } else { double })
    }

    /// The number that comparisons use, or `None` when the value compares as a string.
    #[inline(always)]
    pub fn numeric(self, notation: &Notation) -> Option<f64> {
        match self.as_text() {
            Some(text) if text.kind() == TextKind::Strnum => text.whole_number(notation),
            Some(_) => None,
            None => Some(self.as_number().unwrap_or_else(|| self.to_number(notation))),
        }
    }

    /// The value as a condition: a numeric one is true unless it is 0, and other text unless it is empty.
    #[inline(always)]
    pub fn is_true(self, notation: &Notation) -> bool {
        match self.numeric(notation) {
            Some(number) => number != 0.0,
            None => self.as_text().is_some_and(|text| !text.is_empty()),
        }
    }
}

impl From<TextKind> for Kinds {
    fn from(kind: TextKind) -> Kinds {
        match kind {
            TextKind::String => Kinds::STRING,
            TextKind::Strnum => Kinds::STRNUM,
            TextKind::Regex => Kinds::REGEX,
        }
    }
}

impl From<f64> for Val<'_> {
    #[inline]
    fn from(number: f64) -> Self {
        Val::number(number)
    }
}

impl From<usize> for Val<'_> {
    #[inline]
    fn from(count: usize) -> Self {
        Val::of((count as i64 as f64).to_bits())
    }
}

impl<'a> From<Str<'a>> for Val<'a> {
    #[inline]
    fn from(text: Str<'a>) -> Self {
        Val::of(text.word())
    }
}

impl<'a> From<Arr<'a>> for Val<'a> {
    #[inline]
    fn from(array: Arr<'a>) -> Self {
        Val::of(array.word())
    }
}
