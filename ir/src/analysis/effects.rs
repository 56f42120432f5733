//! Effect analysis: finds what an instruction may write, counting all the code that it may run.
//!
//! A call or a builtin can assign variables that the instruction does not name. With no analysis, every call would have
//! to be taken to write every global. Given `function bump() { n++ }`:
//!
//! ```text
//! before                after
//! call bump             may write n, but no other ordinary global
//! print          =>     may write special variables, such as ERRNO and PROCINFO
//! next_record           may write the record and NR, and any global that BEGINFILE or an operand such as `x=5`
//!                       assigns
//! ```
//!
//! The analysis combines the effects that the builtins declare with a summary of each function. Only ordinary globals
//! are told apart: an instruction that runs any code of the program is taken to write the record, the special variables
//! and any element. The passes, type inference, the interpreter and the thread planner all ask this one analysis.

use jitawk_vocabulary::{Builtin, Effects, Special};

use crate::{Function, FunctionId, GlobalId, Op, Place, Program, Traits};

/// A set of globals, with one bit for each.
#[derive(Clone, Default)]
pub struct GlobalSet(Vec<u64>);

impl GlobalSet {
    fn insert(&mut self, global: GlobalId) {
        self.0.resize(self.0.len().max(global.index() / 64 + 1), 0);
        self.0[global.index() / 64] |= 1 << (global.index() % 64);
    }

    fn contains(&self, global: GlobalId) -> bool {
        self.0.get(global.index() / 64).is_some_and(|word| word >> (global.index() % 64) & 1 == 1)
    }

    /// Adds the members of `other`, and returns whether any was new.
    fn absorb(&mut self, other: &GlobalSet) -> bool {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        let mut has_grown = false;
        for (own, &more) in self.0.iter_mut().zip(&other.0) {
            has_grown |= more & !*own != 0;
            *own |= more;
        }
        has_grown
    }

    /// The members, in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = GlobalId> {
        (0..64 * self.0.len()).map(GlobalId::new).filter(|&global| self.contains(global))
    }
}

/// What a function does to the globals, including what its callees do, except those that are called by name.
#[derive(Clone, Default)]
pub struct FunctionEffects {
    pub loaded: GlobalSet,
    pub assigned: GlobalSet,
    /// The globals that the function uses as arrays or passes as arguments, and whose elements it may therefore change.
    pub arrays: GlobalSet,
    /// The union of the effects of the builtins that the function calls.
    pub flags: Effects,
}

impl FunctionEffects {
    /// The effects of a function's own instructions.
    fn of(function: &Function) -> FunctionEffects {
        let mut own = FunctionEffects::default();
        for inst in function.insts() {
            match inst.op {
                Op::Load(Place::Global(global)) | Op::Peek(Place::Global(global)) => own.loaded.insert(global),
                Op::ArrayOf(Place::Global(global)) | Op::Share(Place::Global(global)) => own.arrays.insert(global),
                Op::Builtin(builtin, ..) => {
                    own.flags = own.flags.and(builtin.effects());
                    specials_set_by(builtin).iter().for_each(|&special| own.assigned.insert(special.into()));
                }
                _ if let Some(Place::Global(global)) = inst.op.written_place() => own.assigned.insert(global),
                _ => {}
            }
        }
        own
    }

    /// Adds the effects of `other`, and returns whether any was new.
    fn absorb(&mut self, other: &FunctionEffects) -> bool {
        let has_new_flags = !self.flags.has(other.flags);
        self.flags = self.flags.and(other.flags);
        has_new_flags
            | self.loaded.absorb(&other.loaded)
            | self.assigned.absorb(&other.assigned)
            | self.arrays.absorb(&other.arrays)
    }
}

/// The special variables that reading a record sets.
pub const SET_BY_RECORDS: [Special; 3] = [Special::Nr, Special::Fnr, Special::Rt];

/// The special variables that `builtin` sets as part of its purpose. `ERRNO`, which many more builtins set when they
/// fail, is not listed.
pub fn specials_set_by(builtin: Builtin) -> &'static [Special] {
    match builtin {
        Builtin::Match => &[Special::Rstart, Special::Rlength],
        _ if builtin.effects().has(Effects::OPERANDS) => &SET_BY_RECORDS,
        _ => &[],
    }
}

