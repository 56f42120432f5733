//! Proves that a worker can tell, from the records that it has already logged, that a region will change nothing.
//!
//! In `$2 > max[$1] { max[$1] = $2 }` the array is ordered, so every record would go through the serial replay, though
//! few change anything. A worker cannot see `max`. But once it has logged the value 5 for a key, it knows that the
//! element will be at least 5 when the replay reaches any later record:
//!
//! ```text
//! a 5      logged: the key is new to this worker
//! a 3      not logged: it is no more than 5
//! a 9      logged, and the bound for `a` becomes 9
//! ```
//!
//! Such a test is a *filter*. It also covers minima, best rows and first sightings (`!seen[$1]++`), for a scalar or for
//! each key. A *cell* is an ordered scalar or element that only the region uses, here `max[$1]`. A *candidate* is an
//! early number that is compared with a cell or stored in one, here `$2`.
//!
//! The proof lists every [path](paths) through the region, and looks for *facts* about the cells that every path makes
//! true and none undoes, such as "the cell exists" or "the cell is at least the candidate". Given those facts, and a
//! candidate within the bounds that the worker has logged for the key, every possible path must change nothing. There
//! is one exception: a count that all those paths raise by the same constant, which the worker then tallies as a sum.

pub mod paths;

use std::cmp::Ordering;
use std::collections::HashSet;
use std::ops::Range;

use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::analysis::value_numbering::Number;
use jitawk_ir::{Arithmetic, GlobalId, LocalId, Op, Place, Temp};
use jitawk_runtime::state::worker::bounds::Bounds;
use jitawk_runtime::value::Kinds;
use jitawk_vocabulary::Builtin;

use super::additions::is_step;
use super::division::Division;
use super::{Assumption, Content};
use paths::{Path, Question, Value};

/// What a worker tests before it logs a region.
pub struct Filter {
    /// The subscripts; none for scalars.
    pub key: Vec<Temp>,
    /// The candidates, which must be numbers, each with the sides on which it must lie within the logged bounds.
    pub candidates: Vec<(Temp, Bounds)>,
    /// The count that a record still adds to when it is not logged, and the amount that it adds.
    pub tally: Option<(GlobalId, f64)>,
    /// The ordered globals that the filter covers.
    pub cells: Vec<GlobalId>,
}

/// The subject of a proof: a region, with the ordered globals (the cells) and locals that only it uses.
pub struct Subject<'a> {
    division: &'a Division<'a>,
    region: Range<usize>,
    cells: Vec<GlobalId>,
    locals: Vec<LocalId>,
    /// The last point that uses a cell.
    last_use: usize,
}

/// What holds of a cell once the region has run for its key.
#[derive(Clone, Copy, PartialEq)]
enum Fact {
    Exists,
    /// The cell is not unset.
    IsSet,
    /// The cell is a count of at least 1.
    IsPositive,
    /// The cell holds this constant.
    Is(Value),
    /// The cell is at least (`Greater`) or at most (`Less`) every value that this candidate has had for the key. The
    /// candidate is named by its value number.
    Beyond(Ordering, Number),
}

