//! The locale on Windows, where text is UTF-8 unless the "C" locale is asked for, and all else is as in "C". See
//! `unix.rs` for what each function does.

use std::cmp::Ordering;
use std::ffi::{OsStr, OsString, c_int};

use super::{Category, Numeric, SingleBytes};

const PATHNAME: c_int = 1;
const PERIOD: c_int = 4;
const CASEFOLD: c_int = 16;

/// A backslash is a separator of paths, and so never an escape.
pub const MATCH_FLAGS: [(&str, c_int); 5] =
    [("CASEFOLD", CASEFOLD), ("FILE_NAME", PATHNAME), ("NOESCAPE", 2), ("PATHNAME", PATHNAME), ("PERIOD", PERIOD)];
pub const NO_MATCH: c_int = 1;

impl Category {
    pub(in crate::system) fn number(self) -> c_int {
        self as c_int
    }
}

#[derive(Default)]
pub struct Locale {
    /// If empty, the environment names the locale.
    name: OsString,
}

impl Locale {
    pub fn named(name: impl AsRef<OsStr>) -> Locale {
        Locale { name: name.as_ref().into() }
    }

    pub(in crate::system) fn using<T>(&self, _: Category, call: impl FnOnce() -> T) -> T {
        call()
    }

    pub fn is_utf8(&self) -> bool {
        let given = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().filter_map(std::env::var_os);
        let name = [self.name.clone()].into_iter().chain(given).find(|name| !name.is_empty());
        name.is_none_or(|name| name != "C" && name != "POSIX")
    }

    pub fn single_bytes(&self) -> Option<&'static SingleBytes> {
        None
    }

    pub fn numeric(&self) -> &Numeric {
        static PLAIN: Numeric = Numeric { point: b'.', thousands: Vec::new(), grouping: Vec::new() };
        &PLAIN
    }

    pub fn collate(&self, left: &[u8], right: &[u8]) -> Ordering {
        left.cmp(right)
    }

    pub(crate) fn match_file_name(&self, pattern: &[u8], text: &[u8], flags: c_int) -> c_int {
        let options = glob::MatchOptions {
            case_sensitive: flags & CASEFOLD == 0,
            require_literal_separator: flags & PATHNAME != 0,
            require_literal_leading_dot: flags & PERIOD != 0,
        };
        let pattern = glob::Pattern::new(&String::from_utf8_lossy(pattern));
        if pattern.is_ok_and(|it| it.matches_with(&String::from_utf8_lossy(text), options)) { 0 } else { NO_MATCH }
    }
}
