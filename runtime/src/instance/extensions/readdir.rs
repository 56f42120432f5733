//! The `readdir` extension: a directory is read as a record `inode/name/type` for each entry.

use std::fs::FileType;
use std::io::{self, Cursor};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::files::type_names;
use crate::instance::streams::{Producer, StreamId};
use crate::instance::variables::Special;
use crate::io::Source;
use crate::io::record::{Splitter, Width};
use crate::system::{files, os_text};
use crate::value::Value;
use crate::{Result, Runtime};

fn records(name: &[u8]) -> io::Result<Vec<Vec<u8>>> {
    let record = |inode: u64, name: &[u8], kind: FileType| {
        let letter = if kind.is_file() { 'f' } else { type_names(kind).1 };
        [format!("{inode}/").as_bytes(), name, format!("/{letter}").as_bytes()].concat()
    };
    let (path, mut records) = (Path::new(os_text(name)), Vec::new());
    for dots in [".", ".."] {
        let facts = files::facts(path.join(dots), true)?;
        records.push(record(facts.ino(), dots.as_bytes(), facts.file_type()));
    }
    for entry in files::list(path)? {
        let entry = entry?;
        records.push(record(entry.inode, entry.name.as_bytes(), entry.kind));
    }
    Ok(records)
}

/// The records as lines.
pub fn listing(name: &[u8]) -> io::Result<Source> {
    let mut lines = records(name)?.join(&b'\n');
    lines.push(b'\n');
    Ok(Source::memory(Cursor::new(lines)))
}

/// Records that have their three fields whatever `FS` is.
struct Entries(std::vec::IntoIter<Vec<u8>>);

impl Producer for Entries {
    fn produce(&mut self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<bool>> {
        let Some(record) = self.0.next() else { return Ok(Ok(false)) };
        let parts = record.split(|&byte| byte == b'/').enumerate();
        let widths = parts.map(|(position, part)| Width { skip: usize::from(position > 0), len: part.len() });
        rt.globals[Special::Rt] = Value::string("");
        let reader = rt.reader_of(stream);
        reader.fields = Some((Splitter::Widths(widths.collect()), false));
        reader.made.get_or_insert_default().extend(&record);
        Ok(Ok(true))
    }
}

impl Runtime {
    /// What reads a directory, if `PROCINFO["readdir_override"]` is there.
    pub(crate) fn directory_producer(&self, stream: Option<StreamId>) -> Option<Box<dyn Producer>> {
        self.procinfo("readdir_override").filter(|_| self.extensions.reads_directories)?;
        let name = stream.map_or_else(|| self.special_bytes(Special::Filename), |id| self.streams[id].name.to_vec());
        Some(Box::new(Entries(records(&name).ok()?.into_iter())))
    }
}
