//! The `inplace` extension: sends standard output to a file that then replaces the one being read.
//!
//! Invariant: the original is touched by one `rename` only, after its replacement is whole.

use std::io;
use std::io::Read;
use std::path::Path;

use crate::error::show;
use crate::io::filters::HEAD_LEN;
use crate::io::writer;
use crate::io::writer::Mark;
use crate::operations::{csv_output, header, in_place_edit};
use crate::state::output::file_edit::FileEdit;
use crate::state::output::stream_table::StreamId;
use crate::streams::{flushing, opening};
use crate::system::descriptors::make_standard_output;
use crate::system::replacement::Replacement;
use crate::system::{describe, files, os_text};
use crate::value::Str;
use crate::{Result, Runtime, fatal};

/// `inplace::begin(name, suffix)`: diverts standard output. Warns and returns -1 if `name` is not a regular file.
pub fn begin(rt: &mut Runtime, name: Str, _suffix: Str) -> Result<f64> {
    rt.check_owns_process("inplace::begin")?;
    if rt.options.surroundings.output.is_some() {
        return Err(fatal!("files cannot be edited in place by a run that has been given its own output"));
    }
    if rt.output.edit.is_some() {
        return Err(fatal!("inplace::begin: another file is still being edited"));
    }
    flushing::flush(rt, StreamId::STDOUT)?;
    let path = Path::new(os_text(&name));
    if files::regular(path).is_none() || *name == *b"-" {
        rt.warn(format_args!("`{}` is not a regular file, so it is not edited in place", show(&name)));
        return Ok(-1.0);
    }
    let mut head = Vec::new();
    if let Some(kind) = opening::compression_of(&rt.options, &name)
        && files::open(path).and_then(|file| file.take(HEAD_LEN as u64).read_to_end(&mut head)).is_ok()
        && kind.matches_magic(&head)
    {
        return Err(fatal!("`{}` is compressed, so it cannot be edited in place", show(&name)));
    }
    let edit = flushing::with_descriptors(rt, |rt| in_place_edit::start_edit(&rt.vars, &rt.input, &rt.output, path))?;
    let mut edit = edit.map_err(|error| fatal!("cannot edit `{}` in place: {}", show(&name), describe(&error)))?;
    edit.guard = in_place_edit::header_guard(&rt.vars, &rt.input, &rt.output);
    rt.output.edit = Some(edit);
    let output = &mut rt.output.streams[StreamId::STDOUT];
    output.copied_columns = None;
    output.writer.limit = writer::BUFFER_SIZE;
    output.writer.adds_returns = false;
    output.writer.mark.set(Mark::TooLate);
    if rt.output.edit_follows_input() {
        in_place_edit::copy_lines(&rt.vars, &mut rt.output, &rt.input.titles.clone());
        let end_len = rt.input.header.text.as_ref().map(|_| rt.input.end_len);
        in_place_edit::follow_edited_input(&rt.vars, &mut rt.input, &mut rt.output, end_len);
    }
    if rt.options.csv
        && (rt.options.reading.header.is_some()
            || rt.options.reading.separator.is_some()
            || rt.options.reading.csv_output)
    {
        let separator = rt.input.csv_separator();
        csv_output::separate_output_by(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, separator)?;
        rt.output.csv.is_editing = true;
    }
    Ok(0.0)
}

/// `inplace::end(name, suffix)`: puts what was written in the original's place, if an edit is under way.
pub fn end(rt: &mut Runtime, name: Str, suffix: Str) -> Result<f64> {
    let Some(edit) = rt.output.edit.take() else { return Ok(0.0) };
    finish_edit(rt, edit, &suffix)?
        .map_err(|error| fatal!("cannot edit `{}` in place, so it is unchanged: {}", show(&name), describe(&error)))?;
    if rt.output.csv.is_editing && !rt.options.reading.csv_output {
        csv_output::separate_output_by(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, b' '.into())?;
    }
    rt.output.csv.is_editing = false;
    Ok(0.0)
}

fn finish_edit(rt: &mut Runtime, edit: FileEdit, suffix: &[u8]) -> Result<io::Result<()>> {
    let output = &mut rt.output.streams[StreamId::STDOUT].writer;
    if let Err(error) = output.flush().and(make_standard_output(&edit.real_output)) {
        return Ok(Err(error));
    }
    if output.has_failed {
        return Ok(Err(io::Error::other("part of the output was lost")));
    }
    output.limit = edit.real_limit;
    output.adds_returns = edit.real_adds_returns;
    output.mark.set(edit.real_mark);
    if let Some(guard) = &edit.guard
        && !guard.is_kept_in(&edit.written.file, |row| {
            header::fields_of(&rt.vars, &mut rt.input, &mut rt.caches, row, Some(&guard.splitter))
        })?
    {
        let problem = "its header would be lost; to write that, add BEGINFILE { print }";
        return Ok(Err(io::Error::other(problem)));
    }
    if !edit.restoration.is_needed() {
        return Ok(edit.written.replace(&edit.original, suffix));
    }
    Ok(flushing::with_descriptors(rt, |_| Replacement::new(&edit.original))?.and_then(|restored| {
        edit.restoration.copy(&edit.written.file, &restored.file)?;
        restored.replace(&edit.original, suffix)
    }))
}
