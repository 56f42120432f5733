//! The builtins that replace what a regex matches: `sub`, `gsub` and `gensub`.

use std::ops::Range;

use crate::error::show;
use crate::system::scan::{self, FieldSearch, Scanner};
use crate::text::chars::{self, Count};
use crate::text::regex::{Regex, Searcher};
use crate::value::{Padded, Scratch, Str, TextKind, Val};
use crate::{Result, Runtime};

/// How many offsets of matches are listed at a time.
const BATCH: usize = 1024;

/// Each match in turn, from the `first`. An empty match does not count right after another match.
fn all_matches<'a>(
    engine: &'a Searcher,
    text: Padded<'a>,
    utf8: bool,
    first: Option<Range<usize>>,
) -> impl Iterator<Item = Range<usize>> {
    let step = move |at: usize| if utf8 { chars::width(&text[at..]) } else { 1 };
    let next =
        move |found: &Range<usize>| engine.find(text, found.end + if found.is_empty() { step(found.end) } else { 0 });
    let mut last_end = None;
    std::iter::successors(first, next).filter(move |found| last_end.replace(found.end) != Some(found.end))
}

/// The ranges that a list of starts and ends stands for.
#[inline(always)]
fn ranges(offsets: &[usize]) -> impl Iterator<Item = Range<usize>> {
    offsets.as_chunks().0.iter().map(|&[start, end]| start..end)
}

/// The kind of text that `sub` and `gsub` make of `target`: a typed regex stays one, and all else becomes a string.
#[inline]
fn kind_after_change(target: Str) -> TextKind {
    if target.kind() == TextKind::Regex { TextKind::Regex } else { TextKind::String }
}

/// Replaces the `first` match, and with `all` the later ones.
#[inline(never)]
fn replace<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    (regex, engine): (&Regex, &Searcher),
    [template, target]: [Str; 2],
    first: Range<usize>,
    all: bool,
) -> Str<'a> {
    let (text, out, utf8) = (target.padded(), scratch.start(), rt.vars.utf8());
    let replacement = rt.caches.template.parse(template.padded(), rt.vars.dialect.posix);
    let (mut copied, mut count) = (0, 0);
    let only_first = std::iter::once(first.clone());
    match engine {
        _ if !all => (copied, count) = (replacement.apply(out, text, copied, only_first), 1),
        _ if regex.may_match_nothing() => {
            let matches = all_matches(engine, text, utf8, Some(first)).inspect(|_| count += 1);
            copied = replacement.apply(out, text, 0, matches);
        }
        Searcher::Class { set, repeated: false, .. } => {
            let offsets = rt.caches.pieces.members(text, set);
            (copied, count) = (replacement.apply(out, text, 0, offsets.iter().map(|&at| at..at + 1)), offsets.len());
        }
        // To delete each member of a run is to delete the run.
        Searcher::WideClass(class)
            if let Some(set) = class.as_bytes().filter(|_| class.is_repeated() || template.is_empty())
                && let Count { characters, is_valid: true } = chars::count(text) =>
        {
            let offsets = rt.caches.pieces.emptied();
            <&Scanner>::default().runs(text, &set, usize::MAX, offsets);
            copied = replacement.apply(out, text, 0, ranges(offsets));
            count =
                if class.is_repeated() { offsets.len() / 2 } else { characters - out.len() - (text.len() - copied) };
        }
        _ => {
            let (mut from, mut is_last) = (first.end, false);
            (copied, count) = (replacement.apply(out, text, copied, only_first), 1);
            while !is_last {
                let offsets = rt.caches.pieces.emptied();
                is_last = engine.list(text, from, BATCH, offsets);
                copied = replacement.apply(out, text, copied, ranges(offsets));
                count += offsets.len() / 2;
                from = offsets.last().copied().unwrap_or(text.len());
            }
        }
    }
    rt.caches.substitutions = count;
    out.push_text(text.skip(copied));
    let ascii = target.known_ascii() && scan::is_ascii(template.padded());
    scratch.finish(ascii).with_kind(kind_after_change(target))
}

/// `sub(regex, template, target)`, or with `ALL` `gsub`. Returns the new text, which is meaningless if
/// [`substitutions`] is then 0. Lowering always supplies the target, and stores the result in it.
#[inline(always)]
pub fn substitute<'a, const ALL: bool>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    regex: &Regex,
    template: Str,
    target: Option<Str<'a>>,
) -> Result<Str<'a>> {
    let target = target.unwrap_or(Str::empty());
    let (text, ignore_case) = (target.padded(), rt.vars.settings.ignore_case);
    rt.caches.substitutions = 0;
    if regex.rules_out(text, ignore_case) {
        return Ok(target);
    }
    let engine = regex.engine(ignore_case, || target.is_ascii())?;
    let Some(first) = engine.find(text, 0) else { return Ok(target) };
    rt.caches.substitutions = 1;
    let all = ALL && first.end < text.len() && !engine.matches_only_at_start();
    // Deleting a prefix or a suffix leaves a view of the target, which can be stored without a copy.
    let left = match template.is_empty() && !all {
        true if first.start == 0 => text.skip(first.end),
        true if first.end == text.len() => text.slice(0..first.start),
        _ => return Ok(replace(rt, scratch, (regex, engine), [template, target], first, all)),
    };
    Ok(scratch.view(left, target.known_ascii(), kind_after_change(target)))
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
    let mut copied = 0;
    let engine = regex.engine(rt.vars.settings.ignore_case, || target.is_ascii())?;
    let (skipped, taken) = wanted.map_or((0, usize::MAX), |wanted| (wanted - 1, 1));
    for found in all_matches(engine, text, rt.vars.utf8(), engine.find(text, 0)).skip(skipped).take(taken) {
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
    }
    out.push_text(text.skip(copied));
    rt.caches.groups = groups;
    Ok(scratch.finish(false))
}
