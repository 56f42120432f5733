//! Defines a builtin's declaration, which is all that the compiler knows of a builtin without running it.

use super::effects::Effects;
use super::signature::Signature;
use crate::Kinds;

/// When a program can call a builtin by name.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Availability {
    /// Never: only the compiler emits calls of the builtin, as for an operator or a statement.
    Internal,
    Posix,
    /// Unless `--traditional` or `--posix` is given.
    Gawk,
    /// Unless `--traditional` or `--posix` is given, or the program has a function of the same name. jitawk has added
    /// the builtin since its first release, so the name is not reserved, and is not in `FUNCTAB`.
    Added,
    /// Once the extension with this name is loaded.
    Extension(&'static str),
}

/// All that the parser, the passes and the tiers know of one builtin.
pub struct Declaration {
    pub name: &'static str,
    pub availability: Availability,
    pub signature: Signature,
    /// The kinds that the result may have. The set is empty if the result is no AWK value, as a slot or a flag is not.
    pub kinds: Kinds,
    pub effects: Effects,
}
