//! Finds which temporaries of the rules are sure to be equal, and which store each load reads.

use std::collections::HashMap;

use jitawk_runtime::instance::builtins::{Builtin, Effects};

use super::access::{Conduct, Holder};
use super::code::{Layout, Step};
use crate::{Arithmetic, Immediate, Op, Temp, TextId};

/// Temporaries with the same number have the same value, wherever both may be used.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Number(u32);

#[derive(PartialEq, Eq, Hash)]
enum Term {
    /// What the step at this position makes, or leaves in a holder.
    Made(usize, Option<Holder>),
    /// What a holder has at the start of a record.
    First(Holder),
    Immediate(Immediate),
    Text(TextId),
    ToNumber(Number),
    Arithmetic(Arithmetic, Number, Number),
    Result(Builtin, Vec<Number>),
}

/// The holders that the record has written so far: what each has, and the temporary that was stored in it.
type Contents = HashMap<Holder, (Number, Option<Temp>)>;

pub struct Numbering {
    numbers: Vec<Number>,
    stored: HashMap<Temp, Temp>,
    terms: HashMap<Term, Number>,
}

impl Numbering {
    pub fn of(layout: &Layout<'_>, conducts: &[Conduct]) -> Numbering {
        let numbers = vec![Number(0); layout.code.function.types.len()];
        let mut this = Numbering { numbers, stored: HashMap::new(), terms: HashMap::new() };
        let (mut contents, mut arriving) = (Contents::new(), HashMap::<usize, Contents>::new());
        // No temporary may be carried into or out of a loop.
        let mut last_edge = 0;
        for (at, step) in layout.code.steps.iter().enumerate() {
            if let Some(entry) = arriving.remove(&at) {
                contents = entry;
            }
            let looped = layout.loop_end(at).map_or(&[][..], |end| &conducts[at..end]);
            if !looped.is_empty() || layout.targets(at).any(|target| target < at) {
                last_edge = at;
            }
            if let Some(result) = step.result() {
                this.numbers[result.index()] = this.number(step, at, &conducts[at], &contents);
            }
            if let Some(&Op::Load(place)) = step.op()
                && let Some(&(_, Some(value))) = Holder::at(place).and_then(|holder| contents.get(&holder))
                && layout.definition(value) > last_edge
            {
                this.stored.extend(step.result().map(|result| (result, value)));
            }
            for holder in looped.iter().chain([&conducts[at]]).flat_map(Conduct::written) {
                let content = match step.op() {
                    Some(&(Op::Store(_, value) | Op::Bind(_, value))) if is_plain_store(step, holder, layout) => {
                        (this.get(value), Some(value))
                    }
                    _ => (this.term(Term::Made(at, Some(holder))), None),
                };
                contents.insert(holder, content);
            }
            for target in layout.targets(at).filter(|&target| target > at) {
                let met =
                    arriving.remove(&target).map_or(contents.clone(), |other| this.meet(other, &contents, target));
                arriving.insert(target, met);
            }
        }
        this
    }

    pub fn get(&self, temp: Temp) -> Number {
        self.numbers[temp.index()]
    }

    pub fn are_equal(&self, first: &[Temp], second: &[Temp]) -> bool {
        first.iter().map(|&temp| self.get(temp)).eq(second.iter().map(|&temp| self.get(temp)))
    }

    /// If `temp` is loaded from a variable: the temporary that was stored there, which may take its place.
    pub fn stored(&self, temp: Temp) -> Option<Temp> {
        self.stored.get(&temp).copied()
    }

    fn term(&mut self, term: Term) -> Number {
        let next = Number(self.terms.len() as u32);
        *self.terms.entry(term).or_insert(next)
    }

    fn content(&mut self, holder: Holder, contents: &Contents) -> Number {
        contents.get(&holder).map_or_else(|| self.term(Term::First(holder)), |&(number, _)| number)
    }

    fn number(&mut self, step: &Step, at: usize, conduct: &Conduct, contents: &Contents) -> Number {
        let term = match step.op() {
            Some(&Op::Load(place)) if let Some(holder) = Holder::at(place) => return self.content(holder, contents),
            Some(&Op::Immediate(value)) => Term::Immediate(value),
            Some(&Op::Text(id)) => Term::Text(id),
            Some(&Op::ToNumber(value)) => Term::ToNumber(self.get(value)),
            Some(&Op::Arithmetic(operator, left, right)) => Term::Arithmetic(operator, self.get(left), self.get(right)),
            Some(&Op::Builtin(builtin, _, ref operands)) if builtin.effects().has(Effects::REPEATS) => {
                let mut parts: Vec<Number> = operands.iter().map(|&operand| self.get(operand)).collect();
                parts.extend(conduct.mentions(Holder::Record).then(|| self.content(Holder::Record, contents)));
                Term::Result(builtin, parts)
            }
            _ => Term::Made(at, None),
        };
        self.term(term)
    }

    /// What is known at the label at `at`, which both lead to.
    fn meet(&mut self, mut first: Contents, second: &Contents, at: usize) -> Contents {
        let holders: Vec<Holder> = first.keys().chain(second.keys()).copied().collect();
        for holder in holders {
            if first.get(&holder) != second.get(&holder) {
                first.insert(holder, (self.term(Term::Made(at, Some(holder))), None));
            }
        }
        first
    }
}

/// Whether the step gives `holder` itself a value that a load will find there unchanged.
fn is_plain_store(step: &Step, holder: Holder, layout: &Layout<'_>) -> bool {
    let is_settled = |&value: &Temp| {
        layout.code.type_of(value) != jitawk_runtime::instance::builtins::Type::Any
            && layout.op_of(value) != Some(&Op::Immediate(Immediate::Untyped))
    };
    step.op().and_then(Op::place).and_then(Holder::at) == Some(holder) && step.operands().iter().all(is_settled)
}
