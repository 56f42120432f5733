//! The builtins `split` and `patsplit`, which cut a text into the elements of an array.

use std::rc::Rc;

use jitawk_vocabulary::Special;

use super::arrays;
use crate::instance::abi::Pattern;
use crate::io::record::Splitter;
use crate::value::array::{Arr, Key};
use crate::value::{Scratch, Str, TextKind, Value};
use crate::{Result, Runtime, fatal};

/// `split(text, array, by, gaps)`. Without `by`, it splits as `FS` or CSV input says.
#[inline(always)]
pub fn split(
    rt: &mut Runtime,
    scratch: &mut Scratch,
    text: Str,
    array: Arr,
    by: Option<Pattern>,
    gaps: Option<Arr>,
) -> Result<f64> {
    let one_byte = by.and_then(|Pattern(by)| by.as_text()).filter(|by| by.len() == 1 && by.kind() != TextKind::Regex);
    match one_byte.filter(|_| gaps.is_none()).map(|by| by[0]) {
        // This is the usual way to empty an array.
        _ if text.is_empty() && by.is_none() => rt.vars.emptied(array).map(|_| 0.0),
        Some(b' ') => split_into(rt, &Splitter::Blanks, text, array, None),
        Some(byte) => split_into(rt, &Splitter::Byte(byte), text, array, None),
        None => split_any(rt, scratch, text, array, by, gaps),
    }
}

/// The slow path of [`split`], for anything but an explicit separator of one byte with no `gaps`.
#[inline(never)]
fn split_any(
    rt: &mut Runtime,
    scratch: &mut Scratch,
    text: Str,
    array: Arr,
    by: Option<Pattern>,
    gaps: Option<Arr>,
) -> Result<f64> {
    let splitter = match (by, rt.input.record.splitter()) {
        (None, splitter @ (Splitter::Blanks | Splitter::Byte(_))) => splitter.clone(),
        // With gawk's `--csv`, the default for `split` is CSV too. `--input` is about the input alone.
        (None, splitter @ Splitter::Csv(_)) if rt.options.reading.format.is_none() => splitter.clone(),
        (Some(Pattern(by)), _) if let Some(by) = by.as_text() => splitter_for(rt, scratch, by)?,
        _ => {
            let by = by.map_or_else(|| rt.vars.globals[Special::Fs].clone(), |Pattern(by)| Value::new(by));
            let mut spare = Scratch::default();
            let by = rt.vars.to_text(by.get(), &mut spare);
            splitter_for(rt, scratch, by)?
        }
    };
    if matches!(splitter, Splitter::Characters) && gaps.is_none() && (!rt.vars.utf8() || text.is_ascii()) {
        rt.vars.check_writable(array)?;
        let count = text.len();
        array.edit(&mut rt.vars.arrays).set_characters(text.padded());
        return Ok(count as i64 as f64);
    }
    split_into(rt, &splitter, text, array, gaps)
}

#[inline(always)]
fn splitter_for(rt: &mut Runtime, scratch: &mut Scratch, by: Str) -> Result<Splitter> {
    Splitter::of_separator(&by, by.kind(), || rt.caches.regex_at(&rt.vars, &mut rt.output, scratch, by).map(Rc::clone))
}

/// `patsplit(text, array, by, gaps)`: the pieces are the matches of `by`, or of `FPAT`.
pub fn patsplit(
    rt: &mut Runtime,
    scratch: &mut Scratch,
    text: Str,
    array: Arr,
    by: Option<Pattern>,
    gaps: Option<Arr>,
) -> Result<f64> {
    let mut spare = Scratch::default();
    let usual = rt.vars.globals[Special::Fpat].clone();
    let by = rt.vars.to_text(by.map_or(usual.get(), |Pattern(by)| by), &mut spare);
    if by.is_empty() {
        return Err(fatal!("the pattern of patsplit must not be empty"));
    }
    let splitter = Splitter::Pattern(Rc::clone(rt.caches.regex_at(&rt.vars, &mut rt.output, scratch, by)?));
    split_into(rt, &splitter, text, array, gaps)
}

/// Fills `array` with the pieces of `text`, and `gaps` with the separators. Returns the number of pieces.
#[inline(always)]
fn split_into(rt: &mut Runtime, splitter: &Splitter, text: Str, array: Arr, gaps: Option<Arr>) -> Result<f64> {
    rt.vars.check_writable(array)?;
    if let Some(gaps) = gaps {
        rt.vars.check_writable(gaps)?;
        arrays::check_apart(array, gaps, &rt.vars.arrays)?;
    }
    let rules = rt.vars.split_rules();
    let pieces = &mut rt.caches.pieces;
    pieces.split(splitter, text, usize::MAX, rules)?;
    let count = pieces.count();
    array.edit(&mut rt.vars.arrays).set_pieces(pieces.text(text.padded()), text.known_ascii(), pieces.ranges());
    if let Some(gaps) = gaps {
        let gaps = gaps.edit(&mut rt.vars.arrays);
        gaps.clear();
        for index in 0..=count {
            let start = index.checked_sub(1).map_or(0, |before| pieces.range(before).end);
            let end = if index < count { pieces.range(index).start } else { text.len() };
            let listed = match splitter {
                Splitter::Pattern(_) => !text.is_empty(),
                Splitter::Blanks => start < end,
                _ => 0 < index && index < count,
            };
            if listed {
                let gap = if let Splitter::Csv(format) = splitter { &*format.separator } else { &text[start..end] };
                gaps.set(&Key::index(index), Value::strnum(gap));
            }
        }
    }
    Ok(count as i64 as f64)
}
