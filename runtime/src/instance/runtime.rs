//! Defines [`Runtime`], which holds the parts of a run's state, and the traits through which the lower layers call the
//! engine ([`Host`]) and the extensions.
//!
//! Machine code cannot receive a `Result`. A builtin's entry point therefore records an error with [`Runtime::raise`]
//! and returns normally. The calling code tests the `stopping` flag and returns too, until Rust code turns the error
//! back into a `Result` with [`Runtime::check`].

use std::any::Any;
use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use jitawk_vocabulary::Builtin;

use crate::state::assumptions::Assumptions;
use crate::state::caches::Caches;
use crate::state::input::Input;
use crate::state::options::RunOptions;
use crate::state::output::Output;
use crate::state::output::stream_table::{Stream, StreamId};
use crate::state::sections::Section;
use crate::state::tools::Tools;
use crate::state::variables::Variables;
use crate::state::worker::WorkerState;
use crate::system::slab::Slab;
use crate::value::{Val, Value};
use crate::{Result, Stop};

/// Everything that a running program can change. It lives in an [`Instance`](super::block::Instance), and never moves.
pub struct Runtime {
    /// Whether `stop` holds something. Machine code tests this after a call that can fail.
    pub(crate) stopping: bool,
    pub(super) stop: Option<Stop>,
    /// The lowest stack pointer at which an AWK function may start. This turns runaway recursion into an error.
    pub stack_limit: usize,
    /// The address of the flag that cancels the run, which machine code polls. It is 0 if there is no such flag.
    pub(crate) cancellation: usize,
    /// Holds the result of the function that returned last.
    pub returned: Value,
    pub exit_status: i32,
    pub options: Rc<RunOptions>,
    pub vars: Variables,
    pub input: Input,
    pub output: Output,
    pub caches: Caches,
    pub worker: WorkerState,
    pub tools: Tools,
    pub extensions: Extensions,
    pub linked: Linked,
    /// The room for a guest program at the end of the instance's block. It is `None` while a guest is loaded.
    pub(super) guest_room: Option<*mut [u8]>,
}

/// The parts of the runtime that belong to the running program, and are swapped when a [guest](super::Guest) runs.
pub struct Linked {
    pub(super) host: Rc<dyn Host>,
    /// The values of the program's constant texts.
    pub(crate) texts: Section<Value>,
    /// For each function, the address of its machine code, or 0.
    pub(crate) function_addresses: Slab<Cell<usize>>,
    pub assumptions: Assumptions,
}

/// Runs the program's code on behalf of the runtime.
pub trait Host {
    /// Calls the AWK function with this index. Arguments that are left out are unset.
    fn call<'a>(&self, rt: &'a mut Runtime, function: usize, arguments: &[Val]) -> Result<Val<'a>>;
    /// Runs the `BEGINFILE` or `ENDFILE` rules.
    fn run_file_rule(&self, rt: &mut Runtime, rule: FileRule) -> Result<()>;
    /// The entry points of a builtin that the program calls indirectly.
    fn entry_points(&self, builtin: Builtin) -> EntryPoints;
    /// Writes the profile that a signal has asked for.
    fn answer_signal(&self) -> Result<()>;
    /// Lets the debugger stop the program.
    fn pause(&self, rt: &mut Runtime, follows_call: bool) -> Result<()>;
}

/// The ways to call one builtin. In each, every word must hold what the builtin's signature says of its parameter.
#[derive(Clone, Copy)]
pub struct EntryPoints {
    /// Returns the address of a C function that takes the runtime and then the arguments in registers.
    pub native: fn() -> *const u8,
    /// Takes the arguments as a list.
    pub by_words: unsafe extern "C" fn(&mut Runtime, &Words) -> u64,
    /// Takes the address of each argument, which suits the interpreter.
    pub by_addresses: unsafe extern "C" fn(&mut Runtime, &Addresses) -> u64,
}

