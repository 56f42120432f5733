//! Gathers the named cells that `print` writes under `--output`: from values, from the record, and from a saved `$0`.
//!
//! ```text
//! print @"id", n * 2      id = 7, and a cell without a name
//! print                   a cell for each column, member or pair of the record
//! print best              the same for the record that `best = $0` has saved
//! ```
//!
//! A saved `$0` is only text. So whenever the program saves one, its [form](SavedForm) is noted, and `print` later
//! splits the text by the form that fits.

use std::borrow::Cow;

use super::{header, json_record, json_values, logfmt_record, record};
use crate::error::show;
use crate::io::record::{CsvFormat, Splitter, quote_from};
use crate::io::row_writer::{Cell, CellKind, OutputFormat, Row, RowStyle};
use crate::state::caches::Caches;
use crate::state::input::Input;
use crate::state::input::shapes::{Names, SavedForm};
use crate::state::options::InputFormat;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::text::json::whole_value;
use crate::text::logfmt;
use crate::value::array::Key;
use crate::value::{Buffer, PADDING, Padded, Scratch, TextKind, Unpacked, Val};
use crate::{Result, fatal};

/// How rows are written now. CSV takes its separator from `OFS` if the program has changed that, and its line end from
/// `ORS`.
#[inline]
pub fn style(vars: &Variables, format: OutputFormat) -> RowStyle<'_> {
    static COMMA: [u8; 1 + PADDING] = [b','; 1 + PADDING];
    static TAB: [u8; 1 + PADDING] = [b'\t'; 1 + PADDING];
    let separator = match (format, &*vars.settings.ofs) {
        (OutputFormat::Tsv, _) => Padded::of_array(&TAB, 1),
        (_, b" " | b"") => Padded::of_array(&COMMA, 1),
        _ => vars.settings.ofs.padded(),
    };
    RowStyle { format, separator, line_end: &vars.settings.ors }
}

/// The cell for a value. A number keeps its digits, unless the program has set `OFMT` or `CONVFMT`.
#[inline]
pub fn cell_of<'a>(vars: &Variables, name: &'a [u8], value: Val<'a>) -> Cell<'a> {
    let (text, kind): (Cow<[u8]>, _) = match value.unpack() {
        Unpacked::Text(text) if text.kind() != TextKind::Strnum => (text.padded().bytes().into(), CellKind::String),
        Unpacked::Text(text) => {
            let is_nested = vars.options.reading.json && matches!(text.first(), Some(b'{' | b'['));
            let kind = if is_nested && json_values::is_verbatim(&text) { CellKind::Json } else { CellKind::Untyped };
            (
                if kind == CellKind::Json { text.padded().bytes().trim_ascii() } else { text.padded().bytes() }.into(),
                kind,
            )
        }
        Unpacked::Number(number) if number.is_nan() => (b"NaN".into(), CellKind::Json),
        Unpacked::Number(f64::INFINITY) => (b"Infinity".into(), CellKind::Json),
        Unpacked::Number(f64::NEG_INFINITY) => (b"-Infinity".into(), CellKind::Json),
        Unpacked::Number(_) | Unpacked::Big if !vars.settings.ofmt.is_default() => {
            let mut digits = Buffer::default();
            vars.settings.ofmt.write_value(&mut digits, value, &vars.notation);
            (digits.to_vec().into(), CellKind::Untyped)
        }
        _ => (json_values::encode(vars, value).to_vec().into(), CellKind::Json),
    };
    Cell { name: name.into(), text, kind }
}

/// What [`push_record`] needs to know of the record.
pub enum Prepared {
    Json(std::ops::Range<usize>),
    /// A line that `--keep-bad-lines` has let through.
    Line,
    Logfmt,
    Fields(crate::state::input::shapes::ShapeId),
}

/// Brings the record up to date, so that its cells can be borrowed.
#[inline]
pub fn prepare_record(vars: &Variables, input: &mut Input, output: &mut Output) -> Result<Prepared> {
    if vars.options.reading.json {
        return Ok(json_record::json_root(vars, input, output).map_or(Prepared::Line, Prepared::Json));
    }
    if vars.options.reading.is(InputFormat::Logfmt) {
        record::whole_record(vars, input, output);
        logfmt_record::check_last_pair(vars, output, logfmt::pairs(&input.record.line()).last().as_ref());
        return Ok(Prepared::Logfmt);
    }
    input.record.complete()?;
    Ok(Prepared::Fields(input.shape()))
}

/// Adds a JSON value. If it `is_whole` row of JSON output, it is copied as it stands.
#[inline]
fn push_json<'a>(row: &mut Row<'a>, text: &'a [u8], is_whole: bool) {
    if is_whole { row.verbatim = Some(text) } else { row.push_members(text) }
}

