//! Warns if the rows of a table do not fit its header.

use std::fmt::Display;

use super::header::DECIDING_LINES;
use super::readers::Origin;
use super::{header, naming, readers, separator};
use crate::Result;
use crate::error::show;
use crate::io::record::Splitter;
use crate::io::{Cells, Width, misfit};
use crate::state::caches::Caches;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::system::scan::{Delimiter, RowSyntax};
use crate::value::Buffer;
use crate::value::number::parse;

/// Warns if the first rows show that the header is a title, or that cells start with spaces. From here on the
/// reader checks the width of each row.
pub fn check_header(vars: &Variables, input: &mut Input, output: &mut Output, caches: &mut Caches) -> Result<()> {
    let count = input.header.columns.as_ref().map_or(0, |columns| columns.names.len());
    if count == 0 || !readers::reads_lines(vars) || !output.may_warn_of(Topic::Header) {
        return Ok(());
    }
    let separator = match input.cells() {
        Some(Cells::Byte(byte)) => Some(byte.into()),
        Some(Cells::Csv(format)) => Some(format.separator),
        Some(Cells::Blanks) => None,
        None => return check_sampled_widths(vars, input, output, caches, count),
    };
    if let Some(misfit) =
        separator.and_then(|it| title_misfit(vars, input, it).or_else(|| space_misfit(vars, input, it)))
    {
        output.warn_of_data(Topic::Header, misfit);
    }
    // A separator at the end of the header names no column.
    let names = input.header.columns.iter().flat_map(|columns| &columns.names);
    let unnamed = names.rev().take_while(|name| name.trim_ascii().is_empty()).count().min(count - 1);
    input.header.width = input.cells().map(|cells| Width { cells, least: count - unnamed, count });
    readers::update_row_rules(vars, input, output);
    Ok(())
}

/// Checks the widths of the sampled rows only, for a splitter such as a regex, whose cells the reader cannot count.
fn check_sampled_widths(
    vars: &Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    count: usize,
) -> Result<()> {
    if matches!(input.record.splitter(), Splitter::Widths(_) | Splitter::Characters | Splitter::Aligned(_)) {
        return Ok(());
    }
    let (sample, rules) = (input.header.sample.clone(), readers::row_rules(vars, input, output, Origin::Operand));
    for (row, number) in sample.split(|&byte| byte == b'\n').filter(|row| !rules.skips(row)).zip(1..) {
        let cells = header::fields_of(vars, input, caches, row.strip_suffix(b"\r").unwrap_or(row), None)?;
        if let Some(found) = misfit(cells.iter().map(|cell| cell.trim_ascii().len()), count..=count) {
            warn_of_width(vars, input, output, format_args!("row {number}"), found);
            break;
        }
    }
    Ok(())
}

/// Warns that `row` has `found` cells, which differs from the number in the header.
pub fn warn_of_width(vars: &Variables, input: &mut Input, output: &mut Output, row: impl Display, found: usize) {
    let count = input.header.columns.as_ref().map_or(0, |columns| columns.names.len());
    let advice = match input.cells() {
        Some(Cells::Blanks) => "; if names or cells hold spaces, give the separator with -F, such as -F'  +'",
        Some(Cells::Byte(_)) if found > count => "; if cells in quotes hold the separator, give --csv or --tsv",
        Some(Cells::Csv(_)) if found > count => "; a cell that holds the separator needs quotes",
        _ => "",
    };
    let message = format!(
        "{row} of {} has {found} cell(s), but the header has {count}, so a name may give the wrong cell{advice}",
        naming::described(vars, output, None)
    );
    output.warn_of_data(Topic::Header, message);
}

/// A warning if the header seems to be a title, because most of the sampled rows have more cells than it has names.
fn title_misfit(vars: &Variables, input: &Input, own: Delimiter) -> Option<String> {
    let header = &input.header;
    let names = &header.columns.as_ref().filter(|_| header.text.is_some())?.names;
    // A spreadsheet pads a title with empty cells.
    let is_title = names.iter().skip(1).all(|name| name.trim_ascii().is_empty());
    let columns = if is_title { 1 } else { names.len() };
    let is_chosen = !vars.options.csv || vars.options.reading.separator.is_some() || names.len() > 1;
    let others = if is_chosen { &[][..] } else { &b";\t"[..] };
    let has_more = |separator: &Delimiter| {
        let is_wider = |row: &&Vec<u8>| {
            let cells: Vec<Buffer> = match vars.options.csv {
                true => separator::cells(row, *separator),
                false => separator.split(row).into_iter().map(Buffer::from).collect(),
            };
            cells.iter().skip(columns).any(|cell| !cell.trim_ascii().is_empty())
        };
        let rows = sample_rows(input, *separator);
        2 * rows.iter().filter(is_wider).count() > rows.len()
    };
    [own].into_iter().chain(others.iter().map(|&other| other.into())).find(has_more)?;
    Some(format!(
        "line {} of `{}` names {columns} column(s), but the rows after it have more; \
         if it is not the header, give that line with --header=LINE",
        header.line,
        vars.file_name()
    ))
}

/// A warning if a CSV file has spaces after its separators. With `a, b` over `1, x`, the cell `x` would keep its space.
fn space_misfit(vars: &Variables, input: &Input, separator: Delimiter) -> Option<String> {
    let text = input.header.text.as_ref().filter(|_| vars.options.csv && !vars.options.reading.skips_spaces)?;
    let is_spaced = separator.split(text).iter().skip(1).all(|name| name.starts_with(b" "));
    let is_spaced_text = |cell: &Buffer| {
        // A space does a number no harm, unless `--output` copies the cell.
        let is_harmless = || vars.options.reading.output.is_none() && parse(cell.padded(), &vars.notation).1.is_whole();
        cell.starts_with(b" ") && !cell.trim_ascii().is_empty() && !is_harmless()
    };
    let has_one = |row: &Vec<u8>| separator::cells(row, separator).iter().skip(1).any(is_spaced_text);
    (is_spaced && sample_rows(input, separator).iter().any(has_one)).then(|| {
        format!(
            "the cells of `{}` start with a space; to drop it, give --separator='{} '",
            vars.file_name(),
            show(&separator)
        )
    })
}

fn sample_rows(input: &Input, separator: Delimiter) -> Vec<Vec<u8>> {
    let sample = &input.header.sample;
    let end = memchr::memchr_iter(b'\n', sample).nth(DECIDING_LINES - 1).unwrap_or(sample.len());
    let syntax = RowSyntax { is_lenient: true, ..input.row_syntax() };
    separator::filled_rows(&sample[..end], separator, &syntax)
}
