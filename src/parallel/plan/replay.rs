//! Generates the replay: a loop that takes each entry of the log, and runs the late instructions of the entry's region.
//!
//! The replay runs after the worker has moved on, so it has neither the worker's temporaries nor its fields. Each early
//! operand of a late instruction is read from the log instead. For `{ total += $2; print toupper($1), total }`:
//!
//! ```text
//! while ((entry = next_deferred()) != 0)
//!     if (entry == 1) { total += logged_number(0); print logged(1), total }
//! ```
//!
//! Generating the replay shows which values it reads, so it comes before the [worker](super::worker), which must log
//! them. Constants are not logged, and values with the same value number are logged once.

use std::collections::HashSet;
use std::ops::Range;

use jitawk_ir::Builder;
use jitawk_ir::Function;
use jitawk_ir::Immediate;
use jitawk_ir::analysis::accesses::{Access, Location};
use jitawk_ir::analysis::points::Point;
use jitawk_ir::{BlockId, Op, Place, SourceLoc, Temp, Terminator};
use jitawk_runtime::state::output::log::MESSAGE_ENTRY;
use jitawk_runtime::text::Relation;
use jitawk_vocabulary::{Builtin, Effects, Type};

use super::demands::Need;
use super::division::{Division, is_rematerialised};

struct Writer<'a> {
    division: &'a Division<'a>,
    code: Builder,
    header: BlockId,
    /// The variables that a late instruction reads. A store to any other local is dead, and is left out.
    read: HashSet<Location>,
    /// The values that the entry being generated reads from the log, in their order there.
    logged: Vec<Temp>,
}

/// Returns the replay, and for each of the `regions` the values that its entry must hold. Entries are numbered from 1.
/// If the replay needs its own record, an extra entry with the last number carries `$0`. If the plan `has_shards`, one
/// carries their messages instead.
pub fn write(division: &Division<'_>, regions: &[Range<usize>], has_shards: bool) -> (Function, Vec<Vec<Temp>>) {
    let summaries = &division.rules.summaries;
    let late = summaries.iter().zip(&division.is_late).filter(|&(_, &is_late)| is_late);
    let reads = late.flat_map(|(summary, _)| &summary.accesses).filter(|&&(_, access)| access != Access::Replaces);
    // A store fails if the local has been bound to an array, so stores to such a local are never dead.
    let may_be_array = |point: &Point<'_>| match point.op() {
        Some(&Op::Bind(local, value)) if division.rules.layout.type_of(value) == Type::Any => {
            Some(Location::Local(local))
        }
        _ => None,
    };
    let read = reads
        .map(|&(location, _)| location)
        .chain(division.rules.layout.points.iter().filter_map(may_be_array))
        .collect();
    let extra = (division.takes_record.then_some(regions.len() + 1)).or(has_shards.then_some(MESSAGE_ENTRY));
    let numbers: Vec<usize> = (1..=regions.len()).chain(extra).collect();
    let EntryLoop { code, header, cases, done } = EntryLoop::begin(division.rules.layout.function, &numbers);
    let mut writer = Writer { division, code, header, read, logged: Vec::new() };
    let worker_prints = (0..summaries.len()).any(|at| summaries[at].need >= Need::Output && !division.is_late[at]);
    let logged = regions.iter().zip(&cases).map(|(region, &case)| writer.case(case, region, worker_prints)).collect();
    if let Some(&case) = cases.get(regions.len()) {
        writer.code.start_block(case, None);
        if has_shards {
            writer.code.loc = SourceLoc::NONE;
            writer.code.call(Builtin::GiveMessage, &[]);
        } else {
            let position = writer.code.count(0);
            let record = writer.code.call(Builtin::Logged, &[position]);
            writer.code.call(Builtin::TakeLoggedRecord, &[record]);
        }
        writer.code.terminate(Terminator::Jump(header, None));
    }
    (EntryLoop::end(writer.code, done), logged)
}

/// A function that is being built around a loop over a log's entries.
pub struct EntryLoop {
    pub code: Builder,
    /// Where each case goes when it is finished.
    pub header: BlockId,
    /// The block for each number of an entry, which has not been started.
    pub cases: Vec<BlockId>,
    pub done: BlockId,
}

