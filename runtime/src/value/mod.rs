//! The second layer defines AWK's values. Each value is one NaN-boxed 64-bit word: a double, or a tag and a payload
//! hidden in a NaN. [`word`] gives the encoding.
//!
//! [`Value`] owns what it points to. [`Val`], [`Str`], [`Arr`](array::Arr) and [`Slot`] borrow, and carry the lifetime
//! of what they borrow from. Machine code and the interpreter hold bare words instead, and the IR's `materialise` pass
//! does for those words what the borrow checker does here. [`word::Raw`] is the only conversion between the two forms.
//!
//! A borrowed value may be used while its owner stays unchanged:
//!
//! ```
//! # use jitawk_runtime::value::Value;
//! let mut name = Value::string("bolt");
//! let bytes = name.as_str().padded();
//! assert_eq!(&*bytes, b"bolt");
//! name.assign(1.0);
//! ```
//!
//! It may not be used after the owner has changed:
//!
//! ```compile_fail,E0502
//! # use jitawk_runtime::value::Value;
//! let mut name = Value::string("bolt");
//! let bytes = name.as_str().padded();
//! name.assign(1.0);
//! assert_eq!(&*bytes, b"bolt");
//! ```

mod arena;
pub mod array;
pub mod bignum;
pub mod number;
mod owned;
mod pool;
mod scratch;
pub mod string;
#[cfg(test)]
mod tests;
pub mod word;

use std::marker::PhantomData;

use jitawk_vocabulary::Immediate;

use array::{Arr, UsedAs};
use bignum::Exact;
use number::Notation;
use word::{
    ABSENT, ARRAY, BIG, Borrow, FALSE, FIRST_HEAP, FIRST_TAGGED, FIRST_TEXT, PAYLOAD, PENDING, Raw, STRING, TRUE,
    UNSET, UNTYPED,
};

pub use crate::system::buffer::{Buffer, PADDING, Padded};
pub use arena::{Annex, Arena};
pub use jitawk_vocabulary::{Kinds, TextKind};
pub use owned::{Slot, Value};
pub use scratch::Scratch;
pub use string::{Str, Text};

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

    /// A number. A NaN whose bits would be mistaken for a tag is replaced by the plain negative NaN.
    #[inline]
    pub const fn number(number: f64) -> Self {
        Val::of(if number.to_bits() < FIRST_TAGGED { number.to_bits() } else { (-f64::NAN).to_bits() })
    }

    /// The value that a word stands for, unless it points to memory.
    #[inline]
    pub(crate) fn from_plain_word(word: u64) -> Option<Self> {
        (word < FIRST_HEAP).then_some(Val::of(word))
    }

    /// The same value with a `'static` lifetime, or `None` if it points to memory.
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

    /// The array object that the word points to, even if the object is pending. See [`PENDING`].
    #[inline]
    pub fn array_object(self) -> Option<Arr<'a>> {
        // SAFETY: both tags in this range point to an array object.
        (ARRAY..FIRST_TEXT).contains(&self.0).then(|| unsafe { Arr::from_word(self.0) })
    }

    /// The array, if the word points to one that the program has used as an array.
    #[inline]
    pub fn as_array(self) -> Option<Arr<'a>> {
        self.array_object().filter(|array| !array.is_pending())
    }

    /// Whether the value is neither an array nor free to become one.
    #[inline(always)]
    pub fn is_scalar(self) -> bool {
        self.0 != UNTYPED && !(ARRAY..FIRST_TEXT).contains(&self.0)
    }

    /// Whether the word points to memory.
    #[inline]
    pub fn is_heap(self) -> bool {
        self.0 >= FIRST_HEAP
    }

    /// The value as an enum to match on. A pending array object shows as what it has been used as so far.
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

    /// The kinds that the value's tag allows. It is quicker than [`Val::kind`], and has no branch.
    #[inline(always)]
    pub fn kinds_of_tag(self) -> Kinds {
        const CONSTANT: Kinds = Kinds::UNSET.or(Kinds::UNTYPED).or(Kinds::BOOL);
        const UNSETTLED: Kinds = Kinds::ARRAY.or(Kinds::UNTYPED).or(Kinds::UNSET);
        const BY_TAG: [Kinds; 8] = [
            Kinds::NUMBER,
            CONSTANT,
            Kinds::NUMBER,
            Kinds::ARRAY,
            UNSETTLED,
            Kinds::STRING,
            Kinds::STRNUM,
            Kinds::REGEX,
        ];
        BY_TAG[(self.0 >> word::TAG_SHIFT).saturating_sub(0xFFF8) as usize]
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

    /// A big number as a double. A number too small for a double gives the least double of its sign, so that it is not
    /// taken for zero.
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

    /// The value as a condition: a number or numeric input is true unless it is 0, and other text unless it is empty.
    #[inline(always)]
    pub fn is_true(self, notation: &Notation) -> bool {
        match self.numeric(notation) {
            Some(number) => number != 0.0,
            None => self.as_text().is_some_and(|text| !text.is_empty()),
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

impl From<Immediate> for Val<'static> {
    #[inline]
    fn from(immediate: Immediate) -> Val<'static> {
        match immediate {
            Immediate::Number(bits) => Val::number(f64::from_bits(bits)),
            Immediate::Unset => Val::UNSET,
            Immediate::Untyped => Val::UNTYPED,
        }
    }
}
