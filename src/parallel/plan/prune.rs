//! Removes from the rules what cannot run before the threads next stop, and has a worker abandon its chunk where only
//! the main thread may go on.
//!
//! Many programs have code that would rule out threads, but that runs only for the header or hardly ever. When the plan
//! is made the first records are past and the options are known, so such branches can be folded:
//!
//! ```text
//! NR == 1 { FS = ","; next }              (dropped, since NR is already past 1)
//! debug { system("date") }         =>     (dropped, if `debug` is false and the rules never assign it)
//! $1 == "END" { exit }                    $1 == "END" { abandon }
//! { total += $2 }                         { total += $2 }
//! ```
//!
//! A branch is folded if [`Facts`] gives its condition the same value for every record that the plan is for. Dropping
//! code may drop a variable's only assignment, so folding repeats until nothing changes.

use std::collections::HashSet;

use jitawk_ir::Builder;
use jitawk_ir::Function;
use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::analysis::points::{Layout, Point};
use jitawk_ir::passes::simplify_cfg;
use jitawk_ir::{Immediate, Op, Place, Temp, Terminator};
use jitawk_runtime::value::TextKind;
use jitawk_vocabulary::{Builtin, Mode, Special, Type};

use super::demands::{EffectSummary, Need};
use super::{Cause, Facts, Obstacle, Operand, Splitter};

/// The effect summary of each point. That of a label or a terminator is empty.
pub fn summaries(splitter: &Splitter, layout: &Layout<'_>) -> Vec<EffectSummary> {
    let mut trace = splitter.demands.within(layout.function);
    let summary =
        |point: &Point<'_>| if let Point::Inst(inst) = point { trace(inst) } else { EffectSummary::default() };
    layout.points.iter().map(summary).collect()
}

struct Folder<'a> {
    splitter: &'a Splitter,
    facts: &'a dyn Facts,
    layout: Layout<'a>,
    /// What may be assigned while the threads run. Of the special variables only `RSTART` and `RLENGTH` count, since a
    /// worker abandons its chunk rather than assign another.
    written: HashSet<Location>,
}

/// Folds branches until none is left to fold, and then puts `abandon` before whatever needs the main thread. Returns
/// the obstacle for each `abandon`.
pub fn prune(splitter: &Splitter, rules: &mut Function, facts: &dyn Facts) -> Vec<Obstacle> {
    loop {
        let layout = Layout::of(rules);
        let mut written: HashSet<Location> =
            summaries(splitter, &layout).iter().flat_map(EffectSummary::written).collect();
        written.extend(splitter.file_rules(facts).flat_map(EffectSummary::written));
        written
            .retain(|location| location.as_special().is_none_or(|it| matches!(it, Special::Rstart | Special::Rlength)));
        let Some(folded) = Folder { splitter, facts, layout, written }.fold() else {
            return bar(splitter, rules, facts);
        };
        *rules = folded;
        simplify_cfg::run(rules);
        drop_unused(rules);
    }
}

impl<'a> Folder<'a> {
    /// The rules without the branches that the facts decide and the assignments that change nothing, or `None` if there
    /// are none of either.
    fn fold(&self) -> Option<Function> {
        let (mut code, mut has_changed) = (Builder::rewriting(self.layout.function), false);
        for (at, &point) in self.layout.points.iter().enumerate() {
            match point {
                Point::Terminator(Terminator::Branch(condition, yes, no))
                    if let Some(truth) = self.truth(condition) =>
                {
                    code.terminate(Terminator::Jump(if truth { yes } else { no }, None));
                }
                // A store to a special variable is followed by the variable's number and a call of `special_changed`. A
                // redundant store is dropped together with that call.
                Point::Inst(_) if self.keeps_setting(at) || at >= 2 && self.keeps_setting(at - 2) => {}
                _ => {
                    point.copy_to(&mut code);
                    continue;
                }
            }
            has_changed = true;
        }
        has_changed.then(|| code.finish_rewriting())
    }

    /// Whether the instruction at `at` gives a special variable the value that it already has, as `{ OFS = "," }` does
    /// for every record but the first.
    fn keeps_setting(&self, at: usize) -> bool {
        let Some(&Op::Store(Place::Global(global), value)) = self.layout.points[at].op() else { return false };
        let special = Special::at(global.index()).filter(|special| special.has_consequences());
        matches!((special, self.operand(value)), (Some(special), Some(Operand::Text(text))) if self.facts.is_set_to(special, text))
    }

