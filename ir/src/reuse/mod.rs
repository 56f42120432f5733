//! Does once what a function would do again with the same result: fields, conversions, keys and look-ups.
//!
//! Values are numbered, so it is what they are that counts, and not how they are spelled. Loads and arithmetic only get
//! numbers, as they cost no more to do again than to keep. A key that is looked up more than once, and a constant one,
//! is made and hashed once.
//!
//! Nothing is carried into or out of a loop or a section, since compiled code takes over there.

mod known;

use std::collections::HashMap;

use foldhash::fast::FixedState;
use jitawk_runtime::instance::builtins::{Builtin, Effects, Type};

use crate::{Arithmetic, Function, Immediate, Inst, Op, Place, Program, Temp, TextId};
use known::{Known, Number, Root, Subject};

/// A value that depends on nothing but its parts.
#[derive(PartialEq, Eq, Hash)]
enum Term {
    Immediate(Immediate),
    Text(TextId),
    Array(Place),
    ToNumber(Number),
    Arithmetic(Arithmetic, Number, Number),
    /// A list, and one more value.
    Pair(Number, Number),
}

#[derive(Clone, Copy, Default)]
struct About {
    number: Number,
    root: Root,
    /// The earlier temporary that takes its place.
    replacement: Option<Temp>,
    is_constant_text: bool,
    is_load: bool,
    /// For a look-up: the key that it keeps or uses, and whether it must make that anew.
    kept_key: Option<(usize, bool)>,
}

struct Pass<'a> {
    types: &'a [Type],
    temps: Vec<About>,
    terms: HashMap<Term, Number, FixedState>,
    kept_keys: &'a mut usize,
}

/// Rewrites every function. It must come before `keep`, since results live longer.
pub fn run(program: &mut Program) {
    // Through `SYMTAB`, any element may be any global.
    if program.traits.reflects {
        return;
    }
    for function in &mut program.functions {
        let temps = vec![About::default(); function.types.len()];
        let types = std::mem::take(&mut function.types);
        let mut pass = Pass { types: &types, temps, terms: HashMap::default(), kept_keys: &mut program.kept_keys };
        pass.visit(function);
        let temps = pass.temps;
        function.types = types;
        add_kept_keys(function, &temps);
    }
}

