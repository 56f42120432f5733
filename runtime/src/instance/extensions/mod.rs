//! The extensions that come with gawk, and two of gawkextlib, built in. `@load` only makes their names available.

pub mod files;
pub mod in_place;
pub mod json_arrays;
pub(crate) mod readdir;
pub mod rwarray;
pub mod system;
mod xml;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use crate::instance::big_numbers;
use crate::instance::foreign::Libraries;
use crate::instance::streams::Stream;
use crate::io::reader::Reader;
use crate::io::{Sink, Source, Writer};
use crate::text::chars;
use crate::value::array::Arr;
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime, fatal};

const BUNDLED: [&str; 14] = [
    "filefuncs",
    "fnmatch",
    "fork",
    "inplace",
    "intdiv",
    "json",
    "ordchr",
    "readdir",
    "readfile",
    "revoutput",
    "revtwoway",
    "rwarray",
    "time",
    "xml",
];

/// Whether this is the name of an extension that is built in.
pub fn is_bundled_extension(name: &str) -> bool {
    BUNDLED.contains(&name)
}

/// Which extensions a run has loaded, and its edit in place, if one is under way.
#[derive(Default)]
pub struct Extensions {
    loaded: Vec<String>,
    in_place: Option<in_place::FileEdit>,
    reads_directories: bool,
    xml: Option<Box<xml::Variables>>,
    /// Whether the record that is being read is to become `$0`, which an input parser is told.
    pub(crate) wants_fields: bool,
    pub(crate) libraries: Option<Box<Libraries>>,
}

impl Extensions {
    /// Whether the extension has been loaded, so that its functions may be called.
    pub fn is_loaded(&self, name: &str) -> bool {
        self.loaded.iter().any(|loaded| loaded == name)
    }

    /// Whether any of them may want to read a file in its own way.
    #[inline]
    pub fn may_read(&self) -> bool {
        self.xml.is_some() || self.libraries.is_some() || self.reads_directories
    }
}

impl Runtime {
    /// Loads a bundled extension, and sets those of its variables that the program mentions.
    pub fn load_extension(&mut self, name: &str) {
        self.extensions.loaded.push(name.to_owned());
        self.extensions.reads_directories |= name == "readdir";
        let variables = match name {
            "filefuncs" => files::fts_flags(),
            "fnmatch" => system::fnmatch_variables(),
            "revoutput" => vec![("REVOUT", Value::new(0.0))],
            "xml" => self.start_xml(),
            _ => Vec::new(),
        };
        for (variable, value) in variables {
            if let Some(index) = self.symbols.global(variable.as_bytes()) {
                self.globals[index] = value;
            }
        }
    }

    /// Whether the process may be copied, which leaves the copy without its other threads.
    pub fn may_fork(&self) -> bool {
        self.extensions.is_loaded("fork") || self.has_libraries()
    }

    /// Whether the `readfile` extension is to give a file that is opened now as one record.
    pub(crate) fn reads_whole_files(&self) -> bool {
        self.extensions.is_loaded("readfile") && self.procinfo("readfile").is_some()
    }

    pub(crate) fn reverses_output(&self) -> bool {
        self.extensions.is_loaded("revoutput")
            && self.symbols.global(b"REVOUT").is_some_and(|index| self.globals[index].get().is_true(&self.notation))
    }

    /// The usual result of an extension function: 0, or -1 with `ERRNO` set.
    fn status_of(&mut self, result: io::Result<()>) -> f64 {
        result.inspect_err(|error| self.set_errno(error)).map_or(-1.0, |()| 0.0)
    }
}

struct Mirrored(Arc<Mutex<VecDeque<u8>>>);

impl Read for Mirrored {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.0.lock().map_or(Ok(0), |mut queue| queue.read(room))
    }
}

/// The coprocess of `revtwoway`.
pub fn mirror() -> Stream {
    let queue = Arc::default();
    let reader = Some(Box::new(Reader::new(Source::memory(Mirrored(Arc::clone(&queue))), Default::default())));
    Stream { reader, writer: Writer::new(Sink::Mirror(queue)), ..Stream::default() }
}

/// `ord(text)`: the code of the first character, or else of the first byte. The empty text gives 0.
pub fn ord(rt: &mut Runtime, text: Str) -> f64 {
    let byte = u32::from(text.first().copied().unwrap_or(0));
    f64::from(chars::decode(&text).filter(|_| rt.utf8()).map_or(byte, u32::from))
}

/// `chr(code)`: that character in UTF-8, or else the code's low byte.
pub fn chr<'a>(rt: &mut Runtime, scratch: &'a mut Scratch, code: f64) -> Str<'a> {
    match char::from_u32(code as u32).filter(|_| rt.utf8()) {
        Some(character) => chars::push(scratch.start(), character),
        None => scratch.start().push(code as i64 as u8),
    }
    scratch.finish(false)
}

/// Divides the integer parts of two numbers into `result["quotient"]` and `result["remainder"]`.
pub fn intdiv(rt: &mut Runtime, dividend: Val, divisor: Val, result: Arr) -> Result<f64> {
    rt.check_writable(result)?;
    let big =
        rt.notation.is_big().then(|| big_numbers::operations::divide_whole(dividend, divisor, &rt.notation)).flatten();
    let (dividend, divisor) = (dividend.to_number(&rt.notation).trunc(), divisor.to_number(&rt.notation).trunc());
    if divisor == 0.0 {
        return Err(fatal!("division by zero in intdiv"));
    }
    let result = rt.emptied(result)?;
    let [quotient, remainder] = big.unwrap_or([(dividend / divisor).trunc(), dividend % divisor].map(Value::new));
    result.set_named("quotient", quotient);
    result.set_named("remainder", remainder);
    Ok(0.0)
}
