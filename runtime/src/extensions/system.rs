//! Extension functions that are thin covers for the C library: `fork`, `wait`, `fnmatch`, `statvfs`.

use std::io;

use super::table;
use crate::array::Arr;
use crate::os::c_text;
use crate::value::{Str, Value};
use crate::{Result, Runtime};

fn checked(rt: &mut Runtime, result: libc::c_int) -> f64 {
    if result < 0 {
        rt.set_errno(&io::Error::last_os_error());
    }
    f64::from(result)
}

pub fn fork(rt: &mut Runtime) -> Result<f64> {
    rt.flush_all()?;
    // SAFETY: a program that loads this extension runs on one thread, so the child may do anything.
    let child = unsafe { libc::fork() };
    if child == 0 {
        rt.set_procinfo("pid", Value::new(f64::from(std::process::id())));
        rt.set_procinfo("ppid", Value::new(f64::from(std::os::unix::process::parent_id())));
    }
    Ok(checked(rt, child))
}

/// As in gawk, this does not block.
pub fn waitpid(rt: &mut Runtime, child: f64) -> f64 {
    // SAFETY: a null pointer asks for no status.
    checked(rt, unsafe { libc::waitpid(child as libc::pid_t, std::ptr::null_mut(), libc::WNOHANG | libc::WUNTRACED) })
}

pub fn wait(rt: &mut Runtime) -> f64 {
    // SAFETY: a null pointer asks for no status.
    checked(rt, unsafe { libc::wait(std::ptr::null_mut()) })
}

pub fn fnmatch_variables() -> Vec<(&'static str, Value)> {
    const LEADING_DIR: libc::c_int = 8;
    let flags = [
        ("CASEFOLD", libc::FNM_CASEFOLD),
        ("FILE_NAME", libc::FNM_PATHNAME),
        ("LEADING_DIR", LEADING_DIR),
        ("NOESCAPE", libc::FNM_NOESCAPE),
        ("PATHNAME", libc::FNM_PATHNAME),
        ("PERIOD", libc::FNM_PERIOD),
    ];
    let number = |flag: libc::c_int| Value::new(f64::from(flag));
    vec![("FNM", table(flags.map(|(name, flag)| (name, number(flag))))), ("FNM_NOMATCH", number(libc::FNM_NOMATCH))]
}

pub fn fnmatch(_: &mut Runtime, pattern: Str, text: Str, flags: f64) -> f64 {
    // SAFETY: both are C strings that outlive the call.
    f64::from(unsafe { libc::fnmatch(c_text(&pattern).as_ptr(), c_text(&text).as_ptr(), flags as libc::c_int) })
}

pub fn statvfs(rt: &mut Runtime, path: Str, mut array: Arr) -> Result<f64> {
    rt.check_writable(array)?;
    array.clear();
    // SAFETY: the structure holds only integers, so zeros are valid. The path is a C string.
    let (result, facts) = unsafe {
        let mut facts: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(c_text(&path).as_ptr(), &raw mut facts), facts)
    };
    let entries = [
        ("bsize", facts.f_bsize as f64),
        ("frsize", facts.f_frsize as f64),
        ("blocks", facts.f_blocks as f64),
        ("bfree", facts.f_bfree as f64),
        ("bavail", facts.f_bavail as f64),
        ("files", facts.f_files as f64),
        ("ffree", facts.f_ffree as f64),
        ("favail", facts.f_favail as f64),
        ("fsid", facts.f_fsid as f64),
        ("flag", facts.f_flag as f64),
        ("namemax", facts.f_namemax as f64),
    ];
    let status = checked(rt, result);
    entries.into_iter().filter(|_| result == 0).for_each(|(key, number)| array.set_named(key, Value::new(number)));
    Ok(status)
}
