//! Collects the output of a worker thread instead of writing it.
//!
//! Workers run ahead of each other, but output must appear in the order of the input. So in a worker, `print > "a.txt"`
//! opens no file and only appends to a buffer for that name. The main thread opens the file and writes the buffer when
//! it commits the chunk.

use jitawk_vocabulary::Mode;

use super::log::MOST_PER_CHUNK;
use super::stream_table::{Stream, StreamId, Streams, is_standard_output};
use super::{Deferred, Output};
use crate::io::Writer;
use crate::value::Str;
use crate::{Result, Stop};

impl Output {
    /// Makes every stream collect its output in a buffer, and discards messages.
    pub fn defer(&mut self) {
        self.streams[StreamId::STDOUT].writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        self.reset_deferred_streams();
    }

    /// Drops the named streams, with the text in their buffers.
    pub fn forget_deferred_streams(&mut self) {
        if self.deferred.as_ref().is_some_and(|deferred| !deferred.appends.is_empty()) {
            self.reset_deferred_streams();
        }
    }

    fn reset_deferred_streams(&mut self) {
        let standard = std::mem::take(&mut self.streams[StreamId::STDOUT]);
        self.streams = Streams::new(&self.options.surroundings);
        self.streams[StreamId::STDOUT] = standard;
        self.streams[StreamId::STDERR].writer = Writer::default();
        self.deferred = Some(Deferred::default());
        self.note_output_address();
    }

    /// Adds a stream that only collects text, in place of opening one. Abandons the chunk if there are too many.
    pub(crate) fn add_deferred_stream(&mut self, name: Str, mode: Mode, appends: bool) -> Result<StreamId> {
        let deferred = self.deferred.as_mut().filter(|deferred| deferred.appends.len() < MOST_STREAMS);
        deferred.ok_or(Stop::Abandon)?.appends.push(appends);
        let alias = (mode == Mode::ToFile && is_standard_output(&name)).then_some(StreamId::STDOUT);
        let writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        let id = self.streams.add(Stream { name: (*name).into(), mode, alias, writer, ..Stream::default() });
        self.note_output_address();
        Ok(id)
    }

    /// Updates [`Output::stdout_len_address`]. It must be called after any change to the table, which may move the
    /// streams.
    fn note_output_address(&mut self) {
        self.stdout_len_address = (&raw const self.streams[StreamId::STDOUT].writer.buffer.len).expose_provenance();
    }
}

const MOST_STREAMS: usize = 1 << 15;
