//! Finds the arrays that can be partitioned by key, and decides which late instructions the shards run.
//!
//! The replay is serial, so an array with many keys would leave it most of the work. But in
//!
//! ```text
//! { if ($1 in last) print $1, $2 - last[$1]; last[$1] = $2 }
//! ```
//!
//! a record depends only on the earlier records with the same `$1`. So the keys are dealt out to the threads by their
//! hashes. Each thread's *shard* runs the statements for its own keys, in the order of the records. What the statements
//! do with the elements does not matter, so no idiom has to be recognised. The rules run in three stages:
//!
//! ```text
//! worker     route($1, $2)                                        any thread, by chunk
//! shard      if (has_cell) forward($1 OFS $2 - cell); cell = $2   the thread that has the key
//! replay     print logged(0)                                      the main thread, in order
//! ```
//!
//! That takes two [divisions](Division). The first treats the arrays as ordered, and tells the worker's points from the
//! rest. The second treats them as private to a shard, and tells the replay's points from the rest. An array that the
//! second makes ordered after all, or that an entry reaches through another key than its own, is dropped, and both
//! divisions are made again.

use std::collections::HashMap;
use std::ops::Range;

use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::{GlobalId, Op, Place, Temp};
use jitawk_runtime::value::array::Key;
use jitawk_runtime::value::array::partition::{MOST_CELLS, Member, Schema};
use jitawk_runtime::value::{Kinds, TextKind};
use jitawk_vocabulary::{Builtin, Effects, Special};

use super::demands::Need;
use super::division::Division;
use super::entries::Entry;
use super::roles::Use;
use super::{Assumption, Role, Rules, entries, roles};

/// An entry of a longer region might have more values than a log can hold.
const LARGEST_REGION: usize = 4000;

/// How a shard reaches the element of one look-up.
#[derive(Clone, Copy)]
pub struct Route {
    pub table: usize,
    pub cell: usize,
    /// Whether the look-up's key only starts with the entry's, as in `list[k, ++n[k]]`. Such an array has a table to
    /// itself, in which the whole key is looked up.
    pub is_open: bool,
}

/// The rules, divided into three stages.
pub struct Stages<'a> {
    /// The division whose early points are the worker's, and the one whose late points are the replay's.
    pub first: Division<'a>,
    pub second: Division<'a>,
    /// The entries of the first division.
    pub entries: Vec<Entry>,
    pub tables: Vec<Schema>,
    /// For each look-up of a partitioned array, by its point.
    pub routes: HashMap<usize, Route>,
}

/// A use of an element of an array that may be partitioned: reading or assigning it, `in`, or `delete`.
struct LookUp<'a> {
    at: usize,
    array: GlobalId,
    subscripts: &'a [Temp],
}

/// The array and the subscripts, if `op` is a look-up.
pub fn look_up_operands(op: &Op) -> Option<(Temp, &[Temp])> {
    use Builtin::{Contains, ContainsOf, Delete, Element, ElementOf};
    let Op::Builtin(Element | ElementOf | Contains | ContainsOf | Delete, _, operands) = op else { return None };
    Some((operands[0], &operands[1..]))
}

