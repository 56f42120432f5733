//! Generates the worker: a record loop that runs the early instructions, collects additions, and logs each region.
//!
//! A worker may change nothing that another thread can see, so every use of shared state is rewritten:
//!
//! ```text
//! n[$1]++                     k = key_number($1); step_at(k)                      counted, and merged at the commit
//! sum += $2                   accumulate($2)                                      listed, and added at the commit
//! print price[$1]             print look_up(price, $1)                            creates no element
//! t += $2; print t            defer($2)                                           logged for the replay
//! last[$1] = $2               route($1, $2)                                       logged for the key's shard
//! if ($2 > max) max = $2      if (!is_settled($2)) defer($2)                      logged, unless the filter stops it
//! ```
//!
//! A *sum* is one of the worker's accumulators, and each numbers the keys that it meets. Each loop also gets a `tick`
//! or a `poll`, since a worker may be running on a record that a serial run would never reach, where the loop may never
//! end.

use std::collections::{HashMap, HashSet};

use jitawk_ir::Builder;
use jitawk_ir::Function;
use jitawk_ir::Immediate;
use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::analysis::points::Point;
use jitawk_ir::{Arithmetic, BlockId, GlobalId, Inst, Op, Place, SourceLoc, Temp, Terminator};
use jitawk_runtime::state::worker::sums::{Merge, Sum};
use jitawk_vocabulary::{Builtin, Type};

use super::additions::Addition;
use super::division::{Division, is_rematerialised};
use super::entries::Entry;
use super::filter::Filter;
use super::roles::Use;
use super::{Role, additions};

/// How many earlier key numbers are remembered for reuse.
const MOST_NUMBERED: usize = 16;

/// A temporary, `number`, that holds the number of `key` in one sum from the point `at` on.
struct Numbered<'a> {
    key: &'a [Temp],
    sum: usize,
    number: Temp,
    at: usize,
}

struct Writer<'a> {
    division: &'a Division<'a>,
    code: Builder,
    sums: Vec<Sum>,
    /// For each point that is part of an addition: the index of its sum, and for the final store the addition too.
    members: HashMap<usize, (usize, Option<&'a Addition<'a>>)>,
    /// The most recently computed key numbers, which later instructions may reuse.
    numbered: Vec<Numbered<'a>>,
    /// For each sum, the one other sum whose key numbers it may translate into its own.
    leaders: HashMap<usize, usize>,
}

/// What a worker writes for one entry.
pub struct Logging {
    /// The entry's number in the replay, or in the shards' program if the entry has a key.
    pub number: usize,
    pub values: Vec<Temp>,
    /// Whether the subscripts of the key must not contain `SUBSEP`.
    pub checks_key: bool,
}

/// Returns the worker, and the sums that it collects.
pub fn write(division: &Division<'_>, uses: &[Use], entries: &[Entry], logging: &[Logging]) -> (Function, Vec<Sum>) {
    let layout = &division.rules.layout;
    let mut writer = Writer {
        division,
        code: Builder::rewriting(layout.function),
        sums: Vec::new(),
        members: HashMap::new(),
        numbered: Vec::new(),
        leaders: HashMap::new(),
    };
    for (index, &role) in division.roles.iter().enumerate() {
        match role {
            Role::Summed => writer.add_sum(GlobalId::new(index)),
            Role::Shared if !uses[index].shows_keys => writer.sums.push(Merge::Reads(index).into()),
            _ => {}
        }
    }
    let [start, header, body, done] = [(); 4].map(|()| writer.code.new_block());
    writer.code.start_block(start, None);
    writer.code.fall_into(header);
    writer.code.loc = SourceLoc::NONE;
    let found = if division.rules.facts.walk().is_some() {
        let depth = writer.code.immediate(0.0);
        writer.code.call(Builtin::WalkHasKey, &[depth])
    } else {
        writer.code.call(Builtin::NextRecord, &[])
    };
    writer.code.end_block(Terminator::Branch(found, body, done), body);
    if division.takes_record {
        let whole = writer.code.immediate(0.0);
        let record = writer.code.call(Builtin::Field, &[whole]);
        writer.defer(entries.len() + 1, &[record]);
    }
    let mut at = 1;
    for (entry, logging) in entries.iter().zip(logging) {
        (at..entry.region.start).for_each(|at| writer.copy_point(at));
        writer.entry(entry, logging);
        at = entry.region.end;
    }
    (at..=layout.label(layout.last_block())).for_each(|at| writer.copy_point(at));
    writer.code.end_block(Terminator::Jump(header, None), done);
    let nothing = writer.code.immediate(Immediate::Unset);
    writer.code.terminate(Terminator::Return(nothing));
    (writer.code.finish_rewriting(), writer.sums)
}

/// Whether running `op` over and over could make a text ever longer.
pub fn may_grow(op: &Op, types: &[Type]) -> bool {
    match *op {
        Op::Store(_, value) => types[value.index()] != Type::Number,
        Op::Call(..) | Op::Builtin(Builtin::SetField | Builtin::SetJsonMember | Builtin::SetNamed, ..) => true,
        _ => false,
    }
}

