//! jitawk's intermediate form, with its printer, verifier, passes and type inference.
//!
//! Temporaries are in SSA form; variables are places that instructions load and store. Every
//! temporary is one word, and a number needs no conversion to become a value. So the interpreter
//! needs no types, and inferred kinds only tell the compiler what it may leave out.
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
    program.traits = Traits { reflects: true, calls_by_name: true, changes_operands: true, untyped_elements: true };
    let locals = program.functions.iter_mut().flat_map(|function| &mut function.locals);
    for variable in program.globals.iter_mut().chain(locals).filter(|variable| !variable.name.is_empty()) {
        variable.flexible = true;
    }
    materialise::copy_all(program);
    debug_assert_eq!(verify::program(program), Ok(()));
}

/// Runs the passes that serve both tiers, which makes a program that has just been lowered ready to run.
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
