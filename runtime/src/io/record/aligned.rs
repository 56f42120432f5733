//! Finds the columns of a table that is aligned with spaces, as `ps`, `df` and `docker` print, and cuts its rows.
//!
//! ```text
//! BOX ID   SIZE STATUS       PORTS    NAMES          five columns, of which `BOX ID` is one
//! ab12       12 Up 2 hours            web            `ab12`, `12`, `Up 2 hours`, an empty cell, `web`
//! ```
//!
//! Cells may be aligned on either side, and may hold spaces, so neither offsets nor white space alone can cut a row.
//! But every cell that has text touches the name above it. So each word of a row starts a new cell if it lies under a
//! later name, and otherwise continues the current one. Positions count characters, with a tab stop at every eighth.

use std::ops::Range;

/// A run of characters other than white space.
struct Word {
    bytes: Range<usize>,
    span: Range<usize>,
}

fn words(line: &[u8]) -> impl Iterator<Item = Word> {
    let (mut at, mut position) = (0, 0);
    std::iter::from_fn(move || {
        while line.get(at)?.is_ascii_whitespace() {
            position = if line[at] == b'\t' { (position | 7) + 1 } else { position + 1 };
            at += 1;
        }
        let (start, first) = (at, position);
        while let Some(&byte) = line.get(at).filter(|byte| !byte.is_ascii_whitespace()) {
            position += usize::from(byte & 0xC0 != 0x80 || at == start);
            at += 1;
        }
        Some(Word { bytes: start..at, span: first..position })
    })
}

fn overlap(first: &Range<usize>, second: &Range<usize>) -> bool {
    first.start < second.end && second.start < first.end
}

/// The positions of the names in `header`. Two words with one space between them are one name, unless more rows of
/// `sample` start a word under the second than run on under the space.
pub fn find_columns(header: &[u8], sample: &[u8]) -> Vec<Range<usize>> {
    let rows: Vec<Vec<Word>> = sample.split(|&byte| byte == b'\n').map(|row| words(row).collect()).collect();
    let mut columns: Vec<Range<usize>> = Vec::new();
    for Word { span, .. } in words(header) {
        let vote = |row: &Vec<Word>| match row.get(row.partition_point(|word| word.span.end < span.start)) {
            Some(word) if word.span.start < span.start => -1,
            Some(word) => isize::from(overlap(&word.span, &span)),
            None => 0,
        };
        match columns.last_mut() {
            Some(last) if last.end + 1 == span.start && rows.iter().map(vote).sum::<isize>() <= 0 => {
                last.end = span.end
            }
            _ => columns.push(span),
        }
    }
    columns
}

/// The bytes of each cell of `row`. There is a cell for every column.
pub fn cells(row: &[u8], columns: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut cells = vec![0..0; columns.len()];
    let (mut current, mut last_end, mut is_shifted) = (None::<usize>, 0, false);
    let mut all = words(row).take_while(|_| !columns.is_empty()).peekable();
    while let Some(Word { bytes, span }) = all.next() {
        let next = current.map_or(0, |current| current + 1);
        let ahead = next + columns[next..].partition_point(|name| name.end <= span.start);
        let is_under = |column: usize| columns.get(column).is_some_and(|name| overlap(name, &span));
        // The first word of `3 days`, aligned on the right, may stand before its name.
        let leads_on = span.start > last_end + 1 && all.peek().is_some_and(|word| word.span.start == span.end + 1);
        let column = match current {
            _ if is_under(ahead) => ahead,
            Some(current) if ahead == columns.len() || !leads_on || overlap(&columns[current], &span) => current,
            _ => ahead.min(columns.len() - 1),
        };
        is_shifted |= is_under(column + 1) || (column > 0 && is_under(column - 1));
        cells[column] = if current == Some(column) { cells[column].start } else { bytes.start }..bytes.end;
        (current, last_end) = (Some(column), span.end);
    }
    // `ps` lets a value that is too wide push the rest of its row along. Its cells are words, but for the last.
    if is_shifted && words(row).count() >= columns.len() {
        cells.iter_mut().zip(words(row)).for_each(|(cell, word)| *cell = word.bytes);
        cells[columns.len() - 1].end = row.trim_ascii_end().len();
    }
    cells
}
