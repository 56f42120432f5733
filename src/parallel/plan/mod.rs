//! Splits the record rules into a *worker*, which needs only its own records, and a *replay*, which needs earlier ones.
//!
//! A plan is made late, when `BEGIN` and the first records have run, and holds until the threads next stop. The rules
//! are [flattened](flatten) and [pruned](prune), each global gets a [role](roles), and the steps are
//! [divided](division) by what they depend on. Nothing here knows how the program was spelled.

pub mod additions;
pub mod demands;
pub mod division;
pub mod entries;
pub mod filter;
pub mod flatten;
pub mod formats;
pub mod programs;
pub mod prune;
pub mod replay;
pub mod roles;
#[cfg(test)]
mod tests;
pub mod worker;

use jitawk_ir::Builder;
use jitawk_ir::analysis::accesses::{Access, Location};
use jitawk_ir::analysis::points::{Layout, Point};
use jitawk_ir::analysis::value_numbering::ValueNumbers;
use jitawk_ir::passes::array_candidates;
use jitawk_ir::passes::simplify_cfg;
use jitawk_ir::{ConstantText, Function, FunctionId, GlobalId, Inst, Op, Place, Program, SourceLoc};
use jitawk_runtime::state::worker::sums::{Merge, Sum};
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::Kinds;
use jitawk_vocabulary::{Builtin, Special};

use additions::Additions;
use demands::{Demands, EffectSummary, Need};
use division::Division;
use roles::Use;

/// What a global is to the workers.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Role {
    Unused,
    /// A scalar that the rules only read, or that each record sets, as it does `NR`.
    Copied,
    /// An array that the rules only read.
    Shared,
    /// Each record gives it a new value before using it.
    Private {
        is_array: bool,
    },
    /// Only added to.
    Summed,
    /// A worker finds its value from the records just before its chunk, and the commit checks that.
    Guessed,
    /// Only the replay uses it.
    Ordered,
}

/// Something that may be compared, and that no record changes, other than by counting.
#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Number(f64),
    Text(&'a [u8]),
    Global(GlobalId),
    /// An element of `ARGV`.
    Argument(f64),
}

/// What a scalar, or each element of an array, may have to be.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// A scalar whose type is settled.
    Flat,
    /// Something that can be added to without a warning.
    Addable,
    /// Unset, or a number other than NaN.
    Numbers,
    /// Unset, 0, or at least 1.
    Counts,
}

/// What a plan may take for granted.
pub trait Facts {
    /// What `global` holds now.
    fn kind(&self, global: GlobalId) -> Kinds;
    fn holds(&self, global: GlobalId, content: Content) -> bool;
    /// What a comparison or a condition gives for every record that the plan is for, if that is known.
    fn relate(&self, relation: Relation, left: Operand<'_>, right: Operand<'_>) -> Option<bool>;
    fn truth(&self, operand: Operand<'_>) -> Option<bool>;
    /// Whether assigning `text` to `special` would change nothing.
    fn is_set_to(&self, special: Special, text: &[u8]) -> bool;
    fn may_guess(&self, global: GlobalId) -> bool;
    fn may_assume(&self, assumption: Assumption) -> bool;
}

/// Something that a plan may do, or count on, in some runs only.
#[derive(Clone, Copy, PartialEq)]
pub enum Assumption {
    /// `for (k in a)` is not sorted.
    Walks,
    /// Nothing but the program will look at its variables.
    UnseenElements,
    /// The threads stop at the end of the file.
    OneFile,
    Filters,
    /// The named streams are expected to be buffered ones.
    BufferedOutput,
}

/// Why a worker cannot go on.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Cause {
    /// Only the main thread may call this.
    Builtin(Builtin),
    /// This is assigned.
    Setting(Special),
    SortedWalk,
    /// What only the main thread may do depends on earlier records, through this variable if one is to blame.
    Steered(Option<GlobalId>),
}

