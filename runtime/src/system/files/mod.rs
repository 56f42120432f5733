//! Opens, lists and examines files by their paths.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::ffi::OsString;
use std::fs::{self, File, FileType, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

/// Opens a file for reading.
pub fn open(path: impl AsRef<Path>) -> io::Result<File> {
    open_with(File::options().read(true), path.as_ref())
}

/// Opens a file for writing, and makes it if need be. Unless it is to `append`, the file is emptied.
pub fn create(path: impl AsRef<Path>, append: bool) -> io::Result<File> {
    open_with(File::options().create(true).write(true).append(append).truncate(!append), path.as_ref())
}

/// Reads a file from an offset on, without moving the file's own position.
pub struct ReadFrom<F>(pub F, pub u64);

impl<F: std::ops::Deref<Target = File>> Read for ReadFrom<F> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        read_at(&self.0, room, self.1).inspect(|&len| self.1 += len as u64)
    }
}

/// Whether `byte` separates the parts of a path.
pub fn is_separator(byte: &u8) -> bool {
    std::path::is_separator(char::from(*byte))
}

/// The name of the command at `path`, without its folder and without the ending that all executables have.
pub fn command_name(path: &[u8]) -> &[u8] {
    let name = path.rsplit(is_separator).next().unwrap_or(path);
    name.strip_suffix(std::env::consts::EXE_SUFFIX.as_bytes()).unwrap_or(name)
}

/// The name of a type of file, and its letter in `ls -l`.
pub fn type_names(kind: FileType) -> (&'static str, char) {
    match () {
        () if kind.is_file() => ("file", '-'),
        () if kind.is_dir() => ("directory", 'd'),
        () if kind.is_symlink() => ("symlink", 'l'),
        () => special_type(kind).unwrap_or(("unknown", '?')),
    }
}

/// All that a file holds.
pub fn contents(path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.read_to_end(&mut bytes).map(|_| bytes)
}

/// A file's metadata. For a symbolic link, that is the target's if `follow` is set, and otherwise the link's own.
pub fn facts(path: impl AsRef<Path>, follow: bool) -> io::Result<Metadata> {
    if follow { fs::metadata(path) } else { fs::symlink_metadata(path) }
}

/// A file's metadata, if the file exists and is a regular one.
pub fn regular(path: impl AsRef<Path>) -> Option<Metadata> {
    facts(path, true).ok().filter(Metadata::is_file)
}

/// Where a symbolic link points.
pub(crate) fn link_target(path: &Path) -> io::Result<PathBuf> {
    fs::read_link(path)
}

/// One name in a directory.
pub(crate) struct Listed {
    pub name: OsString,
    pub inode: u64,
    pub kind: FileType,
}

/// The entries of a directory, without `.` and `..`.
pub(crate) fn list(path: &Path) -> io::Result<impl Iterator<Item = io::Result<Listed>>> {
    Ok(fs::read_dir(path)?.map(|entry| {
        let entry = entry?;
        Ok(Listed { name: entry.file_name(), inode: inode_of(&entry), kind: entry.file_type()? })
    }))
}

/// Changes the working directory of the whole process.
pub(crate) fn change_directory(path: impl AsRef<Path>) -> io::Result<()> {
    std::env::set_current_dir(path)
}