/// The look-ups of `array`, if the rules use it in no other way, and nothing else uses it while the threads run.
fn look_ups_of<'a>(rules: &Rules<'a>, array: GlobalId, found: Use) -> Option<Vec<LookUp<'a>>> {
    let (layout, location, kind) = (&rules.layout, Location::Global(array), rules.facts.kind(array));
    let is_eligible = Special::at(array.index()).is_none()
        && found.as_array
        && (kind == Kinds::ARRAY || kind == Kinds::UNTYPED)
        && !rules.splitter.file_rules(rules.facts).any(|rule| rule.mentions(location));
    let mut look_ups = is_eligible.then(Vec::new)?;
    for (point, summary) in layout.points.iter().zip(&rules.summaries) {
        match point.op() {
            Some(Op::Call(..)) if summary.mentions(location) => return None,
            Some(&Op::ArrayOf(Place::Global(own))) if own == array => {
                for &at in layout.uses(point.result()?) {
                    look_ups.push(LookUp { at, array, subscripts: look_up_operands(layout.points[at].op()?)?.1 });
                }
            }
            Some(op) if op.place() == Some(Place::Global(array)) => return None,
            _ => {}
        }
    }
    // `line[NR]` is appended to a vector, and `column[i]` is found in a short one. Hashing either would be slower.
    let is_counter = |op: &Op| matches!(*op, Op::Load(Place::Global(it)) if it.index() <= Special::Fnr as usize);
    let counts = |it: &LookUp<'_>| matches!(*it.subscripts, [only] if roles::derives_from(rules, only, &is_counter));
    let size = rules.facts.size(array);
    (!look_ups.iter().any(counts) && (size.has_many_keys || !size.is_dense)).then_some(look_ups)
}

/// Partitions what it can of the arrays that the `usual` division would replay, and of those that have too many keys
/// for a sum or a filter. `roles` are those that the division started from.
pub fn find<'a>(usual: &Division<'a>, roles: &[Role], uses: &[Use]) -> Option<Stages<'a>> {
    let rules = usual.rules;
    if !rules.facts.may_assume(Assumption::Partitions) {
        return None;
    }
    let has_many_keys = |array: &GlobalId| rules.facts.size(*array).has_many_keys;
    let filters = entries::choose(usual).into_iter().filter_map(|entry| entry.filter);
    let filtered: Vec<GlobalId> =
        filters.filter(|filter| !filter.cells.iter().any(has_many_keys)).flat_map(|filter| filter.cells).collect();
    let is_wanted = |array: &GlobalId| match usual.roles[array.index()] {
        Role::Ordered => !filtered.contains(array) && !matches!(roles[array.index()], Role::Private { .. }),
        Role::Summed => has_many_keys(array),
        _ => false,
    };
    let arrays = (0..roles.len()).map(GlobalId::new).filter(is_wanted);
    let mut look_ups: Vec<LookUp<'_>> =
        arrays.filter_map(|array| look_ups_of(rules, array, uses[array.index()])).flatten().collect();
    // A sum with the same key needs no look-up of its own in a shard, which makes it cheaper there.
    let sums =
        (0..roles.len()).map(GlobalId::new).filter(|it| usual.roles[it.index()] == Role::Summed && !is_wanted(it));
    let has_known_key =
        |it: &LookUp<'_>| look_ups.iter().any(|known| rules.numbering.are_equal(known.subscripts, it.subscripts));
    let joining = sums.filter_map(|array| look_ups_of(rules, array, uses[array.index()]));
    look_ups.extend(Vec::from_iter(joining.filter(|own| own.iter().all(has_known_key)).flatten()));
    look_ups.sort_by_key(|look_up| look_up.at);
    while !look_ups.is_empty() {
        match (Attempt { rules, roles, look_ups: &look_ups }).run() {
            Ok(stages) => return Some(stages),
            Err(dropped) => look_ups.retain(|look_up| !dropped.contains(&look_up.array)),
        }
    }
    None
}

/// An attempt to partition all the arrays of some look-ups. It fails with the arrays that must be dropped, at least
/// one.
struct Attempt<'a, 'b> {
    rules: &'a Rules<'a>,
    roles: &'b [Role],
    look_ups: &'b [LookUp<'a>],
}

type Outcome<T> = Result<T, Vec<GlobalId>>;

fn unless_any(dropped: Vec<GlobalId>) -> Outcome<()> {
    if dropped.is_empty() { Ok(()) } else { Err(dropped) }
}

