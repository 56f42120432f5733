//! What the C library knows of the user's locale. Each category is loaded only when it is needed.

use std::cmp::Ordering;
use std::ffi::{CStr, CString};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::scan::ByteSet;

pub(crate) fn load(category: libc::c_int) {
    static LOADED: AtomicU32 = AtomicU32::new(0);
    if LOADED.fetch_or(1 << category, Relaxed) & 1 << category != 0 {
        return;
    }
    // SAFETY: the name is a C string, and only the main thread changes the locale.
    unsafe { libc::setlocale(category, c"".as_ptr()) };
}

/// Loads what a worker thread may need, since only the main thread may change the locale.
pub fn load_all() {
    [libc::LC_TIME, libc::LC_COLLATE].into_iter().for_each(load);
    numeric();
}

/// Whether the locale's characters are UTF-8.
pub fn is_utf8() -> bool {
    load(libc::LC_CTYPE);
    // SAFETY: `nl_langinfo` always returns a C string, which is read at once.
    unsafe { CStr::from_ptr(libc::nl_langinfo(libc::CODESET)) }.to_bytes().eq_ignore_ascii_case(b"UTF-8")
}

/// The classes and cases of a locale in which bytes beyond ASCII are characters.
#[derive(PartialEq, Eq, Debug)]
pub struct SingleBytes {
    classes: [(&'static str, ByteSet); 12],
    /// The lower case of each byte, and the upper.
    cases: [[u8; 256]; 2],
}

impl SingleBytes {
    /// The bytes of the class that has this name in a regex.
    pub fn members(&self, name: &str) -> ByteSet {
        self.classes.iter().find(|(known, _)| *known == name).map(|&(_, members)| members).unwrap_or_default()
    }

    #[inline]
    pub fn in_case(&self, byte: u8, upper: bool) -> u8 {
        self.cases[usize::from(upper)][usize::from(byte)]
    }
}

/// Returns `None` in a locale that gives bytes beyond ASCII no meaning, as "C" and UTF-8 do not.
pub fn single_bytes() -> Option<&'static SingleBytes> {
    type Function = unsafe extern "C" fn(libc::c_int) -> libc::c_int;
    static TABLES: OnceLock<SingleBytes> = OnceLock::new();
    // SAFETY: each of these functions takes any value of a byte, and only reads the locale.
    let call = |function: Function, byte: u8| unsafe { function(libc::c_int::from(byte)) };
    if is_utf8() || (0x80..=0xFF).all(|byte| call(libc::isalpha, byte) == 0) {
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
    Some(TABLES.get_or_init(|| SingleBytes {
        classes: classes.map(|(name, test)| (name, (0..=u8::MAX).filter(|&byte| call(test, byte) != 0).collect())),
        cases: [libc::tolower, libc::toupper].map(|map| std::array::from_fn(|byte| call(map, byte as u8) as u8)),
    }))
}

pub struct Numeric {
    pub point: u8,
    pub thousands: Vec<u8>,
    /// The sizes of the digit groups from the right; the last one repeats.
    pub grouping: Vec<u8>,
}

/// How the locale writes numbers. The C library itself stays in the "C" locale for them.
pub fn numeric() -> &'static Numeric {
    static NUMERIC: OnceLock<Numeric> = OnceLock::new();
    NUMERIC.get_or_init(|| {
        load(libc::LC_NUMERIC);
        // SAFETY: `localeconv` returns a valid structure of C strings, copied before the locale
        // changes back.
        unsafe {
            let conventions = &*libc::localeconv();
            let copy = |text: *mut libc::c_char| CStr::from_ptr(text).to_bytes().to_vec();
            let numeric = Numeric {
                point: copy(conventions.decimal_point).first().copied().filter(u8::is_ascii).unwrap_or(b'.'),
                thousands: copy(conventions.thousands_sep),
                grouping: copy(conventions.grouping),
            };
            libc::setlocale(libc::LC_NUMERIC, c"C".as_ptr());
            numeric
        }
    })
}

/// The locale's order, which `--posix` uses for `<` and `>`.
pub fn collate(left: &[u8], right: &[u8]) -> Ordering {
    load(libc::LC_COLLATE);
    let parts = |text: &[u8]| text.split(|&byte| byte == 0).filter_map(|part| CString::new(part).ok()).collect();
    let (left, right): (Vec<CString>, Vec<CString>) = (parts(left), parts(right));
    // SAFETY: both arguments are C strings.
    let mut orders = left.iter().zip(&right).map(|(a, b)| unsafe { libc::strcoll(a.as_ptr(), b.as_ptr()) }.cmp(&0));
    orders.find(|order| order.is_ne()).unwrap_or(left.len().cmp(&right.len()))
}
