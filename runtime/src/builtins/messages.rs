//! Translation of messages through `.mo` catalogues, which the C library finds and reads.

use std::ffi::{CStr, CString, c_char, c_int, c_ulong};

use crate::error::show;
use crate::os::c_text;
use crate::value::{Scratch, Str};
use crate::variables::Special;
use crate::{Result, Runtime, fatal, locale};

#[cfg(target_os = "linux")]
mod c {
    use super::{c_char, c_int, c_ulong};

    unsafe extern "C" {
        pub fn bindtextdomain(domain: *const c_char, folder: *const c_char) -> *const c_char;
        pub fn dcgettext(domain: *const c_char, text: *const c_char, category: c_int) -> *const c_char;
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

    pub unsafe fn bindtextdomain(_: *const c_char, folder: *const c_char) -> *const c_char {
        folder
    }

    pub unsafe fn dcgettext(_: *const c_char, text: *const c_char, _: c_int) -> *const c_char {
        text
    }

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

fn domain_or_default(rt: &Runtime, domain: Option<Str>) -> CString {
    domain.map_or_else(|| c_text(&rt.special_bytes(Special::Textdomain)), |domain| c_text(&domain))
}

/// The locale category of this name, loaded. Numbers stay in the "C" locale; see [`locale::numeric`].
fn category(name: Option<Str>) -> Result<c_int> {
    let category = match name.as_deref().unwrap_or(b"LC_MESSAGES") {
        b"LC_ALL" => return Ok(libc::LC_ALL),
        b"LC_NUMERIC" => return Ok(libc::LC_NUMERIC),
        b"LC_COLLATE" => libc::LC_COLLATE,
        b"LC_CTYPE" => libc::LC_CTYPE,
        b"LC_MESSAGES" => libc::LC_MESSAGES,
        b"LC_MONETARY" => libc::LC_MONETARY,
        b"LC_TIME" => libc::LC_TIME,
        other => return Err(fatal!("`{}` is not a locale category", show(other))),
    };
    locale::load(category);
    Ok(category)
}

/// # Safety
/// `text` must be null or a C string.
unsafe fn copy(scratch: &mut Scratch, text: *const c_char) -> Str {
    // SAFETY: as the caller promises.
    if text.is_null() { Str::empty() } else { scratch.copy(unsafe { CStr::from_ptr(text) }.to_bytes()) }
}

/// An empty `folder` asks for the present one.
pub fn bindtextdomain(rt: &mut Runtime, scratch: &mut Scratch, folder: Str, domain: Option<Str>) -> Str {
    let (folder, domain) = (c_text(&folder), domain_or_default(rt, domain));
    // SAFETY: the arguments are C strings or null, and so is the result.
    unsafe {
        copy(
            scratch,
            c::bindtextdomain(domain.as_ptr(), if folder.is_empty() { std::ptr::null() } else { folder.as_ptr() }),
        )
    }
}

pub fn dcgettext(
    rt: &mut Runtime,
    scratch: &mut Scratch,
    text: Str,
    domain: Option<Str>,
    kind: Option<Str>,
) -> Result<Str> {
    let (text, domain, category) = (c_text(&text), domain_or_default(rt, domain), category(kind)?);
    // SAFETY: the arguments are C strings. The result is one of them or a catalogue's, copied at once.
    Ok(unsafe { copy(scratch, c::dcgettext(domain.as_ptr(), text.as_ptr(), category)) })
}

pub fn dcngettext(
    rt: &mut Runtime,
    scratch: &mut Scratch,
    one: Str,
    many: Str,
    count: f64,
    domain: Option<Str>,
    kind: Option<Str>,
) -> Result<Str> {
    let (one, many, domain, category) = (c_text(&one), c_text(&many), domain_or_default(rt, domain), category(kind)?);
    // SAFETY: as in `dcgettext`.
    Ok(unsafe {
        copy(scratch, c::dcngettext(domain.as_ptr(), one.as_ptr(), many.as_ptr(), count as c_ulong, category))
    })
}
