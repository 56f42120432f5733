//! The `inplace` extension: sends standard output to a file that then replaces the one being read.
//!
//! Invariant: the original is touched by one `rename` only, after its replacement is whole.

mod header;
mod restore;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::error::{describe, show};
use crate::instance::streams::StreamId;
use crate::io::filters::{Form, HEAD_LEN};
use crate::io::writer::{self, Mark};
use crate::system::descriptors::{duplicate, make_standard_output};
use crate::system::replacement::Replacement;
use crate::system::{files, os_text};
use crate::value::Str;
use crate::{Result, Runtime, fatal};
use header::HeaderGuard;
use restore::Restoration;

/// An edit under way: the original, its replacement so far, and the standard output to go back to.
pub struct FileEdit {
    original: PathBuf,
    /// What the program writes, in UTF-8 and with newlines.
    written: Replacement,
    restoration: Restoration,
    guard: Option<HeaderGuard>,
    /// Whether the main input is the original, and may have rows skipped or line ends changed.
    follows_input: bool,
    real_output: File,
    real_limit: usize,
    real_mark: Mark,
}

/// Whether a file of JSON has a last newline, which in UTF-16 may have a zero byte after it.
fn ends_with_newline(file: &File) -> io::Result<bool> {
    let (mut tail, len) = ([b'\n'; 2], file.metadata()?.len());
    file.read_exact_at(&mut tail[..len.min(2) as usize], len.saturating_sub(2))?;
    Ok(len == 0 || matches!(tail[..len.min(2) as usize], [.., b'\n'] | [b'\n', 0]))
}

impl Runtime {
    /// Whether one of jitawk's own options says how the input is read.
    fn reads_tables(&self) -> bool {
        let reading = &self.options.reading;
        reading.header.is_some()
            || reading.separator.is_some()
            || reading.comment.is_some()
            || reading.encoding.is_some()
            || reading.csv_output
    }

    fn start_edit(&self, original: &Path) -> io::Result<FileEdit> {
        let reading = &self.options.reading;
        let mut form = Form::default();
        if self.options.cleans() || reading.encoding.is_some() || reading.json {
            form = Form::of(&files::open(original)?, 0, reading.encoding, self.returns())?;
        }
        form.has_mark |= reading.is_for_spreadsheet && form.encoding.is_none();
        let output = &self.streams[StreamId::STDOUT].writer;
        let mut edit = FileEdit {
            // The program may change its directory.
            original: std::path::absolute(original)?,
            written: Replacement::new(&std::path::absolute(original)?)?,
            restoration: Restoration::new(form, self.options.csv.then(|| self.row_syntax())),
            guard: None,
            follows_input: self.options.cleans() || self.reads_tables(),
            real_output: duplicate(libc::STDOUT_FILENO)?,
            real_limit: output.limit,
            real_mark: output.mark.get(),
        };
        if reading.json {
            let file = files::open(original)?;
            edit.restoration.end_lines_from(0, Form::has_returns(&file, 0));
            edit.restoration.unended_from = (!ends_with_newline(&file)?).then_some(0);
        }
        make_standard_output(&edit.written.file)?;
        Ok(edit)
    }

    /// Whether a file is being edited.
    pub(crate) fn is_editing(&self) -> bool {
        self.extensions.in_place.is_some()
    }

    /// Whether the file being edited needs to know where each record's output starts.
    pub(crate) fn edit_follows_input(&self) -> bool {
        self.extensions.in_place.as_ref().is_some_and(|edit| edit.follows_input)
    }

    /// How much has been written to the replacement, or is about to be.
    fn edit_offset(&self) -> u64 {
        let written = self.extensions.in_place.as_ref().and_then(|edit| (&edit.written.file).stream_position().ok());
        written.unwrap_or(0) + self.streams[StreamId::STDOUT].writer.buffer.len() as u64
    }

    /// Copies lines that the program does not see, each with its own end.
    fn copy_lines(&mut self, lines: &[u8]) {
        let start = self.edit_offset();
        let needs_end = self.reads_lines() && !lines.ends_with(b"\n");
        let Some(edit) = self.extensions.in_place.as_mut().filter(|_| !lines.is_empty()) else { return };
        let out = &mut self.streams[StreamId::STDOUT].writer.buffer;
        out.extend(lines);
        edit.restoration.leave_alone(start..start + lines.len() as u64);
        if needs_end {
            out.push(b'\n');
            edit.restoration.unended_from = Some(start);
        }
    }

    /// Follows each step of the main input that is not within a run of records which end alike. `end_len`
    /// is the length of what ended the record, if there is one.
    pub(crate) fn follow_edited_input(&mut self, end_len: Option<usize>) {
        let skipped = self.input.reader.skipped.replace(Vec::new()).unwrap_or_default();
        self.copy_lines(&skipped);
        let Some(end_len) = end_len.filter(|_| self.reads_lines()) else { return };
        let keeps_unended = self.reads_tables() && !self.options.reading.is_for_spreadsheet;
        let offset = self.edit_offset();
        match &mut self.extensions.in_place {
            Some(edit) if end_len > 0 => edit.restoration.end_lines_from(offset, end_len == 2),
            Some(edit) if keeps_unended => edit.restoration.unended_from = Some(offset),
            _ => {}
        }
    }

