//! The builtins that read and assign `@"path"` and `@(path)` in a JSON record.

use crate::error::show;
use crate::operations::{json_record, json_values};
use crate::text::json::Splice;
use crate::value::{Scratch, Str, Val};
use crate::{Result, Runtime, fatal};

/// The value at `path` in the record. It is unset if there is none, or if the record is not JSON.
pub fn get<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, path: Str) -> Val<'a> {
    let Some(place) = json_record::find_path(&rt.vars, &mut rt.input, &mut rt.output, scratch, path) else {
        return Val::UNSET;
    };
    json_record::value_at(&rt.input, place, scratch)
}

/// `@path = value`. An empty record becomes a new value.
pub fn set(rt: &mut Runtime, path: Str, value: Val) -> Result<()> {
    let value = json_values::encode(&rt.vars, value);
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
