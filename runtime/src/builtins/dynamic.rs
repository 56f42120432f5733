//! Calls a builtin that is chosen at run time, with the conversions that lowering adds to a direct call.

use std::cell::OnceCell;
use std::rc::Rc;

use jitawk_vocabulary::{Builtin, Type};

use super::convert;
use crate::instance::abi;
use crate::instance::abi::Operand;
use crate::instance::runtime::MAX_PARAMETERS;
use crate::value::{Scratch, Val, Value};
use crate::{Result, Runtime, fatal};

/// Checks an argument for a scalar parameter of `function`. An untyped value becomes unset, and an array is an error.
pub fn as_scalar<'a>(function: &str, value: Val<'a>) -> Result<Val<'a>> {
    match Value::new(value).scalar() {
        Some(_) if value.array_object().is_some() || value == Val::UNTYPED => Ok(Val::UNSET),
        Some(_) => Ok(value),
        None => Err(fatal!("`{function}` got an array where it takes a scalar")),
    }
}

/// Converts each argument to the type that the signature of `builtin` asks for, and calls it.
pub fn call_builtin(rt: &mut Runtime, builtin: Builtin, arguments: &[Val]) -> Result<Value> {
    let signature = builtin.signature();
    let mut scratches: [[Scratch; 2]; MAX_PARAMETERS] = Default::default();
    // No builtin takes two regexes or two formats.
    let (regex, format) = (OnceCell::new(), OnceCell::new());
    let mut operands = Vec::new();
    let mut remaining = arguments.iter().copied();
    let scalar = |value| as_scalar(builtin.name(), value);
    for (parameter, [first, second]) in signature.parameters.iter().zip(&mut scratches) {
        operands.push(match parameter.of {
            Type::Scratch => Operand::Scratch(first),
            Type::Scalars => Operand::List(remaining.by_ref().map(scalar).collect::<Result<_>>()?),
            wanted if let Some(value) = remaining.next() => match wanted {
                Type::Any => Operand::Value(value),
                Type::Array => {
                    let array = value.array_object().filter(|_| Value::new(value).array().is_some());
                    let array =
                        array.ok_or_else(|| fatal!("`{}` got a scalar where it takes an array", builtin.name()))?;
                    Operand::Value(array.into())
                }
                Type::Number => Operand::Value(rt.number(scalar(value)?).into()),
                Type::Bool => Operand::Bool(rt.vars.is_true(scalar(value)?)),
                Type::Text => Operand::Value(rt.vars.to_text(scalar(value)?, first).into()),
                Type::Regex => {
                    let compiled =
                        rt.caches.regex_at(&rt.vars, &mut rt.output, second, rt.vars.to_text(scalar(value)?, first))?;
                    Operand::Regex(regex.get_or_init(|| Rc::clone(compiled)))
                }
                Type::Format => {
                    let compiled = convert::checked_format(rt, second, rt.vars.to_text(scalar(value)?, first))?;
                    Operand::Format(format.get_or_init(|| Rc::clone(compiled)))
                }
                _ => Operand::Value(scalar(value)?),
            },
            _ => Operand::Absent,
        });
    }
    abi::call(rt, builtin, operands)
}