impl Pass<'_> {
    fn visit(&mut self, function: &mut Function) {
        // For each block: the earliest that leads to it, and what all of those know.
        let mut entries: Vec<Option<(usize, Known)>> = vec![None; function.blocks.len()];
        let depths: Vec<u32> = function.blocks.iter().map(|block| block.depth).collect();
        entries[0] = Some(Default::default());
        // The header of the loop or section that started last.
        let mut start = 0;
        for (id, block) in function.blocks.iter_mut().enumerate() {
            if block.starts_loop.is_some() {
                start = id;
            }
            let is_reached = entries[id].is_some();
            let entry = entries[id].take().filter(|(from, _)| *from >= start);
            let mut known = entry.map(|(_, known)| known).unwrap_or_default();
            if let Some(parameter) = block.parameter {
                self.temps[parameter.index()].number = Number(parameter.0);
            }
            block.insts.retain_mut(|inst| {
                inst.op.each_operand_mut(|temp| *temp = self.current(*temp));
                let replacement = self.study(inst, &mut known);
                self.temps[inst.result.index()].replacement = replacement;
                replacement.is_none()
            });
            block.exit = block.exit.map(|target| target, |temp| self.current(temp));
            for next in block.exit.successors().filter(|next| is_reached && next.index() > id) {
                match &mut entries[next.index()] {
                    entry if depths[next.index()] < block.depth => *entry = Some(Default::default()),
                    Some((_, other)) => other.meet(&known),
                    entry => *entry = Some((id, known.clone())),
                }
            }
        }
    }

    fn current(&self, temp: Temp) -> Temp {
        self.temps[temp.index()].replacement.unwrap_or(temp)
    }

    fn number(&self, temp: Temp) -> Number {
        self.temps[temp.index()].number
    }

    /// Terms are numbered after the temporaries.
    fn term(&mut self, term: Term) -> Number {
        let next = Number((self.temps.len() + self.terms.len()) as u32);
        *self.terms.entry(term).or_insert(next)
    }

    fn list(&mut self, temps: &[Temp]) -> Number {
        let Some((&first, rest)) = temps.split_first() else { return Number::default() };
        rest.iter().fold(self.number(first), |list, &temp| self.term(Term::Pair(list, self.number(temp))))
    }

    /// The number of what `subject` stands for, which `temp` has.
    fn number_of(&self, subject: Subject, temp: Temp, known: &mut Known) -> Number {
        known.earlier(subject, temp).map_or(Number(temp.0), |earlier| self.number(earlier))
    }

    /// Numbers the result, and returns the temporary that can take its place, if there is one.
    fn study(&mut self, inst: &Inst, known: &mut Known) -> Option<Temp> {
        let result = inst.result;
        let mut about = About { number: Number(result.0), ..About::default() };
        let mut replacement = None;
        match inst.op {
            Op::Immediate(value) => about.number = self.term(Term::Immediate(value)),
            Op::Text(id) => {
                about.number = self.term(Term::Text(id));
                about.is_constant_text = true;
            }
            Op::Load(Place::Element(slot)) | Op::ArrayOf(Place::Element(slot)) => {
                let subject = Subject::Content(self.temps[slot.index()].root, self.number(slot));
                about.number = self.number_of(subject, result, known);
                about.is_load = true;
            }
            Op::Load(place) => {
                about.number = self.number_of(Subject::Variable(place), result, known);
                about.is_load = true;
            }
            Op::ArrayOf(place) => {
                about.number = self.term(Term::Array(place));
                about.root = Root(if let Place::Global(global) = place { Some(global) } else { None });
            }
            Op::ToNumber(value) => {
                about.number = self.term(Term::ToNumber(self.number(value)));
                // Text that is stored remembers its number by itself.
                if !self.temps[value.index()].is_load {
                    replacement = known.earlier(Subject::Conversion(self.number(value)), result);
                }
            }
            Op::Arithmetic(operator, left, right) => {
                about.number = self.term(Term::Arithmetic(operator, self.number(left), self.number(right)));
            }
            Op::Builtin(Builtin::Element | Builtin::ElementOf, _, ref operands) => {
                return self.study_element(inst, operands, known);
            }
            Op::Builtin(Builtin::Contains | Builtin::ContainsOf, _, ref operands) => {
                about.kept_key = self.kept_key(&operands[1..], result, known);
            }
            Op::Builtin(builtin, _, ref operands) if builtin.effects().has(Effects::REPEATS) => {
                replacement = known.earlier(Subject::Result(builtin, self.list(operands)), result);
            }
            _ => known.allow_for(&inst.op, self.types[result.index()], |temp| self.temps[temp.index()].root),
        }
        self.temps[result.index()] = about;
        replacement
    }

    fn study_element(&mut self, inst: &Inst, operands: &[Temp], known: &mut Known) -> Option<Temp> {
        let (result, root, which) = (inst.result, self.temps[operands[0].index()].root, self.list(operands));
        let earlier = known.earlier(Subject::Slot(root, which), result);
        if earlier.is_none() {
            known.allow_for(&inst.op, Type::Slot, |_| root);
            known.earlier(Subject::Slot(root, which), result);
            let number = self.number_of(Subject::Element(root, which), result, known);
            let kept_key = self.kept_key(&operands[1..], result, known);
            self.temps[result.index()] = About { number, root, kept_key, ..About::default() };
        }
        earlier
    }

    fn new_kept_key(&mut self) -> usize {
        *self.kept_keys += 1;
        *self.kept_keys - 1
    }

    /// The key that the look-up `result` can use without making it, if there is one.
    fn kept_key(&mut self, subscripts: &[Temp], result: Temp, known: &mut Known) -> Option<(usize, bool)> {
        match *subscripts {
            [only] if self.temps[only.index()].is_constant_text => return Some((self.new_kept_key(), false)),
            [only] if self.types[only.index()] == Type::Number => return None,
            _ => {}
        }
        let first = known.earlier(Subject::Key(self.list(subscripts)), result)?;
        let number = match self.temps[first.index()].kept_key {
            Some((number, _)) => number,
            None => self.new_kept_key(),
        };
        self.temps[first.index()].kept_key = Some((number, true));
        Some((number, false))
    }
}

