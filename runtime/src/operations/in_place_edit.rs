//! Starts an in-place edit, and preserves the parts of the file that the program does not see.
//!
//! With the options for tables, the reader hides comments, blank rows, title lines above the header, and carriage
//! returns. The program cannot print what it never sees. So the hidden lines are copied to the replacement as the
//! reader passes them, and the line ends are noted in a [`Restoration`].

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::readers;
use super::readers::Origin;
use crate::io::Separator;
use crate::io::filters::Form;
use crate::state::input::Input;
use crate::state::options::RunOptions;
use crate::state::output::Output;
use crate::state::output::file_edit::FileEdit;
use crate::state::output::header_guard::HeaderGuard;
use crate::state::output::restore::Restoration;
use crate::state::output::stream_table::StreamId;
use crate::state::variables::Variables;
use crate::system::descriptors::{STDOUT, duplicate, make_standard_output};
use crate::system::files;
use crate::system::replacement::Replacement;

/// Whether a file of JSON has a last newline, which in UTF-16 may have a zero byte after it.
fn ends_with_newline(file: &File) -> io::Result<bool> {
    let (mut tail, len) = ([b'\n'; 2], file.metadata()?.len());
    files::ReadFrom(file, len.saturating_sub(2)).read_exact(&mut tail[..len.min(2) as usize])?;
    Ok(len == 0 || matches!(tail[..len.min(2) as usize], [.., b'\n'] | [b'\n', 0]))
}

/// Whether one of jitawk's own options says how the input is read.
fn reads_tables(options: &RunOptions) -> bool {
    let reading = &options.reading;
    reading.header.is_some()
        || reading.separator.is_some()
        || reading.comment.is_some()
        || reading.encoding.is_some()
        || reading.csv_output
}

/// Creates a replacement for the file `original`, and redirects the process's standard output to it.
pub fn start_edit(vars: &Variables, input: &Input, output: &Output, original: &Path) -> io::Result<FileEdit> {
    let reading = &vars.options.reading;
    let mut form = Form::default();
    if vars.options.cleans() || reading.encoding.is_some() || reading.json {
        form = Form::of(&files::open(original)?, 0, reading.encoding, readers::returns(vars, input))?;
    }
    form.has_mark |= reading.is_for_spreadsheet && form.encoding.is_none();
    let output = &output.streams[StreamId::STDOUT].writer;
    let mut edit = FileEdit {
        // The program may change its directory.
        original: std::path::absolute(original)?,
        written: Replacement::new(&std::path::absolute(original)?)?,
        restoration: Restoration::new(form, vars.options.csv.then(|| input.row_syntax())),
        guard: None,
        follows_input: vars.options.cleans() || reads_tables(&vars.options),
        real_output: duplicate(STDOUT)?,
        real_limit: output.limit,
        real_mark: output.mark.get(),
        real_adds_returns: output.adds_returns,
    };
    if reading.json {
        let file = files::open(original)?;
        edit.restoration.end_lines_from(0, Form::has_returns(&file, 0));
        edit.restoration.unended_from = (!ends_with_newline(&file)?).then_some(0);
    }
    if vars.reads_text() && !vars.options.cleans() {
        edit.restoration.end_lines_from(0, Form::has_returns(&files::open(original)?, 0));
    }
    make_standard_output(&edit.written.file)?;
    Ok(edit)
}

/// Copies lines that the program does not see to the replacement, each with its own line end.
pub fn copy_lines(vars: &Variables, output: &mut Output, lines: &[u8]) {
    let start = output.edit_offset();
    let needs_end = readers::reads_lines(vars) && !lines.ends_with(b"\n");
    let Some(edit) = output.edit.as_mut().filter(|_| !lines.is_empty()) else { return };
    let out = &mut output.streams[StreamId::STDOUT].writer.buffer;
    out.extend(lines);
    edit.restoration.leave_alone(start..start + lines.len() as u64);
    if needs_end {
        out.push(b'\n');
        edit.restoration.unended_from = Some(start);
    }
}

/// Copies the rows that the main reader has skipped, and notes how the record just read ends. `end_len` is the length
/// of the record's terminator, or `None` if no record was found.
///
/// It is called on the slow path of reading only. That is enough, since the records of the fast path all end alike, and
/// none is skipped.
pub fn follow_edited_input(vars: &Variables, input: &mut Input, output: &mut Output, end_len: Option<usize>) {
    let skipped = input.reader.skipped.replace(Vec::new()).unwrap_or_default();
    copy_lines(vars, output, &skipped);
    let Some(end_len) = end_len.filter(|_| readers::reads_lines(vars)) else { return };
    // In text mode a filter has hidden the line ends, so all lines end as the first did.
    if end_len > 0 && vars.reads_text() && !vars.options.cleans() {
        return;
    }
    let keeps_unended = reads_tables(&vars.options) && !vars.options.reading.is_for_spreadsheet;
    let offset = output.edit_offset();
    match &mut output.edit {
        Some(edit) if end_len > 0 => edit.restoration.end_lines_from(offset, end_len == 2),
        Some(edit) if keeps_unended => edit.restoration.unended_from = Some(offset),
        _ => {}
    }
}

/// After the `BEGINFILE` rules, sets up the header guard with the offset at which the output for records starts.
pub fn mark_first_record(vars: &Variables, input: &Input, output: &mut Output) {
    let offset = output.edit_offset();
    let guard = header_guard(vars, input, output);
    if let Some(edit) = output.edit.as_mut().filter(|edit| edit.follows_input) {
        edit.guard = guard.map(|guard| HeaderGuard { records_start: offset, ..guard });
    }
}

/// A guard for the header of the current file, if the file has one.
pub fn header_guard(vars: &Variables, input: &Input, output: &Output) -> Option<HeaderGuard> {
    Some(HeaderGuard {
        columns: input.header.columns.clone().filter(|_| input.header.text.is_some())?,
        splitter: input.record.splitter().clone(),
        rules: readers::row_rules(vars, input, output, Origin::Operand),
        row_end: if let Separator::Byte(byte) = vars.settings.separator { byte } else { b'\n' },
        start: input.titles.len() as u64,
        records_start: u64::MAX,
    })
}
