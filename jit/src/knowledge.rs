//! Defines what the engine tells the compiler about the program and the run.

use jitawk_ir::Program;
use jitawk_ir::analysis::types::Summary;
use jitawk_runtime::instance::ConstantArea;
use jitawk_runtime::value::Kinds;

use crate::compiler::Modes;

/// What the compiler knows of the program and of the run so far.
#[derive(Clone, Copy)]
pub struct Knowledge<'a> {
    pub program: &'a Program,
    /// Where the program's constants and scratch spaces lie.
    pub sizes: ConstantArea,
    pub summary: &'a Summary,
    /// The kinds of value that each global holds when compilation is requested.
    pub now: &'a [Kinds],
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
