//! Lets a library read or write files in its own way, through the API's input parsers, output wrappers and two-way
//! processors.
//!
//! Each file is offered to the registered handlers in turn. The first that wants it fills in the function pointers of
//! an [`Input`] or an [`Output`], and the stream then goes through those.

use std::ffi::{CString, c_int, c_void};
use std::fs::File;
use std::io;
use std::io::Read;
use std::rc::Rc;

use jitawk_vocabulary::Special;

use super::Link;
use super::abi::{Bytes, CText, Input, Output, Taker, Widths};
use crate::error::show;
use crate::extensions::foreign;
use crate::instance::runtime::{Claim, Producer};
use crate::io::record::{Splitter, Width};
use crate::io::writer::Outlet;
use crate::io::{Sink, Source, Writer};
use crate::operations::readers::Origin;
use crate::operations::{naming, readers};
use crate::state::output::stream_table::{Stream, StreamId};
use crate::streams::{claims, flushing};
use crate::system::library::c;
use crate::system::library::{Stdio, stream_of};
use crate::system::{c_text, describe, descriptors, files, os_text};
use crate::value::Value;
use crate::{Result, Runtime, fatal};

/// An [`Input`] or an [`Output`], at an address that a library may keep.
pub struct Pinned<T> {
    pub raw: *mut T,
    _name: CString,
}

impl<T> Pinned<T> {
    fn new(name: &[u8], make: impl FnOnce(CText) -> T) -> Pinned<T> {
        let name = c_text(name);
        Pinned { raw: Box::into_raw(Box::new(make(CText::of(&name)))), _name: name }
    }

    pub fn get(&self) -> &T {
        // SAFETY: `new` made the box, and a library changes it only during a call.
        unsafe { &*self.raw }
    }
}

impl<T> Drop for Pinned<T> {
    fn drop(&mut self) {
        // SAFETY: `new` made the box.
        drop(unsafe { Box::from_raw(self.raw) });
    }
}

/// A new [`Input`] for a descriptor, which is read with the C library's `read` until a library changes that.
pub fn input(name: &[u8], descriptor: c_int) -> Pinned<Input> {
    // SAFETY: all zeros are a valid `stat`, which `fstat` replaces if the descriptor is open.
    let facts = unsafe {
        let mut facts = std::mem::zeroed();
        c::fstat(descriptor, &raw mut facts);
        facts
    };
    let private = std::ptr::null_mut();
    let read = Some(c::read as _);
    Pinned::new(name, |name| Input { name, descriptor, private, get_record: None, read, close: None, facts })
}

/// A new [`Output`] for `stream`. Its functions are those of the C library until a library changes them.
pub fn output(name: &[u8], appends: bool, stream: *mut c::FILE) -> Pinned<Output> {
    macro_rules! plain {
        ($function:path, $result:ty $(, $before:ident: $of:ty)*) => {{
            unsafe extern "C" fn plain($($before: $of,)* stream: *mut c::FILE, _: *mut c_void) -> $result {
                // SAFETY: the caller gives what the C library's function takes.
                if stream.is_null() { 0 } else { unsafe { $function($($before,)* stream) } }
            }
            plain
        }};
    }
    Pinned::new(name, |name| Output {
        name,
        mode: CText::of(if appends { c"a" } else { c"w" }),
        stream,
        is_redirected: 0,
        private: std::ptr::null_mut(),
        write: plain!(c::fwrite, usize, start: *const c_void, size: usize, count: usize),
        flush: plain!(c::fflush, c_int),
        has_failed: plain!(c::ferror, c_int),
        close: plain!(c::fclose, c_int),
    })
}

/// An I/O error that stands for a library's fatal error. The link holds the real one until `foreign::lend` reports it.
fn left_early() -> io::Error {
    io::Error::other("an extension has failed")
}

/// A file that a library may be reading.
struct Parsed {
    input: Pinned<Input>,
    link: Rc<Link>,
}

// SAFETY: a run that has libraries reads on one thread.
unsafe impl Send for Parsed {}

impl Drop for Parsed {
    fn drop(&mut self) {
        let raw = self.input.raw;
        if let Some(close) = self.input.get().close {
            // SAFETY: the library has given this function for this file.
            self.link.call(move || unsafe { close(raw) });
        }
        // SAFETY: the descriptor is ours unless the library has made it -1, which closes nothing.
        unsafe { c::close(self.input.get().descriptor) };
    }
}

impl Read for Parsed {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let (read, descriptor) = (self.input.get().read.unwrap_or(c::read), self.input.get().descriptor);
        let (start, len) = (room.as_mut_ptr().cast(), room.len());
        // SAFETY: the function is one like `read`, and the pointer and the length are those of a slice.
        let count = self.link.call(move || unsafe { read(descriptor, start, len) }).ok_or_else(left_early)?;
        usize::try_from(count).map(|count| count.min(len)).map_err(|_| io::Error::last_os_error())
    }
}

