//! Defines what the engine tells the compiler about the program and the run.

use jitawk_ir::Program;
use jitawk_ir::analysis::types::Summary;
use jitawk_ir::analysis::types::observed::Observed;
use jitawk_runtime::instance::ConstantArea;
use jitawk_runtime::state::options::RunOptions;
use jitawk_runtime::value::Kinds;

/// What the compiler knows of the program and of the run so far.
#[derive(Clone, Copy)]
pub struct Knowledge<'a> {
    pub program: &'a Program,
    /// Where the program's constants and scratch spaces lie.
    pub sizes: ConstantArea,
    pub summary: &'a Summary,
    /// The kinds of value that each global holds when compilation is requested.
    pub now: &'a [Kinds],
    pub observed: &'a Observed,
    pub modes: Modes,
    /// How much each function has run.
    pub warmth: &'a [Warmth],
}

/// How much a function has run, which decides what happens to the function when a caller is compiled.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Warmth {
    /// The function is neither inlined nor compiled with its caller.
    Cold,
    /// The function is inlined if it is small.
    HasRun,
    /// The function is inlined if it is small, and is otherwise compiled together with its caller.
    Warm,
}

/// The settings of a run that its machine code takes for granted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Modes {
    pub utf8: bool,
    pub posix: bool,
    /// Whether each record must be read by a call into the runtime, with no inline fast path, as when `RT` has to be
    /// set.
    pub calls_for_records: bool,
    /// Whether a carriage return may have to be left off a record.
    pub trims_returns: bool,
    /// Whether each loop header and each function entry must check if the run has been cancelled.
    pub is_cancellable: bool,
}

impl Modes {
    /// The modes of a run with these options.
    pub fn of(options: &RunOptions) -> Modes {
        Modes {
            utf8: options.dialect.utf8,
            posix: options.dialect.posix,
            calls_for_records: options.needs_call_for_each_record(),
            trims_returns: options.trims_returns() && !options.needs_call_for_each_record(),
            is_cancellable: options.surroundings.cancellation.is_some(),
        }
    }
}
