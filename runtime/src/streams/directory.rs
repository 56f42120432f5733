//! Reads a directory as input, for the `readdir` extension. Each entry becomes one record, `inode/name/type`.

use std::fs::FileType;
use std::io;
use std::io::Cursor;
use std::path::Path;

use crate::io::Source;
use crate::system::{files, os_text};

pub fn records(name: &[u8]) -> io::Result<Vec<Vec<u8>>> {
    let record = |inode: u64, name: &[u8], kind: FileType| {
        let letter = if kind.is_file() { 'f' } else { files::type_names(kind).1 };
        [format!("{inode}/").as_bytes(), name, format!("/{letter}").as_bytes()].concat()
    };
    let (path, mut records) = (Path::new(os_text(name)), Vec::new());
    for dots in [".", ".."] {
        let facts = files::facts(path.join(dots), true)?;
        records.push(record(files::identity(&path.join(dots), &facts).1, dots.as_bytes(), facts.file_type()));
    }
    for entry in files::list(path)? {
        let entry = entry?;
        records.push(record(entry.inode, entry.name.as_encoded_bytes(), entry.kind));
    }
    Ok(records)
}

/// A source that has the records of the directory `name`, one to a line.
pub fn listing(name: &[u8]) -> io::Result<Source> {
    let mut lines = records(name)?.join(&b'\n');
    lines.push(b'\n');
    Ok(Source::memory(Cursor::new(lines)))
}
