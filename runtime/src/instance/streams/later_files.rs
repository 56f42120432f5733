//! Lets threads read on into the next files, where passing from one to another has no effect but on a few variables.

use std::fs::File;
use std::io::{self, Seek};

use super::open::named_descriptor;
use super::{Origin, names_file};
use crate::instance::variables::Special;
use crate::io::Source;
use crate::system::files;
use crate::system::net::SocketName;
use crate::system::os_text;
use crate::value::Scratch;
use crate::value::array::Key;
use crate::{Result, Runtime};

/// A regular file that is not empty, and that the main input is yet to reach.
pub struct LaterFile {
    /// Its place in `ARGV`.
    position: usize,
    name: Vec<u8>,
    pub len: u64,
}

impl LaterFile {
    /// Opens the file for reading.
    pub fn open(&self) -> io::Result<File> {
        files::open(os_text(&self.name))
    }
}

impl Runtime {
    /// Up to `most` of the next operands, as long as each is a file whose bytes would be read just as they are. The
    /// caller must know that the program has no `BEGINFILE` or `ENDFILE` rule.
    pub fn later_files(&mut self, most: usize) -> Result<Vec<LaterFile>> {
        let reading = &self.options.reading;
        let has_steps = reading.encoding.is_some() || reading.comment.is_some() || reading.meter.is_some();
        if has_steps || self.options.cleans() || self.reads_whole_files() {
            return Ok(Vec::new());
        }
        // A command may be about to write one of them.
        self.flush_commands()?;
        let count = self.special(Special::Argc).to_number(&self.notation) as usize;
        Ok((self.input.position + 1..count).take(most).map_while(|position| self.later_file(position)).collect())
    }

    fn later_file(&self, position: usize) -> Option<LaterFile> {
        let operand = self.elements(self.special(Special::Argv))?.get(&Key::index(position))?;
        let name = self.to_text(operand, &mut Scratch::default()).to_vec();
        let is_special = name == b"-" || named_descriptor(&name).is_some() || SocketName::parse(&name).is_some();
        if is_special || !names_file(&name) || self.compression_of(&name).is_some() {
            return None;
        }
        self.check_file_allowed(&name).ok()?;
        let facts = files::regular(os_text(&name)).filter(|facts| facts.len() > 0)?;
        Some(LaterFile { position, name, len: facts.len() })
    }

    /// Sets the variables as opening `file` would.
    pub fn pass_to(&mut self, file: &LaterFile) -> Result<()> {
        self.set_special(Special::Argind, file.position);
        self.clear_errno();
        self.name_input(file.position, &file.name)
    }

    /// Has the record loop go on in `file`, from where `opened` stands. `skipped` bytes lay in the files between.
    pub fn resume_in(&mut self, file: &LaterFile, mut opened: File, skipped: u64) -> io::Result<()> {
        let offset = opened.stream_position()?;
        self.input.position = file.position;
        self.input.earlier_bytes += self.input.reader.total + skipped;
        self.input.reader = self.reader(Source::file(opened)?, &file.name, Origin::Operand);
        self.input.reader.total = offset;
        self.schedule_offers();
        Ok(())
    }
}
