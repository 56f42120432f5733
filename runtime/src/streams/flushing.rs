//! Flushes and closes streams, and decides what a failed write means.
//!
//! A program may write to more files than the process can have open, as `print > $1` does. When descriptors run out,
//! the least recently used file is *evicted*: its descriptor is closed, but its stream stays in the table. The file is
//! reopened for appending when it next has output to write.

use std::io;
use std::io::{ErrorKind, IsTerminal};

use jitawk_vocabulary::Mode;

use super::claims;
use crate::error::show;
use crate::io::{Sink, Writer};
use crate::state::output::Output;
use crate::state::output::stream_table::{StreamId, named_descriptor};
use crate::state::variables::Variables;
use crate::system::process::status_number;
use crate::system::{Running, describe, descriptors, files};
use crate::{Result, Runtime, Stop, fatal};

/// Ignores a broken pipe, except on standard output. A command may stop reading, which is an error only for a statement
/// that is writing to the command.
fn ignoring_closed_pipe(id: StreamId, result: io::Result<()>) -> io::Result<()> {
    result.or_else(
        |error| if id != StreamId::STDOUT && error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error) },
    )
}

/// Runs `open`. For as long as that fails for want of descriptors, evicts an output file and tries again.
pub fn with_descriptors<T>(rt: &mut Runtime, open: impl Fn(&Runtime) -> io::Result<T>) -> Result<io::Result<T>> {
    loop {
        let outcome = open(rt);
        let exhausted = outcome.as_ref().is_err_and(descriptors::is_exhaustion);
        let Some(victim) = exhausted.then(|| rt.output.streams.least_recently_used()).flatten() else {
            return Ok(outcome);
        };
        let closed = rt.output.streams[victim].writer.close(Sink::Evicted);
        check_write(&mut rt.vars, &mut rt.output, victim, closed)?;
    }
}

/// Reopens an evicted file for appending.
pub(crate) fn reopen_evicted(rt: &mut Runtime, id: StreamId) -> Result<io::Result<()>> {
    // The file may have been moved meanwhile, as a log is when it is rotated.
    let path = rt.output.streams[id].path.clone().unwrap_or_default();
    let opened = with_descriptors(rt, |_| files::create(&path, true))?;
    Ok(opened.map(|file| rt.output.streams[id].writer.sink = Sink::File(file)))
}

/// Turns the result of a write into an error, or into `ERRNO`. Returns whether it succeeded.
pub fn check_write(vars: &mut Variables, output: &mut Output, id: StreamId, result: io::Result<()>) -> Result<bool> {
    let Err(error) = result else { return Ok(true) };
    if vars.is_nonfatal(&output.streams[id].name) || (id == StreamId::STDOUT && vars.is_nonfatal(b"-")) {
        vars.set_errno(&error);
        return Ok(false);
    }
    output.trail.has_no_place = true;
    Err(match id {
        StreamId::STDOUT | StreamId::STDERR if error.kind() == ErrorKind::BrokenPipe => Stop::OutputClosed,
        StreamId::STDOUT => fatal!("cannot write to standard output: {}", describe(&error)),
        _ => fatal!("cannot write to `{}`: {}", show(&output.streams[id].name), describe(&error)),
    })
}

fn write_buffer(rt: &mut Runtime, id: StreamId) -> Result<io::Result<()>> {
    rt.output.check_strictness()?;
    let writer = &rt.output.streams[id].writer;
    let revived = if matches!(writer.sink, Sink::Evicted) && !writer.buffer.is_empty() {
        reopen_evicted(rt, id)?
    } else {
        Ok(())
    };
    Ok(revived.and(with_writer(rt, id, Writer::flush)?))
}

/// Runs `work` on the writer of a stream. A C extension that wraps the writer may use the API meanwhile.
pub fn with_writer<R>(rt: &mut Runtime, id: StreamId, work: impl FnOnce(&mut Writer) -> R) -> Result<R> {
    if !matches!(rt.output.streams[id].writer.sink, Sink::Outlet(_)) {
        return Ok(work(&mut rt.output.streams[id].writer));
    }
    let mut writer = std::mem::take(&mut rt.output.streams[id].writer);
    let outcome = claims::with_callbacks(rt, || work(&mut writer));
    rt.output.streams[id].writer = writer;
    outcome
}

/// Writes out the buffer of a stream. Returns false after a failure that is not fatal.
#[inline(never)]
pub fn flush(rt: &mut Runtime, id: StreamId) -> Result<bool> {
    if rt.output.streams[id].can_block {
        flush_commands_but(rt, Some(id))?;
    }
    let result = write_buffer(rt, id)?;
    check_write(&mut rt.vars, &mut rt.output, id, result)
}

/// Ends a `print` or `printf`, by flushing the stream if its buffer is over the limit.
#[inline]
pub fn finish_write(rt: &mut Runtime, id: StreamId) -> Result<()> {
    let writer = &rt.output.streams[id].writer;
    if writer.buffer.len() > writer.limit {
        flush(rt, id)?;
    }
    Ok(())
}

/// Writes out every buffer, as is due before a command runs or a read blocks.
pub fn flush_all(rt: &mut Runtime) -> Result<bool> {
    flush_each(rt, rt.output.streams.open_ids())
}

