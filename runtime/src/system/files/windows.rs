//! What differs about files on Windows. See `unix.rs` for what each function does.

use std::ffi::OsStr;
use std::fs::{self, File, FileType, Metadata, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, GetFileSecurityW, SetFileSecurityW};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_FLAG_BACKUP_SEMANTICS, FILE_TYPE_DISK, GetFileInformationByHandle, GetFileType,
};

use crate::system::{Failure, lacking, succeeded};

pub const HAS_TEXT_MODE: bool = true;
pub const DEFAULT_AWKPATH: &str = ".;d:/usr/lib/awk;c:/lib/awk;c:/gnu/lib/awk";

/// Bytes that are not UTF-8 cannot be a name, and become one that no file can have.
pub fn name_of(bytes: &[u8]) -> &OsStr {
    str::from_utf8(bytes).unwrap_or("<not UTF-8>").as_ref()
}

pub fn open_with(options: &OpenOptions, path: &Path) -> io::Result<File> {
    let path = match path.to_str() {
        // A device cannot be emptied, as `options` may ask.
        Some("/dev/null") => return File::options().read(true).write(true).open("NUL"),
        Some("/dev/tty") => Path::new("CON"),
        _ => path,
    };
    options.open(path).map_err(|error| if path.is_dir() { Failure::IsDirectory.into() } else { error })
}

/// A new file has the access control list of its folder.
pub fn with_mode(options: &mut OpenOptions, _: u32) -> &mut OpenOptions {
    options
}

/// Windows moves the position in any case, so it is put back. Reads through one handle take turns anyway.
pub fn read_at(mut file: &File, room: &mut [u8], offset: u64) -> io::Result<usize> {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let position = file.stream_position()?;
    let len = file.seek_read(room, offset);
    file.seek(SeekFrom::Start(position)).and(len)
}

/// Some devices claim to be on a disk, and then have no metadata.
pub fn facts_of(file: &File) -> io::Result<Option<Metadata>> {
    // SAFETY: the handle is open.
    let is_on_disk = unsafe { GetFileType(file.as_raw_handle()) } == FILE_TYPE_DISK;
    Ok(is_on_disk.then(|| file.metadata().ok()).flatten())
}

pub fn identity(path: &Path, _: &Metadata) -> (u64, u64) {
    let file = File::options().access_mode(0).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path);
    file.and_then(|file| identity_of(&file)).unwrap_or_default()
}

pub fn identity_of(file: &File) -> io::Result<(u64, u64)> {
    let mut facts = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the pointer is to a live structure.
    succeeded(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &raw mut facts) })?;
    Ok((facts.dwVolumeSerialNumber.into(), u64::from(facts.nFileIndexHigh) << 32 | u64::from(facts.nFileIndexLow)))
}

pub fn inode_of(entry: &fs::DirEntry) -> u64 {
    entry.metadata().map_or(0, |facts| identity(&entry.path(), &facts).1)
}

pub fn stamp(facts: &Metadata) -> [u64; 5] {
    [facts.creation_time(), facts.file_attributes().into(), facts.len(), facts.last_write_time(), 0]
}

pub fn mode(facts: &Metadata) -> u32 {
    let kind = if facts.is_dir() { 0o040_111 } else { 0o100_000 };
    kind | if facts.permissions().readonly() { 0o444 } else { 0o666 }
}

pub fn special_type(_: FileType) -> Option<(&'static str, char)> {
    None
}

pub fn status_numbers(facts: &Metadata) -> Vec<(&'static str, f64)> {
    // Windows counts tenths of a microsecond since 1601.
    let seconds = |ticks: u64| (ticks / 10_000_000) as f64 - 11_644_473_600.0;
    vec![
        ("nlink", 1.0),
        ("uid", 0.0),
        ("gid", 0.0),
        ("size", facts.len() as f64),
        ("blocks", facts.len().div_ceil(512) as f64),
        ("atime", seconds(facts.last_access_time())),
        ("mtime", seconds(facts.last_write_time())),
        ("ctime", seconds(facts.creation_time())),
        ("blksize", 4096.0),
        ("devbsize", 512.0),
    ]
}

pub fn file_system_facts(_: &Path) -> io::Result<[(&'static str, f64); 11]> {
    Err(lacking("statvfs"))
}

pub fn next_data(_: &File, offset: u64) -> Option<u64> {
    Some(offset)
}

/// Copies the access control list, unless the file system has none.
pub fn copy_access((_, original): (&File, &Path), (_, target): (&File, &Path)) -> io::Result<()> {
    let [original, target] =
        [original, target].map(|path| path.as_os_str().encode_wide().chain([0]).collect::<Vec<_>>());
    // A list has at most 64 KB.
    let (mut list, mut len) = (vec![0u64; 1 << 14], 0);
    let (start, size) = (list.as_mut_ptr().cast(), size_of_val(&list[..]) as u32);
    // SAFETY: the names end in NUL, `size` is that of the list's memory, and the list is set only if it has been read.
    unsafe {
        match GetFileSecurityW(original.as_ptr(), DACL_SECURITY_INFORMATION, start, size, &raw mut len) {
            0 => Ok(()),
            _ => succeeded(SetFileSecurityW(target.as_ptr(), DACL_SECURITY_INFORMATION, start)),
        }
    }
}

/// Only NTFS on Windows 10 and later replaces a file that is open. Elsewhere the old file is first moved aside.
pub fn rename_over(new: &Path, old: &Path) -> io::Result<()> {
    fs::rename(new, old).or_else(|error| {
        let aside = aside_for(new);
        fs::rename(old, &aside).map_err(|_| error)?;
        fs::rename(new, old).inspect_err(|_| drop(fs::rename(&aside, old)))?;
        // The edit is complete even if the old file cannot be removed.
        fs::remove_file(&aside).unwrap_or_default();
        Ok(())
    })
}

fn aside_for(new: &Path) -> std::path::PathBuf {
    new.with_extension("old")
}

/// Puts `old` back if a process died between the two renames of [`rename_over`]. If `new` is gone, both renames were
/// made, so the file that is aside is out of date and is not restored.
pub fn undo_partial_rename(new: &Path, old: &Path) -> io::Result<()> {
    let aside = aside_for(new);
    if aside.exists() && new.exists() && !old.try_exists()? { fs::rename(aside, old) } else { Ok(()) }
}

/// The lock is on an empty file in the folder for temporary files.
pub fn lock_name(path: &Path) -> io::Result<Option<File>> {
    let name = std::path::absolute(path)?.to_string_lossy().to_lowercase();
    let lock = std::env::temp_dir().join(format!("jitawk-{:08x}.lock", crc32fast::hash(name.as_bytes())));
    let file = File::options().write(true).create(true).truncate(false).open(lock)?;
    file.lock().map(|()| Some(file))
}

pub fn check_renaming_over(_: &File, _: &Path) -> io::Result<()> {
    Ok(())
}
