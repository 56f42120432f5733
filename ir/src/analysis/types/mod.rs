//! Type inference: finds which kinds of value each variable, element and temporary can hold.
//!
//! AWK declares no types, so without inference machine code would test a value's tag at every use. If a value is known
//! to be a number, it needs no test and no reference count, and can stay in a register:
//!
//! ```text
//! function twice(x) { return x + x }
//! { n++; print twice(n) }
//!
//! before                              after
//! n may be anything                   n is a number or unset
//! x may be anything            =>     x is a number, so `x + x` is one addition
//! twice returns any scalar            twice returns a number
//! ```
//!
//! A [`Summary`] holds what is true throughout the program. The [flow-sensitive analysis](flow) of each function reads
//! the summary for whatever crosses a call, and its results widen the summary in turn, until a fixed point is reached.
//! Nothing is guessed: a value of which nothing can be proved keeps every kind.

mod aliases;
pub mod flow;
pub mod observed;

use jitawk_vocabulary::{Builtin, Effects, Kinds, Special};

use super::effects::EffectAnalysis;
use crate::{FunctionId, GlobalId, Op, Place, Program, Temp, Terminator};
use aliases::{Aliases, Class};
use flow::Typing;

/// What is known before the program starts.
#[derive(PartialEq)]
pub struct Start {
    /// What each global holds.
    pub globals: Vec<Kinds>,
    /// What `name=value` operands on the command line may assign to each global.
    pub operands: Vec<Kinds>,
}

/// The kinds that globals, parameters, results, elements and fields may have at any point of a run.
pub struct Summary {
    /// What each global held before the program started.
    start: Vec<Kinds>,
    /// What may be assigned to each global.
    assigned: Vec<Kinds>,
    pub parameters: Vec<Vec<Kinds>>,
    pub returns: Vec<Kinds>,
    /// For each class of arrays, what their elements may hold.
    elements: Vec<Kinds>,
    /// What a field may hold.
    fields: Kinds,
    /// What `NF` may hold.
    field_counts: Kinds,
    aliases: Aliases,
    effects: EffectAnalysis,
    /// What `name=value` operands may assign to each global.
    operands: Vec<Kinds>,
    changed: bool,
}

/// Adds to `kinds` what an untyped value may turn into. An untyped place can become unset or an array at any time,
/// through a parameter that shares it.
fn with_settled_kinds(kinds: Kinds) -> Kinds {
    if kinds.meets(Kinds::UNTYPED) { kinds | Kinds::UNSET | Kinds::ARRAY } else { kinds }
}

/// Adds `more` to `kinds`, and returns whether the set grew.
fn widen(kinds: &mut Kinds, more: Kinds) -> bool {
    let wider = *kinds | with_settled_kinds(more);
    std::mem::replace(kinds, wider) != wider
}

impl Summary {
    /// Analyses every function repeatedly, until the summary reaches a fixed point.
    pub fn new(program: &Program, start: &Start) -> Summary {
        let traits = program.traits;
        let assigned = (0..program.globals.len()).map(|index| match Special::at(index) {
            Some(special @ (Special::Nr | Special::Fnr)) => special.kind(),
            _ if traits.reflects_anywhere => Kinds::ANY,
            special => start.operands[index] | special.map(Special::kind).unwrap_or_default(),
        });
        let from_callers = if traits.calls_by_name { Kinds::ANY } else { Kinds::NONE };
        let aliases = Aliases::new(program, &start.globals);
        let mut elements = vec![
            with_settled_kinds(if traits.untyped_elements { Kinds::UNTYPED } else { Kinds::UNSET });
            aliases.len()
        ];
        elements[Class::UNKNOWN.0] = Kinds::ANY;
        let mut summary = Summary {
            start: start.globals.clone(),
            assigned: assigned.collect(),
            parameters: program.functions.iter().map(|function| vec![from_callers; function.parameters]).collect(),
            returns: vec![Kinds::NONE; program.functions.len()],
            elements,
            fields: Kinds::STRNUM | Kinds::STRING,
            field_counts: Kinds::NUMBER,
            aliases,
            effects: EffectAnalysis::new(program),
            operands: start.operands.clone(),
            changed: true,
        };
        while std::mem::take(&mut summary.changed) {
            // The rules come last and call the rest, so this order carries arguments down quickly.
            for id in (0..program.functions.len()).rev().map(FunctionId::new) {
                let typing = summary.analyse(program, id, program.function(id), &start.globals);
                summary.learn(program, id, &typing);
            }
        }
        summary
    }

    /// The effects of the program's code.
    pub fn effects(&self) -> &EffectAnalysis {
        &self.effects
    }

    /// What a global may hold from now on, given what it holds `now`.
    pub fn global(&self, global: GlobalId, now: &[Kinds]) -> Kinds {
        with_settled_kinds(now[global.index()]) | self.assigned[global.index()]
    }

    /// The kinds that the elements of the array in `variable` may hold.
    pub fn elements_of(&self, function: FunctionId, variable: Place) -> Kinds {
        self.elements[self.aliases.class_of(function, variable).0]
    }

    /// Whether `op` may assign `global` other than by naming it as its place.
    pub fn may_assign(&self, op: &Op, global: GlobalId) -> bool {
        let writes = self.effects.writes(op);
        writes.assigns_unnamed(global) || (self.operands[global.index()] != Kinds::NONE && writes.assigns_operands())
    }

