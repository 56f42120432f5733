//! The settings of a run, whether they come from the command line or from the library's options.

use std::sync::Arc;

use jitawk_runtime::instance::Registered;
use jitawk_runtime::state::options::{BadLines, InputFormat, Reading};
use jitawk_runtime::state::variables::operands::split_assignment;
use jitawk_runtime::system::{Locale, Surroundings};
use jitawk_runtime::text::escape::Dialect;

use crate::syntax::Input;
use crate::tools::lint::Lint;

/// When a program is turned into machine code. Its results are the same in every mode.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum JitMode {
    /// Each function or loop is compiled once it has run for long enough to repay the cost.
    #[default]
    Auto,
    /// The whole program is compiled before it starts. The run fails where memory cannot be made executable.
    Always,
    /// Nothing is compiled: the whole program is interpreted.
    Never,
}

/// A form of the program that `--emit` can print.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Stage {
    Ast,
    Ir,
    Clif,
    Assembly,
}

/// What to run, on which input, and how. The defaults are those of a command with no options.
#[derive(Clone, Default)]
pub struct Settings {
    /// The whole command line, for `ARGV[0]` and `PROCINFO["argv"]`.
    pub arguments: Vec<Vec<u8>>,
    pub surroundings: Surroundings,
    pub locale: Arc<Locale>,
    pub registered: Vec<Registered>,
    pub program: Vec<Input>,
    /// `-v` and `-F`, in order.
    pub assignments: Vec<(String, Vec<u8>)>,
    pub operands: Vec<Vec<u8>>,
    /// `--exec`: an operand is a file even if it looks like an assignment.
    pub operands_are_files: bool,
    pub dialect: Dialect,
    pub csv: bool,
    pub reading: Reading,
    pub decimal_comma: bool,
    pub thousands: bool,
    pub progress: bool,
    pub sandbox: bool,
    /// Whether reading program files is refused. The library's sandbox goes further than gawk's in this, since an error
    /// message may show a file's text.
    pub forbids_includes: bool,
    pub non_decimal_data: bool,
    pub locale_numbers: bool,
    pub interactive: bool,
    pub jit: JitMode,
    pub jit_threshold: Option<u64>,
    pub jit_unit_size: Option<usize>,
    pub skips_passes: bool,
    pub threads: Option<usize>,
    pub chunk_size: Option<usize>,
    /// `--explain`: the file for the report. An empty name means standard error.
    pub explain: Option<Vec<u8>>,
    pub emit: Option<Stage>,
    pub lint: Option<Lint>,
    pub lint_old: bool,
    /// Whether likely mistakes are reported unasked.
    pub advises: bool,
    /// The output files of `--pretty-print`, `--profile` and `--dump-variables`, in this field and the next two.
    pub pretty_print: Option<Vec<u8>>,
    pub profile: Option<Vec<u8>>,
    pub dump_variables: Option<Vec<u8>>,
    pub gen_pot: bool,
    /// Whether the program is only parsed and linted.
    pub checks: bool,
    pub trace: bool,
    pub bignum: bool,
    pub timing: bool,
    /// `--debug`: the file of debugger commands. An empty name means standard input.
    pub debug: Option<Vec<u8>>,
    /// The persistent file, which keeps the globals and the functions between runs.
    pub persist: Option<Vec<u8>>,
    /// Whether the persistent file is created if it does not exist.
    pub creates_state: bool,
    /// `--compile`: the name of the stand-alone program to write.
    pub compile: Option<Vec<u8>>,
    /// The options to build into the stand-alone program, each as its long name and its value.
    pub built_in_options: Vec<(String, Vec<u8>)>,
    /// Whether the run only loads its libraries, for `--version`.
    pub shows_versions: bool,
    /// Whether `@include` needs no quotes.
    pub includes_bare_names: bool,
}

impl Settings {
    /// Takes the character encoding from `locale`, and keeps `locale` for whatever else is later asked of one.
    pub fn use_locale(&mut self, locale: Locale) {
        self.dialect.utf8 = locale.is_utf8();
        self.dialect.single_bytes = locale.single_bytes();
        self.locale = Arc::new(locale);
    }

