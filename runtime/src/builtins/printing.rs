//! The builtins for `print` and `printf`, and those that manage streams and commands.
//!
//! `print` and `printf` first try a fast path that copies simple items straight into the stream's buffer. The functions
//! whose names end in `_any` handle every other case.

use std::io;

use jitawk_vocabulary::Mode;

use crate::error::show;
use crate::io::Sink;
use crate::operations::{commands, numbers};
use crate::state::output::stream_table::StreamId;
use crate::streams::{flushing, opening};
use crate::system::process::{raw_status, status_number};
use crate::text::format::{Format, Style, push_simple};
use crate::value::{Buffer, Scratch, Str, Val};
use crate::{Result, Runtime, fatal};

/// Finds or opens the stream of a redirection, such as `> name`. `mode` is an index in [`Mode::ALL`].
#[inline(always)]
pub fn output(rt: &mut Runtime, mode: usize, append: bool, name: Str) -> Result<StreamId> {
    opening::output_stream(rt, name, Mode::ALL[mode], append)
}

/// `print` to a stream that an extension writes, which must get each item and each separator as a separate write.
#[cold]
fn print_in_pieces(rt: &mut Runtime, stream: StreamId, items: &[Val]) -> Result<()> {
    // All the pieces are formatted first, because the extension may assign the variables that the items borrow from.
    let mut pieces = Vec::new();
    for (&item, number) in items.iter().zip(1..) {
        rt.vars.settings.ofmt.write_value(pieces.push_mut(Buffer::default()), item, &rt.vars.notation);
        pieces.push(Buffer::from(&**if number < items.len() { &rt.vars.settings.ofs } else { &rt.vars.settings.ors }));
    }
    let written = flushing::with_writer(rt, stream, |writer| {
        pieces.iter().try_for_each(|piece| {
            let start = writer.buffer.len();
            writer.buffer.extend(piece);
            writer.end_piece(start)
        })
    })?;
    end_pieces(rt, stream, written)
}

/// Ends a statement whose output was `written` in pieces. A coprocess gets each statement's output at once.
fn end_pieces(rt: &mut Runtime, stream: StreamId, written: io::Result<()>) -> Result<()> {
    flushing::check_write(&mut rt.vars, &mut rt.output, stream, written)?;
    if rt.output.streams[stream].mode == Mode::TwoWay {
        flushing::flush(rt, stream).map(drop)
    } else {
        flushing::finish_write(rt, stream)
    }
}

/// `print items`, with `OFS` between them, `ORS` after them, and numbers by `OFMT`.
#[inline(always)]
pub fn print(rt: &mut Runtime, stream: StreamId, items: &[Val]) -> Result<()> {
    let (writer, settings) = (&mut rt.output.streams[stream].writer, &rt.vars.settings);
    let is_done = !writer.takes_pieces
        && writer.buffer.try_push(|out| {
            let (last, others) = items.split_last()?;
            for item in others {
                push_simple(out, *item)?;
                out.push(settings.ofs.padded())?;
            }
            push_simple(out, *last)?;
            out.push(settings.ors.padded())
        });
    if is_done { flushing::finish_write(rt, stream) } else { print_any(rt, stream, items) }
}

#[inline(never)]
fn print_any(rt: &mut Runtime, stream: StreamId, items: &[Val]) -> Result<()> {
    let (writer, settings) = (&mut rt.output.streams[stream].writer, &rt.vars.settings);
    if writer.takes_pieces {
        return print_in_pieces(rt, stream, items);
    }
    settings.ofmt.write_joined(&mut writer.buffer, items, settings.ofs.padded(), &rt.vars.notation);
    writer.buffer.push_text(settings.ors.padded());
    flushing::finish_write(rt, stream)
}

/// `printf format, arguments`. If the formatting fails, none of it is written.
#[inline(always)]
pub fn printf(rt: &mut Runtime, stream: StreamId, format: &Format, arguments: &[Val]) -> Result<()> {
    let writer = &mut rt.output.streams[stream].writer;
    let is_done = !writer.takes_pieces && format.try_write_texts(&mut writer.buffer, arguments);
    if is_done { flushing::finish_write(rt, stream) } else { printf_any(rt, stream, format, arguments) }
}

