//! Translates messages through gettext's `.mo` catalogues, which the C library finds and reads.

use std::ffi::{CStr, c_char, c_int, c_ulong};

use super::locale::Category;
use super::{Locale, c_text};

#[cfg(target_os = "linux")]
mod c {
    use super::{c_char, c_int, c_ulong};

    unsafe extern "C" {
        /// Sets the folder of a domain's catalogues, unless `folder` is null, and returns the one in force.
        pub fn bindtextdomain(domain: *const c_char, folder: *const c_char) -> *const c_char;
        /// The translation of `text`, or `text` itself if there is none.
        pub fn dcgettext(domain: *const c_char, text: *const c_char, category: c_int) -> *const c_char;
        /// The translation in the plural form for `count`, or else `one` or `many`.
        pub fn dcngettext(
            domain: *const c_char,
            one: *const c_char,
            many: *const c_char,
            count: c_ulong,
            category: c_int,
        ) -> *const c_char;
    }
}

/// A C library without gettext has no catalogues, so every message stays as it is written.
#[cfg(not(target_os = "linux"))]
mod c {
    use super::{c_char, c_int, c_ulong};

    /// Binds nothing, and returns `folder`.
    pub unsafe fn bindtextdomain(_: *const c_char, folder: *const c_char) -> *const c_char {
        folder
    }

    /// Returns `text` as it is.
    pub unsafe fn dcgettext(_: *const c_char, text: *const c_char, _: c_int) -> *const c_char {
        text
    }

    /// Returns `one` for a count of 1, and otherwise `many`.
    pub unsafe fn dcngettext(
        _: *const c_char,
        one: *const c_char,
        many: *const c_char,
        count: c_ulong,
        _: c_int,
    ) -> *const c_char {
        if count == 1 { one } else { many }
    }
}

/// Where a message is looked up.
pub struct Catalogue<'a> {
    pub domain: &'a [u8],
    pub category: Category,
    pub locale: &'a Locale,
}

/// # Safety
/// `text` must be null or a C string.
unsafe fn copy(text: *const c_char) -> Vec<u8> {
    // SAFETY: as the caller promises.
    if text.is_null() { Vec::new() } else { unsafe { CStr::from_ptr(text) }.to_bytes().to_vec() }
}

/// Sets the folder of a domain for the whole process, unless `folder` is empty, and returns the one in force.
pub fn bind_domain(domain: &[u8], folder: &[u8]) -> Vec<u8> {
    let (domain, folder) = (c_text(domain), c_text(folder));
    let folder = if folder.is_empty() { std::ptr::null() } else { folder.as_ptr() };
    // SAFETY: the arguments are C strings or null, and so is the result.
    unsafe { copy(c::bindtextdomain(domain.as_ptr(), folder)) }
}

impl Catalogue<'_> {
    /// The translation of `text`, or else the text itself.
    pub fn translate(&self, text: &[u8]) -> Vec<u8> {
        let (domain, text, category) = (c_text(self.domain), c_text(text), self.category.number());
        // SAFETY: the arguments are C strings. The result is `text` or a string in a catalogue, and is copied at once.
        self.locale.using(self.category, || unsafe { copy(c::dcgettext(domain.as_ptr(), text.as_ptr(), category)) })
    }

    /// The translation in the plural form that suits `count`. Without a translation, the result is `one` or `many`.
    pub fn translate_plural(&self, one: &[u8], many: &[u8], count: u64) -> Vec<u8> {
        let (domain, one, many) = (c_text(self.domain), c_text(one), c_text(many));
        let category = self.category.number();
        // SAFETY: as in `translate`.
        self.locale.using(self.category, || unsafe {
            copy(c::dcngettext(domain.as_ptr(), one.as_ptr(), many.as_ptr(), count as c_ulong, category))
        })
    }
}