fn push_pairs<'a>(row: &mut Row<'a>, line: &'a [u8]) {
    row.is_keyed = true;
    for pair in logfmt::pairs(line) {
        let (text, kind) = pair.text(line).map_or((b"true".into(), CellKind::Json), |text| (text, CellKind::Untyped));
        row.cells.push(Cell { name: line[pair.key].into(), text, kind });
    }
}

/// Drops the empty cells that a separator at the end of a row makes beyond its last name.
#[inline]
fn trim_unnamed(row: &mut Row<'_>, has_names: bool) {
    while row.cells.pop_if(|cell| has_names && cell.name.is_empty() && cell.text.is_empty()).is_some() {}
}

/// Adds the cells of the record. `is_whole_json` says that they are all of a row, and that the output is JSON.
#[inline]
pub fn push_record<'a>(vars: &Variables, input: &'a Input, row: &mut Row<'a>, record: &Prepared, is_whole_json: bool) {
    let line = input.record.line().padded().bytes();
    match record {
        Prepared::Json(root) => push_json(row, &line[root.clone()], is_whole_json),
        Prepared::Line => row.cells.push(Cell { name: Cow::default(), text: line.into(), kind: CellKind::String }),
        Prepared::Logfmt => push_pairs(row, line),
        Prepared::Fields(shape) => {
            let shape = &input.columns.shapes[*shape];
            let names = if is_whole_json { &shape.keys } else { &shape.names };
            row.cells.extend(input.record.all_fields().enumerate().map(|(index, field)| {
                let name = names.get(index).map_or(&[][..], Vec::as_slice);
                match field {
                    Ok(value) => cell_of(vars, name, value),
                    Err(text) => Cell { name: name.into(), text: text.into(), kind: CellKind::Untyped },
                }
            }));
            trim_unnamed(row, !names.is_empty());
        }
    }
}

/// Notes the form of the record, which the program is about to save. If fields have been assigned, writes them to `out`
/// as CSV with all their digits, and returns true.
pub fn note_saved(vars: &Variables, input: &mut Input, output: &mut Output, out: &mut Buffer) -> bool {
    let is_rewritten = input.record.is_edited() && !vars.options.reading.json;
    let form = match () {
        () if vars.options.reading.json => SavedForm::Json,
        () if vars.options.reading.is(InputFormat::Logfmt) => SavedForm::Logfmt,
        () => {
            let own = if let Splitter::Csv(format) = *input.record.splitter() { Some(format) } else { None };
            let (format, shape) = (own.or(is_rewritten.then(|| CsvFormat::strict(b','.into()))), input.shape());
            SavedForm::Cells(Names::clone(&input.columns.shapes[shape].names), format)
        }
    };
    if let (SavedForm::Cells(_, Some(format)), true) = (&form, is_rewritten) {
        let (separator, fields) = (Buffer::from(&*format.separator), input.record.all_fields());
        let is_alone = fields.len() == 1;
        for (index, field) in fields.enumerate() {
            out.extend(if index > 0 { &separator } else { &[] });
            let start = out.len();
            match field.map(|value| cell_of(vars, b"", value)) {
                Ok(cell) if cell.kind == CellKind::Json && *cell.text == *b"null" => {}
                Ok(cell) => out.extend(&cell.text),
                Err(text) => out.extend(text),
            }
            quote_from(out, start, separator.padded(), is_alone);
        }
    }
    let is_written = is_rewritten && matches!(form, SavedForm::Cells(..));
    if !input.saved_forms.contains(&form) {
        // Only the main thread's list lasts until the text is printed.
        output.note_side_effect(0);
        input.saved_forms.push(form);
    }
    is_written
}

/// The saved form that `text` has, if any, and its cells if it is a row of a table.
fn form_of(
    vars: &Variables,
    input: &mut Input,
    caches: &mut Caches,
    text: &[u8],
) -> Result<Option<(SavedForm, Vec<Vec<u8>>)>> {
    let forms = &input.saved_forms;
    if forms.contains(&SavedForm::Json)
        && let Ok(root) = whole_value(text, |scanner, at| scanner.value(at, 0))
        && (matches!(text[root.start], b'{' | b'[') || forms.len() == 1)
    {
        return Ok(Some((SavedForm::Json, Vec::new())));
    }
    let mut tables = Vec::new();
    for form in forms.clone() {
        if let SavedForm::Cells(names, format) = &form {
            let cells = header::fields_of(vars, input, caches, text, format.map(Splitter::Csv).as_ref())?;
            tables.push((Names::clone(names), cells, form));
        }
    }
    // A row may be shorter or longer than its header. If no header has its width, the only one that can cut it will do.
    let has_fit = tables.iter().any(|(names, cells, _)| names.len() == cells.len());
    if !has_fit
        && input.saved_forms.contains(&SavedForm::Logfmt)
        && logfmt::pairs(text).any(|pair| pair.value.is_some())
    {
        return Ok(Some((SavedForm::Logfmt, Vec::new())));
    }
    tables.retain(|(names, cells, _)| if has_fit { names.len() == cells.len() } else { cells.len() > 1 });
    tables.dedup_by(|first, second| (&first.0, &first.1) == (&second.0, &second.1));
    if tables.len() > 1 {
        return Err(fatal!(
            "the saved row `{}` fits more than one of the headers that rows were saved under; save its columns by name",
            show(text)
        ));
    }
    Ok(tables.pop().map(|(_, cells, form)| (form, cells)))
}