/// What extensions have attached to a run.
pub struct Extensions {
    /// The extensions that may want to read a file in their own way. The first to claim a file gets it.
    pub(crate) claimants: Vec<Rc<dyn Claimant>>,
    /// Which extension, if any, reads each input. The main input is at index 0, and a stream at its id plus 1.
    claims: Vec<Claim>,
    /// The hooks into the interface for C extensions, if the program loads any.
    pub(crate) foreign: Option<&'static dyn ForeignHooks>,
    /// The private state of the interface for C extensions.
    pub(crate) foreign_state: Box<dyn Any>,
    pub registered: Vec<Registered>,
}

impl Default for Extensions {
    fn default() -> Self {
        Extensions {
            claimants: Vec::new(),
            claims: Vec::new(),
            foreign: None,
            foreign_state: Box::new(()),
            registered: Vec::new(),
        }
    }
}

impl Extensions {
    /// Whether any extension may want to read a file in its own way.
    #[inline]
    pub(crate) fn may_read(&self) -> bool {
        !self.claimants.is_empty()
    }

    /// Which extension, if any, reads `stream`. `None` stands for the main input.
    pub(crate) fn claim_of(&mut self, stream: Option<StreamId>) -> &mut Claim {
        let position = stream.map_or(0, |id| id.0 + 1);
        self.claims.resize_with(self.claims.len().max(position + 1), Claim::default);
        &mut self.claims[position]
    }
}

/// An extension that may read files in its own way, as `xml` does.
pub trait Claimant {
    /// Returns a producer if the extension wants to read `stream`. It is called before the first read of each stream.
    fn claim(&self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<Option<Box<dyn Producer>>>;
}

/// The calls that the code for streams makes to C extensions. A *library* is a loaded C extension.
pub trait ForeignHooks {
    /// Runs `work` with the runtime lent to the libraries, so that a library which `work` calls can use the API.
    fn lend(&self, rt: &mut Runtime, work: &mut dyn FnMut()) -> Result<()>;
    /// Whether a library would read a name that cannot be opened as a file.
    fn has_parser_for(&self, rt: &mut Runtime, name: &[u8]) -> Result<bool>;
    /// Lets a library take over a stream that has just been opened for writing.
    fn wrap_output(&self, rt: &mut Runtime, name: &[u8], appends: bool, stream: &mut Stream) -> Result<()>;
    /// A stream that a library supplies in place of the coprocess `name`, if any library wants to.
    fn coprocess(&self, rt: &mut Runtime, name: &[u8]) -> Result<Option<(Stream, Claim)>>;
    /// Tells the libraries that a record is being read without them.
    fn note_plain_read(&self, rt: &mut Runtime);
}

/// Which rules to run at the edge of an input file: `BEGINFILE` or `ENDFILE`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileRule {
    Begin,
    End,
}

/// The code of a [`Registered`] function. It takes scalars and gives one, and must not unwind.
pub type RegisteredCode = dyn Fn(&Variables, &[Val]) -> Result<Value> + Send + Sync;

/// A Rust function that the program can call.
#[derive(Clone)]
pub struct Registered {
    pub name: String,
    pub code: Arc<RegisteredCode>,
}

/// An extension's reader of one file, which produces its records one at a time.
pub trait Producer {
    /// Puts the next record in the [`made`](crate::io::reader::Reader::made) text of the reader, and sets the variables
    /// that go with it. Gives false at the end.
    fn produce(&mut self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<bool>>;

    /// Whether [`Producer::produce`] may set variables other than the special ones.
    fn assigns_globals(&self) -> bool {
        false
    }
}

/// Whether an extension reads a file.
#[derive(Default)]
pub enum Claim {
    /// The extensions have not been asked yet.
    #[default]
    Unasked,
    /// No extension wants the file, so it is read in the usual way.
    Nobody,
    By(Box<dyn Producer>),
}

/// The most parameters that a builtin has, after the runtime.
pub const MAX_PARAMETERS: usize = 6;

/// The arguments of a call, one word for each parameter.
pub type Words = [u64; MAX_PARAMETERS];

/// The arguments of a call, as the address of one word for each parameter.
pub type Addresses = [*const u64; MAX_PARAMETERS];

impl Runtime {
    /// The value of a constant text of the program.
    #[inline]
    pub fn text(&self, index: usize) -> Val<'_> {
        self.linked.texts[index].get()
    }

