//! Asks the C library about a locale: its character classes, its collation and its way of writing numbers.
//!
//! Runs in one process may have different locales, so none can rely on `setlocale`. A C call that depends on the locale
//! is wrapped instead: `uselocale` switches this thread to the run's locale, and back again after the call. Each
//! category is loaded only when it is first needed.
//!
//! Invariant: this module never reads or changes the process's global locale.

use std::cmp::Ordering;
use std::ffi::{CStr, CString, c_int};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::{Category, Numeric, SingleBytes};
use crate::system::c_text;

/// For each [`Category`], in order: its number in C, and its mask for `newlocale`.
const CATEGORIES: [(c_int, c_int); 6] = [
    (libc::LC_CTYPE, libc::LC_CTYPE_MASK),
    (libc::LC_COLLATE, libc::LC_COLLATE_MASK),
    (libc::LC_MESSAGES, libc::LC_MESSAGES_MASK),
    (libc::LC_MONETARY, libc::LC_MONETARY_MASK),
    (libc::LC_NUMERIC, libc::LC_NUMERIC_MASK),
    (libc::LC_TIME, libc::LC_TIME_MASK),
];

/// The flags of [`Locale::match_file_name`], by their names in C without `FNM_`.
pub const MATCH_FLAGS: [(&str, c_int); 6] = [
    ("CASEFOLD", libc::FNM_CASEFOLD),
    ("FILE_NAME", libc::FNM_PATHNAME),
    ("LEADING_DIR", 8),
    ("NOESCAPE", libc::FNM_NOESCAPE),
    ("PATHNAME", libc::FNM_PATHNAME),
    ("PERIOD", libc::FNM_PERIOD),
];
pub const NO_MATCH: c_int = libc::FNM_NOMATCH;

impl Category {
    pub(in crate::system) fn number(self) -> c_int {
        CATEGORIES[self as usize].0
    }
}

/// A locale object of the C library. Null stands for one that could not be made.
struct Handle(libc::locale_t);

// SAFETY: the object is never changed once it has been made, and POSIX lets any threads use it at once.
unsafe impl Send for Handle {}
// SAFETY: as above.
unsafe impl Sync for Handle {}

impl Handle {
    /// The "C" locale, with each category in `masks` replaced by that of the locale `name`, if it can be loaded.
    fn new(name: &CStr, masks: &[c_int]) -> Handle {
        // SAFETY: the names are C strings. `newlocale` consumes its base locale if it succeeds, and leaves it alone if
        // it fails.
        unsafe {
            let mut handle = libc::newlocale(libc::LC_CTYPE_MASK, c"C".as_ptr(), std::ptr::null_mut());
            for &mask in masks {
                let loaded = libc::newlocale(mask, name.as_ptr(), handle);
                if !loaded.is_null() {
                    handle = loaded;
                }
            }
            Handle(handle)
        }
    }

    /// Runs `call`, which must not unwind, with this thread switched to the locale.
    fn using<T>(&self, call: impl FnOnce() -> T) -> T {
        // SAFETY: the object lives until the thread's earlier locale is restored below. Null changes nothing.
        let before = unsafe { libc::uselocale(self.0) };
        let result = call();
        // SAFETY: `before` is the locale that the thread was using.
        unsafe { libc::uselocale(before) };
        result
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if !self.0.is_null() {
            // SAFETY: `newlocale` made it, and no thread is using it.
            unsafe { libc::freelocale(self.0) };
        }
    }
}

/// A locale, loaded on demand. The default is the locale that the process's environment names.
#[derive(Default)]
pub struct Locale {
    /// If empty, each category has the name that the environment gives it.
    name: CString,
    /// For each category, a locale object with that category and `LC_CTYPE` loaded.
    handles: [OnceLock<Handle>; CATEGORIES.len()],
    numeric: OnceLock<Numeric>,
}

impl Locale {
    /// The locale of this name. A locale that is not installed behaves as "C".
    pub fn named(name: impl AsRef<std::ffi::OsStr>) -> Locale {
        Locale { name: c_text(name.as_ref().as_encoded_bytes()), ..Locale::default() }
    }

    /// Runs `call`, a call to the C library that depends on `category`, in this locale. `call` must not unwind.
    pub(in crate::system) fn using<T>(&self, category: Category, call: impl FnOnce() -> T) -> T {
        let masks = [libc::LC_CTYPE_MASK, CATEGORIES[category as usize].1];
        let masks = &masks[usize::from(category == Category::Characters)..];
        self.handles[category as usize].get_or_init(|| Handle::new(&self.name, masks)).using(call)
    }

