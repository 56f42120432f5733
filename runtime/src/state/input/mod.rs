//! The input of a run: the reader of the main input, and the current record.

pub mod column_numbers;
pub mod extent;
pub mod json;
pub mod offers;

use std::ops::Range;
use std::rc::Rc;

use super::columns::Header;
use super::options::RunOptions;
use super::output::stream_table::{StreamId, Streams};
use crate::io::Cells;
use crate::io::reader::Reader;
use crate::io::record::{CsvFormat, Record, Splitter};
use crate::system::scan::{ByteSet, Delimiter, RowSyntax};
use crate::system::slab::Detached;
use crate::value::{Buffer, Str, Text, TextKind};
use column_numbers::ColumnNumbers;
use json::{Findings, Json};

/// The current record, the reader of the files that `ARGV` names, and how far that has come among them.
#[derive(Default)]
pub struct Input {
    pub record: Record,
    pub reader: Reader,
    pub open: bool,
    /// The position in `ARGV` of the operand looked at last.
    pub position: usize,
    /// The size of the files that have been left.
    pub earlier_bytes: u64,
    pub had_file: bool,
    /// The length of what ended the last record that had to be searched for.
    pub(crate) end_len: usize,
    /// Where that record is in the reader's buffer, and where the reader then stood.
    pub searched: (Range<usize>, usize),
    /// What `getline` gives for the read that last found no record: 0 at the end, or -1 or -2 after an error.
    pub status: f64,
    pub offers: Offers,
    pub(crate) last_line: LastLine,
    /// Whether the record that is being read is to become `$0`, which an input parser is told.
    pub wants_fields: bool,
    pub header: Header,
    /// Whether the main input is being read up to its header.
    pub seeks_header: bool,
    /// The lines that came before the header, with their ends, if the file may be edited in place.
    pub titles: Vec<u8>,
    pub columns: ColumnNumbers,
    pub json: Json,
    pub findings: Findings,
    /// Is told of each run of bytes that is read from an operand, for `--progress`.
    pub meter: Option<crate::io::Meter>,
    pub options: Rc<RunOptions>,
}

impl LastLine {
    /// The line, which must not have been followed by another read. `main` is the reader of the main input.
    #[inline]
    pub(crate) fn view<'a>(&'a mut self, main: &'a Reader, streams: &'a Streams) -> Str<'a> {
        let is_redirected = self.holder == LineHolder::Redirection;
        let reader = is_redirected.then(|| streams[StreamId(self.stream)].reader.as_deref()).flatten().unwrap_or(main);
        self.header.view(reader.records().slice(self.place.clone()), reader.ascii, TextKind::Strnum)
    }
}

impl Input {
    /// The record that was read last, for a message. It is empty if the reader has dropped it.
    pub(crate) fn last_record(&self) -> &[u8] {
        let (reader, (place, after)) = (&self.reader, &self.searched);
        match reader.last_indexed().filter(|_| reader.start != *after) {
            _ if let Some(made) = &reader.made => made,
            indexed => reader.text().get(indexed.unwrap_or(place.clone())).unwrap_or_default(),
        }
    }

    #[inline]
    pub fn note_line(&mut self, stream: Option<StreamId>, place: Range<usize>) {
        self.last_line.holder = if stream.is_some() { LineHolder::Redirection } else { LineHolder::Main };
        self.last_line.stream = stream.map_or(0, |id| id.0);
        self.last_line.place = place;
    }
}

/// What holds the line that `getline` read last.
#[derive(Clone, Copy, PartialEq, Default)]
#[repr(u8)]
pub enum LineHolder {
    /// The main input's buffer, from which machine code has taken it.
    Buffer,
    /// The main input's reader, which may have made it of other text.
    #[default]
    Main,
    Redirection,
}

/// Where the line that `getline` read last lies.
#[derive(Default)]
pub(crate) struct LastLine {
    pub holder: LineHolder,
    /// The redirection, if it is from one.
    stream: usize,
    pub place: Range<usize>,
    pub header: Detached<Text>,
}

/// When offers are wanted.
#[derive(Clone, Copy)]
pub struct OfferSchedule {
    /// How much of a file is read before the first.
    pub after: u64,
    /// Whether there is also one at the very start of each file but the first.
    pub at_starts: bool,
    /// The size of every read, which lets tests bring on an offer within a small file.
    pub read_size: Option<usize>,
}

#[derive(Default)]
pub struct Offers {
    schedule: Option<OfferSchedule>,
    /// How much of the current file must have been read before the next, and how much more before the one after.
    next: u64,
    pub gap: u64,
}

impl Input {
    pub fn csv_separator(&self) -> Delimiter {
        self.options.reading.separator.unwrap_or(self.header.separator.unwrap_or(b',').into())
    }

    /// How records are being split, if that is in a way whose cells the reader can count.
    pub fn cells(&self) -> Option<Cells> {
        match *self.record.splitter() {
            Splitter::Blanks => Some(Cells::Blanks),
            Splitter::Byte(separator) => Some(Cells::Byte(separator)),
            Splitter::Csv(format) => Some(Cells::Csv(format)),
            _ => None,
        }
    }

    pub fn csv_format(&self) -> CsvFormat {
        let reading = &self.options.reading;
        CsvFormat {
            separator: self.csv_separator(),
            is_lenient: reading.header.is_some() || reading.skips_spaces,
            skips_spaces: reading.skips_spaces,
        }
    }

    pub fn row_syntax(&self) -> RowSyntax {
        let reading = &self.options.reading;
        RowSyntax {
            separator: self.options.csv.then(|| self.csv_separator()),
            is_lenient: self.options.csv && reading.header.is_some(),
            comment: reading.comment.clone(),
        }
    }

    /// The bytes of which an empty row may be made: white space, and those of the separator.
    pub fn blank_bytes(&self) -> ByteSet {
        let mut bytes = b" \t\r".to_vec();
        match self.record.splitter() {
            Splitter::Byte(separator) => bytes.push(*separator),
            Splitter::Csv(format) => bytes.extend(&*format.separator),
            Splitter::Regex(regex) if let Ok(engine) = regex.engine(false, || true) => {
                let separates = |text: &[u8]| engine.find(Buffer::from(text).padded(), 0) == Some(0..text.len());
                let is_separator = |&byte: &u8| {
                    byte.is_ascii_punctuation()
                        && (separates(&[byte]) || separates(&[byte; 2]) || separates(&[byte, b' ']))
                };
                bytes.extend((0..128).filter(is_separator));
            }
            _ => {}
        }
        bytes.into_iter().collect()
    }
}
