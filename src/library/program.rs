//! Compiles the text of an AWK program into a [`Program`], which any number of runs can share.

use std::sync::Arc;

use jitawk_runtime::state::variables::operands::split_assignment;

use super::{Error, ErrorKind, Options};
use crate::session::{Compiled, Parsed};
use crate::settings::Settings;
use crate::syntax::{Diagnostic, Input, Sources, ast};
use crate::{session, stack, syntax};

/// The limit on a program's nesting. Dropping the syntax tree recurses on the caller's stack, which may be small.
const DEEPEST_NESTING: usize = 1000;

/// An AWK program, ready to run. It can be shared among threads, and a clone is cheap and shares its machine code.
///
/// ```
/// let program = jitawk::Program::compile("BEGIN { for (i = 1; i <= n; i++) sum += i }")?;
/// std::thread::scope(|scope| {
///     for (n, sum) in [(10.0, 55.0), (100.0, 5050.0)] {
///         let run = program.run().variable("n", n);
///         scope.spawn(move || assert_eq!(run.finish().unwrap().global("sum").unwrap().number(), sum));
///     }
/// });
/// # Ok::<(), jitawk::Error>(())
/// ```
#[derive(Clone)]
pub struct Program {
    pub(crate) compiled: Arc<Compiled>,
    /// The settings that each run starts from.
    pub(crate) settings: Arc<Settings>,
}

impl Program {
    /// Compiles a program with the default [`Options`].
    pub fn compile(source: impl AsRef<[u8]>) -> Result<Program, Error> {
        Options::new().compile(source)
    }

    /// The parser's warnings about the program's text.
    pub fn warnings(&self) -> Vec<String> {
        self.compiled.warnings.iter().map(|warning| warning.describe(&self.compiled.executable.sources)).collect()
    }

    pub(super) fn new(source: &[u8], mut settings: Settings) -> Result<Program, Error> {
        settings.settle().map_err(|problem| Error::new(ErrorKind::Compile, problem))?;
        if let Some(function) = settings.registered.iter().find(|function| !is_free_name(&function.name)) {
            return Err(Error::new(
                ErrorKind::Compile,
                format!("`{}` cannot be the name of a function", function.name),
            ));
        }
        settings.program = vec![Input::Text { name: "program", text: source.to_vec() }];
        stack::on_large_stack(stack::FOR_THE_PROGRAM, |stack| {
            let Parsed { tree, sources, warnings } =
                session::parse(&settings, session::context(&settings, stack.max_nesting().min(DEEPEST_NESTING)));
            let failure = |error: Box<Diagnostic>| Error::new(ErrorKind::Compile, error.describe(&sources));
            tree.and_then(|tree| Program::of_tree(tree, &sources, warnings, settings)).map_err(failure)
        })
    }

    /// Compiles a parsed program. The command enters here, because its tools need the syntax tree first.
    pub(crate) fn of_tree(
        tree: ast::Program,
        sources: &Arc<Sources>,
        warnings: Vec<Diagnostic>,
        mut settings: Settings,
    ) -> Result<Program, Box<Diagnostic>> {
        let compiled = Compiled::new(tree, sources, warnings, &settings)?;
        settings.program.retain(|input| matches!(input, Input::File(_)));
        Ok(Program { compiled: Arc::new(compiled), settings: Arc::new(settings) })
    }
}

/// Whether `name` is a valid identifier that the language does not reserve.
pub fn is_free_name(name: &str) -> bool {
    let is_name = split_assignment(format!("{name}=").as_bytes()).is_some_and(|(_, rest)| rest.is_empty());
    is_name && !syntax::is_reserved(name)
}

impl std::fmt::Debug for Program {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Program").finish_non_exhaustive()
    }
}

impl Options {
    /// Compiles the text of a program. It may nest 1,000 levels deep.
    pub fn compile(&self, source: impl AsRef<[u8]>) -> Result<Program, Error> {
        let mut settings = self.settings.clone();
        if self.has_bytes {
            settings.use_bytes();
        }
        Program::new(source.as_ref(), settings)
    }
}
