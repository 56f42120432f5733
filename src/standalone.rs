//! Writes and reads the stand-alone programs of `--compile`. Each is a copy of this executable with a lowered program,
//! the [`Payload`], appended:
//!
//! ```text
//! [ jitawk's executable, with the payload's length in MARKER ][ payload ][ CRC-32 ]
//! ```
//!
//! The length in [`MARKER`] is 0 in the ordinary command, which thus learns that it has no payload without opening a
//! file. A payload is only ever read by the build of jitawk that wrote it, so its format may change at any time.

use std::io::{self, Read, Write};
use std::path::Path;

use jitawk_runtime::error::show;
use jitawk_runtime::system::replacement::Replacement;
use jitawk_runtime::system::{describe, files, os_text, process};
use jitawk_runtime::{Result, fatal};
use serde::{Deserialize, Serialize};

use crate::engine::Outline;
use crate::syntax::Sources;

/// Sixteen bytes that occur nowhere else in the executable, and then the length of the payload with its checksum. The
/// length is 0 in the ordinary command.
#[used]
static MARKER: [u8; 24] = *b"\xF1jitawk\x8Apayload\xC7\0\0\0\0\0\0\0\0";

/// All that a stand-alone program needs.
#[derive(Serialize, Deserialize)]
pub struct Payload {
    /// The IR from before the passes, since the plan for threads starts from that form.
    pub program: jitawk_ir::Program,
    pub outline: Outline,
    /// The file names and line offsets, for messages. The program's text is left out.
    pub sources: Sources,
    /// The built-in options, each as its long name and its value.
    pub options: Vec<(String, Vec<u8>)>,
}

/// The sixteen identifying bytes of [`MARKER`] and the length, as they are in the running executable.
fn marker() -> ([u8; 16], u64) {
    // SAFETY: the pointer comes from a reference. The read is volatile since the compiler would otherwise assume the
    // value in the source.
    let marker = unsafe { std::ptr::read_volatile(&raw const MARKER) };
    (std::array::from_fn(|at| marker[at]), u64::from_le_bytes(std::array::from_fn(|at| marker[16 + at])))
}

impl Payload {
    /// The program that this executable carries, if any.
    pub fn carried() -> io::Result<Option<Payload>> {
        let (_, len) = marker();
        if len == 0 {
            return Ok(None);
        }
        let damaged = || io::Error::other("the file has been changed, as by `strip`");
        let file = files::open(process::own_path()?)?;
        let start = file.metadata()?.len().checked_sub(len).ok_or_else(damaged)?;
        let mut bytes = vec![0; len as usize];
        files::ReadFrom(&file, start).read_exact(&mut bytes)?;
        match bytes.split_last_chunk() {
            Some((body, &checksum)) if crc32fast::hash(body) == u32::from_le_bytes(checksum) => {
                postcard::from_bytes(body).map(Some).map_err(|_| damaged())
            }
            _ => Err(damaged()),
        }
    }

    /// Writes the executable, whole or not at all.
    pub fn write(&self, name: &[u8]) -> Result<()> {
        let written = self.write_to(Path::new(os_text(name)));
        written.map_err(|error| fatal!("cannot write to `{}`: {}", show(name), describe(&error)))
    }

    fn write_to(&self, path: &Path) -> io::Result<()> {
        if let Some(reason) = process::NO_STANDALONE {
            return Err(io::Error::other(reason));
        }
        if let Ok(output) = files::facts(path, true) {
            let is_output = |name: &str| {
                files::regular(name)
                    .is_some_and(|other| files::identity(name.as_ref(), &other) == files::identity(path, &output))
            };
            if !output.is_file() {
                return Err(io::Error::other("it is not a regular file"));
            }
            if self.sources.files().any(|(name, _)| is_output(name)) {
                return Err(io::Error::other("it is the program's own source"));
            }
        }
        let mut bytes = postcard::to_allocvec(self).map_err(|error| io::Error::other(error.to_string()))?;
        let checksum = crc32fast::hash(&bytes);
        bytes.extend(checksum.to_le_bytes());
        let mut executable = files::contents(process::own_path()?)?;
        let (needle, _) = marker();
        let places: Vec<usize> = memchr::memmem::find_iter(&executable, &needle).collect();
        let [at] = places[..] else { return Err(io::Error::other("this jitawk has been packed or changed")) };
        executable[at + needle.len()..at + MARKER.len()].copy_from_slice(&(bytes.len() as u64).to_le_bytes());
        let mut replacement = Replacement::executable(path)?;
        replacement.file.write_all(&executable)?;
        replacement.file.write_all(&bytes)?;
        replacement.replace(path, b"")
    }
}
