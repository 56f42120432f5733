//! Finds and reads program files.

use std::collections::hash_map::{Entry, HashMap};
use std::io;
use std::io::Read;
use std::path::{Path, PathBuf};

use jitawk_runtime::io::filters::{Decoded, looks_like_utf16};
use jitawk_runtime::system::files::{self, DEFAULT_AWKPATH};
use jitawk_runtime::system::{Failure, os_text};

const DEFAULT_AWKLIBPATH: &str =
    "/usr/local/lib/gawk:/usr/lib/gawk:/usr/lib64/gawk:/usr/lib/x86_64-linux-gnu/gawk:/usr/lib/aarch64-linux-gnu/gawk";

/// A program file that has been found and read.
#[derive(Clone)]
pub struct ProgramFile {
    pub name: String,
    /// The canonical path, which is the same for two names of one file.
    pub identity: PathBuf,
    pub text: Vec<u8>,
}

/// A cache of the program files that have been read, by the names that were given. It is needed because a pipe cannot
/// be read a second time.
#[derive(Default)]
pub struct ReadFiles(HashMap<Vec<u8>, ProgramFile>);

impl ReadFiles {
    /// Reads the file, unless it is in the cache. If it is not found otherwise, it is sought in the folder `beside`.
    pub fn get(&mut self, name: &[u8], beside: Option<&Path>) -> io::Result<ProgramFile> {
        match (self.cached(name), beside) {
            (Err(error), Some(folder)) if error.kind() == io::ErrorKind::NotFound => {
                self.cached(folder.join(os_text(name)).as_os_str().as_encoded_bytes())
            }
            (file, _) => file,
        }
    }

    fn cached(&mut self, name: &[u8]) -> io::Result<ProgramFile> {
        Ok(match self.0.entry(name.to_vec()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(place) => place.insert(read(name)?).clone(),
        })
    }
}

/// A program's text without what an editor on another system may have added: a byte-order mark,
/// UTF-16, and carriage returns at the ends of lines.
pub fn cleaned(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let unmarked = if bytes.first() == Some(&0) { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
    let mut text = Vec::new();
    Decoded::new(bytes, looks_like_utf16(bytes).then_some(unmarked)).read_to_end(&mut text)?;
    if !text.contains(&b'\r') {
        return Ok(text);
    }
    let has_newlines = text.contains(&b'\n');
    let kept = text.iter().enumerate().filter(|&(at, &byte)| byte != b'\r' || text.get(at + 1) != Some(&b'\n'));
    Ok(kept.map(|(_, &byte)| if byte == b'\r' && !has_newlines { b'\n' } else { byte }).collect())
}

/// The paths to try for a file: each of its two `names`, in each folder that the environment variable `variable` lists,
/// or else `default`. A name with a slash is tried only as it stands.
fn candidates(names: &[Vec<u8>; 2], variable: &str, default: &str) -> Vec<PathBuf> {
    let search = std::env::var_os(variable).filter(|path| !path.is_empty()).unwrap_or_else(|| default.into());
    let folders: Vec<PathBuf> = if names[0].iter().any(files::is_separator) {
        vec![PathBuf::new()]
    } else {
        std::env::split_paths(&search).collect()
    };
    names.iter().flat_map(|name| folders.iter().map(|folder| folder.join(os_text(name)))).collect()
}

/// Reads a file named by `-f`, `-i` or `@include`. A name with no slash is looked for along
/// `AWKPATH`, and any name may leave off `.awk`.
fn read(name: &[u8]) -> io::Result<ProgramFile> {
    if name == b"-" {
        let mut text = Vec::new();
        io::stdin().read_to_end(&mut text)?;
        return Ok(ProgramFile { name: "-".to_owned(), identity: "-".into(), text: cleaned(&text)? });
    }
    let candidates = candidates(&[name.to_vec(), [name, b".awk"].concat()], "AWKPATH", DEFAULT_AWKPATH);
    let existing = || candidates.iter().filter(|path| path.exists());
    let found = existing().find(|path| !path.is_dir()).or_else(|| existing().next()).cloned();
    let path = found.ok_or(Failure::NotFound)?;
    Ok(ProgramFile {
        name: path.strip_prefix(".").unwrap_or(&path).display().to_string(),
        text: cleaned(&files::contents(&path)?)?,
        identity: path.canonicalize().unwrap_or(path),
    })
}

/// The AWK library of this name that is built into jitawk, if any. It stands in for the file that gawk installs.
pub fn built_in(name: &[u8]) -> Option<ProgramFile> {
    matches!(name, b"inplace" | b"inplace.awk").then(|| ProgramFile {
        name: "inplace.awk".to_owned(),
        identity: Path::new("").join("inplace.awk"),
        text: include_bytes!("inplace.awk").to_vec(),
    })
}

/// Finds the C extension that `-l` or `@load` names. A name with no slash is looked for along `AWKLIBPATH`, and any
/// name may leave off `.so`.
pub fn find_library(name: &[u8]) -> Option<Vec<u8>> {
    let names = [name.to_vec(), [name, b".so"].concat()];
    let found = candidates(&names, "AWKLIBPATH", DEFAULT_AWKLIBPATH).into_iter().find(|path| path.is_file())?;
    Some(found.canonicalize().ok()?.into_os_string().into_encoded_bytes())
}