    /// Follows the `BEGINFILE` rules.
    pub(crate) fn mark_first_record(&mut self) {
        let offset = self.edit_offset();
        let guard = HeaderGuard::new(self);
        if let Some(edit) = self.extensions.in_place.as_mut().filter(|edit| edit.follows_input) {
            edit.guard = guard.map(|guard| HeaderGuard { records_start: offset, ..guard });
        }
    }

    /// Follows the end of an operand. The edit stays open for the `ENDFILE` rules.
    pub(crate) fn leave_edited_input(&mut self) {
        if let Some(edit) = &mut self.extensions.in_place {
            edit.follows_input = false;
        }
    }

    /// Removes the unfinished replacement, if the run ends in the middle of a file.
    pub(crate) fn abandon_in_place_edit(&mut self) {
        if let Some(edit) = self.extensions.in_place.take() {
            // The run has failed or is over, so there is no one to tell.
            make_standard_output(&edit.real_output).unwrap_or_default();
        }
    }

    fn finish_edit(&mut self, edit: FileEdit, suffix: &[u8]) -> Result<io::Result<()>> {
        let output = &mut self.streams[StreamId::STDOUT].writer;
        if let Err(error) = output.flush().and(make_standard_output(&edit.real_output)) {
            return Ok(Err(error));
        }
        if output.has_failed {
            return Ok(Err(io::Error::other("part of the output was lost")));
        }
        output.limit = edit.real_limit;
        output.mark.set(edit.real_mark);
        if let Some(guard) = &edit.guard
            && !guard.is_kept_in(self, &edit.written.file)?
        {
            let problem = "its header would be lost; to write that, add BEGINFILE { print }";
            return Ok(Err(io::Error::other(problem)));
        }
        if !edit.restoration.is_needed() {
            return Ok(edit.written.replace(&edit.original, suffix));
        }
        Ok(self.with_descriptors(|_| Replacement::new(&edit.original))?.and_then(|restored| {
            edit.restoration.copy(&edit.written.file, &restored.file)?;
            restored.replace(&edit.original, suffix)
        }))
    }
}

/// `inplace::begin(name, suffix)`: diverts standard output. Warns and returns -1 if it is not a regular file.
pub fn begin(rt: &mut Runtime, name: Str, _suffix: Str) -> Result<f64> {
    rt.check_owns_process("inplace::begin")?;
    if rt.options.surroundings.output.is_some() {
        return Err(fatal!("files cannot be edited in place by a run that has been given its own output"));
    }
    if rt.extensions.in_place.is_some() {
        return Err(fatal!("inplace::begin: another file is still being edited"));
    }
    rt.flush(StreamId::STDOUT)?;
    let path = Path::new(os_text(&name));
    if files::regular(path).is_none() || *name == *b"-" {
        rt.warn(format_args!("`{}` is not a regular file, so it is not edited in place", show(&name)));
        return Ok(-1.0);
    }
    let mut head = Vec::new();
    if let Some(kind) = rt.compression_of(&name)
        && files::open(path).and_then(|file| file.take(HEAD_LEN as u64).read_to_end(&mut head)).is_ok()
        && kind.is_borne_out(&head)
    {
        return Err(fatal!("`{}` is compressed, so it cannot be edited in place", show(&name)));
    }
    let edit = rt.with_descriptors(|rt| rt.start_edit(path))?;
    let mut edit = edit.map_err(|error| fatal!("cannot edit `{}` in place: {}", show(&name), describe(&error)))?;
    edit.guard = HeaderGuard::new(rt);
    rt.extensions.in_place = Some(edit);
    let output = &mut rt.streams[StreamId::STDOUT];
    output.copied_columns = None;
    output.writer.limit = writer::BUFFER_SIZE;
    output.writer.mark.set(Mark::TooLate);
    if rt.edit_follows_input() {
        rt.copy_lines(&rt.table.titles.clone());
        rt.follow_edited_input(rt.table.header.text.as_ref().map(|_| rt.input.end_len));
    }
    if rt.options.csv
        && (rt.options.reading.header.is_some()
            || rt.options.reading.separator.is_some()
            || rt.options.reading.csv_output)
    {
        rt.separate_output_by(rt.csv_separator())?;
        rt.table.output.is_editing = true;
    }
    Ok(0.0)
}

/// `inplace::end(name, suffix)`: puts what was written in the original's place, if an edit is under way.
pub fn end(rt: &mut Runtime, name: Str, suffix: Str) -> Result<f64> {
    let Some(edit) = rt.extensions.in_place.take() else { return Ok(0.0) };
    rt.finish_edit(edit, &suffix)?
        .map_err(|error| fatal!("cannot edit `{}` in place, so it is unchanged: {}", show(&name), describe(&error)))?;
    if rt.table.output.is_editing && !rt.options.reading.csv_output {
        rt.separate_output_by(b' '.into())?;
    }
    rt.table.output.is_editing = false;
    Ok(0.0)
}