impl<'a> Subject<'a> {
    fn new(division: &'a Division<'a>, region: Range<usize>, key: &[Temp]) -> Subject<'a> {
        let mut subject = Subject { division, region, cells: Vec::new(), locals: Vec::new(), last_use: 0 };
        let mut locations: Vec<Location> = division.locations(&subject.region).collect();
        locations.sort_unstable();
        locations.dedup();
        for location in locations {
            let summaries = &division.rules.summaries;
            let uses: Vec<usize> = (0..summaries.len()).filter(|&at| summaries[at].mentions(location)).collect();
            if !uses.iter().all(|&at| subject.region.contains(&at) && subject.is_plain_use(at, key)) {
                continue;
            }
            match location {
                Location::Local(local) => subject.locals.push(local),
                Location::Global(global) if subject.may_be_cell(global, &uses) => {
                    subject.cells.push(global);
                    subject.last_use = uses.into_iter().fold(subject.last_use, usize::max);
                }
                _ => {}
            }
        }
        subject
    }

    /// Whether the point is a use that paths can model: a load, a store, or a look-up under the region's `key`.
    fn is_plain_use(&self, at: usize, key: &[Temp]) -> bool {
        let rules = self.division.rules;
        match rules.layout.points[at].op() {
            Some(Op::Load(_) | Op::Store(..) | Op::Bind(..) | Op::ArrayOf(Place::Global(_))) => true,
            Some(op) => subscripts(op).is_some_and(|subscripts| rules.numbering.are_equal(subscripts, key)),
            None => false,
        }
    }

    /// Whether `global` can be a cell: its `uses` can neither fail nor settle its type, and no file rule changes it.
    fn may_be_cell(&self, global: GlobalId, uses: &[usize]) -> bool {
        let (rules, location) = (self.division.rules, Location::Global(global));
        let is_array = rules.facts.kind(global) == Kinds::ARRAY;
        let is_misuse = |&at: &usize| match rules.layout.points[at].op() {
            Some(Op::ArrayOf(_)) => !is_array,
            Some(op) => is_array && op.place() == Some(Place::Global(global)),
            None => false,
        };
        let may_nest = is_array && rules.splitter.program.traits.untyped_elements;
        location.as_special().is_none()
            && !rules.facts.kind(global).meets(Kinds::UNTYPED)
            && !uses.iter().any(is_misuse)
            && !rules.splitter.file_rules(rules.facts).any(|summary| summary.writes(location))
            && (!may_nest || rules.facts.holds(global, Content::Flat))
    }

    /// The value number of `temp`, looking through conversions to a number, so that `$2` and `$2 + 0` get the same.
    fn base_of(&self, temp: Temp) -> Number {
        let rules = self.division.rules;
        match rules.layout.op_of(temp) {
            _ if let Some(stored) = rules.numbering.stored(temp) => self.base_of(stored),
            Some(&Op::ToNumber(operand)) => self.base_of(operand),
            Some(&Op::Arithmetic(Arithmetic::Add, left, right)) if rules.layout.constant(right) == Some(0.0) => {
                self.base_of(left)
            }
            Some(&Op::Arithmetic(Arithmetic::Add, left, right)) if rules.layout.constant(left) == Some(0.0) => {
                self.base_of(right)
            }
            _ => rules.numbering.get(temp),
        }
    }

    /// Whether `fact` is true of `cell` at the end of `path`.
    fn establishes(&self, path: &Path, cell: usize, fact: Fact) -> bool {
        let (value, is_looked_up) = path.cells[cell];
        let is_beyond = |held: Value, side: Ordering, candidate: Number| {
            path.answer(Question::Order(held, candidate)).is_some_and(|order| order != side.reverse())
        };
        match (fact, value) {
            (Fact::Exists, _) => is_looked_up || path.says(Question::Exists(cell), true),
            (Fact::Is(wanted), _) => value == wanted,
            (_, Value::Held(other, _)) if other != cell => false,
            (Fact::IsSet, Value::Held(_, None)) => path.says(Question::IsUnset(cell), false),
            (Fact::IsSet, Value::Held(..) | Value::Number(_) | Value::Early(_)) => true,
            (Fact::IsPositive, Value::Number(1.0..) | Value::Held(_, Some(1.0..))) => true,
            (Fact::IsPositive, Value::Held(..)) => path.says(Question::IsPositive(cell), true),
            (Fact::Beyond(_, candidate), Value::Early(stored)) => self.base_of(stored) == candidate,
            (Fact::Beyond(side, candidate), Value::Number(_)) => is_beyond(value, side, candidate),
            (Fact::Beyond(side, candidate), Value::Held(_, None | Some(0.0))) => {
                is_beyond(Value::Held(cell, None), side, candidate)
            }
            _ => false,
        }
    }

    /// Whether `path` keeps [`Fact::Beyond`] true of earlier candidates: it leaves `cell` alone, or moves it only
    /// further towards `side`.
    fn preserves(&self, path: &Path, cell: usize, side: Ordering, candidate: Number) -> bool {
        match path.cells[cell].0 {
            Value::Held(own, None | Some(0.0)) => own == cell,
            Value::Early(_) => {
                path.answer(Question::Order(Value::Held(cell, None), candidate)).is_some_and(|order| order != side)
            }
            _ => false,
        }
    }

    /// Checks that `cell` holds, now and after every path, what the questions about it assume: a count, or a number. If
    /// it must hold numbers, each early value that is stored in it is added to `candidates`.
    fn check_content(&self, paths: &[Path], cell: usize, candidates: &mut Vec<Temp>) -> Option<()> {
        let questions = || paths.iter().flat_map(|path| &path.answers).map(|&(question, _)| question);
        let is_count = questions().any(|question| question == Question::IsPositive(cell));
        let is_number = questions().any(|question| {
            matches!(question, Question::IsUnset(own) | Question::Order(Value::Held(own, _), _) if own == cell)
        });
        if !is_count && !is_number {
            return Some(());
        }
        for path in paths {
            match path.cells[cell].0 {
                Value::Held(own, None | Some(0.0 | 1.0..1e9)) if own == cell => {}
                Value::Number(number) if number == 0.0 || number >= 1.0 || (!is_count && number < 1.0) => {}
                Value::Early(stored) if !is_count => candidates.push(stored),
                _ => return None,
            }
        }
        let content = if is_count { Content::Counts } else { Content::Numbers };
        self.division.rules.facts.holds(self.cells[cell], content).then_some(())
    }
}

