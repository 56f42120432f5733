//! Reads, assigns and deletes the values of a logfmt record by their keys. If a key is repeated, the last one counts.
//!
//! `$0` stays the line as it was logged, and `FS` splits it as usual. An edit replaces only the bytes of its own pair.

use std::ops::Range;

use super::{json_values, naming, record};
use crate::error::show;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::text::logfmt::{self, Pair};
use crate::value::{Buffer, Scratch, TextKind, Val};
use crate::{Result, fatal};

/// Warns if `pair`, the last of its line, has swallowed the rest of the line.
pub fn check_last_pair(vars: &Variables, output: &mut Output, pair: Option<&Pair>) {
    if pair.is_some_and(|pair| pair.is_unclosed) && output.may_warn_of(Topic::Quotes) {
        let (row, file) = (output.record_number(vars), naming::described(vars, output, None));
        let message =
            format_args!("a quote in row {row} of {file} is never closed, so the rest of the row is one value");
        output.warn_of_data(Topic::Quotes, message);
    }
}

/// Brings the record's line up to date, and finds the pair with the key `name` in it.
#[inline]
fn find(vars: &Variables, input: &mut Input, output: &mut Output, name: &[u8]) -> Option<Pair> {
    record::whole_record(vars, input, output);
    let (line, mut found) = (input.record.line(), None);
    let last = logfmt::pairs(&line).inspect(|pair| {
        if line[pair.key.clone()] == *name {
            found = Some(pair.clone());
        }
    });
    check_last_pair(vars, output, last.last().as_ref());
    found
}

/// The value for the key `name`: input text, or true for a flag. It is unset if the record lacks the key.
pub fn get<'a>(
    vars: &Variables,
    input: &mut Input,
    output: &mut Output,
    scratch: &'a mut Scratch,
    name: &[u8],
) -> Val<'a> {
    let Some(pair) = find(vars, input, output, name) else { return Val::UNSET };
    let Some(text) = pair.text(input.record.line().padded().bytes()) else { return Val::boolean(true) };
    scratch.start().extend(&text);
    scratch.finish(false).with_kind(TextKind::Strnum).into()
}

fn splice(input: &mut Input, old: Range<usize>, new: &Buffer) {
    input.record.splice(std::iter::once((old, new.padded())));
}

/// Assigns to the key `name`, which is added at the end of the line if it is new.
pub fn set(vars: &Variables, input: &mut Input, output: &mut Output, name: &[u8], value: Val) -> Result<()> {
    if !logfmt::is_key(name) {
        return Err(fatal!("`{}` cannot be a key in logfmt, where keys have no spaces and no `=`", show(name)));
    }
    let (found, len) = (find(vars, input, output, name), input.record.line().len());
    let mut new = Buffer::default();
    new.repeat(b' ', usize::from(found.is_none() && len > 0));
    new.extend(name);
    new.push(b'=');
    match value.as_text() {
        Some(text) => logfmt::push_value(&mut new, &text),
        None if value == Val::UNSET => {}
        None => new.extend(&json_values::encode(vars, value)),
    }
    splice(input, found.map_or(len..len, |pair| pair.key.start..pair.end()), &new);
    Ok(())
}

/// Drops every pair with the key `name`, each with the white space on one side of it.
pub fn delete(vars: &Variables, input: &mut Input, output: &mut Output, name: &[u8]) {
    while let Some(pair) = find(vars, input, output, name) {
        let line = input.record.line();
        let old = match line[..pair.key.start].trim_ascii_end().len() {
            0 => 0..line.len() - line[pair.end()..].trim_ascii_start().len(),
            before if line.get(pair.end()).is_some_and(|&next| next > b' ') => before + 1..pair.end(),
            before => before..pair.end(),
        };
        splice(input, old, &Buffer::default());
    }
}
