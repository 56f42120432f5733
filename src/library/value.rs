//! Defines the library's [`Value`]: an owned copy of an AWK value, which is independent of any run.

use std::borrow::Cow;
use std::collections::BTreeMap;

use jitawk_runtime::state::variables::Variables;
use jitawk_runtime::text::format::NumberFormat;
use jitawk_runtime::value as native;
use jitawk_runtime::value::number::Notation;
use jitawk_runtime::value::{Buffer, Kinds, Scratch, Val, number};

/// The limit on the nesting of arrays. Copying and dropping recurse on the caller's stack, which may be small.
const DEEPEST_ARRAY: usize = 100;

/// A value of an AWK program. As in AWK, a scalar can be read both as a number and as text. The default is unset.
///
/// ```
/// use jitawk::Value;
///
/// assert_eq!(Value::from(0.1 + 0.2).text(), "0.3");
/// assert_eq!(Value::from("12 kg").number(), 12.0);
/// assert!(Value::default().is_unset());
/// ```
#[derive(Clone, Default, Debug)]
pub struct Value {
    form: Form,
    number: f64,
    bytes: Vec<u8>,
    elements: BTreeMap<Vec<u8>, Value>,
}

#[derive(Clone, Copy, Default, PartialEq, Debug)]
enum Form {
    #[default]
    Unset,
    Number,
    /// Input that looks like a number.
    NumericText,
    Text,
    Array,
}

impl Value {
    /// The value as AWK's arithmetic would see it, rounded to the nearest double. An array gives 0.
    pub fn number(&self) -> f64 {
        self.number
    }

    /// The value as AWK's concatenation would see it, so a number from a run is formatted by that run's `CONVFMT`. An
    /// array gives no bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// [`Value::bytes`], with U+FFFD for what is not UTF-8.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.bytes)
    }

    /// Whether the value is that of a variable that has never been assigned.
    pub fn is_unset(&self) -> bool {
        self.form == Form::Unset
    }

    /// Whether the value is a number, or text from a run's input that looks like a number.
    pub fn is_numeric(&self) -> bool {
        matches!(self.form, Form::Number | Form::NumericText)
    }

    /// Whether the value is an array, even an empty one.
    pub fn is_array(&self) -> bool {
        self.form == Form::Array
    }

    /// One element of an array.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<&Value> {
        self.elements.get(key.as_ref())
    }

    /// The keys and elements of an array, in the order of the keys' bytes. A scalar has none.
    pub fn elements(&self) -> impl ExactSizeIterator<Item = (&[u8], &Value)> {
        self.elements.iter().map(|(key, value)| (key.as_slice(), value))
    }

    /// Copies a value out of a run. Returns `None` for arrays that nest too deeply.
    pub(super) fn of(vars: &Variables, value: Val) -> Option<Value> {
        Value::within(vars, value, DEEPEST_ARRAY)
    }

    fn within(vars: &Variables, value: Val, depth: usize) -> Option<Value> {
        let Some(array) = vars.elements(value) else { return Some(Value::of_scalar(vars, value)) };
        let depth = depth.checked_sub(1)?;
        let (mut elements, mut text) = (BTreeMap::new(), Buffer::default());
        for (key, element) in array.iter() {
            text.clear();
            key.write(&mut text);
            elements.insert(text.to_vec(), Value::within(vars, element, depth)?);
        }
        Some(Value { form: Form::Array, elements, ..Value::default() })
    }

    pub(super) fn of_scalar(vars: &Variables, value: Val) -> Value {
        let form = match value.as_text() {
            Some(_) if value.numeric(&vars.notation).is_some() => Form::NumericText,
            Some(_) => Form::Text,
            None if value.kind().meets(Kinds::NUMBER | Kinds::BOOL) => Form::Number,
            None => return Value::default(),
        };
        let bytes = vars.to_text(value, &mut Scratch::default()).to_vec();
        Value { form, number: value.to_number(&vars.notation), bytes, ..Value::default() }
    }

    /// Converts to the runtime's representation. Returns `None` for an array.
    pub(super) fn to_scalar(&self) -> Option<native::Value> {
        match self.form {
            Form::Unset => Some(native::Value::UNSET),
            // Values are NaN-boxed, so a NaN with any other payload could be mistaken for a tagged value.
            Form::Number if self.number.is_nan() => Some(native::Value::new(f64::NAN.copysign(self.number))),
            Form::Number => Some(native::Value::new(self.number)),
            Form::NumericText => Some(native::Value::strnum(&self.bytes)),
            Form::Text => Some(native::Value::string(&self.bytes)),
            Form::Array => None,
        }
    }

    /// Like [`Value::to_scalar`], but text may count as a number, as input does.
    pub(super) fn to_input(&self) -> Option<native::Value> {
        match self.form {
            Form::Text => Some(native::Value::strnum(&self.bytes)),
            _ => self.to_scalar(),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Value {
        let mut text = Buffer::default();
        NumberFormat::default().write(&mut text, number, &Notation::default());
        Value { form: Form::Number, number, bytes: text.to_vec(), ..Value::default() }
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Value {
        f64::from(number).into()
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Value {
        let (number, _) = number::parse(Buffer::from(&bytes[..]).padded(), &Notation::default());
        Value { form: Form::Text, number, bytes, ..Value::default() }
    }
}

impl From<&[u8]> for Value {
    fn from(bytes: &[u8]) -> Value {
        bytes.to_vec().into()
    }
}

impl From<String> for Value {
    fn from(text: String) -> Value {
        text.into_bytes().into()
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        text.as_bytes().into()
    }
}
