//! Replaces a file in one step.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fremovexattr, fsetxattr};

use super::os_text;

/// A new file beside the original, which is removed unless it takes the original's place.
pub struct Replacement {
    pub file: File,
    path: Option<PathBuf>,
}

fn beside(original: &Path) -> PathBuf {
    original.with_file_name(format!(".jitawk-{:016x}", fastrand::u64(..)))
}

/// Gives `target` the extended attributes of `original`, among which Linux keeps the access control list. Without that
/// list the mode would give the group the rights of the list's mask, so it is the one attribute that must not be lost.
fn copy_attributes(original: &File, target: &File) -> io::Result<()> {
    const ACCESS_LIST: &[u8] = b"system.posix_acl_access";
    /// The most that Linux allows, for the list of names and for one value.
    const ROOM: usize = 1 << 16;
    // A new file inherits a list from its folder, which the original may lack.
    fremovexattr(target, ACCESS_LIST).unwrap_or_default();
    let (mut names, mut value) = (vec![0; ROOM], vec![0; ROOM]);
    let len = flistxattr(original, &mut names[..]).unwrap_or(0);
    // The kernel computes these from the contents.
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
    /// An empty one, with the owner, the permissions and the extended attributes of the original.
    pub fn new(original: &Path) -> io::Result<Replacement> {
        Replacement::create(beside(original), 0o600)?.resembling(&File::open(original)?)
    }

    /// The same for a file that is locked. It always has one name, so runs that are killed leave no more than one.
    pub(super) fn of_locked(original: &Path, file: &File) -> io::Result<Replacement> {
        let name = original.file_name().unwrap_or_default().as_encoded_bytes();
        let path = original.with_file_name(format!(".jitawk-state-{:08x}", crc32fast::hash(name)));
        fs::remove_file(&path).unwrap_or_default();
        Replacement::create(path, 0o600)?.resembling(file)
    }

    /// An empty one that may be run, whether or not there is an original.
    pub fn executable(original: &Path) -> io::Result<Replacement> {
        Replacement::create(beside(original), 0o777)
    }

    fn create(path: PathBuf, mode: u32) -> io::Result<Replacement> {
        let file = File::options().read(true).write(true).create_new(true).mode(mode).open(&path)?;
        Ok(Replacement { file, path: Some(path) })
    }

    fn resembling(self, original: &File) -> io::Result<Replacement> {
        let facts = original.metadata()?;
        // Only a privileged user may give a file away, and editing should work for the others too.
        fchown(&self.file, Some(facts.uid()), Some(facts.gid()))
            .or_else(|_| fchown(&self.file, None, Some(facts.gid())))
            .unwrap_or_default();
        copy_attributes(original, &self.file)?;
        self.file.set_permissions(facts.permissions())?;
        Ok(self)
    }

    /// Takes the place of `original`, which stays under its name and `suffix` unless that is empty.
    pub fn replace(mut self, original: &Path, suffix: &[u8]) -> io::Result<()> {
        // Some file systems report a full disk only now.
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
            // The original is whole either way.
            fs::remove_file(path).unwrap_or_default();
        }
    }
}
