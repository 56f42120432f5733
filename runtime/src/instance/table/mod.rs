//! Tables: their headers, columns by name, the numbers in their cells, and writing CSV.

pub(crate) mod columns;
mod header;
mod misfits;
mod numbers;
pub(crate) mod output;
mod rounding;
mod separator;

use std::sync::Arc;

pub(crate) use columns::Columns;
pub(crate) use header::{Header, HeaderSearch};
pub use output::Item;

use crate::Runtime;
use crate::io::Cells;
use crate::io::record::{CsvFormat, Splitter};
use crate::system::scan::Delimiter;

/// Which line of a file names the columns.
#[derive(Clone)]
pub enum HeaderLine {
    /// The first from this one on, counted from 1, that is neither empty nor a comment.
    Number(usize),
    /// The first that matches this regex.
    Matching(Vec<u8>),
}

/// How data is read and written, beyond what AWK's own variables say.
#[derive(Clone, Default)]
pub struct Reading {
    /// Whether the records of the main input are JSON values, and whether a line that is not one is passed over.
    pub json: bool,
    pub skips_bad_lines: bool,
    pub header: Option<HeaderLine>,
    /// `--separator`. With none, CSV has commas unless its first rows show otherwise.
    pub separator: Option<Delimiter>,
    /// Whether the spaces after a separator belong to it.
    pub skips_spaces: bool,
    /// What starts a line that is skipped. It is not empty.
    pub comment: Option<Arc<[u8]>>,
    pub csv_output: bool,
    /// Whether that output is for a spreadsheet to open.
    pub is_for_spreadsheet: bool,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub keeps_compressed: bool,
    /// Whether there are no warnings about data.
    pub is_quiet: bool,
    /// Is told of each run of bytes read from an operand.
    pub meter: Option<crate::io::Meter>,
}

impl Reading {
    /// Whether a record's values have names, which `@"name"` reads.
    pub fn has_names(&self) -> bool {
        self.header.is_some() || self.json
    }
}

#[derive(Default)]
pub(crate) struct Tables {
    pub header: Header,
    /// Whether the main input is being read up to its header.
    pub seeks_header: bool,
    /// The lines that came before the header, with their ends, if the file may be edited in place.
    pub titles: Vec<u8>,
    pub output: output::CsvOutput,
    pub lookup: columns::ColumnNumbers,
}

impl Runtime {
    pub(crate) fn csv_separator(&self) -> Delimiter {
        self.options.reading.separator.unwrap_or(self.table.header.separator.unwrap_or(b',').into())
    }

    /// How records are being split, if that is in a way whose cells the reader can count.
    pub(crate) fn cells(&self) -> Option<Cells> {
        match *self.record.splitter() {
            Splitter::Blanks => Some(Cells::Blanks),
            Splitter::Byte(separator) => Some(Cells::Byte(separator)),
            Splitter::Csv(format) => Some(Cells::Csv(format)),
            _ => None,
        }
    }

    pub(crate) fn csv_format(&self) -> CsvFormat {
        let reading = &self.options.reading;
        CsvFormat {
            separator: self.csv_separator(),
            is_lenient: reading.header.is_some() || reading.skips_spaces,
            skips_spaces: reading.skips_spaces,
        }
    }
}