fn subscripts(op: &Op) -> Option<&[Temp]> {
    match op {
        Op::Builtin(Builtin::Element | Builtin::ElementOf | Builtin::Contains | Builtin::ContainsOf, _, operands) => {
            Some(&operands[1..])
        }
        _ => None,
    }
}

/// Whether the answers of `path` are possible while `fact` holds of `cell`, whatever the candidate.
fn is_possible(path: &Path, (cell, fact): (usize, Fact)) -> bool {
    match fact {
        Fact::Exists => !path.says(Question::Exists(cell), false),
        Fact::IsSet => !path.says(Question::IsUnset(cell), true),
        Fact::IsPositive => !path.says(Question::IsPositive(cell), false),
        Fact::Is(_) | Fact::Beyond(..) => true,
    }
}

/// The filter for `region`, if there is a proof.
pub fn prove(division: &Division<'_>, region: &Range<usize>) -> Option<Filter> {
    let steps = &division.rules.layout.points;
    let looked_up = region.clone().filter(|&at| division.is_late[at]).find_map(|at| subscripts(steps[at].op()?));
    let key = looked_up.unwrap_or_default();
    if !division.rules.facts.may_assume(Assumption::Filters)
        || key.iter().any(|&subscript| division.is_late_value(subscript))
    {
        return None;
    }
    let subject = Subject::new(division, region.clone(), key);
    let paths = (!subject.cells.is_empty()).then(|| paths::all(&subject))??;
    let mut candidates: Vec<Temp> = paths.iter().flat_map(|path| &path.candidates).copied().collect();
    (0..subject.cells.len()).try_for_each(|cell| subject.check_content(&paths, cell, &mut candidates))?;
    // If both `$2` and `$2 + 0` are candidates, `$2` is kept, since the text itself must then be numeric.
    candidates.sort_by_key(|&temp| (division.rules.numbering.get(temp) != subject.base_of(temp), temp));
    let mut seen = HashSet::new();
    candidates.retain(|&temp| seen.insert(subject.base_of(temp)));
    let bases: Vec<Number> = candidates.iter().map(|&temp| subject.base_of(temp)).collect();

    let facts = find_facts(&subject, &paths, &bases);
    let later: Vec<&Path> = paths.iter().filter(|path| facts.iter().all(|&fact| is_possible(path, fact))).collect();
    let (allows_ties, tally) =
        [true, false].into_iter().find_map(|ties| Some((ties, quiet_tally(&later, &facts, ties)?)))?;
    let tally = tally.map(|(cell, step)| (subject.cells[cell], step));
    if tally.is_some_and(|(global, _)| (division.rules.facts.kind(global) == Kinds::ARRAY) == key.is_empty()) {
        return None;
    }
    let bounds = |base: Number| {
        let has = |side: Ordering| facts.iter().any(|&(_, fact)| fact == Fact::Beyond(side, base));
        Bounds { has_least: has(Ordering::Less), has_most: has(Ordering::Greater), allows_ties }
    };
    let candidates = candidates.into_iter().zip(bases.iter().copied().map(bounds)).collect();
    Some(Filter { key: key.to_vec(), candidates, tally, cells: subject.cells })
}

