//! Decodes every n-th row group of a Parquet file to blocks of JSON Lines.

use std::fs::File;
use std::io::{BufReader, Read};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};

use super::column::Column;
use super::tree::Tree;
use crate::system::files::ReadFrom;
use crate::value::Buffer;

/// A block ends with the row that takes it past this size.
const BLOCK: usize = 256 * 1024;
/// How many rows are decoded at a time.
const BATCH: usize = 2048;

/// The bytes of a file, which several threads may read at once.
#[derive(Clone)]
pub enum Contents {
    /// A file, and its length.
    File(Arc<File>, u64),
    Memory(Bytes),
}

impl Length for Contents {
    fn len(&self) -> u64 {
        match self {
            Contents::File(_, len) => *len,
            Contents::Memory(bytes) => bytes.len() as u64,
        }
    }
}

impl ChunkReader for Contents {
    type T = Box<dyn Read>;

    fn get_read(&self, start: u64) -> Result<Box<dyn Read>> {
        Ok(match self {
            Contents::File(file, _) => Box::new(BufReader::new(ReadFrom(Arc::clone(file), start))),
            Contents::Memory(bytes) => Box::new(bytes.slice(start.min(self.len()) as usize..).reader()),
        })
    }

    fn get_bytes(&self, start: u64, len: usize) -> Result<Bytes> {
        if start.saturating_add(len as u64) > self.len() {
            return Err(ParquetError::General("a part of it lies beyond its end".to_owned()));
        }
        match self {
            Contents::File(file, _) => {
                let mut bytes = vec![0; len];
                ReadFrom(&**file, start).read_exact(&mut bytes)?;
                Ok(bytes.into())
            }
            Contents::Memory(bytes) => Ok(bytes.slice(start as usize..start as usize + len)),
        }
    }
}

/// What a decoder gives next.
pub enum Output {
    Block { text: Vec<u8>, rows: usize },
    EndOfGroup,
    End,
    Failure(String),
}

/// The row group that is being decoded.
struct Group {
    columns: Vec<Column>,
    /// How many rows have yet to be written, and how many of those the columns have decoded.
    rows_left: usize,
    rows_decoded: usize,
}

pub struct Decoder {
    contents: Contents,
    paths: Option<Arc<[Vec<u8>]>>,
    /// The index of the next row group, and the distance to the one after.
    next_group: usize,
    stride: usize,
    /// The file's index and the wanted part of its schema, once they have been read.
    opened: Option<(SerializedFileReader<Contents>, Tree)>,
    group: Option<Group>,
    text: Buffer,
    /// A failure that is to follow the rows before it.
    failure: Option<ParquetError>,
}

/// Fails in plain words if `contents` does not start and end as Parquet does.
fn check_marks(contents: &Contents) -> Result<()> {
    let mark = |start: u64| contents.get_bytes(start, 4).unwrap_or_default();
    let problem = match (&*mark(0), &*mark(contents.len().saturating_sub(4).max(4))) {
        (b"PAR1", b"PAR1") => return Ok(()),
        (b"PAR1", _) => "it is cut short: it lacks the index that ends a Parquet file",
        (b"PARE", _) => "it is an encrypted Parquet file",
        _ if contents.len() == 0 => "it is empty, which no Parquet file is",
        _ => "it is not a Parquet file",
    };
    Err(ParquetError::General(problem.to_owned()))
}

impl Decoder {
    /// A decoder of the row groups `first`, `first + stride` and so on. It reads nothing yet.
    pub fn new(contents: Contents, paths: Option<Arc<[Vec<u8>]>>, first: usize, stride: usize) -> Decoder {
        let text = Buffer::default();
        Decoder { contents, paths, next_group: first, stride, opened: None, group: None, text, failure: None }
    }

    pub fn next(&mut self) -> Output {
        match self.failure.take().map_or_else(|| self.decode(), Err) {
            Ok(output) => output,
            Err(ParquetError::General(cause) | ParquetError::EOF(cause) | ParquetError::NYI(cause)) => {
                Output::Failure(cause)
            }
            Err(ParquetError::External(cause)) => Output::Failure(format!("its data is damaged: {cause}")),
            Err(other) => Output::Failure(other.to_string()),
        }
    }

    fn decode(&mut self) -> Result<Output> {
        let (file, tree) = match &mut self.opened {
            Some(opened) => opened,
            unopened => {
                check_marks(&self.contents)?;
                let file = SerializedFileReader::new(self.contents.clone())?;
                let tree = Tree::new(file.metadata().file_metadata().schema(), self.paths.as_deref())?;
                unopened.insert((file, tree))
            }
        };
        let group = match &mut self.group {
            Some(group) => group,
            None if self.next_group >= file.num_row_groups() => return Ok(Output::End),
            unstarted => {
                let reader = file.get_row_group(self.next_group)?;
                let columns = tree.leaves.iter().map(|&leaf| Column::new(&*reader, leaf)).collect::<Result<_>>()?;
                self.next_group += self.stride;
                unstarted.insert(Group {
                    columns,
                    rows_left: reader.metadata().num_rows().try_into()?,
                    rows_decoded: 0,
                })
            }
        };
        if group.rows_left == 0 {
            self.group = None;
            return Ok(Output::EndOfGroup);
        }
        self.text.clear();
        let (rows_before, mut len) = (group.rows_left, 0);
        while group.rows_left > 0 && len < BLOCK && self.failure.is_none() {
            self.failure = group.write_row(tree, &mut self.text).err();
            len = if self.failure.is_none() { self.text.len() } else { len };
        }
        Ok(Output::Block { text: self.text[..len].to_vec(), rows: rows_before - group.rows_left })
    }
}

impl Group {
    #[inline]
    fn write_row(&mut self, tree: &Tree, out: &mut Buffer) -> Result<()> {
        if self.rows_decoded == 0 {
            self.rows_decoded = self.rows_left.min(BATCH);
            self.columns.iter_mut().try_for_each(|column| column.decode(self.rows_decoded))?;
        }
        let uneven = || ParquetError::General("the columns of a nested value do not agree".to_owned());
        tree.write_row(&mut self.columns, out).ok_or_else(uneven)?;
        self.rows_decoded -= 1;
        self.rows_left -= 1;
        Ok(())
    }
}
