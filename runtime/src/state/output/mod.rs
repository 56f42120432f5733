//! Holds the output of a run: its streams, and what is needed to word its warnings and errors.

pub mod deferred;
pub mod editing;
pub mod file_edit;
pub mod forwarding;
pub mod header_guard;
pub mod log;
pub mod messages;
pub mod restore;
pub mod stream_table;
mod strictness;
pub mod warnings;

use std::rc::Rc;

use super::options::RunOptions;
use crate::io::Sink;
use crate::io::row_writer::OutputFormat;
use file_edit::FileEdit;
use forwarding::Forwarded;
use log::{Log, Replay};
use stream_table::{Stream, StreamId, Streams};
use warnings::{ErrorTrace, SourceMap, Warnings};

/// Everything that a run writes to.
pub struct Output {
    /// Streams that `getline` reads are in this table too, because `close` and coprocesses go by the same names.
    pub streams: Streams,
    pub csv: CsvOutput,
    /// The edit in place that standard output goes to, if one is under way.
    pub edit: Option<FileEdit>,
    /// The source location of the running instruction: a byte offset, from 1, through all the program's files. 0 means
    /// none.
    pub loc: u32,
    pub trail: ErrorTrace,
    pub warnings: Warnings,
    refusal: Option<Box<strictness::Refusal>>,
    pub source_map: Rc<dyn SourceMap>,
    /// The source location at which the run first had an effect that no variable shows, such as giving a warning. A
    /// worker cannot hand such an effect over with its results, so the main thread must then read the chunk again.
    pub first_side_effect: Option<u32>,
    /// If this is set, no stream is opened or written. The text is collected for another thread to write.
    pub deferred: Option<Deferred>,
    pub log: Log,
    pub replay: Replay,
    /// In a shard: what it passes on to the main thread, its messages included.
    pub forwarded: Option<Forwarded>,
    /// The address of the length of standard output's buffer. Machine code reads the length there for each log entry.
    pub stdout_len_address: usize,
    pub options: Rc<RunOptions>,
}

/// The named streams whose output is being collected.
#[derive(Default)]
pub struct Deferred {
    /// For each stream, in the order of first use, whether it was named with `>>`.
    pub appends: Vec<bool>,
    /// How many of the streams the main thread has been told of.
    pub known: usize,
}

impl Output {
    pub(crate) fn new(options: &Rc<RunOptions>, source_map: Rc<dyn SourceMap>) -> Output {
        Output {
            streams: Streams::new(&options.surroundings),
            csv: CsvOutput::default(),
            edit: None,
            loc: 0,
            trail: ErrorTrace::default(),
            warnings: Warnings::default(),
            refusal: None,
            source_map,
            first_side_effect: None,
            deferred: None,
            log: Log::default(),
            replay: Replay::default(),
            forwarded: None,
            stdout_len_address: 0,
            options: Rc::clone(options),
        }
    }

    /// See [`Output::first_side_effect`].
    #[inline]
    pub fn note_side_effect(&mut self, loc: u32) {
        self.first_side_effect.get_or_insert(loc);
    }

    /// During a replay, copies to standard output what the worker had printed by the time it logged the current entry.
    /// The copying is put off until the replay itself prints or warns.
    pub fn copy_output_up_to_entry(&mut self) {
        let replay = &mut self.replay;
        if replay.next == 0 {
            return;
        }
        let heading = self.log.word_at(replay.entry);
        let start = std::mem::replace(&mut replay.written, (heading >> 32) as usize);
        self.streams[StreamId::STDOUT].writer.buffer.push_text(replay.output.padded().slice(start..replay.written));
    }

    /// During a replay, the `FNR` of the record that the current entry was logged for.
    pub fn replayed_record(&self) -> Option<f64> {
        let replay = &self.replay;
        (replay.next != 0).then(|| f64::from_bits(self.log.word_at(replay.entry + 8)) + replay.uncounted)
    }

    /// Moves buffered standard output into C's stdio, so that what a C extension prints comes after it. A failure shows
    /// at the next flush.
    pub fn hand_output_to_stdio(&mut self) {
        let writer = &mut self.streams[StreamId::STDOUT].writer;
        if let Sink::Stdio(stream) = writer.sink
            && !writer.buffer.is_empty()
            && stream.write(&writer.buffer).is_ok()
        {
            writer.buffer.clear();
        }
    }

    /// Moves the rows that `--output=table` is holding to the buffers: those of the stream `name`, or of every stream.
    pub fn release_rows(&mut self, name: Option<&[u8]>) {
        if self.options.reading.output == Some(OutputFormat::Table) && self.refusal.is_none() {
            let chosen = self.streams.iter_mut().filter(|stream| name.is_none_or(|name| *stream.name == *name));
            chosen.for_each(Stream::release_rows);
        }
    }

    /// Has standard output flushed after each statement.
    pub fn unbuffer_output(&mut self) {
        self.streams[StreamId::STDOUT].writer.limit = 0;
    }
}

/// What decides the separator and the quoting of CSV output.
#[derive(Clone, Copy, Default)]
pub struct CsvOutput {
    /// Whether the program has assigned `OFS`.
    pub is_chosen: bool,
    /// Whether `OFS` has been used, so that a header may no longer change it.
    pub is_fixed: bool,
    /// Whether a CSV file is being edited in place.
    pub is_editing: bool,
}
