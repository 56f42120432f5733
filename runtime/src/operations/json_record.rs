//! Treats the record as a JSON value under `--json`: finds its paths and members, and edits its text.
//!
//! No tree is built. The scan that validates a record also notes where the values of the program's paths lie: for
//! `@"user.id"` and `{"user":{"id":7}}`, the range of the `7`. The scan looks for the constant paths and for the first
//! few computed ones. Any other path is found by listing the members of each container on its way.
//!
//! Rewriting and scanning a large record for each assignment would be quadratic. But a scalar that takes the place of
//! another changes no path. So such a splice is only noted, and all are applied together when the text is needed.
//!
//! Invariant: while the record [is scanned](crate::io::record::Record::is_scanned), `input.json` describes its text.

use std::ops::Range;

use super::{json_values, record};
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::text::json::{Member, Splice, whole_value};
use crate::value::{Buffer, Scratch, Str, Val, Value};
use crate::{Result, fatal};

/// What the fields of a record are under `--json`.
pub enum RecordForm<'a> {
    /// An object or an array, whose members are the fields.
    Container(Range<usize>, &'a [Member]),
    /// A value other than a container or a number, which is the only field.
    Scalar(Range<usize>),
    /// A number, or text that is not JSON. It is split by `FS`.
    Text,
}

/// How many computed paths each scan may look for, besides the constant ones.
const MOST_COMPUTED: usize = 32;

/// Where the value is in the [text](crate::io::record::Record::line) of the record, if that is JSON.
#[inline]
pub fn json_root(vars: &Variables, input: &mut Input, output: &mut Output) -> Option<Range<usize>> {
    record::whole_record(vars, input, output);
    root_before_splices(vars, input, output)
}

/// [`json_root`], for a caller that reads values only by [`value_at`]. Splices that have been put off stay so.
#[inline]
pub fn root_before_splices(vars: &Variables, input: &mut Input, output: &mut Output) -> Option<Range<usize>> {
    if input.record.is_edited() {
        record::whole_record(vars, input, output);
    }
    if !vars.options.reading.json {
        return None;
    }
    if !input.record.is_scanned {
        scan_record(input, output);
    }
    input.json.root.clone()
}

#[inline(never)]
fn scan_record(input: &mut Input, output: &mut Output) {
    let text = input.record.line();
    let root = whole_value(&text, |scanner, at| input.json.values.wanted.scan(scanner, at)).ok();
    input.json.begin(root);
    if input.findings.take_in(&mut input.json, &text) {
        output.note_side_effect(0);
    }
    input.record.is_scanned = true;
}

fn is_container(value: &[u8]) -> bool {
    matches!(value.first(), Some(b'{' | b'['))
}

/// Whether the value at `place` may have changed within, so that [`json_root`] must be called before it is used.
#[inline(always)]
pub fn is_stale(input: &Input, place: &Range<usize>) -> bool {
    input.record.awaits_splices() && is_container(&input.record.line()[place.clone()])
}

/// The value that was found at `place`, which must not be [stale](is_stale).
#[inline(always)]
pub fn value_at<'a>(input: &'a Input, place: Range<usize>, scratch: &'a mut Scratch) -> Val<'a> {
    let text = input.record.line();
    match input.record.awaits_splices().then(|| input.json.splices.get(&place.start)).flatten() {
        Some(splice) => json_values::decode(splice.new.padded(), false, scratch),
        None => json_values::decode(text.padded().slice(place), text.known_ascii(), scratch),
    }
}

/// Whether assigning `new` over the value at `old` can be put off, since both are scalars within a container.
pub fn can_wait(input: &Input, old: &Range<usize>, new: &[u8]) -> bool {
    let is_member = input.json.root.as_ref().is_some_and(|root| root.start < old.start);
    is_member && !input.record.is_edited() && !is_container(&input.record.line()[old.clone()]) && !is_container(new)
}

/// Notes a splice that [can wait](can_wait).
pub fn put_off(input: &mut Input, output: &mut Output, mut splice: Splice) {
    json_values::repair_utf8(output, &mut splice.new);
    if !input.record.awaits_splices() {
        input.json.splices.clear();
        input.record.await_splices();
    }
    input.json.splices.insert(splice.old.start, splice);
}

/// Replaces the range `old` of the record's text by `new`. No splice may be waiting.
pub fn splice_record(input: &mut Input, output: &mut Output, Splice { old, mut new }: Splice) {
    json_values::repair_utf8(output, &mut new);
    input.record.splice(std::iter::once((old, new.padded())));
}

