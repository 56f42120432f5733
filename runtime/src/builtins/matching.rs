//! Builtins that search with a regex, and replace what it matches.

use std::ops::Range;

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::state::variables::Variables;
use crate::system::scan;
use crate::text::chars;
use crate::text::regex::{Regex, Searcher};
use crate::value::array::{Arr, Key};
use crate::value::{Buffer, Padded, Scratch, Str, TextKind, Val, Value, number};
use crate::{Result, Runtime};

/// `text ~ regex`.
#[inline(always)]
pub fn matches(rt: &mut Runtime, text: Str, regex: &Regex) -> Result<bool> {
    match regex.usual_engine(rt.vars.settings.ignore_case, || text.known_ascii()) {
        Some(Searcher::Literal(literal)) => Ok(literal.find(text.padded()).is_some()),
        _ if regex.rules_out(text.padded(), rt.vars.settings.ignore_case) => Ok(false),
        _ => search(&rt.vars, text, regex),
    }
}

#[inline(never)]
fn search(vars: &Variables, text: Str, regex: &Regex) -> Result<bool> {
    Ok(regex.engine(vars.settings.ignore_case, || text.is_ascii())?.is_match(text.padded()))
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

/// Calls `visit` for each match in turn, from the `first`, while it returns true. An empty match does not count right
/// after another match.
#[inline]
fn each_match(
    engine: &Searcher,
    text: Padded<'_>,
    utf8: bool,
    first: Option<Range<usize>>,
    mut visit: impl FnMut(Range<usize>) -> Result<bool>,
) -> Result<()> {
    let (mut next, mut last_end) = (first, None);
    while let Some(found) = next {
        let mut from = found.end;
        if found.is_empty() {
            from += if utf8 { chars::width(&text[from..]) } else { 1 };
        }
        if last_end.replace(found.end) != Some(found.end) && !visit(found)? {
            break;
        }
        next = engine.find(text, from);
    }
    Ok(())
}

/// Writes the replacement of `sub` and `gsub`, in which `&` is the match.
fn push_replacement(out: &mut Buffer, mut template: &[u8], matched: Padded<'_>, posix: bool) {
    loop {
        template = match template {
            [] => return,
            [b'&', rest @ ..] => {
                out.push_text(matched);
                rest
            }
            [b'\\', b'\\', b'\\', last @ (b'&' | b'\\'), rest @ ..] if !posix => {
                out.extend(&[b'\\', *last]);
                rest
            }
            [b'\\', b'\\', rest @ ..] if posix || rest.starts_with(b"&") => {
                out.push(b'\\');
                rest
            }
            [b'\\', byte @ b'&', rest @ ..] | [byte, rest @ ..] => {
                out.push(*byte);
                rest
            }
        };
    }
}

/// What `sub` and `gsub` put in the place of a match.
#[derive(Clone, Copy)]
enum Replacement<'a> {
    Fixed(Padded<'a>),
    /// The matched text between a prefix and a suffix, as for `"<&>"`.
    Around(Padded<'a>, Padded<'a>),
    Template {
        template: Padded<'a>,
        posix: bool,
    },
}

impl<'a> Replacement<'a> {
    #[inline(always)]
    fn new(template: Padded<'a>, posix: bool) -> Replacement<'a> {
        let is_special = |byte: &u8| matches!(byte, b'&' | b'\\');
        match template.iter().position(is_special) {
            None => Replacement::Fixed(template),
            Some(at) if template[at] == b'&' && !template[at + 1..].iter().any(is_special) => {
                Replacement::Around(template.slice(0..at), template.skip(at + 1))
            }
            Some(_) => Replacement::Template { template, posix },
        }
    }

    /// Appends `text` from `copied` up to the match, and then the replacement of the match.
    #[inline(always)]
    fn push(self, out: &mut Buffer, text: Padded<'_>, copied: usize, found: Range<usize>) {
        out.push_text(text.slice(copied..found.start));
        match self {
            Replacement::Fixed(text) => out.push_text(text),
            Replacement::Around(before, after) => {
                out.push_text(before);
                out.push_text(text.slice(found));
                out.push_text(after);
            }
            Replacement::Template { template, posix } => push_replacement(out, &template, text.slice(found), posix),
        }
    }
}

/// `gsub` for a character class, whose matches a vector scan has listed. Each of the `offsets` is a match of one byte,
/// or with `paired` they are the start and the end of each match. Returns where the last match ends, and how many there
/// are.
#[inline(never)]
fn replace_spans(
    out: &mut Buffer,
    text: Padded<'_>,
    offsets: &[usize],
    paired: bool,
    with: Replacement,
) -> (usize, usize) {
    let mut copied = 0;
    for span in offsets.chunks_exact(1 + usize::from(paired)) {
        let end = span.get(1).copied().unwrap_or(span[0] + 1);
        with.push(out, text, copied, span[0]..end);
        copied = end;
    }
    (copied, offsets.len() >> usize::from(paired))
}

/// The kind of text that `sub` and `gsub` make of `target`: a typed regex stays one, and all else becomes a string.
#[inline]
fn kind_after_change(target: Str) -> TextKind {
    if target.kind() == TextKind::Regex { TextKind::Regex } else { TextKind::String }
}

/// Replaces the `first` match, and with `all` the later ones.
#[inline(never)]
fn substitute<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    engine: &Searcher,
    [template, target]: [Str; 2],
    first: Range<usize>,
    all: bool,
) -> Result<Str<'a>> {
    let (text, out) = (target.padded(), scratch.start());
    let (utf8, template) = (rt.vars.utf8(), template.padded());
    let replacement = Replacement::new(template, rt.vars.dialect.posix);
    let (mut copied, mut count) = (0, 0);
    match engine {
        Searcher::Class { set, repeated, .. } if all => {
            (copied, count) =
                replace_spans(out, text, rt.caches.pieces.members(text, set, *repeated), *repeated, replacement);
        }
        _ => each_match(engine, text, utf8, Some(first), |found| {
            replacement.push(out, text, copied, found.clone());
            copied = found.end;
            count += 1;
            Ok(all)
        })?,
    }
    rt.caches.substitutions = count;
    out.push_text(text.skip(copied));
    let ascii = target.known_ascii() && scan::is_ascii(template);
    Ok(scratch.finish(ascii).with_kind(kind_after_change(target)))
}

