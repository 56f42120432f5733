//! Defines the builder for the choices that are fixed when a program is compiled.

use std::ffi::OsStr;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use jitawk_runtime::fatal;
use jitawk_runtime::instance::Registered;
use jitawk_runtime::io::row_writer::OutputFormat;
use jitawk_runtime::state::options::{HeaderLine, InputFormat};
use jitawk_runtime::state::variables::Variables;
use jitawk_runtime::system::Locale;
use jitawk_runtime::value::Val;

use super::Value;
use crate::settings::{JitMode, Settings};

/// How to compile a [`Program`](crate::Program). Most methods match an option of the command, and mean the same.
///
/// ```
/// let program = jitawk::Options::new().csv().header().decimal_comma().compile(r#"{ total += @"Price" }"#)?;
/// let outcome = program.run().input(&b"Item;Price\nnut;2,5\nbolt;1,25\n"[..]).finish()?;
/// assert_eq!(outcome.global("total").unwrap().number(), 3.75);
/// # Ok::<(), jitawk::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(super) settings: Settings,
    /// Whether `bytes` was called. It is applied at compile time, so that it overrides `locale` in either order of
    /// calls.
    pub(super) has_bytes: bool,
}

impl Options {
    /// The defaults: gawk's language, text in UTF-8, and the "C" locale for everything else.
    pub fn new() -> Options {
        let mut settings = Settings { locale: Arc::new(Locale::named("C")), ..Settings::default() };
        settings.dialect.utf8 = true;
        Options { settings, has_bytes: false }
    }

    /// Takes characters, collation, the names of months and the like from a locale of the C library, such as
    /// `de_DE.UTF-8`. An empty name selects the locale that the process's environment names. A locale that is not
    /// installed behaves as "C", in which each byte is a character.
    pub fn locale(mut self, name: impl AsRef<OsStr>) -> Options {
        self.settings.use_locale(Locale::named(name));
        self
    }

    /// `-b`: each byte is a character.
    pub fn bytes(mut self) -> Options {
        self.has_bytes = true;
        self
    }

    /// `--posix`: no extensions.
    pub fn posix(mut self) -> Options {
        self.settings.dialect.posix = true;
        self
    }

    /// `--bignum`: integers of any size, and floats of `PREC` bits.
    pub fn bignum(mut self) -> Options {
        self.settings.bignum = true;
        self
    }

    /// `--input`: records have named values, which `@"name"` reads.
    pub fn input_format(mut self, format: InputFormat) -> Options {
        self.settings.reading.format = Some(format);
        self
    }

    /// `--output`: each `print` writes a row.
    ///
    /// ```
    /// use jitawk::{InputFormat, Options, OutputFormat};
    ///
    /// let options = Options::new().input_format(InputFormat::Csv).output_format(OutputFormat::JsonLines);
    /// let mut output = Vec::new();
    /// options.compile("1")?.run().input(&b"zip,n\n02134,1\n"[..]).output(&mut output).finish()?;
    /// assert_eq!(output, b"{\"zip\":\"02134\",\"n\":1}\n");
    /// # Ok::<(), jitawk::Error>(())
    /// ```
    pub fn output_format(mut self, format: OutputFormat) -> Options {
        self.settings.reading.output = Some(format);
        self
    }

    /// `--strict`: each warning about the data is an error.
    pub fn strict(mut self) -> Options {
        self.settings.reading.is_strict = true;
        self
    }

    /// `--csv`: the input is CSV, with quoted fields.
    pub fn csv(mut self) -> Options {
        self.settings.csv = true;
        self
    }

    /// `--header`: the first line of each file names its columns, for `@"name"`.
    pub fn header(mut self) -> Options {
        self.settings.reading.header = Some(HeaderLine::Number(1));
        self
    }

    /// `--json`: each JSON value of the input is a record, with paths such as `@"customer.name"`.
    pub fn json(mut self) -> Options {
        self.settings.reading.json = true;
        self
    }

    /// `--csv-output`: `print` writes CSV.
    pub fn csv_output(mut self) -> Options {
        self.settings.reading.csv_output = true;
        self
    }

    /// `--decimal-comma`: `2,5` in the input is a number.
    pub fn decimal_comma(mut self) -> Options {
        self.settings.decimal_comma = true;
        self
    }

    /// `--sandbox`: no commands, redirections, sockets or extensions, and no files but the run's operands. Unlike
    /// the command's option, it forbids `@include` too.
    ///
    /// The program can still read its [environment](crate::Run::environment), and take any amount of memory and of
    /// [time](crate::Cancellation).
    ///
    /// ```
    /// let program = jitawk::Options::new().sandbox().compile(r#"BEGIN { system("date") }"#)?;
    /// assert!(program.run().finish().is_err());
    /// # Ok::<(), jitawk::Error>(())
    /// ```
    pub fn sandbox(mut self) -> Options {
        self.settings.sandbox = true;
        self.settings.forbids_includes = true;
        self
    }

    /// `--jit`: when machine code is made.
    pub fn jit(mut self, mode: JitMode) -> Options {
        self.settings.jit = mode;
        self
    }

    /// `--threads`: the most threads among which one run may divide a large file. The default is one for each core.
    pub fn threads(mut self, most: NonZeroUsize) -> Options {
        self.settings.threads = Some(most.get());
        self
    }

    /// Lets the AWK program call `function` by `name`, unless the program defines a function of that name itself.
    ///
    /// The function receives scalars and must return a scalar. A run makes the calls in program order, on the thread
    /// that called [`Run::finish`](crate::Run::finish). An error or a panic in the function ends the run.
    ///
    /// ```
    /// use jitawk::{Options, Value};
    ///
    /// let options = Options::new().function("hypot", |arguments| match arguments {
    ///     [x, y] => Ok(Value::from(x.number().hypot(y.number()))),
    ///     _ => Err("it takes two numbers".into()),
    /// });
    /// let outcome = options.compile("BEGIN { side = hypot(3, 4) }")?.run().finish()?;
    /// assert_eq!(outcome.global("side").unwrap().number(), 5.0);
    /// # Ok::<(), jitawk::Error>(())
    /// ```
    pub fn function(
        mut self,
        name: &str,
        function: impl Fn(&[Value]) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> + Send + Sync + 'static,
    ) -> Options {
        self.settings.registered.retain(|known| known.name != name);
        let called = name.to_owned();
        let code = move |vars: &Variables, arguments: &[Val]| {
            let arguments: Vec<Value> = arguments.iter().map(|&argument| Value::of_scalar(vars, argument)).collect();
            // A panic must not unwind through compiled AWK code.
            let call = AssertUnwindSafe(|| function(&arguments).map_err(|error| error.to_string()));
            match catch_unwind(call) {
                Ok(Ok(result)) => result.to_scalar().ok_or_else(|| fatal!("`{called}` has returned an array")),
                Ok(Err(error)) => Err(fatal!("`{called}` has failed: {error}")),
                Err(_) => Err(fatal!("`{called}` has panicked")),
            }
        };
        self.settings.registered.push(Registered { name: name.to_owned(), code: Arc::new(code) });
        self
    }
}

impl Default for Options {
    fn default() -> Options {
        Options::new()
    }
}

impl std::fmt::Debug for Options {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Options").finish_non_exhaustive()
    }
}
