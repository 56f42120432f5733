//! C extensions: shared libraries that were built for gawk.
//!
//! Invariant: a library reaches the runtime only through the [`Link`], and only while a call that has lent it is under way.
//! A program that loads one is compiled as one that uses `SYMTAB` is, so no code takes a global for granted.

mod abi;
mod arrays;
mod files;
mod streams;
mod symbols;
mod table;
mod texts;
mod values;

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::rc::Rc;

use hashbrown::HashMap;

pub(crate) use abi::API_VERSION;

use crate::error::show;
use crate::instance::block::rescue_output;
use crate::instance::streams::StreamId;
use crate::instance::variables::Special;
use crate::io::Sink;
use crate::system::library::{self, Gravity, Reporter, Stdio};
use crate::value::{Val, Value};
use crate::{Result, Runtime, Stop, fatal};
use abi::{AtExit, CValue, Function, Input, Output, Taker, TwoWayTaker};
use table::Table;

/// What a library has for its id.
#[repr(C)]
pub(crate) struct Link {
    reporter: Reporter,
    /// The runtime while it is lent, and otherwise null.
    rt: Cell<*mut Runtime>,
    /// What is to stop the program once the library has returned.
    failure: RefCell<Option<Stop>>,
    table: Table,
}

/// What the libraries of a run have registered, and what they have been given.
pub(crate) struct Libraries {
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
    variables: symbols::Variables,
    values: values::Values,
    arrays: arrays::Handles,
    views: files::Views,
}

