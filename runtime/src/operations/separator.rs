//! Chooses the separator of a CSV file from its first rows.
//!
//! The header alone may leave a doubt: `Item;Price, net` can be cut at `;` or at `,`. Each candidate is therefore tried
//! on the rows that follow, and the one under which most rows are as wide as the header wins. Ties go by which
//! separator is likelier.

use crate::io::record::{Cell, CsvFormat};
use crate::system::scan::{Delimiter, RowSyntax, USUAL_SEPARATORS};
use crate::value::Buffer;

/// The separator that Excel's `sep=;` line names.
pub fn announced(line: &[u8]) -> Option<u8> {
    let (start, rest) = line.strip_prefix(b"\"").unwrap_or(line).split_at_checked(4)?;
    let (&separator, rest) = rest.split_first().filter(|_| start.eq_ignore_ascii_case(b"sep="))?;
    rest.iter().all(|byte| [separator, b'"'].contains(byte)).then_some(separator)
}

/// The values in `row`, if it is read with `separator`.
pub fn cells(row: &[u8], separator: impl Into<Delimiter>) -> Vec<Buffer> {
    let row = Buffer::from(row);
    let cells = CsvFormat { is_lenient: true, ..CsvFormat::strict(separator.into()) }.cells(row.padded());
    let value = |cell: Cell| {
        let mut value = Buffer::default();
        cell.write(row.padded(), &mut value);
        value
    };
    cells.map(value).collect()
}

/// The rows of `sample` that hold something, if it is read with `separator`.
pub fn filled_rows(sample: &[u8], separator: Delimiter, syntax: &RowSyntax) -> Vec<Vec<u8>> {
    let syntax = RowSyntax { separator: Some(separator), ..syntax.clone() };
    let is_comment = |row: &[u8]| syntax.comment.as_ref().is_some_and(|prefix| row.starts_with(prefix));
    let is_filled = |row: &&[u8]| !is_comment(row) && row.iter().any(|&byte| !separator.contains(&byte) && byte > b' ');
    syntax.rows(sample).filter(is_filled).map(|row| row.strip_suffix(b"\r").unwrap_or(row).to_vec()).collect()
}

/// The separators that cut `header` into several names, outside any quotes.
pub fn candidates(header: &[u8]) -> Vec<u8> {
    let outside_quotes =
        |separator: &u8| header.split(|&byte| byte == b'"').step_by(2).any(|it| it.contains(separator));
    let cuts = |separator: &u8| cells(header, *separator).len() > 1;
    let found: Vec<u8> = USUAL_SEPARATORS.into_iter().filter(cuts).collect();
    // An odd quote, as in `size 5",price`, makes nonsense of what is outside quotes.
    if found.iter().any(outside_quotes) { found.into_iter().filter(outside_quotes).collect() } else { found }
}

/// The one of the `candidates` under which most rows of `sample` have as many cells as the header.
pub fn choose(header: &[u8], candidates: &[u8], sample: &[u8], syntax: &RowSyntax) -> Option<u8> {
    let score = |&separator: &u8| {
        let columns = cells(header, separator).len();
        let rows = filled_rows(sample, separator.into(), syntax);
        let widths: Vec<usize> = rows.iter().map(|row| cells(row, separator).len()).collect();
        let share = |count: usize| 1000 * count / widths.len().max(1);
        let fitting = share(widths.iter().filter(|&&width| width == columns).count());
        let cut = share(widths.iter().filter(|&&width| width > 1).count());
        // If no row fits, a comma is the likeliest separator. If the rows fit two candidates, a comma is likelier than
        // a semicolon or a tab to be part of a name and of a number, as in `Item;Price, net` and `nut;2,5`.
        let preference = b"|,\t;".iter().position(|&other| other == separator);
        (fitting, cut, fitting == 0 && separator == b',', separator != b'|', columns, preference)
    };
    let best = candidates.iter().copied().max_by_key(score)?;
    // A bar is common in text, so it needs the rows to agree.
    (best != b'|' || score(&best).0 > 500 || sample.is_empty()).then_some(best)
}
