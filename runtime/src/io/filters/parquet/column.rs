//! Decodes one leaf column of a row group, a batch of rows at a time, to the JSON text of each value.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use super::scalars::{self, Meaning};
use crate::value::Buffer;

const MOST_EMPTY_PAGES: usize = 10_000;

/// The entries of a column for some rows. A kind of level that the column cannot have is left empty.
#[derive(Default)]
struct Batch {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// The values that are not null, one after another, and the offset at which each starts or the last ends.
    text: Buffer,
    offsets: Vec<usize>,
}

impl Batch {
    /// Decodes up to `rows` rows, and returns how many there were.
    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        write: impl Fn(&mut Buffer, &T::T),
    ) -> Result<usize> {
        let mut values = Vec::with_capacity(rows);
        self.definitions.clear();
        self.repetitions.clear();
        let (mut found, mut idle) = (0, 0);
        // The reader stops at an empty page as it does at the end, so only many empty results in a row mean the end.
        while found < rows && idle < MOST_EMPTY_PAGES {
            let (definitions, repetitions) = (Some(&mut self.definitions), Some(&mut self.repetitions));
            let (more, _, entries) = reader.read_records(rows - found, definitions, repetitions, &mut values)?;
            (found, idle) = (found + more, if more + entries == 0 { idle + 1 } else { 0 });
        }
        self.text.clear();
        self.offsets.clear();
        self.offsets.push(0);
        self.offsets.extend(values.iter().map(|value| {
            write(&mut self.text, value);
            self.text.len()
        }));
        Ok(found)
    }
}

/// A cursor over the entries of a column.
pub struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    name: String,
    batch: Batch,
    /// The indexes in the batch of the next entry, and of the next value.
    entry: usize,
    value: usize,
}

impl Column {
    pub fn new(descriptor: &ColumnDescriptor, reader: ColumnReader) -> Column {
        let (meaning, name) = (Meaning::of(descriptor), descriptor.path().string());
        Column { reader, meaning, name, batch: Batch::default(), entry: 0, value: 0 }
    }

    /// Moves on to a batch of the next `rows` rows.
    pub fn decode(&mut self, rows: usize) -> Result<()> {
        let (batch, meaning) = (&mut self.batch, self.meaning);
        (self.entry, self.value) = (0, 0);
        let found = match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => {
                batch.fill(reader, rows, |out, &truth| out.extend(if truth { b"true" } else { b"false" }))
            }
            ColumnReader::Int32ColumnReader(reader) => batch.fill(reader, rows, |out, &number| {
                let wide = if meaning == Meaning::Unsigned { i64::from(number as u32) } else { i64::from(number) };
                meaning.push_integer(out, wide)
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                batch.fill(reader, rows, |out, &it| meaning.push_integer(out, it))
            }
            ColumnReader::Int96ColumnReader(reader) => batch.fill(reader, rows, scalars::push_julian_time),
            ColumnReader::FloatColumnReader(reader) => {
                batch.fill(reader, rows, |out, &it| scalars::push_float(out, it))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                batch.fill(reader, rows, |out, &it| scalars::push_float(out, it))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                batch.fill(reader, rows, |out, bytes| meaning.push_bytes(out, bytes.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                batch.fill(reader, rows, |out, bytes| meaning.push_bytes(out, bytes.data()))
            }
        };
        match found {
            Ok(found) if found == rows => Ok(()),
            Ok(_) => Err(ParquetError::General(format!("the column `{}` has too few rows", self.name))),
            Err(error) => Err(ParquetError::General(format!("the column `{}` cannot be decoded: {error}", self.name))),
        }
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
    #[inline]
    pub fn write_next(&mut self, out: &mut Buffer) -> Option<()> {
        let &[start, end] = self.batch.offsets.get(self.value..)?.first_chunk()?;
        out.push_text(self.batch.text.padded().slice(start..end));
        self.entry += 1;
        self.value += 1;
        Some(())
    }
}
