//! Tells from what a program wrote whether a table that it edits in place still has a header.
//!
//! Under `--header` the rules never see the header, so a program that prints only records would drop it from the file.
//! The program may have renamed, added, dropped or moved columns, so the test cannot be for equality:
//!
//! ```text
//! old header    first row written
//! id,name       name,id,total        a header: it has most of the old names
//! id,name       key,label            a header only if BEGINFILE wrote it
//! id,name       1,bolt               data, if a record rule wrote it: the header is lost
//! ```

use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};
use std::sync::Arc;

use crate::Result;
use crate::io::RowRules;
use crate::io::record::Splitter;
use crate::state::columns::{Columns, relaxed};

/// At most this many of the written rows are looked at.
const MOST_ROWS: usize = 100;

/// The header of a table that is being edited, and what it takes to read the rows written in its place.
pub struct HeaderGuard {
    pub columns: Arc<Columns>,
    pub splitter: Splitter,
    pub rules: RowRules,
    pub row_end: u8,
    /// The offset at which the program's own output starts, after the title lines that were copied.
    pub start: u64,
    /// The offset at which the output of the record rules starts, after that of `BEGINFILE`.
    pub records_start: u64,
}

/// Whether `name` is in `text`, and not just as part of a word.
fn has_word(text: &str, name: &str) -> bool {
    let is_apart = |(at, _): (usize, &str)| {
        !text[..at].ends_with(char::is_alphanumeric) && !text[at + name.len()..].starts_with(char::is_alphanumeric)
    };
    text.match_indices(name).any(is_apart)
}

impl HeaderGuard {
    /// The rows that `BEGINFILE` wrote and the next two, each with whether `BEGINFILE` wrote it.
    fn first_rows(&self, mut written: &File) -> Vec<(Vec<u8>, bool)> {
        let mut offset = written.seek(SeekFrom::Start(self.start)).unwrap_or(0);
        let mut rows: Vec<(Vec<u8>, bool)> = Vec::new();
        // A file that cannot be read back has no rows, and so is not used.
        for row in BufReader::new(written).split(self.row_end).map_while(std::io::Result::ok) {
            let is_early = offset < self.records_start;
            offset += row.len() as u64 + 1;
            if is_early || !self.rules.skips(&row) {
                rows.push((row, is_early));
            }
            if rows.len() == MOST_ROWS || rows.iter().filter(|(_, is_early)| !is_early).count() == 2 {
                break;
            }
        }
        rows
    }

    /// Whether the file `written` has a header among the rows of `BEGINFILE` or as the first row after them.
    ///
    /// A row is a header if it has most of the old names, or if most of its cells are old names. A row that `BEGINFILE`
    /// wrote need only be as wide as the old header, or as the row after it.
    pub fn is_kept_in(&self, written: &File, mut split: impl FnMut(&[u8]) -> Result<Vec<Vec<u8>>>) -> Result<bool> {
        let names: Vec<String> =
            self.columns.names.iter().map(|name| relaxed(name)).filter(|name| !name.is_empty()).collect();
        let rows = self.first_rows(written);
        let cells: Vec<Vec<Vec<u8>>> = rows.iter().map(|(row, _)| split(row)).collect::<Result<_>>()?;
        for (position, (row, is_early)) in rows.iter().enumerate() {
            let (text, width) = (relaxed(row), cells[position].len());
            let named_cells = cells[position].iter().filter(|cell| names.contains(&relaxed(cell))).count();
            let is_named =
                2 * named_cells > width || 2 * names.iter().filter(|name| has_word(&text, name)).count() > names.len();
            let fits = width == self.columns.names.len() || cells.get(position + 1).is_some_and(|it| it.len() == width);
            if is_named || (*is_early && fits && !self.rules.skips(row)) {
                return Ok(true);
            }
            if !is_early {
                break;
            }
        }
        Ok(false)
    }
}
