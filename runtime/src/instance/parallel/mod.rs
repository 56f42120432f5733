//! What the runtime adds for running records on several threads.
//!
//! Each worker has a runtime of its own, and turns a [`Chunk`] of input into output, additions and a
//! log. The main thread applies those in the order of the chunks. Nothing a worker does is seen
//! before then, so a chunk that meets any trouble is simply *abandoned*, and read again serially.

pub(crate) mod log;
mod merge;
pub(crate) mod sums;
mod transfer;

use std::sync::Arc;

pub use log::{HEADING, LENGTH_BITS, MISSING_FIELD};
pub use merge::Merger;
pub use sums::Sum;
pub use transfer::Portable;

use crate::instance::lookahead::Forecast;
use crate::instance::streams::{Origin, StreamId};
use crate::instance::table::{Columns, Header};
use crate::instance::variables::Special;
use crate::instance::warnings::Warnings;
use crate::io::reader::Reader;
use crate::io::{RowRules, Separator, Source, Writer};
use crate::system::oversize;
use crate::system::slab::Slab;
use crate::text::chars;
use crate::value::array::Frozen;
use crate::value::array::hash_table::Table;
use crate::value::{Buffer, Val};
use crate::{Result, Runtime, Stop};

/// A worker gives up a chunk whose output or log outgrows this, which keeps memory bounded.
const MOST_PER_CHUNK: usize = 16 << 20;
/// What a private variable holds until the chunk assigns it: a NaN that no arithmetic gives.
const UNTOUCHED: Val<'static> = Val::number(f64::from_bits(0x7FF8_0000_5EED_0001));

/// A piece of the input, and what a worker made of it. It is reused for its memory.
#[derive(Default)]
pub struct Chunk {
    /// Whole records, from `start` on.
    pub input: Buffer,
    pub start: usize,
    records: f64,
    output: Buffer,
    log: log::Log,
    forecast: Forecast,
    additions: Vec<sums::Additions>,
    /// The last value of each private variable that the chunk assigned.
    privates: Vec<(usize, Portable)>,
}

impl Chunk {
    /// About how many bytes it holds.
    pub fn size(&self) -> usize {
        self.input.len()
            + self.output.len()
            + self.log.size()
            + self.forecast.size()
            + self.additions.iter().map(sums::Additions::size).sum::<usize>()
    }
}

#[derive(Default)]
pub(crate) struct Threading {
    /// In a worker: whether to give up the chunk.
    must_stop: Option<Box<dyn Fn() -> bool>>,
    polls: u16,
    /// The line of a warning that a worker had to keep to itself.
    spoiled: Option<u32>,
    pub accumulators: Slab<sums::Accumulator>,
    /// The best so far in the chunk of each maximum, and of each minimum negated; NaN for none.
    pub extremes: Slab<f64>,
    pub log: log::Log,
    pub replay: log::Replay,
    /// `FNR` before the chunk.
    first_record: f64,
}

impl Threading {
    /// Whether this runtime is a worker's, rather than the main thread's.
    #[inline]
    pub fn is_worker(&self) -> bool {
        self.must_stop.is_some()
    }

    /// In a worker: the keys that it has met of an array that it only adds to.
    pub fn keys_added_to(&self, global: usize) -> Option<&Table> {
        self.accumulators.iter().find_map(|accumulator| accumulator.keys_of(global))
    }

    /// Marks the chunk as one that must be read again serially. Only the first line that spoils it is kept.
    pub fn spoil(&mut self, line: u32) {
        self.spoiled.get_or_insert(line);
    }
}

pub(crate) fn abandon(_: &mut Runtime) -> Result<()> {
    Err(Stop::Abandon)
}

/// Ends a loop that runs on a record which a serial run would never have reached.
#[inline]
pub(crate) fn poll(rt: &mut Runtime) -> Result<()> {
    rt.parallel.polls = rt.parallel.polls.wrapping_add(1);
    if oversize::take()
        || (rt.parallel.polls == 0 && rt.parallel.must_stop.as_ref().is_some_and(|must_stop| must_stop()))
    {
        Err(Stop::Abandon)
    } else {
        Ok(())
    }
}

