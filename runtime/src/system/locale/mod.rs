//! Describes a locale: its encoding, its character classes, its collation and its way of writing numbers.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use crate::system::scan::ByteSet;
#[cfg(unix)]
pub use unix::{Locale, MATCH_FLAGS, NO_MATCH};
#[cfg(windows)]
pub use windows::{Locale, MATCH_FLAGS, NO_MATCH};

/// A part of a locale, which can be chosen by itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Category {
    Characters,
    Collation,
    Messages,
    Money,
    Numbers,
    Time,
}

const CATEGORIES: [(&str, Category); 6] = [
    ("LC_CTYPE", Category::Characters),
    ("LC_COLLATE", Category::Collation),
    ("LC_MESSAGES", Category::Messages),
    ("LC_MONETARY", Category::Money),
    ("LC_NUMERIC", Category::Numbers),
    ("LC_TIME", Category::Time),
];

impl Category {
    /// The category with a name such as `LC_TIME`.
    pub fn named(name: &[u8]) -> Option<Category> {
        CATEGORIES.iter().find(|known| known.0.as_bytes() == name).map(|known| known.1)
    }
}

/// The character classes and case mappings of a single-byte locale, such as Latin-1, in which bytes beyond ASCII are
/// characters.
#[derive(PartialEq, Eq, Debug)]
pub struct SingleBytes {
    classes: [(&'static str, ByteSet); 12],
    /// The lower case of each byte, and the upper.
    cases: [[u8; 256]; 2],
}

impl SingleBytes {
    /// The bytes of the class that a regex writes as `[:name:]`.
    pub fn members(&self, name: &str) -> ByteSet {
        self.classes.iter().find(|(known, _)| *known == name).map(|&(_, members)| members).unwrap_or_default()
    }

    /// The byte in upper or lower case, as the locale has it.
    #[inline]
    pub fn in_case(&self, byte: u8, upper: bool) -> u8 {
        self.cases[usize::from(upper)][usize::from(byte)]
    }
}

/// How a locale writes numbers.
pub struct Numeric {
    pub point: u8,
    pub thousands: Vec<u8>,
    /// The sizes of the digit groups from the right; the last one repeats.
    pub grouping: Vec<u8>,
}
