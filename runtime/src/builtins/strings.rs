//! The builtins that make and measure strings.

use std::ops::Range;

use crate::instance::abi::Any;
use crate::operations::numbers;
use crate::state::variables::Variables;
use crate::system::scan;
use crate::system::scan::Scanner;
use crate::text::chars;
use crate::text::format::{Format, push_simple};
use crate::value::{Buffer, Scratch, Slot, Str, TextKind, Unpacked, Val, number};
use crate::{Result, Runtime};

/// A text of up to this length is quicker to copy than to extend on both sides.
const SHORTEST_PREPENDED: usize = 32;

/// `length(value)`: the characters of a scalar, or the elements of an array.
#[inline(always)]
pub fn length(rt: &mut Runtime, Any(value): Any) -> f64 {
    let len = match value.as_text() {
        Some(text) if text.known_ascii() || !rt.vars.utf8() => text.len(),
        _ => any_length(rt, value),
    };
    len as i64 as f64
}

#[inline(never)]
fn any_length(rt: &mut Runtime, value: Val) -> usize {
    match value.unpack() {
        Unpacked::Text(text) => {
            let text = rt.caches.long_fields.lasting(&rt.input.record, text);
            if text.is_ascii() {
                return text.len();
            }
            let count = chars::length(text);
            rt.output.warn_unless_valid(&rt.vars, count)
        }
        Unpacked::Array(array) => array.read(&rt.vars.arrays).len(),
        Unpacked::Unset | Unpacked::Untyped => 0,
        _ => {
            let mut scratch = std::mem::take(&mut rt.caches.keys.0);
            let text = rt.vars.to_text(value, &mut scratch);
            let len = rt.vars.characters(text, 0..text.len()).characters;
            rt.caches.keys.0 = scratch;
            len
        }
    }
}

/// `substr(text, start, len)`, in characters from 1. The result is a view of `text`.
#[inline(always)]
pub fn substr<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, text: Str<'a>, start: f64, len: Option<f64>) -> Str<'a> {
    // The casts cut off fractions, and turn NaN into 0.
    let first = (start as i64).max(1) as usize - 1;
    let last = len.map_or(usize::MAX, |len| first + (len as i64).max(0) as usize);
    let range = if text.known_ascii() || !rt.vars.utf8() {
        first.min(text.len())..last.min(text.len())
    } else {
        span_of_characters(rt, text, first..last)
    };
    let part = text.padded().slice(range);
    match *part {
        [byte] => Str::character(byte),
        _ => scratch.view(part, text.known_ascii(), TextKind::String),
    }
}

/// `trim(text)`: a view of `text` without the white space at its ends. Like a field, it may compare as a number.
pub fn trim<'a>(_: &mut Runtime, scratch: &'a mut Scratch, text: Str<'a>) -> Val<'a> {
    let start = text.len() - text.trim_ascii_start().len();
    let part = text.padded().slice(start..start + text.trim_ascii().len());
    scratch.view(part, text.known_ascii(), TextKind::Strnum).into()
}

/// The byte range of the `wanted` characters, in text that may have multibyte characters.
#[inline(never)]
fn span_of_characters(rt: &mut Runtime, text: Str, wanted: Range<usize>) -> Range<usize> {
    let text = rt.caches.long_fields.lasting(&rt.input.record, text);
    if text.is_ascii() {
        return wanted.start.min(text.len())..wanted.end.min(text.len());
    }
    let start = chars::offset(text, wanted.start);
    // `chars::offset` remembers where it last was. For a short range it is left at the start, which serves a loop that
    // looks at each place more than once.
    if wanted.len() <= 8 {
        return start..start + chars::advance(text.padded().skip(start), wanted.len());
    }
    start..chars::offset(text, wanted.end)
}

/// `index(text, wanted)`, in characters from 1, or 0 if it is not there. It follows `IGNORECASE`.
pub fn index(rt: &mut Runtime, text: Str, wanted: Str) -> f64 {
    if rt.vars.settings.ignore_case {
        let [mut whole, mut part] = std::mem::take(&mut rt.caches.folded);
        let position = position_of(rt, lowered(rt, &mut whole, text), lowered(rt, &mut part, wanted));
        rt.caches.folded = [whole, part];
        return position;
    }
    position_of(rt, text, wanted)
}

#[inline(never)]
fn lowered<'a>(rt: &Runtime, scratch: &'a mut Scratch, text: Str) -> Str<'a> {
    in_case::<false>(rt, scratch, text)
}

/// [`index`] in exact case.
#[inline(always)]
fn position_of(rt: &Runtime, text: Str, wanted: Str) -> f64 {
    let found = match *wanted {
        [] => Some(0),
        _ if !wanted.is_ascii() && rt.vars.utf8() && !chars::count(wanted.padded()).is_valid => {
            chars::find_whole(&text, &wanted)
        }
        [byte] if text.len() <= 256 => scan::find_byte(text.padded(), byte),
        [byte] => memchr::memchr(byte, &text),
        // Building a searcher costs more than it saves on a short text.
        _ if text.len() <= 256 || wanted.len() <= 16 => {
            <&Scanner>::default().find(text.padded(), wanted.padded(), [0, wanted.len() - 1])
        }
        _ => memchr::memmem::find(&text, &wanted),
    };
    found.map_or(0, |at| 1 + rt.vars.characters(text, 0..at).characters as i64) as f64
}

