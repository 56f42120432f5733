//! Defines jitawk's intermediate representation (IR), with its printer, verifier, analyses and passes.
//!
//! A function is a list of basic blocks. Temporaries (`t0`, `t1`) are in SSA form, while AWK's variables and elements
//! are *places* that instructions load and store. `--emit=ir` prints `total += $2` like this:
//!
//! ```text
//! t0 = 2
//! t1 = field t0
//! t2 = to_number t1
//! t3 = load total
//! t4 = to_number t3
//! t5 = add t4, t2
//! store total, t5
//! ```
//!
//! Every temporary is one word, and a number needs no conversion to become a value. So the interpreter needs no types,
//! and inferred kinds only tell the JIT compiler which checks it may leave out.
//!
//! Three terms recur. The two *tiers* are the interpreter and machine code. A *view* is a text that borrows its bytes,
//! as a field does from the record. *On-stack replacement* is the switch from the interpreter to machine code at a loop
//! header, in the middle of a call.
//!
//! This Rust API is internal to jitawk.

pub mod analysis;
mod blocks;
mod builder;
pub mod passes;
pub mod print;
mod program;
pub mod testing;
pub mod verify;

use crate::passes::{array_candidates, common_subexpressions, in_place_concat, materialise, region_splitting};

pub use crate::builder::Builder;
pub use crate::program::*;
pub use jitawk_vocabulary::Immediate;

/// The size, in instructions, beyond which a function is compiled in sections.
const LARGEST_UNIT: usize = 8000;

/// Makes a program ready to run with no analysis at all, as a reference for testing the passes. Every variable may
/// become an array, anything may be reached by name, and every borrowed value is copied at once.
pub fn finish_without_passes(program: &mut Program) {
    program.traits = Traits {
        reflects: true,
        reflects_anywhere: true,
        calls_by_name: true,
        changes_operands: true,
        untyped_elements: true,
    };
    let locals = program.functions.iter_mut().flat_map(|function| &mut function.locals);
    for variable in program.globals.iter_mut().chain(locals).filter(|variable| !variable.name.is_empty()) {
        variable.flexible = true;
    }
    materialise::copy_all(program);
    debug_assert_eq!(verify::program(program), Ok(()));
}

/// Runs the passes that serve both tiers, which makes a newly lowered program ready to run. `largest_unit` overrides
/// the size, in instructions, beyond which a function is split into sections.
pub fn finish(program: &mut Program, largest_unit: Option<usize>) {
    array_candidates::run(program);
    program.functions.iter_mut().for_each(passes::tail_duplication::run);
    in_place_concat::run(program);
    for function in &mut program.functions {
        region_splitting::run(function, largest_unit.unwrap_or(LARGEST_UNIT));
    }
    common_subexpressions::run(program);
    materialise::run(program);
    debug_assert_eq!(verify::program(program), Ok(()));
}
