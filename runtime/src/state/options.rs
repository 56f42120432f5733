//! What is fixed for a run before it starts.

use std::sync::Arc;

use jitawk_vocabulary::field_keys::Lookup;
use serde::{Deserialize, Serialize};

use crate::system::Surroundings;
use crate::system::cores::ThreadLimit;
use crate::system::scan::Delimiter;
use crate::text::escape::Dialect;
use crate::value::number::Notation;

/// What is fixed for a run, by the command line and by what the program mentions.
#[derive(Clone, Default)]
pub struct RunOptions {
    pub dialect: Dialect,
    pub notation: Notation,
    pub surroundings: Surroundings,
    pub csv: bool,
    pub reading: Reading,
    pub sandbox: bool,
    /// Whether the run holds a persistent file, which a command would wait for in vain.
    pub persists: bool,
    /// The operands on the command line.
    pub operands: Vec<Vec<u8>>,
    /// Whether an operand is a file even if it looks like an assignment.
    pub operands_are_files: bool,
    /// Whether the program can read `RT`. If not, it is never set.
    pub keeps_terminator: bool,
    pub has_begin_file_rules: bool,
    pub has_end_file_rules: bool,
    /// Whether the `inplace` extension is loaded.
    pub edits_in_place: bool,
    /// Whether columns have names, and `getline` may read `$0` from a file other than the main input.
    pub mixes_headers: bool,
    /// Whether a `BEGIN` rule may read `OFS`, which a header then does not change.
    pub begin_uses_ofs: bool,
    /// Whether the program can tell a new element from an unset one.
    pub untyped_elements: bool,
    pub threads: ThreadLimit,
    pub lookups: Arc<[Lookup]>,
    pub json_paths: Arc<[ConstantPath]>,
    /// Whether the program mentions `ERRNO`, and so may deal with bad input itself.
    pub reads_errno: bool,
    /// The bundled extensions that the program loads, and whether it loads any that is written in C.
    pub extensions: Vec<String>,
    pub has_libraries: bool,
    /// Whether someone at a terminal is yet to be told of a comparison that a carriage return has spoilt.
    pub advises: bool,
}

impl RunOptions {
    /// Whether the program loads the bundled extension of this name.
    pub fn loads(&self, extension: &str) -> bool {
        self.extensions.iter().any(|loaded| loaded == extension)
    }

    /// Whether the process may be copied, which leaves the copy without its other threads.
    pub fn may_fork(&self) -> bool {
        self.loads("fork") || self.has_libraries
    }
}

/// The names in a program.
#[derive(Clone, Default)]
pub struct Symbols {
    /// By position; the special variables come first. One that the program cannot name is empty.
    pub globals: Vec<String>,
    pub functions: Vec<String>,
}

impl Symbols {
    fn position(names: &[String], name: &[u8]) -> Option<usize> {
        let name = name.strip_prefix(b"awk::").unwrap_or(name);
        names.iter().position(|known| known.as_bytes() == name && !name.is_empty())
    }

    /// The index of the global with this name, which may start with `awk::`.
    pub fn global(&self, name: &[u8]) -> Option<usize> {
        Symbols::position(&self.globals, name)
    }

    /// The index of the function with this name, which may start with `awk::`.
    pub fn function(&self, name: &[u8]) -> Option<usize> {
        Symbols::position(&self.functions, name)
    }
}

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
}

impl Reading {
    /// Whether a record's values have names, which `@"name"` reads.
    pub fn has_names(&self) -> bool {
        self.header.is_some() || self.json
    }
}

/// A path that the program names by a constant.
#[derive(Clone, Serialize, Deserialize)]
pub struct ConstantPath {
    pub path: Vec<u8>,
    /// Whether the program only reads it, so that the input should have it somewhere.
    pub is_expected: bool,
}

impl RunOptions {
    /// Whether files are decoded, and get the line ends of Unix.
    pub fn cleans(&self) -> bool {
        self.csv || self.reading.header.is_some()
    }

    /// Whether it is the reader, and not a filter, that drops a carriage return before a newline.
    pub fn trims_returns(&self) -> bool {
        self.cleans() && (!self.csv || self.reading.csv_output || self.edits_in_place)
    }
}

/// The variable of the environment that names the file.
pub const PERSIST_VARIABLE: &str = "GAWK_PERSIST_FILE";
