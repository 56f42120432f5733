//! Reads a file or a command for a redirected `getline`.

use jitawk_vocabulary::Mode;

use super::{flushing, opening, reading};
use crate::error::show;
use crate::operations::header;
use crate::state::output::stream_table::StreamId;
use crate::system::Failure;
use crate::value::{Str, Value};
use crate::{Result, Runtime, fatal};

/// Reads the next record of a redirection, and notes where it lies in `input.last_line`. Returns `getline`'s result.
#[inline]
pub fn next_redirected_line(rt: &mut Runtime, name: Str, mode: Mode, wants_fields: bool) -> Result<f64> {
    let id = rt.output.streams.find(name.padded(), mode);
    if let Some(stream) = id.map(|id| &mut rt.output.streams[id])
        && let Some(reader) = &mut stream.reader
        && (!rt.options.mixes_headers || stream.header.found.is_some())
        && reader.generation == rt.vars.settings.separator_generation
        && !rt.options.keeps_terminator
        && let Some(text) = reader.next_indexed()
    {
        rt.input.note_line(id, text);
        return Ok(1.0);
    }
    rt.input.wants_fields = wants_fields;
    search_redirected(rt, name, mode, id)
}

#[inline(never)]
fn search_redirected(rt: &mut Runtime, name: Str, mode: Mode, id: Option<StreamId>) -> Result<f64> {
    // The name may be a view of the line that was read last, which a further read can move, so it is copied.
    let kept = Value::new(name);
    let name = kept.as_str();
    let outcome = match id.map_or_else(|| opening::open_stream(rt, name, mode, false), |id| Ok(Ok(id)))? {
        Ok(id) if rt.output.streams[id].reader.is_none() => {
            if !rt.vars.is_nonfatal(&name) {
                return Err(fatal!("cannot read from `{}`: its reading end is closed", show(&name)));
            }
            Err(Failure::BadDescriptor.into())
        }
        Ok(id) => match reading::read(rt, Some(id))? {
            Ok(text) => Ok(text.map(|text| (id, text))),
            Err(error) => {
                return Ok(reading::note_failed_read(&mut rt.vars, &mut rt.input, &mut rt.output, Some(id), &error));
            }
        },
        Err(error) => Err(error),
    };
    match outcome {
        Ok(Some((id, text))) => {
            rt.input.note_line(Some(id), text);
            if rt.options.mixes_headers && rt.output.streams[id].header.found.is_none() {
                let mut search = std::mem::take(&mut rt.output.streams[id].header);
                let line = rt.input.last_line.view(&rt.input.reader, &rt.output.streams).to_vec();
                header::consider_row(&rt.vars, &rt.input, &mut rt.output, &mut rt.caches, &mut search, &line)?;
                rt.output.streams[id].header = search;
            }
            Ok(1.0)
        }
        // The program may be waiting for the file to grow.
        Ok(None) => flushing::flush_commands(rt).map(|()| 0.0),
        Err(error) => {
            rt.vars.set_errno(&error);
            Ok(-1.0)
        }
    }
}
