//! Replaces a file atomically: the new contents go to a temporary file beside it, which is then renamed over it.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fremovexattr, fsetxattr};

use super::os_text;

/// A temporary file beside the original. Dropping it removes the file, unless [`Replacement::replace`] has succeeded.
pub struct Replacement {
    pub file: File,
    path: Option<PathBuf>,
}

fn beside(original: &Path) -> PathBuf {
    original.with_file_name(format!(".jitawk-{:016x}", fastrand::u64(..)))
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

impl Replacement {
    /// An empty replacement, with the owner, the permissions and the extended attributes of the original.
    pub fn new(original: &Path) -> io::Result<Replacement> {
        Replacement::create(beside(original), 0o600)?.resembling(&File::open(original)?)
    }

    /// [`Replacement::new`] for a locked file. The temporary name is always the same for a given original, so runs that
    /// are killed leave no more than one file behind.
    pub(super) fn of_locked(original: &Path, file: &File) -> io::Result<Replacement> {
        let name = original.file_name().unwrap_or_default().as_encoded_bytes();
        let path = original.with_file_name(format!(".jitawk-state-{:08x}", crc32fast::hash(name)));
        fs::remove_file(&path).unwrap_or_default();
        Replacement::create(path, 0o600)?.resembling(file)
    }

    /// An empty replacement that is executable. The original need not exist.
    pub fn executable(original: &Path) -> io::Result<Replacement> {
        Replacement::create(beside(original), 0o777)
    }

    fn create(path: PathBuf, mode: u32) -> io::Result<Replacement> {
        let file = File::options().read(true).write(true).create_new(true).mode(mode).open(&path)?;
        Ok(Replacement { file, path: Some(path) })
    }

    /// Copies the owner, the extended attributes and the permissions of `original`.
    fn resembling(self, original: &File) -> io::Result<Replacement> {
        let facts = original.metadata()?;
        // A failure is ignored: only a privileged user may give a file away, and editing should work for other users
        // too.
        fchown(&self.file, Some(facts.uid()), Some(facts.gid()))
            .or_else(|_| fchown(&self.file, None, Some(facts.gid())))
            .unwrap_or_default();
        copy_attributes(original, &self.file)?;
        self.file.set_permissions(facts.permissions())?;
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
            fs::rename(path, original)?;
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
