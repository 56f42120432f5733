//! Checks at run time that the runtime makes no assignment which type inference has ruled out.
//!
//! Machine code omits the tag test for a variable that inference has found to be always a number. That is sound only if
//! inference has seen every assignment, but the runtime can cause assignments that no instruction names, in three ways:
//! it can call a function by name, assign a command-line operand such as `x=5`, and reach a global by name, as in
//! `SYMTAB[name] = "text"`. The compiler works out which of the three a program can cause. The runtime checks here
//! before it does any of them, so a mistake in the analysis ends the run with a message and cannot corrupt memory.

use crate::value::Kinds;
use crate::{Result, fatal};

/// What the compiler has ruled out. The default rules out nothing, which is right until the program starts.
#[derive(Default)]
pub struct Assumptions {
    /// No function is called by its name, either indirectly or to sort.
    pub no_calls_by_name: bool,
    /// No global is reached by its name, as `SYMTAB`, `readall` and extensions do.
    pub no_globals_by_name: bool,
    /// For each global, the kinds of value that an operand may assign to it. `None` allows any.
    pub operand_kinds: Option<Vec<Kinds>>,
}

#[cold]
fn violation(what: &str) -> Result<()> {
    Err(fatal!("internal error: {what}, which the compiler had ruled out; --no-passes avoids this"))
}

impl Assumptions {
    /// Must be called before the runtime calls an AWK function.
    #[inline]
    pub fn check_call_by_name(&self) -> Result<()> {
        if self.no_calls_by_name { violation("a function is called by its name") } else { Ok(()) }
    }

    /// Must be called before the runtime lets anything reach the globals by their names.
    #[inline]
    pub fn check_global_by_name(&self) -> Result<()> {
        if self.no_globals_by_name { violation("a variable is reached by its name") } else { Ok(()) }
    }

    /// Must be called before a command-line operand assigns a value of this `kind` to a `global`.
    /// If globals can be reached by name, inference lets each hold anything, so there is nothing to check.
    pub fn check_operand(&self, global: usize, kind: Kinds) -> Result<()> {
        match &self.operand_kinds {
            Some(allowed) if self.no_globals_by_name && !kind.within(allowed[global]) => {
                violation("an operand assigns a variable")
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_ruled_out_is_refused() {
        let strict =
            Assumptions { no_calls_by_name: true, no_globals_by_name: true, operand_kinds: Some(vec![Kinds::NUMBER]) };
        assert!(strict.check_call_by_name().is_err() && strict.check_global_by_name().is_err());
        assert!(strict.check_operand(0, Kinds::STRNUM).is_err() && strict.check_operand(0, Kinds::NUMBER).is_ok());
        let lax = Assumptions::default();
        assert!(
            lax.check_call_by_name().and(lax.check_global_by_name()).and(lax.check_operand(0, Kinds::STRNUM)).is_ok()
        );
    }
}
