//! Lets threads read on into the next files, while the main thread passes from one to another behind them.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;

use super::names_file;
use super::open::named_descriptor;
use crate::instance::variables::Special;
use crate::io::Source;
use crate::io::filters::Compression;
use crate::system::net::SocketName;
use crate::system::{files, os_text};
use crate::value::array::Key;
use crate::value::{Buffer, Scratch, TextKind, Value};
use crate::{Result, Runtime};

/// A regular file that is not empty, and that the main input has not begun to read.
pub struct LaterFile {
    /// Its place in `ARGV`.
    pub position: usize,
    name: Vec<u8>,
    kind: TextKind,
    pub len: u64,
    pub compression: Option<Compression>,
    stamp: [u64; 5],
}

/// What differs if a name has come to mean another file, or the file has been written.
fn stamp(facts: &Metadata) -> [u64; 5] {
    [facts.dev(), facts.ino(), facts.len(), facts.mtime() as u64, facts.mtime_nsec() as u64]
}

impl LaterFile {
    /// Opens the file for reading.
    pub fn open(&self) -> io::Result<File> {
        files::open(os_text(&self.name))
    }

    /// Its `FILENAME`.
    pub fn name(&self) -> Value {
        Value::text(&self.name, self.kind)
    }

    /// Appends its data, decompressed if need be, until that is over `most` bytes. Returns whether it has ended.
    pub fn read_into(&self, data: &mut Buffer, most: usize) -> io::Result<bool> {
        let mut source = Source::file(self.open()?)?;
        if let Some(kind) = self.compression {
            source = source.decompressed(kind, 0)?;
        }
        while data.len() <= most {
            if data.fill(most.min(1 << 18), |room| source.read(room))? == 0 {
                return source.sign_of_truncation().map_or(Ok(true), |_| Err(ErrorKind::InvalidData.into()));
            }
        }
        Ok(false)
    }
}

impl Runtime {
    /// Up to `most` operands, as long as each is a file that would be read with no filter, and that `suits`. They start
    /// with the current one if none of that has been read.
    pub fn later_files(&self, most: usize, suits: impl Fn(&LaterFile) -> bool) -> Vec<LaterFile> {
        let reading = &self.options.reading;
        let has_steps =
            reading.json || reading.encoding.is_some() || reading.comment.is_some() || reading.meter.is_some();
        if has_steps || self.options.cleans() || self.reads_whole_files() {
            return Vec::new();
        }

        let count = self.special(Special::Argc).to_number(&self.notation) as usize;
        let positions = self.input.position + usize::from(!self.is_at_start_of_file())..count;
        let mut files: Vec<LaterFile> =
            positions.take(most).map_while(|position| self.later_file(position).filter(&suits)).collect();
        if self.is_at_start_of_file() && files.first().is_some_and(|first| !self.is_reading(first)) {
            files.clear();
        }
        files
    }

    /// Whether nothing of the current file has been read.
    pub fn is_at_start_of_file(&self) -> bool {
        self.input.reader.total == 0
    }

    fn later_file(&self, position: usize) -> Option<LaterFile> {
        let operand = self.elements(self.special(Special::Argv))?.get(&Key::index(position))?;
        let name = self.to_text(operand, &mut Scratch::default()).to_vec();
        let is_special = name == b"-" || named_descriptor(&name).is_some() || SocketName::parse(&name).is_some();
        if is_special || !names_file(&name) {
            return None;
        }
        self.check_file_allowed(&name).ok()?;
        let facts = files::regular(os_text(&name)).filter(|facts| facts.len() > 0)?;
        let (kind, compression) = (self.kind_of_operand(position), self.compression_of(&name));
        Some(LaterFile { position, name, kind, len: facts.len(), compression, stamp: stamp(&facts) })
    }

    fn is_reading(&self, file: &LaterFile) -> bool {
        self.input.open
            && self.input.position == file.position
            && self.input.reader.source.facts().is_some_and(|facts| stamp(facts) == file.stamp)
    }

    /// Ends the current file and opens the next, with their rules. Returns whether that is `file`, as it was.
    pub fn pass_to(&mut self, file: &LaterFile) -> Result<bool> {
        self.close_file()?;

        Ok(self.open_next_file()? && self.is_reading(file))
    }

    /// Gives a worker the `FILENAME` and the `ARGIND` of `file`.
    pub fn name_worker_input(&mut self, file: &LaterFile) {
        self.globals[Special::Filename] = file.name();
        self.set_special(Special::Argind, file.position);
    }
}