    /// Makes each byte a character, whatever the locale.
    pub fn use_bytes(&mut self) {
        self.dialect.utf8 = false;
        self.dialect.single_bytes = None;
    }

    /// The variables that the command line assigns.
    pub fn assigned_names(&self) -> impl Iterator<Item = &str> {
        let by_operands = self.operands.iter().filter_map(|operand| Some(split_assignment(operand)?.0));
        self.assignments.iter().map(|(name, _)| name.as_str()).chain(by_operands)
    }

    /// Whether an option needs the text of the program while it runs.
    fn uses_source(&self) -> bool {
        let files = [&self.pretty_print, &self.profile, &self.debug, &self.explain, &self.persist];
        files.iter().any(|file| file.is_some())
            || self.lint.is_some()
            || self.lint_old
            || self.gen_pot
            || self.checks
            || self.emit.is_some()
    }

    /// Why a file could not be edited in place with these settings, if it could not.
    pub fn conflict_with_editing(&self) -> Option<&'static str> {
        let reading = &self.reading;
        match () {
            () if reading.output.is_some() => {
                Some("--output cannot edit a file in place; use --csv-output for a table")
            }
            () if reading.escape.is_some() => Some("a file that needs --escape cannot be edited in place"),
            () if reading.is(InputFormat::Parquet) || reading.is(InputFormat::Auto) => {
                Some("a file cannot be edited in place under --input=parquet or --input=auto")
            }
            () => None,
        }
    }

    /// Derives the settings that other settings imply. Fails if some cannot be used together.
    pub fn settle(&mut self) -> Result<(), &'static str> {
        self.dialect.traditional |= self.dialect.posix;
        self.locale_numbers |= self.dialect.posix;
        self.non_decimal_data &= !self.dialect.traditional;
        if self.bignum || self.trace || self.debug.is_some() || self.skips_passes {
            // Machine code supports no big numbers, and has no IR instructions to trace or step through.
            self.jit = JitMode::Never;
        }
        self.csv |= self.reading.apply_format();
        let reading = &self.reading;
        let is_auto = reading.is(InputFormat::Auto);
        let is_table = self.csv || reading.header.is_some() || reading.comment.is_some() || self.decimal_comma;
        let (is_json, is_parquet) = (reading.json || is_auto, reading.is(InputFormat::Parquet));
        let has_json_options = reading.json_path.is_some() || reading.bad_lines != BadLines::Refused;
        match () {
            () if reading.is(InputFormat::Logfmt) && (self.csv || reading.header.is_some() || reading.json) => {
                Err("--input=logfmt cannot be used with the options that read tables or JSON")
            }
            () if reading.is(InputFormat::Aligned) && self.csv => Err("--input=aligned cannot be used with CSV"),
            () if is_parquet && (is_table || has_json_options || reading.encoding.is_some()) => {
                Err("--input=parquet cannot be used with the options that read text")
            }
            () if reading.escape.is_some() && !self.csv && !is_auto => Err("--escape needs CSV, as with --input=csv"),
            () if reading.output.is_some() && reading.csv_output => Err("--output cannot be used with --csv-output"),
            () if reading.is_strict && reading.is_quiet => Err("--strict cannot be used with --quiet"),
            () if self.csv && self.dialect.posix => Err("--csv cannot be used with --posix"),
            () if reading.json && is_table && !is_auto => {
                Err("--json cannot be used with the options that read tables")
            }
            () if self.reading.bad_lines == BadLines::Skipped && !is_json => Err("--skip-bad-lines needs --json"),
            () if self.reading.bad_lines == BadLines::Kept && !is_json => Err("--keep-bad-lines needs --json"),
            () if self.reading.bad_lines != BadLines::Refused && self.reading.json_path.is_some() => {
                Err("--json=PATH does not read by lines, so it cannot skip or keep bad ones")
            }
            () if self.compile.is_some() && self.uses_source() => {
                Err("--compile cannot be used with a tool, or with --persist")
            }
            () if self.compile.is_some() && !self.operands.is_empty() => {
                Err("--compile takes no operands; give them to its output")
            }
            () if self.debug.is_some() && (self.timing || self.profile.is_some()) => {
                Err("--debug cannot be used with --profile or --timing")
            }
            () => Ok(()),
        }
    }
}
