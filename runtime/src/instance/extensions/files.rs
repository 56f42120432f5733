//! The `filefuncs`, `readfile` and `readdir` extensions.

use std::fs::{self, FileType, Metadata};
use std::io::{self, Cursor};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirEntryExt, FileTypeExt, MetadataExt};
use std::path::Path;

use super::table;
use crate::error::describe;
use crate::io::Source;
use crate::system::{descriptors, os_text};
use crate::value::array::Arr;
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime};

pub fn chdir(rt: &mut Runtime, path: Str) -> Result<f64> {
    rt.check_owns_process("chdir")?;
    Ok(rt.status_of(std::env::set_current_dir(os_text(&path))))
}

pub fn readfile(rt: &mut Runtime, scratch: &mut Scratch, path: Str) -> Str {
    rt.clear_errno();
    scratch.copy(fs::read(os_text(&path)).inspect_err(|error| rt.set_errno(error)).unwrap_or_default())
}

/// The name of a type of file, and its letter in `ls -l`.
fn type_names(kind: FileType) -> (&'static str, char) {
    let types = [
        (kind.is_file(), "file", '-'),
        (kind.is_dir(), "directory", 'd'),
        (kind.is_symlink(), "symlink", 'l'),
        (kind.is_block_device(), "blockdev", 'b'),
        (kind.is_char_device(), "chardev", 'c'),
        (kind.is_fifo(), "fifo", 'p'),
        (kind.is_socket(), "socket", 's'),
    ];
    types.into_iter().find(|(is, ..)| *is).map_or(("unknown", '?'), |(_, name, letter)| (name, letter))
}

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

fn describe_file(path: &Path, facts: &Metadata, mut array: Arr) {
    let (kind, letter) = type_names(facts.file_type());
    let mut numbers = vec![
        ("dev", facts.dev() as f64),
        ("ino", facts.ino() as f64),
        ("mode", f64::from(facts.mode())),
        ("nlink", facts.nlink() as f64),
        ("uid", f64::from(facts.uid())),
        ("gid", f64::from(facts.gid())),
        ("size", facts.size() as f64),
        ("blocks", facts.blocks() as f64),
        ("atime", facts.atime() as f64),
        ("mtime", facts.mtime() as f64),
        ("ctime", facts.ctime() as f64),
        ("blksize", facts.blksize() as f64),
        ("devbsize", 512.0),
    ];
    if matches!(letter, 'b' | 'c') {
        let (major, minor) = descriptors::device_numbers(facts.rdev());
        numbers.extend([("rdev", facts.rdev() as f64), ("major", major), ("minor", minor)]);
    }
    array.set_named("name", Value::string(path.as_os_str().as_bytes()));
    for (key, number) in numbers {
        array.set_named(key, Value::new(number));
    }
    array.set_named("pmode", Value::string([letter].into_iter().chain(permissions(facts.mode())).collect::<String>()));
    array.set_named("type", Value::string(kind));
    if let Some(target) = fs::read_link(path).ok().filter(|_| letter == 'l') {
        array.set_named("linkval", Value::string(target.as_os_str().as_bytes()));
    }
}

fn metadata(path: &Path, follow: bool) -> io::Result<Metadata> {
    if follow { fs::metadata(path) } else { fs::symlink_metadata(path) }
}

/// A third argument, whatever its value, makes it follow a symbolic link.
pub fn stat(rt: &mut Runtime, path: Str, mut array: Arr, follow: Option<Val>) -> Result<f64> {
    rt.check_writable(array)?;
    array.clear();
    let path = Path::new(os_text(&path));
    Ok(rt.status_of(metadata(path, follow.is_some()).map(|facts| describe_file(path, &facts, array))))
}

const COMFOLLOW: u32 = 1;
const LOGICAL: u32 = 2;
const PHYSICAL: u32 = 16;
const SEEDOT: u32 = 32;
const XDEV: u32 = 64;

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
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

/// What `fts` says of one file. `above` identifies the directories that lead to it.
fn tree(path: &Path, flags: u32, descend: bool, above: &mut Vec<(u64, u64)>) -> Value {
    let follow = flags & LOGICAL != 0 || (above.is_empty() && flags & COMFOLLOW != 0);
    let entry = table([("path", Value::string(path.as_os_str().as_bytes())), ("stat", Value::new_array())]);
    let Some(mut fields) = entry.get().as_array() else { return entry };
    let facts = match metadata(path, follow).or_else(|_| fs::symlink_metadata(path)) {
        Ok(facts) => facts,
        Err(error) => {
            fields.set_named("error", Value::string(describe(&error)));
            return entry;
        }
    };
    if let Some(mut array) = fields.get_named("stat").and_then(Val::as_array) {
        describe_file(path, &facts, array);
        array.set_named("name", Value::string(last_part(path.as_os_str().as_bytes())));
    }
    if !facts.is_dir() || !descend {
        return entry;
    }
    let directory = table([(".", entry)]);
    let identity = (facts.dev(), facts.ino());
    let elsewhere = flags & XDEV != 0 && above.first().is_some_and(|top| top.0 != identity.0);
    if let Some(mut children) = directory.get().as_array().filter(|_| !elsewhere && !above.contains(&identity)) {
        above.push(identity);
        match fs::read_dir(path) {
            Ok(entries) => entries.flatten().for_each(|child| {
                children.set_named(child.file_name().as_bytes(), tree(&child.path(), flags, true, above))
            }),
            Err(error) => fields.set_named("error", Value::string(describe(&error))),
        }
        if flags & SEEDOT != 0 {
            children.set_named("..", tree(&path.join(".."), flags, false, above));
        }
        above.pop();
    }
    directory
}

pub fn fts(rt: &mut Runtime, paths: Arr, flags: f64, mut result: Arr) -> Result<f64> {
    rt.check_writable(result)?;
    let flags = flags as u32;
    if (flags & LOGICAL == 0) == (flags & PHYSICAL == 0) {
        return Ok(rt.status_of(Err(io::Error::from_raw_os_error(libc::EINVAL))));
    }
    let paths: Vec<Vec<u8>> =
        paths.iter().map(|(_, path)| rt.to_text(path, &mut Scratch::default()).to_vec()).collect();
    result.clear();
    for path in paths {
        // gawk files `dir/` under the empty name, where a second such path replaces the first.
        let name = Some(last_part(&path)).filter(|name| !name.is_empty()).unwrap_or(&path);
        result.set_named(name, tree(Path::new(os_text(&path)), flags, true, &mut Vec::new()));
    }
    Ok(0.0)
}

/// A directory as `readdir` presents it: a line `inode/name/type` for each entry.
pub fn directory_listing(name: &[u8]) -> io::Result<Source> {
    let path = Path::new(os_text(name));
    let mut lines = Vec::new();
    let mut add = |inode: u64, name: &[u8], kind: FileType| {
        let letter = if kind.is_file() { 'f' } else { type_names(kind).1 };
        lines.extend([format!("{inode}/").as_bytes(), name, format!("/{letter}\n").as_bytes()].concat());
    };
    for dots in [".", ".."] {
        let facts = fs::metadata(path.join(dots))?;
        add(facts.ino(), dots.as_bytes(), facts.file_type());
    }
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        add(entry.ino(), entry.file_name().as_bytes(), entry.file_type()?);
    }
    Ok(Source::memory(Cursor::new(lines)))
}
