//! Builtins that make and measure strings.

use std::ops::Range;

use super::abi::Any;
use crate::system::scan;
use crate::text::chars;
use crate::text::chars::Count;
use crate::text::format::Format;
use crate::value::{Scratch, Slot, Str, TextKind, Unpacked, Val, number};
use crate::{Result, Runtime};

impl Runtime {
    /// A count is a guess if the text was not UTF-8.
    #[inline]
    pub(super) fn warn_unless_valid(&mut self, count: Count) -> usize {
        if !count.is_valid {
            self.warn_once("some text is not valid UTF-8, so each stray byte counts as one character".to_owned());
        }
        count.characters
    }

    /// The characters of `text[span]`.
    #[inline]
    pub(super) fn characters(&self, text: Str, span: Range<usize>) -> Count {
        if text.known_ascii() || !self.utf8() {
            Count { characters: span.len(), is_valid: true }
        } else {
            chars::count(text.padded().slice(span))
        }
    }
}

/// `length(value)`: the characters of a scalar, or the elements of an array.
pub fn length(rt: &mut Runtime, Any(value): Any) -> f64 {
    let len = match value.unpack() {
        Unpacked::Text(text) if rt.is_narrow(text) => text.len(),
        Unpacked::Text(text) => rt.warn_unless_valid(chars::length(text)),
        Unpacked::Array(array) => array.read(&rt.arrays).len(),
        _ => {
            let mut scratch = Scratch::default();
            let text = rt.to_text(value, &mut scratch);
            rt.characters(text, 0..text.len()).characters
        }
    };
    len as i64 as f64
}

/// `substr(text, start, len)`, in characters from 1. The result is a view of `text`.
pub fn substr<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, text: Str<'a>, start: f64, len: Option<f64>) -> Str<'a> {
    // The casts cut off fractions, and turn what is negative or NaN into 0.
    let first = (start as usize).saturating_sub(1);
    let last = first.saturating_add(len.map_or(usize::MAX, |len| len as usize));
    let range = if rt.is_narrow(text) {
        first.min(text.len())..last.min(text.len())
    } else {
        let start = chars::offset(text, first);
        // Leaving the cursor at the start serves a loop that looks at each place more than once.
        start..if last - first <= 8 {
            start + chars::advance(text.padded().skip(start), last - first)
        } else {
            chars::offset(text, last)
        }
    };
    scratch.view(text.padded().slice(range), text.known_ascii(), TextKind::String)
}

/// `index(text, wanted)`, in characters from 1, or 0 if it is not there. It follows `IGNORECASE`.
pub fn index(rt: &mut Runtime, text: Str, wanted: Str) -> f64 {
    if rt.settings.ignore_case {
        let text = chars::folded(text, rt.options.dialect);
        let found = memchr::memmem::find(&text, &chars::folded(wanted, rt.options.dialect));
        return found
            .map_or(0, |at| 1 + if rt.utf8() { chars::count(text.padded().slice(0..at)).characters } else { at })
            as f64;
    }
    let found = match *wanted {
        [] => Some(0),
        _ if !rt.is_narrow(wanted) && str::from_utf8(&wanted).is_err() => chars::find_whole(&text, &wanted),
        [byte] if text.len() <= 256 => scan::find_byte(text.padded(), byte),
        [byte] => memchr::memchr(byte, &text),
        // Building a searcher costs more than it saves on a short text.
        [first, ..] if text.len() <= 256 => {
            memchr::memchr_iter(first, &text).find(|&at| text[at..].starts_with(&wanted))
        }
        _ => memchr::memmem::find(&text, &wanted),
    };
    found.map_or(0, |at| 1 + rt.characters(text, 0..at).characters as i64) as f64
}

/// `sprintf(format, arguments)`, written into `scratch`.
pub fn sprintf<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, format: &Format, arguments: &[Val]) -> Result<Str<'a>> {
    rt.check_formatted(format, arguments);
    format.write(scratch.start(), arguments, rt.style())?;
    Ok(scratch.finish(false))
}

#[inline]
fn in_case<'a, const UPPER: bool>(rt: &Runtime, scratch: &'a mut Scratch, text: Str) -> Str<'a> {
    chars::push_in_case::<UPPER>(scratch.start(), text, rt.options.dialect);
    scratch.finish(text.known_ascii())
}

/// `tolower(text)`: the text with its letters in lower case.
pub fn tolower<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, text: Str) -> Str<'a> {
    in_case::<false>(rt, scratch, text)
}

/// `toupper(text)`: the text with its letters in upper case.
pub fn toupper<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, text: Str) -> Str<'a> {
    in_case::<true>(rt, scratch, text)
}

/// Input that looks like a decimal number is one already, even if it starts with a zero.
pub fn strtonum(rt: &mut Runtime, value: Val) -> f64 {
    match value.as_text().as_deref() {
        Some(text @ [b'0', ..]) if value.numeric(&rt.notation).is_none() => number::parse_any_base(text).0,
        _ => rt.number(value),
    }
}

/// Joins all the operands of a concatenation at once, with numbers by `CONVFMT`.
#[inline]
pub fn concat<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, parts: &[Val]) -> Str<'a> {
    let (out, mut ascii) = (scratch.start(), true);
    for &part in parts {
        ascii &= part.as_text().map_or(rt.settings.convfmt.is_default(), Str::known_ascii);
        rt.push_value(out, part);
    }
    scratch.finish(ascii)
}

/// `target = head parts...`, which appends in place when `head` is the target's own string.
pub fn append(rt: &mut Runtime, scratch: &mut Scratch, target: Slot, head: Str, parts: &[Val]) {
    let tail = match parts {
        [only] if let Some(text) = only.as_text() => text,
        _ => concat(rt, scratch, parts),
    };
    target.append(head, tail.padded(), tail.known_ascii());
}
