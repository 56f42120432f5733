//! Finds the reader and the name of a stream. `None` stands for the main input.

use jitawk_vocabulary::{Mode, Special};

use super::readers::Origin;
use crate::error::show;
use crate::io::reader::Reader;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::stream_table::StreamId;
use crate::state::variables::Variables;

/// The reader of a redirection, or of the main input.
#[inline]
pub fn reader_of<'a>(input: &'a mut Input, output: &'a mut Output, stream: Option<StreamId>) -> &'a mut Reader {
    match stream.and_then(|id| output.streams[id].reader.as_deref_mut()) {
        Some(reader) => reader,
        None => &mut input.reader,
    }
}

pub fn name_of(vars: &Variables, output: &Output, stream: Option<StreamId>) -> String {
    show(&bytes_of_name(vars, output, stream)).into_owned()
}

/// The name of a redirection, or `FILENAME`.
pub fn bytes_of_name(vars: &Variables, output: &Output, stream: Option<StreamId>) -> Vec<u8> {
    stream.map_or_else(|| vars.special_bytes(Special::Filename), |id| output.streams[id].name.to_vec())
}

pub fn origin_of(output: &Output, stream: Option<StreamId>) -> Origin {
    match stream.map(|id| output.streams[id].mode) {
        None => Origin::Operand,
        Some(Mode::FromFile) => Origin::File,
        Some(_) => Origin::Command,
    }
}

/// The name of a stream as a message gives it: in backquotes, or as "standard input".
pub fn described(vars: &Variables, output: &Output, stream: Option<StreamId>) -> String {
    match name_of(vars, output, stream) {
        name if name == "-" => "standard input".to_owned(),
        name => format!("`{name}`"),
    }
}