/// `sub(regex, template, target)`. Returns the new text, which is meaningless if [`substitutions`] is then 0. Lowering
/// always supplies the target, and stores the result in it.
#[inline(always)]
pub fn sub<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    regex: &Regex,
    template: Str,
    target: Option<Str<'a>>,
) -> Result<Str<'a>> {
    let target = target.unwrap_or(Str::empty());
    rt.caches.substitutions = 0;
    if regex.rules_out(target.padded(), rt.vars.settings.ignore_case) {
        Ok(target)
    } else {
        replace_first(rt, scratch, regex, template, target)
    }
}

#[inline(never)]
fn replace_first<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    regex: &Regex,
    template: Str,
    target: Str<'a>,
) -> Result<Str<'a>> {
    let (engine, text) = (regex.engine(rt.vars.settings.ignore_case, || target.is_ascii())?, target.padded());
    let found = engine.find(text, 0);
    rt.caches.substitutions = usize::from(found.is_some());
    // Deleting a prefix or a suffix leaves a view of the target, which can be stored without a copy.
    let left = match found {
        None => return Ok(Str::empty()),
        Some(found) if template.is_empty() && found.start == 0 => text.skip(found.end),
        Some(found) if template.is_empty() && found.end == text.len() => text.slice(0..found.start),
        Some(found) => return substitute(rt, scratch, engine, [template, target], found, false),
    };
    Ok(scratch.view(left, target.known_ascii(), kind_after_change(target)))
}

/// As [`sub`], for every match.
pub fn gsub<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    regex: &Regex,
    template: Str,
    target: Option<Str>,
) -> Result<Str<'a>> {
    let target = target.unwrap_or(Str::empty());
    let engine = regex.engine(rt.vars.settings.ignore_case, || target.is_ascii())?;
    rt.caches.substitutions = 0;
    match engine.find(target.padded(), 0) {
        Some(first) => substitute(rt, scratch, engine, [template, target], first, true),
        None => Ok(Str::empty()),
    }
}

/// How many replacements the last `sub` or `gsub` made, which is its value in AWK.
pub fn substitutions(rt: &mut Runtime) -> f64 {
    rt.caches.substitutions as f64
}

/// Which match `gensub` replaces, from 1, or `None` for all.
fn occurrence(rt: &mut Runtime, how: Val) -> Option<usize> {
    if how.as_text().is_some_and(|text| matches!(text.first(), Some(b'g' | b'G'))) {
        return None;
    }
    if how.to_number(&rt.vars.notation) < 1.0 {
        let text = rt.vars.to_text(how, &mut Scratch::default()).to_vec();
        rt.warn(format_args!("the third argument of gensub, `{}`, is treated as 1", show(&text)));
    }
    Some((how.to_number(&rt.vars.notation) as usize).max(1))
}

/// `gensub(regex, template, how, target)`: a copy of `target`, or of `$0`, with one match or all replaced.
pub fn gensub<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    regex: &Regex,
    template: Str,
    how: Val,
    target: Option<Str>,
) -> Result<Str<'a>> {
    let wanted = occurrence(rt, how);
    if target.is_none() {
        rt.whole_record();
    }
    let mut groups = std::mem::take(&mut rt.caches.groups);
    let mut spare = Scratch::default();
    let target = target.unwrap_or_else(|| rt.vars.to_text(rt.input.record.whole().unwrap_or(Val::UNSET), &mut spare));
    let uses_groups = template.windows(2).any(|pair| matches!(pair, [b'\\', b'1'..=b'9']));
    let (text, out) = (target.padded(), scratch.start());
    let (mut copied, mut count) = (0, 0);
    let engine = regex.engine(rt.vars.settings.ignore_case, || target.is_ascii())?;
    each_match(engine, text, rt.vars.utf8(), engine.find(text, 0), |found| {
        count += 1;
        if wanted.is_some_and(|wanted| count < wanted) {
            return Ok(true);
        }
        if uses_groups {
            regex.captures(rt.vars.settings.ignore_case, target, found.clone(), &mut groups)?;
        }
        out.push_text(text.slice(copied..found.start));
        copied = found.end;
        let mut rest = &*template;
        while let Some(&byte) = rest.split_off_first() {
            match (byte, if byte == b'\\' { rest.split_off_first() } else { None }) {
                (b'&', _) | (_, Some(b'0')) => out.push_text(text.slice(found.clone())),
                (_, Some(digit @ b'1'..=b'9')) => {
                    out.push_text(text.slice(groups.get(usize::from(digit - b'0')).cloned().flatten().unwrap_or(0..0)));
                }
                (byte, None) | (_, Some(&byte)) => out.push(byte),
            }
        }
        Ok(wanted.is_none())
    })?;
    out.push_text(text.skip(copied));
    rt.caches.groups = groups;
    Ok(scratch.finish(false))
}
