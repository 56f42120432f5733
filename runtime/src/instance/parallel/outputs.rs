//! What a worker prints to named streams. It is buffered for each, and opened and written at the commit.
//!
//! That keeps the order within each stream, and the order in which they are opened. The order between two shows only
//! if one is written at once, and such a stream is left to the replay.

use super::MOST_PER_CHUNK;
use crate::instance::streams::{Mode, Stream, StreamId, Streams, is_standard_output};
use crate::io::Writer;
use crate::value::{Buffer, Scratch, Str};
use crate::{Result, Runtime, Stop};

/// A worker that has more streams than this forgets them after its chunk, and one that needs far more gives up.
const FEW_STREAMS: usize = 256;
const MOST_STREAMS: usize = 1 << 15;
const FIRST_NAMED: usize = StreamId::NOWHERE.0 + 1;

/// What one chunk prints to one stream.
#[derive(Default)]
pub(super) struct NamedOutput {
    name: Buffer,
    mode: Mode,
    appends: bool,
    text: Buffer,
    /// The main thread's stream, once that is open.
    target: StreamId,
}

impl NamedOutput {
    pub fn size(&self) -> usize {
        self.name.len() + self.text.len()
    }
}

impl Runtime {
    /// Takes the place of opening a stream, in a worker.
    pub(crate) fn add_worker_stream(&mut self, name: Str, mode: Mode, appends: bool) -> Result<StreamId> {
        if self.parallel.appends.len() == MOST_STREAMS {
            return Err(Stop::Abandon);
        }
        let alias = (mode == Mode::ToFile && is_standard_output(&name)).then_some(StreamId::STDOUT);
        let writer = Writer { limit: MOST_PER_CHUNK, ..Writer::default() };
        let id = self.streams.add(Stream { name: (*name).into(), mode, alias, writer, ..Stream::default() });
        self.parallel.appends.push(appends);
        self.note_output_address();
        Ok(id)
    }

    /// Fills `outputs` for each stream that is new or has text, in the order of their first use.
    pub(super) fn hand_over_outputs(&mut self, outputs: &mut Vec<NamedOutput>) {
        let mut count = 0;
        for (position, &appends) in self.parallel.appends.iter().enumerate() {
            let stream = &mut self.streams[StreamId(FIRST_NAMED + position)];
            if position >= self.parallel.known_streams || !stream.writer.buffer.is_empty() {
                outputs.resize_with(outputs.len().max(count + 1), Default::default);
                let output = &mut outputs[count];
                output.name.clear();
                output.name.extend(&stream.name);
                output.mode = stream.mode;
                output.appends = appends;
                output.text.clear();
                std::mem::swap(&mut output.text, &mut stream.writer.buffer);
                count += 1;
            }
        }
        outputs.truncate(count);
        self.parallel.known_streams = self.parallel.appends.len();
        if self.parallel.known_streams > FEW_STREAMS {
            self.forget_outputs();
        }
    }

    /// Drops a worker's named streams, with what they hold.
    pub(super) fn forget_outputs(&mut self) {
        if !self.parallel.appends.is_empty() {
            let standard = std::mem::take(&mut self.streams[StreamId::STDOUT]);
            self.streams = Streams::new(&self.options.surroundings);
            self.streams[StreamId::STDOUT] = standard;
            self.parallel.appends.clear();
            self.parallel.known_streams = 0;
            self.note_output_address();
        }
    }

    pub(super) fn open_named(&mut self, output: &mut NamedOutput) -> std::result::Result<(), ()> {
        output.target =
            self.output_stream(Scratch::default().copy(&*output.name), output.mode, output.appends).map_err(drop)?;
        let is_buffered = self.streams[output.target].writer.limit > 0 && output.target != StreamId::STDOUT;
        if is_buffered || output.text.is_empty() { Ok(()) } else { Err(()) }
    }

    pub(super) fn write_named(&mut self, output: &NamedOutput) -> Result<()> {
        self.write_out(output.target, &output.text)
    }

    /// Adds `text` to a stream. A long one is not copied.
    pub(super) fn write_out(&mut self, id: StreamId, text: &[u8]) -> Result<()> {
        let writer = &mut self.streams[id].writer;
        if text.len() <= writer.limit / 4 || writer.buffer.len() + text.len() <= writer.limit || !writer.is_open() {
            writer.buffer.extend(text);
            return self.finish_write(id);
        }
        self.flush(id)?;
        let writer = &mut self.streams[id].writer;
        let result = writer.write_through(text);
        writer.has_failed |= result.is_err();
        self.check_write(id, result).map(drop)
    }
}
