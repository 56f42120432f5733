//! Output that is only collected. A worker thread prints into buffers, which the main thread writes in their turn.

use jitawk_vocabulary::Mode;

use super::log::MOST_PER_CHUNK;
use super::stream_table::{Stream, StreamId, Streams, is_standard_output};
use super::{Deferred, Output};
use crate::io::Writer;
use crate::value::Str;
use crate::{Result, Stop};

impl Output {
    /// Collects all output from now on, and drops messages.
    pub fn defer(&mut self) {
        self.streams[StreamId::STDOUT].writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        self.reset_deferred_streams();
    }

    /// Drops the named streams, with what they hold.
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

    /// Takes the place of opening a stream.
    pub(crate) fn add_deferred_stream(&mut self, name: Str, mode: Mode, appends: bool) -> Result<StreamId> {
        let deferred = self.deferred.as_mut().filter(|deferred| deferred.appends.len() < MOST_STREAMS);
        deferred.ok_or(Stop::Abandon)?.appends.push(appends);
        let alias = (mode == Mode::ToFile && is_standard_output(&name)).then_some(StreamId::STDOUT);
        let writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        let id = self.streams.add(Stream { name: (*name).into(), mode, alias, writer, ..Stream::default() });
        self.note_output_address();
        Ok(id)
    }

    /// Must follow any change to the table of streams, which may move them.
    fn note_output_address(&mut self) {
        self.output_len = (&raw const self.streams[StreamId::STDOUT].writer.buffer.len).expose_provenance();
    }
}

const MOST_STREAMS: usize = 1 << 15;