impl<'a> Attempt<'a, '_> {
    fn run(&self) -> Outcome<Stages<'a>> {
        let mut arrays: Vec<GlobalId> = self.look_ups.iter().map(|look_up| look_up.array).collect();
        arrays.sort_unstable();
        arrays.dedup();
        // A chunk cannot be done again once the shards have had it, so nothing is guessed.
        let is_ordered = |index: usize| self.roles[index] == Role::Guessed || arrays.contains(&GlobalId::new(index));
        let roles =
            (0..self.roles.len()).map(|index| if is_ordered(index) { Role::Ordered } else { self.roles[index] });
        let first = Division::new(self.rules, roles.collect());
        if first.takes_record || first.regions.iter().any(|region| first.is_blocked(region)) {
            return Err(arrays);
        }
        let entries = entries::choose_with_keys(&first, &arrays, |region| self.key_of(&first, region));
        let (tables, routes) = self.lay_out(&entries, &arrays)?;

        let (mut roles, mut seeds) = (first.roles.clone(), Vec::new());
        arrays.iter().for_each(|array| roles[array.index()] = Role::Partitioned);
        for entry in &entries {
            for at in entry.region.clone().filter(|&at| first.is_late[at]) {
                if entry.key.is_empty() || !self.suits_shard(at, &entry.region, &mut roles) {
                    seeds.push(at);
                }
            }
        }
        let second = first.divide_again(roles, &seeds);
        arrays.retain(|array| second.roles[array.index()] != Role::Partitioned);
        unless_any(arrays).map(|()| Stages { first, second, entries, tables, routes })
    }

    /// The text of a constant subscript, with the `SUBSEP` that joins it to the key, unless the text itself contains
    /// `SUBSEP`.
    fn affix(&self, subscript: Temp, is_prefix: bool) -> Option<Vec<u8>> {
        let (layout, separator) = (&self.rules.layout, self.rules.facts.separator()?);
        let mut text = match *layout.op_of(subscript)? {
            Op::Text(id) => self
                .rules
                .splitter
                .program
                .texts
                .get(id.index())
                .filter(|it| it.kind == TextKind::String)?
                .bytes
                .to_vec(),
            _ => Key::integer_part(layout.constant(subscript)?)?.to_string().into_bytes(),
        };
        (!text.contains(&separator)).then_some(())?;
        text.insert(if is_prefix { text.len() } else { 0 }, separator);
        Some(text)
    }

    /// The range of the subscripts that is left without the constants at either end, as `k` is of `"total", k`.
    fn core_of(&self, subscripts: &[Temp]) -> Range<usize> {
        let varies = |&subscript: &Temp| self.affix(subscript, true).is_none();
        subscripts.iter().position(varies).zip(subscripts.iter().rposition(varies)).map_or(0..0, |it| it.0..it.1 + 1)
    }

    /// The key of the entry for `region`, which is that of its first look-up, as far as a worker knows it.
    fn key_of(&self, first: &Division<'_>, region: &Range<usize>) -> Vec<Temp> {
        let found = self.look_ups.iter().find(|it| region.contains(&it.at)).filter(|_| region.len() <= LARGEST_REGION);
        let subscripts = found.map_or(&[][..], |look_up| look_up.subscripts);
        let early = subscripts.iter().take_while(|&&subscript| !first.is_late_value(subscript)).count();
        subscripts[if early < subscripts.len() { 0..early } else { self.core_of(subscripts) }].to_vec()
    }

    /// Gives each array a table, and each look-up a cell. Arrays that one entry uses share a table.
    fn lay_out(&self, entries: &[Entry], arrays: &[GlobalId]) -> Outcome<(Vec<Schema>, HashMap<usize, Route>)> {
        let entry_of = |it: &LookUp<'_>| entries.iter().position(|entry| entry.region.contains(&it.at));
        let key_of = |it: &LookUp<'_>| entry_of(it).map_or(&[][..], |entry| &entries[entry].key);
        let is_key = |it: &LookUp<'_>, subscripts: &[Temp]| {
            !subscripts.is_empty() && self.rules.numbering.are_equal(subscripts, key_of(it))
        };
        let (mut groups, mut open, mut dropped) = (Vec::<Vec<GlobalId>>::new(), Vec::new(), Vec::new());
        for &array in arrays {
            let own: Vec<&LookUp<'_>> = self.look_ups.iter().filter(|it| it.array == array).collect();
            // Two cells are never the same element if every look-up has as many constants at each end.
            let margins = |it: &LookUp<'_>| {
                let core = self.core_of(it.subscripts);
                is_key(it, &it.subscripts[core.clone()]).then_some((core.start, it.subscripts.len() - core.end))
            };
            let starts_with_key =
                |it: &&LookUp<'_>| it.subscripts.get(..key_of(own[0]).len()).is_some_and(|start| is_key(it, start));
            if own.iter().all(|it| margins(it).is_some() && margins(it) == margins(own[0])) {
                let meets = |other: &GlobalId| {
                    let mut theirs = self.look_ups.iter().filter(|it| it.array == *other);
                    theirs.any(|theirs| own.iter().any(|it| entry_of(it) == entry_of(theirs)))
                };
                let joined = groups.extract_if(.., |group| group.iter().any(meets)).flatten().chain([array]).collect();
                groups.push(joined);
            } else if self.rules.facts.separator().is_some() && own.iter().all(starts_with_key) {
                open.push(array);
            } else {
                dropped.push(array);
            }
        }
        unless_any(dropped)?;
        let (mut tables, mut routes) = (Vec::new(), HashMap::new());
        for group in groups.into_iter().chain(open.iter().map(|&array| vec![array])) {
            let (mut members, is_open) = (Vec::new(), open.contains(&group[0]));
            for look_up in self.look_ups {
                let Some(array) = group.iter().position(|&array| array == look_up.array) else { continue };
                let core = if is_open { 0..look_up.subscripts.len() } else { self.core_of(look_up.subscripts) };
                let text = |subscripts: &[Temp], is_prefix| {
                    subscripts.iter().filter_map(|&subscript| self.affix(subscript, is_prefix)).flatten().collect()
                };
                let (before, after) = (&look_up.subscripts[..core.start], &look_up.subscripts[core.end..]);
                let member = Member { array, prefix: text(before, true), suffix: text(after, false) };
                let cell = members.iter().position(|known| *known == member).unwrap_or(members.len());
                members.extend((cell == members.len()).then_some(member));
                routes.insert(look_up.at, Route { table: tables.len(), cell, is_open });
            }
            if members.len() > MOST_CELLS {
                return Err(group);
            }
            tables.push(Schema { globals: group.into_iter().map(GlobalId::index).collect(), members });
        }
        Ok((tables, routes))
    }

    /// Whether a shard could run the late point `at` of `region`, if its operands allow. A variable that only this
    /// region uses, and that carries nothing from one record to the next, gets a role in which each shard has its own.
    fn suits_shard(&self, at: usize, region: &Range<usize>, roles: &mut [Role]) -> bool {
        let (rules, summary) = (self.rules, &self.rules.summaries[at]);
        let reaches_out = match rules.layout.points[at].op() {
            Some(Op::Call(..)) => true,
            Some(Op::Builtin(builtin, ..)) => builtin.effects().has(Effects::SPECIALS),
            _ => false,
        };
        let is_confined = |location: Location| {
            let mut outside = rules.summaries[..region.start].iter().chain(&rules.summaries[region.end..]);
            !outside.any(|other| other.mentions(location))
                && !rules.splitter.file_rules(rules.facts).any(|rule| rule.mentions(location))
        };
        let mut is_own = |location: Location| match location {
            Location::Global(global) => match self.roles[global.index()] {
                Role::Private { is_array } if location.as_special().is_none() && is_confined(location) => {
                    roles[global.index()] = Role::InShard { is_array };
                    true
                }
                _ => roles[global.index()] == Role::Partitioned,
            },
            _ => is_confined(location),
        };
        !reaches_out && summary.need == Need::Nothing && summary.accesses.iter().all(|&(location, _)| is_own(location))
    }
}
