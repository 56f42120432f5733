//! Materialises borrows: copies each borrowed temporary whose source may change before its last use.
//!
//! In `$1 (getline)`, the field is a view of the record, and reading the next record would overwrite it before the
//! concatenation. This pass binds such a value to a hidden local, which owns a copy:
//!
//! ```text
//! t1 = field t0                     t4 = field t0
//! t2 = get_record           =>      t1 = bind l0', t4
//! t3 = concat t1, t2                t2 = get_record
//!                                   t3 = concat t1, t2
//! ```
//!
//! The [borrow analysis](crate::analysis::borrows) says which temporaries need a copy, and all others stay borrowed. It
//! relies on [`Builder`](crate::Builder)'s order of blocks: a temporary is live at most between its definition and its
//! last use in that order.

use std::collections::HashMap;

use jitawk_vocabulary::Type;

use crate::analysis::borrows::{Hazards, own_sources};
use crate::analysis::effects::EffectAnalysis;
use crate::analysis::liveness::Liveness;
use crate::{Function, Inst, Op, Program, SourceLoc, Temp, Variable};

/// Adds the copies to every function of `program`.
pub fn run(program: &mut Program) {
    let effects = EffectAnalysis::new(program);
    copy(program, |function| Hazards(&effects).endangered(function));
}

/// Copies every borrowed temporary, whether or not its source may change.
pub fn copy_all(program: &mut Program) {
    copy(program, |function| {
        let borrowed = function.insts().filter(|inst| !own_sources(function, inst).is_empty());
        let mut temps: Vec<Temp> = borrowed.map(|inst| inst.result).collect();
        temps.sort_unstable();
        temps
    });
}

/// Binds each temporary that `choose` lists to a new hidden local. The list must be in ascending order.
fn copy(program: &mut Program, choose: impl Fn(&Function) -> Vec<Temp>) {
    for function in &mut program.functions {
        let endangered = choose(function);
        if endangered.is_empty() {
            continue;
        }
        let liveness = Liveness::of(function);
        let mut blocks = std::mem::take(&mut function.blocks);
        // For each copied load that has a single use, the hidden local that holds the copy.
        let mut holders = HashMap::new();
        // The `bind` defines the old temporary and the original instruction gets a new one, so that no use has to
        // change.
        let copy = |function: &mut Function, temp: &mut Temp, loc: SourceLoc| {
            endangered.binary_search(temp).ok()?;
            let result = std::mem::replace(temp, function.new_temp(function.types[temp.index()]));
            Some(Inst { result, op: Op::Bind(function.new_local(Variable::default()), *temp), loc })
        };
        for block in &mut blocks {
            let mut insts: Vec<Inst> = block
                .parameter
                .as_mut()
                .and_then(|parameter| copy(function, parameter, SourceLoc::NONE))
                .into_iter()
                .collect();
            for mut inst in std::mem::take(&mut block.insts) {
                if let Op::Join(_, _, parts) = &inst.op {
                    // A text can be extended in place only if the target has the only reference, so the hidden locals
                    // drop their references first.
                    let vacated = parts.iter().filter_map(|part| holders.remove(part));
                    insts.extend(vacated.map(|local| Inst {
                        result: function.new_temp(Type::Nothing),
                        op: Op::Vacate(local),
                        loc: inst.loc,
                    }));
                }
                let kept = copy(function, &mut inst.result, inst.loc);
                if let (Op::Load(_), &Some(Inst { result, op: Op::Bind(local, _), .. })) = (&inst.op, &kept)
                    && liveness.uses(result) == 1
                {
                    holders.insert(result, local);
                }
                insts.push(inst);
                insts.extend(kept);
            }
            block.insts = insts;
        }
        function.blocks = blocks;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::borrows::first_endangered;
    use crate::testing::{self, assert_last_function, read};

    #[test]
    fn a_field_that_is_used_after_the_next_record_is_copied() {
        let before = "
            function f()
              b0:
                t0 = 1
                t1 = field t0
                t2 = next_record
                return t1
        ";
        let after = "
            function f()
              b0:
                t0 = 1
                t3 = field t0
                t1 = bind l0', t3
                t2 = next_record
                return t1
        ";
        let mut program = read(before);
        run(&mut program);
        assert_last_function(&program, after);
    }

    #[test]
    fn a_field_that_is_done_with_stays_a_view() {
        let text = "
            function f()
              b0:
                t0 = 1
                t1 = field t0
                store x, t1
                t3 = next_record
                return t0
        ";
        let mut program = read(text);
        run(&mut program);
        assert_last_function(&program, text);
    }

    #[test]
    fn a_copy_lets_go_before_its_text_is_added_to() {
        let before = "
            function f()
              b0:
                t0 = load s
                t1 = call f
                join s, t0, t1
                return t1
        ";
        let after = "
            function f()
              b0:
                t3 = load s
                t0 = bind l0', t3
                t1 = call f
                vacate l0'
                join s, t0, t1
                return t1
        ";
        testing::assert_pass(before, run, after);
    }

    #[test]
    fn a_call_endangers_only_the_globals_that_functions_assign() {
        let text = "
            function g()
              b0:
                t0 = 1
                store changed, t0
                return t0
            function f()
              b0:
                t0 = load constant
                t1 = load changed
                t2 = call g
                t3 = concat t0, t1
                return t3
        ";
        assert_eq!(first_endangered(&read(text)).map(|(_, temp)| temp), Some(Temp(1)));
    }
}
