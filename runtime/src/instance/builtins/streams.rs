//! `print`, `printf`, and the builtins that manage streams and commands.

use std::io;
use std::os::unix::process::ExitStatusExt;

use crate::error::show;
use crate::instance::streams::process::status_number;
use crate::instance::streams::{Mode, StreamId};

use crate::io::Sink;
use crate::text::format::{Format, Style, push_simple};

use crate::value::{Buffer, Scratch, Str, Val};
use crate::{Result, Runtime, fatal};

/// `mode` is the number of a [`Mode`].
#[inline(always)]
pub fn output(rt: &mut Runtime, mode: usize, append: bool, name: Str) -> Result<StreamId> {
    rt.output_stream(name, Mode::ALL[mode], append)
}

/// Has an extension see each item and each separator by itself.
#[cold]
fn print_in_pieces(rt: &mut Runtime, stream: StreamId, items: &[Val]) -> Result<()> {
    // All are formatted first, because the extension may assign the variables that the items borrow from.
    let mut pieces = Vec::new();
    for (&item, number) in items.iter().zip(1..) {
        rt.settings.ofmt.write_value(pieces.push_mut(Buffer::default()), item, &rt.notation);
        pieces.push(Buffer::from(&**if number < items.len() { &rt.settings.ofs } else { &rt.settings.ors }));
    }
    let written = rt.with_writer(stream, |writer| {
        pieces.iter().try_for_each(|piece| {
            let start = writer.buffer.len();
            writer.buffer.extend(piece);
            writer.end_piece(start)
        })
    })?;
    end_pieces(rt, stream, written)
}

/// A coprocess gets each statement's output at once.
fn end_pieces(rt: &mut Runtime, stream: StreamId, written: io::Result<()>) -> Result<()> {
    rt.check_write(stream, written)?;
    if rt.streams[stream].mode == Mode::TwoWay { rt.flush(stream).map(drop) } else { rt.finish_write(stream) }
}

/// `print items`, with `OFS` between them, `ORS` after them, and numbers by `OFMT`.
#[inline(always)]
pub fn print(rt: &mut Runtime, stream: StreamId, items: &[Val]) -> Result<()> {
    let (writer, settings) = (&mut rt.streams[stream].writer, &rt.settings);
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
    if is_done { rt.finish_write(stream) } else { print_any(rt, stream, items) }
}

#[inline(never)]
fn print_any(rt: &mut Runtime, stream: StreamId, items: &[Val]) -> Result<()> {
    let (writer, settings) = (&mut rt.streams[stream].writer, &rt.settings);
    if writer.takes_pieces {
        return print_in_pieces(rt, stream, items);
    }
    settings.ofmt.write_joined(&mut writer.buffer, items, settings.ofs.padded(), &rt.notation);
    writer.buffer.push_text(settings.ors.padded());
    rt.finish_write(stream)
}

/// `printf format, arguments`. If the formatting fails, none of it is written.
#[inline(always)]
pub fn printf(rt: &mut Runtime, stream: StreamId, format: &Format, arguments: &[Val]) -> Result<()> {
    let writer = &mut rt.streams[stream].writer;
    let is_done = !writer.takes_pieces && format.try_write_texts(&mut writer.buffer, arguments);
    if is_done { rt.finish_write(stream) } else { printf_any(rt, stream, format, arguments) }
}

#[inline(never)]
fn printf_any(rt: &mut Runtime, stream: StreamId, format: &Format, arguments: &[Val]) -> Result<()> {
    rt.check_formatted(format, arguments);
    let style = Style { utf8: rt.utf8(), convfmt: &rt.settings.convfmt, notation: &rt.notation };
    let writer = &mut rt.streams[stream].writer;
    let start = writer.buffer.len();
    format.write(&mut writer.buffer, arguments, &style).inspect_err(|_| writer.buffer.truncate(start))?;
    if writer.takes_pieces {
        let written = rt.with_writer(stream, |writer| writer.end_piece(start))?;
        return end_pieces(rt, stream, written);
    }
    rt.finish_write(stream)
}

/// `printf` with no format, which the original awk passes over.
pub fn bare_printf(rt: &mut Runtime) -> Result<()> {
    if rt.options.dialect.traditional { Ok(()) } else { Err(fatal!("`printf` needs a format")) }
}

/// Comes before a function of an extension that looks at the world.
pub fn flush_commands(rt: &mut Runtime) -> Result<()> {
    rt.flush_commands()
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
    let Some(id) = rt.streams.find_any(&name) else {
        rt.lint(|| format!("`{}` is closed, but is not open", show(&name)))?;
        rt.set_errno(&io::Error::other("close of redirection that was never opened"));
        return Ok(-1.0);
    };
    let one_way = rt.streams[id].mode != Mode::TwoWay;
    rt.close_named(id, writing || one_way, reading || one_way)
}

/// `fflush(name)`. Without a name, or with an empty one, it flushes all output. Returns 0, or -1 if it cannot.
pub fn fflush(rt: &mut Runtime, name: Option<Str>) -> Result<f64> {
    let flushed = match name.as_deref() {
        None | Some(b"") => rt.flush_all()?,
        Some(b"/dev/stdout") => rt.flush(StreamId::STDOUT)?,
        Some(b"/dev/stderr") => true,
        Some(name) => match rt.streams.find_any(name).map(|id| rt.streams[id].alias.unwrap_or(id)) {
            Some(id) if !matches!(rt.streams[id].writer.sink, Sink::Closed) => rt.flush(id)?,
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
    rt.flush_all()?;
    if command.is_empty() {
        return Ok(0.0);
    }
    match rt.with_descriptors(|rt| rt.run_command(&command))? {
        Ok(status) if rt.options.dialect.posix => Ok(f64::from(status.into_raw())),
        Ok(status) => Ok(status_number(status)),
        Err(error) => {
            rt.set_errno(&error);
            Ok(-1.0)
        }
    }
}

/// What `print` makes of `items`, without `ORS`.
pub fn join_items<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, items: &[Val]) -> Str<'a> {
    rt.settings.ofmt.write_joined(scratch.start(), items, rt.settings.ofs.padded(), &rt.notation);
    scratch.finish(false)
}