impl<'a> Writer<'a> {
    /// Adds the sum for a summed global, and marks the instructions of its additions to be replaced.
    fn add_sum(&mut self, global: GlobalId) {
        let rules = self.division.rules;
        let all = &rules.additions[&global];
        for addition in all {
            self.members.extend(addition.members.iter().map(|&at| (at, (self.sums.len(), None))));
            self.members.extend(addition.members.last().map(|&at| (at, (self.sums.len(), Some(addition)))));
        }
        let step = additions::common_step(all, &rules.layout);
        let refuses_nan = all.iter().flat_map(|addition| &addition.amounts).any(|amount| amount.comes_first);
        let global = global.index();
        self.sums.push(step.map_or(Merge::Amounts { global, refuses_nan }, |step| Merge::Steps(global, step)).into());
    }

    fn resolved(&self, temps: &[Temp]) -> Vec<Temp> {
        temps.iter().map(|&temp| self.division.resolve(temp)).collect()
    }

    /// The number of `key` in `sum`, for use at the point `at`. In `n[$1]++; s[$1] += $2` the key is hashed only once:
    /// the second sum finds its number from the first one's, with `following_number`.
    fn key_number(&mut self, sum: usize, key: &'a [Temp], at: usize) -> Temp {
        let rules = self.division.rules;
        let serves = |earlier: &&Numbered<'_>| {
            rules.numbering.are_equal(earlier.key, key) && rules.layout.is_available_at(earlier.at, at)
        };
        if let Some(own) = self.numbered.iter().filter(serves).find(|earlier| earlier.sum == sum) {
            return own.number;
        }
        let leads = |earlier: &&Numbered<'_>| *self.leaders.entry(sum).or_insert(earlier.sum) == earlier.sum;
        let other = self.numbered.iter().filter(serves).find(leads).map(|earlier| earlier.number);
        let operands = [vec![self.code.count(sum)], other.into_iter().collect(), self.resolved(key)].concat();
        let number =
            self.code.call(if other.is_some() { Builtin::FollowingNumber } else { Builtin::KeyNumber }, &operands);
        self.numbered.drain(..self.numbered.len().saturating_sub(MOST_NUMBERED));
        self.numbered.push(Numbered { key, sum, number, at });
        number
    }

    /// The shared array that `temp` is or is an element of.
    fn shared_root(&self, temp: Temp) -> Option<usize> {
        let (division, at) = (self.division, self.division.rules.layout.definition(temp));
        match division.rules.summaries[at].accesses[..] {
            [(Location::Global(global), _)] if division.roles[global.index()] == Role::Shared => Some(global.index()),
            _ => None,
        }
    }

    /// Emits the worker's form of the early point `at`.
    fn copy_point(&mut self, at: usize) {
        let (division, layout) = (self.division, &self.division.rules.layout);
        let step = layout.points[at];
        if let Point::Inst(inst) = step {
            self.code.loc = inst.loc;
            let is_for_replay = is_rematerialised(&inst.op)
                && matches!(inst.op, Op::Builtin(..))
                && layout.uses(inst.result).iter().all(|&user| division.is_late[user]);
            match (self.members.get(&at), &inst.op) {
                _ if division.is_forwarded(at) || is_for_replay => return,
                (Some(&(sum, Some(addition))), _) => return self.add(sum, addition, at),
                (Some(_), _) => return,
                _ if self.code.type_of(inst.result) == Type::Slot && self.shared_root(inst.result).is_some() => return,
                (_, &Op::Load(Place::Element(slot))) if let Some(global) = self.shared_root(slot) => {
                    return self.look_up(inst, global, slot);
                }
                _ => {}
            }
        }
        step.copy_with(&mut self.code, |_, operand| division.resolve(operand));
        if let Some(end) = layout.loop_end(at) {
            let types = &layout.function.types;
            let grows = layout.points[at..end].iter().filter_map(|point| point.op()).any(|op| may_grow(op, types));
            self.code.call(if grows { Builtin::Poll } else { Builtin::Tick }, &[]);
        }
    }

    /// Reads an element of a shared array without creating it.
    fn look_up(&mut self, load: &Inst, global: usize, slot: Temp) {
        let Some((array, subscripts)) = self.division.rules.layout.look_up(slot) else { return };
        let sum = self.sums.iter().position(|sum| sum.merge == Merge::Reads(global));
        let operands = [vec![array, self.code.count(sum.unwrap_or(usize::MAX))], self.resolved(subscripts)].concat();
        let op = Op::Builtin(Builtin::LookUp, Default::default(), operands.into());
        self.code.append(Inst { op, ..*load });
    }

    /// Emits the calls that count or list the amounts of `addition`, in place of its store.
    fn add(&mut self, sum: usize, addition: &Addition<'a>, at: usize) {
        let is_keyed = !addition.subscripts.is_empty();
        let takes_steps = matches!(self.sums[sum].merge, Merge::Steps(..));
        for amount in &addition.amounts {
            let mut operands = vec![self.code.count(sum)];
            if amount.is_subtracted && !takes_steps {
                // Negating would flip the sign of a NaN. `-0 - amount` leaves a NaN as `total - amount` would.
                let zero = self.code.immediate(-0.0);
                operands.push(self.code.push(Op::Arithmetic(Arithmetic::Subtract, zero, amount.value), Type::Number));
            } else if !takes_steps {
                operands.push(amount.value);
            }
            operands.extend(is_keyed.then(|| self.key_number(sum, addition.subscripts, at)));
            let builtin = match (takes_steps, is_keyed) {
                (true, false) => Builtin::Step,
                (true, true) => Builtin::StepAt,
                (false, false) => Builtin::Accumulate,
                (false, true) => Builtin::AccumulateAt,
            };
            self.code.call(builtin, &operands);
        }
    }

    /// Emits the call that logs `values` for the replay's entry of this `number`.
    fn defer(&mut self, number: usize, values: &[Temp]) {
        let number = self.code.count(number);
        self.code.call(Builtin::Defer, &[&[number], values].concat());
    }

    /// Emits the call that logs an entry for the shard that has `key`.
    fn route(&mut self, key: &[Temp], logging: &Logging) {
        let key = self.resolved(key);
        if logging.checks_key {
            self.code.call(Builtin::CheckSubscripts, &key);
        }
        let counts = [logging.number, key.len()].map(|count| self.code.count(count));
        self.code.call(Builtin::Route, &[&counts, &key[..], &logging.values].concat());
    }

    /// Emits the early instructions of an entry's region without its branches, then its filter, then the call that
    /// logs.
    fn entry(&mut self, entry: &'a Entry, logging: &Logging) {
        let (division, steps) = (self.division, &self.division.rules.layout.points);
        let early: Vec<usize> =
            entry.region.clone().filter(|&at| !division.is_late[at] && steps[at].op().is_some()).collect();
        let sinkable = entry.filter.as_ref().map(|filter| self.sinkable(&early, filter)).unwrap_or_default();
        early.iter().filter(|at| !sinkable.contains(at)).for_each(|&at| self.copy_point(at));
        let after = self.code.new_block();
        self.code.loc = division.rules.layout.loc(entry.region.start);
        if let Some(filter) = &entry.filter {
            self.test(filter, entry.region.end, after);
            early.iter().filter(|at| sinkable.contains(at)).for_each(|&at| self.copy_point(at));
        }
        if entry.key.is_empty() {
            self.defer(logging.number, &logging.values)
        } else {
            self.route(&entry.key, logging)
        }
        self.code.fall_into(after);
        if let (Point::Terminator(_), &Point::Label(next, _)) = (&steps[entry.region.end - 1], &steps[entry.region.end])
        {
            self.code.terminate(Terminator::Jump(next, None));
        }
    }

    /// The `early` points that can be sunk below the filter's test, so that a record which is not logged skips them.
    fn sinkable(&self, early: &[usize], filter: &Filter) -> HashSet<usize> {
        let (division, layout) = (self.division, &self.division.rules.layout);
        let tested = filter.key.iter().copied().chain(filter.candidates.iter().map(|&(candidate, _)| candidate));
        let mut needed: HashSet<Temp> = tested.map(|temp| division.resolve(temp)).collect();
        let mut sinkable = HashSet::new();
        for &at in early.iter().rev() {
            let step = &layout.points[at];
            if step.op().is_some_and(|op| !division.rules.splitter.demands.effects.writes(op).is_empty()) {
                break;
            }
            // A `sub` or `gsub` stays with the instruction that reads its count.
            let is_tied = |at: usize| matches!(layout.points[at].op(), Some(Op::Builtin(Builtin::Substitutions, ..)));
            if division.is_unconditional[at]
                || is_tied(at)
                || is_tied(at + 1)
                || step.result().is_some_and(|result| needed.contains(&result))
            {
                needed.extend(self.resolved(&step.operands()));
            } else {
                sinkable.insert(at);
            }
        }
        sinkable
    }

    /// Emits the filter's test, which jumps to `after` if the record need not be logged. The region ends at `at`.
    fn test(&mut self, filter: &'a Filter, at: usize, after: BlockId) {
        let merge = filter.tally.map_or(Merge::Nothing, |(global, step)| Merge::Steps(global.index(), step));
        let (position, is_keyed) = (self.sums.len(), !filter.key.is_empty());
        self.sums.push(Sum { merge, bounds: filter.candidates.iter().map(|&(_, bounds)| bounds).collect() });
        let number = if is_keyed { self.key_number(position, &filter.key, at - 1) } else { self.code.count(0) };
        let mut operands = vec![self.code.count(position), number];
        operands.extend(filter.candidates.iter().map(|&(candidate, _)| candidate));
        let (is_settled, stops, logs) =
            (self.code.call(Builtin::IsSettled, &operands), self.code.new_block(), self.code.new_block());
        self.code.end_block(Terminator::Branch(is_settled, stops, logs), stops);
        if filter.tally.is_some() {
            self.code
                .call(if is_keyed { Builtin::StepAt } else { Builtin::Step }, &operands[..1 + usize::from(is_keyed)]);
        }
        self.code.end_block(Terminator::Jump(after, None), logs);
    }
}
