//! Finds the temporaries that would be used after the memory that they borrow has changed.
//!
//! To avoid copies, a temporary does not own its text: it borrows from the record, a variable or scratch space. If the
//! owner changes before the temporary's last use, the temporary dangles, and is called *endangered*:
//!
//! ```text
//! before                         after
//! t1 = field 1                   t1 borrows from the record
//! t2 = get_record         =>     overwrites the record while t1 is live
//! t3 = concat t1, t2             so t1 is endangered
//! ```
//!
//! The [`materialise`](crate::passes::materialise) pass then copies each endangered temporary. This analysis does for
//! the IR what Rust's borrow checker does for the runtime, and memory safety rests on it. It relies on
//! [`Builder`](crate::Builder)'s order of blocks: a temporary is live at most from its definition to its last use in
//! that order.

use jitawk_vocabulary::{Effects, Type};

use super::effects::EffectAnalysis;
use crate::{Function, Inst, Op, Place, Program, Temp, Terminator};

/// Something that a temporary borrows from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lender {
    /// A variable, or with [`Place::Element`] any element. `raw` marks a value that was read without settling its type.
    /// Such a value may be a pending array (the object that ties an untyped argument to its parameter), which even a
    /// load of the place can release.
    Place {
        place: Place,
        raw: bool,
    },
    Record,
    /// An instruction's scratch space, or the place where the runtime keeps a function's result. Any call may overwrite
    /// either.
    Reused,
}

/// What the code of a program may do to the things that temporaries borrow from.
#[derive(Clone, Copy)]
pub struct Hazards<'a>(pub &'a EffectAnalysis);

impl Hazards<'_> {
    /// Whether running `op` may invalidate a temporary that borrows from `source`.
    fn disturbs(&self, op: &Op, source: Lender) -> bool {
        let writes = self.0.writes(op);
        match source {
            Lender::Reused => writes.runs_code(),
            Lender::Record => writes.record(),
            Lender::Place { place, raw: false } => writes.includes(place),
            Lender::Place { place, raw: true } => {
                writes.includes(place)
                    || matches!(*op, Op::Load(loaded) if self.0.may_alias(loaded, place))
                    || (writes.runs_code() && !matches!(place, Place::Local(_)))
            }
        }
    }

    /// Whether `temp` stays valid throughout any call of `callee`. The answer is no unless `temp` is defined by one of
    /// the `earlier` instructions of `function`.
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

    /// The temporaries of `function` that must be copied, in ascending order.
    pub fn endangered(&self, function: &Function) -> Vec<Temp> {
        let mut uses_left = vec![0u32; function.types.len()];
        for block in &function.blocks {
            for inst in &block.insts {
                inst.op.each_operand(|temp| uses_left[temp.index()] += 1);
            }
            if let Some(temp) = block.terminator.operand() {
                uses_left[temp.index()] += 1;
            }
        }
        // `sources` has what each temporary borrows from, and the live lists have the temporaries that may still be
        // used. Only a raw borrow can be disturbed by a load, so raw borrows have a list of their own, and a long run
        // of loads need not scan the other list.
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
                if !self.0.writes(&inst.op).is_empty() {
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
            if let Terminator::Jump(target, Some(argument)) = block.terminator
                && let Some(parameter) = function.block(target).parameter
            {
                let passed = sources[argument.index()].clone();
                sources[parameter.index()].extend(passed);
            }
            if let Some(temp) = block.terminator.operand() {
                uses_left[temp.index()] -= 1;
            }
        }
        endangered.sort_unstable();
        endangered
    }
}

/// What the result of `inst` borrows from directly, leaving out what it borrows by way of its operands.
pub fn own_sources(function: &Function, inst: &Inst) -> Vec<Lender> {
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
    let effects = EffectAnalysis::new(program);
    program.functions.iter().find_map(|function| Some((function, *Hazards(&effects).endangered(function).first()?)))
}
