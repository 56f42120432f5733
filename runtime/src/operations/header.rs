//! Finds the header of a file, and the names in it.

use std::sync::Arc;
use std::time::Duration;

use super::readers::Origin;
use super::{assignment, readers, record, separator};
use crate::error::show;
use crate::io::record::Splitter;
use crate::state::caches::Caches;
use crate::state::columns::{Columns, Header, HeaderSearch};
use crate::state::input::Input;
use crate::state::options::HeaderLine;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::system::scan::USUAL_SEPARATORS;
use crate::value::array::Key;
use crate::value::{Buffer, Scratch, Str, Value};
use crate::{Result, fatal};

/// How many lines after the header are used to choose its separator, and to tell whether it is only a title.
pub const DECIDING_LINES: usize = 20;

/// How many lines after the header are kept as a sample, in which a better header can be sought.
pub const SAMPLE_LINES: usize = 100;

/// Advances a `search` for the header by the file's next `row`.
pub fn consider_row(
    vars: &Variables,
    input: &Input,
    output: &mut Output,
    caches: &mut Caches,
    search: &mut HeaderSearch,
    row: &[u8],
) -> Result<()> {
    search.lines += 1;
    if let Some(separator) = separator::announced(row).filter(|_| vars.options.csv && search.lines == 1) {
        search.announced = Some(separator);
        return Ok(());
    }
    let is_header = match vars.options.reading.header.clone() {
        Some(HeaderLine::Number(first)) => {
            let (rules, mut blank) = (readers::row_rules(vars, input, output, Origin::File), input.blank_bytes());
            if vars.options.csv {
                let usual = |byte: &u8| blank.contains(*byte) || USUAL_SEPARATORS.contains(byte);
                blank = (0..128).filter(usual).collect();
            }
            search.lines >= first && !rules.is_blank(row, &blank) && !rules.is_comment(row)
        }
        Some(HeaderLine::Matching(pattern)) => {
            caches.regex(vars, output, &pattern)?.engine(false, || row.is_ascii())?.is_match(Buffer::from(row).padded())
        }
        Some(HeaderLine::Given(_)) | None => false,
    };
    search.found = is_header.then(|| row.into());
    Ok(())
}

/// Decides whether it is an error that a file has ended after `lines` lines with no header found. An empty file may
/// lack a header, and so may a file with only empty lines or comments, unless an option says where the header is.
pub fn check_no_header(vars: &Variables, lines: usize) -> Result<()> {
    let name = vars.file_name();
    match &vars.options.reading.header {
        _ if lines == 0 => Ok(()),
        Some(HeaderLine::Number(line)) if lines < *line => {
            Err(fatal!("`{name}` ends before line {line}, where its header should be"))
        }
        Some(HeaderLine::Matching(pattern)) => {
            Err(fatal!("no line of `{name}` matches /{}/, so it has no header", show(pattern)))
        }
        _ => Ok(()),
    }
}

/// Guesses the separator of a CSV file. On a pipe, this waits for further rows only if the header leaves a doubt.
pub fn choose_separator(vars: &Variables, input: &mut Input, header: &[u8]) -> Option<u8> {
    let syntax = input.row_syntax();
    match separator::candidates(header)[..] {
        // With one column, a comma can only be part of a number.
        [] => vars.notation.decimal_comma.then_some(b';'),
        [only] if only != b'|' => Some(only),
        ref several => separator::choose(header, several, input.reader.peek(DECIDING_LINES, true), &syntax),
    }
}

/// Waits for the first row after an aligned header, and briefly for more, since they show where its columns are.
pub fn await_aligned_rows(input: &mut Input) {
    input.reader.peek(1, true);
    for _ in 0..DECIDING_LINES {
        if !input.reader.source.can_block() {
            input.reader.peek(SAMPLE_LINES, true);
        } else if input.reader.source.is_ready(Duration::from_millis(100)) {
            input.reader.peek(SAMPLE_LINES, false);
            continue;
        }
        break;
    }
}

/// Makes `header` that of the main input, and updates the splitter, since the header may bring another separator.
pub fn adopt_header(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    header: Header,
) -> Result<()> {
    input.header = header;
    input.columns.shapes.of_header = None;
    assignment::update_splitter(vars, input, output, caches)
}

