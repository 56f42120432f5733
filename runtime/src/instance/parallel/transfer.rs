//! How values cross threads: small ones as copies, and look-up tables by being frozen and shared.

use std::mem::ManuallyDrop;

use crate::value::array::{Arr, Array};
use crate::value::number::Notation;
use crate::value::{Buffer, Slot, Str, TextKind, Val, Value};

/// A copy of a value that refers to nothing.
pub struct Portable(Form);

enum Form {
    /// A value that points to no memory, or the static missing field.
    Word(Val),
    Text(TextKind, Box<[u8]>),
    Array(Vec<(Box<[u8]>, Portable)>),
}

impl Portable {
    /// Returns `None` for a pending array, or one that holds arrays.
    pub fn of(value: Val) -> Option<Portable> {
        let element = |(key, value): (crate::value::array::Key, Val)| {
            let mut text = Buffer::default();
            key.write(&mut text);
            Some(((*text).into(), value.array_object().is_none().then(|| Portable::of(value))??))
        };
        Some(Portable(match value.as_text() {
            Some(text) if value != Str::missing_field().into() => Form::Text(text.kind(), (*text).into()),
            _ if value.array_object().is_some() => {
                Form::Array(value.as_array()?.iter().map(element).collect::<Option<_>>()?)
            }
            _ => Form::Word(value),
        }))
    }

    pub fn to_value(&self) -> Value {
        let mut value = Value::new(Val::UNTYPED);
        self.assign_to((&mut value).into());
        value
    }

    /// An array is refilled, not replaced, since other names may refer to it.
    pub fn assign_to(&self, mut slot: Slot) {
        match &self.0 {
            Form::Word(value) => slot.assign(*value),
            Form::Text(kind, bytes) => *slot = Value::text(bytes, *kind),
            Form::Array(elements) => {
                if let Some(mut array) = slot.array() {
                    array.clear();
                    for (key, value) in elements {
                        array.set_named(key, value.to_value());
                    }
                }
            }
        }
    }
}

/// An array whose keys and values are all constants, so that reading it writes nothing.
pub struct Frozen(Arr);

// SAFETY: other threads reach the array only through `Frozen::handle`, whose contract covers them.
unsafe impl Sync for Frozen {}

/// One thread's handle on a frozen array. It shares the storage, and has a reference count of its own.
pub struct FrozenHandle(Box<ManuallyDrop<Array>>);

impl Frozen {
    /// Whether `array` can be frozen, which it cannot if it holds arrays or anything untyped.
    pub fn is_possible(array: Arr) -> bool {
        array.values().all(|value| value.array_object().is_none() && value != Val::UNTYPED)
    }

    /// The array's texts are then freed only with the run's [`Arena`](crate::value::Arena).
    pub fn new(array: Arr, notation: &Notation) -> Frozen {
        array.long_keys().chain(array.values().filter_map(Val::as_text)).for_each(|text| text.immortalise(notation));
        // Each is now marked as indexed, and may lie where a text that has an index once did.
        crate::text::chars::forget_indexes();
        Frozen(array)
    }

    /// # Safety
    /// The array must stay alive and unchanged for as long as the handle is used, and every value
    /// made from the handle must be dropped before it is.
    pub unsafe fn handle(&self) -> FrozenHandle {
        // SAFETY: the copy is never dropped, and is only read, apart from its own count.
        let mut copy = Box::new(ManuallyDrop::new(unsafe { std::ptr::read(&raw const *self.0) }));
        copy.references = 1;
        FrozenHandle(copy)
    }
}

impl FrozenHandle {
    pub fn value(&mut self) -> Value {
        // SAFETY: the box holds an array, and keeps one reference so that it is never freed.
        Value::new(unsafe { Arr::from_address((&raw mut **self.0).expose_provenance() as u64) })
    }
}
