//! The encoding of a value in one word, and [`Val`], the borrowed form.
//!
//! Invariant: arithmetic only ever yields the two default NaNs, which lie below [`FIRST_TAGGED`].
//! The tags are ordered so that "is a number", "points to memory" and "is text" are each one
//! comparison.

use std::marker::PhantomData;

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
pub type Borrow<'a> = PhantomData<&'a *const ()>;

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