/// Makes the header `$0`, and names the columns after its fields.
pub fn split_header(vars: &mut Variables, input: &mut Input, caches: &mut Caches) -> Result<()> {
    let text = input.header.text.as_deref().map(Value::strnum);
    record::set_whole_record(vars, input, text.as_ref().map_or(Str::empty().into(), Value::get));
    let text = input.header.text.clone().unwrap_or_default();
    let names = names_in(vars, input, caches, &text, &input.header.sample.clone())?;
    name_columns(vars, input, caches, Columns { file: vars.file_name(), names });
    Ok(())
}

/// The column names in `header`, unless `--columns` gives others.
///
/// A first cell that starts with `#` may be only a marker, as in `#fields a b` over the row `1 2`. The cell is dropped
/// if the first row of `sample` that is not a comment has one cell fewer than the header. With no such row, it is
/// dropped if it is a usual marker, such as `#fields`.
pub fn names_in(
    vars: &Variables,
    input: &mut Input,
    caches: &mut Caches,
    header: &[u8],
    sample: &[u8],
) -> Result<Vec<Vec<u8>>> {
    if let Some(HeaderLine::Given(names)) = &vars.options.reading.header {
        return Ok(names.clone());
    }
    let mut names = fields_of(vars, input, caches, header, None)?;
    let Some(word) = names.first().and_then(|first| first.strip_prefix(b"#")) else { return Ok(names) };
    let is_usual = matches!(&*word.to_ascii_lowercase(), b"fields" | b"fields:")
        || (word.is_empty() && matches!(input.record.splitter(), Splitter::Blanks));
    let is_marker = match sample.split(|&byte| byte == b'\n').find(|row| row.first() > Some(&b'\r') && row[0] != b'#') {
        Some(row) => fields_of(vars, input, caches, row, None)?.len() + 1 == names.len(),
        None => is_usual,
    };
    names.drain(..usize::from(is_marker));
    Ok(names)
}

/// After the `BEGINFILE` rules, notes any cells that they have added to the header in `$0`, as in
/// `$(NF + 1) = "total"`.
pub fn name_added_columns(vars: &Variables, input: &mut Input, caches: &mut Caches) -> Result<()> {
    if !vars.options.has_begin_file_rules || input.columns.is_foreign() {
        return Ok(());
    }
    let known = fields_of(vars, input, caches, &input.header.text.clone().unwrap_or_default(), None)?.len();
    let mut added = Vec::new();
    for number in known + 1..=input.record.complete()? {
        let [field, text] = &mut <[Scratch; 2]>::default();
        added.push(vars.to_text(input.record.field(number, field)?, text).to_vec());
    }
    input.header.added = added.into();
    input.columns.shapes.of_header = None;
    Ok(())
}

/// The fields of `text`, split by `splitter` if one is given, and otherwise by the record's splitter.
pub fn fields_of(
    vars: &Variables,
    input: &mut Input,
    caches: &mut Caches,
    text: &[u8],
    splitter: Option<&Splitter>,
) -> Result<Vec<Vec<u8>>> {
    let (text, rules) = (Value::strnum(text), vars.split_rules());
    let splitter = splitter.unwrap_or(input.record.splitter());
    caches.pieces.split(splitter, text.as_str(), usize::MAX, rules)?;
    Ok((0..caches.pieces.count()).map(|index| caches.pieces.get(text.as_str().padded(), index).to_vec()).collect())
}

/// Makes `columns` those of the main input: fills `FIELDS`, and forgets every cached column number.
pub(crate) fn name_columns(vars: &mut Variables, input: &mut Input, caches: &mut Caches, columns: Columns) {
    if let Some(array) = vars.symbols.global(b"FIELDS").and_then(|index| vars.global_elements_mut(index)) {
        array.clear();
        for (name, number) in columns.names.iter().zip(1..) {
            array.set(&Key::index(number), Value::strnum(name));
        }
    }
    input.header.columns = Some(Arc::new(columns));
    input.columns.resolved.clear();
    input.columns.shapes.of_header = None;
    caches.sites.forget_columns();
    input.columns.return_to_main();
}
