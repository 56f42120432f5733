//! The builtins that lint, the profiler, the debugger and `--timing` add to a program, and the one that records the
//! calls around an error. A run that uses no tool and does not fail calls none of them.

use std::sync::atomic::Ordering;

use jitawk_vocabulary::Special;

use super::elements;
use crate::instance::abi::Any;
use crate::operations::comparison::differ_by_return;
use crate::value::array::Arr;
use crate::value::{Str, Unpacked, Val};
use crate::{Result, Runtime, Stop};

/// What is wrong with a value, for [`lint`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Suspicion {
    Unset,
    NotNumber,
    NotText,
    /// The value is text that is not a number, and so is the other operand.
    BothText,
    EmptySubscript,
    /// The value would equal the other operand, but for a carriage return.
    Return,
}

impl Suspicion {
    const ALL: [Suspicion; 6] = [
        Suspicion::Unset,
        Suspicion::NotNumber,
        Suspicion::NotText,
        Suspicion::BothText,
        Suspicion::EmptySubscript,
        Suspicion::Return,
    ];
}

/// Shows the lint warning with the index `note`, if `LINT` asks for warnings and it has not been shown.
/// `LINT = "invalid"` asks only for the warnings that have `is_invalid`.
fn show_note(rt: &mut Runtime, note: usize, is_invalid: bool) -> Result<()> {
    let setting = rt.vars.special_bytes(Special::Lint);
    if !rt.vars.special(Special::Lint).is_true(&rt.vars.notation)
        || (setting == b"invalid" && !is_invalid)
        || !rt.output.mark_warned(format!("note {note}"))
        || !rt.output.mark_note_shown(note)
    {
        return Ok(());
    }
    rt.output.flush_before_message();
    rt.output.complain(rt.output.source_map.describe_note(note));
    if setting == b"fatal" { Err(Stop::Fatal("lint warnings are fatal".to_owned())) } else { Ok(()) }
}

/// Shows the lint warning `note` if `value` has the suspected fault. `suspicion` is the number of a [`Suspicion`].
pub fn lint(rt: &mut Runtime, note: usize, suspicion: usize, Any(value): Any, other: Option<Val>) -> Result<()> {
    let is_word = |value: Val| value.as_text().is_some() && value.numeric(&rt.vars.notation).is_none();
    let matches_magic = match Suspicion::ALL[suspicion] {
        Suspicion::Unset => {
            matches!(value.unpack(), Unpacked::Unset | Unpacked::Untyped) || value == Str::missing_field().into()
        }
        Suspicion::NotNumber => is_word(value),
        Suspicion::NotText => matches!(value.unpack(), Unpacked::Number(_) | Unpacked::Big),
        Suspicion::EmptySubscript => value.as_text().is_some_and(|text| text.is_empty()),
        Suspicion::Return => other.is_some_and(|other| differ_by_return(value, other)),
        Suspicion::BothText => is_word(value) && other.is_some_and(is_word),
    };
    if matches_magic { show_note(rt, note, Suspicion::ALL[suspicion] == Suspicion::Unset) } else { Ok(()) }
}

/// Shows the lint warning `note` if the element that is about to be deleted does not exist.
pub fn lint_delete(rt: &mut Runtime, note: usize, array: Arr, subscripts: &[Val]) -> Result<()> {
    if elements::contains_of(rt, array, subscripts) { Ok(()) } else { show_note(rt, note, false) }
}

/// Counts for the profile one execution of the code that starts at this offset in the program's text.
pub fn count(rt: &mut Runtime, offset: usize) -> Result<()> {
    let Some(profile) = &rt.tools.profile else { return Ok(()) };
    if profile.is_wanted.load(Ordering::SeqCst) {
        rt.host().answer_signal()?;
    }
    profile.count(offset);
    Ok(())
}

/// Notes for the profile that the function at this position has been called.
pub fn enter(rt: &mut Runtime, function: usize) {
    if let Some(profile) = &rt.tools.profile {
        profile.calls().push(function);
    }
}

/// Notes for the profile that the current function is about to return.
pub fn leave(rt: &mut Runtime) {
    if let Some(profile) = &rt.tools.profile {
        profile.calls().pop();
    }
}

/// Adds the inlined call at the source location `loc` to the backtrace, if machine code is unwinding for an error.
pub fn note_call(rt: &mut Runtime, loc: usize) {
    if rt.is_failing() {
        rt.output.trail.add(loc as u32);
    }
}

/// Lets the debugger stop the program, before a statement or after a call.
pub fn pause(rt: &mut Runtime, follows_call: bool) -> Result<()> {
    rt.host().pause(rt, follows_call)
}

/// Publishes the current source location for the thread that samples it under `--timing`.
pub fn mark(rt: &mut Runtime, _follows_call: bool) {
    if let Some(marker) = &rt.tools.marker {
        marker.store(rt.output.loc, Ordering::Relaxed);
    }
}
