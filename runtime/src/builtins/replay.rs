//! The builtins by which a worker logs values, and the main thread's replay reads them.
//!
//! In a parallel run, the parts of the rules that depend on earlier records, called *regions*, cannot run on a worker.
//! The worker logs the values that a region needs, and the main thread later *replays* the region on them, in order:
//!
//! ```text
//! rules:    { total += $2; print $1, total }
//! worker:   defer(1, $2 + 0, $1)
//! replay:   while (next_deferred() == 1) { total += logged_number(0); print logged(1), total }
//! ```
//!
//! [`crate::state::output::log`] gives the layout of an entry.

use jitawk_vocabulary::Special;

use crate::state::output::log::MESSAGE_ENTRY;
use crate::state::output::log::{HEADING, MISSING_FIELD, MOST_PER_CHUNK};
use crate::state::output::stream_table::StreamId;
use crate::streams::flushing;
use crate::value::string::kind_of_word;
use crate::value::word::{FIRST_TEXT, Raw};
use crate::value::{Scratch, Str, Val};
use crate::{Result, Runtime, Stop};

/// The heading of a new entry of `size` bytes for `region`. Abandons the chunk if those do not fit.
#[inline(always)]
pub(super) fn heading(rt: &Runtime, region: usize, size: usize) -> Result<[u64; 2]> {
    let written = rt.output.streams[StreamId::STDOUT].writer.buffer.len();
    let heading = [(written << 32 | region << 16 | size) as u64, rt.vars.special(Special::Fnr).word()];
    if (size | region) < MESSAGE_ENTRY { Ok(heading) } else { Err(Stop::Abandon) }
}

/// Logs an entry with the `values` for `region`. Abandons the chunk if the log or the entry grows too large.
#[inline]
pub fn defer(rt: &mut Runtime, region: usize, values: &[Val]) -> Result<()> {
    let (heading, log) = (heading(rt, region, HEADING + size_of_val(values))?, &mut rt.output.log);
    log.push_entry(heading, values);
    if log.size() >= MOST_PER_CHUNK { Err(Stop::Abandon) } else { Ok(()) }
}

/// Moves to the next entry. Returns its region's number, from 1, or 0 at the end.
pub fn next_deferred(rt: &mut Runtime) -> f64 {
    let replay = &mut rt.output.replay;
    if replay.next == replay.end {
        return 0.0;
    }
    let heading = rt.output.log.word_at(replay.next);
    replay.entry = replay.next;
    replay.next += usize::from(heading as u16);
    f64::from((heading >> 16) as u16)
}

/// The value at `position` in the current entry. A text is a view of the log.
#[inline]
pub fn logged<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, position: usize) -> Val<'a> {
    let log = &rt.output.log;
    match log.word_at(rt.output.replay.entry + HEADING + 8 * position) {
        MISSING_FIELD => Str::missing_field().into(),
        word @ FIRST_TEXT.. => scratch.view(log.text_of(word), false, kind_of_word(word)).into(),
        word => Val::from_plain_word(word).unwrap_or(Val::UNSET),
    }
}

/// Makes a logged `record` the replay's `$0`, with the columns of the header.
pub fn take_logged_record(rt: &mut Runtime, record: Val) -> Result<()> {
    rt.input.columns.return_to_main();
    super::records::set_field(rt, 0.0, record)
}

/// [`logged`] for a value that is known to be a number.
pub fn logged_number(rt: &mut Runtime, position: usize) -> f64 {
    f64::from_bits(rt.output.log.word_at(rt.output.replay.entry + HEADING + 8 * position))
}

/// Writes what the worker had printed before it logged the current entry. If the worker prints too, this is called
/// before each region that may print, which keeps the output in order.
pub fn catch_up(rt: &mut Runtime) -> Result<()> {
    rt.output.copy_output_up_to_entry();
    flushing::finish_write(rt, StreamId::STDOUT)
}