/// The effects of all the code in one program.
pub struct EffectAnalysis {
    traits: Traits,
    /// The summary of each function. If the list is empty, a call is taken to write every global.
    functions: Vec<FunctionEffects>,
    /// The combined effects of all the functions that can be called by name.
    by_name: FunctionEffects,
    /// The combined effects of the `BEGINFILE` and `ENDFILE` rules.
    file_rules: FunctionEffects,
}

impl EffectAnalysis {
    /// Summarises each function, following calls to a fixed point.
    pub fn new(program: &Program) -> EffectAnalysis {
        let mut functions: Vec<FunctionEffects> = program.functions.iter().map(FunctionEffects::of).collect();
        let mut calls = Vec::new();
        for (caller, function) in program.functions.iter().enumerate() {
            let callee = |op: &Op| if let Op::Call(callee, _) = op { Some((caller, callee.index())) } else { None };
            calls.extend(function.insts().filter_map(|inst| callee(&inst.op)));
        }
        calls.sort_unstable();
        calls.dedup();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(caller, callee) in &calls {
                if let Ok([caller, callee]) = functions.get_disjoint_mut([caller, callee]) {
                    changed |= caller.absorb(callee);
                }
            }
            // Alternating the direction carries effects quickly up a chain of calls, whichever way the chain is
            // ordered.
            calls.reverse();
        }
        let mut analysis = EffectAnalysis::without_summaries(program.traits);
        for function in functions[..program.named_functions].iter().filter(|_| program.traits.calls_by_name) {
            analysis.by_name.absorb(function);
        }
        for rule in [program.rules.begin_file, program.rules.end_file].into_iter().flatten() {
            analysis.file_rules.absorb(&functions[rule.index()]);
        }
        if analysis.file_rules.flags.has(Effects::CALLS) {
            analysis.file_rules.absorb(&analysis.by_name);
        }
        EffectAnalysis { functions, ..analysis }
    }

    /// An analysis that costs nothing to make, and assumes the worst of any code that an instruction runs.
    pub fn without_summaries(traits: Traits) -> EffectAnalysis {
        EffectAnalysis { traits, functions: Vec::new(), by_name: Default::default(), file_rules: Default::default() }
    }

    /// The summary of a function.
    pub fn of_function(&self, id: FunctionId) -> &FunctionEffects {
        &self.functions[id.index()]
    }

    /// Whether a call of function `id` may change a special variable that only the program sets, such as `CONVFMT`.
    pub fn may_change_setting(&self, id: FunctionId, setting: Special) -> bool {
        let call = self.writes(&Op::Call(id, Box::default()));
        let mut summaries = [self.of_function(id), &self.by_name].into_iter();
        self.traits.reflects || call.assigns_operands() || summaries.any(|it| it.assigned.contains(setting.into()))
    }

    /// Whether two places may be the same memory. Through `SYMTAB`, an element may be a global.
    pub fn may_alias(&self, first: Place, second: Place) -> bool {
        match (first, second) {
            (Place::Element(_), Place::Element(_)) => true,
            (Place::Element(_), Place::Global(_)) | (Place::Global(_), Place::Element(_)) => self.traits.reflects,
            _ => first == second,
        }
    }

    /// What `op` may write.
    #[inline]
    pub fn writes(&self, op: &Op) -> Writes<'_> {
        let (flags, callee) = match *op {
            Op::Builtin(builtin, ..) => (builtin.effects(), None),
            Op::Call(callee, _) => (Effects::NONE, Some(callee)),
            _ => (Effects::NONE, None),
        };
        Writes { analysis: self, place: op.written_place(), flags, callee }
    }
}

/// What one instruction may write. Creating an element, or settling the type of an untyped variable, is no write.
#[derive(Clone, Copy)]
pub struct Writes<'a> {
    analysis: &'a EffectAnalysis,
    /// The place that the instruction itself names.
    pub place: Option<Place>,
    flags: Effects,
    callee: Option<FunctionId>,
}