impl EntryLoop {
    /// Starts a new version of `rules` with a loop that tells entries with these `numbers` apart.
    pub fn begin(rules: &Function, numbers: &[usize]) -> EntryLoop {
        let mut code = Builder::rewriting(rules);
        let (start, header) = (code.new_block(), code.new_block());
        code.start_block(start, None);
        code.fall_into(header);
        let cases: Vec<BlockId> = numbers.iter().map(|_| code.new_block()).collect();
        let (found, done) = (code.call(Builtin::NextDeferred, &[]), code.new_block());
        for (&number, &case) in numbers.iter().zip(&cases) {
            let (own, other) = (code.immediate(number as f64), code.new_block());
            let is_it = code.push(Op::Compare(Relation::Equal, found, own), Type::Bool);
            code.end_block(Terminator::Branch(is_it, case, other), other);
        }
        code.terminate(Terminator::Jump(done, None));
        EntryLoop { code, header, cases, done }
    }

    /// Ends the function, once every case has been written.
    pub fn end(mut code: Builder, done: BlockId) -> Function {
        code.start_block(done, None);
        let nothing = code.immediate(Immediate::Unset);
        code.terminate(Terminator::Return(nothing));
        code.finish_rewriting()
    }
}

impl Writer<'_> {
    /// Generates the code for one entry, and returns the values that it reads from the log. If the worker prints too, a
    /// region that may print first catches up with the worker's output.
    fn case(&mut self, label: BlockId, region: &Range<usize>, worker_prints: bool) -> Vec<Temp> {
        let (division, layout) = (self.division, &self.division.rules.layout);
        let points = &layout.points;
        self.code.start_block(label, None);
        let writes = |at: usize| match points[at].op() {
            Some(Op::Builtin(builtin, ..)) if !builtin.effects().has(Effects::SPECIALS) => false,
            _ => division.rules.summaries[at].need >= Need::Output,
        };
        if worker_prints && region.clone().any(writes) {
            self.code.loc = layout.loc(region.start);
            self.code.call(Builtin::CatchUp, &[]);
        }
        for at in region.clone() {
            let onward = |target: BlockId| if layout.label(target) == region.end { self.header } else { target };
            let point = match points[at] {
                Point::Inst(inst) if !division.is_late[at] || self.is_dead(&inst.op) => continue,
                Point::Terminator(terminator) => Point::Terminator(terminator.map(onward, |temp| temp)),
                point => point,
            };
            point.copy_with(&mut self.code, |code, temp| operand(division, code, &mut self.logged, 0, temp));
        }
        if !matches!(points[region.end - 1], Point::Terminator(_)) {
            self.code.terminate(Terminator::Jump(self.header, None));
        }
        std::mem::take(&mut self.logged)
    }

    fn is_dead(&self, op: &Op) -> bool {
        let (Op::Store(Place::Local(local), _) | Op::Bind(local, _)) = *op else { return false };
        !self.read.contains(&Location::Local(local))
    }
}

/// The replay's temporary for the operand `temp`: `temp` itself if it is late, and otherwise a new one that is
/// rematerialised or read from the log. `logged` lists the values of the current entry, and may grow. The
/// entry has `first` other words before them.
pub fn operand(division: &Division<'_>, code: &mut Builder, logged: &mut Vec<Temp>, first: usize, temp: Temp) -> Temp {
    let (rules, temp) = (division.rules, division.resolve(temp));
    let of = code.type_of(temp);
    if division.is_late_value(temp) {
        return temp;
    }
    if let Some(op) = rules.layout.op_of(temp).filter(|op| is_rematerialised(op)) {
        let Op::Builtin(builtin, _, operands) = op else { return code.push(op.clone(), of) };
        let source = operand(division, code, logged, first, operands[0]);
        return code.call(*builtin, &[source]);
    }
    let known = logged.iter().position(|&other| rules.numbering.get(other) == rules.numbering.get(temp));
    logged.extend(known.is_none().then_some(temp));
    let position = code.count(first + known.unwrap_or(logged.len() - 1));
    let reader = if matches!(of, Type::Number | Type::Bool) { Builtin::LoggedNumber } else { Builtin::Logged };
    let value = code.call(reader, &[position]);
    code.convert(value, of)
}
