//! Finds and reads program files.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use jitawk_runtime::instance::variables::DEFAULT_AWKPATH;
use jitawk_runtime::io::filters::{Decoded, looks_like_utf16};

/// A program file that has been found and read.
pub struct ProgramFile {
    pub name: String,
    /// The same for two names of one file.
    pub identity: PathBuf,
    pub text: Vec<u8>,
}

/// A program's text without what an editor on another system may have added: a byte-order mark,
/// UTF-16, and carriage returns at the ends of lines.
fn cleaned(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let unmarked = if bytes.first() == Some(&0) { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
    let mut text = Vec::new();
    Decoded::new(bytes, looks_like_utf16(bytes).then_some(unmarked)).read_to_end(&mut text)?;
    let has_newlines = text.contains(&b'\n');
    let kept = text.iter().enumerate().filter(|&(at, &byte)| byte != b'\r' || text.get(at + 1) != Some(&b'\n'));
    Ok(kept.map(|(_, &byte)| if byte == b'\r' && !has_newlines { b'\n' } else { byte }).collect())
}

/// Reads a file named by `-f`, `-i` or `@include`. A name with no slash is looked for along
/// `AWKPATH`, and any name may leave off `.awk`.
pub fn read(name: &[u8]) -> io::Result<ProgramFile> {
    if name == b"-" {
        let mut text = Vec::new();
        io::stdin().read_to_end(&mut text)?;
        return Ok(ProgramFile { name: "-".to_owned(), identity: "-".into(), text: cleaned(&text)? });
    }
    let search = std::env::var_os("AWKPATH").filter(|path| !path.is_empty()).unwrap_or_else(|| DEFAULT_AWKPATH.into());
    let folders: Vec<PathBuf> =
        if name.contains(&b'/') { vec![PathBuf::new()] } else { std::env::split_paths(&search).collect() };
    let names = [name.to_vec(), [name, b".awk"].concat()];
    let mut candidates =
        names.iter().flat_map(|name| folders.iter().map(|folder| folder.join(OsStr::from_bytes(name))));
    let found = candidates
        .clone()
        .find(|path| path.exists() && !path.is_dir())
        .or_else(|| candidates.find(|path| path.exists()));
    let path = found.ok_or_else(|| io::Error::from_raw_os_error(libc::ENOENT))?;
    Ok(ProgramFile {
        name: path.strip_prefix(".").unwrap_or(&path).display().to_string(),
        text: cleaned(&jitawk_runtime::system::files::contents(&path)?)?,
        identity: path.canonicalize().unwrap_or(path),
    })
}

/// The library that comes with jitawk under this name. A file of gawk's would do the same job.
pub fn built_in(name: &[u8]) -> Option<ProgramFile> {
    matches!(name, b"inplace" | b"inplace.awk").then(|| ProgramFile {
        name: "inplace.awk".to_owned(),
        identity: Path::new("").join("inplace.awk"),
        text: include_bytes!("inplace.awk").to_vec(),
    })
}
