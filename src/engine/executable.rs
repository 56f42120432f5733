//! A program that is ready to run, any number of times and on any number of threads at once.

use std::rc::Rc;
use std::sync::Arc;

use jitawk_ir::Program;
use jitawk_runtime::instance::{Instance, RunOptions, Symbols};
use jitawk_runtime::value::Value;

use super::Engine;
use super::code_cache::CodeCache;
use crate::settings::Settings;
use crate::syntax::Sources;

/// All that the instances of a program share. A clone shares it too.
#[derive(Clone)]
pub struct Executable {
    pub program: Arc<Program>,
    pub sources: Arc<Sources>,
    pub(super) code: Arc<CodeCache>,
    symbols: Arc<Symbols>,
}

impl Executable {
    /// `sources` is the text that `program` was lowered from.
    pub fn new(program: Program, sources: &Arc<Sources>) -> Executable {
        let functions = &program.functions[..program.named_functions];
        let symbols = Symbols {
            globals: program.globals.iter().map(|global| global.name.clone()).collect(),
            functions: functions.iter().map(|function| function.name.clone()).collect(),
        };
        Executable {
            program: Arc::new(program),
            sources: Arc::clone(sources),
            code: Arc::default(),
            symbols: Arc::new(symbols),
        }
    }

    /// A new instance for this thread, with the engine that runs it. Its globals are unset.
    pub fn instantiate(&self, settings: &Settings, options: RunOptions) -> (Rc<Engine>, Instance) {
        let engine = Engine::new(self, settings);
        let texts = self.program.texts.iter().map(|text| Value::constant(&text.bytes, text.kind)).collect();
        let instance = Instance::new(
            options,
            Arc::clone(&self.symbols),
            engine.clone(),
            texts,
            self.program.sites,
            self.program.kept_keys,
        );
        (engine, instance)
    }
}
