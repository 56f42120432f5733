//! The kinds of value, as a set. Inference works with these sets.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Kinds(u8);

impl Kinds {
    pub const NONE: Kinds = Kinds(0);
    /// Never used, and so still free to become an array.
    pub const UNTYPED: Kinds = Kinds(1);
    pub const UNSET: Kinds = Kinds(2);
    pub const NUMBER: Kinds = Kinds(4);
    pub const BOOL: Kinds = Kinds(8);
    pub const STRING: Kinds = Kinds(16);
    /// Text from input, which counts as a number when it looks like one.
    pub const STRNUM: Kinds = Kinds(32);
    pub const REGEX: Kinds = Kinds(64);
    pub const ARRAY: Kinds = Kinds(128);

    pub const TEXT: Kinds = Self::STRING.or(Self::STRNUM).or(Self::REGEX);
    /// The kinds that point to memory.
    pub const HEAP: Kinds = Self::TEXT.or(Self::ARRAY);
    pub const SCALAR: Kinds = Self::TEXT.or(Self::UNSET).or(Self::NUMBER).or(Self::BOOL);
    pub const ANY: Kinds = Kinds(u8::MAX);

    pub const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    pub const fn meets(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    pub const fn within(self, other: Kinds) -> bool {
        self.0 & !other.0 == 0
    }

    /// The kinds that a read in a scalar context yields.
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
