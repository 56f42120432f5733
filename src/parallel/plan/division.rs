//! Divides the instructions of the rules into *early* ones, which a worker runs, and *late* ones, which the replay
//! runs.
//!
//! The replay is serial, so it should get only what really depends on earlier records. In
//! `{ total += $2; if (total > 100) print toupper($1) }`, where `total` is [ordered](Role::Ordered):
//!
//! ```text
//! x = $2 + 0                early
//! total = total + x         late: it uses an ordered variable
//! if (total > 100)          late
//!     y = toupper($1)       early: the worker computes it speculatively, whether or not the branch is taken
//!     print y               late: it has an effect, under a late branch
//! ```
//!
//! An instruction is late if it uses an ordered variable or a late value, or must run in order. Late instructions lie
//! in *regions*, which are ranges of points with a single entry and a single exit. A worker ignores the branches of a
//! region, runs its early instructions straight through, and logs the values that the late ones use (here `x` and `y`).
//! So an instruction that is not safe to run speculatively is late as well. A variable that a late instruction uses
//! becomes ordered, unless it is a scalar that is only read. That can make more instructions late, so the analysis
//! iterates to a fixed point.

use std::collections::HashSet;
use std::ops::Range;

use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::analysis::effects::SET_BY_RECORDS;
use jitawk_ir::analysis::points::Point;
use jitawk_ir::{GlobalId, Op, Place, Temp, Terminator};
use jitawk_vocabulary::{Builtin, Effects, Special, Type};

use super::demands::Need;
use super::{Assumption, Role, Rules};

/// The result of the division. `is_late` and `is_unconditional` are indexed by point.
pub struct Division<'a> {
    pub rules: &'a Rules<'a>,
    pub roles: Vec<Role>,
    ordered_locals: HashSet<Location>,
    pub is_late: Vec<bool>,
    /// Whether a point runs exactly once each time that its region is entered, being in no branch or loop of the
    /// region. It is true of every point outside the regions.
    pub is_unconditional: Vec<bool>,
    /// The smallest regions that hold the late points, in order.
    pub regions: Vec<Range<usize>>,
    /// Whether a late instruction uses the record, so that each `$0` is logged and the replay has a copy of its own.
    pub takes_record: bool,
    /// From this point on only the replay's copy of the record is up to date, so every use of the record is late.
    record_is_late: usize,
    /// In the second division of a [partitioned](super::partition) plan: which points were late in the first, and so
    /// would run in a shard unless they are late again. Otherwise this is empty.
    beyond_worker: Vec<bool>,
    changed: bool,
}

/// Whether the replay rematerialises the result of `op`, which then need not be logged.
pub fn is_rematerialised(op: &Op) -> bool {
    matches!(op, Op::Immediate(_) | Op::Text(_) | Op::Word(_) | Op::Builtin(Builtin::ToRegex | Builtin::ToFormat, ..))
}

