//! Provides a file that one process at a time may read and replace. `--persist` keeps its state in such a file.
//!
//! The lock is on the file, not on its name. While process B waits for the lock, process A may rename a new file over
//! the old one, and B then gets a lock on a file that has no name. So B checks, once it has the lock, that the path
//! still names the file that it opened, and otherwise starts again.
//!
//! Invariant: the path always names a complete file, the old one or the new.
//! On some Windows volumes a kill can leave the path without a file, and the next process to open the path restores it.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use super::files;
use super::replacement::{Replacement, recover_locked};

/// An open file that stays locked until this value is dropped, or the process ends.
pub struct LockedFile {
    path: PathBuf,
    file: File,
    _name_lock: Option<File>,
}

impl LockedFile {
    /// Opens the file and waits for its lock. It must be a regular file that we may write. With `creates`, a missing
    /// file is made, with access for its owner only.
    pub fn open(name: &Path, creates: bool) -> io::Result<LockedFile> {
        let name_lock = files::lock_name(name)?;
        recover_locked(name)?;
        loop {
            let mut options = File::options();
            let file = files::open_with(files::with_mode(options.read(true).write(true).create(creates), 0o600), name)?;
            if !files::facts_of(&file)?.is_some_and(|facts| facts.is_file()) {
                return Err(io::Error::other("it is not a regular file"));
            }
            file.lock()?;
            let path = name.canonicalize()?;
            if files::identity(&path, &fs::metadata(&path)?) == files::identity_of(&file)? {
                return Ok(LockedFile { path, file, _name_lock: name_lock });
            }
        }
    }

    /// Whether the file has nothing but zero bytes. The holes of a sparse file are not read.
    pub fn is_blank(&self) -> io::Result<bool> {
        let mut block = vec![0; 1 << 16];
        let mut offset = 0;
        while let Some(data) = files::next_data(&self.file, offset) {
            match files::read_at(&self.file, &mut block, data)? {
                0 => return Ok(true),
                len if block[..len].iter().any(|&byte| byte != 0) => return Ok(false),
                len => offset = data + len as u64,
            }
        }
        Ok(true)
    }

    /// The file's first bytes, up to `most` of them.
    pub fn read(&self, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(self.file.metadata()?.len().min(most) as usize);
        (&self.file).rewind()?;
        (&self.file).take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Fails if [`LockedFile::replace`] is certain to fail, however few bytes it is given.
    pub fn check_replaceable(&self) -> io::Result<()> {
        files::check_renaming_over(&self.file, &self.path.with_file_name(""))?;
        Replacement::of_locked(&self.path, &self.file).map(drop).map_err(|error| {
            io::Error::other(format!("no file can be made in its folder: {}", crate::system::describe(&error)))
        })
    }

    /// Replaces the file by one that holds `bytes` and has the same owner and permissions, and waits until that is on
    /// disk.
    pub fn replace(self, bytes: &[u8]) -> io::Result<()> {
        let mut replacement = Replacement::of_locked(&self.path, &self.file)?;
        replacement.file.write_all(bytes)?;
        replacement.replace(&self.path, b"")?;
        // A failure is ignored: not every folder can be opened, and without this sync the path still names a complete
        // file.
        File::open(self.path.with_file_name("")).and_then(|folder| folder.sync_all()).unwrap_or_default();
        Ok(())
    }
}
