//! The builtins of partitioned arrays: one by which a worker routes an entry to a shard, those by which the shard
//! reaches its elements, and one by which the replay gives a shard's messages.
//!
//! ```text
//! rules:    !seen[$1]++ { print $2 }
//! worker:   route(1, $1, $2)
//! shard:    if (!cell(entry_row(), 0)++) forward(1, logged(0))
//! replay:   print logged(0)
//! ```
//!
//! A `row` is the start of a row in its table. A `cell` has the number of the table above the number of the cell.

use super::replay;
use crate::operations::numbers;
use crate::state::output::log::Message;
use crate::state::output::log::{HEADING, MOST_PER_CHUNK};
use crate::state::variables::compare::key_text;
use crate::state::worker::shard::{FIRST_VALUE, ROW};
use crate::value::array::Arr;
use crate::value::array::partition::MOST_CELLS;
use crate::value::{Scratch, Slot, Val, Value};
use crate::{Result, Runtime, Stop};

/// Logs an entry for the shard that has its key. The first `parts` of the `operands` are the key's subscripts, and the
/// rest are the entry's values. Abandons the chunk if a log grows too large.
#[inline(always)]
pub fn route(rt: &mut Runtime, entry: usize, parts: usize, operands: &[Val]) -> Result<()> {
    let (subscripts, values) = operands.split_at(parts);
    let heading = replay::heading(rt, entry, HEADING + 8 * FIRST_VALUE + size_of_val(values))?;
    let key = rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation);
    let size = rt.worker.router.route(heading, rt.output.log.words.len(), &key, values);
    if size >= MOST_PER_CHUNK { Err(Stop::Abandon) } else { Ok(()) }
}

/// Abandons the chunk if one of the `subscripts` contains `SUBSEP`. `a[k, i]` belongs to the shard of `k` only if no
/// other `k` and `i` can spell the same key.
pub fn check_subscripts(rt: &mut Runtime, subscripts: &[Val]) -> Result<()> {
    let mut room = Scratch::default();
    let has_separator = |&subscript: &Val| {
        let text = match subscript.as_text() {
            Some(text) => text,
            None => key_text(&rt.caches.keys.of(&[subscript], &rt.vars.settings, &rt.vars.notation), &mut room),
        };
        rt.vars.settings.subsep_byte.is_none_or(|byte| text.contains(&byte))
    };
    if subscripts.iter().any(has_separator) { Err(Stop::Abandon) } else { Ok(()) }
}

/// The row of the current entry's key.
pub fn entry_row(rt: &mut Runtime) -> usize {
    rt.output.log.word_at(rt.output.replay.entry + HEADING + 8 * ROW) as usize
}

/// The row of a key that only starts with the current entry's key, as that of `list[k, ++n[k]]` does.
pub fn find_row(rt: &mut Runtime, table: usize, subscripts: &[Val]) -> usize {
    let key = rt.caches.keys.of(subscripts, &rt.vars.settings, &rt.vars.notation);
    rt.worker.shard.find_row(table, &key, &mut rt.vars.arrays)
}

/// The place of an element, which is created if it is missing. The array is an empty one that stands in for the real
/// one, and only tells the analyses which elements are meant.
pub fn cell<'a>(rt: &'a mut Runtime, _: Arr<'a>, row: usize, cell: usize) -> Slot<'a> {
    let stamp = rt.worker.shard.stamp(rt.output.origin());
    rt.worker.shard.partitions[cell / MOST_CELLS].slot(row, cell % MOST_CELLS, rt.vars.fresh_element, stamp)
}

/// Whether an element exists.
pub fn has_cell(rt: &mut Runtime, _: Arr, row: usize, cell: usize) -> bool {
    rt.worker.shard.partitions[cell / MOST_CELLS].has(row, cell % MOST_CELLS)
}

/// Deletes an element.
pub fn delete_cell(rt: &mut Runtime, _: Arr, row: usize, cell: usize) {
    rt.worker.shard.partitions[cell / MOST_CELLS].delete(row, cell % MOST_CELLS);
}

/// Notes that the current entry has assigned one of the globals that the plan watches, or has used it as an array.
pub fn stamp(rt: &mut Runtime, watched: usize) {
    rt.worker.shard.stamps[watched] = Some(rt.worker.shard.stamp(rt.output.origin()));
}

/// Passes an entry with the `values` for `region` on to the replay.
#[inline]
pub fn forward(rt: &mut Runtime, region: usize, values: &[Val]) {
    rt.output.forward(region, values);
}

/// In the replay: gives the next of the warnings and errors that shards have met.
pub fn give_message(rt: &mut Runtime) -> Result<()> {
    match rt.output.log.messages.pop_front() {
        Some(Message::Warning { loc, text, is_once }) => {
            rt.output.loc = loc;
            if is_once { rt.warn_once(text) } else { rt.warn(text) }
        }
        Some(Message::OfData(topic, text)) => rt.output.warn_of_data(topic, text),
        Some(Message::Misread { cell, is_compared_as_text }) if rt.output.watches_numbers() => {
            let cell = Value::strnum(cell);
            numbers::report_number(&rt.vars, &rt.input, &mut rt.output, cell.as_str(), is_compared_as_text);
        }
        Some(Message::Failure { stop, loc, calls }) => {
            (rt.output.loc, rt.output.trail.calls) = (loc, calls);
            return Err(stop);
        }
        Some(Message::Misread { .. }) | None => {}
    }
    Ok(())
}
