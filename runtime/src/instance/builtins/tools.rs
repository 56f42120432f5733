//! What the tools add to a program, and what a failure adds to its message. Otherwise none of this is called.

use std::sync::atomic::Ordering;

use super::abi::Any;
use crate::instance::variables::Special;
use crate::instance::warnings::Topic;
use crate::value::array::Arr;
use crate::value::{Str, TextKind, Unpacked, Val};
use crate::{Result, Runtime, Stop};

/// What is wrong with a value, for [`lint`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Suspicion {
    Unset,
    NotNumber,
    NotText,
    /// It is text that is no number, and so is the other operand.
    BothText,
    EmptySubscript,
    /// It would equal the other operand, but for a carriage return.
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

/// Shows the program's note at this position, if `LINT` asks for warnings and it has not been shown.
/// `LINT = "invalid"` asks only for those about what `is_invalid`.
fn show_note(rt: &mut Runtime, note: usize, is_invalid: bool) -> Result<()> {
    let setting = rt.special_bytes(Special::Lint);
    if !rt.special(Special::Lint).is_true(&rt.notation)
        || (setting == b"invalid" && !is_invalid)
        || !rt.mark_warned(format!("note {note}"))
        || !rt.pass_note(note)
    {
        return Ok(());
    }
    rt.flush_before_message();
    rt.complain(rt.host().describe_note(note));
    if setting == b"fatal" { Err(Stop::Fatal("lint warnings are fatal".to_owned())) } else { Ok(()) }
}

/// What is said of a [`Suspicion::Return`].
pub const TRAILING_RETURN: &str = "a comparison fails only because the input's lines end in CRLF; give -v RS='\\r?\\n', or --csv or --header for a table";

/// Whether one of the two is input that would equal the other, but for a carriage return at its end.
fn differ_by_return(left: Val, right: Val) -> bool {
    let is_longer =
        |input: Str, other: Str| input.kind() == TextKind::Strnum && input.strip_suffix(b"\r") == Some(&other);
    left.as_text().zip(right.as_text()).is_some_and(|(left, right)| is_longer(left, right) || is_longer(right, left))
}

impl Runtime {
    /// Sees to it that nothing with the words of the program's note is shown later. Returns whether they are new.
    pub fn pass_note(&mut self, note: usize) -> bool {
        let text = self.host().describe_note(note);
        self.mark_warned(text.lines().next().unwrap_or_default().to_owned())
    }

    /// Follows an interpreted test for equality, which is enough to tell a terminal of CRLF and costs machine code nothing.
    #[inline]
    pub fn check_equality(&mut self, left: Val, right: Val) {
        if self.options.advises && differ_by_return(left, right) && !self.parallel.is_worker() {
            self.options.advises = false;
            self.warn_of_data(Topic::Other(TRAILING_RETURN.to_owned()), TRAILING_RETURN);
        }
    }

    /// Gives a warning, once, if `LINT` asks for those about what is only doubtful.
    pub(crate) fn lint(&mut self, message: impl FnOnce() -> String) -> Result<()> {
        let setting = self.special(Special::Lint).is_true(&self.notation).then(|| self.special_bytes(Special::Lint));
        let Some(setting) = setting.filter(|setting| setting != b"invalid") else { return Ok(()) };
        self.warn_once(message());
        if setting == b"fatal" { Err(Stop::Fatal("lint warnings are fatal".to_owned())) } else { Ok(()) }
    }
}

/// `suspicion` is the number of a [`Suspicion`].
pub fn lint(rt: &mut Runtime, note: usize, suspicion: usize, Any(value): Any, other: Option<Val>) -> Result<()> {
    let is_word = |value: Val| value.as_text().is_some() && value.numeric(&rt.notation).is_none();
    let is_borne_out = match Suspicion::ALL[suspicion] {
        Suspicion::Unset => {
            matches!(value.unpack(), Unpacked::Unset | Unpacked::Untyped) || value == Str::missing_field().into()
        }
        Suspicion::NotNumber => is_word(value),
        Suspicion::NotText => matches!(value.unpack(), Unpacked::Number(_) | Unpacked::Big),
        Suspicion::EmptySubscript => value.as_text().is_some_and(|text| text.is_empty()),
        Suspicion::Return => other.is_some_and(|other| differ_by_return(value, other)),
        Suspicion::BothText => is_word(value) && other.is_some_and(is_word),
    };
    if is_borne_out { show_note(rt, note, Suspicion::ALL[suspicion] == Suspicion::Unset) } else { Ok(()) }
}

/// Comes before a `delete` of an element.
pub fn lint_delete(rt: &mut Runtime, note: usize, array: Arr, subscripts: &[Val]) -> Result<()> {
    if super::elements::contains_of(rt, array, subscripts) { Ok(()) } else { show_note(rt, note, false) }
}

/// Counts a run of what starts at this offset in the program's text.
pub fn count(rt: &mut Runtime, offset: usize) -> Result<()> {
    let Some(profile) = &rt.profile else { return Ok(()) };
    if profile.is_wanted.load(Ordering::SeqCst) {
        rt.host().answer_signal()?;
    }
    profile.count(offset);
    Ok(())
}

/// Notes for the profile that the function at this position has been called.
pub fn enter(rt: &mut Runtime, function: usize) {
    if let Some(profile) = &rt.profile {
        profile.calls().push(function);
    }
}

/// Comes before each `return`.
pub fn leave(rt: &mut Runtime) {
    if let Some(profile) = &rt.profile {
        profile.calls().pop();
    }
}

/// Machine code is leaving because of what has happened within the call at `spot`.
pub fn note_call(rt: &mut Runtime, spot: usize) {
    if rt.is_failing() {
        rt.trail.add(spot as u32);
    }
}

/// Lets the debugger stop the program, before a statement or after a call.
pub fn pause(rt: &mut Runtime, follows_call: bool) -> Result<()> {
    rt.host().pause(rt, follows_call)
}

/// Shows whoever takes samples where the program is.
pub fn mark(rt: &mut Runtime, _follows_call: bool) {
    if let Some(marker) = &rt.marker {
        marker.store(rt.spot, Ordering::Relaxed);
    }
}
