//! A program that is ready to run, any number of times and on any number of threads at once.

use std::rc::Rc;
use std::sync::Arc;

use jitawk_ir::Program;
use jitawk_runtime::instance::block::Instance;
use jitawk_runtime::instance::{ConstantArea, Image, global_offset};
use jitawk_runtime::state::options::{RunOptions, Symbols};
use jitawk_runtime::value::Value;

use super::Engine;
use super::code_cache::CodeCache;
use crate::settings::Settings;
use crate::syntax::Sources;

/// Everything that the instances of a program share. A clone shares the same IR and the same code cache.
#[derive(Clone)]
pub struct Executable {
    pub program: Arc<Program>,
    pub sources: Arc<Sources>,
    pub sizes: ConstantArea,
    pub(super) code: Arc<CodeCache>,
    symbols: Arc<Symbols>,
}

impl Executable {
    /// `sources` is the text that `program` was lowered from.
    pub fn new(program: Program, sources: &Arc<Sources>) -> Executable {
        Executable::at(global_offset(program.globals.len()), program, sources)
    }

    /// Like [`Executable::new`], but the constants start at the offset `start` in an instance's block. This is for a
    /// guest: a second program that is loaded into the block of another, as the replay of a threaded run is.
    pub fn at(start: usize, program: Program, sources: &Arc<Sources>) -> Executable {
        let sizes = ConstantArea {
            start,
            texts: program.texts.len(),
            sites: program.sites,
            inline_caches: program.inline_caches,
        };
        let functions = &program.functions[..program.named_functions];
        let symbols = Symbols::new(
            program.globals.iter().map(|global| global.name.clone()).collect(),
            functions.iter().map(|function| function.name.clone()).collect(),
        );
        Executable {
            sizes,
            program: Arc::new(program),
            sources: Arc::clone(sources),
            code: Arc::default(),
            symbols: Arc::new(symbols),
        }
    }

    /// A new engine for this thread, and what an instance needs in order to run the program with it.
    pub fn load(&self, settings: &Settings) -> (Rc<Engine>, Image) {
        let engine = Engine::new(self, settings);
        let texts = self.program.texts.iter().map(|text| Value::constant(&text.bytes, text.kind)).collect();
        (engine.clone(), Image { sizes: self.sizes, symbols: Arc::clone(&self.symbols), host: engine, texts })
    }

    /// A new instance for this thread, with the engine that runs it. Its globals are unset. `guest_room` is the number
    /// of bytes to reserve for a guest program.
    pub fn instantiate(&self, settings: &Settings, options: RunOptions, guest_room: usize) -> (Rc<Engine>, Instance) {
        let (engine, image) = self.load(settings);
        (engine.clone(), Instance::new(options, image, engine, guest_room))
    }
}
