//! Flushes and closes streams, and decides what a failed write means.

use std::io::{self, ErrorKind, IsTerminal};

use super::open::named_descriptor;
use super::process::status_number;
use super::{Claim, Mode, StreamId};
use crate::error::{describe, show};
use crate::io::{Sink, Writer};
use crate::system::{Running, descriptors};
use crate::{Result, Runtime, Stop, fatal};

/// A command may stop reading. That is an error only for a statement that is writing to it.
fn ignoring_closed_pipe(id: StreamId, result: io::Result<()>) -> io::Result<()> {
    result.or_else(
        |error| if id != StreamId::STDOUT && error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error) },
    )
}

impl Runtime {
    pub(super) fn is_nonfatal(&self, name: &[u8]) -> bool {
        self.stream_setting(name, "NONFATAL").is_some() || self.procinfo("NONFATAL").is_some()
    }

    /// Turns the result of a write into an error, or into `ERRNO`. Returns whether it succeeded.
    pub(crate) fn check_write(&mut self, id: StreamId, result: io::Result<()>) -> Result<bool> {
        let Err(error) = result else { return Ok(true) };
        if self.is_nonfatal(&self.streams[id].name) || (id == StreamId::STDOUT && self.is_nonfatal(b"-")) {
            self.set_errno(&error);
            return Ok(false);
        }
        self.trail.has_no_place = true;
        Err(match id {
            StreamId::STDOUT | StreamId::STDERR if error.kind() == ErrorKind::BrokenPipe => Stop::OutputClosed,
            StreamId::STDOUT => fatal!("cannot write to standard output: {}", describe(&error)),
            _ => fatal!("cannot write to `{}`: {}", show(&self.streams[id].name), describe(&error)),
        })
    }

    fn write_buffer(&mut self, id: StreamId) -> Result<io::Result<()>> {
        let writer = &self.streams[id].writer;
        let revived =
            if matches!(writer.sink, Sink::Evicted) && !writer.buffer.is_empty() { self.revive(id)? } else { Ok(()) };
        Ok(revived.and(self.with_writer(id, Writer::flush)?))
    }

    /// Does `work` on the writer of a stream, during which a C extension that wraps it may use the API.
    pub(crate) fn with_writer<R>(&mut self, id: StreamId, work: impl FnOnce(&mut Writer) -> R) -> Result<R> {
        if !matches!(self.streams[id].writer.sink, Sink::Outlet(_)) {
            return Ok(work(&mut self.streams[id].writer));
        }
        let mut writer = std::mem::take(&mut self.streams[id].writer);
        let outcome = self.with_callbacks(|| work(&mut writer));
        self.streams[id].writer = writer;
        outcome
    }

    #[inline(never)]
    pub(crate) fn flush(&mut self, id: StreamId) -> Result<bool> {
        if self.streams[id].can_block {
            self.flush_commands_but(Some(id))?;
        }
        let result = self.write_buffer(id)?;
        self.check_write(id, result)
    }

    /// Ends a `print` or `printf`.
    #[inline]
    pub(crate) fn finish_write(&mut self, id: StreamId) -> Result<()> {
        let writer = &self.streams[id].writer;
        if writer.buffer.len() > writer.limit {
            self.flush(id)?;
        }
        Ok(())
    }

    /// Writes out every buffer, as is due before a command runs or a read blocks.
    pub fn flush_all(&mut self) -> Result<bool> {
        self.flush_each(self.streams.open_ids())
    }

    /// Gives commands what has been printed to them. gawk does that after each statement. Here it is put
    /// off until the program looks at the world, and so could be waiting for what a command does.
    pub(crate) fn flush_commands(&mut self) -> Result<()> {
        self.flush_commands_but(None)
    }

    fn flush_commands_but(&mut self, excepted: Option<StreamId>) -> Result<()> {
        let mut waiting = self.streams.waiting_commands();
        waiting.retain(|&id| Some(id) != excepted);
        if waiting.is_empty() { Ok(()) } else { self.flush_each(waiting).map(drop) }
    }

    /// Standard output goes first, so that what a command writes follows what was printed before.
    fn flush_each(&mut self, streams: Vec<StreamId>) -> Result<bool> {
        let mut fine = true;
        for id in [StreamId::STDOUT].into_iter().chain(streams) {
            let result = self.write_buffer(id)?;
            fine &= self.check_write(id, ignoring_closed_pipe(id, result))?;
        }
        Ok(fine)
    }

    /// Closes the writing end of a stream, so that its reader sees the end of input.
    fn close_writer(&mut self, id: StreamId) -> Result<io::Result<()>> {
        let flushed = self.write_buffer(self.streams[id].alias.unwrap_or(id))?;
        let stream = &mut self.streams[id];
        if let (Mode::TwoWay, Sink::File(file)) = (stream.mode, &stream.writer.sink) {
            if file.is_terminal() {
                // If the end-of-file character cannot be sent, the command has gone already.
                stream.writer.write_through(b"\x04\n").unwrap_or_default();
            }
            descriptors::end_writing(file);
        }
        let closed = self.with_writer(id, |writer| writer.close(Sink::Closed))?;
        Ok(ignoring_closed_pipe(self.streams[id].alias.unwrap_or(id), flushed.and(closed)))
    }

    /// What `close` does, beyond [`Runtime::close_stream`].
    pub(crate) fn close_named(&mut self, id: StreamId, writing: bool, reading: bool) -> Result<f64> {
        // What the command writes as it ends should follow what was printed before.
        self.flush(StreamId::STDOUT)?;
        if self.streams[id].can_block {
            self.flush_commands_but(Some(id))?;
        }
        let stream = &self.streams[id];
        let is_file = matches!(stream.mode, Mode::ToFile | Mode::FromFile);
        let descriptor = named_descriptor(&stream.name).filter(|&descriptor| is_file && descriptor > 2);
        let status = self.close_stream(id, writing, reading)?;
        // The stream had a copy, and the other end of a pipe waits for the original too.
        if let Some(descriptor) = descriptor.filter(|_| self.options.surroundings.owns_process) {
            descriptors::close_inherited(descriptor);
        }
        Ok(status)
    }

    /// Closes the chosen ends of a stream. Returns the status of its command, once both are closed.
    fn close_stream(&mut self, id: StreamId, writing: bool, reading: bool) -> Result<f64> {
        let closed = if writing { self.close_writer(id)? } else { Ok(()) };
        let checked = self.check_write(self.streams[id].alias.unwrap_or(id), closed);
        if reading {
            let stream = &mut self.streams[id];
            let closed = (stream.reader.take(), std::mem::replace(&mut stream.claim, Claim::Nobody));
            self.with_callbacks(|| drop(closed))?;
        }
        let stream = &self.streams[id];
        if stream.reader.is_some() || !matches!(stream.writer.sink, Sink::Closed) {
            return checked.map(|fine| if fine { 0.0 } else { -1.0 });
        }
        let status = self.streams.remove(id).child.map(Running::wait);
        match (checked?, status) {
            (false, _) | (_, Some(Err(_))) => Ok(-1.0),
            (_, Some(Ok(status))) if !self.options.dialect.posix => Ok(status_number(status)),
            _ => Ok(0.0),
        }
    }

    /// Ends all output. Every stream is closed, and the first error is returned.
    pub fn close_all(&mut self) -> Result<()> {
        let mut outcome = Ok(());
        for id in self.streams.open_ids() {
            outcome = outcome.and(self.close_stream(id, true, true).map(drop));
        }
        let outcome = outcome.and(self.flush(StreamId::STDOUT).map(drop));
        self.abandon_in_place_edit();
        outcome
    }
}