/// `sprintf(format, arguments)`, written into `scratch`.
pub fn sprintf<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, format: &Format, arguments: &[Val]) -> Result<Str<'a>> {
    numbers::check_formatted(&rt.vars, &rt.input, &mut rt.output, format, arguments);
    let head = format.leading_text(arguments).filter(|head| head.is_worth_sharing());
    format.write_from(usize::from(head.is_some()), scratch.start(), arguments, &rt.vars.style())?;
    Ok(if let Some(head) = head { scratch.finish_after(head, false) } else { scratch.finish(false) })
}

#[inline]
fn in_case<'a, const UPPER: bool>(rt: &Runtime, scratch: &'a mut Scratch, text: Str) -> Str<'a> {
    chars::push_in_case::<UPPER>(scratch.start(), text, rt.vars.dialect);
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

/// `strtonum(value)`, which also reads octal and hexadecimal text. Input that looks like a decimal number is read as
/// decimal, even if it starts with a zero.
pub fn strtonum(rt: &mut Runtime, value: Val) -> f64 {
    match value.as_text().as_deref() {
        Some(text @ [b'0', ..]) if value.numeric(&rt.vars.notation).is_none() => number::parse_any_base(text).0,
        _ => rt.number(value),
    }
}

/// Appends the parts, with numbers by `CONVFMT`. Returns whether they are known to be ASCII.
#[inline(always)]
fn push_parts(vars: &Variables, out: &mut Buffer, parts: &[Val]) -> bool {
    let mut ascii = true;
    for &part in parts {
        ascii &= part.as_text().map_or(vars.settings.convfmt.is_default(), Str::known_ascii);
        vars.push_value(out, part);
    }
    ascii
}

/// Joins all the operands of a concatenation at once.
#[inline(always)]
pub fn concat<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, parts: &[Val]) -> Str<'a> {
    let mut ascii = true;
    let is_done = scratch.start().try_push(|out| {
        parts.iter().try_for_each(|&part| {
            ascii &= part.as_text().is_none_or(Str::known_ascii);
            push_simple(out, part)
        })
    });
    if is_done { scratch.finish(ascii) } else { concat_any(rt, scratch, parts) }
}

#[inline(never)]
fn concat_any<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, parts: &[Val]) -> Str<'a> {
    let head = parts.first().and_then(|first| first.as_text()).filter(|head| head.is_worth_sharing());
    let ascii = push_parts(&rt.vars, scratch.start(), &parts[usize::from(head.is_some())..]);
    if let Some(head) = head { scratch.finish_after(head, ascii) } else { scratch.finish(ascii) }
}

/// `target = parts...`, where the target holds a scalar.
///
/// Copying `s` for each `s = s $1` would take quadratic time. So if one part is the target's own text, the others are
/// appended or prepended to it in place, which keeps building a long string linear.
#[inline(never)]
pub fn join(rt: &mut Runtime, scratch: &mut Scratch, mut target: Slot, parts: &[Val]) {
    let held = target.reborrow().get();
    let own = held.as_text().and_then(|text| {
        parts.iter().position(|&part| part == held).filter(|&own| own == 0 || text.len() > SHORTEST_PREPENDED)
    });
    let Some(own) = own else {
        return target.assign_at_once(concat(rt, scratch, parts).into());
    };
    if own == 0 {
        let tail = concat(rt, scratch, &parts[1..]);
        return target.append(tail.padded(), tail.known_ascii());
    }
    let out = scratch.start();
    let mut ascii = push_parts(&rt.vars, out, &parts[..own]);
    let before = out.len();
    ascii &= push_parts(&rt.vars, out, &parts[own + 1..]);
    if before > 0 {
        target.reborrow().prepend(out.padded().slice(0..before), ascii);
    }
    target.append(out.padded().skip(before), ascii);
}

/// [`join`] of two parts.
#[inline(always)]
pub fn join_two(rt: &mut Runtime, scratch: &mut Scratch, mut target: Slot, first: Val, second: Val) {
    if !target.reborrow().join_quickly(first, second) {
        join_any_two(rt, scratch, target, first, second);
    }
}

#[inline(never)]
fn join_any_two(rt: &mut Runtime, scratch: &mut Scratch, mut target: Slot, first: Val, second: Val) {
    let held = target.reborrow().get();
    let (is_first, is_second) = (held == first, held == second);
    match first.as_text().zip(second.as_text()) {
        Some((_, tail)) if is_first => target.append(tail.padded(), tail.known_ascii()),
        Some((head, _)) if is_second => target.prepend(head.padded(), head.known_ascii()),
        _ => join(rt, scratch, target, &[first, second]),
    }
}
