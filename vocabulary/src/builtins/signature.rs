//! Defines the types of what a builtin takes and returns. The IR uses the same types for its temporaries.

use serde::{Deserialize, Serialize};

/// What a word passed to or from a builtin holds.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Type {
    Nothing,
    /// The calling instruction's own scratch space, in which a builtin can build its result without allocating. It is
    /// not an operand in the IR.
    Scratch,
    Scalar,
    Text,
    /// The only type that travels in a floating-point register.
    Number,
    Bool,
    /// A small count or code that the compiler supplies.
    Count,
    Array,
    /// The address of a variable or an element.
    Slot,
    Stream,
    /// A compiled regex.
    Regex,
    /// A compiled `printf` format.
    Format,
    /// A scalar, where `/re/` means the regex itself and not `$0 ~ /re/`.
    Pattern,
    /// A scalar, an array, or an untyped value that may become either.
    Any,
    /// All remaining operands, each a scalar.
    Scalars,
    /// All remaining operands, each passed as to a user function, and so possibly an array.
    Arguments,
}

/// One parameter of a builtin. The runtime, which every builtin takes first, is not counted as a parameter.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub of: Type,
    /// Whether the argument may be left out.
    pub optional: bool,
}
impl Parameter {
    /// Whether the parameter takes any number of arguments, as one slice.
    pub fn is_list(self) -> bool {
        matches!(self.of, Type::Scalars | Type::Arguments)
    }
}

/// The parameters and the result of a builtin.
#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub parameters: &'static [Parameter],
    pub result: Type,
    /// Whether the builtin can stop the program, with an error or as `exit` does.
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
