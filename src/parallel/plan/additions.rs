//! Finds the globals that the rules only add to (reductions), however the addition is spelled.
//!
//! `total += $2` reads the value that the previous record left, which would seem to force the records into order. But
//! if nothing else in the rules looks at `total`, a worker need only collect the amounts, for the main thread to add
//! later.
//!
//! ```text
//! n[$1]++                         the amount 1, under the key $1
//! s = $2 + s                      the amount $2
//! t[$1] = t[$1] - $2 + 1          the amounts -$2 and 1, under the key $1
//! sum += $2; print sum            does not qualify, since `print` sees the running total
//! ```
//!
//! From each store, the search follows the stored value back through `+` and `-` to a load of the same variable or
//! element. Each value on the way must have no other use. A global qualifies if every access to it is part of such an
//! addition.

use std::collections::HashMap;

use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::analysis::points::{Layout, Point};
use jitawk_ir::analysis::value_numbering::ValueNumbers;
use jitawk_ir::{Arithmetic, GlobalId, Op, Place, Temp};

use super::demands::EffectSummary;

/// One amount of an addition.
#[derive(Clone, Copy)]
pub struct Amount {
    pub value: Temp,
    pub is_subtracted: bool,
    /// Whether the amount is the left operand, as in `s = $2 + s`. If both are NaN, the amount's NaN is then the
    /// result.
    pub comes_first: bool,
}

/// A global or its element is loaded, has amounts added, and is stored, and nothing else sees its value.
pub struct Addition<'a> {
    pub subscripts: &'a [Temp],
    pub amounts: Vec<Amount>,
    /// The points of the addition's instructions, in order. The store is the last.
    pub members: Vec<usize>,
}

/// The additions to each global that the rules use in no other way.
pub type Additions<'a> = HashMap<GlobalId, Vec<Addition<'a>>>;

struct Finder<'a, 'b> {
    layout: &'b Layout<'a>,
    numbering: &'b ValueNumbers,
}

pub fn find<'a>(layout: &Layout<'a>, summaries: &[EffectSummary], numbering: &ValueNumbers) -> Additions<'a> {
    let (finder, mut all) = (Finder { layout, numbering }, Additions::new());
    let mut owners = vec![None; summaries.len()];
    for (global, addition) in (0..summaries.len()).filter_map(|at| finder.addition(at)) {
        let earlier = all.entry(global).or_default();
        let follows = earlier.last().is_none_or(|last| last.members.last() < addition.members.first());
        if follows {
            for &at in &addition.members {
                owners[at] = Some(Location::Global(global));
            }
            earlier.push(addition);
        }
    }
    for (summary, owner) in summaries.iter().zip(owners) {
        for &(location, _) in summary.accesses.iter().filter(|&&(location, _)| Some(location) != owner) {
            if let Location::Global(global) = location {
                all.remove(&global);
            }
        }
    }
    all
}

impl<'a> Finder<'a, '_> {
    /// The operation that defines `temp`, if `temp` has exactly one use.
    fn sole(&self, temp: Temp) -> Option<&'a Op> {
        self.layout.op_of(temp).filter(|_| self.layout.uses(temp).len() == 1)
    }

    /// The global that `place` is or is an element of, and the subscripts. Adds the look-up's points to `members`.
    fn locate(&self, place: Place, members: &mut Vec<usize>) -> Option<(GlobalId, &'a [Temp])> {
        let slot = match place {
            Place::Global(global) => return Some((global, &[])),
            Place::Local(_) => return None,
            Place::Element(slot) => slot,
        };
        let (array, subscripts) = self.layout.look_up(slot)?;
        let &Op::ArrayOf(Place::Global(global)) = self.sole(array)? else { return None };
        members.extend([array, slot].map(|temp| self.layout.definition(temp)));
        Some((global, subscripts))
    }

    /// The addition that ends with the store at `at`.
    fn addition(&self, at: usize) -> Option<(GlobalId, Addition<'a>)> {
        let &Op::Store(place, total) = self.layout.points[at].op()? else { return None };
        let mut members = vec![at];
        let (global, subscripts) = self.locate(place, &mut members)?;
        let mut addition = Addition { subscripts, amounts: Vec::new(), members };
        self.follow(total, global, &mut addition, MOST_AMOUNTS)?;
        addition.members.sort_unstable();
        addition.members.dedup();
        let within = addition.members[0]..at;
        let stays = |at: usize| self.layout.targets(at).all(|target| within.contains(&target));
        let has_no_label_before = |at: usize| match self.layout.points[at] {
            Point::Label(label, _) => self.layout.incoming_edges(label).iter().all(|from| within.contains(from)),
            _ => true,
        };
        (!addition.amounts.is_empty() && within.clone().all(|at| stays(at) && has_no_label_before(at)))
            .then_some((global, addition))
    }

    /// Follows `total` back to the load of the place being stored, through at most `depth` amounts, and records the
    /// amounts and the points in `addition`. On failure `addition` is unchanged.
    fn follow(&self, total: Temp, global: GlobalId, addition: &mut Addition<'a>, depth: usize) -> Option<()> {
        match *self.sole(total)? {
            Op::ToNumber(loaded) => {
                let &Op::Load(place) = self.sole(loaded)? else { return None };
                let mut members = vec![self.layout.definition(loaded)];
                let (own, subscripts) = self.locate(place, &mut members)?;
                (own == global && self.numbering.are_equal(subscripts, addition.subscripts)).then_some(())?;
                addition.members.extend(members);
            }
            Op::Arithmetic(operator @ (Arithmetic::Add | Arithmetic::Subtract), left, right) if depth > 0 => {
                let is_subtracted = operator == Arithmetic::Subtract;
                let comes_first = self.follow(left, global, addition, depth - 1).is_none();
                if comes_first {
                    self.follow(right, global, addition, depth.checked_sub(1).filter(|_| !is_subtracted)?)?;
                }
                addition.amounts.push(Amount {
                    value: if comes_first { left } else { right },
                    is_subtracted,
                    comes_first,
                });
            }
            _ => return None,
        }
        addition.members.push(self.layout.definition(total));
        Some(())
    }
}

const MOST_AMOUNTS: usize = 16;

/// The whole number that every one of `additions` adds, if there is one.
pub fn common_step(additions: &[Addition<'_>], layout: &Layout<'_>) -> Option<f64> {
    let step =
        |amount: &Amount| layout.constant(amount.value).map(|size| if amount.is_subtracted { -size } else { size });
    let mut steps = additions.iter().flat_map(|addition| &addition.amounts).map(step);
    let first = steps.next()?.filter(|&step| is_step(step))?;
    steps.all(|step| step == Some(first)).then_some(first)
}

/// Whether `step` is a whole increment, as in `n++`, for which a worker need only count how often it is added.
pub fn is_step(step: f64) -> bool {
    step.fract() == 0.0 && (1.0..1e9).contains(&step.abs())
}