/// The splitter for the field widths that an input parser has given, and whether they count characters.
///
/// # Safety
/// `widths` must be null, or be followed by as many pairs as its `count` says.
unsafe fn splitter_of(widths: *const Widths) -> Option<(Splitter, bool)> {
    // SAFETY: as the caller promises.
    unsafe {
        let head = widths.as_ref()?;
        let pairs = std::slice::from_raw_parts(widths.add(1).cast::<[usize; 2]>(), head.count);
        Some((
            Splitter::Widths(pairs.iter().map(|&[skip, len]| Width { skip, len }).collect()),
            head.counts_characters != 0,
        ))
    }
}

impl Producer for Parsed {
    fn produce(&mut self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<bool>> {
        let (raw, Some(get)) = (self.input.raw, self.input.get().get_record) else { return Ok(Ok(false)) };
        let wants_fields = rt.input.wants_fields;
        // The record may lie in a text that the library has been lent, so it is copied before the loans end.
        let (len, end, error, widths) = foreign::with_loans(rt, |rt| {
            let (len, record, end, error, widths) = foreign::enter(rt, move || {
                let (mut record, mut end, mut error, mut widths) = (Bytes::NONE, Bytes::NONE, 0, std::ptr::null());
                // SAFETY: the library has given this function for this file.
                let len = unsafe {
                    get(
                        &raw mut record.start,
                        raw,
                        &raw mut error,
                        &raw mut end.start,
                        &raw mut end.len,
                        if wants_fields { &raw mut widths } else { std::ptr::null_mut() },
                    )
                };
                (len, record, end, error, widths)
            })?;
            let (record, end) =
                usize::try_from(len).map_or((Bytes::NONE, Bytes::NONE), |len| (Bytes { len, ..record }, end));
            naming::reader_of(&mut rt.input, &mut rt.output, stream).made.get_or_insert_default().extend(record.get());
            Ok((len, Value::string(end.get()), error, widths))
        })?;
        match (len, error) {
            (0.., _) => rt.vars.globals[Special::Rt] = end,
            (_, 0) => return Ok(Ok(false)),
            (_, 1..) => return Ok(Err(io::Error::from_raw_os_error(error))),
            // The library has described the error in `ERRNO` itself.
            _ => {
                let failure = io::Error::other(String::from_utf8_lossy(&rt.vars.special_bytes(Special::Errno)));
                return claims::fail_to_read(&mut rt.vars, stream, failure);
            }
        }
        // SAFETY: the API gives the widths this layout.
        let fields = unsafe { splitter_of(widths) };
        report_splitting(rt, fields.is_some());
        naming::reader_of(&mut rt.input, &mut rt.output, stream).fields = fields;
        Ok(Ok(true))
    }
}

/// A file that a library writes.
struct Wrapped {
    output: Pinned<Output>,
    link: Rc<Link>,
}

impl Wrapped {
    fn check(&self, call: impl FnOnce(&Output) -> bool + Copy) -> io::Result<()> {
        let output = self.output.get();
        let is_fine = self.link.call(move || call(output)).ok_or_else(left_early)?;
        if is_fine { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

impl Outlet for Wrapped {
    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        // SAFETY: the library has given the function for this stream, and the bytes are a slice.
        self.check(
            |it| unsafe { (it.write)(bytes.as_ptr().cast(), 1, bytes.len(), it.stream, it.private) } == bytes.len(),
        )
    }

    fn flush(&self) -> io::Result<()> {
        // SAFETY: the library has given the function for this stream.
        self.check(|it| unsafe { (it.flush)(it.stream, it.private) } == 0)
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        // SAFETY: the library has given the function for this stream.
        let written = self.check(|it| unsafe { (it.has_failed)(it.stream, it.private) } == 0);
        if [1, 2].map(|descriptor| Stdio::standard(descriptor).pointer()).contains(&self.output.get().stream) {
            return self.flush().and(written);
        }
        // SAFETY: the library has given the function for this stream, which is not used again.
        written.and(self.check(|it| unsafe { (it.close)(it.stream, it.private) } == 0))
    }
}

/// Has `PROCINFO["FS"]` say whether an input parser splits the record that is being read.
pub fn report_splitting(rt: &mut Runtime, is_by_parser: bool) {
    if rt.input.wants_fields
        && std::mem::replace(&mut foreign::libraries(rt).has_split_record, is_by_parser) != is_by_parser
    {
        rt.vars.set_procinfo("FS", Value::string(if is_by_parser { "API" } else { rt.vars.settings.split_by.name() }));
    }
}

/// The first of the `takers` that wants the file.
fn find_taker<T>(rt: &mut Runtime, takers: Vec<&'static Taker<T>>, raw: *mut T) -> Result<Option<&'static Taker<T>>> {
    for taker in takers {
        // SAFETY: the library has registered the function for this purpose.
        if foreign::enter(rt, move || unsafe { (taker.wants)(raw) })? != 0 {
            return Ok(Some(taker));
        }
    }
    Ok(None)
}

/// Whether one of the `takers` takes the file.
fn offer<T>(rt: &mut Runtime, takers: Vec<&'static Taker<T>>, raw: *mut T) -> Result<bool> {
    let Some(taker) = find_taker(rt, takers, raw)? else { return Ok(false) };
    // SAFETY: the library has registered the function for this purpose.
    Ok(foreign::enter(rt, move || unsafe { (taker.takes)(raw) })? != 0)
}

fn parsed(rt: &mut Runtime, name: &[u8], file: io::Result<File>) -> Parsed {
    Parsed {
        input: input(name, file.map_or(-1, crate::system::descriptors::into_number)),
        link: Rc::clone(&foreign::libraries(rt).link),
    }
}

/// Whether a library would read a name that cannot be opened as a file.
pub fn has_parser_for(rt: &mut Runtime, name: &[u8]) -> Result<bool> {
    let (parsers, parsed) = (foreign::libraries(rt).parsers.clone(), parsed(rt, name, files::open(os_text(name))));
    Ok(find_taker(rt, parsers, parsed.input.raw)?.is_some())
}

/// Offers a file, of which nothing has been read, to the input parsers, and returns the producer of its records if one
/// takes it. A parser may supply only bytes instead: it then becomes the reader's source, and the result is `None`.
pub fn library_producer(rt: &mut Runtime, stream: Option<StreamId>) -> Result<Option<Box<dyn Producer>>> {
    let parsers = foreign::libraries(rt).parsers.clone();
    if parsers.is_empty() {
        return Ok(None);
    }
    let name = naming::bytes_of_name(&rt.vars, &rt.output, stream);
    let descriptor =
        naming::reader_of(&mut rt.input, &mut rt.output, stream).source.descriptor().or((name == b"-").then_some(0));
    let open = |_: &Runtime| descriptor.map_or_else(|| files::open(os_text(&name)), descriptors::duplicate);
    let file = flushing::with_descriptors(rt, open)?;
    let parsed = parsed(rt, &name, file);
    if !offer(rt, parsers, parsed.input.raw)? {
        return Ok(None);
    }
    if parsed.input.get().get_record.is_some() {
        return Ok(Some(Box::new(parsed)));
    }
    naming::reader_of(&mut rt.input, &mut rt.output, stream).source = Source::memory(parsed);
    Ok(None)
}

fn wrapped_writer(rt: &mut Runtime, output: Pinned<Output>) -> Writer {
    let wrapped = Wrapped { output, link: Rc::clone(&foreign::libraries(rt).link) };
    Writer { takes_pieces: true, ..Writer::new(Sink::Outlet(Box::new(wrapped))) }
}

/// Lets a library take over a file that has just been opened for writing.
pub fn wrap_output(rt: &mut Runtime, name: &[u8], appends: bool, stream: &mut Stream) -> Result<()> {
    let wrappers = foreign::libraries(rt).wrappers.clone();
    let own = match (stream.alias, &stream.writer.sink) {
        _ if wrappers.is_empty() => return Ok(()),
        (Some(standard), _) => Stdio::standard(standard.0 as c_int + 1).pointer(),
        (_, Sink::File(file)) => match flushing::with_descriptors(rt, |_| file.try_clone())? {
            Ok(copy) => stream_of(copy),
            Err(error) => return Err(fatal!("cannot write to `{}`: {}", show(name), describe(&error))),
        },
        _ => return Ok(()),
    };
    let output = output(name, appends, own);
    let is_taken = offer(rt, wrappers, output.raw)?;
    let mut writer = wrapped_writer(rt, output);
    if is_taken {
        *stream = Stream { writer, alias: None, path: None, ..std::mem::take(stream) };
    } else {
        // No wrapper wants the file. This closes only the duplicate that was offered, to which nothing has been
        // written.
        writer.close(Sink::Closed).unwrap_or_default();
    }
    Ok(())
}

/// The stream for `|& name`, if a library's two-way processor takes that name.
pub fn library_coprocess(rt: &mut Runtime, name: &[u8]) -> Result<Option<(Stream, Claim)>> {
    let (parsed, output) =
        (parsed(rt, name, Err(io::ErrorKind::NotFound.into())), output(name, false, std::ptr::null_mut()));
    let (text, from, to) = (parsed.input.get().name, parsed.input.raw, output.raw);
    for processor in foreign::libraries(rt).processors.clone() {
        // SAFETY: the library has registered the functions for this purpose.
        if foreign::enter(rt, move || unsafe {
            (processor.wants)(text) != 0 && (processor.takes)(text, from, to) != 0
        })? {
            let (source, claim) = match parsed.input.get().get_record {
                Some(_) => (Source::default(), Claim::By(Box::new(parsed))),
                None => (Source::memory(parsed), Claim::Nobody),
            };
            let reader =
                Some(Box::new(readers::reader(&rt.vars, &rt.input, &rt.output, source, name, Origin::Command)));
            return Ok(Some((Stream { reader, writer: wrapped_writer(rt, output), ..Stream::default() }, claim)));
        }
    }
    Ok(None)
}
