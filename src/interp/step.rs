//! The decoded form of the IR. One step does the work of several instructions.
//!
//! An operand is the address of its word, so constants and plain variables need no step to load them. An *arithmetic*
//! operand may be any scalar, so it needs none to convert it either.

use std::cell::Cell;

use jitawk_ir::{BlockId, FunctionId};
use jitawk_runtime::text::Relation;

use super::address::{Invocation, WordAddress};

/// The position of a step. While a function is being decoded, that of a block.
pub type Target = u32;

/// An operation on two scalars that gives a number.
#[derive(Clone, Copy)]
pub struct Calculation {
    pub to: WordAddress,
    pub left: WordAddress,
    pub right: WordAddress,
}

/// A variable or an element that may hold the wrong thing.
#[derive(Clone, Copy)]
pub struct Checked {
    /// It holds the slot.
    pub slot: WordAddress,
    /// For the message.
    pub name: WordAddress,
}

/// What the interpreter does at one go. `owns` marks a result that goes straight to a variable.
pub enum Step {
    Copy {
        to: WordAddress,
        from: WordAddress,
    },
    /// Assigns a variable that is sure to hold a scalar.
    Store {
        to: WordAddress,
        from: WordAddress,
    },
    Load {
        to: WordAddress,
        from: Checked,
        loc: u32,
    },
    StoreChecked {
        to: Checked,
        from: WordAddress,
        loc: u32,
    },
    ArrayOf {
        to: WordAddress,
        from: Checked,
        loc: u32,
    },
    Peek {
        to: WordAddress,
        slot: WordAddress,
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
        loc: u32,
    },
    Remainder {
        owns: bool,
        it: Calculation,
        loc: u32,
    },
    Negate {
        to: WordAddress,
        from: WordAddress,
    },
    ToNumber {
        to: WordAddress,
        from: WordAddress,
    },
    ToBool {
        to: WordAddress,
        from: WordAddress,
    },
    FromBool {
        to: WordAddress,
        from: WordAddress,
    },
    Not {
        to: WordAddress,
        from: WordAddress,
    },
    Compare {
        relation: Relation,
        to: WordAddress,
        left: WordAddress,
        right: WordAddress,
    },
    /// Each of these three needs no call as a rule, and otherwise makes its own.
    ToText {
        to: WordAddress,
        from: WordAddress,
        call: Box<Invocation>,
    },
    /// A regex or a format, which the scratch has if its `source` is the operand.
    Compiled {
        to: WordAddress,
        source: WordAddress,
        call: Box<Invocation>,
    },
    Element {
        has_list: bool,
        to: WordAddress,
        subscript: WordAddress,
        call: Box<Invocation>,
    },
    Builtin {
        to: WordAddress,
        call: Box<Invocation>,
    },
    BuiltinWithList {
        to: WordAddress,
        call: Box<Invocation>,
    },
    Call {
        to: WordAddress,
        callee: FunctionId,
        arguments: Box<[WordAddress]>,
    },
    /// The start of a loop or a section, where compiled code may take over.
    Loop {
        position: u32,
        is_compiled: Cell<bool>,
    },
    Jump(Target),
    Branch {
        condition: WordAddress,
        targets: [Target; 2],
    },
    BranchOnValue {
        value: WordAddress,
        targets: [Target; 2],
    },
    BranchOnComparison {
        relation: Relation,
        left: WordAddress,
        right: WordAddress,
        targets: [Target; 2],
    },
    Return(WordAddress),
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
