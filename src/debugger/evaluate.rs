//! Runs the AWK that the user types, for `eval`, `set`, `printf`, `return` and conditions.
//!
//! The text must see the variables of the stopped program, which was lowered before the text existed. The text is
//! therefore wrapped in one more function, whose parameters are those of the selected frame. While `f(a, b)` is
//! selected:
//!
//! ```text
//! eval "a = b + n"     =>     function evaluated__(a, b) { a = b + n }
//! ```
//!
//! The function is interpreted in the program's own instance, so it shares the globals. It is called with the frame's
//! values, and any parameter that it changes is copied back. Under the debugger an instance has [`SPARE`] extra
//! globals, constants and sites (the scratch spaces of instructions) for such functions to use.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

use jitawk_ir::analysis::types::observed::Observed;
use jitawk_ir::{FunctionId, Inst, LoopEnd};
use jitawk_runtime::error::show;
use jitawk_runtime::value::{Val, Value};
use jitawk_runtime::{Result, Runtime, Stop};

use super::words::Words;
use super::{Answer, Debugger, ExitReason, Live, Phase, say};
use crate::console::complain;
use crate::engine::Engine;
use crate::interp::{Dispatch, Interpreter};
use crate::library::Program;
use crate::session::SPARE;
use crate::syntax::ast;
use crate::{lower, session, syntax};

/// A piece of typed AWK that has been lowered, and is ready to run in the current instance.
struct Snippet {
    /// The IR, in which the last function is the typed text.
    code: jitawk_ir::Program,
    interpreter: Interpreter,
}

/// The snippets that have been lowered for the current instance, and the spare room that they have used.
pub struct Evaluator {
    /// The program's syntax tree, with an entry for each global in use, including any that snippets have added.
    pub tree: ast::Program,
    pub max_depth: usize,
    context: syntax::Context,
    /// The program's globals, constants and sites, with the spare ones that have been used, and no functions.
    used: jitawk_ir::Program,
    snippets: HashMap<Vec<u8>, Rc<Snippet>>,
    /// The old values of parameters that a snippet has assigned. They are kept alive because an active call may still
    /// borrow from them.
    replaced: Vec<Value>,
}

impl Evaluator {
    pub fn new(program: &Program, max_depth: usize) -> Evaluator {
        let code = &program.compiled.executable.program;
        let used = jitawk_ir::Program {
            globals: code.globals[..code.globals.len() - SPARE].to_vec(),
            texts: code.texts[..code.texts.len() - SPARE].to_vec(),
            sites: code.sites - SPARE,
            traits: code.traits,
            ..jitawk_ir::Program::default()
        };
        let mut tree = program.compiled.written.clone();
        tree.globals.resize(used.globals.len(), ast::Global { name: String::new(), first_use: None });
        let context = session::context(&program.settings, max_depth);
        Evaluator { tree, max_depth, context, used, snippets: HashMap::new(), replaced: Vec::new() }
    }

    /// Parses and lowers the function in `text`, or finds it in the cache. Fails if the spare room has run out.
    fn prepare(&mut self, program: &Program, rt: &mut Runtime, text: Vec<u8>) -> Answer<Rc<Snippet>> {
        if let Some(snippet) = self.snippets.get(&text) {
            return Ok(Rc::clone(snippet));
        }
        let mut tree = self.tree.clone();
        let function = syntax::parse_function(&mut tree, &text, &mut self.context).map_err(|error| error.message)?;
        let features = lower::Features { lint: false, ..program.compiled.features };
        let code = lower::lower_debugger_function(&tree, &function, &self.context.sources, features, self.used.clone());
        let code = code.map_err(|error| error.message)?;
        let room = program.compiled.executable.sizes;
        if code.globals.len() > program.compiled.executable.program.globals.len()
            || code.texts.len() > room.texts
            || code.sites > room.sites
        {
            return Err("too much has been evaluated in this run; `run' starts afresh".to_owned());
        }
        for (index, text) in code.texts.iter().enumerate().skip(self.used.texts.len()) {
            rt.set_spare_text(index, Value::constant(&text.bytes, text.kind));
        }
        self.tree = tree;
        self.used = jitawk_ir::Program { functions: Vec::new(), ..code.clone() };
        let snippet = Rc::new(Snippet { interpreter: Interpreter::new(&code, false, false), code });
        self.snippets.insert(text, Rc::clone(&snippet));
        Ok(snippet)
    }
}

/// Interprets a snippet, and leaves the functions that it calls to the engine.
struct Evaluation<'a> {
    engine: &'a Engine,
    code: &'a jitawk_ir::Program,
}