/// Gives the look-ups that have a kept key their new form.
fn add_kept_keys(function: &mut Function, temps: &[About]) {
    let mut blocks = std::mem::take(&mut function.blocks);
    let kept_key = |inst: &Inst| temps[inst.result.index()].kept_key;
    for block in blocks.iter_mut().filter(|block| block.insts.iter().any(|inst| kept_key(inst).is_some())) {
        for mut inst in std::mem::take(&mut block.insts) {
            if let (Some((number, is_first)), Op::Builtin(builtin, _, operands)) = (kept_key(&inst), &mut inst.op) {
                let added = [(number as u64, Type::Count), (u64::from(is_first), Type::Bool)].map(|(word, of)| {
                    let result = function.new_temp(of);
                    block.insts.push(Inst { result, op: Op::Word(word), spot: inst.spot });
                    result
                });
                let finds_slot = builtin.signature().result == Type::Slot;
                *builtin = if finds_slot { Builtin::ElementKept } else { Builtin::ContainsKept };
                *operands = [&operands[..1], &added, &operands[1..]].concat().into();
            }
            block.insts.push(inst);
        }
    }
    function.blocks = blocks;
}

#[cfg(test)]
mod tests {
    use super::run;
    use crate::testing::assert_pass;

    #[test]
    fn a_field_and_its_number_are_made_once_for_each_record() {
        let before = "
            function f()
              b0:
                t0 = 2
                t1 = field t0
                t2 = to_number t1
                t3 = 2
                t4 = field t3
                t5 = to_number t4
                t6 = add t2, t5
                t7 = next_record
                t8 = field t3
                return t8
        ";
        let after = "
            function f()
              b0:
                t0 = 2
                t1 = field t0
                t2 = to_number t1
                t3 = 2
                t6 = add t2, t2
                t7 = next_record
                t8 = field t3
                return t8
        ";
        assert_pass(before, run, after);
    }

    #[test]
    fn a_slot_is_reused_and_another_array_reuses_the_key() {
        let before = "
            function f(k)
              b0:
                t0 = load k
                t1 = array a
                t2 = element t1, t0
                t3 = array b
                t4 = element t3, t0
                t5 = load k
                t6 = element t1, t5
                t7 = load *t6
                return t7
        ";
        let after = "
            function f(k)
              b0:
                t0 = load k
                t1 = array a
                t8 = #0
                t9 = #1
                t2 = element_kept t1, t8, t9, t0
                t3 = array b
                t10 = #0
                t11 = #0
                t4 = element_kept t3, t10, t11, t0
                t5 = load k
                t7 = load *t2
                return t7
        ";
        assert_pass(before, run, after);
    }

    #[test]
    fn a_slot_is_not_reused_once_its_array_may_have_grown() {
        let text = "
            function f(alias)
              b0:
                t0 = 1
                t1 = array a
                t2 = element t1, t0
                t3 = 2
                t4 = array alias
                t5 = element t4, t3
                t6 = element t1, t0
                t7 = load *t6
                return t7
        ";
        assert_pass(text, run, text);
    }

    #[test]
    fn nothing_is_reused_that_one_path_changes_or_leaves_out() {
        let text = "
            function f(k)
              b0:
                t0 = load k
                t1 = array a
                t2 = contains t1, t0
                branch t2, b1, b2
              b1:
                t3 = field_count
                store k, t3
                jump b2
              b2:
                t5 = load k
                t6 = element t1, t5
                t7 = field_count
                return t7
        ";
        assert_pass(text, run, text);
    }
}
