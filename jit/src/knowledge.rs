//! What the engine tells the compiler of the program and of the run.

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
    /// What each global holds at this moment.
    pub now: &'a [Kinds],
    pub modes: Modes,
    /// How much each function has run.
    pub warmth: &'a [Warmth],
}

/// How much a function has run, which decides what its caller's compilation does with it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Warmth {
    Cold,
    /// It is inlined if it is small.
    HasRun,
    /// It is compiled too.
    Warm,
}
