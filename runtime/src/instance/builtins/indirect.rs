//! Calls whose target is chosen at run time.

use std::cell::OnceCell;
use std::rc::Rc;

use super::abi::{Arguments, MAX_PARAMETERS, Operand};
use super::{Availability, Builtin, Type, convert, matching};
use crate::error::{nearest, show};
use crate::instance::big_numbers;
use crate::text::regex::Regex;
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

/// Calls a function of the program from machine code, in whichever tier it is.
pub fn call_by_number<'a>(
    rt: &'a mut Runtime,
    function: usize,
    Arguments(arguments): Arguments<'_>,
) -> Result<Val<'a>> {
    rt.host().call(rt, function, arguments)
}

/// Calls the function at `position` among those that have been registered.
pub fn call_registered<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    position: usize,
    arguments: &[Val],
) -> Result<Val<'a>> {
    let result = (rt.options.registered[position].code)(rt, arguments)?;
    Ok(scratch.keep(result.get()))
}

/// Machine code has seen that the run is cancelled.
pub fn cancelled(_: &mut Runtime) -> Result<()> {
    Err(Stop::Cancelled)
}

/// Fails, in place of a call to a function that is not defined.
pub fn undefined(rt: &mut Runtime, name: Str) -> Result<()> {
    Err(rt.undefined(&show(&name)))
}

/// What may have been meant by a call of `name`, which is neither one of the program's `own` functions nor a builtin
/// that is available.
pub fn advice_on_undefined<'a>(
    name: &str,
    own: impl Iterator<Item = &'a str> + Clone,
    is_available: impl Fn(Builtin) -> bool,
) -> Option<String> {
    if let Some(Availability::Extension(extension)) =
        Builtin::named(name).map(|builtin| builtin.declaration().availability)
    {
        return Some(format!("it needs @load \"{extension}\""));
    }
    // Within a namespace, a builtin of gawk's is a name like any other.
    if let Some((_, bare)) = name.split_once("::")
        && (Builtin::named(bare).is_some_and(&is_available) || own.clone().any(|function| function == bare))
    {
        return Some(format!("within a namespace, write `awk::{bare}`"));
    }
    let builtins =
        Builtin::ALL.iter().filter(|&&builtin| is_available(builtin)).map(|builtin| -> &str { builtin.name() });
    nearest(name, own.chain(builtins)).map(|near| format!("did you mean `{near}`?"))
}

impl Runtime {
    /// The error for a call of `name`, with what may have been meant.
    fn undefined(&self, name: &str) -> Stop {
        let own = self.symbols.functions.iter().map(String::as_str);
        let advice = advice_on_undefined(name, own, |builtin| self.is_available(builtin));
        fatal!("the function `{name}` is not defined{}", advice.map(|advice| format!("; {advice}")).unwrap_or_default())
    }

    /// Whether a program may call the builtin by name, in this dialect and with the extensions that are loaded.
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
pub fn call_by_name<'a>(rt: &'a mut Runtime, name: Str, Arguments(arguments): Arguments<'_>) -> Result<Val<'a>> {
    if let Some(result) = rt.call_library(name.strip_prefix(b"awk::").unwrap_or(&name), arguments) {
        rt.returned = result?;
        return Ok(rt.returned.get());
    }
    if let Some(function) = rt.symbols.function(&name) {
        return rt.call_back(function, arguments);
    }
    let name = show(name.strip_prefix(b"awk::").unwrap_or(&name));
    if let Some(function) = rt.options.registered.iter().find(|function| function.name == name) {
        let scalars: Vec<Val> = arguments.iter().map(|&value| as_scalar(&name, value)).collect::<Result<_>>()?;
        rt.returned = (function.code)(rt, &scalars)?;
        return Ok(rt.returned.get());
    }
    let builtin = Builtin::named(&name).filter(|&builtin| rt.is_available(builtin));
    let builtin = builtin.ok_or_else(|| rt.undefined(&name))?;
    if let Some(problem) = builtin.arity_error(arguments.len()) {
        return Err(fatal!("{problem}"));
    }
    if builtin.may_await_commands() {
        rt.flush_commands()?;
    }
    let result = match (builtin, arguments) {
        (Builtin::Sub | Builtin::Gsub, &[pattern, template]) => {
            let record = Value::new(rt.whole_record());
            let changed = call_builtin(rt, builtin, &[pattern, template, record.get()])?;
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
fn as_scalar<'a>(function: &str, value: Val<'a>) -> Result<Val<'a>> {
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
    // No builtin takes two of either.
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
                Type::Bool => Operand::Bool(rt.is_true(scalar(value)?)),
                Type::Text => Operand::Value(rt.to_text(scalar(value)?, first).into()),
                Type::Regex => {
                    let compiled = rt.compiled::<Regex>(second, rt.to_text(scalar(value)?, first))?;
                    Operand::Regex(regex.get_or_init(|| Rc::clone(compiled)))
                }
                Type::Format => {
                    let compiled = convert::checked_format(rt, second, rt.to_text(scalar(value)?, first))?;
                    Operand::Format(format.get_or_init(|| Rc::clone(compiled)))
                }
                _ => Operand::Value(scalar(value)?),
            },
            _ => Operand::Absent,
        });
    }
    signature.call(rt, operands)
}
