//! Scalars on their way to a library and back.

use std::ffi::c_int;

use super::abi::{CValue, Payload, Scalar, tag};
use super::texts::LentTexts;
use crate::value::{Scratch, TextKind, Unpacked, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

pub fn needs_gmp() -> Stop {
    fatal!("an extension needs a number of GMP or MPFR, but jitawk can pass it only doubles")
}

#[derive(Default)]
pub struct Values {
    pub texts: LentTexts,
    /// The values that have been made beforehand. A handle is 1 more than a position.
    prepared: Vec<Value>,
    free: Vec<usize>,
}

impl Values {
    pub fn prepare(&mut self, value: Value) -> usize {
        let position = self.free.pop().unwrap_or(self.prepared.len());
        self.prepared.resize(self.prepared.len().max(position + 1), Value::UNSET);
        self.prepared[position] = value;
        position + 1
    }

    pub fn release(&mut self, handle: usize) -> Option<()> {
        *self.prepared.get_mut(handle.checked_sub(1)?)? = Value::UNSET;
        self.free.push(handle - 1);
        Some(())
    }
}

impl Runtime {
    /// The scalar that a library has made.
    pub(super) fn scalar_of(&mut self, value: &CValue) -> Result<Value> {
        let scalar = match value.take_scalar() {
            Some(Scalar::Undefined) => Some(Value::UNSET),
            Some(Scalar::Big) => return Err(needs_gmp()),
            // The bits of any other NaN could be taken for those of a pointer.
            Some(Scalar::Number(number)) if number.is_nan() => Some(Value::new(f64::NAN.copysign(number))),
            Some(Scalar::Number(number)) => Some(Value::new(number)),
            Some(Scalar::Bool(truth)) => Some(Value::new(Val::boolean(truth))),
            Some(Scalar::Text(text)) => Some(text),
            Some(Scalar::Prepared(handle)) => self.libraries().values.prepared.get(handle.wrapping_sub(1)).cloned(),
            Some(Scalar::Variable(handle)) => {
                self.variable(handle.wrapping_sub(1)).and_then(Value::scalar).map(Value::new)
            }
            None => None,
        };
        scalar.ok_or_else(|| fatal!("an extension has given something else where a scalar is needed"))
    }

    /// [`Runtime::scalar_of`] within a call of the API, where a failure must wait.
    pub(super) fn take_value(&mut self, value: &CValue) -> Option<Value> {
        self.scalar_of(value).map_err(|stop| self.libraries().link.fail(stop)).ok()
    }

    fn tag_of(&self, value: Val) -> c_int {
        match value.unpack() {
            Unpacked::Array(_) => tag::ARRAY,
            Unpacked::Unset | Unpacked::Untyped => tag::UNDEFINED,
            Unpacked::Number(_) | Unpacked::Big => tag::NUMBER,
            Unpacked::Bool(_) => tag::BOOL,
            Unpacked::Text(text) if text.kind() == TextKind::Regex => tag::REGEX,
            Unpacked::Text(_) if value.numeric(&self.notation).is_some() => tag::STRNUM,
            Unpacked::Text(_) => tag::STRING,
        }
    }

    /// Writes `value` to `out` as the type that is `wanted`. If it cannot be that, `out` only gets its own type.
    /// `variable` is the position of the variable that holds the value, if one does.
    pub(super) fn give_value(
        &mut self,
        held: &Value,
        wanted: c_int,
        out: &mut CValue,
        variable: Option<usize>,
    ) -> Option<()> {
        let (value, own) = (held.get(), self.tag_of(held.get()));
        let given = if wanted == tag::UNDEFINED { own } else { wanted };
        *out = CValue::number(own, 0.0);
        *out = match (given, own) {
            (tag::UNDEFINED, _) => CValue::UNDEFINED,
            (tag::ARRAY, tag::ARRAY) => CValue::handle(given, super::arrays::handle_of(value.as_array()?)),
            (_, tag::ARRAY) | (tag::NUMBER, tag::REGEX) => return None,
            (tag::BOOL, tag::BOOL) => {
                CValue { tag: given, payload: Payload { truth: c_int::from(self.is_true(value)) } }
            }
            (tag::NUMBER, _) => {
                let number = value.to_number(&self.notation);
                let digits = |value: Val| self.to_text(value, &mut Scratch::default()).to_vec();
                if value.as_big().is_some()
                    && number.abs() >= (1u64 << 53) as f64
                    && digits(value) != digits(number.into())
                {
                    self.libraries().link.fail(needs_gmp());
                }
                CValue::number(given, number)
            }
            (tag::STRING, _) | (tag::STRNUM, tag::STRNUM | tag::NUMBER) | (tag::REGEX, tag::REGEX) => {
                let mut scratch = Scratch::default();
                let text = self.to_text(value, &mut scratch);
                let text = self.libraries().values.texts.lend(held, &text, variable);
                CValue { tag: given, payload: Payload { text } }
            }
            _ => return None,
        };
        Some(())
    }

    /// An argument that is not anything yet becomes what is wanted.
    pub(super) fn give_argument(&mut self, position: usize, wanted: c_int, out: &mut CValue) -> Option<()> {
        *out = CValue::UNDEFINED;
        let argument = self.libraries().arguments.get_mut(position)?;
        match wanted {
            tag::UNDEFINED => {}
            tag::ARRAY => _ = argument.array(),
            _ => _ = argument.scalar(),
        }
        let argument = argument.clone();
        self.give_value(&argument, wanted, out, None)
    }
}
