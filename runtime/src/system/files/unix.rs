//! What differs about files on Unix: their names, their metadata, their permissions, and reading at an offset.

use std::ffi::OsStr;
use std::fs::{self, File, FileType, Metadata, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirEntryExt, FileExt, FileTypeExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;

use rustix::fs::{SeekFrom, XattrFlags, fgetxattr, flistxattr, fremovexattr, fsetxattr, seek};
use rustix::io::Errno;

/// Whether a line of a text file ends in CRLF, which reading and writing then translate.
pub const HAS_TEXT_MODE: bool = false;
/// Where program files are sought if `AWKPATH` is not set.
pub const DEFAULT_AWKPATH: &str = ".:/usr/local/share/awk:/usr/share/awk";

pub fn name_of(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

pub fn open_with(options: &OpenOptions, path: &Path) -> io::Result<File> {
    options.open(path)
}

/// Has `options` make a file with these permissions, and never wait for a FIFO.
pub fn with_mode(options: &mut OpenOptions, mode: u32) -> &mut OpenOptions {
    options.mode(mode).custom_flags(libc::O_NONBLOCK)
}

/// Reads at `offset`, without moving the file's position.
pub fn read_at(file: &File, room: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(room, offset)
}

/// The metadata of an open file or directory, or `None` for a pipe, a socket or a device.
pub fn facts_of(file: &File) -> io::Result<Option<Metadata>> {
    Ok(Some(file.metadata()?).filter(|facts| facts.is_file() || facts.is_dir()))
}

/// The device and the inode of the file at `path`, whose metadata is `facts`.
pub fn identity(_: &Path, facts: &Metadata) -> (u64, u64) {
    (facts.dev(), facts.ino())
}

pub fn identity_of(file: &File) -> io::Result<(u64, u64)> {
    file.metadata().map(|facts| (facts.dev(), facts.ino()))
}

pub fn inode_of(entry: &fs::DirEntry) -> u64 {
    entry.ino()
}

/// A fingerprint that changes if a name has come to mean another file, or the file has been written.
pub fn stamp(facts: &Metadata) -> [u64; 5] {
    [facts.dev(), facts.ino(), facts.len(), facts.mtime() as u64, facts.mtime_nsec() as u64]
}

/// The type and the permissions of a file, as in `st_mode`.
pub fn mode(facts: &Metadata) -> u32 {
    facts.mode()
}

/// The name of a type of special file, and its letter in `ls -l`.
pub fn special_type(kind: FileType) -> Option<(&'static str, char)> {
    let types = [
        (kind.is_block_device(), "blockdev", 'b'),
        (kind.is_char_device(), "chardev", 'c'),
        (kind.is_fifo(), "fifo", 'p'),
        (kind.is_socket(), "socket", 's'),
    ];
    types.into_iter().find(|(is, ..)| *is).map(|(_, name, letter)| (name, letter))
}

/// The numbers that `stat` gives after the device, the inode and the mode, under gawk's names.
pub fn status_numbers(facts: &Metadata) -> Vec<(&'static str, f64)> {
    let mut numbers = vec![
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
    if facts.file_type().is_block_device() || facts.file_type().is_char_device() {
        let device = facts.rdev() as libc::dev_t;
        let (major, minor) = (f64::from(libc::major(device)), f64::from(libc::minor(device)));
        numbers.extend([("rdev", facts.rdev() as f64), ("major", major), ("minor", minor)]);
    }
    numbers
}

/// The `statvfs` figures of the file system that holds `path`, under the names that gawk gives them.
pub fn file_system_facts(path: &Path) -> io::Result<[(&'static str, f64); 11]> {
    let facts = rustix::fs::statvfs(path)?;
    Ok([
        ("bsize", facts.f_bsize as f64),
        ("frsize", facts.f_frsize as f64),
        ("blocks", facts.f_blocks as f64),
        ("bfree", facts.f_bfree as f64),
        ("bavail", facts.f_bavail as f64),
        ("files", facts.f_files as f64),
        ("ffree", facts.f_ffree as f64),
        ("favail", facts.f_favail as f64),
        ("fsid", facts.f_fsid as f64),
        ("flag", facts.f_flag.bits() as f64),
        ("namemax", facts.f_namemax as f64),
    ])
}

/// The first offset from `offset` on that is not in a hole of a sparse file, or `None` if only holes are left.
pub fn next_data(file: &File, offset: u64) -> Option<u64> {
    match seek(file, SeekFrom::Data(offset)) {
        Err(Errno::NXIO) => None,
        // The file system may be unable to tell where the holes are.
        found => Some(found.unwrap_or(offset)),
    }
}

/// Gives `target` the extended attributes of `original`, among which Linux keeps the access control list. Only a
/// failure to copy that list is an error: without the list, the mode would give the group all the rights of the list's
/// mask.
fn copy_attributes(original: &File, target: &File) -> io::Result<()> {
    const ACCESS_LIST: &[u8] = b"system.posix_acl_access";
    /// The most that Linux allows, for the list of names and for one value.
    const ROOM: usize = 1 << 16;
    // A new file inherits an access control list from its folder, and the original may have none.
    fremovexattr(target, ACCESS_LIST).unwrap_or_default();
    let (mut names, mut value) = (vec![0; ROOM], vec![0; ROOM]);
    let len = flistxattr(original, &mut names[..]).unwrap_or(0);
    // The kernel computes `security.ima` and `security.evm` from the file itself.
    let is_copied = |name: &&[u8]| !matches!(*name, b"" | b"security.ima" | b"security.evm");
    for name in names[..len].split(|&byte| byte == 0).filter(is_copied) {
        let copied = fgetxattr(original, name, &mut value[..])
            .and_then(|len| fsetxattr(target, name, &value[..len], XattrFlags::empty()));
        if name == ACCESS_LIST {
            copied?;
        }
    }
    Ok(())
}

/// Gives the file `target`, at some path, the owner, the extended attributes and the permissions of `original`.
pub fn copy_access((original, _): (&File, &Path), (target, _): (&File, &Path)) -> io::Result<()> {
    let facts = original.metadata()?;
    // A failure is ignored: only a privileged user may give a file away, and editing should work for other users too.
    fchown(target, Some(facts.uid()), Some(facts.gid()))
        .or_else(|_| fchown(target, None, Some(facts.gid())))
        .unwrap_or_default();
    copy_attributes(original, target)?;
    target.set_permissions(facts.permissions())
}

/// Puts the file at `new` in the place of `old`, which may be open.
pub fn rename_over(new: &Path, old: &Path) -> io::Result<()> {
    fs::rename(new, old)
}

/// Puts `old` back if a process died within [`rename_over`]. Here the rename is atomic, so there is nothing to do.
pub fn undo_partial_rename(_new: &Path, _old: &Path) -> io::Result<()> {
    Ok(())
}

#[cfg(target_os = "linux")]
fn is_mount_point(file: &File) -> bool {
    use rustix::fs::{AtFlags, StatxAttributes, StatxFlags, statx};
    let facts = statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::empty());
    facts.is_ok_and(|facts| facts.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

#[cfg(not(target_os = "linux"))]
fn is_mount_point(_: &File) -> bool {
    false
}

/// Fails if no file can be renamed over `file`, which is in `folder`.
pub fn check_renaming_over(file: &File, folder: &Path) -> io::Result<()> {
    if is_mount_point(file) {
        return Err(io::Error::other("it is mounted by itself; mount its folder instead"));
    }
    let (user, facts) = (rustix::process::geteuid(), fs::metadata(folder)?);
    let is_sticky = facts.mode() & 0o1000 != 0;
    if is_sticky && !user.is_root() && ![facts.uid(), file.metadata()?.uid()].contains(&user.as_raw()) {
        return Err(io::Error::other("it is another user's file, in a folder where only its owner may replace it"));
    }
    Ok(())
}

/// Waits for a lock on a name, where [`rename_over`] may leave the name without a file for a moment. A process that
/// came then would create the file anew. Here the rename is atomic, so no lock is needed.
pub fn lock_name(_: &Path) -> io::Result<Option<File>> {
    Ok(None)
}
