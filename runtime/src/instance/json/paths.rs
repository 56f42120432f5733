//! `@"path"` and `@(path)`.

use std::ops::Range;

use super::values::decode;
use crate::error::show;

use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime, fatal};

/// How many paths that are computed may join those that each scan looks for.
const MOST_COMPUTED: usize = 32;

impl Runtime {
    /// The number of a path among those that scans look for. The instruction's `scratch` remembers it.
    #[inline(never)]
    fn number_of_path(&mut self, scratch: &mut Scratch, path: Str) -> Option<usize> {
        let wanted = &mut self.json.values.wanted;
        let has_room = wanted.count() < self.options.json_paths.len() + MOST_COMPUTED;
        let number = match wanted.number_of(&path) {
            None if has_room => wanted.add(&path).inspect(|_| self.record.is_scanned = false)?,
            known => known?,
        };
        if !path.is_view() {
            scratch.source = Value::new(path);
            scratch.cached = number as u64;
        }
        Some(number)
    }

    #[inline(always)]
    fn find_path(&mut self, scratch: &mut Scratch, path: Str) -> Option<Range<usize>> {
        let is_known = scratch.source.get() == path.into();
        let number = if is_known { Some(scratch.cached as usize) } else { self.number_of_path(scratch, path) };
        let root = self.json_root()?;
        match number {
            Some(number) => self.json.values.wanted.find(number),
            None => self.json.index.find(&self.record.line(), root.start, &path),
        }
    }
}

/// The value at `path` in the record. It is unset if there is none, or if the record is not JSON.
pub fn get<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, path: Str) -> Val<'a> {
    let Some(place) = rt.find_path(scratch, path) else { return Val::UNSET };
    let text = rt.record.line();
    decode(text.padded().slice(place), text.known_ascii(), scratch)
}

/// `@path = value`. An empty record becomes a new value.
pub fn set(rt: &mut Runtime, path: Str, value: Val) -> Result<()> {
    let (value, root) = (rt.encode(value), rt.json_root());
    let text = rt.record.line();
    let splice = match root.or(text.is_empty().then_some(0..0)) {
        Some(root) => rt.json.index.set(&text, root, &path, &value),
        None => Err("the record is not JSON".to_owned()),
    };
    let splice = splice.map_err(|cause| fatal!("cannot assign to `{}`: {cause}", show(&path)))?;
    rt.splice_record(splice);
    Ok(())
}
