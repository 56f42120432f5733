//! Defines how a value is encoded in one 64-bit word, by NaN-boxing.
//!
//! A double is stored as it is. Every other value uses the bits of a NaN that arithmetic never produces: a tag in the
//! top 16 bits, and a payload in the low 48.
//!
//! ```text
//! top 16 bits     value                      payload
//! below FFF9      a double
//! FFF9            a constant                 unset, untyped, false, true or absent
//! FFFA            a big number               the address of a text header          <- FIRST_HEAP
//! FFFB, FFFC      an array, a pending one    the address of an array object
//! FFFD to FFFF    string, input, regex       the address of a text header          <- FIRST_TEXT
//! ```
//!
//! The tags are ordered so that "is a number", "points to memory" and "is text" are each one comparison.
//!
//! Invariant: arithmetic only ever yields the two default NaNs, which lie below [`FIRST_TAGGED`].

use std::marker::PhantomData;

/// How many bits lie below the tag.
pub const TAG_SHIFT: u32 = 48;

/// The bits below the tag.
pub const PAYLOAD: u64 = (1 << TAG_SHIFT) - 1;

/// The least tagged word. Every lower word is a double.
pub const FIRST_TAGGED: u64 = 0xFFF9 << TAG_SHIFT;

/// A scalar that has never been assigned.
pub const UNSET: u64 = FIRST_TAGGED;

/// A variable or element that has never been used, and may still become an array.
pub const UNTYPED: u64 = FIRST_TAGGED + 1;

/// `mkbool(0)`.
pub const FALSE: u64 = FIRST_TAGGED + 2;

/// `mkbool(1)`.
pub const TRUE: u64 = FIRST_TAGGED + 3;

/// No value at all: a hole in a dense array, or an argument left out.
pub const ABSENT: u64 = FIRST_TAGGED + 4;

/// The tag of a `--bignum` number. The word points to a text header, whose bytes encode the number.
pub const BIG: u64 = 0xFFFA << TAG_SHIFT;

/// The tag of an array.
pub const ARRAY: u64 = 0xFFFB << TAG_SHIFT;

/// The tag of an untyped variable that was passed to a function. The argument and the parameter share an array object,
/// which counts as an array only once either of them is used as one. See [`untyped`](super::array::untyped).
pub const PENDING: u64 = 0xFFFC << TAG_SHIFT;

/// The tag of a string.
pub const STRING: u64 = 0xFFFD << TAG_SHIFT;

/// The tag of text from input, which compares as a number if it looks like one.
pub const STRNUM: u64 = 0xFFFE << TAG_SHIFT;

/// The tag of a typed regex.
pub const REGEX: u64 = 0xFFFF << TAG_SHIFT;

/// Every word from here on points to memory.
pub const FIRST_HEAP: u64 = BIG;

/// Every word from here on is text.
pub const FIRST_TEXT: u64 = STRING;

/// Marks a type as borrowing for `'a`, and as neither `Send` nor `Sync`.
pub type Borrow<'a> = PhantomData<&'a *const ()>;

/// Converts a borrowed value to and from the bare word that a register holds. A word has no lifetime, so this trait is
/// meant for the modules that talk to machine code, or stand in for it as the interpreter does.
pub trait Raw: Sized {
    /// The word, which keeps nothing alive.
    fn word(self) -> u64;

    /// The borrowed value that a word stands for.
    ///
    /// # Safety
    /// `word` must come from [`Raw::word`] of this type. What it points to must stay alive, and text must stay
    /// unchanged, for as long as the result is used.
    unsafe fn from_word(word: u64) -> Self;
}
