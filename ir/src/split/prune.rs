//! Removes from the rules what cannot run before the threads next stop, and has a worker abandon its chunk where only
//! the main thread may go on.

use std::collections::HashSet;

use jitawk_runtime::instance::builtins::{Builtin, Type};
use jitawk_runtime::instance::streams::Mode;
use jitawk_runtime::instance::variables::Special;
use jitawk_runtime::value::TextKind;

use super::access::{Conduct, Holder, Need, Tracer};
use super::code::{Code, END, Layout, Step};
use super::{Cause, Facts, Obstacle, Operand, Splitter};
use crate::{Exit, Immediate, Inst, Op, Place, Temp};

/// The conduct of each step.
pub fn conducts(splitter: &Splitter, code: &Code) -> Vec<Conduct> {
    let mut tracer = Tracer::new(&splitter.program, &code.function, &splitter.callees);
    let conduct = |step: &Step| if let Step::Inst(inst) = step { tracer.trace(inst) } else { Conduct::default() };
    code.steps.iter().map(conduct).collect()
}

struct Folder<'a> {
    splitter: &'a Splitter,
    facts: &'a dyn Facts,
    layout: Layout<'a>,
    /// What may be assigned while the threads run. A special variable cannot be.
    written: HashSet<Holder>,
}

/// Folds branches until none is left to fold, and then bars what a worker may not do. Returns each place that is barred.
pub fn prune(splitter: &Splitter, code: &mut Code, facts: &dyn Facts) -> Vec<Obstacle> {
    loop {
        let mut written: HashSet<Holder> = conducts(splitter, code).iter().flat_map(Conduct::written).collect();
        written.extend(splitter.file_rules(facts).flat_map(Conduct::written));
        written.retain(|holder| holder.as_special().is_none_or(|it| matches!(it, Special::Rstart | Special::Rlength)));
        let folder = Folder { splitter, facts, layout: Layout::of(code), written };
        let folded: Vec<(usize, Step)> = (0..code.steps.len()).filter_map(|at| Some((at, folder.fold(at)?))).collect();
        if folded.is_empty() {
            return bar(splitter, code, facts);
        }
        for (at, step) in folded {
            code.steps[at] = step;
        }
        code.tidy();
        drop_unused(code);
    }
}

impl<'a> Folder<'a> {
    /// A simpler step that does what the one at `at` does.
    fn fold(&self, at: usize) -> Option<Step> {
        let steps = &self.layout.code.steps;
        match steps[at] {
            Step::Exit(Exit::Branch(condition, yes, no)) => {
                Some(Step::Exit(Exit::Jump(if self.truth(condition)? { yes } else { no }, None)))
            }
            // A setting's store is followed by its number, and then by the call that heeds it.
            Step::Inst(ref inst) if self.keeps_setting(at) || at >= 2 && self.keeps_setting(at - 2) => {
                Some(Step::Inst(Inst { op: Op::Word(0), ..*inst }))
            }
            _ => None,
        }
    }

    /// Whether the step gives a special variable the value that it has, as `{ OFS = "," }` does for every record.
    fn keeps_setting(&self, at: usize) -> bool {
        let Some(&Op::Store(Place::Global(global), value)) = self.layout.code.steps[at].op() else { return false };
        let special = Special::at(global.index()).filter(|special| special.has_consequences());
        matches!((special, self.operand(value)), (Some(special), Some(Operand::Text(text))) if self.facts.is_set_to(special, text))
    }

