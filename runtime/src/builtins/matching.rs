//! The builtins that search with a regex: `~` and `match`.

use std::ops::Range;

use jitawk_vocabulary::Special;

use crate::text::regex::{Regex, Searcher};
use crate::value::array::{Arr, Key};
use crate::value::{Str, Value, number};
use crate::{Result, Runtime};

/// `text ~ regex`.
#[inline(always)]
pub fn matches(rt: &mut Runtime, text: Str, regex: &Regex) -> Result<bool> {
    match regex.usual_engine(rt.vars.settings.ignore_case, || text.known_ascii()) {
        Some(Searcher::Literal(literal)) => Ok(literal.find(text.padded()).is_some()),
        _ if regex.rules_out(text.padded(), rt.vars.settings.ignore_case) => Ok(false),
        _ => search(rt, text, regex),
    }
}

#[inline(never)]
fn search(rt: &mut Runtime, text: Str, regex: &Regex) -> Result<bool> {
    let ignore_case = rt.vars.settings.ignore_case;
    let run = || Ok(regex.engine(ignore_case, || text.is_ascii())?.is_match(text.padded()));
    match *text {
        _ if ignore_case => run(),
        [byte] => regex.matches_alone(byte, run),
        _ if regex.is_one_of_many() && rt.caches.trigrams.rule_out(text.padded(), regex) => Ok(false),
        _ => run(),
    }
}

/// The position, from 1, and the length of `span`, in characters.
#[inline(always)]
fn measure(rt: &mut Runtime, text: Str, span: &Range<usize>) -> (usize, usize) {
    if text.known_ascii() || !rt.vars.utf8() { (1 + span.start, span.len()) } else { measure_wide(rt, text, span) }
}

#[inline(never)]
fn measure_wide(rt: &mut Runtime, text: Str, span: &Range<usize>) -> (usize, usize) {
    let [before, len] =
        [0..span.start, span.clone()].map(|part| rt.output.warn_unless_valid(&rt.vars, rt.vars.characters(text, part)));
    (1 + before, len)
}

/// `match(text, regex, groups)`. Sets `RSTART` and `RLENGTH`, to 0 and -1 if there is no match.
#[inline(always)]
pub fn match_(rt: &mut Runtime, text: Str, regex: &Regex, groups: Option<Arr>) -> Result<f64> {
    if groups.is_none() && regex.rules_out(text.padded(), rt.vars.settings.ignore_case) {
        rt.vars.set_special(Special::Rstart, 0.0);
        rt.vars.set_special(Special::Rlength, -1.0);
        return Ok(0.0);
    }
    locate(rt, text, regex, groups)
}

/// The slow path of [`match_`], which runs the search.
#[inline(never)]
fn locate(rt: &mut Runtime, text: Str, regex: &Regex, groups: Option<Arr>) -> Result<f64> {
    let found = regex.engine(rt.vars.settings.ignore_case, || text.is_ascii())?.find(text.padded(), 0);
    let (start, len) = found
        .as_ref()
        .map(|span| measure(rt, text, span))
        .map_or((0.0, -1.0), |(start, len)| (start as i64 as f64, len as i64 as f64));
    rt.vars.set_special(Special::Rstart, start);
    rt.vars.set_special(Special::Rlength, len);
    if let Some(array) = groups {
        fill_groups(rt, text, regex, found, array)?;
    }
    Ok(start)
}

/// Fills the third argument of `match` with the text, the start and the length of each group.
#[inline(never)]
fn fill_groups(rt: &mut Runtime, text: Str, regex: &Regex, found: Option<Range<usize>>, array: Arr) -> Result<()> {
    rt.vars.emptied(array)?;
    let Some(span) = found else { return Ok(()) };
    let mut groups = std::mem::take(&mut rt.caches.groups);
    regex.captures(rt.vars.settings.ignore_case, text, span, &mut groups)?;
    let mut scratch = std::mem::take(&mut rt.caches.keys.0);
    for (number, span) in groups.iter().enumerate().filter_map(|(number, span)| Some((number, span.as_ref()?))) {
        array.edit(&mut rt.vars.arrays).set(&Key::index(number), Value::strnum(&text[span.clone()]));
        let (start, len) = measure(rt, text, span);
        for (name, value) in [(&b"start"[..], start), (b"length", len)] {
            let key = scratch.start();
            number::push_unsigned(key, number as u64);
            key.push_text(rt.vars.settings.subsep.padded());
            key.extend(name);
            array.edit(&mut rt.vars.arrays).set(&Key::text(scratch.finish(false)), Value::new(value));
        }
    }
    rt.caches.groups = groups;
    rt.caches.keys.0 = scratch;
    Ok(())
}