/// After a text that may be a saved record has been assigned to `$0`, gives the record the names that it was saved
/// with.
pub fn restore_names(vars: &Variables, input: &mut Input, caches: &mut Caches) -> Result<()> {
    let (text, reading) = (input.record.line().to_vec(), &vars.options.reading);
    let is_table = !reading.json && !reading.is(InputFormat::Logfmt);
    match form_of(vars, input, caches, &text)? {
        Some((SavedForm::Cells(names, format), _)) if is_table => {
            input.columns.shapes.edited = Some(input.columns.shapes.intern(&names));
            input.record.split_as(format.map(|format| (Splitter::Csv(format), true)).as_ref())
        }
        Some((SavedForm::Json, _)) if reading.json => Ok(()),
        Some((SavedForm::Logfmt, _)) if reading.is(InputFormat::Logfmt) => Ok(()),
        Some(_) => Err(fatal!("`$0` is assigned a row that was saved from another format; save its values by name")),
        None => Ok(()),
    }
}

/// The cells of `text`, if it has the form of a record that the program has saved.
pub fn saved_row<'a>(
    vars: &Variables,
    input: &mut Input,
    caches: &mut Caches,
    text: &'a [u8],
    is_whole_json: bool,
) -> Result<Option<Row<'a>>> {
    let (Some((form, cells)), mut row) = (form_of(vars, input, caches, text)?, Row::default()) else { return Ok(None) };
    let SavedForm::Cells(names, _) = form else {
        match whole_value(text, |scanner, at| scanner.value(at, 0)) {
            Ok(root) if form == SavedForm::Json => push_json(&mut row, &text[root], is_whole_json),
            _ => push_pairs(&mut row, text),
        }
        return Ok(Some(row));
    };
    let mut own = names.iter().cloned();
    let cell = |text: Vec<u8>| Cell {
        name: own.next().unwrap_or_default().into(),
        text: text.into(),
        kind: CellKind::Untyped,
    };
    row.cells.extend(cells.into_iter().map(cell));
    trim_unnamed(&mut row, !names.is_empty());
    Ok(Some(row))
}

/// The names that `OFIELDS` gives, as an array from 1 on or as a text with commas.
pub fn declared_names<'a>(vars: &'a Variables, declared: Val<'a>) -> Vec<Cow<'a, [u8]>> {
    let bytes = |value: Val<'a>| match value.as_text() {
        Some(text) => Cow::from(text.padded().bytes()),
        None => vars.to_text(value, &mut Scratch::default()).to_vec().into(),
    };
    match (vars.elements(declared), declared.as_text()) {
        (Some(array), _) => {
            (1..).map_while(|index| array.get(&Key::index(index)).filter(|name| name.is_scalar())).map(bytes).collect()
        }
        (_, Some(text)) if !text.is_empty() => {
            text.padded().bytes().split(|&byte| byte == b',').map(|name| name.trim_ascii().into()).collect()
        }
        _ => Vec::new(),
    }
}

/// Applies the `declared` names. If the cells already have such names, or come in no fixed order, the names are the
/// header that the cells are matched to. Otherwise they name the cells by position.
pub fn apply_names<'a>(row: &mut Row<'a>, declared: Vec<Cow<'a, [u8]>>, has_record: bool) -> Result<()> {
    // As in `@"name"`, case does not matter if nothing else fits.
    for cell in row.cells.iter_mut().filter(|cell| !declared.contains(&cell.name)) {
        if let Some(name) = declared.iter().find(|name| name.eq_ignore_ascii_case(&cell.name)) {
            cell.name = name.clone();
        }
    }
    let stranger = row.cells.iter().find(|cell| !declared.contains(&cell.name));
    match stranger {
        Some(cell) if has_record && !row.is_keyed && !cell.name.is_empty() && row.cells.len() > declared.len() => {
            let name = show(&cell.name);
            return Err(fatal!(
                "the record has more columns than OFIELDS names, such as `{name}`; print those you want"
            ));
        }
        Some(_) if !row.is_keyed => row.cells.iter_mut().zip(declared).for_each(|(cell, name)| cell.name = name),
        _ => row.header = declared,
    }
    Ok(())
}