    fn operand(&self, temp: Temp) -> Option<Operand<'a>> {
        match *self.layout.op_of(temp)? {
            Op::Immediate(Immediate::Number(bits)) => Some(Operand::Number(f64::from_bits(bits))),
            Op::Text(id) => {
                let text = self.splitter.program.text(id);
                (text.kind == TextKind::String).then_some(Operand::Text(&text.bytes))
            }
            // A worker abandons its chunk rather than let `getline` fail.
            Op::Builtin(Builtin::GetRecord | Builtin::NextLine, ..) => Some(Operand::Number(1.0)),
            Op::FromBool(truth) => self.truth(truth).map(|truth| Operand::Number(f64::from(truth))),
            Op::Load(Place::Global(global)) if !self.written.contains(&Holder::Global(global)) => {
                Some(Operand::Global(global))
            }
            Op::Load(Place::Element(slot)) => {
                let (array, &[subscript]) = self.layout.look_up(slot)? else { return None };
                let &Op::ArrayOf(array) = self.layout.op_of(array)? else { return None };
                let is_argv = Holder::at(array)? == Holder::special(Special::Argv);
                self.layout.constant(subscript).filter(|_| is_argv).map(Operand::Argument)
            }
            _ => None,
        }
    }

    fn truth(&self, condition: Temp) -> Option<bool> {
        match *self.layout.op_of(condition)? {
            Op::Word(word) => Some(word != 0),
            Op::Not(truth) => self.truth(truth).map(|truth| !truth),
            Op::ToBool(value) => self.facts.truth(self.operand(value)?),
            Op::Compare(relation, left, right) => {
                self.facts.relate(relation, self.operand(left)?, self.operand(right)?)
            }
            _ => None,
        }
    }
}

/// Drops what the folded branches tested, so that `NR == 1` does not make the workers count records.
fn drop_unused(code: &mut Code) {
    let layout = Layout::of(code);
    let is_number = |temp: Temp| match layout.op_of(temp) {
        Some(&Op::Load(Place::Global(global))) => global.index() <= Special::Fnr as usize,
        _ => code.type_of(temp) == Type::Number,
    };
    let mut is_dropped = vec![false; code.steps.len()];
    for (at, step) in code.steps.iter().enumerate().rev() {
        let Step::Inst(inst) = step else { continue };
        let is_idle = match inst.op {
            Op::Immediate(_) | Op::Text(_) | Op::Word(_) | Op::Not(_) | Op::FromBool(_) | Op::ToBool(_) => true,
            Op::Load(_) => is_number(inst.result),
            Op::Compare(_, left, right) => is_number(left) && is_number(right),
            _ => false,
        };
        is_dropped[at] = is_idle && layout.uses(inst.result).iter().all(|&user| is_dropped[user]);
    }
    let mut is_dropped = is_dropped.into_iter();
    code.steps.retain(|_| is_dropped.next() != Some(true));
}

fn bar(splitter: &Splitter, code: &mut Code, facts: &dyn Facts) -> Vec<Obstacle> {
    let (conducts, mut obstacles) = (conducts(splitter, code), Vec::new());
    for (step, conduct) in std::mem::take(&mut code.steps).into_iter().zip(conducts) {
        if let Step::Inst(inst) = &step
            && let Some(cause) = Cause::of(inst, &conduct, conduct.need >= Need::NextFile, facts)
        {
            code.spot = inst.spot;
            code.abandon(obstacles.len());
            obstacles.push(Obstacle { spot: inst.spot, cause });
        }
        code.steps.push(step);
    }
    code.tidy();
    obstacles
}

/// How many records each pass of the rules reads, if that is always the same, and otherwise 1.
pub fn records_per_pass(layout: &Layout<'_>, conducts: &[Conduct]) -> usize {
    let (mut at_labels, mut count) = (vec![None; conducts.len()], 1);
    for (at, conduct) in conducts.iter().enumerate() {
        count = at_labels[at].unwrap_or(count) + usize::from(conduct.reads_on);
        for target in layout.targets(at) {
            if *at_labels[target].get_or_insert(count) != count {
                return 1;
            }
        }
    }
    at_labels[layout.label(END)].unwrap_or(1)
}

/// Whether the rules print to named streams, and only in ways for which a worker can keep a buffer.
pub fn may_buffer_output(code: &Code) -> bool {
    let layout = Layout::of(code);
    let builtins = || {
        code.steps.iter().filter_map(|step| match step.op()? {
            Op::Builtin(builtin @ (Builtin::Output | Builtin::StartRow), _, operands) => Some((*builtin, operands[0])),
            _ => None,
        })
    };
    let is_one_way = |(builtin, mode): (Builtin, Temp)| {
        builtin == Builtin::Output && layout.op_of(mode) != Some(&Op::Word(Mode::TwoWay as u64))
    };
    builtins().next().is_some() && builtins().all(is_one_way)
}
