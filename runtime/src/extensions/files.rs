//! The `filefuncs` extension (`chdir`, `stat` and `fts`) and the `readfile` extension.

use std::ffi::OsStr;
use std::fs::Metadata;
use std::path::{Path, PathBuf};

use crate::system::{Failure, describe, files, os_text};
use crate::value::array::{Arr, Array};
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime};

/// `chdir(path)`, for the whole process. Returns 0, or -1 with `ERRNO` set.
pub fn chdir(rt: &mut Runtime, path: Str) -> Result<f64> {
    rt.check_owns_process("chdir")?;
    Ok(rt.vars.status_of(files::change_directory(os_text(&path))))
}

/// `readfile(path)`: the whole file, or the empty text with `ERRNO` set.
pub fn readfile<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, path: Str) -> Str<'a> {
    rt.vars.clear_errno();
    scratch.copy(files::contents(os_text(&path)).inspect_err(|error| rt.vars.set_errno(error)).unwrap_or_default())
}

/// The nine permission letters of `mode`, as `ls -l` shows them.
fn permissions(mode: u32) -> impl Iterator<Item = char> {
    (0..9).map(move |at| {
        let (granted, special) = (mode & (0o400 >> at) != 0, at % 3 == 2 && mode & (0o4000 >> (at / 3)) != 0);
        let letter = char::from(if special { b"sst"[at / 3] } else { b"rwx"[at % 3] });
        match (granted, special) {
            (true, _) => letter,
            (false, true) => letter.to_ascii_uppercase(),
            (false, false) => '-',
        }
    })
}

/// Fills `array` with the elements that `stat` gives for a file.
fn describe_file(path: &Path, facts: &Metadata, array: &mut Array) {
    let ((kind, letter), mode) = (files::type_names(facts.file_type()), files::mode(facts));
    let (device, inode) = files::identity(path, facts);
    let numbers = [("dev", device as f64), ("ino", inode as f64), ("mode", f64::from(mode))];
    let numbers = numbers.into_iter().chain(files::status_numbers(facts));
    array.set_named("name", Value::string(path.as_os_str().as_encoded_bytes()));
    for (key, number) in numbers {
        array.set_named(key, Value::new(number));
    }
    array.set_named("pmode", Value::string([letter].into_iter().chain(permissions(mode)).collect::<String>()));
    array.set_named("type", Value::string(kind));
    if let Some(target) = files::link_target(path).ok().filter(|_| letter == 'l') {
        array.set_named("linkval", Value::string(target.as_os_str().as_encoded_bytes()));
    }
}

/// `stat(path, array, follow)`. A third argument, whatever its value, makes it follow a symbolic link. Returns 0, or -1
/// with `ERRNO` set.
pub fn stat(rt: &mut Runtime, path: Str, array: Arr, follow: Option<Val>) -> Result<f64> {
    let array = rt.vars.emptied(array)?;
    let path = Path::new(os_text(&path));
    let outcome = files::facts(path, follow.is_some()).map(|facts| describe_file(path, &facts, array));
    Ok(rt.vars.status_of(outcome))
}

const COMFOLLOW: u32 = 1;

const LOGICAL: u32 = 2;

const PHYSICAL: u32 = 16;

const SEEDOT: u32 = 32;

const XDEV: u32 = 64;

/// The `FTS_` variables, with their values.
pub fn fts_flags() -> Vec<(&'static str, Value)> {
    let flags = [
        ("FTS_COMFOLLOW", COMFOLLOW),
        ("FTS_LOGICAL", LOGICAL),
        ("FTS_NOCHDIR", 4),
        ("FTS_PHYSICAL", PHYSICAL),
        ("FTS_SEEDOT", SEEDOT),
        ("FTS_SKIP", 512),
        ("FTS_XDEV", XDEV),
    ];
    flags.map(|(name, flag)| (name, Value::new(f64::from(flag)))).into()
}

fn last_part(path: &[u8]) -> &[u8] {
    path.rsplit(files::is_separator).next().unwrap_or(path)
}

/// The array that `fts` gives for one file or directory tree. `above` has the device and inode of each directory that
/// leads to it, by which cycles are found.
fn tree(path: &Path, flags: u32, descend: bool, above: &mut Vec<(u64, u64)>) -> Value {
    let follow = flags & LOGICAL != 0 || (above.is_empty() && flags & COMFOLLOW != 0);
    let mut entry =
        Array::named([("path", Value::string(path.as_os_str().as_encoded_bytes())), ("stat", Value::new_array())]);
    let facts = match files::facts(path, follow).or_else(|_| files::facts(path, false)) {
        Ok(facts) => facts,
        Err(error) => {
            entry.set_named("error", Value::string(describe(&error)));
            return entry.into();
        }
    };
    let mut stat = Array::default();
    describe_file(path, &facts, &mut stat);
    stat.set_named("name", Value::string(last_part(path.as_os_str().as_encoded_bytes())));
    entry.set_named("stat", stat.into());
    if !facts.is_dir() || !descend {
        return entry.into();
    }
    // The directory's own entry comes first, but is not complete until it has been read.
    let mut directory = Array::named([(".", Value::UNSET)]);
    let identity = files::identity(path, &facts);
    let elsewhere = flags & XDEV != 0 && above.first().is_some_and(|top| top.0 != identity.0);
    if !elsewhere && !above.contains(&identity) {
        above.push(identity);
        // `Path::join` would write a backslash on Windows.
        let inner = |name: &OsStr| {
            let mut inner = path.as_os_str().to_owned();
            let has_separator = inner.as_encoded_bytes().last().is_some_and(files::is_separator);
            inner.extend([OsStr::new(if has_separator { "" } else { "/" }), name]);
            PathBuf::from(inner)
        };
        match files::list(path) {
            Ok(children) => {
                for child in children.flatten() {
                    directory.set_named(child.name.as_encoded_bytes(), tree(&inner(&child.name), flags, true, above));
                }
            }
            Err(error) => entry.set_named("error", Value::string(describe(&error))),
        }
        if flags & SEEDOT != 0 {
            directory.set_named("..", tree(&inner("..".as_ref()), flags, false, above));
        }
        above.pop();
    }
    directory.set_named(".", entry.into());
    directory.into()
}

/// `fts(paths, flags, result)`: the tree under each path. It needs exactly one of `FTS_LOGICAL` and `FTS_PHYSICAL`.
pub fn fts(rt: &mut Runtime, paths: Arr, flags: f64, result: Arr) -> Result<f64> {
    rt.vars.check_writable(result)?;
    let flags = flags as u32;
    if (flags & LOGICAL == 0) == (flags & PHYSICAL == 0) {
        return Ok(rt.vars.status_of(Err(Failure::InvalidArgument.into())));
    }
    let paths: Vec<Vec<u8>> = paths
        .read(&rt.vars.arrays)
        .iter()
        .map(|(_, path)| rt.vars.to_text(path, &mut Scratch::default()).to_vec())
        .collect();
    let result = rt.vars.emptied(result)?;
    for path in paths {
        // gawk stores `dir/` under the empty name, where a second such path replaces the first. Here the path is the
        // name.
        let name = Some(last_part(&path)).filter(|name| !name.is_empty()).unwrap_or(&path);
        result.set_named(name, tree(Path::new(os_text(&path)), flags, true, &mut Vec::new()));
    }
    Ok(0.0)
}
