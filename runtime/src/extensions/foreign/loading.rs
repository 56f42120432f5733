//! Loads libraries, calls their functions, and connects them to the streams.

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::rc::Rc;

use hashbrown::HashMap;

use super::abi::{CValue, Function};
use super::table::Table;
use super::{Libraries, Link, streams, tell, values};
use crate::error::show;
use crate::extensions::foreign;
use crate::instance::block::rescue_output;
use crate::instance::runtime::{Claim, Claimant, ForeignHooks, Producer};
use crate::io::Sink;
use crate::state::output::stream_table::{Stream, StreamId};
use crate::streams::{flushing, next_file};
use crate::system::library;
use crate::system::library::{Reporter, Stdio};
use crate::value::{Val, Value};
use crate::{Result, Runtime, fatal};

/// The callbacks by which the stream code reaches the libraries.
struct Hooks;

impl ForeignHooks for Hooks {
    fn lend(&self, rt: &mut Runtime, work: &mut dyn FnMut()) -> Result<()> {
        foreign::with_loans(rt, |rt| foreign::lend(rt, work))
    }

    fn has_parser_for(&self, rt: &mut Runtime, name: &[u8]) -> Result<bool> {
        streams::has_parser_for(rt, name)
    }

    fn wrap_output(&self, rt: &mut Runtime, name: &[u8], appends: bool, stream: &mut Stream) -> Result<()> {
        streams::wrap_output(rt, name, appends, stream)
    }

    fn coprocess(&self, rt: &mut Runtime, name: &[u8]) -> Result<Option<(Stream, Claim)>> {
        streams::library_coprocess(rt, name)
    }

    fn note_plain_read(&self, rt: &mut Runtime) {
        streams::report_splitting(rt, false);
    }
}

impl Claimant for Hooks {
    fn claim(&self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<Option<Box<dyn Producer>>> {
        streams::library_producer(rt, stream)
    }
}

/// Sets up the run's state for libraries. It must be called before the command line assigns anything, since a library
/// may ask for a variable that the program does not mention.
pub fn expect_libraries(rt: &mut Runtime) {
    extern "C" fn rescue() {
        rescue_output();
    }
    library::at_exit(rescue);
    rt.output.streams[StreamId::STDOUT].writer.sink = Sink::Stdio(Stdio::standard(crate::system::descriptors::STDOUT));
    let table = Table::new(&rt.options);
    let link = Link { reporter: Reporter::new(tell), rt: Cell::default(), failure: RefCell::default(), table };
    rt.extensions.foreign = Some(&Hooks);
    rt.extensions.claimants.insert(0, Rc::new(Hooks));
    rt.extensions.foreign_state = Box::new(Libraries {
        link: Rc::new(link),
        functions: HashMap::new(),
        parsers: Vec::new(),
        wrappers: Vec::new(),
        processors: Vec::new(),
        at_exit: Vec::new(),
        versions: Vec::new(),
        has_split_record: false,
        arguments: Vec::new(),
        values: Default::default(),
        arrays: Default::default(),
        views: Default::default(),
    });
}

/// Loads a library and lets it start.
pub fn load_library(rt: &mut Runtime, path: &[u8]) -> Result<()> {
    type Start = unsafe extern "C" fn(*const Table, *const Link) -> c_int;
    rt.check_owns_process("@load")?;
    // SAFETY: the user has asked for this code to run, and the run owns the process.
    let start = unsafe { library::load(path, c"dl_load") };
    let start = start.map_err(|problem| fatal!("cannot load `{}`: {problem}", show(path)))?;
    // A library keeps these addresses, even past the end of the run.
    let link = Rc::into_raw(Rc::clone(&foreign::libraries(rt).link));
    // SAFETY: the API gives that symbol this type.
    if foreign::enter(rt, move || unsafe {
        std::mem::transmute::<*mut c_void, Start>(start)(&raw const (*link).table, link)
    })? == 0
    {
        rt.warn(format_args!("`{}` has reported that it could not start", show(path)));
    }
    foreign::libraries(rt).values.texts.leak();
    Ok(())
}

/// Calls the libraries' exit callbacks, the latest first.
pub fn end_libraries(rt: &mut Runtime, status: i32) -> Result<()> {
    if !rt.options.has_libraries {
        return Ok(());
    }
    next_file::close_reader(rt)?;
    while let Some((callback, data)) = foreign::libraries(rt).at_exit.pop() {
        // SAFETY: the library has registered the callback together with its data.
        foreign::enter(rt, move || unsafe { callback(data, status) })?;
    }
    flushing::flush(rt, StreamId::STDOUT).map(drop)
}

/// Calls the function of a library that has this name, if there is one.
pub fn call_library(rt: &mut Runtime, name: &[u8], arguments: &[Val]) -> Option<Result<Value>> {
    let function = *rt.extensions.foreign_state.downcast_ref::<Libraries>()?.functions.get(name)?;
    // SAFETY: a library keeps what it has registered.
    let Function { call, least, .. } = unsafe { &*function };
    let (call, count) = ((*call)?, arguments.len());
    if count < *least {
        return Some(Err(fatal!("`{}` takes at least {least} arguments, not {count}", show(name))));
    }
    let arguments = arguments.iter().map(|&argument| Value::new(argument)).collect();
    let outer = std::mem::replace(&mut foreign::libraries(rt).arguments, arguments);
    let outcome = foreign::with_loans(rt, |rt| {
        let mut room = CValue::UNDEFINED;
        let room = &raw mut room;
        // SAFETY: the function has the type that the API gives, and returns a value or null.
        let result = foreign::enter(rt, move || unsafe { call(count as c_int, room, function).as_ref().copied() })?;
        values::scalar_of(rt, &result.unwrap_or(CValue::UNDEFINED))
    });
    foreign::libraries(rt).arguments = outer;
    Some(outcome)
}

/// What the libraries have given as their versions.
pub fn library_versions(rt: &Runtime) -> &[String] {
    rt.extensions.foreign_state.downcast_ref::<Libraries>().map_or(&[], |libraries| &libraries.versions)
}
