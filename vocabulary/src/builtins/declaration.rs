//! What is known of a builtin without running it.

use super::effects::Effects;
use super::signature::Signature;
use crate::Kinds;

/// When a program can call a builtin by name.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Availability {
    /// Never: the compiler uses it for an operator or a statement.
    Internal,
    Posix,
    /// Unless `--traditional` or `--posix` is given.
    Gawk,
    /// Once this extension is loaded.
    Extension(&'static str),
}

/// All that the parser, the passes and the tiers know of one builtin.
pub struct Declaration {
    pub name: &'static str,
    pub availability: Availability,
    pub signature: Signature,
    /// What a result that is a value may be.
    pub kinds: Kinds,
    pub effects: Effects,
}