impl Cause {
    /// Why a worker must stop short of an instruction, if it must. It stops within a function that it calls.
    fn of(inst: &Inst, summary: &EffectSummary, is_barred: bool, facts: &dyn Facts) -> Option<Cause> {
        match inst.op {
            Op::Builtin(Builtin::BeginWalk, ..) if !facts.may_assume(Assumption::Walks) => Some(Cause::SortedWalk),
            Op::Call(..) => None,
            _ if !is_barred => None,
            _ if let Some(special) = summary.written().find_map(Location::as_special).filter(|_| !summary.reads_on) => {
                Some(Cause::Setting(special))
            }
            Op::Builtin(builtin, ..) => Some(Cause::Builtin(builtin)),
            _ => None,
        }
    }
}

/// A place where a worker abandons its chunk.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Obstacle {
    pub loc: SourceLoc,
    pub cause: Cause,
}

/// The worker's program and the replay's, and what passes between them. Neither has been through [`crate::finish`].
pub struct Plan {
    pub worker: Program,
    /// Its one rule is a `BEGIN`.
    pub replay: Program,
    pub roles: Vec<Role>,
    pub sums: Vec<Sum>,
    /// By the number that `abandon` is given.
    pub obstacles: Vec<Obstacle>,
    /// The functions that have become a part of the two programs.
    pub inlined: Vec<FunctionId>,
    /// Whether something is logged for every record that reaches it, and whether something is unless a filter stops it.
    pub logs: bool,
    pub filters: bool,
    /// Whether a worker must know how many records came before its chunk.
    pub counts_records: bool,
    /// A chunk must hold a multiple of so many records.
    pub records_per_pass: usize,
    pub reads_on: bool,
    /// Whether the program may print to a file or a command, and so may add to the file that it is reading.
    pub redirects_output: bool,
    /// Whether a chunk can be done again. It cannot if a worker counts on what it has told of in earlier ones.
    pub may_repeat_chunks: bool,
}

/// A program, and what is known of it whatever its variables hold.
pub struct Splitter {
    program: Program,
    main: FunctionId,
    demands: Demands,
    shows_keys: Vec<bool>,
}

/// The flattened rules, and what is known of their steps.
pub struct Rules<'a> {
    splitter: &'a Splitter,
    facts: &'a dyn Facts,
    layout: Layout<'a>,
    summaries: Vec<EffectSummary>,
    numbering: ValueNumbers,
    additions: Additions<'a>,
}

