//! The choices that make up a run, whoever made them. The command line is one source.

use std::sync::Arc;

use jitawk_runtime::instance::Registered;
use jitawk_runtime::state::options::Reading;
use jitawk_runtime::state::variables::operands::split_assignment;
use jitawk_runtime::system::{Locale, Surroundings};
use jitawk_runtime::text::escape::Dialect;

use crate::syntax::Input;
use crate::tools::lint::Lint;

/// When a program is turned into machine code. Its results are the same in every mode.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[non_exhaustive]
pub enum JitMode {
    /// Each part, once it has run for long enough to repay that.
    #[default]
    Auto,
    /// All of it, before it starts. The run fails where memory cannot be made executable.
    Always,
    /// Never: it is interpreted.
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
    /// The library's sandbox goes further than gawk's, since a message may show a file's text.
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
    /// Where the report goes: to this file, or to standard error if it has no name.
    pub explain: Option<Vec<u8>>,
    pub emit: Option<Stage>,
    pub lint: Option<Lint>,
    pub lint_old: bool,
    /// Whether likely mistakes are reported unasked.
    pub advises: bool,
    /// The files that these tools write.
    pub pretty_print: Option<Vec<u8>>,
    pub profile: Option<Vec<u8>>,
    pub dump_variables: Option<Vec<u8>>,
    pub gen_pot: bool,
    pub trace: bool,
    pub bignum: bool,
    pub timing: bool,
    /// The debugger's file of commands, which has no name if they come from standard input.
    pub debug: Option<Vec<u8>>,
    /// The file that keeps the globals and the functions, and whether it is made if it is not there.
    pub persist: Option<Vec<u8>>,
    pub creates_state: bool,
    /// The stand-alone program to write, and the options that it is to have, each by its long name.
    pub compile: Option<Vec<u8>>,
    pub built_in_options: Vec<(String, Vec<u8>)>,
    /// Whether the run only loads its libraries, for `--version`.
    pub shows_versions: bool,
    /// Whether `@include` needs no quotes.
    pub includes_bare_names: bool,
}

impl Settings {
    /// Takes the characters from `locale`, and whatever else is later asked of a locale.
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
            || self.emit.is_some()
    }

    /// Makes the choices that follow from others. Fails if some cannot go together.
    pub fn settle(&mut self) -> Result<(), &'static str> {
        self.dialect.traditional |= self.dialect.posix;
        self.locale_numbers |= self.dialect.posix;
        self.non_decimal_data &= !self.dialect.traditional;
        if self.bignum || self.trace || self.debug.is_some() || self.skips_passes {
            // Machine code knows no big numbers, and has no instructions to show.
            self.jit = JitMode::Never;
        }
        let is_table =
            self.csv || self.reading.header.is_some() || self.reading.comment.is_some() || self.decimal_comma;
        match () {
            () if self.csv && self.dialect.posix => Err("--csv cannot be used with --posix"),
            () if self.reading.json && is_table => Err("--json cannot be used with the options that read tables"),
            () if self.reading.skips_bad_lines && !self.reading.json => Err("--skip-bad-lines needs --json"),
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
