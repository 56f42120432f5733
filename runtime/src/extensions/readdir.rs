//! The `readdir` extension: a directory is read as a record `inode/name/type` for each entry.

use std::io;

use jitawk_vocabulary::Special;

use crate::instance::runtime::{Claimant, Producer};
use crate::io::record::{Splitter, Width};
use crate::operations::naming;
use crate::state::output::stream_table::StreamId;
use crate::streams::directory::records;
use crate::value::Value;
use crate::{Result, Runtime};

/// The records of one directory. Each is split at its slashes, whatever `FS` is.
struct Entries(std::vec::IntoIter<Vec<u8>>);

impl Producer for Entries {
    fn produce(&mut self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<bool>> {
        let Some(record) = self.0.next() else { return Ok(Ok(false)) };
        let parts = record.split(|&byte| byte == b'/').enumerate();
        let widths = parts.map(|(position, part)| Width { skip: usize::from(position > 0), len: part.len() });
        rt.vars.globals[Special::Rt] = Value::string("");
        let reader = naming::reader_of(&mut rt.input, &mut rt.output, stream);
        reader.fields = Some((Splitter::Widths(widths.collect()), false));
        reader.made.get_or_insert_default().extend(&record);
        Ok(Ok(true))
    }
}

/// Claims a directory if `PROCINFO["readdir_override"]` exists.
pub struct Directories;

impl Claimant for Directories {
    fn claim(&self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<Option<Box<dyn Producer>>> {
        let listed = rt
            .vars
            .procinfo("readdir_override")
            .and_then(|_| records(&naming::bytes_of_name(&rt.vars, &rt.output, stream)).ok());
        Ok(listed.map(|records| Box::new(Entries(records.into_iter())) as Box<dyn Producer>))
    }
}
