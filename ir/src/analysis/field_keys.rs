//! Finds the subscripts that the record rules make from fields, so that the runtime can prefetch their elements.
//!
//! A look-up in a large array mostly waits for memory. If the runtime knows how the key is made, it can start the
//! look-ups for a whole batch of records before the rules run, so that the waits overlap:
//!
//! ```text
//! before                                        after
//! { k = $1 ":" $2; total[k] += $3 }      =>     total is looked up by [field 1, ":", field 2]
//! ```
//!
//! Each subscript is traced back through concatenations and assignments to globals. The results are guesses: branches
//! and calls are not followed, since a wrong guess costs only time.

use std::collections::HashMap;

use jitawk_vocabulary::field_keys::{KeyPart, Lookup};
use jitawk_vocabulary::{Builtin, Special, Type};

use crate::{GlobalId, Op, Place, Program, Temp};

const MOST_LOOKUPS: usize = 16;
const MOST_PARTS: usize = 9;
/// How many assignments and concatenations are followed back from a subscript.
const DEEPEST: usize = 4;

struct Finder<'a> {
    program: &'a Program,
    definitions: Vec<Option<&'a Op>>,
    /// The instruction that has last assigned each global.
    assigned: HashMap<GlobalId, &'a Op, foldhash::fast::FixedState>,
}

/// The look-ups in the record rules.
pub fn find(program: &Program) -> Vec<Lookup> {
    let Some(rules) = program.rules.main.map(|id| program.function(id)) else { return Vec::new() };
    let mut finder = Finder { program, definitions: vec![None; rules.types.len()], assigned: HashMap::default() };
    let mut found = Vec::new();
    for inst in rules.insts() {
        finder.definitions[inst.result.index()] = Some(&inst.op);
        if let Some(Place::Global(global)) = inst.op.written_place() {
            finder.assigned.insert(global, &inst.op);
        }
        found.extend(finder.lookup(&inst.op).filter(|lookup| !found.contains(lookup)));
        if found.len() == MOST_LOOKUPS {
            break;
        }
    }
    found
}

impl<'a> Finder<'a> {
    /// The operation that computes `temp`, seen through copies and conversions.
    fn source(&self, temp: Temp) -> Option<&'a Op> {
        match self.definitions[temp.index()]? {
            &(Op::Bind(_, value) | Op::ToNumber(value)) => self.source(value),
            op => Some(op),
        }
    }

    /// The look-up that `op` makes, if its array is a global and its subscript can be traced and includes a field.
    fn lookup(&self, op: &Op) -> Option<Lookup> {
        use Builtin::{Contains, ContainsCached, ContainsOf, Element, ElementCached, ElementOf};
        let Op::Builtin(
            builtin @ (Element | ElementOf | ElementCached | Contains | ContainsOf | ContainsCached),
            _,
            operands,
        ) = op
        else {
            return None;
        };
        let &Op::ArrayOf(Place::Global(array)) = self.source(operands[0])? else { return None };
        let first = builtin.parameters().position(|parameter| matches!(parameter.of, Type::Scalar | Type::Scalars))?;
        let parts = self.joined(&operands[first..], &[KeyPart::Global(Special::Subsep as usize)], DEEPEST)?;
        let varies = parts.iter().any(|part| !matches!(part, KeyPart::Text(_) | KeyPart::Global(_)));
        varies.then_some(Lookup { array: array.index(), parts })
    }

    /// The parts of all the `items`, with `separator` between one item and the next.
    fn joined(&self, items: &[Temp], separator: &[KeyPart], depth: usize) -> Option<Vec<KeyPart>> {
        let depth = depth.checked_sub(1).filter(|_| items.len() <= MOST_PARTS)?;
        let each: Vec<Vec<KeyPart>> = items.iter().map(|&item| self.parts(item, depth)).collect::<Option<_>>()?;
        Some(each.join(separator)).filter(|parts| parts.len() <= MOST_PARTS)
    }

    fn parts(&self, temp: Temp, depth: usize) -> Option<Vec<KeyPart>> {
        match *self.source(temp)? {
            Op::Text(id) => Some(vec![KeyPart::Text(self.program.text(id).bytes.to_vec())]),
            Op::Builtin(Builtin::Field, _, ref number) => Some(vec![self.field(number[0])?]),
            Op::Builtin(Builtin::Concat, _, ref items) => self.joined(items, &[], depth),
            Op::Load(Place::Global(global)) => match self.assigned.get(&global) {
                Some(&&Op::Store(_, value)) => self.joined(&[value], &[], depth),
                Some(Op::Join(_, _, items)) => self.joined(items, &[], depth),
                _ => Some(vec![KeyPart::Global(global.index())]),
            },
            _ => None,
        }
    }

    fn field(&self, number: Temp) -> Option<KeyPart> {
        match *self.source(number)? {
            Op::Immediate(number) => Some(KeyPart::Field(number.as_number()? as usize)),
            Op::Builtin(Builtin::Column, _, ref name) if let Op::Text(id) = *self.source(name[0])? => {
                Some(KeyPart::Column(self.program.text(id).bytes.to_vec()))
            }
            Op::Load(Place::Global(global)) if Special::at(global.index()).is_none() => {
                Some(KeyPart::FieldAt(global.index()))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_followed_through_a_variable_and_a_concatenation() {
        let mut program = crate::testing::read(
            "function rules()
               b0:
                 t0 = 2
                 t1 = field t0
                 t2 = \":\"
                 t3 = concat t1, t2
                 store k, t3
                 t5 = load k
                 t6 = array total
                 t7 = element t6, t5
                 t8 = element t6, t2
                 return t0",
        );
        program.rules.main = Some(crate::FunctionId(0));
        let parts: Vec<Vec<KeyPart>> = find(&program).into_iter().map(|lookup| lookup.parts).collect();
        assert_eq!(parts, [[KeyPart::Field(2), KeyPart::Text(b":".into())]]);
    }
}