    /// Whether the locale's encoding is UTF-8.
    pub fn is_utf8(&self) -> bool {
        self.using(Category::Characters, || {
            // SAFETY: `nl_langinfo` always returns a C string, which is read at once.
            unsafe { CStr::from_ptr(libc::nl_langinfo(libc::CODESET)) }.to_bytes().eq_ignore_ascii_case(b"UTF-8")
        })
    }

    /// The tables of a single-byte locale. Returns `None` if no byte beyond ASCII is a letter, as in "C" and in UTF-8.
    pub fn single_bytes(&self) -> Option<&'static SingleBytes> {
        /// Each different table is made once and kept, so that a reference to it can be copied freely.
        static KNOWN: Mutex<Vec<&SingleBytes>> = Mutex::new(Vec::new());
        if self.is_utf8() {
            return None;
        }
        let tables = self.using(Category::Characters, SingleBytes::current)?;
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if !known.contains(&&tables) {
            known.push(Box::leak(Box::new(tables)));
            return known.last().copied();
        }
        known.iter().copied().find(|&other| *other == tables)
    }

    /// The locale's decimal point and digit grouping.
    pub fn numeric(&self) -> &Numeric {
        self.numeric.get_or_init(|| self.using(Category::Numbers, Numeric::current))
    }

    /// Compares two texts in the locale's collation order, which `--posix` uses for `<` and `>`.
    pub fn collate(&self, left: &[u8], right: &[u8]) -> Ordering {
        let parts = |text: &[u8]| text.split(|&byte| byte == 0).filter_map(|part| CString::new(part).ok()).collect();
        let (left, right): (Vec<CString>, Vec<CString>) = (parts(left), parts(right));
        // SAFETY: both arguments are C strings.
        let mut orders = left.iter().zip(&right).map(|(a, b)| unsafe { libc::strcoll(a.as_ptr(), b.as_ptr()) }.cmp(&0));
        let difference = self.using(Category::Collation, || orders.find(|order| order.is_ne()));
        difference.unwrap_or(left.len().cmp(&right.len()))
    }

    /// C's `fnmatch`.
    pub(crate) fn match_file_name(&self, pattern: &[u8], text: &[u8], flags: c_int) -> c_int {
        let (pattern, text) = (c_text(pattern), c_text(text));
        // SAFETY: both are C strings.
        self.using(Category::Characters, || unsafe { libc::fnmatch(pattern.as_ptr(), text.as_ptr(), flags) })
    }
}

impl SingleBytes {
    /// The tables of the locale that the thread is using, unless no byte beyond ASCII is a letter there.
    fn current() -> Option<SingleBytes> {
        type Function = unsafe extern "C" fn(c_int) -> c_int;
        // SAFETY: each of these functions takes any value of a byte, and only reads the locale.
        let call = |function: Function, byte: u8| unsafe { function(c_int::from(byte)) };
        if (0x80..=0xFF).all(|byte| call(libc::isalpha, byte) == 0) {
            return None;
        }
        let classes: [(&str, Function); 12] = [
            ("alnum", libc::isalnum),
            ("alpha", libc::isalpha),
            ("blank", libc::isblank),
            ("cntrl", libc::iscntrl),
            ("digit", libc::isdigit),
            ("graph", libc::isgraph),
            ("lower", libc::islower),
            ("print", libc::isprint),
            ("punct", libc::ispunct),
            ("space", libc::isspace),
            ("upper", libc::isupper),
            ("xdigit", libc::isxdigit),
        ];
        Some(SingleBytes {
            classes: classes.map(|(name, test)| (name, (0..=u8::MAX).filter(|&byte| call(test, byte) != 0).collect())),
            cases: [libc::tolower, libc::toupper].map(|map| std::array::from_fn(|byte| call(map, byte as u8) as u8)),
        })
    }
}

impl Numeric {
    /// The number format of the locale that the thread is using.
    fn current() -> Numeric {
        /// `localeconv` fills one structure for all threads.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: `localeconv` returns a valid structure of C strings, which are copied at once.
        unsafe {
            let conventions = &*libc::localeconv();
            let copy = |text: *mut libc::c_char| CStr::from_ptr(text).to_bytes().to_vec();
            Numeric {
                point: copy(conventions.decimal_point).first().copied().filter(u8::is_ascii).unwrap_or(b'.'),
                thousands: copy(conventions.thousands_sep),
                grouping: copy(conventions.grouping),
            }
        }
    }
}
