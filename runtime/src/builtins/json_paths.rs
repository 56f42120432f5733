//! Reads, assigns, deletes and lists `@"path"` in a JSON record, for the builtins in [`names`](super::names).

use crate::error::show;
use crate::operations::{json_record, json_values};
use crate::text::json::{DEEPEST, Splice};
use crate::value::{Buffer, Scratch, Str, Val};
use crate::{Result, Runtime, fatal};

/// The value at `path` in the record. It is unset if there is none, or if the record is not JSON.
#[inline(always)]
pub fn get<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, path: Str) -> Val<'a> {
    let Some(place) = json_record::find_path(&rt.vars, &mut rt.input, &mut rt.output, scratch, path) else {
        return Val::UNSET;
    };
    json_record::value_at(&rt.input, place, scratch)
}

/// `@path = value`, where the value may be an array. An empty record becomes a new value.
pub fn set(rt: &mut Runtime, path: Str, value: Val) -> Result<()> {
    let value = match rt.vars.elements(value) {
        None => json_values::encode(&rt.vars, value),
        Some(array) => {
            let (mut out, scalar) =
                (Buffer::default(), |out: &mut Buffer, it: Val| out.extend(&json_values::encode(&rt.vars, it)));
            json_values::push_array(&rt.vars, &mut out, array, true, &scalar, 0).ok_or_else(|| {
                fatal!("cannot assign to `{}`: arrays nest more than {DEEPEST} levels deep", show(&path))
            })?;
            out
        }
    };
    if let Some(root) = json_record::root_before_splices(&rt.vars, &mut rt.input, &mut rt.output)
        && let Some(old) = rt.input.json.index.find(&rt.input.record.line(), root.start, &path)
        && json_record::can_wait(&rt.input, &old, &value)
    {
        json_record::put_off(&mut rt.input, &mut rt.output, Splice { old, new: value });
        return Ok(());
    }
    let (root, text) = (json_record::json_root(&rt.vars, &mut rt.input, &mut rt.output), rt.input.record.line());
    let splice = match root.or(text.is_empty().then_some(0..0)) {
        Some(root) => rt.input.json.index.set(&text, root, &path, &value),
        None => Err("the record is not JSON".to_owned()),
    };
    let splice = splice.map_err(|cause| fatal!("cannot assign to `{}`: {cause}", show(&path)))?;
    json_record::splice_record(&mut rt.input, &mut rt.output, splice);
    Ok(())
}

/// `delete @path`. Every member with a repeated key goes, since an earlier one would otherwise take the path's place.
pub fn delete(rt: &mut Runtime, path: Str) {
    while let Some(root) = json_record::json_root(&rt.vars, &mut rt.input, &mut rt.output)
        && let Some((old, has_key)) = rt.input.json.index.extent(&rt.input.record.line(), root.start, &path)
    {
        json_record::splice_record(&mut rt.input, &mut rt.output, Splice { old, new: Buffer::default() });
        if !has_key {
            break;
        }
    }
}

/// Appends a line with the path of each member of the value at `path`.
pub fn push_member_paths(rt: &mut Runtime, out: &mut Buffer, path: Str) {
    if let Some(root) = json_record::json_root(&rt.vars, &mut rt.input, &mut rt.output) {
        rt.input.json.index.push_member_paths(out, &rt.input.record.line(), root.start, &path);
    }
}
