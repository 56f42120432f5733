//! Tests of decisions that change only the speed of machine code, so that no case could see them. Each compiles IR text
//! and looks at what Cranelift was given.

use jitawk_ir::analysis::types::observed::Observed;
use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_ir::testing::read;
use jitawk_ir::{FunctionId, Program};
use jitawk_runtime::instance::{ConstantArea, global_offset};
use jitawk_runtime::value::Kinds;

use crate::{Compiler, Knowledge, Listing, Modes, Unit, Warmth};

const PLAIN: Modes =
    Modes { utf8: true, posix: false, calls_for_records: false, trims_returns: false, is_cancellable: false };

/// Compiles the last function, for globals that hold `held`. Returns the units that got code, and the listing.
fn compile(program: &Program, held: Kinds, modes: Modes, warmth: Warmth) -> (Vec<Unit>, String) {
    compile_after(&Observed::default(), program, held, modes, warmth)
}

fn compile_after(
    observed: &Observed,
    program: &Program,
    held: Kinds,
    modes: Modes,
    warmth: Warmth,
) -> (Vec<Unit>, String) {
    let (globals, functions) = (program.globals.len(), program.functions.len());
    let start = Start { globals: vec![held; globals], operands: vec![Kinds::NONE; globals] };
    let knowledge = Knowledge {
        program,
        sizes: ConstantArea {
            start: global_offset(globals),
            texts: program.texts.len(),
            sites: program.sites,
            inline_caches: 0,
        },
        summary: &Summary::new(program, &start),
        now: &start.globals,
        observed,
        modes,
        warmth: &vec![warmth; functions],
    };
    let mut compiler = Compiler::new(program, Some(Listing::Clif)).unwrap();
    let units = compiler.compile(knowledge, &[Unit::Function(FunctionId::new(functions - 1))]).unwrap();
    (units.into_iter().map(|(unit, _)| unit).collect(), std::mem::take(&mut compiler.text))
}

const INCREMENT: &str = "
    function f()
      b0:
        t0 = load x
        t1 = to_number t0
        t2 = 1
        t3 = add t1, t2
        store x, t3
        return t2";

#[test]
fn a_variable_that_is_known_to_be_a_number_needs_no_slow_path() {
    let has_branch = |held| compile(&read(INCREMENT), held, PLAIN, Warmth::Cold).1.contains("brif");
    assert!(!has_branch(Kinds::NUMBER));
    assert!(has_branch(Kinds::NUMBER | Kinds::STRING));
}

#[test]
fn only_a_run_that_can_be_cancelled_reads_the_flag() {
    let reads_flag = |is_cancellable| {
        let modes = Modes { is_cancellable, ..PLAIN };
        compile(&read(INCREMENT), Kinds::NUMBER, modes, Warmth::Cold).1.contains("atomic_load")
    };
    assert_eq!([false, true].map(reads_flag), [false, true]);
}

#[test]
fn a_callee_is_compiled_with_its_caller_only_if_it_is_warm() {
    let program = read(
        "function again()
           b0:
             t0 = call again
             return t0
         function f()
           b0:
             t0 = call again
             return t0",
    );
    let units = |warmth| compile(&program, Kinds::NUMBER, PLAIN, warmth).0;
    let [callee, caller] = [0, 1].map(|id| Unit::Function(FunctionId(id)));
    assert_eq!(units(Warmth::Cold), [caller]);
    assert_eq!(units(Warmth::Warm), [caller, callee]);
}

#[test]
fn only_the_kinds_that_have_been_observed_get_inline_paths() {
    let program = read(
        "function f()
           b0:
             t0 = 1
             t1 = array a
             t2 = element t1, t0
             t3 = load *t2
             t4 = to_number t3
             store x, t3
             return t4",
    );
    let branches = |seen: Kinds| {
        let observed = Observed::default();
        observed.note(0, seen);
        compile_after(&observed, &program, Kinds::ANY, PLAIN, Warmth::Cold).1.matches("brif").count()
    };
    assert!(branches(Kinds::NUMBER) < branches(Kinds::NUMBER | Kinds::STRNUM));
    assert_eq!(branches(Kinds::NONE), branches(Kinds::ANY));
}

#[test]
fn only_a_long_chain_of_tests_gets_a_jump_table() {
    let has_table = |tests: usize| {
        let test = |at: usize| {
            let [value, constant, found] = [0, 1, 2].map(|temp| 3 * at + temp);
            let next = at + 1;
            format!(
                "b{at}:\nt{value} = load x\nt{constant} = {at}\nt{found} = compare == t{value}, t{constant}\nbranch t{found}, b{tests}, b{next}\n"
            )
        };
        let text = format!(
            "function f()\n{}b{tests}:\nt{1} = 0\nreturn t{1}",
            String::from_iter((0..tests).map(test)),
            3 * tests
        );
        compile(&read(&text), Kinds::NUMBER, PLAIN, Warmth::Cold).1.contains("br_table")
    };
    assert_eq!([3, 12].map(has_table), [false, true]);
}
