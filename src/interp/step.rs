//! The decoded form of the IR. One step does the work of several instructions.
//!
//! An operand is the address of its word, so constants and plain variables need no step to load them. An *arithmetic*
//! operand may be any scalar, so it needs none to convert it either.

use std::cell::Cell;

use jitawk_ir::{BlockId, FunctionId};
use jitawk_runtime::text::Relation;

use super::location::{Invocation, Location};

/// The position of a step. While a function is being decoded, that of a block.
pub type Target = u32;

/// An operation on two scalars that gives a number.
#[derive(Clone, Copy)]
pub struct Calculation {
    pub to: Location,
    pub left: Location,
    pub right: Location,
}

/// A variable or an element that may hold the wrong thing.
#[derive(Clone, Copy)]
pub struct Checked {
    /// It holds the slot.
    pub slot: Location,
    /// For the message.
    pub name: Location,
}

/// What the interpreter does at one go. `owns` marks a result that goes straight to a variable.
pub enum Step {
    Copy {
        to: Location,
        from: Location,
    },
    /// Assigns a variable that is sure to hold a scalar.
    Store {
        to: Location,
        from: Location,
    },
    Load {
        to: Location,
        from: Checked,
        spot: u32,
    },
    StoreChecked {
        to: Checked,
        from: Location,
        spot: u32,
    },
    ArrayOf {
        to: Location,
        from: Checked,
        spot: u32,
    },
    Peek {
        to: Location,
        slot: Location,
    },
    Add {
        owns: bool,
        it: Calculation,
    },
    Subtract {
        owns: bool,
        it: Calculation,
    },
    Multiply {
        owns: bool,
        it: Calculation,
    },
    Divide {
        owns: bool,
        it: Calculation,
        spot: u32,
    },
    Remainder {
        owns: bool,
        it: Calculation,
        spot: u32,
    },
    Negate {
        to: Location,
        from: Location,
    },
    ToNumber {
        to: Location,
        from: Location,
    },
    ToBool {
        to: Location,
        from: Location,
    },
    FromBool {
        to: Location,
        from: Location,
    },
    Not {
        to: Location,
        from: Location,
    },
    Compare {
        relation: Relation,
        to: Location,
        left: Location,
        right: Location,
    },
    /// Each of these three needs no call as a rule, and otherwise makes its own.
    ToText {
        to: Location,
        from: Location,
        call: Box<Invocation>,
    },
    /// A regex or a format, which the scratch has if its `source` is the operand.
    Compiled {
        to: Location,
        source: Location,
        call: Box<Invocation>,
    },
    Element {
        has_list: bool,
        to: Location,
        subscript: Location,
        call: Box<Invocation>,
    },
    Builtin {
        to: Location,
        call: Box<Invocation>,
    },
    BuiltinWithList {
        to: Location,
        call: Box<Invocation>,
    },
    Call {
        to: Location,
        callee: FunctionId,
        arguments: Box<[Location]>,
    },
    /// The start of a loop or a section, where compiled code may take over.
    Loop {
        position: u32,
        is_compiled: Cell<bool>,
    },
    Jump(Target),
    Branch {
        condition: Location,
        targets: [Target; 2],
    },
    BranchOnValue {
        value: Location,
        targets: [Target; 2],
    },
    BranchOnComparison {
        relation: Relation,
        left: Location,
        right: Location,
        targets: [Target; 2],
    },
    Return(Location),
    /// For `--trace` and the debugger: these instructions come next.
    Trace {
        block: BlockId,
        first: u32,
        count: u32,
    },
    /// The step before has stopped the code.
    Never,
}

const _: () = assert!(size_of::<Step>() <= 32);

impl Step {
    /// Where it may go other than to the next step; for a branch, the true way first.
    pub fn targets_mut(&mut self) -> &mut [Target] {
        match self {
            Step::Jump(target) => std::slice::from_mut(target),
            Step::Branch { targets, .. }
            | Step::BranchOnValue { targets, .. }
            | Step::BranchOnComparison { targets, .. } => targets,
            _ => &mut [],
        }
    }
}
