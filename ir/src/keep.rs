//! Copies each borrowed temporary whose source may change before its last use.
//!
//! In `$1 (getline)`, the field is a view that reading the next record would overwrite. This pass
//! binds such a value to a hidden local, which owns it. Everything else stays a view.
//!
//! It relies on [`Builder`](crate::Builder)'s order of blocks: a temporary is live at most between
//! its definition and its last use in that order.

use std::collections::HashMap;

use jitawk_runtime::instance::builtins::{Effects, Type};
use jitawk_runtime::instance::variables::Special;

use crate::lives::Lives;
use crate::{Exit, Function, Inst, Op, Place, Program, Spot, Temp, Traits, Variable};

/// Something that a temporary borrows from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lender {
    /// A variable, or with [`Place::Element`] any element. `raw` marks a value that may be a pending
    /// array, which even a read can release.
    Place {
        place: Place,
        raw: bool,
    },
    Record,
    /// An instruction's scratch, or the holder of a function's result. Any call may reuse those.
    Reused,
}

/// What the code of a program may do to the things that temporaries borrow from.
pub struct Hazards {
    traits: Traits,
    /// For each global, whether a function of the program may assign it.
    assigned_by_functions: Vec<bool>,
}

impl Hazards {
    /// Looks through all the functions.
    pub fn new(program: &Program) -> Hazards {
        let mut assigned_by_functions = vec![program.traits.reflects; program.globals.len()];
        assigned_by_functions[..Special::ALL.len()].fill(true);
        for inst in program.functions[..program.named_functions].iter().flat_map(Function::insts) {
            match inst.op {
                Op::Builtin(builtin, ..) if builtin.effects().has(Effects::OPERANDS) => {
                    assigned_by_functions.fill(true)
                }
                _ if let Some(Place::Global(global)) = inst.op.written_place() => {
                    assigned_by_functions[global.index()] = true
                }
                _ => {}
            }
        }
        Hazards { traits: program.traits, assigned_by_functions }
    }

    fn may_alias(&self, first: Place, second: Place) -> bool {
        match (first, second) {
            (Place::Element(_), Place::Element(_)) => true,
            (Place::Element(_), Place::Global(_)) | (Place::Global(_), Place::Element(_)) => self.traits.reflects,
            _ => first == second,
        }
    }

    fn disturbs(&self, op: &Op, source: Lender) -> bool {
        let effects = if let Op::Builtin(builtin, ..) = op { builtin.effects() } else { Effects::NONE };
        let calls = matches!(op, Op::Call(..)) || (effects.has(Effects::CALLS) && self.traits.calls_by_name);
        let moves_on = effects.has(Effects::OPERANDS);
        match source {
            Lender::Reused => calls || moves_on,
            Lender::Record => calls || effects.has(Effects::RECORD),
            Lender::Place { place, raw } => {
                let touched = if raw && matches!(op, Op::Load(_)) { op.place() } else { op.written_place() };
                touched.is_some_and(|touched| self.may_alias(touched, place))
                    || match place {
                        Place::Local(_) => false,
                        Place::Global(global) => {
                            let is_special = Special::at(global.index()).is_some() || self.traits.reflects;
                            let special = is_special && effects.has(Effects::SPECIALS);
                            special || moves_on || (calls && (raw || self.assigned_by_functions[global.index()]))
                        }
                        // `PROCINFO["errno"]` changes along with `ERRNO`, and `SYMTAB` reaches the specials.
                        Place::Element(_) => calls || effects.has(Effects::ARRAYS) || effects.has(Effects::SPECIALS),
                    }
            }
        }
    }

    /// Whether `temp`, as `earlier` instructions of `function` define it, is still good after any run of `callee`.
    pub fn outlives(&self, function: &Function, earlier: &[Inst], temp: Temp, callee: &Function) -> bool {
        let Some(position) = earlier.iter().rposition(|inst| inst.result == temp) else { return false };
        let inst = &earlier[position];
        let mut is_safe = own_sources(function, inst).into_iter().all(|source| match source {
            Lender::Place { place: Place::Local(_), .. } => true,
            _ => !callee.insts().any(|inst| self.disturbs(&inst.op, source)),
        });
        if matches!(inst.op, Op::Builtin(builtin, ..) if builtin.effects().has(Effects::FROM_OPERANDS)) {
            inst.op.each_operand(|operand| is_safe &= self.outlives(function, &earlier[..position], operand, callee));
        }
        is_safe
    }

