//! Works out on which threads each instruction may run, and which variables it accesses.
//!
//! A worker runs ahead of the committed input, and its results may be dropped, so it must do nothing that can be seen
//! from outside. Each instruction therefore gets a [`Need`]:
//!
//! ```text
//! length($1)          Nothing       any thread
//! print $1            Output        any thread, since the text is buffered and written at the commit
//! rand()              Order         only in the order of the records, and so in the replay
//! system("date")      MainThread    only in the original program, while no worker is ahead
//! FS = ","            MainThread    because it changes how later records are read
//! ```
//!
//! A call needs the most that any instruction of the callee does, which is found by iterating to a fixed point.

use jitawk_ir::analysis::accesses::{self, Access, Accesses, Location, Tracer};
use jitawk_ir::analysis::effects::EffectAnalysis;
use jitawk_ir::{Function, FunctionId, Inst, Op, Program};
use jitawk_vocabulary::{Builtin, Effects, Special};

/// Where an instruction may run, from the least demanding to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default)]
pub enum Need {
    /// On any thread.
    #[default]
    Nothing,
    /// On any thread, as long as its output ends up in the order of the records.
    Output,
    /// In the order of the records, and so in the replay.
    Order,
    /// The instruction is `nextfile`, so a worker abandons its chunk before it.
    NextFile,
    /// In the program as it was written, with no worker ahead of it.
    MainThread,
}

/// The effects of one instruction, or of a function with all that it calls.
#[derive(Clone, Default, PartialEq)]
pub struct EffectSummary {
    pub accesses: Accesses,
    pub need: Need,
    /// Whether the instruction may read the main input, as a plain `getline` does.
    pub reads_main_input: bool,
}

impl EffectSummary {
    pub fn mentions(&self, location: Location) -> bool {
        self.accesses.iter().any(|&(own, _)| own == location)
    }

    pub fn writes(&self, location: Location) -> bool {
        self.written().any(|own| own == location)
    }

    pub fn written(&self) -> impl Iterator<Item = Location> {
        self.accesses.iter().filter(|&&(_, access)| access >= Access::Changes).map(|&(location, _)| location)
    }
}

/// What each function of a program does, and where it may run.
pub struct Demands {
    pub effects: EffectAnalysis,
    functions: Vec<EffectSummary>,
    calls_by_name: bool,
}

impl Demands {
    pub fn of(program: &Program) -> Demands {
        let effects = EffectAnalysis::new(program);
        let of_call =
            |id| EffectSummary { accesses: accesses::of_call(effects.of_function(id)), ..EffectSummary::default() };
        let functions = program.function_ids().map(of_call).collect();
        let mut demands = Demands { effects, functions, calls_by_name: program.traits.calls_by_name };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (position, function) in program.functions.iter().enumerate() {
                let summaries = function.insts().map(demands.within(function));
                let need = summaries.map(|it| if it.reads_main_input { Need::MainThread } else { it.need }).max();
                let need = need.unwrap_or_default();
                changed |= std::mem::replace(&mut demands.functions[position].need, need) != need;
            }
        }
        demands
    }

    pub fn of_function(&self, id: FunctionId) -> &EffectSummary {
        &self.functions[id.index()]
    }

    /// Returns a closure that gives the summary of each instruction of `function`. It must be called on them in order.
    pub fn within<'a>(&'a self, function: &'a Function) -> impl FnMut(&Inst) -> EffectSummary + 'a {
        let mut tracer = Tracer::new(function, &self.effects);
        move |inst| {
            let (need, reads_main_input) = match inst.op {
                Op::Builtin(builtin, _, ref operands) => {
                    (self.need(builtin, operands.len()), builtin.effects().has(Effects::OPERANDS))
                }
                Op::Call(callee, _) => (self.of_function(callee).need, false),
                _ => (Need::Nothing, false),
            };
            let summary = EffectSummary { accesses: tracer.trace(inst), need, reads_main_input };
            let is_setting = |special: Special| !matches!(special, Special::Rstart | Special::Rlength);
            let changes_settings =
                !reads_main_input && summary.written().filter_map(Location::as_special).any(is_setting);
            EffectSummary { need: if changes_settings { Need::MainThread } else { need }, ..summary }
        }
    }

    fn need(&self, builtin: Builtin, operands: usize) -> Need {
        let effects = builtin.effects();
        match builtin {
            Builtin::NextFile => Need::NextFile,
            Builtin::Next | Builtin::Exit | Builtin::GuardedElement => Need::MainThread,
            // Given a time, these read only the time zone, which cannot change while a worker runs.
            Builtin::Mktime | Builtin::Parsetime => Need::Nothing,
            Builtin::Strftime if operands > 1 => Need::Nothing,
            _ if effects.has(Effects::CALLS) && self.calls_by_name => Need::MainThread,
            _ if effects.has(Effects::IN_ORDER) => Need::Order,
            _ if effects.has(Effects::OPERANDS) => Need::Nothing,
            _ if effects.has(Effects::WORLD) => Need::MainThread,
            _ if effects.has(Effects::PRINTS) => Need::Output,
            _ => Need::Nothing,
        }
    }
}
