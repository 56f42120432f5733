//! The builtins for calls whose target is found at run time, such as `@name(...)`, and the errors if there is none.

use jitawk_vocabulary::{Availability, Builtin};

use super::dynamic::{as_scalar, call_builtin};
use super::{big_numbers, substitution};
use crate::error::{nearest, show};
use crate::extensions::foreign::loading;
use crate::instance::abi::Arguments;
use crate::operations::record;
use crate::state::variables::Variables;
use crate::streams::flushing;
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

/// Calls a Rust function that the embedding program has registered. `position` is its index among those.
pub fn call_registered<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    position: usize,
    arguments: &[Val],
) -> Result<Val<'a>> {
    let result = (rt.extensions.registered[position].code)(&rt.vars, arguments)?;
    Ok(scratch.keep(result.get()))
}

/// Whether the code is stopping because a function has run `next`. If so, the stop is over, and the caller must go on
/// to the next record.
pub fn catch_next(rt: &mut Runtime) -> bool {
    rt.catch_next()
}

/// Stops the run. Machine code calls this when it sees the cancellation flag.
pub fn cancelled(_: &mut Runtime) -> Result<()> {
    Err(Stop::Cancelled)
}

/// Fails, in place of a call to a function that is not defined.
pub fn undefined(rt: &mut Runtime, name: Str) -> Result<()> {
    Err(undefined_error(&rt.vars, &show(&name)))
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

/// `@name(arguments)`. The name is sought in C extensions, the program, the registered functions and the builtins, in
/// that order.
pub fn call_by_name<'a>(rt: &'a mut Runtime, name: Str, Arguments(arguments): Arguments<'_>) -> Result<Val<'a>> {
    if rt.options.has_libraries
        && let Some(result) = loading::call_library(rt, name.strip_prefix(b"awk::").unwrap_or(&name), arguments)
    {
        rt.returned = result?;
        return Ok(rt.returned.get());
    }
    if let Some(function) = rt.vars.symbols.function(&name) {
        return rt.call_back(function, arguments);
    }
    let name = show(name.strip_prefix(b"awk::").unwrap_or(&name));
    if let Some(function) = rt.extensions.registered.iter().find(|function| function.name == name) {
        let scalars: Vec<Val> = arguments.iter().map(|&value| as_scalar(&name, value)).collect::<Result<_>>()?;
        rt.returned = (function.code)(&rt.vars, &scalars)?;
        return Ok(rt.returned.get());
    }
    let builtin = Builtin::named(&name).filter(|&builtin| is_available(&rt.vars, builtin));
    let builtin = builtin.ok_or_else(|| undefined_error(&rt.vars, &name))?;
    if let Some(problem) = builtin.arity_error(arguments.len()) {
        return Err(fatal!("{problem}"));
    }
    if builtin.needs_commands_flushed() {
        flushing::flush_commands(rt)?;
    }
    let result = match (builtin, arguments) {
        (Builtin::Sub | Builtin::Gsub, &[pattern, template]) => {
            let record = Value::new(rt.whole_record());
            let changed = call_builtin(rt, builtin, &[pattern, template, record.get()])?;
            if rt.caches.substitutions > 0 {
                record::set_whole_record(&rt.vars, &mut rt.input, changed.get());
            }
            Value::new(substitution::substitutions(rt))
        }
        (Builtin::Sub | Builtin::Gsub, _) => {
            return Err(fatal!("`{name}` can be called indirectly only with two arguments"));
        }
        _ if rt.vars.notation.is_big() && big_numbers::has_big_form(builtin) => {
            Value::new(big_numbers::function(rt, &mut Scratch::default(), builtin as usize, arguments)?)
        }
        _ => call_builtin(rt, builtin, arguments)?,
    };
    rt.returned = result;
    Ok(rt.returned.get())
}

/// The error for a call of `name`, with what may have been meant.
fn undefined_error(vars: &Variables, name: &str) -> Stop {
    let own = vars.symbols.functions.iter().map(String::as_str);
    let advice = advice_on_undefined(name, own, |builtin| is_available(vars, builtin));
    fatal!("the function `{name}` is not defined{}", advice.map(|advice| format!("; {advice}")).unwrap_or_default())
}

/// Whether a program may call the builtin by name, in this dialect and with the extensions that are loaded.
pub fn is_available(vars: &Variables, builtin: Builtin) -> bool {
    match builtin.declaration().availability {
        Availability::Internal => false,
        Availability::Posix => true,
        Availability::Gawk | Availability::Added => !vars.dialect.traditional,
        Availability::Extension(name) => vars.options.loads(name),
    }
}
