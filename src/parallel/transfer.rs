//! Passes small values between threads as deep copies, since a value's memory and reference count belong to one thread.

use jitawk_runtime::value::array::{Array, Arrays, Key};
use jitawk_runtime::value::{Buffer, Str, TextKind, Unpacked, Val, Value};

/// A copy of a value that owns all its data, and so can be sent to another thread.
#[derive(PartialEq)]
pub struct Portable(Copied);

#[derive(PartialEq)]
enum Copied {
    /// The bits, so that a NaN equals itself and 0 differs from -0.
    Number(u64),
    Bool(bool),
    Unset,
    Untyped,
    MissingField,
    Text(TextKind, Box<[u8]>),
    Array(Vec<(Box<[u8]>, Portable)>),
}

impl Portable {
    /// Copies `value`. Returns `None` for a big number, a pending array, or an array that has subarrays.
    pub fn of(value: Val, arrays: &Arrays) -> Option<Portable> {
        let element = |(key, value): (Key, Val)| {
            let mut text = Buffer::default();
            key.write(&mut text);
            Some(((*text).into(), Portable::of_scalar(value)?))
        };
        match value.as_array() {
            Some(array) => {
                Some(Portable(Copied::Array(array.read(arrays).iter().map(element).collect::<Option<_>>()?)))
            }
            None => Portable::of_scalar(value),
        }
    }

    fn of_scalar(value: Val) -> Option<Portable> {
        Some(Portable(match value.unpack() {
            Unpacked::Text(text) if text.is_missing_field() => Copied::MissingField,
            Unpacked::Text(text) => Copied::Text(text.kind(), (*text).into()),
            Unpacked::Number(number) => Copied::Number(number.to_bits()),
            Unpacked::Bool(truth) => Copied::Bool(truth),
            _ if value == Val::UNSET => Copied::Unset,
            _ if value == Val::UNTYPED => Copied::Untyped,
            _ => return None,
        }))
    }

    /// Makes a value of the copy, in the calling thread's memory.
    pub fn to_value(&self) -> Value {
        match &self.0 {
            Copied::Number(bits) => Value::new(f64::from_bits(*bits)),
            Copied::Bool(truth) => Value::new(Val::boolean(*truth)),
            Copied::Unset => Value::UNSET,
            Copied::Untyped => Value::new(Val::UNTYPED),
            Copied::MissingField => Value::new(Str::missing_field()),
            Copied::Text(kind, bytes) => Value::text(bytes, *kind),
            Copied::Array(elements) => Array::named(elements.iter().map(|(key, value)| (key, value.to_value()))).into(),
        }
    }

    /// Stores the copy in `target`. An array is refilled, not replaced, since other names may refer to it.
    pub fn assign_to(&self, target: &mut Value, arrays: &mut Arrays) {
        let Copied::Array(elements) = &self.0 else {
            *target = self.to_value();
            return;
        };
        if let Some(array) = target.array() {
            let array = array.edit(arrays);
            array.clear();
            for (key, value) in elements {
                array.set_named(key, value.to_value());
            }
        }
    }
}