impl Dispatch for Evaluation<'_> {
    fn program(&self) -> &jitawk_ir::Program {
        self.code
    }

    fn observed(&self) -> &Observed {
        self.engine.observed()
    }

    fn call_function<'a>(&self, rt: &'a mut Runtime, id: FunctionId, arguments: &[Val]) -> Result<Val<'a>> {
        self.engine.call_function(rt, id, arguments)
    }

    fn reach_loop(&self, _: &mut Runtime, _: FunctionId, _: u32, _: u64, _: &[Cell<u64>]) -> Result<Option<LoopEnd>> {
        Ok(None)
    }

    fn count_work(&self, _: FunctionId, _: u64) {}

    fn reach_instructions(&self, _: &mut Runtime, _: FunctionId, _: &[Inst]) -> Result<()> {
        Ok(())
    }
}

fn is_same(old: Val, new: Val) -> bool {
    old == new || old.as_text().zip(new.as_text()).is_some_and(|(old, new)| old.kind() == new.kind() && *old == *new)
}

impl Debugger {
    /// Runs `statements`, which can use the parameters of the selected frame and also `locals`. Returns the value of
    /// their `return` statement.
    pub(super) fn evaluate(&mut self, live: &mut Live<'_>, locals: &[&str], statements: &[u8]) -> Answer<Value> {
        match self.attempt(live, locals, statements)? {
            Ok(result) => Ok(result),
            Err(Stop::Fatal(message)) => Err(message),
            Err(_) => Err("`exit', `next' and `nextfile' cannot be used here".to_owned()),
        }
    }

    /// Parses an optional condition in quotes. Its syntax is checked here, but its names are resolved only when it is
    /// tested.
    pub(super) fn condition(&self, words: &mut Words<'_>) -> Answer<Option<Vec<u8>>> {
        let Some(condition) = words.string()? else { return Ok(None) };
        let text = [b"function evaluated__() { return ", &condition[..], b"\n}"].concat();
        let mut context = session::context(&self.program.settings, self.evaluator.max_depth);
        syntax::parse_function(&mut self.evaluator.tree.clone(), &text, &mut context).map_err(|error| error.message)?;
        Ok(Some(condition))
    }

    /// Like `evaluate`, but keeps two kinds of failure apart. The outer result fails if the text cannot be run at all,
    /// and the inner one is the outcome of running it.
    fn attempt(&mut self, live: &mut Live<'_>, locals: &[&str], statements: &[u8]) -> Answer<Result<Value>> {
        self.check_changeable()?;
        let (call, names) = (self.calls.position().unwrap_or(0), self.parameter_names());
        let shared: Vec<usize> = (0..names.len()).filter(|&index| !locals.contains(&names[index].as_str())).collect();
        let parameters: Vec<&str> =
            shared.iter().map(|&index| names[index].as_str()).chain(locals.iter().copied()).collect();
        let text =
            [format!("function evaluated__({}) {{", parameters.join(", ")).as_bytes(), statements, b"\n}"].concat();
        let snippet = self.evaluator.prepare(&self.program, live.rt, text)?;
        let copy = |&index: &usize| self.calls.with_parameter(live, call, index, |slot| Value::new(slot.get()));
        let before: Vec<Value> = shared.iter().map(copy).map(Option::unwrap_or_default).collect();
        let (id, mut after) = (FunctionId::new(snippet.code.functions.len() - 1), Vec::new());
        let collect = || {
            let copy = |index| snippet.interpreter.with_parameter(id, 0, index, |slot| Value::new(slot.get()));
            after.extend((0..shared.len()).filter_map(copy));
        };
        let (loc, status) = (live.rt.output.loc, live.rt.exit_status);
        let arguments: Vec<Val> = before.iter().map(Value::get).collect();
        let evaluation = Evaluation { engine: live.engine, code: &snippet.code };
        let outcome = snippet.interpreter.call(&evaluation, live.rt, id, &arguments, collect).map(Value::new);
        for ((index, old), new) in shared.into_iter().zip(before).zip(after) {
            if !is_same(old.get(), new.get()) {
                self.calls.with_parameter(live, call, index, |slot| slot.set(new));
                self.evaluator.replaced.push(old);
            }
        }
        live.rt.output.loc = loc;
        live.rt.exit_status = status;
        live.rt.output.trail = Default::default();
        live.rt.output.flush_before_message();
        Ok(outcome)
    }

    pub(super) fn eval(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let mut locals = Vec::new();
        let statements = match words.string()? {
            Some(statements) => statements,
            None => {
                while let Some(name) = words.name() {
                    locals.push(name);
                    words.eat(",");
                }
                words.end()?;
                self.input.block("@> ")?.join("\n").into()
            }
        };
        words.end()?;
        match self.attempt(live, &locals, &statements)? {
            Ok(_) => {}
            // The program has not started, and must not start with the partial effects of the failed statements.
            Err(Stop::Fatal(message)) if self.phase == Phase::Ready => {
                complain(format_args!("jitawk: error: {message}"));
                say("fatal error during eval, need to restart.");
                self.depart(ExitReason::Restart { runs: false });
            }
            Err(Stop::Fatal(message)) => return Err(message),
            Err(_) => return Err(format!("`{}' cannot leave the rules from here", show(&statements))),
        }
        Ok(())
    }
}