/// The facts that every path establishes and none undoes.
fn find_facts(subject: &Subject<'_>, paths: &[Path], candidates: &[Number]) -> Vec<(usize, Fact)> {
    let mut facts = Vec::new();
    for (cell, &(value, _)) in paths[0].cells.iter().enumerate() {
        let constant = matches!(value, Value::Number(_) | Value::Text(_)).then_some(Fact::Is(value));
        let sides = candidates
            .iter()
            .flat_map(|&base| [Ordering::Less, Ordering::Greater].map(|side| Fact::Beyond(side, base)));
        let all = [Fact::Exists, Fact::IsSet, Fact::IsPositive].into_iter().chain(constant).chain(sides);
        facts.extend(
            all.filter(|&fact| paths.iter().all(|path| subject.establishes(path, cell, fact))).map(|fact| (cell, fact)),
        );
    }
    let later: Vec<&Path> = paths.iter().filter(|path| facts.iter().all(|&fact| is_possible(path, fact))).collect();
    facts.retain(|&(cell, fact)| match fact {
        Fact::Beyond(side, candidate) => later.iter().all(|path| subject.preserves(path, cell, side, candidate)),
        _ => true,
    });
    facts
}

/// Checks that a record whose candidates are within bounds changes nothing but one count. `later` are the paths that
/// are possible once the region has run for the key. Returns `None` if the check fails, and otherwise the cell of the
/// count with its increment, if there is a count.
fn quiet_tally(later: &[&Path], facts: &[(usize, Fact)], allows_ties: bool) -> Option<Option<(usize, f64)>> {
    let is_within_bounds = |path: &&&Path| {
        facts.iter().all(|&(cell, fact)| {
            let Fact::Beyond(side, candidate) = fact else { return true };
            let order = path.answer(Question::Order(Value::Held(cell, None), candidate));
            order.is_none_or(|order| order == side || (allows_ties && order.is_eq()))
        })
    };
    let mut tallies = later.iter().filter(is_within_bounds).map(|path| {
        let mut tally = None;
        for (cell, &(value, is_looked_up)) in path.cells.iter().enumerate() {
            let is_unchanged = value == Value::Held(cell, None) || facts.contains(&(cell, Fact::Is(value)));
            match value {
                _ if is_looked_up && !facts.contains(&(cell, Fact::Exists)) => return None,
                _ if is_unchanged => {}
                Value::Held(own, Some(step @ 1.0..)) if own == cell && is_step(step) && tally.is_none() => {
                    tally = Some((cell, step))
                }
                _ => return None,
            }
        }
        (!path.has_effect).then_some(tally)
    });
    let tally = tallies.next()??;
    // The replay sees the count without the increments that workers have tallied, so no path may need its exact value.
    let is_blind = |path: &&Path| {
        let Some((cell, step)) = tally else { return true };
        let is_compared = path
            .answers
            .iter()
            .any(|(asked, _)| matches!(asked, Question::Order(Value::Held(own, _), _) if *own == cell));
        [None, Some(step)].map(|added| Value::Held(cell, added)).contains(&path.cells[cell].0)
            && !path.leaks.contains(&cell)
            && !is_compared
    };
    (tallies.all(|other| other == Some(tally)) && later.iter().all(is_blind)).then_some(tally)
}