    /// Fills a spare slot among the program's constants, before any code refers to it. The debugger does this for the
    /// constants in what the user types.
    pub fn set_spare_text(&mut self, index: usize, value: Value) {
        self.linked.texts[index] = value;
    }

    /// Fails unless the run may do something that affects the whole process.
    pub(crate) fn check_owns_process(&self, what: &str) -> Result<()> {
        if self.options.surroundings.owns_process {
            return Ok(());
        }
        Err(crate::fatal!("`{what}` would affect the whole process, which this run is not allowed to do"))
    }

    /// Stops the run if it has been cancelled.
    #[inline]
    pub fn check_cancellation(&self) -> Result<()> {
        match &self.options.surroundings.cancellation {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Stop::Cancelled),
            _ => Ok(()),
        }
    }

    pub(crate) fn host(&self) -> Rc<dyn Host> {
        Rc::clone(&self.linked.host)
    }

    /// Records why the running code must stop, for a caller that cannot take a `Result`.
    #[cold]
    #[inline(never)]
    pub fn raise(&mut self, stop: Stop) {
        self.stopping = true;
        self.stop = Some(stop);
    }

    /// Whether what [`Runtime::raise`] has recorded is a fatal error.
    pub(crate) fn is_failing(&self) -> bool {
        matches!(self.stop, Some(Stop::Fatal(_)))
    }

    /// Calls an AWK function from within a builtin, as a sort does. If the function fails, the builtin's source
    /// location is added to the error's call trace.
    pub(crate) fn call_back(&mut self, function: usize, arguments: &[Val]) -> Result<Val<'_>> {
        self.linked.assumptions.check_call_by_name()?;
        let loc = self.output.loc;
        match self.host().call(self, function, arguments).map(Value::new) {
            Ok(result) => self.returned = result,
            Err(stop) => {
                if matches!(stop, Stop::Fatal(_)) {
                    self.output.trail.add(loc);
                }
                return Err(stop);
            }
        }
        self.output.loc = loc;
        Ok(self.returned.get())
    }

    /// Returns and clears the error or other stop that [`Runtime::raise`] has recorded, if any.
    #[inline]
    pub fn check(&mut self) -> Result<()> {
        if !self.stopping {
            return Ok(());
        }
        self.stopping = false;
        self.stop.take().map_or(Ok(()), Err)
    }

    /// Clears what [`Runtime::raise`] has recorded if that is `next`, and then [unwinds](Runtime::unwind). Returns
    /// whether it was.
    #[inline]
    pub(crate) fn catch_next(&mut self) -> bool {
        let is_next = self.stop.take_if(|stop| matches!(stop, Stop::Next)).is_some();
        if is_next {
            self.stopping = false;
            self.unwind();
        }
        is_next
    }

    /// Discards the `for (k in a)` loops and the profiler's call stack, which an early stop has left unfinished.
    pub fn unwind(&mut self) {
        self.vars.walks.edit(Vec::clear);
        if let Some(profile) = &self.tools.profile {
            profile.calls().clear();
        }
    }

    /// Enters the address of a newly compiled `function` in the table of functions, so that machine code which was
    /// compiled earlier calls it directly.
    ///
    /// # Safety
    /// `address` must be that of the function's machine code, which must suit this instance and outlive its run.
    pub unsafe fn set_function_address(&self, function: usize, address: usize) {
        if let Some(place) = self.linked.function_addresses.get(function) {
            place.set(address);
        }
    }
}