    /// The temporaries of `function` that must be copied.
    fn endangered(&self, function: &Function) -> Vec<Temp> {
        let mut uses_left = vec![0u32; function.types.len()];
        for block in &function.blocks {
            for inst in &block.insts {
                inst.op.each_operand(|temp| uses_left[temp.index()] += 1);
            }
            if let Some(temp) = block.exit.operand() {
                uses_left[temp.index()] += 1;
            }
        }
        // What each temporary borrows from, and those that may still be used. Raw ones are listed
        // apart, so that a long row of plain reads costs nothing.
        let mut sources: Vec<Vec<Lender>> = vec![Vec::new(); function.types.len()];
        let (mut live, mut live_raw, mut endangered) = (Vec::new(), Vec::new(), Vec::new());
        for block in &function.blocks {
            live.extend(block.parameter);
            for inst in &block.insts {
                let effects =
                    if let Op::Builtin(builtin, ..) = inst.op { builtin.effects() } else { Effects::READS_FIRST };
                let mut own = own_sources(function, inst);
                if effects.has(Effects::FROM_OPERANDS) {
                    inst.op.each_operand(|operand| own.extend(&sources[operand.index()]));
                }
                let use_up = |uses_left: &mut [u32]| inst.op.each_operand(|temp| uses_left[temp.index()] -= 1);
                if effects.has(Effects::READS_FIRST) {
                    use_up(&mut uses_left);
                }

                let mut is_safe = |temp: &Temp| {
                    let is_used = uses_left[temp.index()] > 0;
                    let is_disturbed =
                        is_used && sources[temp.index()].iter().any(|&source| self.disturbs(&inst.op, source));
                    endangered.extend(is_disturbed.then_some(*temp));
                    is_used && !is_disturbed
                };
                live_raw.retain(&mut is_safe);
                if inst.op.may_write() {
                    live.retain(&mut is_safe);
                }
                if !effects.has(Effects::READS_FIRST) {
                    use_up(&mut uses_left);
                }
                if !own.is_empty() {
                    if matches!(own[0], Lender::Place { raw: true, .. }) { &mut live_raw } else { &mut live }
                        .push(inst.result);
                }
                sources[inst.result.index()] = own;
            }
            if let Exit::Jump(target, Some(argument)) = block.exit
                && let Some(parameter) = function.block(target).parameter
            {
                let passed = sources[argument.index()].clone();
                sources[parameter.index()].extend(passed);
            }
            if let Some(temp) = block.exit.operand() {
                uses_left[temp.index()] -= 1;
            }
        }
        endangered.sort_unstable();
        endangered
    }
}

fn own_sources(function: &Function, inst: &Inst) -> Vec<Lender> {
    if !matches!(function.types[inst.result.index()], Type::Scalar | Type::Text | Type::Any | Type::Array) {
        return Vec::new();
    }
    match inst.op {
        Op::Load(place) | Op::ArrayOf(place @ Place::Element(_)) => vec![Lender::Place { place, raw: false }],
        Op::Peek(place) | Op::Share(place) => vec![Lender::Place { place, raw: true }],
        Op::Builtin(builtin, ..) if builtin.effects().has(Effects::FROM_RECORD) => vec![Lender::Record],
        Op::Builtin(..) | Op::Call(..) => vec![Lender::Reused],
        _ => Vec::new(),
    }
}

/// The first temporary, in any function, that may be used after its source has changed.
pub fn first_endangered(program: &Program) -> Option<(&Function, Temp)> {
    let context = Hazards::new(program);
    program.functions.iter().find_map(|function| Some((function, *context.endangered(function).first()?)))
}

/// Adds the copies to every function of `program`.
pub fn run(program: &mut Program) {
    let context = Hazards::new(program);
    copy(program, |function| context.endangered(function));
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

/// Binds each of the temporaries that `choose` lists, in ascending order, to a new hidden local.
fn copy(program: &mut Program, choose: impl Fn(&Function) -> Vec<Temp>) {
    for function in &mut program.functions {
        let endangered = choose(function);
        if endangered.is_empty() {
            continue;
        }
        let lives = Lives::of(function);
        let mut blocks = std::mem::take(&mut function.blocks);
        // The locals that hold a loaded value for one use.
        let mut holders = HashMap::new();
        // The copy takes over the old temporary, so that no use has to change.
        let copy = |function: &mut Function, temp: &mut Temp, spot: Spot| {
            endangered.binary_search(temp).ok()?;
            let result = std::mem::replace(temp, function.new_temp(function.types[temp.index()]));
            Some(Inst { result, op: Op::Bind(function.new_local(Variable::default()), *temp), spot })
        };
        for block in &mut blocks {
            let mut insts: Vec<Inst> = block
                .parameter
                .as_mut()
                .and_then(|parameter| copy(function, parameter, Spot::NONE))
                .into_iter()
                .collect();
            for mut inst in std::mem::take(&mut block.insts) {
                if let Op::Join(_, _, parts) = &inst.op {
                    // A part can be added to in place only if the target alone holds it.
                    let vacated = parts.iter().filter_map(|part| holders.remove(part));
                    insts.extend(vacated.map(|local| Inst {
                        result: function.new_temp(Type::Nothing),
                        op: Op::Vacate(local),
                        spot: inst.spot,
                    }));
                }
                let kept = copy(function, &mut inst.result, inst.spot);
                if let (Op::Load(_), &Some(Inst { result, op: Op::Bind(local, _), .. })) = (&inst.op, &kept)
                    && lives.uses(result) == 1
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
    use crate::testing::{assert_last_function, read};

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
        crate::testing::assert_pass(before, run, after);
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
