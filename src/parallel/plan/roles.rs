//! Gives each global the cheapest [`Role`] that its own uses allow.
//!
//! Any global could be left to the replay, but the replay is serial. Most globals are used in a way that needs no
//! order:
//!
//! ```text
//! $2 > limit                              limit   Copied    a scalar that is only read
//! print price[$1]                         price   Shared    an array that is only read
//! x = $2 * 2; print x                     x       Private   assigned before each use, on every path
//! total += $2                             total   Summed    only added to
//! $1 != last { print } { last = $1 }      last    Guessed   depends on the last few records only
//! total += $2; print total                total   Ordered   anything else
//! ```
//!
//! [`survey`] finds the uses in one forward pass, and [`role`] chooses from them. The [division](super::division) may
//! still make a global ordered, if a late instruction uses it.

use std::collections::{HashMap, HashSet};

use jitawk_ir::analysis::accesses::{Access, Location};
use jitawk_ir::analysis::points::Point;
use jitawk_ir::{Function, GlobalId, Op, Place, Program, Temp};
use jitawk_runtime::value::Kinds;
use jitawk_vocabulary::{Builtin, Effects, Special, Type};

use super::{Content, Role, Rules};

/// What the rules do with one global.
#[derive(Clone, Copy, Default)]
pub struct Use {
    pub is_mentioned: bool,
    pub as_scalar: bool,
    pub as_array: bool,
    pub is_written: bool,
    /// Whether the rules may use the global before giving it a whole new value, and so see an earlier record's.
    pub is_inherited: bool,
    /// Whether the rules can tell which keys the array has, as with `in` or `length`.
    pub shows_keys: bool,
    /// Whether the array has subarrays, or is passed to a function, so that its uses cannot all be seen.
    pub escapes: bool,
    /// Whether an element is used other than by loading or storing it, as by `typeof`, which can tell untyped from
    /// unset.
    pub shows_untyped: bool,
}

/// Finds how the rules use each global.
pub fn survey(rules: &Rules<'_>) -> Vec<Use> {
    let mut uses = vec![Use::default(); rules.splitter.program.globals.len()];
    // `replaced` has the globals that every path to this point has assigned, and `arriving` the same for later labels.
    let (mut replaced, mut arriving) = (HashSet::new(), HashMap::<usize, HashSet<GlobalId>>::new());
    for (at, point) in rules.layout.points.iter().enumerate() {
        if let Some(entry) = arriving.remove(&at) {
            replaced = entry;
        }
        let accesses = rules.summaries[at].accesses.iter();
        let globals = accesses.filter_map(|&(location, access)| match location {
            Location::Global(global) => Some((global, access)),
            _ => None,
        });
        for (global, access) in globals.clone() {
            let found = &mut uses[global.index()];
            found.is_mentioned = true;
            found.is_written |= access >= Access::Changes;
            found.is_inherited |= matches!(access, Access::Reads | Access::Changes) && !replaced.contains(&global);
            note(found, rules, *point, global);
        }
        replaced.extend(globals.filter(|&(_, access)| access == Access::Replaces).map(|(global, _)| global));
        for target in rules.layout.targets(at).filter(|&target| target > at) {
            arriving.entry(target).and_modify(|other| *other = &*other & &replaced).or_insert_with(|| replaced.clone());
        }
    }
    uses
}

/// Adds to `found` the way in which one instruction uses `global`.
fn note(found: &mut Use, rules: &Rules<'_>, point: Point<'_>, global: GlobalId) {
    let Some(op) = point.op() else { return };
    let own = Place::Global(global);
    match *op {
        Op::Load(place) | Op::Store(place, _) => found.as_scalar |= place == own,
        Op::ArrayOf(place) if place == own => found.as_array = true,
        Op::ArrayOf(_) | Op::Share(_) => found.escapes = true,
        Op::Peek(place) => {
            found.shows_keys = true;
            found.shows_untyped |= place != own;
        }
        Op::Builtin(Builtin::Element | Builtin::ElementOf, ..) => {}
        Op::Builtin(..) => found.shows_keys = true,
        Op::Call(..) => {
            let is_array =
                rules.splitter.program.globals[global.index()].flexible || rules.facts.kind(global) == Kinds::ARRAY;
            found.escapes |= is_array;
            found.as_scalar |= !is_array;
        }
        _ => {}
    }
}

/// The role of `global`. The caller is free to replace [`Role::Guessed`] by [`Role::Ordered`].
pub fn role(rules: &Rules<'_>, global: GlobalId, found: Use) -> Role {
    let (facts, kind, location) = (rules.facts, rules.facts.kind(global), Location::Global(global));
    let is_array = found.as_array || kind == Kinds::ARRAY;
    let is_misused = is_array && (found.as_scalar || !kind.meets(Kinds::ARRAY | Kinds::UNTYPED));
    let file_rules = || rules.splitter.file_rules(facts);
    let changes_between_files = file_rules().any(|summary| summary.writes(location));
    let may_nest = rules.splitter.program.traits.untyped_elements && is_array;
    let is_summed = || {
        rules.additions.contains_key(&global)
            && facts.holds(global, Content::Addable)
            && !(may_nest && (changes_between_files || !facts.holds(global, Content::Flat)))
    };
    match Special::at(global.index()) {
        _ if !found.is_mentioned => Role::Unused,
        // Output that fails, and opening a file, may set these.
        Some(Special::Errno | Special::Procinfo) => Role::Ordered,
        Some(special) if !is_array && !matches!(special, Special::Rstart | Special::Rlength) => Role::Copied,
        _ if is_misused || found.escapes || kind == Kinds::ARRAY | Kinds::UNTYPED => Role::Ordered,
        _ if found.is_written && !found.is_inherited => Role::Private { is_array },
        _ if is_summed() => Role::Summed,
        // Reading an untyped variable settles its type, which is a change like any other.
        _ if kind == Kinds::UNTYPED || changes_between_files => Role::Ordered,
        _ if found.is_written && facts.may_guess(global) && is_worth_guessing(rules, location) => Role::Guessed,
        _ if found.is_written => Role::Ordered,
        _ if !is_array => Role::Copied,
        _ if found.shows_untyped || file_rules().any(|summary| summary.mentions(location)) => Role::Ordered,
        _ if facts.holds(global, Content::Flat) => Role::Shared,
        _ => Role::Ordered,
    }
}