/// # Safety
/// `id` must be the start of a [`Link`], and `message` a C string.
unsafe extern "C" fn tell(id: *const Reporter, gravity: Gravity, message: *const c_char) {
    // SAFETY: as the caller promises.
    let (link, message) = unsafe { (&*id.cast::<Link>(), CStr::from_ptr(message).to_string_lossy().into_owned()) };
    let told = link.with(|rt| {
        match gravity {
            Gravity::Fatal => return None,
            Gravity::Lint if rt.special_bytes(Special::Lint) == b"fatal" => return None,
            Gravity::Warning | Gravity::Lint => rt.warn(&message),
            Gravity::Error => {
                rt.flush_before_message();
                rt.complain(format_args!("jitawk: error: {}", rt.with_place(&message)));
            }
        }
        Some(())
    });
    match (told, gravity) {
        (None, Gravity::Fatal | Gravity::Lint) => link.fail(Stop::Fatal(message)),
        (None, _) => crate::system::Surroundings::default().complain(format_args!("jitawk: warning: {message}")),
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
            rt.hand_output_to_stdio();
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

impl Runtime {
    /// Whether the program loads a library.
    #[inline]
    pub(crate) fn has_libraries(&self) -> bool {
        self.extensions.libraries.is_some()
    }

    fn libraries(&mut self) -> &mut Libraries {
        self.extensions.libraries.as_deref_mut().expect("only a run that expects libraries has one to call")
    }

    /// Makes a `call` into a library, and lends it the runtime.
    fn enter<R>(&mut self, call: impl FnOnce() -> R + Copy) -> Result<R> {
        let link = Rc::clone(&self.libraries().link);
        self.lend(|| link.call(call))?.ok_or(Stop::Cancelled)
    }

    /// Lends the runtime to any library that `work` calls, and then reports that library's fatal error.
    fn lend<R>(&mut self, work: impl FnOnce() -> R) -> Result<R> {
        let link = Rc::clone(&self.libraries().link);
        self.assumptions.check_global_by_name()?;
        self.hand_output_to_stdio();
        link.table.lints.set(c_int::from(self.is_true(self.special(Special::Lint))));
        let outer = link.rt.replace(self);
        let result = work();
        link.rt.set(outer);
        link.failure.take().map_or(Ok(result), Err)
    }

    /// Does `work` on a reader or a writer that has been taken out of the runtime, and that may call a library back.
    pub(crate) fn with_callbacks<R>(&mut self, work: impl FnOnce() -> R) -> Result<R> {
        if self.has_libraries() { self.with_loans(|rt| rt.lend(work)) } else { Ok(work()) }
    }

    /// What the libraries have given as their versions.
    pub fn library_versions(&self) -> &[String] {
        self.extensions.libraries.as_ref().map_or(&[], |libraries| &libraries.versions)
    }

    /// Lets what a library prints follow what the program has printed. A failure shows at the next flush.
    pub(crate) fn hand_output_to_stdio(&mut self) {
        let writer = &mut self.streams[StreamId::STDOUT].writer;
        if let Sink::Stdio(stream) = writer.sink
            && !writer.buffer.is_empty()
            && stream.write(&writer.buffer).is_ok()
        {
            writer.buffer.clear();
        }
    }

    /// Comes before the command line assigns anything, since a library may ask for a variable that the program does not.
    pub fn expect_libraries(&mut self) {
        extern "C" fn rescue() {
            rescue_output();
        }
        library::at_exit(rescue);
        self.streams[StreamId::STDOUT].writer.sink = Sink::Stdio(Stdio::standard(libc::STDOUT_FILENO));
        let table = Table::new(&self.options);
        let link = Link { reporter: Reporter::new(tell), rt: Cell::default(), failure: RefCell::default(), table };
        self.extensions.libraries = Some(Box::new(Libraries {
            link: Rc::new(link),
            functions: HashMap::new(),
            parsers: Vec::new(),
            wrappers: Vec::new(),
            processors: Vec::new(),
            at_exit: Vec::new(),
            versions: Vec::new(),
            has_split_record: false,
            arguments: Vec::new(),
            variables: Default::default(),
            values: Default::default(),
            arrays: Default::default(),
            views: Default::default(),
        }));
    }

    /// Loads a library and lets it start.
    pub fn load_library(&mut self, path: &[u8]) -> Result<()> {
        type Start = unsafe extern "C" fn(*const Table, *const Link) -> c_int;
        self.check_owns_process("@load")?;
        // SAFETY: the user has asked for this code to run, and the run owns the process.
        let start = unsafe { library::load(path, c"dl_load") };
        let start = start.map_err(|problem| fatal!("cannot load `{}`: {problem}", show(path)))?;
        // A library keeps these addresses, even past the end of the run.
        let link = Rc::into_raw(Rc::clone(&self.libraries().link));
        // SAFETY: the API gives that symbol this type.
        if self.enter(move || unsafe {
            std::mem::transmute::<*mut c_void, Start>(start)(&raw const (*link).table, link)
        })? == 0
        {
            self.warn(format_args!("`{}` has reported that it could not start", show(path)));
        }
        self.libraries().values.texts.leak();
        Ok(())
    }

    fn add_function(&mut self, namespace: &[u8], function: &mut Function) -> Option<()> {
        let name = symbols::full_name(namespace, function.name.bytes())?;
        let is_taken = self.symbols.function(&name).or(self.symbols.global(&name)).is_some();
        if is_taken || self.libraries().functions.try_insert(name.clone(), function).is_err() {
            return None;
        }
        if let Some(functions) = self.global_elements_mut(Special::Functab) {
            functions.set_named(&name, Value::string(&name));
        }
        let identifiers = Value::new(self.procinfo("identifiers")?);
        identifiers.get().as_array()?.edit(&mut self.arrays).set_named(&name, Value::string("extension"));
        Some(())
    }

    /// Calls the function of a library that has this name, if there is one.
    pub(crate) fn call_library(&mut self, name: &[u8], arguments: &[Val]) -> Option<Result<Value>> {
        let function = *self.extensions.libraries.as_ref()?.functions.get(name)?;
        // SAFETY: a library keeps what it has registered.
        let Function { call, least, .. } = unsafe { &*function };
        let (call, count) = ((*call)?, arguments.len());
        if count < *least {
            return Some(Err(fatal!("`{}` takes at least {least} arguments, not {count}", show(name))));
        }
        let arguments = arguments.iter().map(|&argument| Value::new(argument)).collect();
        let outer = std::mem::replace(&mut self.libraries().arguments, arguments);
        let outcome = self.with_loans(|rt| {
            let mut room = CValue::UNDEFINED;
            let room = &raw mut room;
            // SAFETY: the function has the type that the API gives, and returns a value or null.
            let result = rt.enter(move || unsafe { call(count as c_int, room, function).as_ref().copied() })?;
            rt.scalar_of(&result.unwrap_or(CValue::UNDEFINED))
        });
        self.libraries().arguments = outer;
        Some(outcome)
    }

    /// Runs `work`, and then frees what a library has been lent meanwhile and may no longer use.
    fn with_loans<R>(&mut self, work: impl FnOnce(&mut Runtime) -> R) -> R {
        let arrays = self.libraries().arrays.loans();
        self.libraries().values.texts.begin_call();
        let result = work(self);
        self.libraries().values.texts.end_call();
        self.libraries().arrays.recall(arrays);
        result
    }

    /// Calls what the libraries want called at the end, the latest first.
    pub fn end_libraries(&mut self, status: i32) -> Result<()> {
        if !self.has_libraries() {
            return Ok(());
        }
        self.drop_input()?;
        while let Some((callback, data)) = self.libraries().at_exit.pop() {
            // SAFETY: the library has registered the two together.
            self.enter(move || unsafe { callback(data, status) })?;
        }
        self.flush(StreamId::STDOUT).map(drop)
    }
}