#[inline(never)]
fn printf_any(rt: &mut Runtime, stream: StreamId, format: &Format, arguments: &[Val]) -> Result<()> {
    numbers::check_formatted(&rt.vars, &rt.input, &mut rt.output, format, arguments);
    let style = Style { utf8: rt.vars.utf8(), convfmt: &rt.vars.settings.convfmt, notation: &rt.vars.notation };
    let writer = &mut rt.output.streams[stream].writer;
    let start = writer.buffer.len();
    format.write(&mut writer.buffer, arguments, &style).inspect_err(|_| writer.buffer.truncate(start))?;
    if writer.takes_pieces {
        let written = flushing::with_writer(rt, stream, |writer| writer.end_piece(start))?;
        return end_pieces(rt, stream, written);
    }
    flushing::finish_write(rt, stream)
}

/// `printf` with no format. It is an error, except under `--traditional`, since the original awk ignores it.
pub fn bare_printf(rt: &mut Runtime) -> Result<()> {
    if rt.vars.dialect.traditional { Ok(()) } else { Err(fatal!("`printf` needs a format")) }
}

/// Gives commands what has been printed to them. It is called before an extension function that could see what they do.
pub fn flush_commands(rt: &mut Runtime) -> Result<()> {
    flushing::flush_commands(rt)
}

/// `close(name, end)`, where `"to"` or `"from"` closes one end of a two-way stream. Returns -1 if it is not open.
pub fn close(rt: &mut Runtime, name: Str, end: Option<Str>) -> Result<f64> {
    let (writing, reading) = match end.map(|end| end.to_ascii_lowercase()).as_deref() {
        None => (true, true),
        Some(b"to") => (true, false),
        Some(b"from") => (false, true),
        Some(other) => {
            return Err(fatal!("the second argument of close must be \"to\" or \"from\", not `{}`", show(other)));
        }
    };
    let Some(id) = rt.output.streams.find_any(&name) else {
        rt.lint(|| format!("`{}` is closed, but is not open", show(&name)))?;
        rt.vars.set_errno(&io::Error::other("close of redirection that was never opened"));
        return Ok(-1.0);
    };
    let one_way = rt.output.streams[id].mode != Mode::TwoWay;
    flushing::close_named(rt, id, writing || one_way, reading || one_way)
}

/// `fflush(name)`. Without a name, or with an empty one, it flushes all output. Returns 0, or -1 if it cannot.
pub fn fflush(rt: &mut Runtime, name: Option<Str>) -> Result<f64> {
    rt.output.release_rows(name.as_deref().filter(|name| !name.is_empty()));
    let flushed = match name.as_deref() {
        None | Some(b"") => flushing::flush_all(rt)?,
        Some(b"/dev/stdout") => flushing::flush(rt, StreamId::STDOUT)?,
        Some(b"/dev/stderr") => true,
        Some(name) => match rt.output.streams.find_any(name).map(|id| rt.output.streams[id].alias.unwrap_or(id)) {
            Some(id) if !matches!(rt.output.streams[id].writer.sink, Sink::Closed) => flushing::flush(rt, id)?,
            _ => {
                rt.warn(format_args!("cannot flush `{}`, which is not open for writing", show(name)));
                false
            }
        },
    };
    Ok(if flushed { 0.0 } else { -1.0 })
}

/// `system(command)`, after all output is flushed. Returns the command's status, or -1 if it cannot be run.
pub fn system(rt: &mut Runtime, command: Str) -> Result<f64> {
    if rt.options.sandbox {
        return Err(fatal!("--sandbox does not allow `system`"));
    }
    rt.output.release_rows(None);
    flushing::flush_all(rt)?;
    if command.is_empty() {
        return Ok(0.0);
    }
    match flushing::with_descriptors(rt, |rt| commands::run_command(&rt.vars, &command))? {
        Ok(status) if rt.vars.dialect.posix => Ok(raw_status(status)),
        Ok(status) => Ok(status_number(status)),
        Err(error) => {
            rt.vars.set_errno(&error);
            Ok(-1.0)
        }
    }
}

/// What `print` makes of `items`, without `ORS`.
pub fn join_items<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, items: &[Val]) -> Str<'a> {
    rt.vars.settings.ofmt.write_joined(scratch.start(), items, rt.vars.settings.ofs.padded(), &rt.vars.notation);
    scratch.finish(false)
}
