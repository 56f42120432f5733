//! Holds the input of a run: the reader of the main input, and the current record.

pub mod column_numbers;
pub mod extent;
pub mod json;
pub mod offers;
pub mod shapes;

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
use shapes::{SavedForm, ShapeId};

/// The current record, the reader of the files that `ARGV` names, and the progress through those files.
#[derive(Default)]
pub struct Input {
    pub record: Record,
    pub reader: Reader,
    /// Whether a file of the main input is open.
    pub open: bool,
    /// The position in `ARGV` of the operand looked at last.
    pub position: usize,
    /// How many bytes were read from the files before the current one.
    pub earlier_bytes: u64,
    /// Whether any file has been started. If the operands name none, standard input is read.
    pub had_file: bool,
    /// The length of the terminator of the last record that was read on the slow path.
    pub(crate) end_len: usize,
    /// Where the last record that was read on the slow path is in the reader's buffer, and the reader's position just
    /// after reading it.
    pub searched: (Range<usize>, usize),
    /// What `getline` gives for the read that last found no record: 0 at the end, or -1 or -2 after an error.
    pub status: f64,
    pub offers: Offers,
    pub(crate) last_line: LastLine,
    /// Whether the record that is being read is to become `$0`. The input parser of a C extension is told this.
    pub wants_fields: bool,
    pub header: Header,
    /// Whether the main input is being read up to its header.
    pub seeks_header: bool,
    /// The lines that came before the header, with their ends, if the file may be edited in place.
    pub titles: Vec<u8>,
    pub columns: ColumnNumbers,
    /// The forms of the records that the program has saved, and may print under `--output`.
    pub saved_forms: Vec<SavedForm>,
    pub json: Json,
    pub findings: Findings,
    /// Counts the bytes that are read from operands, for `--progress`.
    pub meter: Option<crate::io::Meter>,
    pub options: Rc<RunOptions>,
}

impl LastLine {
    /// A view of the line, which is valid only if there has been no read since. `main` is the reader of the main input.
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

    /// Notes where the line that `getline` has just read lies, in the reader of `stream` or else of the main input.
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
    /// The main input's buffer. Machine code has taken the line from there on its fast path.
    Buffer,
    /// The main input's reader, which has the line either in its buffer or as text that an extension has produced.
    #[default]
    Main,
    Redirection,
}

/// Where the line that `getline` read last lies.
#[derive(Default)]
pub(crate) struct LastLine {
    pub holder: LineHolder,
    /// The id of the stream, if the line is from a redirection.
    stream: usize,
    pub place: Range<usize>,
    pub header: Detached<Text>,
}

/// When the record loop is to [offer](offers) its input to the threads.
#[derive(Clone, Copy)]
pub struct OfferSchedule {
    /// How many bytes of a file are read before the first offer.
    pub after: u64,
    /// Whether the first offer comes at the very start of each file but the first.
    pub at_starts: bool,
    /// A fixed size for every read, which lets tests bring on an offer within a small file.
    pub read_size: Option<usize>,
}

/// When the next [`offers`] are due.
#[derive(Default)]
pub struct Offers {
    schedule: Option<OfferSchedule>,
    /// How many bytes of the current file must have been read before the next offer.
    next: u64,
    /// How many bytes lie between the next offer and the one after.
    pub gap: u64,
}

impl Input {
    /// The CSV separator: that of `--separator`, or else the one found with the header, or else a comma.
    pub fn csv_separator(&self) -> Delimiter {
        self.options.reading.separator.unwrap_or(self.header.separator.unwrap_or(b',').into())
    }

    /// How records are being split, if the way is simple enough for the reader to count the cells of a row.
    pub fn cells(&self) -> Option<Cells> {
        match *self.record.splitter() {
            Splitter::Blanks => Some(Cells::Blanks),
            Splitter::Byte(separator) => Some(Cells::Byte(separator)),
            Splitter::Csv(format) => Some(Cells::Csv(format)),
            _ => None,
        }
    }

    /// The column names of the current record. It has none unless it is a row under a header.
    #[inline]
    pub fn shape(&mut self) -> ShapeId {
        let ColumnNumbers { foreign, shapes, .. } = &mut self.columns;
        match (shapes.edited, foreign, shapes.of_header) {
            (Some(shape), ..) | (_, None, Some(shape)) => shape,
            (_, Some(foreign), _) => shapes.intern(&foreign.columns.names),
            _ => {
                let own = self.header.columns.as_ref().map_or(&[][..], |columns| &columns.names);
                let shape = shapes.intern(&[own, &self.header.added].concat());
                *shapes.of_header.insert(shape)
            }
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

    /// The bytes that a row may contain and still count as empty: white space, and the bytes of the field separator.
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
