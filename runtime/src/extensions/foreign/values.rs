//! Converts scalars between jitawk's values and the API's, on their way to a library and back.

use std::ffi::c_int;

use super::abi;
use super::abi::{CValue, Payload, Scalar};
use super::texts::LentTexts;
use crate::extensions::foreign;
use crate::state::variables::Variables;
use crate::value::{Scratch, TextKind, Unpacked, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

pub fn needs_gmp() -> Stop {
    fatal!("an extension needs a number of GMP or MPFR, but jitawk can pass it only doubles")
}

#[derive(Default)]
pub struct Values {
    pub texts: LentTexts,
    /// The values that libraries have made beforehand, for reuse (value cookies). A handle is 1 more than an index.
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

/// The scalar that a library has made.
pub fn scalar_of(rt: &mut Runtime, value: &CValue) -> Result<Value> {
    let scalar = match value.take_scalar() {
        Some(Scalar::Undefined) => Some(Value::UNSET),
        Some(Scalar::Big) => return Err(needs_gmp()),
        // Values are NaN-boxed, so a NaN with other bits than the standard ones could be taken for a pointer.
        Some(Scalar::Number(number)) if number.is_nan() => Some(Value::new(f64::NAN.copysign(number))),
        Some(Scalar::Number(number)) => Some(Value::new(number)),
        Some(Scalar::Bool(truth)) => Some(Value::new(Val::boolean(truth))),
        Some(Scalar::Text(text)) => Some(text),
        Some(Scalar::Prepared(handle)) => foreign::libraries(rt).values.prepared.get(handle.wrapping_sub(1)).cloned(),
        Some(Scalar::Variable(handle)) => {
            rt.vars.variable(handle.wrapping_sub(1)).and_then(Value::scalar).map(Value::new)
        }
        None => None,
    };
    scalar.ok_or_else(|| fatal!("an extension has given something else where a scalar is needed"))
}

/// [`scalar_of`] within a call of the API, where an error is left pending until the library returns.
pub fn take_value(rt: &mut Runtime, value: &CValue) -> Option<Value> {
    scalar_of(rt, value).map_err(|stop| foreign::libraries(rt).link.fail(stop)).ok()
}

fn tag_of(vars: &Variables, value: Val) -> c_int {
    match value.unpack() {
        Unpacked::Array(_) => abi::tag::ARRAY,
        Unpacked::Unset | Unpacked::Untyped => abi::tag::UNDEFINED,
        Unpacked::Number(_) | Unpacked::Big => abi::tag::NUMBER,
        Unpacked::Bool(_) => abi::tag::BOOL,
        Unpacked::Text(text) if text.kind() == TextKind::Regex => abi::tag::REGEX,
        Unpacked::Text(_) if value.numeric(&vars.notation).is_some() => abi::tag::STRNUM,
        Unpacked::Text(_) => abi::tag::STRING,
    }
}

/// Writes `held` to `out` as the type that is `wanted`. If it cannot be converted, `out` gets only the tag of its
/// actual type, and the result is `None`. `variable` is the index of the global that holds the value, if one does.
pub fn give_value(
    rt: &mut Runtime,
    held: &Value,
    wanted: c_int,
    out: &mut CValue,
    variable: Option<usize>,
) -> Option<()> {
    let (value, own) = (held.get(), tag_of(&rt.vars, held.get()));
    let given = if wanted == abi::tag::UNDEFINED { own } else { wanted };
    *out = CValue::number(own, 0.0);
    *out = match (given, own) {
        (abi::tag::UNDEFINED, _) => CValue::UNDEFINED,
        (abi::tag::ARRAY, abi::tag::ARRAY) => CValue::handle(given, abi::handle_of(value.as_array()?)),
        (_, abi::tag::ARRAY) | (abi::tag::NUMBER, abi::tag::REGEX) => return None,
        (abi::tag::BOOL, abi::tag::BOOL) => {
            CValue { tag: given, payload: Payload { truth: c_int::from(rt.vars.is_true(value)) } }
        }
        (abi::tag::NUMBER, _) => {
            let number = value.to_number(&rt.vars.notation);
            let digits = |value: Val| rt.vars.to_text(value, &mut Scratch::default()).to_vec();
            if value.as_big().is_some() && number.abs() >= (1u64 << 53) as f64 && digits(value) != digits(number.into())
            {
                foreign::libraries(rt).link.fail(needs_gmp());
            }
            CValue::number(given, number)
        }
        (abi::tag::STRING, _)
        | (abi::tag::STRNUM, abi::tag::STRNUM | abi::tag::NUMBER)
        | (abi::tag::REGEX, abi::tag::REGEX) => {
            let mut scratch = Scratch::default();
            let text = rt.vars.to_text(value, &mut scratch);
            let text = foreign::libraries(rt).values.texts.lend(held, &text, variable);
            CValue { tag: given, payload: Payload { text } }
        }
        _ => return None,
    };
    Some(())
}

/// Writes an argument of the running function to `out`. An untyped argument becomes an array or a scalar, as is
/// `wanted`.
pub fn give_argument(rt: &mut Runtime, position: usize, wanted: c_int, out: &mut CValue) -> Option<()> {
    *out = CValue::UNDEFINED;
    let argument = foreign::libraries(rt).arguments.get_mut(position)?;
    match wanted {
        abi::tag::UNDEFINED => {}
        abi::tag::ARRAY => _ = argument.array(),
        _ => _ = argument.scalar(),
    }
    let argument = argument.clone();
    give_value(rt, &argument, wanted, out, None)
}
