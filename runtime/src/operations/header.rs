//! Finds the header of a file, and the names in it.

use std::sync::Arc;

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

/// How many lines after the header choose its separator, and how many are searched for a better header.
pub const DECIDING_LINES: usize = 20;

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
        None => false,
    };
    search.found = is_header.then(|| row.into());
    Ok(())
}

/// An empty file may lack a header, and so may one with only empty lines or comments.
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

/// On a pipe, this waits for rows only if the header leaves a doubt.
pub fn choose_separator(vars: &Variables, input: &mut Input, header: &[u8]) -> Option<u8> {
    let syntax = input.row_syntax();
    match separator::candidates(header)[..] {
        // With one column, a comma can only be part of a number.
        [] => vars.notation.decimal_comma.then_some(b';'),
        [only] if only != b'|' => Some(only),
        ref several => separator::choose(header, several, input.reader.peek(DECIDING_LINES, true), &syntax),
    }
}

pub fn adopt_header(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    header: Header,
) -> Result<()> {
    input.header = header;
    assignment::update_splitter(vars, input, output, caches)
}

/// Names the columns after the fields of the header.
pub fn split_header(vars: &mut Variables, input: &mut Input, caches: &mut Caches) -> Result<()> {
    let text = input.header.text.as_deref().map(Value::strnum);
    record::set_whole_record(vars, input, text.as_ref().map_or(Str::empty().into(), Value::get));
    let text = input.header.text.clone().unwrap_or_default();
    let names = names_in(vars, input, caches, &text, &input.header.sample.clone())?;
    name_columns(vars, input, caches, Columns { file: vars.file_name(), names });
    Ok(())
}

/// The names in a `header`. Its first cell may be only a marker, such as `#` or `#fields`. It is taken for one if
/// the first row of the `sample` that is no comment has one cell fewer, or with no such row by its spelling.
pub fn names_in(
    vars: &Variables,
    input: &mut Input,
    caches: &mut Caches,
    header: &[u8],
    sample: &[u8],
) -> Result<Vec<Vec<u8>>> {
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

/// Follows `BEGINFILE`, which may have added cells to the header in `$0`, as in `$(NF + 1) = "total"`.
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
    Ok(())
}

/// The fields of `text`, as `splitter` or else the present one cuts it.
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

/// Makes these the columns of the main input.
pub(crate) fn name_columns(vars: &mut Variables, input: &mut Input, caches: &mut Caches, columns: Columns) {
    if let Some(array) = vars.symbols.global(b"FIELDS").and_then(|index| vars.global_elements_mut(index)) {
        array.clear();
        for (name, number) in columns.names.iter().zip(1..) {
            array.set(&Key::index(number), Value::strnum(name));
        }
    }
    input.header.columns = Some(Arc::new(columns));
    input.columns.resolved.clear();
    caches.sites.forget_columns();
    input.columns.return_to_main();
}