/// What another runtime needs in order to behave as the main one does.
pub struct MainSettings {
    scalars: Vec<(Special, Portable)>,
    split_by: Special,
    header: Header,
    copied_columns: Option<Arc<Columns>>,
    warnings: Warnings,
}

impl Runtime {
    /// The byte that ends a record and whether quotes hide it, or else why records cannot be cut apart.
    pub fn record_boundary(&self) -> std::result::Result<(u8, bool), &'static str> {
        match self.settings.separator {
            _ if self.streams[StreamId::STDOUT].writer.reversed => Err("`revoutput` is in use"),
            _ if self.edit_follows_input() => Err("a table that is edited in place keeps the form of each line"),
            _ if self.input.reader.is_one_record => Err("each file is one record"),
            Separator::Byte(byte) => Ok((byte, false)),
            Separator::Csv => Ok((b'\n', true)),
            Separator::Paragraph | Separator::Regex(_) => Err("RS is not a single byte"),
        }
    }

    /// Which rows of the main input are records.
    pub fn main_row_rules(&self) -> RowRules {
        self.row_rules(Origin::Operand)
    }

    /// Lets threads share a global, if it is an array.
    pub fn freeze(&self, global: usize) -> Option<Frozen> {
        let frozen = Frozen::new(self.globals[global].get().as_array()?, &self.arrays, &self.notation);
        // Each of its texts is now marked as indexed, and may lie where a text that has an index once did.
        chars::forget_indexes();
        Some(frozen)
    }

    /// Whether `for (k in a)` is sorted.
    pub fn sorts_walks(&self) -> bool {
        self.procinfo("sorted_in").is_some()
    }

    /// Copies what a worker starts from: the scalar special variables but `NF`, the header, and the warnings.
    pub fn main_settings(&self) -> MainSettings {
        let scalars = Special::ALL
            .iter()
            .filter(|&&special| special != Special::Nf && self.special(special).array_object().is_none());
        let scalars = scalars
            .filter_map(|&special| Some((special, Portable::of(self.special(special), &self.arrays)?)))
            .collect();
        MainSettings {
            scalars,
            split_by: self.settings.split_by,
            header: self.table.header.clone(),
            copied_columns: self.streams[StreamId::STDOUT].copied_columns.clone(),
            warnings: self.warnings.clone(),
        }
    }

    /// Takes on the settings of the main runtime. The special variables must have been started.
    pub fn adopt_settings(&mut self, main_settings: &MainSettings) -> Result<()> {
        self.warnings.clone_from(&main_settings.warnings);
        self.streams[StreamId::STDOUT].copied_columns.clone_from(&main_settings.copied_columns);
        for (special, value) in &main_settings.scalars {
            self.globals[*special] = value.to_value();
        }
        let reads_by =
            [Special::Rs, main_settings.split_by].into_iter().filter(|_| !self.options.csv).collect::<Vec<_>>();
        let others =
            [Special::Convfmt, Special::Ofmt, Special::Ofs, Special::Ors, Special::Subsep, Special::Ignorecase];
        others.into_iter().chain(reads_by).try_for_each(|special| self.special_changed(special))?;
        self.adopt_header(main_settings.header.clone())
    }

    /// Hands over the main input, and what has been read from it but not yet used.
    pub fn lend_input(&mut self) -> (Source, Buffer) {
        self.record.detach(&self.input.reader.buffer);
        self.input.reader.lend()
    }

    /// Gives the main reader its source back after the threads, with `unread` to come before the rest of it.
    pub fn take_back_input(&mut self, source: Source, unread: Buffer) {
        self.input.reader.take_back(source, unread);
    }

    /// Makes this runtime a worker's, which collects its sums, extremes and standard output for the main thread.
    pub fn become_worker(&mut self, must_stop: Box<dyn Fn() -> bool>, sums: &[Sum], extremes: usize) {
        self.parallel.must_stop = Some(must_stop);
        self.parallel.accumulators = sums.iter().map(sums::Accumulator::new).collect::<Vec<_>>().into();
        self.parallel.extremes = vec![f64::NAN; extremes].into();
        self.streams[StreamId::STDOUT].writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        self.input.open = true;
    }

    /// Has `run` go through the records of `chunk`, which follow those counted in `NR` and `FNR`.
    /// Returns the line at fault if the chunk must be abandoned.
    pub fn work_on(
        &mut self,
        chunk: &mut Chunk,
        [nr, fnr]: [f64; 2],
        privates: &[usize],
        run: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> std::result::Result<(), u32> {
        self.set_special(Special::Nr, nr);
        self.set_special(Special::Fnr, fnr);
        self.parallel.first_record = fnr;
        self.parallel.extremes.fill(f64::NAN);
        self.record.usual_need = 0;
        oversize::take();
        for &index in privates {
            match self.global_elements_mut(index) {
                Some(array) => {
                    array.clear();
                    array.is_replaced = false;
                }
                None => self.globals[index].assign(UNTOUCHED),
            }
        }
        self.input.reader = Reader::of_chunk(std::mem::take(&mut chunk.input), chunk.start, self.main_row_rules());
        chunk.output.clear();
        chunk.log.clear();
        chunk.forecast.clear();
        self.exchange_results(chunk);
        let outcome = run(self).map_err(|_| self.line);
        self.exchange_results(chunk);
        self.record.detach(&self.input.reader.buffer);
        chunk.input = std::mem::take(&mut self.input.reader.buffer);
        outcome.and(self.parallel.spoiled.map_or(Ok(()), Err))?;

        chunk.records = self.special(Special::Fnr).to_number(&self.notation) - fnr;
        chunk.additions.resize_with(self.parallel.accumulators.len(), Default::default);
        for (accumulator, additions) in self.parallel.accumulators.iter_mut().zip(&mut chunk.additions) {
            accumulator.hand_over(additions);
        }
        chunk.privates.clear();
        for &index in privates {
            let value = self.globals[index].get();
            if value != UNTOUCHED && self.elements(value).is_none_or(|array| array.is_replaced) {
                chunk.privates.push((index, Portable::of(value, &self.arrays).ok_or(self.line)?));
            }
        }
        Ok(())
    }

    fn exchange_results(&mut self, chunk: &mut Chunk) {
        std::mem::swap(&mut chunk.output, &mut self.streams[StreamId::STDOUT].writer.buffer);
        std::mem::swap(&mut chunk.log, &mut self.parallel.log);
        std::mem::swap(&mut chunk.forecast, &mut self.lookahead.forecast);
    }

    /// Exchanges the named globals and the streams with another runtime of this thread, which can then
    /// carry on the program's work. The unnamed ones hold the state of one program's range patterns.
    pub fn exchange_state(&mut self, other: &mut Runtime) {
        for index in 0..self.symbols.globals.iter().take_while(|name| !name.is_empty()).count() {
            std::mem::swap(&mut self.globals[index], &mut other.globals[index]);
        }
        std::mem::swap(&mut self.streams, &mut other.streams);
        std::mem::swap(&mut self.warnings, &mut other.warnings);
    }

    /// Applies the results of the next chunk. `replay` runs its deferred statements, which update the `ordered` globals.
    pub fn commit(
        &mut self,
        chunk: &mut Chunk,
        merger: &mut Merger,
        worker: usize,
        ordered: &[usize],
        replay: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> Result<()> {
        let [nr, fnr] = [Special::Nr, Special::Fnr].map(|counter| self.special(counter).to_number(&self.notation));
        self.parallel.first_record = fnr;
        // A key is written for every record, which pays only if most of them are logged.
        let is_busy = chunk.log.words.len() >= HEADING * chunk.records as usize;
        self.begin_replay(&mut chunk.forecast, chunk.records as usize, if is_busy { ordered } else { &[] });
        self.replay(&mut chunk.log, &mut chunk.output, replay)?;
        self.end_batch();
        merger.merge(self, worker, &chunk.additions);
        for (index, value) in chunk.privates.drain(..) {
            value.assign_to(&mut self.globals[index], &mut self.arrays);
        }
        self.set_special(Special::Nr, nr + chunk.records);
        self.set_special(Special::Fnr, fnr + chunk.records);
        Ok(())
    }
}
