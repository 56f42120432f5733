//! The globals, as a library sees them. It may make its own, which the program then cannot name.

use std::ffi::c_int;

use hashbrown::HashMap;

use super::abi::{CValue, tag};
use crate::Runtime;
use crate::instance::streams::split_assignment;
use crate::instance::variables::Special;
use crate::value::array::Array;
use crate::value::{Kinds, Val, Value};

/// The globals that the program does not mention. Their positions follow those of its own.
#[derive(Default)]
pub struct Variables {
    positions: HashMap<Vec<u8>, usize>,
    values: Vec<Value>,
}

/// The name as the program would write it, if it is one.
pub fn full_name(namespace: &[u8], name: &[u8]) -> Option<Vec<u8>> {
    let full = if matches!(namespace, b"" | b"awk") { name.to_vec() } else { [namespace, b"::", name].concat() };
    split_assignment(&[&full[..], b"="].concat()).is_some_and(|(_, rest)| rest.is_empty()).then_some(full)
}

impl Runtime {
    fn position_of(&mut self, name: &[u8]) -> Option<usize> {
        self.symbols.global(name).or_else(|| self.libraries().variables.positions.get(name).copied())
    }

    /// The global at a position, which may be one that only a library has made.
    pub(crate) fn variable(&mut self, position: usize) -> Option<&mut Value> {
        match position.checked_sub(self.symbols.globals.len()) {
            Some(further) => self.extensions.libraries.as_mut()?.variables.values.get_mut(further),
            None => Some(&mut self.globals[position]),
        }
    }

    /// [`Runtime::variable`], for reading.
    pub(crate) fn value_of_variable(&self, position: usize) -> Option<Val<'_>> {
        match position.checked_sub(self.symbols.globals.len()) {
            Some(further) => self.extensions.libraries.as_ref()?.variables.values.get(further).map(Value::get),
            None => Some(self.globals[position].get()),
        }
    }

    /// The position of a global, which is made if it is new.
    fn declare(&mut self, name: &[u8]) -> usize {
        self.position_of(name).unwrap_or_else(|| {
            let position = self.symbols.globals.len() + self.libraries().variables.values.len();
            self.libraries().variables.values.push(Value::new(Val::UNTYPED));
            if let Some(table) = self.global_elements_mut(Special::Symtab) {
                table.set_named(name, Value::new(position));
            }
            *self.libraries().variables.positions.entry(name.to_vec()).or_insert(position)
        })
    }

    /// Keeps what the command line gives to a variable that the program does not mention.
    pub(crate) fn assign_for_libraries(&mut self, name: &str, value: Value) {
        let position = self.declare(name.trim_start_matches("awk::").as_bytes());
        if let Some(variable) = self.variable(position).filter(|variable| variable.get().as_array().is_none()) {
            *variable = value;
        }
    }

    /// The values that `SYMTAB` stands for, as they are now.
    fn copy_of_symbol_table(&mut self) -> Value {
        self.update_field_count();
        let mut copy = Array::default();
        for (name, position) in self.elements(self.special(Special::Symtab)).into_iter().flat_map(Array::iter) {
            let value = self.value_of_variable(position.to_number(&self.notation) as usize);
            copy.set(&name, Value::new(value.unwrap_or(Val::UNSET)));
        }
        let copy = Value::from(copy);
        self.libraries().arrays.lend(copy.clone());
        copy
    }

    pub(super) fn give_variable(&mut self, position: usize, wanted: c_int, out: &mut CValue) -> Option<()> {
        *out = CValue::UNDEFINED;
        let value = match Special::at(position) {
            Some(Special::Symtab) => self.copy_of_symbol_table(),
            Some(Special::Nf) => {
                self.update_field_count();
                self.globals[position].clone()
            }
            _ => self.variable(position)?.clone(),
        };
        match value.get().kind() {
            Kinds::UNTYPED if wanted != tag::UNDEFINED => None,
            kind if wanted == tag::SCALAR && kind != Kinds::ARRAY => {
                *out = CValue::handle(wanted, position + 1);
                Some(())
            }
            _ => self.give_value(&value, wanted, out, Some(position)),
        }
    }

    pub(super) fn look_up(&mut self, name: &[u8], wanted: c_int, out: &mut CValue) -> Option<()> {
        *out = CValue::UNDEFINED;
        let position = self.position_of(name)?;
        self.give_variable(position, wanted, out)
    }

    /// A special variable is not for a library to change, and an array can only take the place of nothing.
    pub(super) fn update_variable(&mut self, position: usize, value: &mut CValue) -> Option<()> {
        let old = self.variable(position).filter(|_| Special::at(position).is_none())?.clone();
        let new = match value.as_array() {
            Some(handle) if old.get().array_object().is_some() => {
                value.payload.handle = self.become_array(old, handle)?;
                return Some(());
            }
            Some(handle) if old.get() == Val::UNTYPED => self.libraries().arrays.install(handle)?,
            Some(_) => return None,
            None => {
                self.variable(position)?.scalar()?;
                self.take_value(value)?
            }
        };
        *self.variable(position)? = new;
        Some(())
    }

    pub(super) fn update(&mut self, name: &[u8], value: &mut CValue) -> Option<()> {
        if self.symbols.function(name).is_some() || self.libraries().functions.contains_key(name) {
            return None;
        }
        let position = self.declare(name);
        self.update_variable(position, value)
    }
}
