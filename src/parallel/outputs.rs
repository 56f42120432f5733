//! Carries what a worker prints to named streams, as in `print > ($1 ".txt")`, to the main thread.
//!
//! A worker may not open a file, since its chunk may be dropped. It keeps a buffer for each name instead, and the
//! commit opens the streams and writes the buffers. That keeps the order within each stream, and the order in which
//! streams are opened. The order of writes between two streams shows only if one is unbuffered, and such a stream is
//! left to the replay.

use jitawk_runtime::state::output::Output;
use jitawk_runtime::state::output::stream_table::StreamId;
use jitawk_runtime::streams::{flushing, opening};
use jitawk_runtime::value::{Buffer, Scratch};
use jitawk_runtime::{Result, Runtime};
use jitawk_vocabulary::Mode;

/// A worker that has more streams than this forgets them after its chunk. One that needs far more abandons the chunk.
const FEW_STREAMS: usize = 256;

const FIRST_NAMED: usize = StreamId::NOWHERE.0 + 1;

/// What one chunk prints to one stream.
#[derive(Default)]
pub struct NamedOutput {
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

/// Fills `outputs` for each stream that is new or has text, in the order of their first use.
pub fn hand_over_outputs(output: &mut Output, outputs: &mut Vec<NamedOutput>) {
    let mut count = 0;
    let Some(deferred) = &mut output.deferred else { return };
    for (position, &appends) in deferred.appends.iter().enumerate() {
        let stream = &mut output.streams[StreamId(FIRST_NAMED + position)];
        if position >= deferred.known || !stream.writer.buffer.is_empty() {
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
    deferred.known = deferred.appends.len();
    if deferred.known > FEW_STREAMS {
        output.forget_deferred_streams();
    }
}

/// Opens the main thread's stream for `output`. Fails if it cannot, or if there is text and the stream is unbuffered or
/// is standard output.
pub fn open_named(rt: &mut Runtime, output: &mut NamedOutput) -> std::result::Result<(), ()> {
    output.target = opening::output_stream(rt, Scratch::default().copy(&*output.name), output.mode, output.appends)
        .map_err(drop)?;
    let is_buffered = rt.output.streams[output.target].writer.limit > 0 && output.target != StreamId::STDOUT;
    if is_buffered || output.text.is_empty() { Ok(()) } else { Err(()) }
}

pub fn write_named(rt: &mut Runtime, output: &NamedOutput) -> Result<()> {
    write_out(rt, output.target, &output.text)
}

/// Adds `text` to a stream. A long text is written directly, and not copied to the stream's buffer.
pub fn write_out(rt: &mut Runtime, id: StreamId, text: &[u8]) -> Result<()> {
    let writer = &mut rt.output.streams[id].writer;
    if text.len() <= writer.limit / 4 || writer.buffer.len() + text.len() <= writer.limit || !writer.is_open() {
        writer.buffer.extend(text);
        return flushing::finish_write(rt, id);
    }
    flushing::flush(rt, id)?;
    let writer = &mut rt.output.streams[id].writer;
    let result = writer.write_through(text);
    writer.has_failed |= result.is_err();
    flushing::check_write(&mut rt.vars, &mut rt.output, id, result).map(drop)
}
