//! Lets threads read on into the next files, while the main thread passes from one to another behind them.
//!
//! With `awk '...' *.log` each file may be too small for threads, though together they are large. So the operands are
//! examined ahead of time, and workers open them on their own. The main thread still opens each file in its turn, with
//! `ENDFILE` and `BEGINFILE`, and the run ends if that file is not the one that was examined, or has been written
//! since.

use std::fs::File;
use std::io;
use std::io::ErrorKind;

use jitawk_runtime::io::Source;
use jitawk_runtime::io::filters::Compression;
use jitawk_runtime::state::input::Input;
use jitawk_runtime::state::output::stream_table::named_descriptor;
use jitawk_runtime::state::variables::Variables;
use jitawk_runtime::state::variables::operands::names_file;
use jitawk_runtime::streams::{next_file, opening};
use jitawk_runtime::system::net::SocketName;
use jitawk_runtime::system::{files, os_text};
use jitawk_runtime::value::array::Key;
use jitawk_runtime::value::{Buffer, Scratch, TextKind, Value};
use jitawk_runtime::{Result, Runtime};
use jitawk_vocabulary::Special;

/// A regular file that is not empty, and that the main input has not begun to read.
pub struct LaterFile {
    /// The file's index in `ARGV`.
    pub position: usize,
    name: Vec<u8>,
    kind: TextKind,
    pub len: u64,
    pub compression: Option<Compression>,
    stamp: [u64; 5],
}

impl LaterFile {
    /// Opens the file for reading.
    pub fn open(&self) -> io::Result<File> {
        files::open(os_text(&self.name))
    }

    /// The value of `FILENAME` for this file.
    pub fn name(&self) -> Value {
        Value::text(&self.name, self.kind)
    }

    /// Appends the file's contents to `data`, decompressed if need be, until `data` has over `most` bytes. Returns
    /// whether the end of the file was reached.
    pub fn read_into(&self, data: &mut Buffer, most: usize) -> io::Result<bool> {
        let mut source = Source::file(self.open()?)?;
        if let Some(kind) = self.compression {
            source = source.decompressed(Some(kind), 0)?;
        }
        while data.len() <= most {
            if data.fill(most.min(1 << 18), |room| source.read(room))? == 0 {
                return source.sign_of_truncation().map_or(Ok(true), |_| Err(ErrorKind::InvalidData.into()));
            }
        }
        Ok(false)
    }
}

/// The next operands, up to `most`, for as long as each is a regular file that needs no input filter and passes
/// `suits`. The list starts with the current file if nothing of that has been read.
pub fn later_files(vars: &Variables, input: &Input, most: usize, suits: impl Fn(&LaterFile) -> bool) -> Vec<LaterFile> {
    let reading = &vars.options.reading;
    let has_filters = reading.json || reading.encoding.is_some() || reading.comment.is_some() || input.meter.is_some();
    if has_filters
        || vars.reads_text()
        || vars.options.cleans()
        || vars.options.given_reading.is_some()
        || vars.reads_whole_files()
    {
        return Vec::new();
    }

    let count = vars.special(Special::Argc).to_number(&vars.notation) as usize;
    let positions = input.position + usize::from(!input.is_at_start_of_file())..count;
    let mut files: Vec<LaterFile> =
        positions.take(most).map_while(|position| later_file(vars, position).filter(&suits)).collect();
    if input.is_at_start_of_file() && files.first().is_some_and(|first| !is_reading(input, first)) {
        files.clear();
    }
    files
}

fn later_file(vars: &Variables, position: usize) -> Option<LaterFile> {
    let operand = vars.elements(vars.special(Special::Argv))?.get(&Key::index(position))?;
    let name = vars.to_text(operand, &mut Scratch::default()).to_vec();
    let is_special = name == b"-" || named_descriptor(&name).is_some() || SocketName::parse(&name).is_some();
    // Under `--decompress`, the name does not tell how the file is read.
    if is_special || !names_file(&name) || vars.options.reading.decompresses_all {
        return None;
    }
    vars.check_file_allowed(&name).ok()?;
    let facts = files::regular(os_text(&name)).filter(|facts| facts.len() > 0)?;
    let (kind, compression) = (vars.kind_of_operand(position), opening::compression_of(&vars.options, &name));
    Some(LaterFile { position, name, kind, len: facts.len(), compression, stamp: files::stamp(&facts) })
}

fn is_reading(input: &Input, file: &LaterFile) -> bool {
    input.open
        && input.position == file.position
        && input.reader.source.facts().is_some_and(|facts| files::stamp(facts) == file.stamp)
}

/// Ends the current file and opens the next, running `ENDFILE` and `BEGINFILE`. Returns whether the file that was
/// opened is `file`, unchanged.
pub fn pass_to(rt: &mut Runtime, file: &LaterFile) -> Result<bool> {
    next_file::close_file(rt)?;

    Ok(next_file::open_next_file(rt)? && is_reading(&rt.input, file))
}

/// Gives a worker the `FILENAME` and the `ARGIND` of `file`.
pub fn name_worker_input(vars: &mut Variables, file: &LaterFile) {
    vars.globals[Special::Filename] = file.name();
    vars.set_special(Special::Argind, file.position);
}