/// What the fields of the record are.
pub fn shape<'a>(vars: &'a Variables, input: &'a mut Input, output: &'a mut Output) -> RecordForm<'a> {
    record::whole_record(vars, input, output);
    shape_before_splices(vars, input, output)
}

/// [`shape`], on the terms of [`root_before_splices`].
pub fn shape_before_splices<'a>(vars: &'a Variables, input: &'a mut Input, output: &'a mut Output) -> RecordForm<'a> {
    let Some(root) = root_before_splices(vars, input, output) else { return RecordForm::Text };
    let text = input.record.line();
    match text[root.start] {
        b'{' | b'[' => RecordForm::Container(root.clone(), input.json.index.members(&text, root.start)),
        b'-' | b'0'..=b'9' => RecordForm::Text,
        _ => RecordForm::Scalar(root),
    }
}

/// The value of `NF` for a JSON record, or `None` if the record is split by `FS`.
pub fn count_of_members(vars: &Variables, input: &mut Input, output: &mut Output) -> Option<usize> {
    match shape_before_splices(vars, input, output) {
        RecordForm::Container(_, members) => Some(members.len()),
        RecordForm::Scalar(_) => Some(1),
        RecordForm::Text => None,
    }
}

/// The keys of the record, if it is an object and they are not the `known` ones.
pub fn keys_unless(
    vars: &Variables,
    input: &mut Input,
    output: &mut Output,
    known: Option<&[Vec<u8>]>,
) -> Option<Vec<Vec<u8>>> {
    let (root, text) = (json_root(vars, input, output)?, input.record.line());
    let members = input.json.index.members(&text, Some(root.start).filter(|&start| text[start] == b'{')?);
    let are_same = |known: &[Vec<u8>]| {
        known.len() == members.len() && members.iter().zip(known).all(|(member, key)| member.has_key(&text, key))
    };
    let key = |member: &Member| {
        let mut name = Buffer::default();
        member.push_name(&mut name, &text);
        name.to_vec()
    };
    (!known.is_some_and(are_same)).then(|| members.iter().map(key).collect())
}

/// Extends a record that is an array to `count` members. The last is `value`, and the other new members are `null`.
pub fn extend_record(
    input: &mut Input,
    output: &mut Output,
    root: Range<usize>,
    count: usize,
    value: &[u8],
) -> Result<()> {
    let (text, path) = (input.record.line(), format!("[{}]", count - 1));
    if text[root.start] != b'[' {
        return Err(fatal!("the record has no member {count}; to add one, assign to its name, as in @\"name\" = 1"));
    }
    let splice = input.json.index.set(&text, root, path.as_bytes(), value).map_err(|cause| fatal!("{cause}"))?;
    splice_record(input, output, splice);
    Ok(())
}

/// The number of `path` among the paths that scans look for, to which it is added if there is room. The number is kept
/// in the inline cache in `scratch`, unless `path` is a view.
#[inline(never)]
fn number_of_path(input: &mut Input, scratch: &mut Scratch, path: Str) -> Option<usize> {
    let wanted = &mut input.json.values.wanted;
    let has_room = wanted.count() < input.options.json_paths.len() + MOST_COMPUTED;
    let number = match wanted.number_of(&path) {
        None if has_room => wanted.add(&path).inspect(|_| input.record.is_scanned = false)?,
        known => known?,
    };
    if !path.is_view() {
        scratch.source = Value::new(path);
        scratch.cached = number as u64;
    }
    Some(number)
}

/// Where the value at `path` lies in the text of the record, if the record has one. The place is not [stale](is_stale).
#[inline(always)]
pub fn find_path(
    vars: &Variables,
    input: &mut Input,
    output: &mut Output,
    scratch: &mut Scratch,
    path: Str,
) -> Option<Range<usize>> {
    let is_known = scratch.source.get() == path.into();
    let number = if is_known { Some(scratch.cached as usize) } else { number_of_path(input, scratch, path) };
    loop {
        let root = root_before_splices(vars, input, output)?;
        let place = match number {
            Some(number) => input.json.values.wanted.find(number),
            None => input.json.index.find(&input.record.line(), root.start, &path),
        }?;
        if !is_stale(input, &place) {
            return Some(place);
        }
        record::whole_record(vars, input, output);
    }
}
