//! Finds the next record in a stream, and reads more bytes when they are needed.

use std::io;
use std::io::ErrorKind;
use std::ops::Range;
use std::time::Duration;

use jitawk_vocabulary::Special;

use super::{claims, flushing};
use crate::io::reader::{Format, Found};
use crate::io::record::aligned;
use crate::operations::header::SAMPLE_LINES;
use crate::operations::{csv_output, flaws, header, in_place_edit, json_report, naming, readers};
use crate::state::columns::{Header, HeaderSearch};
use crate::state::input::Input;
use crate::state::options::{HeaderLine, InputFormat};
use crate::state::output::Output;
use crate::state::output::stream_table::StreamId;
use crate::state::variables::Variables;
use crate::value::{Text, TextKind};
use crate::{Result, Runtime, fatal};

/// The rows that `--output=table` is holding are written once the input has paused for this long.
const LONGEST_HOLD: Duration = Duration::from_secs(1);

/// Reads the next record of `stream`, or of the main input for `None`, and sets `RT`. Returns the record's range in its
/// reader, or `None` at the end. The inner error is one that the program may survive.
pub fn read(rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<Option<Range<usize>>>> {
    if naming::reader_of(&mut rt.input, &mut rt.output, stream).has_given_up {
        return Ok(Ok(None));
    }
    if rt.extensions.may_read()
        && let Some(outcome) = claims::read_by_extension(rt, stream)?
    {
        return Ok(outcome);
    }
    if rt.options.reading.json && stream.is_none() {
        return read_json(rt);
    }
    let (separator, generation) = (rt.vars.settings.separator.clone(), rt.vars.settings.separator_generation);
    if std::mem::replace(&mut naming::reader_of(&mut rt.input, &mut rt.output, stream).generation, generation)
        != generation
    {
        let rules = readers::row_rules(&rt.vars, &rt.input, &rt.output, naming::origin_of(&rt.output, stream));
        naming::reader_of(&mut rt.input, &mut rt.output, stream).set_rules(rules);
        naming::reader_of(&mut rt.input, &mut rt.output, stream).restart_search();
    }
    let ignore_case = rt.vars.settings.ignore_case;
    loop {
        let step = separator.step(naming::reader_of(&mut rt.input, &mut rt.output, stream), ignore_case)?;
        if stream.is_none() && rt.output.edit_follows_input() {
            in_place_edit::follow_edited_input(
                &rt.vars,
                &mut rt.input,
                &mut rt.output,
                if let Found::Record { text, after } = &step { Some(after - text.end) } else { None },
            );
        }
        match step {
            Found::Record { text, after } => {
                flaws::check_record(&rt.vars, &mut rt.input, &mut rt.output, stream, &text);
                note_terminator(&mut rt.vars, &mut rt.input, &mut rt.output, stream, text.end..after);
                return Ok(Ok(Some(text)));
            }
            Found::End => {
                flaws::check_end(&rt.vars, &mut rt.input, &mut rt.output, stream);
                return Ok(Ok(None));
            }
            Found::Malformed(malformed) => {
                let name = naming::name_of(&rt.vars, &rt.output, stream);
                return Err(fatal!("cannot read `{name}`: {}", malformed.cause));
            }
            Found::NeedMore => {
                if let Err(error) = read_more(rt, stream)? {
                    return Ok(Err(error));
                }
            }
        }
    }
}

/// The fast path of [`read`] for the main input, if `RS` is a regex.
#[inline(always)]
pub(super) fn read_separated(rt: &mut Runtime) -> Option<Range<usize>> {
    let is_watched = rt.extensions.may_read() || rt.output.edit_follows_input();
    let text = (!is_watched).then(|| rt.input.reader.next_separated(rt.vars.settings.ignore_case))??;
    let after = rt.input.reader.start;
    note_terminator(&mut rt.vars, &mut rt.input, &mut rt.output, None, text.end..after);
    rt.input.searched = (text.clone(), after);
    Some(text)
}

/// [`read`] for the main input under `--json`. The record is scanned as it is read.
#[inline]
pub(crate) fn read_json(rt: &mut Runtime) -> Result<io::Result<Option<Range<usize>>>> {
    rt.input.record.is_scanned = false;
    loop {
        match rt.input.json.values.step(&mut rt.input.reader)? {
            Found::Record { text, .. } => {
                let is_json = !std::mem::take(&mut rt.input.json.values.has_bad_line);
                rt.input.json.begin(is_json.then_some(0..text.len()));
                if !rt.input.reader.ascii || rt.input.findings.is_searching() || rt.options.edits_in_place {
                    json_report::look_at_record(&rt.vars, &mut rt.input, &mut rt.output, &text)?;
                }
                return Ok(Ok(Some(text)));
            }
            Found::End => {
                flaws::check_end(&rt.vars, &mut rt.input, &mut rt.output, None);
                return json_report::refuse_lossy_edit(&rt.vars, &rt.input, &rt.output).map(|()| Ok(None));
            }
            Found::NeedMore => {
                if let Err(error) = read_more(rt, None)? {
                    return Ok(Err(error));
                }
            }
            Found::Malformed(malformed) => {
                json_report::reject(&mut rt.vars, &mut rt.input, &mut rt.output, &malformed)?
            }
        }
    }
}

#[inline]
fn note_terminator(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    stream: Option<StreamId>,
    mut place: Range<usize>,
) {
    if stream.is_none() {
        input.end_len = place.len();
    }
    if vars.options.keeps_terminator {
        let reader = naming::reader_of(input, output, stream);
        // `RT` leaves out a trimmed carriage return, just as it lacks one that a filter has dropped.
        if reader.rules().trims_return && place.len() == 2 {
            place.start += 1;
        }
        let reader = stream.and_then(|id| output.streams[id].reader.as_deref()).unwrap_or(&input.reader);
        let terminator = reader.buffer.padded().slice(place);
        vars.globals[Special::Rt].assign(Text::default().view(terminator, false, TextKind::String));
    }
}

/// Reads more bytes into a reader's buffer. Output to commands is flushed first, and all output if the read may wait.
pub fn read_more(rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<()>> {
    let reader = naming::reader_of(&mut rt.input, &mut rt.output, stream);
    let (is_ready, total) = (reader.source.is_ready(Duration::ZERO), reader.total);
    let can_block = reader.source.can_block();
    if is_ready {
        flushing::flush_commands(rt)?;
    } else {
        if can_block && rt.output.streams[StreamId::STDOUT].rows.holds_rows() {
            flushing::flush_all(rt)?;
            if !naming::reader_of(&mut rt.input, &mut rt.output, stream).source.is_ready(LONGEST_HOLD) {
                rt.output.release_rows(None);
            }
        }
        flushing::flush_all(rt)?;
        if can_block {
            let name = naming::bytes_of_name(&rt.vars, &rt.output, stream);
            let (timeout, retries) = (rt.vars.read_timeout(&name), rt.vars.stream_setting(&name, "RETRY").is_some());
            // Only a C extension can make a redirection non-blocking, and then a read that would block is an error.
            let never_waits = retries || (rt.options.has_libraries && stream.is_some());
            naming::reader_of(&mut rt.input, &mut rt.output, stream).source.set_waiting(timeout, never_waits);
        }
    }
    if stream.is_none() {
        rt.input.record.detach(&rt.input.reader.buffer);
        rt.input.record.usual_need = 0;
    }
    match fill(rt, stream)? {
        // Bad data, unlike a failed read, is not for the program to pass over.
        Err(error) if error.kind() == ErrorKind::InvalidData => {
            Err(fatal!("cannot read `{}`: {error}", naming::name_of(&rt.vars, &rt.output, stream)))
        }
        Ok(()) if total == 0 => {
            flaws::check_start(&rt.vars, &mut rt.input, &mut rt.output, stream);
            Ok(Ok(()))
        }
        outcome => Ok(outcome),
    }
}

/// Fills a reader's buffer. A C extension that supplies the bytes may use the API meanwhile.
fn fill(rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<()>> {
    if !rt.options.has_libraries {
        return Ok(naming::reader_of(&mut rt.input, &mut rt.output, stream).fill());
    }
    let mut reader = std::mem::take(naming::reader_of(&mut rt.input, &mut rt.output, stream));
    let outcome = claims::with_callbacks(rt, || reader.fill());
    *naming::reader_of(&mut rt.input, &mut rt.output, stream) = reader;
    outcome
}

/// Sets `ERRNO` after a failed read, and gives the result of `getline`. The result is -2 if the error is temporary and
/// the program has asked to retry. Otherwise it is -1, and the file ends here.
#[cold]
pub fn note_failed_read(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    stream: Option<StreamId>,
    error: &io::Error,
) -> f64 {
    vars.set_errno(error);
    let may_pass = matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted);
    if may_pass && vars.stream_setting(&naming::bytes_of_name(vars, output, stream), "RETRY").is_some() {
        return -2.0;
    }
    naming::reader_of(input, output, stream).give_up();
    -1.0
}

/// Reads the file just opened as far as its header, which becomes `$0`.
pub fn read_header(rt: &mut Runtime) -> Result<io::Result<()>> {
    let search = find_header(rt);
    rt.input.seeks_header = false;
    let search = match search? {
        Ok(search) => search,
        Err(error) => return Ok(Err(error)),
    };
    let mut header = Header { line: search.lines, separator: search.announced, ..Header::default() };
    if let Some(text) = search.found {
        if rt.options.csv && rt.options.reading.separator.is_none() && header.separator.is_none() {
            header.separator = header::choose_separator(&rt.vars, &mut rt.input, &text);
        }
        if text.starts_with(b"#") {
            // Only a row can tell whether the first word is a name.
            rt.input.reader.peek(1, true);
        }
        let is_aligned = rt.options.reading.is(InputFormat::Aligned);
        if is_aligned {
            header::await_aligned_rows(&mut rt.input);
        }
        header.sample = rt.input.reader.peek(SAMPLE_LINES, false).into();
        header.positions = is_aligned.then(|| aligned::find_columns(&text, &header.sample).into());
        header.text = Some(text);
    }
    header::adopt_header(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, header)?;
    if rt.input.header.text.is_some() {
        csv_output::separate_output_like_first_file(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches)?;
    }
    header::split_header(&mut rt.vars, &mut rt.input, &mut rt.caches).map(Ok)
}

fn find_header(rt: &mut Runtime) -> Result<io::Result<HeaderSearch>> {
    let mut search = HeaderSearch::default();
    rt.input.titles.clear();
    if let Some(HeaderLine::Given(_)) = rt.options.reading.header {
        return Ok(Ok(search));
    }
    rt.input.seeks_header = true;
    readers::update_row_rules(&rt.vars, &mut rt.input, &rt.output);
    while search.found.is_none() {
        let range = match read(rt, None)? {
            Ok(Some(range)) => range,
            Ok(None) => return header::check_no_header(&rt.vars, search.lines).map(|()| Ok(search)),
            Err(error) => return Ok(Err(error)),
        };
        let line = rt.input.reader.buffer[range.start..rt.input.reader.start].to_vec();
        header::consider_row(&rt.vars, &rt.input, &mut rt.output, &mut rt.caches, &mut search, &line[..range.len()])?;
        if search.found.is_none() && rt.options.edits_in_place {
            rt.input.titles.extend(line);
        }
    }
    Ok(Ok(search))
}
