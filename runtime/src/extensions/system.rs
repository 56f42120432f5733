//! The extension functions that are thin wrappers of the C library: `fork`, `wait`, `waitpid`, `fnmatch` and `statvfs`.

use std::io;

use crate::state::variables::Variables;
use crate::streams::flushing;
use crate::system::{files, locale, os_text, process};
use crate::value::array::{Arr, Array};
use crate::value::{Str, Value};
use crate::{Result, Runtime, fatal};

/// The id of a process, or -1 with `ERRNO` set. It is an error if the platform has no such call.
fn checked(vars: &mut Variables, id: io::Result<i32>) -> Result<f64> {
    match id {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => Err(fatal!("{error}")),
        id => Ok(id.inspect_err(|error| vars.set_errno(error)).map_or(-1.0, f64::from)),
    }
}

/// `fork()`, after all output is flushed. Returns the child's process ID, or 0 in the child.
pub fn fork(rt: &mut Runtime) -> Result<f64> {
    rt.check_owns_process("fork")?;
    if rt.options.surroundings.output.is_some() || rt.options.surroundings.errors.is_some() {
        return Err(fatal!("a run that has been given its own output cannot fork"));
    }
    flushing::flush_all(rt)?;
    let child = checked(&mut rt.vars, process::fork())?;
    if child == 0.0 {
        rt.vars.note_process_ids();
    }
    Ok(child)
}

/// `waitpid(child)`. As in gawk, it does not block.
pub fn waitpid(rt: &mut Runtime, child: f64) -> Result<f64> {
    rt.check_owns_process("waitpid")?;
    checked(&mut rt.vars, process::poll_child(child as i32))
}

/// `wait()`: waits for any child process to end.
pub fn wait(rt: &mut Runtime) -> Result<f64> {
    rt.check_owns_process("wait")?;
    checked(&mut rt.vars, process::wait_for_child())
}

/// The array `FNM` of flags, and `FNM_NOMATCH`, with their values.
pub fn fnmatch_variables() -> Vec<(&'static str, Value)> {
    let number = |flag: i32| Value::new(f64::from(flag));
    vec![
        ("FNM", Array::named(locale::MATCH_FLAGS.map(|(name, flag)| (name, number(flag)))).into()),
        ("FNM_NOMATCH", number(locale::NO_MATCH)),
    ]
}

/// `fnmatch(pattern, text, flags)`: 0 if the shell pattern matches, and `FNM_NOMATCH` if it does not.
pub fn fnmatch(rt: &mut Runtime, pattern: Str, text: Str, flags: f64) -> f64 {
    f64::from(rt.vars.locale().match_file_name(&pattern, &text, flags as i32))
}

/// `statvfs(path, array)`: the facts of the file system that holds `path`. Returns 0, or -1 with `ERRNO` set.
pub fn statvfs(rt: &mut Runtime, path: Str, array: Arr) -> Result<f64> {
    let facts = files::file_system_facts(os_text(&path).as_ref());
    let array = rt.vars.emptied(array)?;
    for &(key, number) in facts.iter().flatten() {
        array.set_named(key, Value::new(number));
    }
    Ok(rt.vars.status_of(facts.map(drop)))
}
