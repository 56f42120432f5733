//! Brings into the cache the elements that the next records will look up.
//!
//! A look-up in a large table waits twice for memory, and the next one cannot start meanwhile. Where
//! keys are made of fields, those of a whole batch of records can be fetched side by side.
//!
//! Invariant: nothing that the program can see is changed. A wrong guess costs only time.

mod trial;

use crate::Runtime;
use crate::array::Key;
use crate::array::table::Table;
use crate::record::Fields;
use crate::value::{Buffer, Text, TextKind};
use trial::Trial;

/// A shorter batch is not worth timing.
const LEAST_RECORDS: usize = 64;
const LONGEST_TEXT: usize = 32;

/// An array that the rules subscript with these parts, joined.
#[derive(Clone, PartialEq, Debug)]
pub struct Lookup {
    pub array: usize,
    pub parts: Vec<Part>,
}

#[derive(Clone, PartialEq, Debug)]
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

#[derive(Default)]
pub(crate) struct State {
    trial: Trial,
    line: Text,
    fields: Fields,
    /// The keys of a batch, one after another, and where each ends.
    keys: Buffer,
    key_ends: Vec<usize>,
}

impl Runtime {
    /// The main input has handed out its last batch of records.
    #[inline]
    pub(crate) fn end_batch(&mut self) {
        self.lookahead.trial.stop();
    }

    /// The main input has found the ends of a batch of records.
    pub(crate) fn begin_batch(&mut self) {
        let records = self.input.reader.stop - self.input.reader.next;
        let is_large = |lookup: &Lookup| self.with_table(lookup.array, Table::is_large) == Some(true);
        if records < LEAST_RECORDS || !self.options.lookups.iter().any(is_large) || !self.lookahead.trial.start(records)
        {
            return;
        }
        let mut written = None;
        for lookup in self.options.lookups.clone().iter() {
            if self.with_table(lookup.array, Table::is_large) != Some(true) {
                continue;
            }
            if written.replace(&lookup.parts) != Some(&lookup.parts) {
                let pieces: Option<Vec<Piece>> = lookup.parts.iter().map(|part| self.piece(part)).collect();
                self.lookahead.key_ends.clear();
                pieces.and_then(|pieces| self.write_keys(&pieces));
            }
            let State { keys, key_ends, line, .. } = &self.lookahead;
            self.with_table(lookup.array, |table| table.fetch(Key::each(keys.padded(), 0, key_ends, line)));
        }
    }

    /// Visits the table that this thread searches for the elements of a global.
    fn with_table<T>(&self, global: usize, visit: impl FnOnce(&Table) -> T) -> Option<T> {
        match self.parallel.keys_added_to(global) {
            Some(table) => Some(visit(table)),
            None => self.global(global).get().as_array().map(|array| visit(array.table())),
        }
    }

    fn piece(&self, part: &Part) -> Option<Piece> {
        let text = |text: &[u8]| (text.len() <= LONGEST_TEXT).then(|| Piece::Text(text.into()));
        match part {
            Part::Text(bytes) => text(bytes),
            Part::Global(index) => text(&self.global(*index).get().as_text()?),
            Part::Field(number) => Some(Piece::Field(*number)),
            Part::FieldAt(index) => {
                // Reading text as AWK does could raise a warning.
                let value = self.global(*index).get();
                let written = || str::from_utf8(&value.as_text()?).ok()?.parse().ok();
                value.as_number().map(|number| number as usize).or_else(written).map(Piece::Field)
            }
            Part::Column(name) => self.table.known_column(name).map(Piece::Field),
        }
    }

    /// Stops short if the records are not simple to split.
    fn write_keys(&mut self, pieces: &[Piece]) -> Option<()> {
        let (reader, state) = (&self.input.reader, &mut self.lookahead);
        let wanted = pieces.iter().map(|piece| if let Piece::Field(number) = piece { *number } else { 0 }).max()?;
        let mut start = reader.start;
        state.keys.clear();
        for &end in &reader.ends[reader.next..reader.stop] {
            let line = reader.buffer.padded().slice(std::mem::replace(&mut start, end + 1)..end);
            if wanted > 0 {
                let line = state.line.view(line, false, TextKind::Strnum);
                state.fields.split_quickly(self.record.splitter(), line, wanted)?;
            }
            for piece in pieces {
                match *piece {
                    Piece::Text(ref text) => state.keys.push_text(text.padded()),
                    Piece::Field(0) => state.keys.push_text(line),
                    Piece::Field(number) if number > state.fields.count() => {}
                    Piece::Field(number) => state.keys.push_text(state.fields.get(number - 1)),
                }
            }
            state.key_ends.push(state.keys.len());
        }
        Some(())
    }
}