    /// Widens the summary by what one function stores, passes and returns.
    fn learn(&mut self, program: &Program, id: FunctionId, typing: &Typing) {
        let function = program.function(id);
        // What has been stored last. A `symtab_changed` follows each store that may have reached a global.
        let mut stored = Kinds::NONE;
        for block in
            function.blocks.iter().zip(&typing.reachable).filter_map(|(block, &reachable)| reachable.then_some(block))
        {
            for inst in &block.insts {
                match &inst.op {
                    Op::Store(place, value) => stored = self.learn_store(*place, typing.of(*value), typing),
                    Op::Join(place, ..) => stored = self.learn_store(*place, Kinds::STRING, typing),
                    Op::Builtin(Builtin::SymtabChanged, ..) if program.traits.reflects => {
                        for global in (0..program.globals.len()).map(GlobalId::new) {
                            let is_counter = matches!(Special::at(global.index()), Some(Special::Nr | Special::Fnr));
                            self.learn_store(
                                Place::Global(global),
                                if is_counter { Kinds::NONE } else { stored },
                                typing,
                            );
                        }
                    }
                    Op::Call(callee, arguments) => {
                        for (position, kinds) in self.parameters[callee.index()].iter_mut().enumerate() {
                            let omitted = || program.function(*callee).locals[position].first_kind();
                            self.changed |=
                                widen(kinds, arguments.get(position).map_or_else(omitted, |&temp| typing.of(temp)));
                        }
                    }
                    Op::Builtin(builtin, _, operands) => self.learn_builtin(*builtin, operands, typing),
                    _ => {}
                }
            }
            if let Terminator::Return(value) = block.terminator {
                self.changed |= widen(&mut self.returns[id.index()], typing.of(value));
            }
        }
    }

    /// Returns `kinds`.
    fn learn_store(&mut self, place: Place, kinds: Kinds, typing: &Typing) -> Kinds {
        self.changed |= match place {
            Place::Global(global) => widen(&mut self.assigned[global.index()], kinds),
            Place::Element(slot) => widen(&mut self.elements[typing.class(slot).0], kinds),
            Place::Local(_) => false,
        };
        kinds
    }

    fn learn_builtin(&mut self, builtin: Builtin, operands: &[Temp], typing: &Typing) {
        let filling = match builtin {
            Builtin::SetField | Builtin::SetJsonMember => {
                self.changed |= widen(&mut self.fields, typing.of(operands[1]));
                return;
            }
            Builtin::TakeLoggedRecord => {
                self.changed |= widen(&mut self.fields, typing.of(operands[0]));
                return;
            }
            Builtin::SetNamed => {
                self.changed |= widen(&mut self.fields, (typing.of(operands[1]) & Kinds::SCALAR) | Kinds::UNSET);
                return;
            }
            Builtin::SetFieldCount => {
                self.changed |= widen(&mut self.field_counts, typing.of(operands[0]));
                return;
            }
            Builtin::Split | Builtin::Patsplit => Kinds::STRNUM,
            Builtin::Match => Kinds::STRNUM | Kinds::NUMBER,
            Builtin::Asorti | Builtin::JsonNames => Kinds::STRING,
            Builtin::Typeof if operands.len() == 1 => return,
            Builtin::Asort => self.elements[typing.class(operands[0]).0],
            _ if builtin.effects().has(Effects::FILLS) => Kinds::ANY,
            _ => return,
        };
        // `asort` and `asorti` fill their second operand, or else their first.
        let sorts_elsewhere = matches!(builtin, Builtin::Asort | Builtin::Asorti) && operands.len() > 1;
        for &operand in operands
            .iter()
            .skip(usize::from(sorts_elsewhere))
            .filter(|&&operand| typing.of(operand).meets(Kinds::ARRAY))
        {
            self.changed |= widen(&mut self.elements[typing.class(operand).0], filling);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{read, typed_lines};

    /// The type of each `load` in the last function.
    fn loads(text: &str) -> Vec<String> {
        let lines = typed_lines(&read(text));
        lines.iter().filter_map(|line| Some(line.split_once("= load ")?.1.replace(" ;", ":"))).collect()
    }

    #[test]
    fn a_variable_has_the_kinds_of_the_paths_that_reach_it() {
        let text = "
            function f()
              b0:
                t0 = 1
                store x, t0
                t2 = load x
                t3 = to_bool t2
                branch t3, b1, b2
              b1:
                t4 = \"a\"
                store x, t4
                t6 = load x
                jump b2
              b2:
                t7 = load x
                return t7
        ";
        assert_eq!(loads(text), ["x: number", "x: string", "x: number or string"]);
    }

    #[test]
    fn subarrays_have_element_types_of_their_own() {
        let text = "
            function f()
              b0:
                t0 = 1
                t1 = array a
                t2 = element t1, t0
                t3 = array *t2
                t4 = element t3, t0
                store *t4, t0
                t6 = load *t4
                return t6
        ";
        assert_eq!(loads(text), ["*t4: number or unset"]);
    }

    #[test]
    fn a_call_widens_only_what_its_function_assigns() {
        let text = "
            function g()
              b0:
                t0 = \"a\"
                store changed, t0
                return t0
            function f()
              b0:
                t0 = 1
                store changed, t0
                store kept, t0
                t3 = call g
                t4 = load changed
                t5 = load kept
                return t0
        ";
        assert_eq!(loads(text), ["changed: number or string", "kept: number"]);
    }
}
