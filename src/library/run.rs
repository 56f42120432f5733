//! Prepares and executes one run of a program. A [`Run`] collects the streams, variables and operands, and an
//! [`Outcome`] holds the results. The command and the debugger run their programs through here too.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::io::{Read, Write};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use jitawk_runtime::streams::next_file;
use jitawk_runtime::system::{Borrowed, Environment, Lent};
use jitawk_runtime::{Runtime, Stop, fatal};
use jitawk_vocabulary::Special;

use super::program::is_free_name;
use super::{Error, Program, Value};
use crate::parallel::Driver;
use crate::session::{Compiled, Session};
use crate::settings::Settings;
use crate::stack;
use crate::stack::Stack;

/// A run that is being prepared. Unless it is given others, it uses the process's standard streams and environment.
#[must_use = "nothing is run until `finish` is called"]
pub struct Run<'a> {
    program: &'a Program,
    settings: Settings,
    variables: Vec<(String, Value)>,
    input: Option<Box<dyn Read + Send + 'a>>,
    output: Option<Box<dyn Write + Send + 'a>>,
    errors: Option<Box<dyn Write + Send + 'a>>,
}

impl<'a> Run<'a> {
    pub(super) fn new(program: &'a Program) -> Run<'a> {
        let settings = Settings::clone(&program.settings);
        Run { program, settings, variables: Vec::new(), input: None, output: None, errors: None }
    }

    /// Sets the standard input, which is read if no operand names a file. The reader need not be buffered. The run may
    /// read more than it uses, and commands that the program starts get none of this input.
    pub fn input(mut self, reader: impl Read + Send + 'a) -> Run<'a> {
        self.input = Some(Box::new(reader));
        self
    }

    /// Sets the standard output. The writer need not be buffered. It also receives the output of commands that the
    /// program starts, so the run waits for a command until all the command's own children have closed their output.
    pub fn output(mut self, writer: impl Write + Send + 'a) -> Run<'a> {
        self.output = Some(Box::new(writer));
        self
    }

    /// Sets the standard error, which receives warnings, `/dev/stderr` and the errors of commands. The error that ends
    /// a run is not written there, but returned.
    pub fn errors(mut self, writer: impl Write + Send + 'a) -> Run<'a> {
        self.errors = Some(Box::new(writer));
        self
    }

    /// Sets a scalar before `BEGIN`, as `-v` does, but a backslash is just a backslash. Text that looks like a
    /// number compares as one.
    pub fn variable(mut self, name: &str, value: impl Into<Value>) -> Run<'a> {
        self.variables.push((name.to_owned(), value.into()));
        self
    }

    /// Adds an element to `ARGV`: a file to read, `-` for the standard input, or an assignment `name=value`. To keep a
    /// file's name from being taken for `-` or an assignment, start it with `/` or `./`.
    pub fn operand(mut self, operand: impl AsRef<OsStr>) -> Run<'a> {
        self.settings.operands.push(operand.as_ref().as_encoded_bytes().to_vec());
        self
    }

    /// Replaces all of `ENVIRON`, which is also the environment of the commands that the program starts. The locale and
    /// the time zone are not affected.
    pub fn environment(
        mut self,
        variables: impl IntoIterator<Item = (impl Into<OsString>, impl Into<OsString>)>,
    ) -> Run<'a> {
        let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into()));
        self.settings.surroundings.environment = Environment::Given(variables.collect());
        self
    }

    /// Lets `cancellation` stop the run.
    pub fn cancellation(mut self, cancellation: &Cancellation) -> Run<'a> {
        self.settings.surroundings.cancellation = Some(Arc::clone(&cancellation.0));
        self
    }

    /// Lets the run change the whole process, as the `jitawk` command may: `chdir`, `fork`, `wait`, `bindtextdomain`
    /// and editing in place, which otherwise fail. `ENVIRON["TZ"]` then sets the time zone, `/dev/fd/3` means
    /// descriptor 3 and not a path, and `system` holds off SIGINT and SIGQUIT. Forking and editing in place also need
    /// the run to use the process's own output.
    ///
    /// # Safety
    /// The process must have no other thread during the run. Nothing may own a descriptor that the program names.
    /// The writers that the run is given must not use the environment, since other threads of the run call them.
    pub unsafe fn own_process(mut self) -> Run<'a> {
        self.settings.surroundings.owns_process = true;
        self
    }

    /// Runs the program to its end, on this thread. A non-zero status given to `exit` is not an error.
    pub fn finish(self) -> Result<Outcome, Error> {
        stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| {
            let (mut outcome, failure) = self.finish_with(&mut (), stack);
            if let Some(stop) = failure {
                return Err(Error::of_stop(stop));
            }
            outcome.session.set_aside();
            Ok(outcome)
        })
    }

    /// Runs the program, calling `attendant` at each stage. `stack` must describe the stack that is in use. Returns the
    /// outcome, and the run's first failure if it had one.
    pub(crate) fn finish_with(self, attendant: &mut impl RunHooks, stack: Stack) -> (Outcome, Option<Stop>) {
        let Run { program, mut settings, variables, mut input, mut output, mut errors } = self;
        let streams = [
            input.as_mut().map(|reader| Borrowed::Reader(reader.as_mut())),
            output.as_mut().map(|writer| Borrowed::Writer(writer.as_mut())),
            errors.as_mut().map(|writer| Borrowed::Writer(writer.as_mut())),
        ];
        Lent::scope(streams, |[input, output, errors]| {
            settings.surroundings.input = input;
            settings.surroundings.output = output;
            settings.surroundings.errors = errors;
            execute(&program.compiled, &settings, &variables, attendant, stack)
        })
    }
}