/// A heuristic for whether the variable depends on recent records only, and so is worth guessing. `last = $1` and
/// `ring[NR % 3] = $1` pass, and `s = s $1` does not. A wrong answer costs only time.
fn is_worth_guessing(rules: &Rules<'_>, location: Location) -> bool {
    let points = rules.layout.points.iter().zip(&rules.summaries);
    let mut writes = points.filter(|(_, summary)| summary.writes(location)).filter_map(|(point, _)| point.op());
    let is_own_load = |op: &Op| matches!(*op, Op::Load(place) if Location::at(place) == Some(location));
    let is_remainder = |op: &Op| matches!(op, Op::Builtin(Builtin::Remainder, ..));
    let varies = |op: &Op| match *op {
        Op::Load(place) => !matches!(place, Place::Local(_)),
        Op::Builtin(builtin, ..) => builtin.effects().has(Effects::FROM_RECORD),
        _ => false,
    };
    writes.any(|op| match *op {
        Op::Store(Place::Element(slot), value) => {
            let is_element = |op: &Op| matches!(op, Op::Load(Place::Element(_)));
            let cycles = |&subscript: &Temp| {
                derives_from(rules, subscript, &is_remainder) || !derives_from(rules, subscript, &varies)
            };
            rules.layout.look_up(slot).is_some_and(|(_, subscripts)| subscripts.iter().all(cycles))
                && !derives_from(rules, value, &is_element)
        }
        Op::Store(_, value) => !derives_from(rules, value, &is_own_load),
        Op::Builtin(..) => true,
        _ => false,
    })
}

/// Whether `temp` is computed from an operation that passes `test`. At most 64 definitions are searched.
pub fn derives_from(rules: &Rules<'_>, temp: Temp, test: &dyn Fn(&Op) -> bool) -> bool {
    let mut unvisited = vec![temp];
    for _ in 0..64 {
        let Some(temp) = unvisited.pop() else { break };
        match &rules.layout.points[rules.layout.definition(temp)] {
            Point::Inst(inst) if test(&inst.op) => return true,
            &Point::Label(label, _) => unvisited.extend(
                rules.layout.incoming_edges(label).iter().flat_map(|&from| rules.layout.points[from].operands()),
            ),
            point => unvisited.extend(point.operands().into_iter().chain(rules.numbering.stored(temp))),
        }
    }
    false
}

/// For each global, whether any part of the program could tell that an element has been created by a mere look-up.
pub fn showing_keys(program: &Program) -> Vec<bool> {
    let mut shows: Vec<bool> = (0..program.globals.len()).map(|index| Special::at(index).is_some()).collect();
    for function in &program.functions {
        mark_shown(function, program.traits.untyped_elements, &mut shows);
    }
    shows
}

/// Sets `shows` for each global array whose keys `function` can observe. With `untyped_elements` that includes an array
/// whose elements may become subarrays: a new element can, but one that has been read as a scalar cannot.
fn mark_shown(function: &Function, untyped_elements: bool, shows: &mut [bool]) {
    let (mut arrays, mut slots) = (HashMap::new(), HashMap::<Temp, GlobalId>::new());
    for inst in function.insts() {
        match inst.op {
            Op::ArrayOf(Place::Global(global)) => _ = arrays.insert(inst.result, global),
            Op::Peek(Place::Global(global)) | Op::Share(Place::Global(global)) => shows[global.index()] = true,
            Op::ArrayOf(Place::Element(slot)) | Op::Peek(Place::Element(slot)) | Op::Share(Place::Element(slot)) => {
                if let Some(global) = slots.get(&slot).filter(|_| untyped_elements) {
                    shows[global.index()] = true;
                }
            }
            Op::Builtin(Builtin::Writeall, ..) => shows.fill(true),
            Op::Builtin(builtin, _, ref operands) if builtin.signature().result == Type::Slot => {
                slots.extend(arrays.get(&operands[0]).map(|&global| (inst.result, global)));
            }
            // `fts` reads the array of paths that it is given.
            Op::Builtin(builtin, ..) if builtin.effects().has(Effects::FILLS) && builtin != Builtin::Fts => {}
            Op::Builtin(Builtin::Clear | Builtin::Delete, ..) => {}
            ref op => op.each_operand(|operand| {
                if let Some(global) = arrays.get(&operand) {
                    shows[global.index()] = true;
                }
            }),
        }
    }
}
