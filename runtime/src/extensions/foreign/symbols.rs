//! Implements the API's functions on globals, and its registration of functions. A library may make globals of its own,
//! which the program then cannot name.

use std::ffi::c_int;

use jitawk_vocabulary::Special;

use super::abi::{CValue, Function};
use super::{abi, arrays, symbols, values};
use crate::Runtime;
use crate::extensions::foreign;
use crate::operations::field_count;
use crate::state::variables::operands::split_assignment;
use crate::value::array::Array;
use crate::value::{Kinds, Val, Value};

/// The qualified name as the program would write it, or `None` if it is not a valid name.
pub fn full_name(namespace: &[u8], name: &[u8]) -> Option<Vec<u8>> {
    let full = if matches!(namespace, b"" | b"awk") { name.to_vec() } else { [namespace, b"::", name].concat() };
    split_assignment(&[&full[..], b"="].concat()).is_some_and(|(_, rest)| rest.is_empty()).then_some(full)
}

/// A temporary array with the current value of each variable in `SYMTAB`, whose own elements hold only indexes.
fn copy_of_symbol_table(rt: &mut Runtime) -> Value {
    field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
    let mut copy = Array::default();
    for (name, position) in rt.vars.elements(rt.vars.special(Special::Symtab)).into_iter().flat_map(Array::iter) {
        let value = rt.vars.value_of_variable(position.to_number(&rt.vars.notation) as usize);
        copy.set(&name, Value::new(value.unwrap_or(Val::UNSET)));
    }
    let copy = Value::from(copy);
    foreign::libraries(rt).arrays.lend(copy.clone());
    copy
}

/// Writes the global at `position` to `out`, as the type that is `wanted`. A scalar cookie is 1 more than the position.
pub fn give_variable(rt: &mut Runtime, position: usize, wanted: c_int, out: &mut CValue) -> Option<()> {
    *out = CValue::UNDEFINED;
    let value = match Special::at(position) {
        Some(Special::Symtab) => copy_of_symbol_table(rt),
        Some(Special::Nf) => {
            field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
            rt.vars.globals[position].clone()
        }
        _ => rt.vars.variable(position)?.clone(),
    };
    match value.get().kind() {
        Kinds::UNTYPED if wanted != abi::tag::UNDEFINED => None,
        kind if wanted == abi::tag::SCALAR && kind != Kinds::ARRAY => {
            *out = CValue::handle(wanted, position + 1);
            Some(())
        }
        _ => values::give_value(rt, &value, wanted, out, Some(position)),
    }
}

pub fn look_up(rt: &mut Runtime, name: &[u8], wanted: c_int, out: &mut CValue) -> Option<()> {
    *out = CValue::UNDEFINED;
    let position = rt.vars.position_of(name)?;
    give_variable(rt, position, wanted, out)
}

/// Assigns `value` to the global at `position`. A library may not change a special variable, and may store an array
/// only in a variable that is still untyped.
pub fn update_variable(rt: &mut Runtime, position: usize, value: &mut CValue) -> Option<()> {
    let old = rt.vars.variable(position).filter(|_| Special::at(position).is_none())?.clone();
    let new = match value.as_array() {
        Some(handle) if old.get().array_object().is_some() => {
            value.payload.handle = arrays::become_array(rt, old, handle)?;
            return Some(());
        }
        Some(handle) if old.get() == Val::UNTYPED => foreign::libraries(rt).arrays.install(handle)?,
        Some(_) => return None,
        None => {
            rt.vars.variable(position)?.scalar()?;
            values::take_value(rt, value)?
        }
    };
    *rt.vars.variable(position)? = new;
    Some(())
}

pub fn update(rt: &mut Runtime, name: &[u8], value: &mut CValue) -> Option<()> {
    if rt.vars.symbols.function(name).is_some() || foreign::libraries(rt).functions.contains_key(name) {
        return None;
    }
    let position = rt.vars.declare(name);
    update_variable(rt, position, value)
}

pub fn add_function(rt: &mut Runtime, namespace: &[u8], function: &mut Function) -> Option<()> {
    let name = symbols::full_name(namespace, function.name.bytes())?;
    let is_taken = rt.vars.symbols.function(&name).or(rt.vars.symbols.global(&name)).is_some();
    if is_taken || foreign::libraries(rt).functions.try_insert(name.clone(), function).is_err() {
        return None;
    }
    if let Some(functions) = rt.vars.global_elements_mut(Special::Functab) {
        functions.set_named(&name, Value::string(&name));
    }
    let identifiers = Value::new(rt.vars.procinfo("identifiers")?);
    identifiers.get().as_array()?.edit(&mut rt.vars.arrays).set_named(&name, Value::string("extension"));
    Some(())
}