/// Sends the commands what has been printed to them. gawk does that after each statement. jitawk puts it off until the
/// program observes the outside world, as by reading a file, and so could be waiting for what a command does.
pub fn flush_commands(rt: &mut Runtime) -> Result<()> {
    flush_commands_but(rt, None)
}

fn flush_commands_but(rt: &mut Runtime, excepted: Option<StreamId>) -> Result<()> {
    rt.output.check_strictness()?;
    let mut waiting = rt.output.streams.waiting_commands();
    waiting.retain(|&id| Some(id) != excepted);
    if waiting.is_empty() { Ok(()) } else { flush_each(rt, waiting).map(drop) }
}

/// Flushes `streams`. Standard output goes first, so that what a command writes follows what was printed before.
fn flush_each(rt: &mut Runtime, streams: Vec<StreamId>) -> Result<bool> {
    let mut fine = true;
    for id in [StreamId::STDOUT].into_iter().chain(streams) {
        let result = write_buffer(rt, id)?;
        fine &= check_write(&mut rt.vars, &mut rt.output, id, ignoring_closed_pipe(id, result))?;
    }
    Ok(fine)
}

/// Writes what must follow the rows of a stream under `--output`.
fn finish_rows(rt: &mut Runtime, id: StreamId) {
    if let Some(format) = rt.options.reading.output {
        let stream = &mut rt.output.streams[id];
        stream.rows.finish(
            &mut stream.writer.buffer,
            format,
            id == StreamId::STDOUT && rt.options.prints_rows_to_stdout,
        );
    }
}

/// Closes the writing end of a stream, so that its reader sees the end of input.
fn close_writer(rt: &mut Runtime, id: StreamId) -> Result<io::Result<()>> {
    finish_rows(rt, id);
    let flushed = write_buffer(rt, rt.output.streams[id].alias.unwrap_or(id))?;
    let stream = &mut rt.output.streams[id];
    if let (Mode::TwoWay, Sink::File(file)) = (stream.mode, &stream.writer.sink) {
        if file.is_terminal() {
            // If the end-of-file character cannot be sent, the command has gone already.
            stream.writer.write_through(b"\x04\n").unwrap_or_default();
        }
        descriptors::end_writing(file);
    }
    let closed = with_writer(rt, id, |writer| writer.close(Sink::Closed))?;
    Ok(ignoring_closed_pipe(rt.output.streams[id].alias.unwrap_or(id), flushed.and(closed)))
}

/// Does the work of AWK's `close` on the chosen ends of a stream, and returns its result.
pub fn close_named(rt: &mut Runtime, id: StreamId, writing: bool, reading: bool) -> Result<f64> {
    // What the command writes as it ends should follow what was printed before.
    flush(rt, StreamId::STDOUT)?;
    if rt.output.streams[id].can_block {
        flush_commands_but(rt, Some(id))?;
    }
    let stream = &rt.output.streams[id];
    let is_file = matches!(stream.mode, Mode::ToFile | Mode::FromFile);
    let descriptor = named_descriptor(&stream.name).filter(|&descriptor| is_file && descriptor > 2);
    let status = close_stream(rt, id, writing, reading)?;
    // The stream had a duplicate of the descriptor, and the other end of a pipe waits for the original to close too.
    if let Some(descriptor) = descriptor.filter(|_| rt.options.surroundings.owns_process) {
        descriptors::close_inherited(descriptor);
    }
    Ok(status)
}

/// Closes the chosen ends of a stream. Returns the status of its command, once both are closed.
fn close_stream(rt: &mut Runtime, id: StreamId, writing: bool, reading: bool) -> Result<f64> {
    let closed = if writing { close_writer(rt, id)? } else { Ok(()) };
    let target = rt.output.streams[id].alias.unwrap_or(id);
    let checked = check_write(&mut rt.vars, &mut rt.output, target, closed);
    if reading {
        let closed = (rt.output.streams[id].reader.take(), std::mem::take(rt.extensions.claim_of(Some(id))));
        claims::with_callbacks(rt, || drop(closed))?;
    }
    let stream = &rt.output.streams[id];
    if stream.reader.is_some() || !matches!(stream.writer.sink, Sink::Closed) {
        return checked.map(|fine| if fine { 0.0 } else { -1.0 });
    }
    let status = rt.output.streams.remove(id).child.map(Running::wait);
    match (checked?, status) {
        (false, _) | (_, Some(Err(_))) => Ok(-1.0),
        (_, Some(Ok(status))) if !rt.vars.dialect.posix => Ok(status_number(status)),
        _ => Ok(0.0),
    }
}

/// Ends all output. Every stream is closed, and the first error is returned.
pub fn close_all(rt: &mut Runtime) -> Result<()> {
    let mut outcome = Ok(());
    [StreamId::STDOUT, StreamId::STDERR].into_iter().for_each(|id| finish_rows(rt, id));
    for id in rt.output.streams.open_ids() {
        outcome = outcome.and(close_stream(rt, id, true, true).map(drop));
    }
    let outcome = outcome.and(flush(rt, StreamId::STDOUT).map(drop)).and(finish_write(rt, StreamId::STDERR));
    rt.output.abandon_in_place_edit();
    outcome
}
