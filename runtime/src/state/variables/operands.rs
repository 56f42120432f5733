//! Classifies the operands in `ARGV`, each of which is a file or an assignment, and checks them under `--sandbox`.

use jitawk_vocabulary::Special;

use super::Variables;
use crate::error::show;
use crate::value::array::Key;
use crate::value::{Kinds, Scratch, TextKind};
use crate::{Result, fatal};

/// The name and the value of an argument of the form `name=value`.
pub fn split_assignment(argument: &[u8]) -> Option<(&str, &[u8])> {
    let equals = argument.iter().position(|&byte| byte == b'=')?;
    let name = str::from_utf8(&argument[..equals]).ok()?;
    let is_word = |word: &str| {
        word.starts_with(|first: char| !first.is_ascii_digit())
            && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    name.splitn(2, "::").all(is_word).then_some((name, &argument[equals + 1..]))
}

/// Whether an operand is neither empty nor an assignment.
pub fn names_file(operand: &[u8]) -> bool {
    !operand.is_empty() && split_assignment(operand).is_none()
}

impl Variables {
    /// The kind of text that `FILENAME` has for the operand at `position`.
    pub fn kind_of_operand(&self, position: usize) -> TextKind {
        let operand = self.elements(self.special(Special::Argv)).and_then(|all| all.get(&Key::index(position)));
        if operand.is_some_and(|operand| operand.kind() == Kinds::STRNUM) { TextKind::Strnum } else { TextKind::String }
    }

    pub fn check_file_allowed(&self, name: &[u8]) -> Result<()> {
        if self.options.sandbox && !self.options.operands.iter().any(|given| given == name) {
            return Err(fatal!("--sandbox allows no file to be added to ARGV, so `{}` cannot be read", show(name)));
        }
        Ok(())
    }

    /// Under `--sandbox`, fails if the program has added a file to `ARGV`.
    pub fn check_operands(&self) -> Result<()> {
        let Some(operands) = self.elements(self.special(Special::Argv)).filter(|_| self.options.sandbox) else {
            return Ok(());
        };
        let operands = operands.iter().filter(|(key, _)| key.as_index() > Some(0));
        let names = operands.map(|(_, name)| self.to_text(name, &mut Scratch::default()).to_vec());
        names.filter(|name| names_file(name)).try_for_each(|name| self.check_file_allowed(&name))
    }
}
