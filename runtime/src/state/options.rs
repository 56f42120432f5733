//! Defines the options of a run and the names in its program. All are fixed before the run starts.

use std::sync::{Arc, OnceLock};

use jitawk_vocabulary::field_keys::Lookup;
use serde::{Deserialize, Serialize};

use crate::io::filters::Compression;
use crate::io::row_writer::OutputFormat;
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
    /// Whether the run has locked a persistent file. Its commands are then not told of the file, since they would wait
    /// for the lock for ever.
    pub persists: bool,
    /// The operands on the command line.
    pub operands: Vec<Vec<u8>>,
    /// Whether an operand is a file even if it looks like an assignment.
    pub operands_are_files: bool,
    /// Whether the program can read `RT`. If it cannot, the readers do not set `RT`.
    pub keeps_terminator: bool,
    pub has_begin_file_rules: bool,
    pub has_end_file_rules: bool,
    /// Whether the `inplace` extension is loaded.
    pub edits_in_place: bool,
    /// Whether columns have names, and `getline` may read `$0` from a file other than the main input.
    pub mixes_headers: bool,
    /// Whether a `BEGIN` rule may read `OFS`, which a header then does not change.
    pub begin_uses_ofs: bool,
    /// Whether the program can tell a new, untyped array element from an unset one.
    pub untyped_elements: bool,
    pub threads: ThreadLimit,
    /// The array look-ups whose keys are made of fields, and so can be [prefetched](crate::operations::prefetch).
    pub lookups: Arc<[Lookup]>,
    pub json_paths: Arc<[ConstantPath]>,
    /// Whether the program sees nothing of a record but the values at `json_paths`.
    pub reads_only_paths: bool,
    /// Whether the program may add or drop columns of a table.
    pub edits_columns: bool,
    /// Whether a `print` may write rows to standard output.
    pub prints_rows_to_stdout: bool,
    /// Under `--input=auto`, the options for data as the user gave them. `reading` then has those of the current file.
    pub given_reading: Option<Arc<Reading>>,
    /// Whether the program mentions `ERRNO`, and so may deal with bad input itself.
    pub reads_errno: bool,
    /// The bundled extensions that the program loads.
    pub extensions: Vec<String>,
    /// Whether the program loads any extension that is written in C.
    pub has_libraries: bool,
    /// Whether to advise a user at a terminal when a comparison fails only because of a carriage return.
    pub advises: bool,
}

impl RunOptions {
    /// Whether the program loads the bundled extension of this name.
    pub fn loads(&self, extension: &str) -> bool {
        self.extensions.iter().any(|loaded| loaded == extension)
    }

    /// Whether the program may fork. The child process would have none of the other threads.
    pub fn may_fork(&self) -> bool {
        self.loads("fork") || self.has_libraries
    }
}

/// The names in a program.
#[derive(Clone, Default)]
pub struct Symbols {
    /// The names of the globals, by index, with the special variables first. A global that the program cannot name has
    /// an empty name.
    pub globals: Vec<String>,
    pub functions: Vec<String>,
    /// The index of each function by its name. It is made on first use.
    function_indexes: OnceLock<hashbrown::HashMap<Box<[u8]>, usize>>,
}

impl Symbols {
    /// The names of a program's globals and functions, by index.
    pub fn new(globals: Vec<String>, functions: Vec<String>) -> Symbols {
        Symbols { globals, functions, function_indexes: OnceLock::new() }
    }

    /// The index of the global with this name, which may start with `awk::`.
    pub fn global(&self, name: &[u8]) -> Option<usize> {
        let name = name.strip_prefix(b"awk::").unwrap_or(name);
        self.globals.iter().position(|known| known.as_bytes() == name && !name.is_empty())
    }

    /// The index of the function with this name, which may start with `awk::`.
    pub fn function(&self, name: &[u8]) -> Option<usize> {
        let by_name = || self.functions.iter().map(|name| name.as_bytes().into()).zip(0..).collect();
        self.function_indexes.get_or_init(by_name).get(name.strip_prefix(b"awk::").unwrap_or(name)).copied()
    }
}

/// Which line of a file names the columns.
#[derive(Clone)]
pub enum HeaderLine {
    /// The first line that is neither empty nor a comment, from this line number on. Lines are counted from 1.
    Number(usize),
    /// The first line that matches this regex.
    Matching(Vec<u8>),
    /// No line does, and these are the names.
    Given(Vec<Vec<u8>>),
}

/// What becomes of a line that is not valid JSON.
#[derive(Clone, Copy, PartialEq, Default)]
pub enum BadLines {
    /// It is an error. Only in this case may a value take several lines.
    #[default]
    Refused,
    Skipped,
    /// It is a record, which has no paths.
    Kept,
}

/// A format whose records have named values, which `@"name"` reads.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum InputFormat {
    /// Comma-separated values under a header. Another usual separator is detected.
    Csv,
    /// CSV with tabs for commas.
    Tsv,
    /// JSON values, or the elements of one JSON array.
    Json,
    /// Lines of `key=value` pairs.
    Logfmt,
    /// Columns that are aligned with spaces under a header, as `ps` prints them.
    Aligned,
    /// Apache Parquet. It needs the `parquet` feature, which is on by default.
    Parquet,
    /// For each file, the format that its name implies. Any other file is plain text.
    Auto,
}

