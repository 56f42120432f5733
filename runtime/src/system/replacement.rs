//! Replaces a file atomically: the new contents go to a temporary file beside it, which is then renamed over it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::{files, os_text};

/// A temporary file beside the original. Dropping it removes the file, unless [`Replacement::replace`] has succeeded.
pub struct Replacement {
    pub file: File,
    path: Option<PathBuf>,
}

fn beside(original: &Path) -> PathBuf {
    original.with_file_name(format!(".jitawk-{:016x}", fastrand::u64(..)))
}

fn beside_locked(original: &Path) -> PathBuf {
    let name = original.file_name().unwrap_or_default().as_encoded_bytes();
    original.with_file_name(format!(".jitawk-state-{:08x}", crc32fast::hash(name)))
}

/// Puts a locked file back under its name, if a process died while replacing it. The caller holds the name's lock.
pub(super) fn recover_locked(original: &Path) -> io::Result<()> {
    files::undo_partial_rename(&beside_locked(original), original)
}

impl Replacement {
    /// An empty replacement, with the owner, the permissions and the extended attributes of the original.
    pub fn new(original: &Path) -> io::Result<Replacement> {
        Replacement::create(beside(original), 0o600)?.resembling(&File::open(original)?, original)
    }

    /// [`Replacement::new`] for a locked file. The temporary name is always the same for a given original, so runs that
    /// are killed leave no more than one file behind.
    pub(super) fn of_locked(original: &Path, file: &File) -> io::Result<Replacement> {
        let path = beside_locked(original);
        fs::remove_file(&path).unwrap_or_default();
        Replacement::create(path, 0o600)?.resembling(file, original)
    }

    /// An empty replacement that is executable. The original need not exist.
    pub fn executable(original: &Path) -> io::Result<Replacement> {
        Replacement::create(beside(original), 0o777)
    }

    fn create(path: PathBuf, mode: u32) -> io::Result<Replacement> {
        let file = files::with_mode(File::options().read(true).write(true).create_new(true), mode).open(&path)?;
        Ok(Replacement { file, path: Some(path) })
    }

    /// Copies the owner, the extended attributes and the permissions of `original`.
    fn resembling(self, original: &File, path: &Path) -> io::Result<Replacement> {
        self.path.iter().try_for_each(|own| files::copy_access((original, path), (&self.file, own)))?;
        Ok(self)
    }

    /// Renames the new file over `original`. Unless `suffix` is empty, the old file is kept, with `suffix` added to its
    /// name.
    pub fn replace(mut self, original: &Path, suffix: &[u8]) -> io::Result<()> {
        // Some file systems report a full disk only when the file is synced.
        self.file.sync_data()?;
        if !suffix.is_empty() {
            let mut backup = original.as_os_str().to_owned();
            backup.push(os_text(suffix));
            fs::remove_file(&backup).unwrap_or_default();
            fs::hard_link(original, &backup).or_else(|_| fs::copy(original, &backup).map(drop))?;
        }
        if let Some(path) = &self.path {
            files::rename_over(path, original)?;
        }
        self.path = None;
        Ok(())
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            // A failure is ignored, since it does the original no harm.
            fs::remove_file(path).unwrap_or_default();
        }
    }
}