impl<'a> Division<'a> {
    /// Divides `rules`, starting from `roles`, in which more globals may become ordered.
    pub fn new(rules: &'a Rules<'a>, roles: Vec<Role>) -> Division<'a> {
        Division::starting_with(rules, roles, Vec::new(), &[])
    }

    /// Divides the late points of this division again, into those that shards can run, which come out early, and those
    /// that only the replay can. `seeds` are points that are known to be of the second kind.
    pub fn divide_again(&self, roles: Vec<Role>, seeds: &[usize]) -> Division<'a> {
        Division::starting_with(self.rules, roles, self.is_late.clone(), seeds)
    }

    fn starting_with(
        rules: &'a Rules<'a>,
        roles: Vec<Role>,
        beyond_worker: Vec<bool>,
        seeds: &[usize],
    ) -> Division<'a> {
        let len = rules.summaries.len();
        let mut division = Division {
            rules,
            roles,
            ordered_locals: HashSet::new(),
            is_late: vec![false; len],
            is_unconditional: vec![true; len],
            regions: Vec::new(),
            takes_record: false,
            record_is_late: len,
            beyond_worker,
            changed: true,
        };
        seeds.iter().for_each(|&at| division.make_late(at));
        while std::mem::take(&mut division.changed) {
            for at in 0..len {
                if !division.is_late[at] && division.must_be_late(at) {
                    division.make_late(at);
                }
            }
            division.find_regions();
        }
        division
    }

    fn point(&self, at: usize) -> Point<'a> {
        self.rules.layout.points[at]
    }

    pub fn is_ordered(&self, location: Location) -> bool {
        match location {
            Location::Global(global) => self.roles[global.index()] == Role::Ordered,
            _ => self.ordered_locals.contains(&location),
        }
    }

    pub fn is_late_value(&self, temp: Temp) -> bool {
        self.is_late[self.rules.layout.definition(temp)]
    }

    /// Store-to-load forwarding: if `temp` loads an ordered variable to which an early value has just been stored,
    /// returns that value. In `last = $1; print last`, the `print` can then stay early.
    pub fn forwarded(&self, temp: Temp) -> Option<Temp> {
        let stored = self.rules.numbering.stored(temp).filter(|&stored| !self.is_late_value(stored))?;
        (!self.is_beyond_worker(self.rules.layout.definition(stored))).then_some(())?;
        let location = self.rules.layout.op_of(temp)?.place().and_then(Location::at)?;
        self.is_ordered(location).then(|| self.resolve(stored))
    }

    /// The temporary that stands for `temp` in both programs.
    pub fn resolve(&self, temp: Temp) -> Temp {
        self.forwarded(temp).unwrap_or(temp)
    }

    pub fn is_forwarded(&self, at: usize) -> bool {
        self.point(at).result().is_some_and(|result| self.forwarded(result).is_some())
    }

    fn is_beyond_worker(&self, at: usize) -> bool {
        self.beyond_worker.get(at) == Some(&true)
    }

    fn region_of(&self, at: usize) -> Option<&Range<usize>> {
        let position = self.regions.partition_point(|region| region.end <= at);
        self.regions.get(position).filter(|region| region.contains(&at))
    }

    fn is_in_region(&self, at: usize) -> bool {
        self.region_of(at).is_some()
    }

    /// Whether a shard would have to run the point when it is not due, or ahead of some output. A shard cannot take
    /// back an error or a warning, so it may do neither.
    fn is_premature_in_shard(&self, at: usize) -> bool {
        let has_output =
            |region: &Range<usize>| (region.start..at).any(|at| self.rules.summaries[at].need > Need::Nothing);
        self.is_beyond_worker(at) && (!self.is_unconditional[at] || self.region_of(at).is_some_and(has_output))
    }

    fn must_be_late(&self, at: usize) -> bool {
        let (point, summary) = (self.point(at), &self.rules.summaries[at]);
        if point.operands().into_iter().any(|operand| self.is_late_value(operand)) {
            return true;
        }
        let op = match point {
            Point::Label(label, Some(_)) => {
                return self.rules.layout.incoming_edges(label).iter().any(|&from| self.is_in_region(from));
            }
            Point::Inst(inst) if !self.is_forwarded(at) => &inst.op,
            _ => return false,
        };
        // The count of a `sub` or `gsub` is read by the very next instruction, so the two must stay together.
        if let Op::Builtin(Builtin::Substitutions, ..) = op {
            return self.is_late[at - 1];
        }
        summary.accesses.iter().any(|&(location, _)| self.is_ordered(location))
            || (at >= self.record_is_late && summary.mentions(Location::Record))
            || summary.need == Need::Order
            || self.is_premature_in_shard(at)
            || (summary.need >= Need::Output && self.is_in_region(at))
            || (!self.is_unconditional[at] && !self.can_speculate(at, op))
    }

    /// Whether the instruction can be run speculatively, because it changes nothing that the program can see. It may
    /// still fail, which only abandons the chunk.
    fn can_speculate(&self, at: usize, op: &Op) -> bool {
        let (rules, accesses) = (self.rules, &self.rules.summaries[at].accesses);
        let is_settled = |&(location, _): &(Location, _)| match location {
            Location::Global(global) => self.roles[global.index()] != Role::Summed,
            Location::Local(local) => !rules.layout.function.locals[local.index()].flexible,
            Location::Record => true,
        };
        let hides_keys = |&(location, _): &(Location, _)| {
            matches!(location, Location::Global(global) if !rules.splitter.shows_keys[global.index()])
                && rules.facts.may_assume(Assumption::UnseenElements)
        };
        let can_speculate = match *op {
            Op::Builtin(Builtin::Element | Builtin::ElementOf, ..) => accesses.iter().all(hides_keys),
            // A branch often guards against division by zero, so only a constant divisor is safe.
            Op::Builtin(Builtin::Divide | Builtin::Remainder, _, ref operands) => {
                rules.layout.constant(operands[1]).is_some()
            }
            Op::Builtin(builtin, ..) => {
                builtin.effects().only_computes()
                    && !builtin.effects().has(Effects::WALKS)
                    && builtin.signature().result != Type::Nothing
            }
            Op::ArrayOf(Place::Element(_)) | Op::Share(_) => false,
            _ => rules.splitter.demands.effects.writes(op).is_empty(),
        };
        can_speculate && accesses.iter().all(is_settled)
    }

    /// Makes a point late, and the variables that it uses ordered. An operand that cannot be logged, such as an array
    /// or a stream, becomes late too.
    fn make_late(&mut self, at: usize) {
        if std::mem::replace(&mut self.is_late[at], true) {
            return;
        }
        self.changed = true;
        for &(location, _) in &self.rules.summaries[at].accesses {
            match location {
                // The replay has the main thread's value of what is only read.
                Location::Global(global) if self.roles[global.index()] == Role::Copied => {}
                Location::Global(global) => self.roles[global.index()] = Role::Ordered,
                Location::Local(_) => _ = self.ordered_locals.insert(location),
                Location::Record => self.take_record(),
            }
        }
        for operand in self.point(at).operands() {
            let layout = &self.rules.layout;
            let is_plain = matches!(layout.type_of(operand), Type::Scalar | Type::Text | Type::Number | Type::Bool);
            if !is_plain && !layout.op_of(operand).is_some_and(is_rematerialised) {
                self.make_late(layout.definition(operand));
            }
        }
    }

    /// Gives the replay its own record. The record is logged as it was read, so from the rules' first change to it on,
    /// every use of it must be late.
    fn take_record(&mut self) {
        if std::mem::replace(&mut self.takes_record, true) {
            return;
        }
        let Rules { layout, summaries, .. } = self.rules;
        if let Some(first) = summaries.iter().position(|summary| summary.writes(Location::Record)) {
            self.record_is_late = (0..first).find(|&at| layout.loop_end(at) > Some(first)).unwrap_or(first);
        }
    }

    /// Recomputes `regions` and `is_unconditional` from `is_late`.
    fn find_regions(&mut self) {
        let mut regions: Vec<Range<usize>> = Vec::new();
        for at in (0..self.is_late.len()).filter(|&at| self.is_late[at]) {
            if regions.last().is_none_or(|last| last.end <= at) {
                let region = self.grow(at, &mut regions);
                regions.push(region);
            }
        }
        for region in &regions {
            // The end of the furthest branch or loop that is open.
            let mut open_until = 0;
            for at in region.clone() {
                open_until = open_until.max(self.rules.layout.loop_end(at).map_or(0, |end| end + 1));
                self.is_unconditional[at] = at >= open_until;
                open_until = self.rules.layout.targets(at).fold(open_until, usize::max);
            }
        }
        self.changed |= regions != self.regions;
        self.regions = regions;
    }

    /// The smallest region that holds the point `seed` and all uses of its own late values. Any of the `earlier`
    /// regions that it overlaps are removed and merged into it.
    fn grow(&self, seed: usize, earlier: &mut Vec<Range<usize>>) -> Range<usize> {
        let layout = &self.rules.layout;
        let (mut wanted, mut seen) = (seed..seed + 1, seed..seed);
        while seen != wanted {
            let at = if seen.end < wanted.end { seen.end } else { seen.start - 1 };
            seen = seen.start.min(at)..seen.end.max(at + 1);
            let mut include = |part: Range<usize>| wanted = wanted.start.min(part.start)..wanted.end.max(part.end);
            if let Some(last) = earlier.pop_if(|last| last.contains(&at)) {
                include(last);
            }
            match self.point(at) {
                Point::Label(label, _) => layout.incoming_edges(label).iter().for_each(|&from| include(from..from + 1)),
                Point::Terminator(Terminator::Jump(target, Some(_))) => include(at..layout.label(target) + 1),
                _ => layout.targets(at).for_each(|target| include(target..target)),
            }
            let result = self.point(at).result().filter(|_| self.is_late[at]);
            if let Some(&last_use) = result.and_then(|result| layout.uses(result).last()) {
                include(at..last_use + 1);
            }
        }
        wanted
    }

    /// Whether the replay cannot run `region`. That is so if the region reads the main input or abandons the chunk, or
    /// if a late instruction in it needs the main thread or uses state that the replay lacks, such as `NR`.
    pub fn is_blocked(&self, region: &Range<usize>) -> bool {
        let reads_main_input = self.rules.summaries.iter().any(|summary| summary.reads_main_input);
        let varies = |location: Location| {
            location.as_special().is_some_and(|special| SET_BY_RECORDS.contains(&special))
                || (location == Location::Record && reads_main_input)
        };
        region.clone().any(|at| {
            let summary = &self.rules.summaries[at];
            let is_beyond_replay =
                summary.need > Need::Order || summary.accesses.iter().any(|&(location, _)| varies(location));
            summary.reads_main_input
                || matches!(self.point(at), Point::Terminator(Terminator::Never))
                || (self.is_late[at] && is_beyond_replay)
        })
    }

    /// The ordered variables that the late instructions of `region` use, some more than once.
    pub fn locations(&self, region: &Range<usize>) -> impl Iterator<Item = Location> {
        let late = region.clone().filter(|&at| self.is_late[at]);
        let locations = late.flat_map(|at| &self.rules.summaries[at].accesses).map(|&(location, _)| location);
        locations.filter(|&location| self.is_ordered(location))
    }

    /// The global that best explains why `region` is late.
    pub fn culprit(&self, region: &Range<usize>) -> Option<GlobalId> {
        self.locations(region).find_map(|location| match location {
            Location::Global(global) if Special::at(global.index()).is_none() => Some(global),
            _ => None,
        })
    }

    /// Whether two regions can be merged, because only straight-line code with no output or `getline` lies between
    /// them.
    pub fn may_join(&self, first: &Range<usize>, second: &Range<usize>) -> bool {
        (first.end..second.start).all(|at| match self.point(at) {
            Point::Label(label, _) => self.rules.layout.incoming_edges(label).iter().all(|from| first.contains(from)),
            Point::Inst(_) => {
                self.rules.summaries[at].need == Need::Nothing && !self.rules.summaries[at].reads_main_input
            }
            Point::Terminator(_) => false,
        })
    }
}
