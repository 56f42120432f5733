//! How small values cross threads: as copies.

use jitawk_runtime::value::array::{Array, Arrays, Key};
use jitawk_runtime::value::{Buffer, Str, TextKind, Unpacked, Val, Value};

/// A copy of a value that refers to nothing.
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
    /// Returns `None` for a big number, a pending array, or one that holds arrays.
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

    /// A value of this thread.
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

    /// An array is refilled, not replaced, since other names may refer to it.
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