impl Writes<'_> {
    /// Whether the instruction changes no variable, element or field, and reaches nothing outside the program.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.place.is_none() && self.callee.is_none() && self.flags.only_computes()
    }

    /// Whether the instruction may run code of the program, which may overwrite the scratch space of any instruction.
    pub fn runs_code(self) -> bool {
        self.callee.is_some() || self.calls_by_name(self.flags) || self.flags.has(Effects::OPERANDS)
    }

    /// Whether the instruction may assign an ordinary global without naming it.
    pub fn globals(self) -> bool {
        self.runs_code() || self.flags.has(Effects::GLOBALS)
    }

    /// Whether the instruction may change the record, or a setting such as `CONVFMT` or `SUBSEP`.
    pub fn record(self) -> bool {
        self.runs_code() || self.flags.has(Effects::RECORD)
    }

    /// Whether the instruction may set a special variable, or an element of `PROCINFO`, without naming it.
    pub fn specials(self) -> bool {
        self.runs_code() || self.flags.has(Effects::SPECIALS)
    }

    /// Whether the instruction may change or remove elements without naming them, in an array that is not a special
    /// variable.
    pub fn elements(self) -> bool {
        self.runs_code() || self.flags.has(Effects::ARRAYS)
    }

    /// Whether the instruction may write `place`. For [`Place::Element`], that means any element.
    pub fn includes(self, place: Place) -> bool {
        self.place.is_some_and(|own| self.analysis.may_alias(own, place))
            || match place {
                Place::Local(_) => false,
                Place::Element(_) => self.elements() || self.specials(),
                Place::Global(global) => self.assigns_unnamed(global) || self.assigns_operands(),
            }
    }

    /// Whether the instruction may move on to the next command-line operand, which can assign any global, as `x=5`
    /// does.
    pub fn assigns_operands(self) -> bool {
        let reached = self.reached();
        reached.has(Effects::OPERANDS)
            || (self.calls_by_name(reached) && self.analysis.by_name.flags.has(Effects::OPERANDS))
    }

    /// Whether a builtin or a statement that the instruction runs may assign `global`. Assignments by command-line
    /// operands are not counted.
    pub fn assigns_unnamed(self, global: GlobalId) -> bool {
        let analysis = self.analysis;
        if analysis.traits.reflects_anywhere || Special::at(global.index()).is_some() {
            return self.specials();
        }
        let by_callee = |callee: FunctionId| analysis.of_function(callee).assigned.contains(global);
        self.globals()
            && (analysis.functions.is_empty()
                || self.reached().has(Effects::GLOBALS)
                || self.callee.is_some_and(by_callee)
                || (self.calls_by_name(self.reached()) && analysis.by_name.assigned.contains(global))
                || (self.assigns_operands()
                    && (analysis.file_rules.assigned.contains(global)
                        || analysis.file_rules.flags.has(Effects::GLOBALS))))
    }

    /// The effects of the builtins that the instruction runs, itself or through direct calls.
    fn reached(self) -> Effects {
        let of_callee = |callee: FunctionId| self.analysis.functions.get(callee.index()).map(|summary| summary.flags);
        self.callee.map_or(self.flags, |callee| of_callee(callee).unwrap_or(Effects::OPERANDS))
    }

    fn calls_by_name(self, flags: Effects) -> bool {
        flags.has(Effects::CALLS) && self.analysis.traits.calls_by_name
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::read;

    /// The ordinary globals that the first instruction of the last function may write.
    fn written(program: &Program) -> Vec<&str> {
        let analysis = EffectAnalysis::new(program);
        let writes = analysis.writes(&program.functions.last().unwrap().blocks[0].insts[0].op);
        let globals = (0..).map(GlobalId).zip(&program.globals).skip(Special::ALL.len());
        globals.filter(|&(id, _)| writes.includes(Place::Global(id))).map(|(_, global)| &*global.name).collect()
    }

    fn program(inner: &str) -> Program {
        read(&format!(
            "function inner()
               b0:
                 t0 = load read
                 store assigned, t0
                 t2 = {inner}
                 return t0
             function outer()
               b0:
                 t0 = call inner
                 return t0
             function f()
               b0:
                 t0 = call outer
                 store later, t0
                 return t0"
        ))
    }

    #[test]
    fn a_call_writes_what_its_callees_assign() {
        assert_eq!(written(&program("field_count")), ["assigned"]);
    }

    #[test]
    fn reading_a_record_may_reach_an_operand_that_assigns_any_global() {
        assert_eq!(written(&program("get_record")), ["read", "assigned", "later"]);
    }

    #[test]
    fn a_sorted_loop_runs_functions_only_if_the_program_can_name_one() {
        let mut program = program("begin_walk t0");
        assert_eq!(written(&program), ["assigned"]);
        program.traits.calls_by_name = true;
        assert_eq!(written(&program), ["assigned", "later"]);
    }
}
