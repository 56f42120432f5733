//! Implements the API's `get_file`, which gives a library the descriptors of the program's own streams, and opens a
//! stream if need be.

use std::ffi::c_int;
use std::fs::File;
use std::io;

use hashbrown::HashMap;
use jitawk_vocabulary::{Mode, Special};

use super::abi::{Input, Output};
use super::streams::{Pinned, input, output};
use crate::error::show;
use crate::extensions::foreign;
use crate::io::{Sink, Source, Writer};
use crate::operations::readers;
use crate::operations::readers::Origin;
use crate::state::output::stream_table::{Stream, StreamId};
use crate::streams::{flushing, next_file, opening};
use crate::system::library::{Stdio, stream_of_descriptor};
use crate::value::Value;
use crate::{Result, Runtime};

/// Where a library finds the two ends of a stream. Either may be null.
pub type Ends = (*const Input, *const Output);

/// The C structures that libraries have been given, by the name and the descriptor of each stream. They are kept
/// because a library may keep their addresses.
#[derive(Default)]
pub struct Views {
    inputs: HashMap<(Vec<u8>, c_int), Pinned<Input>>,
    outputs: HashMap<(Vec<u8>, c_int), Pinned<Output>>,
}

impl Views {
    fn input(&mut self, name: &[u8], descriptor: c_int) -> *const Input {
        self.inputs.entry((name.to_vec(), descriptor)).or_insert_with(|| input(name, descriptor)).raw
    }

    fn output(&mut self, name: &[u8], descriptor: c_int, appends: bool) -> *const Output {
        let stream =
            || if descriptor <= 2 { Stdio::standard(descriptor).pointer() } else { stream_of_descriptor(descriptor) };
        self.outputs.entry((name.to_vec(), descriptor)).or_insert_with(|| output(name, appends, stream())).raw
    }
}

/// The current file of the main input. Between two files, the next is opened.
pub fn show_main_input(rt: &mut Runtime) -> Result<Option<Ends>> {
    if !next_file::open_next_file(rt)? {
        return Ok(None);
    }
    let (name, descriptor) = (rt.vars.special_bytes(Special::Filename), rt.input.reader.source.descriptor());
    Ok(Some((foreign::libraries(rt).views.input(&name, descriptor.unwrap_or(-1)), std::ptr::null())))
}

fn stream_on(rt: &Runtime, name: &[u8], mode: Mode, file: File) -> io::Result<Stream> {
    let mut stream = Stream { name: name.into(), mode, ..Stream::default() };
    if mode == Mode::ToFile {
        return Ok(Stream { writer: Writer::new(Sink::File(file)), ..stream });
    }
    if mode == Mode::TwoWay {
        stream.writer = Writer { limit: 0, ..Writer::new(Sink::File(file.try_clone()?)) };
    }
    Ok(Stream {
        reader: Some(Box::new(readers::reader(
            &rt.vars,
            &rt.input,
            &rt.output,
            Source::file(file)?,
            name,
            Origin::Command,
        ))),
        ..stream
    })
}

/// The stream that has this name and is redirected by the operator `how`, such as `>>`. If it is not open it is opened,
/// on the library's own descriptor if `adopt` gives one.
pub fn show_stream(
    rt: &mut Runtime,
    name: &[u8],
    how: &[u8],
    adopt: impl FnOnce() -> Option<File>,
) -> Result<Option<Ends>> {
    let mode = match how {
        b"<" => Mode::FromFile,
        b">" | b">>" => Mode::ToFile,
        b"|<" => Mode::FromCommand,
        b"|>" => Mode::ToCommand,
        b"|&" => Mode::TwoWay,
        _ => {
            rt.warn(format_args!("cannot open `{}`: `{}` is no kind of redirection", show(name), show(how)));
            return Ok(None);
        }
    };
    let (text, is_command) = (Value::string(name), matches!(mode, Mode::FromCommand | Mode::ToCommand));
    let opened = match rt.output.streams.find(text.as_str().padded(), mode) {
        Some(id) => Ok(id),
        None if !is_command && let Some(file) = adopt() => {
            stream_on(rt, name, mode, file).map(|it| rt.output.streams.add(it))
        }
        None => opening::open_stream(rt, text.as_str(), mode, how == b">>")?,
    };
    let Ok(id) = opened.inspect_err(|error| rt.vars.set_errno(error)) else { return Ok(None) };
    // The library's descriptor must stay open, and what the library writes must follow what the program has written.
    rt.output.streams[id].path = None;
    let id = rt.output.streams[id].alias.unwrap_or(id);
    flushing::flush(rt, id)?;
    let read = rt.output.streams[id].reader.as_ref().map(|reader| reader.source.descriptor().unwrap_or(-1));
    let written = match &rt.output.streams[id].writer.sink {
        Sink::File(file) => Some(crate::system::descriptors::number_of(file)),
        _ => [StreamId::STDOUT, StreamId::STDERR].contains(&id).then_some(id.0 as c_int + 1),
    };
    let views = &mut foreign::libraries(rt).views;
    let input = read.map_or(std::ptr::null(), |descriptor| views.input(name, descriptor));
    Ok(Some((input, written.map_or(std::ptr::null(), |descriptor| views.output(name, descriptor, how == b">>")))))
}