/// Hooks into the stages of a run. The command and the debugger attach their tools and messages through these. A run
/// that a user of the library starts has `()`, whose hooks do nothing.
pub(crate) trait RunHooks {
    /// Called while the globals get their first values, to restore persistent ones.
    fn restore(&self, _: &mut Runtime) -> jitawk_runtime::Result<()> {
        Ok(())
    }

    /// Called once the globals have their first values. Returns whether the rules should run.
    fn begin(&mut self, _: &mut Session) -> jitawk_runtime::Result<bool> {
        Ok(true)
    }

    /// Called when no more of the main input will be read. It may be called twice.
    fn end_input(&self) {}

    /// Called after all output has been closed.
    fn end_output(&self, _: &mut Runtime) -> jitawk_runtime::Result<()> {
        Ok(())
    }

    /// Called for each failure. A run can fail more than once: in its rules, and again when its output is closed.
    fn report(&self, _: &Stop) {}

    /// Called last, with the run's first failure if it had one.
    fn review(&mut self, _: &mut Session, _: &Driver<'_>, _: Option<&Stop>) -> jitawk_runtime::Result<()> {
        Ok(())
    }
}

impl RunHooks for () {}

fn execute(
    compiled: &Compiled,
    settings: &Settings,
    variables: &[(String, Value)],
    attendant: &mut impl RunHooks,
    stack: Stack,
) -> (Outcome, Option<Stop>) {
    let mut session = Session::new(compiled, settings, stack);
    let engine = Rc::clone(&session.engine);
    let lower = || compiled.before_passes();
    let mut driver = Driver::new(&engine, &compiled.outline, &lower, settings);
    let outcome =
        session.start(compiled, settings, |rt| attendant.restore(rt), |rt| assign(rt, variables)).and_then(|()| {
            engine.fix_premises(&mut session.rt, &settings.operands);
            if !attendant.begin(&mut session)? {
                return Ok(());
            }
            engine.compile_if_asked(&session.rt, settings)?;
            engine.execute(&mut session.rt, &mut driver, || attendant.end_input())
        });
    attendant.end_input();
    let mut failure = None;
    let report = |stop| {
        attendant.report(&stop);
        failure.get_or_insert(stop);
    };
    session.conclude(outcome, |rt| attendant.end_output(rt), report);
    if let Err(stop) = attendant.review(&mut session, &driver, failure.as_ref()) {
        attendant.report(&stop);
        failure.get_or_insert(stop);
    }
    (Outcome { session }, failure)
}

fn assign(rt: &mut Runtime, variables: &[(String, Value)]) -> jitawk_runtime::Result<()> {
    for (name, value) in variables {
        if !is_free_name(name) || Special::named(name).is_some_and(Special::is_array) {
            return Err(fatal!("`{name}` is not a variable that can be assigned"));
        }
        let value = value.to_input().ok_or_else(|| fatal!("cannot assign an array to `{name}`"))?;
        if let Some(index) = rt.vars.assignable(name)? {
            next_file::assign_global(rt, index, value)?;
        }
    }
    Ok(())
}

/// The results of a finished run. It holds all the run's variables until it is dropped, and cannot be sent to another
/// thread.
pub struct Outcome {
    session: Session,
}

impl Outcome {
    /// The status that was given to `exit`, or 0. As for a process, only its low eight bits are kept.
    pub fn status(&self) -> i32 {
        self.session.rt.exit_status
    }

    /// A copy of a global's last value. Returns `None` if the program has no such variable, for `SYMTAB`, and for
    /// arrays that nest more than 100 deep.
    ///
    /// ```
    /// let outcome = jitawk::Program::compile("{ seen[$1]++ }")?.run().input(&b"b\na\nb\n"[..]).finish()?;
    /// let seen = outcome.global("seen").unwrap();
    /// assert_eq!(seen.get("b").unwrap().number(), 2.0);
    /// assert_eq!(seen.elements().map(|(key, _)| key).collect::<Vec<_>>(), [b"a", b"b"]);
    /// assert_eq!(outcome.global("NR").unwrap().text(), "3");
    /// # Ok::<(), jitawk::Error>(())
    /// ```
    pub fn global(&self, name: &str) -> Option<Value> {
        let rt = &self.session.rt;
        let index = rt.vars.symbols.global(name.as_bytes()).filter(|&index| index != Special::Symtab as usize)?;
        Value::of(&rt.vars, rt.vars.globals[index].get())
    }
}

/// A way to stop runs from another thread. A clone stops the same runs.
///
/// A run stops at its next loop iteration or call, even in compiled code. It flushes what it has printed, and runs no
/// `END` rule. A builtin that is under way finishes first, as does a read, a write or a command that is waiting.
///
/// ```
/// use jitawk::{Cancellation, ErrorKind, Program};
///
/// let (program, cancellation) = (Program::compile("BEGIN { while (1) n++ }")?, Cancellation::new());
/// let run = program.run().cancellation(&cancellation);
/// std::thread::spawn(move || cancellation.cancel());
/// assert_eq!(run.finish().unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), jitawk::Error>(())
/// ```
#[derive(Clone, Default, Debug)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Creates a handle that has not been cancelled.
    pub fn new() -> Cancellation {
        Cancellation::default()
    }

    /// Stops every run that has been given this handle, and any run that is given it later.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl fmt::Debug for Run<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Run").field("variables", &self.variables).finish_non_exhaustive()
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Outcome").field("status", &self.status()).finish_non_exhaustive()
    }
}

impl Program {
    /// Prepares a run. Nothing happens until [`Run::finish`].
    pub fn run(&self) -> Run<'_> {
        Run::new(self)
    }
}
