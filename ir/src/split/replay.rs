//! Writes the replay: a loop that takes each entry of the log, and runs the late steps of its region.

use std::collections::HashSet;
use std::ops::Range;

use jitawk_runtime::instance::builtins::{Builtin, Effects, Type};
use jitawk_runtime::text::Relation;

use super::access::{Access, Holder, Need};
use super::code::{Code, Step};
use super::division::{Division, is_remade};
use super::entries::Entry;
use crate::{BlockId, Exit, Op, Place, Temp};

struct Writer<'a> {
    division: &'a Division<'a>,
    code: Code,
    header: BlockId,
    /// The locals that a late step reads. Any other need not be assigned.
    read: HashSet<Holder>,
    /// What the current entry holds.
    logged: Vec<Temp>,
}

/// The replay, and for each entry the values that a worker must log. Entries are numbered from 1, and one more brings
/// the record if the replay needs that.
pub fn write(division: &Division<'_>, entries: &[Entry]) -> (Code, Vec<Vec<Temp>>) {
    let conducts = &division.rules.conducts;
    let late = conducts.iter().zip(&division.is_late).filter(|&(_, &is_late)| is_late);
    let reads = late.flat_map(|(conduct, _)| &conduct.accesses).filter(|&&(_, access)| access != Access::Replaces);
    // A store fails if the local has been bound to an array.
    let may_be_array = |step: &Step| match step.op() {
        Some(&Op::Bind(local, value)) if division.rules.layout.code.type_of(value) == Type::Any => {
            Some(Holder::Local(local))
        }
        _ => None,
    };
    let read = reads
        .map(|&(holder, _)| holder)
        .chain(division.rules.layout.code.steps.iter().filter_map(may_be_array))
        .collect();
    let mut code = division.rules.layout.code.emptied();
    let (start, header) = (code.new_label(), code.new_label());
    let mut writer = Writer { division, code, header, read, logged: Vec::new() };

    writer.code.steps.push(Step::Label(start, None));
    writer.code.fall_into(header);
    let cases: Vec<BlockId> =
        (0..entries.len() + usize::from(division.takes_record)).map(|_| writer.code.new_label()).collect();
    let (number, done) = (writer.code.call(Builtin::NextDeferred, &[]), writer.code.new_label());
    for (position, &case) in cases.iter().enumerate() {
        let (own, other) = (writer.code.number((position + 1) as f64), writer.code.new_label());
        let is_it = writer.code.push(Op::Compare(Relation::Equal, number, own), Type::Bool);
        writer.code.end_block(Exit::Branch(is_it, case, other), other);
    }
    writer.code.steps.push(Step::Exit(Exit::Jump(done, None)));

    let worker_prints = (0..conducts.len()).any(|at| conducts[at].need >= Need::Output && !division.is_late[at]);
    let logged =
        entries.iter().zip(&cases).map(|(entry, &case)| writer.case(case, &entry.region, worker_prints)).collect();
    if let Some(&case) = cases.get(entries.len()) {
        writer.code.steps.push(Step::Label(case, None));
        let (whole, position) = (writer.code.number(0.0), writer.code.count(0));
        let record = writer.code.call(Builtin::Logged, &[position]);
        writer.code.call(Builtin::SetField, &[whole, record]);
        writer.code.steps.push(Step::Exit(Exit::Jump(header, None)));
    }
    writer.code.steps.push(Step::Label(done, None));
    writer.code.return_nothing();
    (writer.code, logged)
}

impl Writer<'_> {
    fn case(&mut self, label: BlockId, region: &Range<usize>, worker_prints: bool) -> Vec<Temp> {
        let (division, layout) = (self.division, &self.division.rules.layout);
        let steps = &layout.code.steps;
        self.code.steps.push(Step::Label(label, None));
        let writes = |at: usize| match steps[at].op() {
            Some(Op::Builtin(builtin, ..)) if !builtin.effects().has(Effects::SPECIALS) => false,
            _ => division.rules.conducts[at].need >= Need::Output,
        };
        if worker_prints && region.clone().any(writes) {
            self.code.spot = layout.spot(region.start);
            self.code.call(Builtin::CatchUp, &[]);
        }
        for at in region.clone() {
            match steps[at] {
                Step::Inst(_) if !division.is_late[at] => continue,
                Step::Inst(ref inst) if self.is_dead(&inst.op) => continue,
                Step::Inst(ref inst) => self.code.spot = inst.spot,
                _ => {}
            }
            let mut step = steps[at].with_operands(|operand| self.operand(operand));
            if let Step::Exit(exit) = &mut step {
                *exit = exit
                    .map(|target| if layout.label(target) == region.end { self.header } else { target }, |temp| temp);
            }
            self.code.steps.push(step);
        }
        if !matches!(steps[region.end - 1], Step::Exit(_)) {
            self.code.steps.push(Step::Exit(Exit::Jump(self.header, None)));
        }
        std::mem::take(&mut self.logged)
    }

    fn is_dead(&self, op: &Op) -> bool {
        let (Op::Store(Place::Local(local), _) | Op::Bind(local, _)) = *op else { return false };
        !self.read.contains(&Holder::Local(local))
    }

    /// `temp`, if it is late, and otherwise a new temporary with its value.
    fn operand(&mut self, temp: Temp) -> Temp {
        let (division, rules) = (self.division, self.division.rules);
        let temp = division.resolve(temp);
        let of = self.code.type_of(temp);
        if division.is_late_value(temp) {
            return temp;
        }
        if let Some(op) = rules.layout.op_of(temp).filter(|op| is_remade(op)) {
            let Op::Builtin(builtin, _, operands) = op else { return self.code.push(op.clone(), of) };
            let source = self.operand(operands[0]);
            return self.code.call(*builtin, &[source]);
        }
        let known = self.logged.iter().position(|&other| rules.numbering.get(other) == rules.numbering.get(temp));
        self.logged.extend(known.is_none().then_some(temp));
        let position = self.code.count(known.unwrap_or(self.logged.len() - 1));
        let reader = if matches!(of, Type::Number | Type::Bool) { Builtin::LoggedNumber } else { Builtin::Logged };
        let value = self.code.call(reader, &[position]);
        self.code.as_type(value, of)
    }
}