impl InputFormat {
    /// The format that the extension of a file's name implies, under any compression.
    pub(crate) fn of_name(name: &[u8]) -> Option<InputFormat> {
        let name = Compression::without_ending(name).to_ascii_lowercase();
        match &name[memchr::memrchr(b'.', &name)? + 1..] {
            b"csv" => Some(InputFormat::Csv),
            b"tsv" | b"tab" => Some(InputFormat::Tsv),
            b"json" | b"jsonl" | b"ndjson" => Some(InputFormat::Json),
            b"logfmt" => Some(InputFormat::Logfmt),
            b"parquet" | b"pq" => Some(InputFormat::Parquet),
            _ => None,
        }
    }
}

/// How data is read and written, beyond what AWK's own variables say.
#[derive(Clone, Default)]
pub struct Reading {
    /// `--input`. Most formats are only other names for the fields below, which [`Reading::apply_format`] sets.
    pub format: Option<InputFormat>,
    /// `--output`.
    pub output: Option<OutputFormat>,
    /// Whether the records of the main input are JSON values.
    pub json: bool,
    /// The path of the array whose elements are the records, if one is given.
    pub json_path: Option<Vec<u8>>,
    pub bad_lines: BadLines,
    pub header: Option<HeaderLine>,
    /// `--separator`. Without that option, CSV has commas unless its first rows show otherwise.
    pub separator: Option<Delimiter>,
    /// Whether the spaces after a separator belong to it.
    pub skips_spaces: bool,
    /// The prefix of comment lines, which are skipped. It is never empty.
    pub comment: Option<Arc<[u8]>>,
    /// The character that escapes a quote in CSV, if there is one besides the quote itself.
    pub escape: Option<u8>,
    pub csv_output: bool,
    /// Whether the CSV output is for a spreadsheet to open.
    pub is_for_spreadsheet: bool,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub keeps_compressed: bool,
    /// Whether compressed data is recognised by its first bytes alone, whatever its name.
    pub decompresses_all: bool,
    /// Whether there are no warnings about data.
    pub is_quiet: bool,
    /// Whether a warning about data is an error.
    pub is_strict: bool,
}

impl Reading {
    /// Whether a record's values have names, which `@"name"` reads.
    pub fn has_names(&self) -> bool {
        self.header.is_some() || self.json || self.format.is_some()
    }

    /// Whether `--input`, or the name of the current file, has chosen `format`.
    #[inline]
    pub fn is(&self, format: InputFormat) -> bool {
        self.format == Some(format)
    }

    /// Sets the options that [`Reading::format`] stands for. Returns whether the format is CSV.
    pub fn apply_format(&mut self) -> bool {
        let is_csv = self.is(InputFormat::Csv) || self.is(InputFormat::Tsv);
        if is_csv || self.is(InputFormat::Aligned) {
            self.header.get_or_insert(HeaderLine::Number(1));
        }
        if self.is(InputFormat::Tsv) {
            self.separator.get_or_insert(b'\t'.into());
        }
        self.json |= self.is(InputFormat::Json) || self.is(InputFormat::Parquet);
        is_csv
    }
}

/// A JSON path that the program names by a constant.
#[derive(Clone, Serialize, Deserialize)]
pub struct ConstantPath {
    pub path: Vec<u8>,
    /// Whether the program only reads the path, so that some record is expected to have it.
    pub is_expected: bool,
}

impl RunOptions {
    /// Under `--input=auto`, the options for reading the file `name`. Those that do not suit its format are left out.
    pub fn for_file(&self, name: &[u8]) -> Option<RunOptions> {
        let format = InputFormat::of_name(name);
        let mut reading = Reading { format, json: false, ..Reading::clone(self.given_reading.as_ref()?) };
        let csv = reading.apply_format();
        if !csv {
            reading = Reading { header: None, separator: None, comment: None, escape: None, ..reading };
        }
        if !reading.is(InputFormat::Json) {
            reading = Reading { json_path: None, bad_lines: BadLines::Refused, ..reading };
        }
        Some(RunOptions { csv, reading, ..self.clone() })
    }

    /// Whether the reader must be called for each record, so that machine code cannot take records on its own.
    pub fn needs_call_for_each_record(&self) -> bool {
        let has_state_for_each = self.mixes_headers || self.edits_columns || self.reading.json;
        self.keeps_terminator || has_state_for_each || self.given_reading.is_some()
    }

    /// Whether input files are decoded to UTF-8 and given Unix line ends.
    pub fn cleans(&self) -> bool {
        self.csv || self.reading.header.is_some() || self.reading.is(InputFormat::Logfmt)
    }

    /// Whether the reader, rather than a filter in front of the reader, drops a carriage return before a newline.
    pub fn trims_returns(&self) -> bool {
        self.cleans() && (!self.csv || self.reading.csv_output || self.reading.output.is_some() || self.edits_in_place)
    }
}

/// The environment variable that names the persistent file.
pub const PERSIST_VARIABLE: &str = "GAWK_PERSIST_FILE";
