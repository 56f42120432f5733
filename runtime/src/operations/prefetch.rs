//! Prefetches into the processor's cache the array elements that the next records will look up.
//!
//! A look-up in a large hash table waits twice for memory, and the next look-up cannot start meanwhile. But in
//! `total[$1] += $2` the key is made of fields, so it can be worked out before the rules run. The reader finds records
//! in batches, and the keys of a whole batch can be fetched together, so that the waits overlap:
//!
//! ```text
//! without:  wait, rule 1, wait, rule 2, wait, rule 3, ...
//! with:     fetch the elements for records 1, 2, 3, ...; rule 1, rule 2, rule 3, ...
//! ```
//!
//! A [trial](crate::state::caches::trial) measures whether this pays. In a parallel run the main thread does not see
//! the records, so the workers write the keys for its replay in a [`Forecast`].
//!
//! Invariant: nothing that the program can see is changed. A wrong guess costs only time.

use jitawk_vocabulary::field_keys::{KeyPart, Lookup};

use crate::state::caches::Caches;
use crate::state::caches::forecast::{Forecast, KeyList};
use crate::state::input::Input;
use crate::state::variables::Variables;
use crate::state::worker::WorkerState;
use crate::value::array::hash_table::Table;
use crate::value::{Buffer, TextKind};

/// A shorter batch is not worth timing.
const LEAST_RECORDS: usize = 64;

const LONGEST_TEXT: usize = 32;

/// A [`KeyPart`] with its variables and column names replaced by their current values.
enum Piece {
    Text(Buffer),
    Field(usize),
}

/// Stops the trial's clock, at the end of a batch of records or of the replay of a chunk.
#[inline]
pub fn end_batch(caches: &mut Caches) {
    caches.lookahead.trial.stop();
}

/// Starts a batch of records whose ends the main reader has just found. Writes the keys that a forecast asks for, and
/// prefetches if some table is large and the trial says so.
pub fn begin_batch(vars: &Variables, input: &mut Input, caches: &mut Caches, worker: &WorkerState) {
    let records = input.reader.batch_len();
    if records < LEAST_RECORDS {
        return;
    }
    let mut forecast = std::mem::take(&mut caches.lookahead.forecast);
    for (lookup, keys) in &mut forecast.0 {
        write_keys(vars, input, caches, *lookup, keys);
    }
    caches.lookahead.forecast = forecast;
    if vars.options.lookups.iter().any(|lookup| is_large(vars, worker, lookup)) && caches.lookahead.trial.start(records)
    {
        fetch_batch(vars, input, caches, worker);
    }
}

fn fetch_batch(vars: &Variables, input: &mut Input, caches: &mut Caches, worker: &WorkerState) {
    let (mut keys, mut written) = (std::mem::take(&mut caches.lookahead.keys), None);
    for (position, lookup) in vars.options.lookups.clone().iter().enumerate() {
        if !is_large(vars, worker, lookup) {
            continue;
        }
        if written.replace(&lookup.parts) != Some(&lookup.parts) {
            keys.clear();
            write_keys(vars, input, caches, position, &mut keys);
        }
        with_table(vars, worker, lookup.array, |table| keys.fetch(table));
    }
    caches.lookahead.keys = keys;
}

/// Before the replay of a chunk, prefetches the keys that its worker has written in `forecast`.
///
/// Then turns `forecast` into a request for the keys of those `arrays` that are large. The worker that next reuses the
/// chunk's memory fills it.
pub fn begin_replay(
    vars: &Variables,
    caches: &mut Caches,
    worker: &WorkerState,
    forecast: &mut Forecast,
    records: usize,
    arrays: &[usize],
) {
    if records >= LEAST_RECORDS && !forecast.0.is_empty() && caches.lookahead.trial.start(records) {
        for (lookup, keys) in &forecast.0 {
            with_table(vars, worker, vars.options.lookups[*lookup].array, |table| keys.fetch(table));
        }
    }
    let lookups = vars.options.lookups.iter().enumerate();
    let wanted = lookups.filter(|(_, lookup)| arrays.contains(&lookup.array) && is_large(vars, worker, lookup));
    let mut spare = std::mem::take(&mut forecast.0);
    forecast.0.extend(wanted.map(|(position, _)| (position, spare.pop().unwrap_or_default().1)));
}

fn is_large(vars: &Variables, worker: &WorkerState, lookup: &Lookup) -> bool {
    with_table(vars, worker, lookup.array, Table::is_large) == Some(true)
}

/// Visits the table that this thread searches for the elements of a global.
fn with_table<T>(vars: &Variables, worker: &WorkerState, global: usize, visit: impl FnOnce(&Table) -> T) -> Option<T> {
    match worker.keys_added_to(global) {
        Some(table) => Some(visit(table)),
        None => vars.elements(vars.globals[global].get()).map(|array| visit(array.table())),
    }
}

fn piece(vars: &Variables, input: &Input, part: &KeyPart) -> Option<Piece> {
    let text = |text: &[u8]| (text.len() <= LONGEST_TEXT).then(|| Piece::Text(text.into()));
    match part {
        KeyPart::Text(bytes) => text(bytes),
        KeyPart::Global(index) => text(&vars.globals[*index].get().as_text()?),
        KeyPart::Field(number) => Some(Piece::Field(*number)),
        KeyPart::FieldAt(index) => {
            // Reading text as AWK does could raise a warning.
            let value = vars.globals[*index].get();
            let written = || str::from_utf8(&value.as_text()?).ok()?.parse().ok();
            value.as_number().map(|number| number as usize).or_else(written).map(Piece::Field)
        }
        KeyPart::Column(name) => input.columns.known_column(name).map(Piece::Field),
    }
}

/// Appends to `keys` the key of one look-up for each record of the batch. Stops short if a record is not simple to
/// split.
fn write_keys(
    vars: &Variables,
    input: &mut Input,
    caches: &mut Caches,
    lookup: usize,
    keys: &mut KeyList,
) -> Option<()> {
    let pieces: Vec<Piece> =
        vars.options.lookups[lookup].parts.iter().map(|part| piece(vars, input, part)).collect::<Option<_>>()?;
    let (reader, state) = (&input.reader, &mut caches.lookahead);
    let wanted = pieces.iter().map(|piece| if let Piece::Field(number) = piece { *number } else { 0 }).max()?;
    for line in reader.batch().map(|record| reader.buffer.padded().slice(record)) {
        if wanted > 0 {
            let line = state.line.view(line, false, TextKind::Strnum);
            state.fields.split_quickly(input.record.splitter(), line, wanted)?;
        }
        for piece in &pieces {
            match *piece {
                Piece::Text(ref text) => keys.text.push_text(text.padded()),
                Piece::Field(0) => keys.text.push_text(line),
                Piece::Field(number) if number > state.fields.count() => {}
                Piece::Field(number) => keys.text.push_text(state.fields.get(line, number - 1)),
            }
        }
        keys.ends.push(keys.text.len());
    }
    Some(())
}
