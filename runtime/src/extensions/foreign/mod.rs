//! Hosts C extensions: shared libraries that were built for gawk.
//!
//! A library calls back into its host, to read an argument or set a variable, through C functions that cannot take a
//! `&mut Runtime`. So the runtime is *lent* for the length of each call into a library:
//!
//! ```text
//! enter(rt, call)               stores a pointer to the runtime in the `Link`
//!     the library's function
//!         get_argument(...)     an API function: `Link::with` takes the pointer out, uses it, and puts it back
//! back in `enter`               withdraws the pointer, and returns any fatal error that the link holds
//! ```
//!
//! Invariant: a library reaches the runtime only through the [`Link`], and only while the runtime is lent. A program
//! that loads a library is compiled like one that uses `SYMTAB`, so no code assumes anything about a global.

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

use crate::system::library::{Reporter, Severity};
use crate::system::{Surroundings, library};
use crate::value::Value;
use crate::{Result, Runtime, Stop};
use abi::{AtExit, Function, Input, Output, Taker, TwoWayTaker};
use arrays::Handles;
use files::Views;
use table::Table;
use values::Values;

/// The connection between a run and its libraries. A library gets its address as the API's extension ID.
#[repr(C)]
pub struct Link {
    reporter: Reporter,
    /// The runtime while it is lent, and otherwise null.
    rt: Cell<*mut Runtime>,
    /// A pending error, which stops the program once the library has returned.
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

/// Reports a library's warning or error. A fatal one is left pending in the link.
///
/// # Safety
/// `id` must be the start of a [`Link`], and `message` a C string.
unsafe extern "C" fn tell(id: *const Reporter, gravity: Severity, message: *const c_char) {
    // SAFETY: as the caller promises.
    let (link, message) = unsafe { (&*id.cast::<Link>(), CStr::from_ptr(message).to_string_lossy().into_owned()) };
    let told = link.with(|rt| {
        match gravity {
            Severity::Fatal => return None,
            Severity::Lint if rt.vars.special_bytes(Special::Lint) == b"fatal" => return None,
            Severity::Warning | Severity::Lint => rt.warn(&message),
            Severity::Error => {
                rt.output.flush_before_message();
                rt.output.complain(format_args!("jitawk: error: {}", rt.output.with_place(&rt.vars, &message)));
            }
        }
        Some(())
    });
    match (told, gravity) {
        (None, Severity::Fatal | Severity::Lint) => link.fail(Stop::Fatal(message)),
        (None, _) => Surroundings::default().complain(format_args!("jitawk: warning: {message}")),
        _ => {}
    }
}

/// Stands for the API functions that make a number of GMP or MPFR. A library would write through the result, so this
/// does not return, and leaves the library with a fatal error.
extern "C" fn refuse_big_number(_id: *const c_void) {
    Link::current().fail(values::needs_gmp());
    // SAFETY: the format takes no argument, and nothing here needs dropping.
    unsafe { library::jitawk_fatal(std::ptr::null(), c"".as_ptr()) }
}

impl Link {
    /// The link of the run whose library is calling the API.
    fn current() -> &'static Link {
        // SAFETY: a library calls the API only within `Reporter::guard`. The guard's reporter is the first field of a
        // link, which `load_library` has leaked.
        unsafe { &*library::jitawk_current_reporter().cast() }
    }

    /// Runs `work` on the runtime, for a library that has called the API. Returns `None` if the runtime is not lent.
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

    /// Leaves `stop` pending, unless an earlier error is.
    fn fail(&self, stop: Stop) {
        self.failure.borrow_mut().get_or_insert(stop);
    }

    /// Makes a `call` into a library. Returns `None` if the call ends in a fatal error, or if an error is already
    /// pending.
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

/// Runs `work`, and then frees the temporary arrays and strings that a library was lent meanwhile and may not keep.
fn with_loans<R>(rt: &mut Runtime, work: impl FnOnce(&mut Runtime) -> R) -> R {
    let arrays = libraries(rt).arrays.loans();
    libraries(rt).values.texts.begin_call();
    let result = work(rt);
    libraries(rt).values.texts.end_call();
    libraries(rt).arrays.recall(arrays);
    result
}
