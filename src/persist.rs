//! Loads and saves the file of `--persist` or `GAWK_PERSIST_FILE`, which keeps globals and functions between runs.
//!
//! The file stays locked from before the program is parsed until the run is over.

use std::path::Path;

use jitawk_ir::{Function, Op, Place, Program};
use jitawk_runtime::error::show;
use jitawk_runtime::operations::persistent;
use jitawk_runtime::operations::persistent::{MAGIC, Memory};
use jitawk_runtime::system::locked::LockedFile;
use jitawk_runtime::system::{describe, os_text};
use jitawk_runtime::{Result, Runtime, fatal};
use jitawk_vocabulary::{Effects, Special};

use crate::settings::Settings;
use crate::syntax::{Context, Sources, StoredFunction, ast};

/// A persistent file that has been locked and read.
pub struct Store {
    name: String,
    file: LockedFile,
    pub memory: Memory,
    /// The ID of the process that opened the file. Only that process saves the file, and the child of a `fork` does
    /// not.
    process: u32,
}

fn read(file: &LockedFile) -> std::io::Result<Memory> {
    if file.is_blank()? {
        return Ok(Memory::default());
    }
    // Check the magic number first, since a file that is not a persistent file may be very large.
    let mut bytes = file.read(MAGIC.len() as u64)?;
    if bytes == MAGIC {
        bytes = file.read(u64::MAX)?;
    }
    Memory::decode(&bytes).map_err(std::io::Error::other)
}

/// Whether the program has an instruction that assigns one of its own globals, or changes any array.
fn may_assign_globals(program: &Program) -> bool {
    program.functions.iter().flat_map(Function::insts).any(|inst| match (&inst.op, inst.op.written_place()) {
        (Op::Builtin(builtin, ..), _) => builtin.effects().has(Effects::ARRAYS),
        (_, Some(Place::Global(global))) => Special::at(global.index()).is_none(),
        (_, place) => matches!(place, Some(Place::Element(_))),
    })
}

/// Puts the run's variables and functions in `memory`. Returns whether any has changed.
fn update(memory: &mut Memory, rt: &Runtime, functions: &[ast::Function], sources: &Sources) -> bool {
    let mut has_changed = persistent::store_variables(&rt.vars, memory);
    for function in functions {
        let mut text = Vec::new();
        if !function.namespace.is_empty() {
            text.extend(format!("@namespace \"{}\"\n", function.namespace).bytes());
        }
        text.extend(sources.text(function.span));
        has_changed |= memory.functions.get(&function.name) != Some(&text);
        memory.functions.insert(function.name.clone(), text);
    }
    has_changed
}

impl Store {
    /// Locks and reads the persistent file that `settings` name, if any. It waits while another run holds the lock.
    pub fn open(settings: &Settings) -> Result<Option<Store>> {
        let Some(path) = &settings.persist else { return Ok(None) };
        let name = show(path).into_owned();
        let failure = |error| fatal!("cannot use `{name}` as a persistent file: {}", describe(&error));
        let file = LockedFile::open(Path::new(os_text(path)), settings.creates_state).map_err(failure)?;
        let memory = read(&file).map_err(failure)?;
        Ok(Some(Store { name, file, memory, process: std::process::id() }))
    }

    /// Gives the parser the stored functions, and the names of the stored variables.
    pub fn introduce(&self, context: &mut Context) {
        let functions = self.memory.functions.iter();
        context.stored_functions =
            functions.map(|(name, text)| StoredFunction { name: name.clone(), text: text.clone() }).collect();
        context.stored_variables = self.memory.variables.keys().cloned().collect();
    }

    /// Fails before the run starts if the file cannot be replaced, unless the run will only read the file.
    pub fn check_saving(
        &mut self,
        rt: &Runtime,
        program: &Program,
        functions: &[ast::Function],
        sources: &Sources,
    ) -> Result<()> {
        let Err(error) = self.file.check_replaceable() else { return Ok(()) };
        if !may_assign_globals(program) && !update(&mut self.memory, rt, functions, sources) {
            return Ok(());
        }
        Err(fatal!(
            "cannot use `{}` as a persistent file, since it could not be saved: {}",
            self.name,
            describe(&error)
        ))
    }

    /// Replaces the file, if the run has changed a variable or a function.
    pub fn save(mut self, rt: &Runtime, functions: &[ast::Function], sources: &Sources) -> Result<()> {
        if std::process::id() != self.process || !update(&mut self.memory, rt, functions, sources) {
            return Ok(());
        }
        let saved = self.file.replace(&self.memory.encode());
        saved.map_err(|error| fatal!("cannot save `{}`, which is as it was: {}", self.name, describe(&error)))
    }
}