impl<'a> Rules<'a> {
    fn study(splitter: &'a Splitter, code: &'a Function, facts: &'a dyn Facts, buffers_output: bool) -> Rules<'a> {
        let layout = Layout::of(code);
        let mut summaries = prune::summaries(splitter, &layout);
        for (step, summary) in layout.points.iter().zip(&mut summaries) {
            if buffers_output && matches!(step.op(), Some(Op::Builtin(Builtin::Output, ..))) {
                summary.need = Need::Output;
            }
        }
        let numbering = ValueNumbers::of(code, &splitter.demands.effects);
        let additions = additions::find(&layout, &summaries, &numbering);
        Rules { splitter, facts, layout, summaries, numbering, additions }
    }

    /// Guesses what it may, but for what a filter covers. That cannot be wrong, and so is better.
    fn divide(&'a self, uses: &[Use]) -> Division<'a> {
        let mut roles: Vec<Role> =
            uses.iter().zip(0..).map(|(&found, index)| roles::role(self, GlobalId(index), found)).collect();
        if roles.contains(&Role::Guessed) {
            let cautious = roles.iter().map(|&role| if role == Role::Guessed { Role::Ordered } else { role }).collect();
            let entries = entries::choose(&Division::new(self, cautious));
            for cell in entries.iter().flat_map(|entry| &entry.filter).flat_map(|filter| &filter.cells) {
                if roles[cell.index()] == Role::Guessed {
                    roles[cell.index()] = Role::Ordered;
                }
            }
        }
        Division::new(self, roles)
    }
}

impl Splitter {
    /// `program` must be just as it was lowered. Gives `None` if it reads no input.
    pub fn new(mut program: Program) -> Option<Splitter> {
        array_candidates::run(&mut program);
        let (demands, shows_keys) = (Demands::of(&program), roles::showing_keys(&program));
        Some(Splitter { main: program.rules.main?, program, demands, shows_keys })
    }

    /// What `BEGINFILE` and `ENDFILE` do, if they run while the threads do.
    fn file_rules(&self, facts: &dyn Facts) -> impl Iterator<Item = &EffectSummary> {
        let rules = [self.program.rules.begin_file, self.program.rules.end_file];
        let rules = if facts.may_assume(Assumption::OneFile) { [None; 2] } else { rules };
        rules.into_iter().flatten().map(|id| self.demands.of_function(id))
    }

    /// The globals that `BEGINFILE` and `ENDFILE` may change while the threads run.
    pub fn changed_between_files(&self, facts: &dyn Facts) -> Vec<GlobalId> {
        let global = |location: Location| if let Location::Global(global) = location { Some(global) } else { None };
        self.file_rules(facts).flat_map(EffectSummary::written).filter_map(global).collect()
    }

    /// Whether the main thread can pass from one file to the next while workers are further on.
    pub fn may_span_files(&self) -> bool {
        let summary = |id: Option<FunctionId>| id.map(|id| self.demands.of_function(id));
        let ends_quietly = |end: &EffectSummary| end.need <= Need::Order && !end.mentions(Location::Record);
        let [begin, end] = [self.program.rules.begin_file, self.program.rules.end_file].map(summary);
        begin.is_none_or(|begin| begin.need <= Need::NextFile)
            && end.is_none_or(ends_quietly)
            && !begin.iter().chain(&end).any(|rule| rule.mentions(Location::special(Special::Rt)))
    }

    /// Whether the record rules can tell one file from another.
    pub fn tells_files_apart(&self) -> bool {
        let main = self.demands.of_function(self.main);
        let is_read = |special: Special| {
            let own = Op::Load(Place::Global(GlobalId::new(special as usize)));
            self.program.functions.iter().any(|function| function.insts().any(|inst| inst.op == own))
        };
        main.mentions(Location::special(Special::Filename))
            || main.mentions(Location::special(Special::Argind))
            || is_read(Special::Fnr)
    }

    /// Fails if workers would be sure to abandon their chunks.
    pub fn plan(&self, facts: &dyn Facts) -> Result<Plan, Obstacle> {
        let (mut code, inlined) = flatten::rules(&self.program, self.program.function(self.main), facts);
        let obstacles = prune::prune(self, &mut code, facts);
        // The replay could close a stream, or fail, between two records of a chunk.
        let buffering = (facts.may_assume(Assumption::BufferedOutput) && prune::may_buffer_output(&code))
            .then(|| self.split(code.clone(), obstacles.clone(), facts, true));
        let plan = match buffering {
            Some(Ok(plan)) if !plan.logs && !plan.filters => plan,
            _ => self.split(code, obstacles, facts, false)?,
        };
        Ok(Plan { inlined, ..plan })
    }

    fn split(
        &self,
        mut code: Function,
        mut obstacles: Vec<Obstacle>,
        facts: &dyn Facts,
        buffers_output: bool,
    ) -> Result<Plan, Obstacle> {
        let (mut texts, mut has_hoisted) = (self.program.texts.clone(), false);
        loop {
            let rules = Rules::study(self, &code, facts, buffers_output);
            if rules.layout.arrivals(rules.layout.last_block()).is_empty() {
                return Err(last_obstacle(&rules.layout, &obstacles));
            }
            let uses = roles::survey(&rules);
            let division = rules.divide(&uses);
            code = if division.regions.iter().any(|region| division.is_blocked(region)) {
                without_blocked(&division, &mut obstacles)
            } else if !std::mem::replace(&mut has_hoisted, true) {
                formats::hoist(&division, &mut texts)
            } else {
                return Ok(self.write(&division, &uses, &texts, obstacles));
            };
        }
    }

    fn write(
        &self,
        division: &Division<'_>,
        uses: &[Use],
        texts: &[ConstantText],
        mut obstacles: Vec<Obstacle>,
    ) -> Plan {
        let (rules, entries) = (division.rules, entries::choose(division));
        let (replay, logged) = replay::write(division, &entries);
        let (worker, sums) = worker::write(division, uses, &entries, &logged);
        let mut worker =
            programs::around(self, worker, texts, |id| jitawk_ir::Rules { main: Some(id), ..Default::default() });
        programs::confine(self, &mut worker, rules.facts, &mut obstacles);
        let records_per_pass = prune::records_per_pass(&rules.layout, &rules.summaries);
        let is_counter = |&(location, access): &(Location, Access)| {
            matches!(location.as_special(), Some(Special::Nr | Special::Fnr)) && access != Access::Replaces
        };
        let mut others = rules.summaries.iter().filter(|summary| !summary.reads_on);
        let remembers = |inst: &Inst| match inst.op {
            Op::Builtin(Builtin::LookUp, ..) => sums.iter().any(|sum| matches!(sum.merge, Merge::Reads(_))),
            ref op => matches!(op, Op::Builtin(Builtin::KeyNumber | Builtin::IsSettled, ..)),
        };
        let may_repeat_chunks = !worker.functions.iter().flat_map(Function::insts).any(remembers);
        Plan {
            may_repeat_chunks,
            worker,
            replay: programs::around(self, replay, texts, |id| jitawk_ir::Rules {
                begin: Some(id),
                ..Default::default()
            }),
            roles: division.roles.clone(),
            sums,
            obstacles,
            inlined: Vec::new(),
            logs: division.takes_record || entries.iter().any(|entry| entry.filter.is_none()),
            filters: entries.iter().any(|entry| entry.filter.is_some()),
            counts_records: records_per_pass > 1 || others.any(|summary| summary.accesses.iter().any(is_counter)),
            records_per_pass,
            redirects_output: (self.program.functions.iter().flat_map(Function::insts))
                .any(|inst| matches!(inst.op, Op::Builtin(Builtin::Output, ..))),
            reads_on: rules.summaries.iter().any(|summary| summary.reads_on),
        }
    }
}

/// The rules with `abandon` in place of each region that the replay cannot run.
fn without_blocked(division: &Division<'_>, obstacles: &mut Vec<Obstacle>) -> Function {
    let layout = &division.rules.layout;
    let mut code = Builder::rewriting(layout.function);
    let mut blocked = division.regions.iter().filter(|region| division.is_blocked(region)).peekable();
    for (at, step) in layout.points.iter().enumerate() {
        if let Some(region) = blocked.next_if(|region| region.start == at) {
            let loc = layout.loc(region.clone().find(|&at| division.is_late[at]).unwrap_or(at));
            prune::abandon(&mut code, obstacles, Obstacle { loc, cause: Cause::Steered(division.culprit(region)) });
        }
        step.copy_to(&mut code);
    }
    let mut rules = code.finish_rewriting();
    simplify_cfg::run(&mut rules);
    rules
}

/// What stops the records that get furthest. If nothing does, a loop reads them all.
fn last_obstacle(layout: &Layout<'_>, obstacles: &[Obstacle]) -> Obstacle {
    let obstacle = |step: &Point<'_>| match step.op()? {
        Op::Builtin(Builtin::Abandon, _, operands) if let Op::Word(number) = *layout.op_of(operands[0])? => {
            Some(obstacles[number as usize])
        }
        _ => None,
    };
    let reading =
        || Obstacle { loc: layout.loc(layout.label(layout.last_block())), cause: Cause::Builtin(Builtin::NextLine) };
    layout.points.iter().rev().find_map(obstacle).unwrap_or_else(reading)
}
