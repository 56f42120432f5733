//! Steps are the decoded form of the IR, which the interpreter runs. One step does the work of several instructions;
//! [`decode`](super::decode) has an example.
//!
//! An operand is the address of its word, so no step is needed to load a constant, or a variable that is sure to hold a
//! scalar. An *arithmetic* operand may be any scalar, so no step is needed to convert it either.

use std::cell::Cell;

use jitawk_ir::{BlockId, FunctionId};
use jitawk_runtime::text::Relation;

use super::address::{Invocation, WordAddress};

/// The index of the step to jump to. While a function is being decoded, it is the index of a basic block instead.
pub type Target = u32;

/// An operation on two scalars that gives a number.
#[derive(Clone, Copy)]
pub struct Calculation {
    pub to: WordAddress,
    pub left: WordAddress,
    pub right: WordAddress,
}

/// A variable or an element whose contents must be checked, because it may be an array where a scalar is needed, or the
/// reverse.
#[derive(Clone, Copy)]
pub struct Checked {
    /// A word that holds the address of the variable or element.
    pub slot: WordAddress,
    /// A word that holds the name for the error message.
    pub name: WordAddress,
}

/// One operation of the interpreter. In arithmetic, `owns` means that the result goes straight to a variable, whose old
/// value must be released.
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
    /// Converts to text. This step, `Compiled` and `Element` each have an inline fast path, and make their `call` only
    /// when that path does not apply.
    ToText {
        to: WordAddress,
        from: WordAddress,
        call: Box<Invocation>,
    },
    /// Gives the compiled regex or format for a text. The instruction's scratch space is an inline cache: if the word
    /// at `source` equals the operand, the cached result is used.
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
    /// The header of a loop or of a section, where machine code may be entered (on-stack replacement).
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
    /// Unreachable: the step before always stops the call, as `exit` does.
    Never,
}

const _: () = assert!(size_of::<Step>() <= 32);

impl Step {
    /// The jump targets of the step. For a branch, the target for true comes first.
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
