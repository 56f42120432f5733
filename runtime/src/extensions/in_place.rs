//! The `inplace` extension: sends standard output to a file that then replaces the one being read.
//!
//! Invariant: the original is touched by one `rename` only, after its replacement is whole.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::PathBuf;

use crate::error::{describe, show};
use crate::io::{StreamId, writer};
use crate::os::{duplicate, make_standard_output, os_text};
use crate::value::Str;
use crate::{Result, Runtime, fatal};

pub struct Edit {
    original: PathBuf,
    replacement: PathBuf,
    file: File,
    real_output: File,
    real_limit: usize,
}

fn start(original: PathBuf, facts: &fs::Metadata, real_limit: usize) -> io::Result<Edit> {
    let replacement = original.with_file_name(format!(".jitawk-{:016x}", fastrand::u64(..)));
    let real_output = duplicate(libc::STDOUT_FILENO)?;
    let file = File::options().write(true).create_new(true).mode(0o600).open(&replacement)?;
    // Only a privileged user may give a file away, and editing should work for the others too.
    fchown(&file, Some(facts.uid()), Some(facts.gid()))
        .or_else(|_| fchown(&file, None, Some(facts.gid())))
        .unwrap_or_default();
    let prepared = file.set_permissions(facts.permissions()).and_then(|()| make_standard_output(&file));
    prepared.inspect_err(|_| fs::remove_file(&replacement).unwrap_or_default())?;
    Ok(Edit { original, replacement, file, real_output, real_limit })
}

pub fn begin(rt: &mut Runtime, name: Str, _suffix: Str) -> Result<f64> {
    if rt.extensions.in_place.is_some() {
        return Err(fatal!("inplace::begin: another file is still being edited"));
    }
    rt.flush(StreamId::STDOUT)?;
    let path = PathBuf::from(os_text(&name));
    let Some(facts) = fs::metadata(&path).ok().filter(|facts| facts.is_file() && *name != *b"-") else {
        rt.warn(format_args!("`{}` is not a regular file, so it is not edited in place", show(&name)));
        return Ok(-1.0);
    };
    let mut head = Vec::new();
    if let Some(kind) = rt.compression_of(&name)
        && File::open(&path).and_then(|file| file.take(4).read_to_end(&mut head)).is_ok()
        && kind.is_borne_out(&head)
    {
        return Err(fatal!("`{}` is compressed, so it cannot be edited in place", show(&name)));
    }
    if rt.options.reading.header_line.is_some() && !rt.options.may_print_header {
        return Err(fatal!("editing `{}` in place would lose its header; add BEGINFILE {{ print }}", show(&name)));
    }
    let limit = rt.streams[StreamId::STDOUT].writer.limit;
    let edit = rt.with_descriptors(|_| start(path.clone(), &facts, limit))?;
    rt.extensions.in_place =
        Some(edit.map_err(|error| fatal!("cannot edit `{}` in place: {}", show(&name), describe(&error)))?);
    rt.streams[StreamId::STDOUT].writer.limit = writer::BUFFER_SIZE;
    rt.streams[StreamId::STDOUT].writer.buffer.extend(&rt.table.titles);
    Ok(0.0)
}

fn finish(edit: &Edit, suffix: &[u8]) -> io::Result<()> {
    make_standard_output(&edit.real_output)?;
    // Some file systems report a full disk only now.
    edit.file.sync_data()?;
    if !suffix.is_empty() {
        let mut backup = edit.original.clone().into_os_string();
        backup.push(os_text(suffix));
        fs::remove_file(&backup).unwrap_or_default();
        fs::hard_link(&edit.original, &backup).or_else(|_| fs::copy(&edit.original, &backup).map(drop))?;
    }
    fs::rename(&edit.replacement, &edit.original)
}

pub fn end(rt: &mut Runtime, name: Str, suffix: Str) -> Result<f64> {
    let Some(edit) = &rt.extensions.in_place else { return Ok(0.0) };
    let output = &mut rt.streams[StreamId::STDOUT].writer;
    let flushed = output.flush().and(if output.has_failed {
        Err(io::Error::other("part of the output was lost"))
    } else {
        Ok(())
    });
    flushed
        .and_then(|()| finish(edit, &suffix))
        .map_err(|error| fatal!("cannot replace `{}`: {}", show(&name), describe(&error)))?;
    output.limit = edit.real_limit;
    rt.extensions.in_place = None;
    Ok(0.0)
}

impl Runtime {
    /// Removes the unfinished replacement, if the run ends in the middle of a file.
    pub(crate) fn abandon_in_place_edit(&mut self) {
        if let Some(edit) = self.extensions.in_place.take() {
            // The original is whole either way, and the run is already ending with an error.
            fs::remove_file(edit.replacement).unwrap_or_default();
        }
    }
}
