//! C extensions: shared libraries that were built for gawk.
//!
//! Invariant: a library reaches the runtime only through the [`Link`], and only while a call that has lent it is under way.
//! A program that loads one is compiled as one that uses `SYMTAB` is, so no code takes a global for granted.

pub mod abi;
pub mod arrays;
pub mod files;
pub mod loading;
pub mod streams;
pub mod symbols;
pub mod table;
pub mod texts;
pub mod values;

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::rc::Rc;

use hashbrown::HashMap;
use jitawk_vocabulary::Special;

use crate::system::library::{Gravity, Reporter};
use crate::system::{Surroundings, library};
use crate::value::Value;
use crate::{Result, Runtime, Stop};
use abi::{AtExit, Function, Input, Output, Taker, TwoWayTaker};
use arrays::Handles;
use files::Views;
use table::Table;
use values::Values;

/// What a library has for its id.
#[repr(C)]
pub struct Link {
    reporter: Reporter,
    /// The runtime while it is lent, and otherwise null.
    rt: Cell<*mut Runtime>,
    /// What is to stop the program once the library has returned.
    failure: RefCell<Option<Stop>>,
    table: Table,
}

/// What the libraries of a run have registered, and what they have been given.
pub struct Libraries {
    link: Rc<Link>,
    functions: HashMap<Vec<u8>, *mut Function>,
    parsers: Vec<&'static Taker<Input>>,
    wrappers: Vec<&'static Taker<Output>>,
    processors: Vec<&'static TwoWayTaker>,
    at_exit: Vec<(AtExit, *mut c_void)>,
    versions: Vec<String>,
    /// Whether `PROCINFO["FS"]` says that an input parser has split the record.
    has_split_record: bool,
    /// The arguments of the function that is running.
    arguments: Vec<Value>,
    values: Values,
    arrays: Handles,
    views: Views,
}

/// # Safety
/// `id` must be the start of a [`Link`], and `message` a C string.
unsafe extern "C" fn tell(id: *const Reporter, gravity: Gravity, message: *const c_char) {
    // SAFETY: as the caller promises.
    let (link, message) = unsafe { (&*id.cast::<Link>(), CStr::from_ptr(message).to_string_lossy().into_owned()) };
    let told = link.with(|rt| {
        match gravity {
            Gravity::Fatal => return None,
            Gravity::Lint if rt.vars.special_bytes(Special::Lint) == b"fatal" => return None,
            Gravity::Warning | Gravity::Lint => rt.warn(&message),
            Gravity::Error => {
                rt.output.flush_before_message();
                rt.output.complain(format_args!("jitawk: error: {}", rt.output.with_place(&rt.vars, &message)));
            }
        }
        Some(())
    });
    match (told, gravity) {
        (None, Gravity::Fatal | Gravity::Lint) => link.fail(Stop::Fatal(message)),
        (None, _) => Surroundings::default().complain(format_args!("jitawk: warning: {message}")),
        _ => {}
    }
}

/// Stands for the calls that make a number of GMP or MPFR. A library would write through the result, so it is left.
extern "C" fn refuse_big_number(_id: *const c_void) {
    Link::current().fail(values::needs_gmp());
    // SAFETY: the format takes no argument, and nothing here needs dropping.
    unsafe { library::jitawk_fatal(std::ptr::null(), c"".as_ptr()) }
}

impl Link {
    /// The link of the run whose library is calling the API.
    fn current() -> &'static Link {
        // SAFETY: a library gets the API only within a guard. The reporter of that is the start of a link, which
        // `load_library` has leaked.
        unsafe { &*library::jitawk_current_reporter().cast() }
    }

    /// Does a library's `work` on the runtime, if that is lent.
    fn with<R>(&self, work: impl FnOnce(&mut Runtime) -> Option<R>) -> Option<R> {
        let lent = self.rt.replace(std::ptr::null_mut());
        // SAFETY: whoever lent the runtime is waiting for the library, and no one else can take it meanwhile.
        let result = unsafe { lent.as_mut() }.and_then(|rt| {
            let result = work(rt);
            rt.output.hand_output_to_stdio();
            result
        });
        self.rt.set(lent);
        result
    }

    fn fail(&self, stop: Stop) {
        self.failure.borrow_mut().get_or_insert(stop);
    }

    /// Makes a `call` into a library. Gives `None` if that ends in a fatal error, or if one is already waiting.
    fn call<R>(&self, call: impl FnOnce() -> R + Copy) -> Option<R> {
        let has_failed = self.failure.borrow().is_some();
        if has_failed { None } else { self.reporter.guard(call) }
    }
}

fn libraries(rt: &mut Runtime) -> &mut Libraries {
    rt.extensions.foreign_state.downcast_mut().expect("only a run that expects libraries has one to call")
}

/// Makes a `call` into a library, and lends it the runtime.
fn enter<R>(rt: &mut Runtime, call: impl FnOnce() -> R + Copy) -> Result<R> {
    let link = Rc::clone(&libraries(rt).link);
    lend(rt, || link.call(call))?.ok_or(Stop::Cancelled)
}

/// Lends the runtime to any library that `work` calls, and then reports that library's fatal error.
fn lend<R>(rt: &mut Runtime, work: impl FnOnce() -> R) -> Result<R> {
    let link = Rc::clone(&libraries(rt).link);
    rt.linked.assumptions.check_global_by_name()?;
    rt.output.hand_output_to_stdio();
    link.table.lints.set(c_int::from(rt.vars.is_true(rt.vars.special(Special::Lint))));
    let outer = link.rt.replace(rt);
    let result = work();
    link.rt.set(outer);
    link.failure.take().map_or(Ok(result), Err)
}

/// Runs `work`, and then frees what a library has been lent meanwhile and may no longer use.
fn with_loans<R>(rt: &mut Runtime, work: impl FnOnce(&mut Runtime) -> R) -> R {
    let arrays = libraries(rt).arrays.loans();
    libraries(rt).values.texts.begin_call();
    let result = work(rt);
    libraries(rt).values.texts.end_call();
    libraries(rt).arrays.recall(arrays);
    result
}
