//! Defines the kinds that a value can have at run time, and sets of those kinds.
//!
//! Type inference describes a variable by a set. After `x = c ? 1 : "a"`, for example, `x` is `NUMBER | STRING`.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use serde::{Deserialize, Serialize};

/// The three kinds of value that are stored as text. The constants of [`Kinds`] describe each.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Hash, Serialize, Deserialize)]
pub enum TextKind {
    String,
    Strnum,
    Regex,
}

impl From<TextKind> for Kinds {
    fn from(kind: TextKind) -> Kinds {
        [Kinds::STRING, Kinds::STRNUM, Kinds::REGEX][kind as usize]
    }
}

/// The kinds that a value may have, one bit for each.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Kinds(u8);

impl Kinds {
    /// The empty set, which no value fits.
    pub const NONE: Kinds = Kinds(0);
    /// Never used, and so still free to become an array.
    pub const UNTYPED: Kinds = Kinds(1);
    /// A scalar that has not been given a value, and so is both 0 and the empty text.
    pub const UNSET: Kinds = Kinds(2);
    /// A double or a big number.
    pub const NUMBER: Kinds = Kinds(4);
    /// The 1 or 0 that `mkbool` makes.
    pub const BOOL: Kinds = Kinds(8);
    /// Text that compares as text, even when it looks like a number.
    pub const STRING: Kinds = Kinds(16);
    /// Text from input, which counts as a number when it looks like one.
    pub const STRNUM: Kinds = Kinds(32);
    /// A regex as a value, such as `@/a+/`.
    pub const REGEX: Kinds = Kinds(64);
    /// An array, whatever its elements are.
    pub const ARRAY: Kinds = Kinds(128);

    /// The kinds that are held as text.
    pub const TEXT: Kinds = Self::STRING.or(Self::STRNUM).or(Self::REGEX);
    /// The kinds that point to memory.
    pub const HEAP: Kinds = Self::TEXT.or(Self::ARRAY);
    /// Every kind except an array and the untyped value, which may become an array.
    pub const SCALAR: Kinds = Self::TEXT.or(Self::UNSET).or(Self::NUMBER).or(Self::BOOL);
    /// Every kind, for a value of which nothing is known.
    pub const ANY: Kinds = Kinds(u8::MAX);

    /// The union, as `|` gives it, for use in constants.
    pub const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    /// Whether the two sets have a kind in common.
    pub const fn meets(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether every kind of this set is in `other`. The empty set is within any.
    pub const fn within(self, other: Kinds) -> bool {
        self.0 & !other.0 == 0
    }

    /// The kinds that a read in a scalar context yields: untyped becomes unset, and an array yields nothing, since
    /// reading one is an error.
    pub fn as_scalar(self) -> Kinds {
        let settled = if self.meets(Self::UNTYPED) { Self::UNSET } else { Self::NONE };
        self & Self::SCALAR | settled
    }
}

impl BitOr for Kinds {
    type Output = Kinds;
    fn bitor(self, other: Kinds) -> Kinds {
        self.or(other)
    }
}

impl BitOrAssign for Kinds {
    fn bitor_assign(&mut self, other: Kinds) {
        self.0 |= other.0;
    }
}

impl BitAnd for Kinds {
    type Output = Kinds;
    fn bitand(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }
}

impl Sub for Kinds {
    type Output = Kinds;
    fn sub(self, other: Kinds) -> Kinds {
        Kinds(self.0 & !other.0)
    }
}

impl fmt::Display for Kinds {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if Self::SCALAR.within(*self) {
            return out.write_str("any");
        }
        let names = [
            (Self::NUMBER, "number"),
            (Self::STRING, "string"),
            (Self::STRNUM, "input text"),
            (Self::REGEX, "regex"),
            (Self::BOOL, "bool"),
            (Self::ARRAY, "array"),
            (Self::UNSET | Self::UNTYPED, "unset"),
        ];
        let held: Vec<&str> = names.iter().filter(|(kind, _)| self.meets(*kind)).map(|(_, name)| *name).collect();
        out.write_str(&if held.is_empty() { "unused".to_owned() } else { held.join(" or ") })
    }
}
