//! The builtins that read and write variables and elements, where the type may be wrong or may have to be settled.
//!
//! A [`Slot`] is a reference to a variable or an element. Each `name` is that of the variable, for the error message,
//! or is empty for an element.

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::instance::abi::Any;
use crate::operations::assignment;
use crate::value::array::Arr;
use crate::value::{Slot, Str, Val};
use crate::{Result, Runtime, Stop, fatal};

#[cold]
fn misused(name: Str, is: &str, used_as: &str) -> Stop {
    let subject = if name.is_empty() { "this element".to_owned() } else { format!("`{}`", show(&name)) };
    fatal!("{subject} is {is}, but is used here as {used_as}")
}

/// Replaces whatever the slot holds.
pub fn assign(_: &mut Runtime, slot: Slot, Any(value): Any) {
    slot.assign_at_once(value);
}

/// Unsets the slot if its text has other references, so that the remaining holder may append to the text in place.
pub fn vacate(_: &mut Runtime, slot: Slot) {
    slot.vacate();
}

/// Stores `value` in an element, or in a variable that may be an array. Fails if the slot holds an array.
#[inline(always)]
pub fn assign_scalar(rt: &mut Runtime, mut slot: Slot, value: Val, name: Str) -> Result<()> {
    as_scalar(rt, slot.reborrow(), name)?;
    slot.assign_element(value);
    Ok(())
}

/// The slot's value, or an error if it is an array. An untyped slot becomes unset.
#[inline]
pub fn as_scalar<'a>(_: &mut Runtime, slot: Slot<'a>, name: Str) -> Result<Val<'a>> {
    slot.scalar().ok_or_else(|| misused(name, "an array", "a scalar"))
}

/// The slot's array, or an error if it is a scalar. An untyped slot becomes an array.
#[inline]
pub fn as_array<'a>(_: &mut Runtime, slot: Slot<'a>, name: Str) -> Result<Arr<'a>> {
    slot.array().ok_or_else(|| misused(name, "a scalar", "an array"))
}

/// The slot's value as an argument, through which the callee may make an untyped slot an array.
pub fn share<'a>(_: &mut Runtime, slot: Slot<'a>) -> Any<'a> {
    Any(slot.share())
}

/// Applies an assignment to a special variable such as `FS`. `special` is the variable's index among the globals.
pub fn special_changed(rt: &mut Runtime, special: usize) -> Result<()> {
    Special::at(special).map_or(Ok(()), |special| {
        assignment::special_changed(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, special)
    })
}

/// Is called after an assignment to an element. If that was a special variable reached through `SYMTAB`, applies it.
pub fn symtab_changed(rt: &mut Runtime) -> Result<()> {
    rt.vars.special_by_name.take().map_or(Ok(()), |special| {
        assignment::special_changed(&mut rt.vars, &mut rt.input, &mut rt.output, &mut rt.caches, special)
    })
}

/// The error for calls that nest deeper than the stack allows. Its source location is that of the last call.
#[cold]
pub fn too_deep(rt: &mut Runtime) -> Stop {
    rt.output.loc = 0;
    fatal!("function calls are nested too deeply")
}

/// Fails with [`too_deep`].
pub fn stack_exhausted(rt: &mut Runtime) -> Result<()> {
    Err(too_deep(rt))
}
