//! Calls whose target is chosen at run time.

use super::abi::{Arguments, MAX_PARAMETERS};
use super::{Availability, Builtin, Type, convert, matching};
use crate::error::show;
use crate::instance::big_numbers;
use crate::value::word::ABSENT;
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

/// Calls a function of the program from machine code, in whichever tier it is.
pub fn call_by_number(rt: &mut Runtime, function: usize, Arguments(arguments): Arguments<'_>) -> Result<Val> {
    rt.host().call(rt, function, arguments)
}

/// Calls the function at `position` among those that have been registered.
pub fn call_registered(rt: &mut Runtime, scratch: &mut Scratch, position: usize, arguments: &[Val]) -> Result<Val> {
    let result = (rt.options.registered[position].code)(rt, arguments)?;
    Ok(result.get().as_text().map_or(result.get(), |text| scratch.copy(&*text).with_kind(text.kind()).into()))
}

/// Machine code has seen that the run is cancelled.
pub fn cancelled(_: &mut Runtime) -> Result<()> {
    Err(Stop::Cancelled)
}

pub fn undefined(_: &mut Runtime, name: Str) -> Result<()> {
    Err(fatal!("the function `{}` is not defined", show(&name)))
}

impl Runtime {
    pub fn is_available(&self, builtin: Builtin) -> bool {
        match builtin.declaration().availability {
            Availability::Internal => false,
            Availability::Posix => true,
            Availability::Gawk => !self.options.dialect.traditional,
            Availability::Extension(name) => self.extensions.is_loaded(name),
        }
    }
}

/// `@name(arguments)`.
pub fn call_by_name(rt: &mut Runtime, name: Str, Arguments(arguments): Arguments<'_>) -> Result<Val> {
    if let Some(function) = rt.symbols.function(&name) {
        return rt.host().call(rt, function, arguments);
    }
    let name = show(name.strip_prefix(b"awk::").unwrap_or(&name));
    if let Some(function) = rt.options.registered.iter().find(|function| function.name == name) {
        let scalars: Vec<Val> = arguments.iter().map(|&value| as_scalar(&name, value)).collect::<Result<_>>()?;
        rt.returned = (function.code)(rt, &scalars)?;
        return Ok(rt.returned.get());
    }
    let builtin = Builtin::named(&name).filter(|&builtin| rt.is_available(builtin));
    let builtin = builtin.ok_or_else(|| fatal!("`{name}` is not a function, so it cannot be called indirectly"))?;
    if let Some(problem) = builtin.arity_error(arguments.len()) {
        return Err(fatal!("{problem}"));
    }
    if builtin.may_await_commands() {
        rt.flush_commands()?;
    }
    let result = match (builtin, arguments) {
        (Builtin::Sub | Builtin::Gsub, &[pattern, template]) => {
            let record = rt.whole_record();
            let changed = call_builtin(rt, builtin, &[pattern, template, record])?;
            if rt.substitutions > 0 {
                rt.set_whole_record(changed.get());
            }
            Value::new(matching::substitutions(rt))
        }
        (Builtin::Sub | Builtin::Gsub, _) => {
            return Err(fatal!("`{name}` can be called indirectly only with two arguments"));
        }
        _ if rt.notation.is_big() && big_numbers::has_big_form(builtin) => {
            Value::new(big_numbers::operations::function(rt, &mut Scratch::default(), builtin as usize, arguments)?)
        }
        _ => call_builtin(rt, builtin, arguments)?,
    };
    rt.returned = result;
    Ok(rt.returned.get())
}

/// An argument for a parameter of `function` that takes a scalar.
fn as_scalar(function: &str, value: Val) -> Result<Val> {
    match Value::new(value).scalar() {
        Some(_) if value.array_object().is_some() || value == Val::UNTYPED => Ok(Val::UNSET),
        Some(_) => Ok(value),
        None => Err(fatal!("`{function}` got an array where it takes a scalar")),
    }
}

/// Does at run time the conversions that the compiler puts before a direct call.
pub(crate) fn call_builtin(rt: &mut Runtime, builtin: Builtin, arguments: &[Val]) -> Result<Value> {
    let signature = builtin.signature();
    let mut scratches: [[Scratch; 2]; MAX_PARAMETERS] = Default::default();
    let (mut words, mut list) = ([ABSENT; MAX_PARAMETERS], Vec::new());
    let mut remaining = arguments.iter().copied();
    let scalar = |value: Val| as_scalar(builtin.name(), value);
    for ((word, parameter), [first, second]) in words.iter_mut().zip(signature.parameters).zip(&mut scratches) {
        if parameter.of == Type::Scratch {
            *word = std::ptr::from_mut(first).expose_provenance() as u64;
        } else if parameter.is_list() {
            list.push(remaining.len() as u64);
            for value in remaining.by_ref() {
                list.push(scalar(value)?.word());
            }
            *word = list.as_ptr().expose_provenance() as u64;
        } else if let Some(value) = remaining.next() {
            *word = match parameter.of {
                Type::Any => value.word(),
                Type::Array => {
                    let array = value.array_object().and_then(|_| Value::new(value).array());
                    Val::from(array.ok_or_else(|| fatal!("`{}` got a scalar where it takes an array", builtin.name()))?)
                        .word()
                }
                Type::Number => rt.number(scalar(value)?).to_bits(),
                Type::Bool => u64::from(scalar(value)?.is_true(&rt.notation)),
                Type::Text => rt.to_text(scalar(value)?, first).word(),
                Type::Regex => {
                    convert::to_regex(rt, second, rt.to_text(scalar(value)?, first))?.expose_provenance() as u64
                }
                Type::Format => {
                    convert::to_format(rt, second, rt.to_text(scalar(value)?, first))?.expose_provenance() as u64
                }
                _ => scalar(value)?.word(),
            };
        }
    }
    // SAFETY: each word was just converted to its parameter's type, and what it points to lives to
    // the end of this function. A builtin that has a name returns a value.
    unsafe {
        let result = (signature.interpreted)(rt, &words);
        rt.check()?;
        Ok(Value::new(Val::from_word(result)))
    }
}
