//! Opens, lists and examines files by their paths.

use std::ffi::OsString;
use std::fs::{self, File, FileType, Metadata};
use std::io;
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};

/// Opens a file for reading.
pub fn open(path: impl AsRef<Path>) -> io::Result<File> {
    File::open(path)
}

/// Opens a file for writing, and makes it if need be. Unless it is to `append`, the file is emptied.
pub fn create(path: impl AsRef<Path>, append: bool) -> io::Result<File> {
    File::options().create(true).write(true).append(append).truncate(!append).open(path)
}

/// All that a file holds.
pub fn contents(path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    fs::read(path)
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
        Ok(Listed { name: entry.file_name(), inode: entry.ino(), kind: entry.file_type()? })
    }))
}

/// Changes the working directory of the whole process.
pub(crate) fn change_directory(path: impl AsRef<Path>) -> io::Result<()> {
    std::env::set_current_dir(path)
}
