//! Decodes one leaf column of a row group, a batch of rows at a time, to the JSON text of each value.

use std::ops::Range;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{DataType, Int32Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::RowGroupReader;

use super::dictionary::Dictionary;
use super::scalars::{self, Meaning};
use crate::value::Buffer;

const MOST_EMPTY_PAGES: usize = 10_000;

/// The entries of a column for some rows. A kind of level that the column cannot have is left empty.
#[derive(Default)]
struct Batch {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// Where each value that is not null lies in `text`.
    places: Vec<Range<usize>>,
    /// The values of the dictionary, which stay from batch to batch, and then the batch's own.
    text: Buffer,
}

impl Batch {
    /// Appends the levels of up to `rows` rows. Returns how many rows there were, and their values.
    fn read<T: DataType>(&mut self, reader: &mut ColumnReaderImpl<T>, rows: usize) -> Result<(usize, Vec<T::T>)> {
        let (mut found, mut idle, mut values) = (0, 0, Vec::with_capacity(rows));
        // The reader stops at an empty page as it does at the end, so only many empty results in a row mean the end.
        while found < rows && idle < MOST_EMPTY_PAGES {
            let (definitions, repetitions) = (Some(&mut self.definitions), Some(&mut self.repetitions));
            let (more, _, entries) = reader.read_records(rows - found, definitions, repetitions, &mut values)?;
            (found, idle) = (found + more, if more + entries == 0 { idle + 1 } else { 0 });
        }
        Ok((found, values))
    }

    fn append_with<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        write: impl Fn(&mut Buffer, &T::T),
    ) -> Result<usize> {
        let (found, values) = self.read(reader, rows)?;
        self.places.extend(values.iter().map(|value| {
            let start = self.text.len();
            write(&mut self.text, value);
            start..self.text.len()
        }));
        Ok(found)
    }

    /// Appends up to `rows` rows, and returns how many there were.
    fn append(&mut self, reader: &mut ColumnReader, rows: usize, meaning: Meaning) -> Result<usize> {
        match reader {
            ColumnReader::BoolColumnReader(reader) => {
                self.append_with(reader, rows, |out, &truth| out.extend(if truth { b"true" } else { b"false" }))
            }
            ColumnReader::Int32ColumnReader(reader) => self.append_with(reader, rows, |out, &number| {
                let wide = if meaning == Meaning::Unsigned { i64::from(number as u32) } else { i64::from(number) };
                meaning.push_integer(out, wide)
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                self.append_with(reader, rows, |out, &it| meaning.push_integer(out, it))
            }
            ColumnReader::Int96ColumnReader(reader) => self.append_with(reader, rows, scalars::push_julian_time),
            ColumnReader::FloatColumnReader(reader) => {
                self.append_with(reader, rows, |out, &it| scalars::push_float(out, it))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                self.append_with(reader, rows, |out, &it| scalars::push_float(out, it))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                self.append_with(reader, rows, |out, bytes| meaning.push_bytes(out, bytes.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                self.append_with(reader, rows, |out, bytes| meaning.push_bytes(out, bytes.data()))
            }
        }
    }
}

/// The first rows of a column, whose values are in its dictionary.
struct Coded {
    codes: ColumnReaderImpl<Int32Type>,
    /// Where the value for each code lies in the text of the batch.
    places: Vec<Range<usize>>,
    rows_read: usize,
}

impl Coded {
    /// Writes the values of `dictionary` into `batch`, which must be empty.
    fn new(mut dictionary: Dictionary, batch: &mut Batch, meaning: Meaning) -> Option<Coded> {
        batch.append(&mut dictionary.values, dictionary.len, meaning).ok().filter(|&len| len == dictionary.len)?;
        Some(Coded { codes: dictionary.codes, places: std::mem::take(&mut batch.places), rows_read: 0 })
    }
}

/// A cursor over the entries of a column.
pub struct Column {
    /// The rows come from `coded` for as long as that has any, and then from `reader`.
    coded: Option<Coded>,
    reader: ColumnReader,
    meaning: Meaning,
    name: String,
    batch: Batch,
    /// The indexes in the batch of the next entry, and of the next value.
    entry: usize,
    value: usize,
}

impl Column {
    /// The column with the index `leaf` in `group`.
    pub fn new(group: &dyn RowGroupReader, leaf: usize) -> Result<Column> {
        let (descriptor, mut batch) = (group.metadata().column(leaf).column_descr(), Batch::default());
        let (meaning, name) = (Meaning::of(descriptor), descriptor.path().string());
        // A damaged dictionary is left for the ordinary reader to report.
        let coded = Dictionary::of(descriptor, group.get_column_page_reader(leaf)?)
            .and_then(|dictionary| Coded::new(dictionary, &mut batch, meaning));
        Ok(Column { coded, reader: group.get_column_reader(leaf)?, meaning, name, batch, entry: 0, value: 0 })
    }

    /// Moves on to a batch of the next `rows` rows.
    pub fn decode(&mut self, rows: usize) -> Result<()> {
        (self.entry, self.value) = (0, 0);
        match self.refill(rows) {
            Ok(found) if found == rows => Ok(()),
            Ok(_) => Err(ParquetError::General(format!("the column `{}` has too few rows", self.name))),
            Err(error) => Err(ParquetError::General(format!("the column `{}` cannot be decoded: {error}", self.name))),
        }
    }

    fn refill(&mut self, rows: usize) -> Result<usize> {
        let batch = &mut self.batch;
        batch.definitions.clear();
        batch.repetitions.clear();
        batch.places.clear();
        let Some(coded) = &mut self.coded else {
            batch.text.clear();
            return batch.append(&mut self.reader, rows, self.meaning);
        };
        let (found, codes) = batch.read(&mut coded.codes, rows)?;
        batch.places.extend(codes.iter().map(|&code| coded.places[code as usize].clone()));
        coded.rows_read += found;
        if found == rows {
            return Ok(rows);
        }
        skip_rows(&mut self.reader, coded.rows_read)?;
        self.coded = None;
        Ok(found + batch.append(&mut self.reader, rows - found, self.meaning)?)
    }

    /// The definition level of the next entry, if there is one.
    #[inline]
    pub fn definition(&self) -> Option<i16> {
        self.batch.definitions.get(self.entry).copied()
    }

    /// The repetition level of the next entry. After the last, it is that of a new row.
    pub fn repetition(&self) -> i16 {
        self.batch.repetitions.get(self.entry).copied().unwrap_or(0)
    }

    /// Passes over an entry that has no value.
    pub fn skip(&mut self) {
        self.entry += 1;
    }

    /// Appends the value of the next entry, or returns `None` if no value is left.
    #[inline(always)]
    pub fn write_next(&mut self, out: &mut Buffer) -> Option<()> {
        out.push_text(self.batch.text.padded().slice(self.batch.places.get(self.value)?.clone()));
        self.entry += 1;
        self.value += 1;
        Some(())
    }
}

/// Passes over the first `rows` rows. Whole pages are passed without being decompressed.
fn skip_rows(reader: &mut ColumnReader, rows: usize) -> Result<usize> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::Int32ColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::Int64ColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::Int96ColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::FloatColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::DoubleColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::ByteArrayColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => reader.skip_records(rows),
    }
}