    /// `temp` as an operand that [`Facts`] can be asked about, if it is one.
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
            Op::Load(Place::Global(global)) if !self.written.contains(&Location::Global(global)) => {
                Some(Operand::Global(global))
            }
            Op::Load(Place::Element(slot)) => {
                let (array, &[subscript]) = self.layout.look_up(slot)? else { return None };
                let &Op::ArrayOf(array) = self.layout.op_of(array)? else { return None };
                let is_argv = Location::at(array)? == Location::special(Special::Argv);
                self.layout.constant(subscript).filter(|_| is_argv).map(Operand::Argument)
            }
            _ => None,
        }
    }

    /// The value of `condition`, if it is known and is the same for every record.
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

/// Dead code elimination for the conditions of folded branches, so that `NR == 1` does not make workers count records.
fn drop_unused(rules: &mut Function) {
    let layout = Layout::of(rules);
    let is_number = |temp: Temp| match layout.op_of(temp) {
        Some(&Op::Load(Place::Global(global))) => global.index() <= Special::Fnr as usize,
        _ => layout.type_of(temp) == Type::Number,
    };
    let mut is_dropped = vec![false; layout.points.len()];
    for (at, point) in layout.points.iter().enumerate().rev() {
        let Point::Inst(inst) = point else { continue };
        let is_idle = match inst.op {
            Op::Immediate(_) | Op::Text(_) | Op::Word(_) | Op::Not(_) | Op::FromBool(_) | Op::ToBool(_) => true,
            Op::Load(_) => is_number(inst.result),
            Op::Compare(_, left, right) => is_number(left) && is_number(right),
            _ => false,
        };
        is_dropped[at] = is_idle && layout.uses(inst.result).iter().all(|&user| is_dropped[user]);
    }
    let dropped = layout.points.iter().zip(is_dropped).filter(|&(_, is_dropped)| is_dropped);
    let dropped: HashSet<Temp> = dropped.filter_map(|(point, _)| point.result()).collect();
    rules.blocks.iter_mut().for_each(|block| block.insts.retain(|inst| !dropped.contains(&inst.result)));
}

/// Ends the current basic block with a call of `abandon`, and records the obstacle. Code added next is unreachable.
pub fn abandon(code: &mut Builder, obstacles: &mut Vec<Obstacle>, obstacle: Obstacle) {
    code.loc = obstacle.loc;
    let number = code.count(obstacles.len());
    code.call(Builtin::Abandon, &[number]);
    code.leave(Terminator::Never);
    obstacles.push(obstacle);
}

/// Puts `abandon` before each instruction that neither a worker nor the replay may run. Returns the obstacles.
fn bar(splitter: &Splitter, rules: &mut Function, facts: &dyn Facts) -> Vec<Obstacle> {
    let (layout, mut code, mut obstacles) = (Layout::of(rules), Builder::rewriting(rules), Vec::new());
    for (&point, summary) in layout.points.iter().zip(summaries(splitter, &layout)) {
        if let Point::Inst(inst) = point
            && let Some(cause) = Cause::of(inst, &summary, summary.need >= Need::NextFile, facts)
        {
            abandon(&mut code, &mut obstacles, Obstacle { loc: inst.loc, cause });
        }
        point.copy_to(&mut code);
    }
    *rules = code.finish_rewriting();
    simplify_cfg::run(rules);
    obstacles
}

/// How many records one pass through the rules reads, if that is the same on every path, and otherwise 1. It is 2 for
/// `{ getline; print }`.
pub fn records_per_pass(layout: &Layout<'_>, summaries: &[EffectSummary]) -> usize {
    let (mut at_labels, mut count) = (vec![None; summaries.len()], 1);
    for (at, summary) in summaries.iter().enumerate() {
        count = at_labels[at].unwrap_or(count) + usize::from(summary.reads_main_input);
        for target in layout.targets(at) {
            if *at_labels[target].get_or_insert(count) != count {
                return 1;
            }
        }
    }
    at_labels[layout.label(layout.last_block())].unwrap_or(1)
}

/// Whether the rules print to named streams, and only in ways for which a worker can keep a buffer.
pub fn may_buffer_output(code: &Function) -> bool {
    let layout = Layout::of(code);
    let builtins = || {
        layout.points.iter().filter_map(|point| match point.op()? {
            // What a row looks like depends on the rows that its stream has had, which only the main thread knows.
            Op::Builtin(
                builtin @ (Builtin::Output | Builtin::StartRow | Builtin::PrintRow | Builtin::PrintRecordRow),
                _,
                operands,
            ) => Some((*builtin, operands[0])),
            _ => None,
        })
    };
    let is_one_way = |(builtin, mode): (Builtin, Temp)| {
        builtin == Builtin::Output && layout.op_of(mode) != Some(&Op::Word(Mode::TwoWay as u64))
    };
    builtins().next().is_some() && builtins().all(is_one_way)
}
