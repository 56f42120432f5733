//! The choices that make up a run, whoever made them. The command line is one source.

use jitawk_runtime::escape::Dialect;
use jitawk_runtime::table::Reading;

use crate::syntax::Input;
use crate::tools::lint::Lint;

/// When code is compiled.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum JitMode {
    #[default]
    Auto,
    Always,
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
#[derive(Default)]
pub struct Settings {
    /// The whole command line, for `ARGV[0]` and `PROCINFO["argv"]`.
    pub arguments: Vec<Vec<u8>>,
    /// Whether the process ends with the run, so that nothing need be freed.
    pub ends_process: bool,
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
    pub non_decimal_data: bool,
    pub locale_numbers: bool,
    pub interactive: bool,
    pub jit: JitMode,
    pub jit_threshold: Option<u64>,
    pub threads: Option<usize>,
    pub chunk_size: Option<usize>,
    pub explain: bool,
    pub emit: Option<Stage>,
    pub lint: Option<Lint>,
    pub lint_old: bool,
    /// The files that these tools write.
    pub pretty_print: Option<Vec<u8>>,
    pub profile: Option<Vec<u8>>,
    pub dump_variables: Option<Vec<u8>>,
    pub gen_pot: bool,
    pub trace: bool,
    pub bignum: bool,
}
