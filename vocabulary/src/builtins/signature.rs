//! What a builtin takes and returns.

use serde::{Deserialize, Serialize};

/// What a word passed to or from a builtin holds.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Type {
    Nothing,
    /// The calling instruction's own scratch space, which is no operand in the IR.
    Scratch,
    Scalar,
    Text,
    /// The only type that travels in a floating-point register.
    Number,
    Bool,
    /// A small count or code that the compiler supplies.
    Count,
    Array,
    Slot,
    Stream,
    Regex,
    Format,
    /// A scalar, where `/re/` means the regex itself and not `$0 ~ /re/`.
    Pattern,
    /// A scalar, an array, or something that is neither yet.
    Any,
    /// All remaining operands, each a scalar.
    Scalars,
    /// All remaining operands, each as for a user function.
    Arguments,
}

/// What a builtin takes in one position, after the runtime.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub of: Type,
    /// Whether the argument may be left out.
    pub optional: bool,
}
impl Parameter {
    /// Whether it takes any number of arguments, as one slice.
    pub fn is_list(self) -> bool {
        matches!(self.of, Type::Scalars | Type::Arguments)
    }
}

/// The parameters and the result of a builtin.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub parameters: &'static [Parameter],
    pub result: Type,
    /// Whether it can stop the program, with an error or as `exit` does.
    pub can_fail: bool,
}

impl Signature {
    /// `==`, in a form that can be checked at compile time.
    pub const fn is_same_as(&self, other: &Signature) -> bool {
        let mut is_same = self.parameters.len() == other.parameters.len()
            && self.result as u8 == other.result as u8
            && self.can_fail == other.can_fail;
        let mut position = 0;
        while is_same && position < self.parameters.len() {
            let (own, others) = (self.parameters[position], other.parameters[position]);
            is_same = own.of as u8 == others.of as u8 && own.optional == others.optional;
            position += 1;
        }
        is_same
    }
}
