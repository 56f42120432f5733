//! Compiles jitawk's IR to machine code. This is the only crate that names Cranelift.
//!
//! The machine code is independent of any one instance of the runtime: it is given the instance's address as its first
//! argument, so threads and runs can share it. When a builtin stops the program, with an error or as `exit` does, the
//! reason is recorded by [`Runtime::raise`] and the machine code returns early.
//!
//! This Rust API is internal to jitawk.

mod compiler;
mod glue;
mod knowledge;
#[cfg(test)]
mod tests;
mod translate;

use std::cell::Cell;

use jitawk_ir::{BlockId, FunctionId, LoopEnd};
use jitawk_runtime::value::word::Raw;
use jitawk_runtime::value::{Val, Value};
use jitawk_runtime::{Result, Runtime};

pub use crate::compiler::{Compiler, Listing};
pub use crate::knowledge::{Knowledge, Modes, Warmth};

/// A compilation unit: a piece of the program that becomes one function of machine code.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Unit {
    Function(FunctionId),
    /// A unit for on-stack replacement. The number is the position of a loop in the function's `loops`. The unit is
    /// entered at that loop's header, and covers the section or the outermost loop around that loop.
    Loop(FunctionId, u32),
}

/// What a compiled loop returns if it ended in `return`. Any other result is the block at which the interpreter
/// resumes.
const RETURNED: u64 = u64::MAX;

/// The entry point of a compiled unit. It must not be called once its [`Compiler`] is dropped.
#[derive(Clone, Copy)]
pub struct Code {
    entry: unsafe extern "C" fn(&mut Runtime, *mut u64) -> u64,
    direct_address: usize,
    /// Whether the code is a function's that borrows some of its arguments.
    borrows: bool,
}

impl Code {
    /// For a function, the address that other machine code calls.
    pub fn direct_address(self) -> usize {
        self.direct_address
    }

    /// Calls a compiled function.
    ///
    /// # Safety
    /// The unit must be a function, `arguments` must hold a value for each parameter, and `rt` must
    /// be running the program that the code was compiled from.
    pub unsafe fn call<'a>(self, rt: &'a mut Runtime, arguments: &[Val]) -> Result<Val<'a>> {
        if self.borrows && arguments.iter().any(|argument| argument.is_heap()) {
            // The function may change what the arguments borrow from.
            let held: Vec<Value> = arguments.iter().map(|&argument| Value::new(argument)).collect();
            let arguments: Vec<Val> = held.iter().map(Value::get).collect();
            // SAFETY: as the caller promises.
            return unsafe { Code { borrows: false, ..self }.call(rt, &arguments) };
        }
        // SAFETY: as the caller promises. The code only reads the arguments.
        let result = unsafe { (self.entry)(rt, arguments.as_ptr().cast_mut().cast()) };
        // SAFETY: code that did not stop returns a value, which the runtime holds if it points to memory.
        rt.check().map(|()| unsafe { Val::from_word(result) })
    }

    /// On-stack replacement: continues a loop that the interpreter has run up to its header.
    ///
    /// # Safety
    /// The unit must be that loop, `frame` must start with the locals of the loop's function, and `rt` must be running
    /// the program that the code was compiled from.
    pub unsafe fn resume(self, rt: &mut Runtime, frame: &[Cell<u64>]) -> Result<LoopEnd> {
        // SAFETY: as the caller promises.
        let result = unsafe { (self.entry)(rt, frame.as_ptr().cast_mut().cast()) };
        rt.check()
            .map(|()| if result == RETURNED { LoopEnd::Returned } else { LoopEnd::Resume(BlockId(result as u32)) })
    }
}
