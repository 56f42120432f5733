//! Brings into the cache the elements that the next records will look up.
//!
//! A look-up in a large table waits twice for memory, and the next one cannot start meanwhile. Where
//! keys are made of fields, those of a whole batch of records can be fetched side by side.
//!
//! Invariant: nothing that the program can see is changed. A wrong guess costs only time.

mod trial;

use serde::{Deserialize, Serialize};

use crate::Runtime;
use crate::io::record::Fields;
use crate::value::array::hash_table::Table;
use crate::value::{Buffer, Text, TextKind};
use trial::Trial;

/// A shorter batch is not worth timing.
const LEAST_RECORDS: usize = 64;
const LONGEST_TEXT: usize = 32;

/// An array that the rules subscript with these parts, joined.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub struct Lookup {
    pub array: usize,
    pub parts: Vec<Part>,
}

/// One piece of a subscript that can be worked out before the rules run.
#[derive(Clone, PartialEq, Debug, Serialize, Deserialize)]
pub enum Part {
    Text(Vec<u8>),
    /// The text that a global holds.
    Global(usize),
    Field(usize),
    /// The field whose number a global holds.
    FieldAt(usize),
    /// `@"name"`.
    Column(Vec<u8>),
}

/// A [`Part`], as things stand.
enum Piece {
    Text(Buffer),
    Field(usize),
}

/// Keys, one after another, and where each ends.
#[derive(Default)]
struct Keys {
    text: Buffer,
    ends: Vec<usize>,
}

impl Keys {
    fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    fn fetch(&self, table: &Table) {
        table.fetch_texts(self.text.padded().pieces(0, &self.ends));
    }
}

/// The keys that a worker writes for the main thread's replay, with the position of each one's [`Lookup`].
#[derive(Default)]
pub(crate) struct Forecast(Vec<(usize, Keys)>);

impl Forecast {
    /// About how many bytes its keys take.
    pub fn size(&self) -> usize {
        self.0.iter().map(|(_, keys)| keys.text.len() + size_of_val(&*keys.ends)).sum()
    }

    /// Drops the keys of every look-up, and keeps the lists for reuse.
    pub fn clear(&mut self) {
        for (_, keys) in self.0.iter_mut() {
            keys.clear();
        }
    }
}

#[derive(Default)]
pub(crate) struct Lookahead {
    trial: Trial,
    line: Text,
    fields: Fields,
    keys: Keys,
    pub forecast: Forecast,
}

impl Runtime {
    /// The last batch of records, or the replay of a chunk, is over.
    #[inline]
    pub(crate) fn end_batch(&mut self) {
        self.lookahead.trial.stop();
    }

    /// The main input has found the ends of a batch of records.
    pub(crate) fn begin_batch(&mut self) {
        let records = self.input.reader.stop - self.input.reader.next;
        if records < LEAST_RECORDS {
            return;
        }
        let mut forecast = std::mem::take(&mut self.lookahead.forecast);
        for (lookup, keys) in &mut forecast.0 {
            self.write_keys(*lookup, keys);
        }
        self.lookahead.forecast = forecast;
        if self.options.lookups.iter().any(|lookup| self.is_large(lookup)) && self.lookahead.trial.start(records) {
            self.fetch_batch();
        }
    }

    fn fetch_batch(&mut self) {
        let (mut keys, mut written) = (std::mem::take(&mut self.lookahead.keys), None);
        for (position, lookup) in self.options.lookups.clone().iter().enumerate() {
            if !self.is_large(lookup) {
                continue;
            }
            if written.replace(&lookup.parts) != Some(&lookup.parts) {
                keys.clear();
                self.write_keys(position, &mut keys);
            }
            self.with_table(lookup.array, |table| keys.fetch(table));
        }
        self.lookahead.keys = keys;
    }

    /// Comes before the replay of a chunk. Leaves in `forecast` a request for those keys of the `arrays`
    /// that are worth having when the chunk's memory is next used.
    pub(crate) fn begin_replay(&mut self, forecast: &mut Forecast, records: usize, arrays: &[usize]) {
        if records >= LEAST_RECORDS && !forecast.0.is_empty() && self.lookahead.trial.start(records) {
            for (lookup, keys) in &forecast.0 {
                self.with_table(self.options.lookups[*lookup].array, |table| keys.fetch(table));
            }
        }
        let lookups = self.options.lookups.iter().enumerate();
        let wanted = lookups.filter(|(_, lookup)| arrays.contains(&lookup.array) && self.is_large(lookup));
        let mut spare = std::mem::take(&mut forecast.0);
        forecast.0.extend(wanted.map(|(position, _)| (position, spare.pop().unwrap_or_default().1)));
    }

    fn is_large(&self, lookup: &Lookup) -> bool {
        self.with_table(lookup.array, Table::is_large) == Some(true)
    }

    /// Visits the table that this thread searches for the elements of a global.
    fn with_table<T>(&self, global: usize, visit: impl FnOnce(&Table) -> T) -> Option<T> {
        match self.parallel.keys_added_to(global) {
            Some(table) => Some(visit(table)),
            None => self.elements(self.globals[global].get()).map(|array| visit(array.table())),
        }
    }

    fn piece(&self, part: &Part) -> Option<Piece> {
        let text = |text: &[u8]| (text.len() <= LONGEST_TEXT).then(|| Piece::Text(text.into()));
        match part {
            Part::Text(bytes) => text(bytes),
            Part::Global(index) => text(&self.globals[*index].get().as_text()?),
            Part::Field(number) => Some(Piece::Field(*number)),
            Part::FieldAt(index) => {
                // Reading text as AWK does could raise a warning.
                let value = self.globals[*index].get();
                let written = || str::from_utf8(&value.as_text()?).ok()?.parse().ok();
                value.as_number().map(|number| number as usize).or_else(written).map(Piece::Field)
            }
            Part::Column(name) => self.table.lookup.known_column(name).map(Piece::Field),
        }
    }

    /// Appends the batch's keys. Stops short if the records are not simple to split.
    fn write_keys(&mut self, lookup: usize, keys: &mut Keys) -> Option<()> {
        let pieces: Vec<Piece> =
            self.options.lookups[lookup].parts.iter().map(|part| self.piece(part)).collect::<Option<_>>()?;
        let (reader, state) = (&self.input.reader, &mut self.lookahead);
        let wanted = pieces.iter().map(|piece| if let Piece::Field(number) = piece { *number } else { 0 }).max()?;
        let mut start = reader.start;
        for &end in &reader.ends[reader.next..reader.stop] {
            let line = reader.buffer.padded().slice(std::mem::replace(&mut start, end + 1)..end - reader.trim);
            if wanted > 0 {
                let line = state.line.view(line, false, TextKind::Strnum);
                state.fields.split_quickly(self.record.splitter(), line, wanted)?;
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
}
