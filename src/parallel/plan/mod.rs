//! Plans a parallel run: splits the record rules into two programs, a *worker* and a *replay*.
//!
//! Threads take the input in chunks, but a rule may depend on earlier records, which are in another thread's chunk. So
//! the worker, which runs on every thread, does all that needs only its own records, and writes to a *log* the values
//! that the rest of the rules need. When the main thread *commits* a chunk, in input order, it runs the replay over
//! that log.
//!
//! ```text
//! rules:    { n[$1]++; total += $2; print toupper($1), total }
//!
//! worker:   count one for n[$1]; log($2 + 0, toupper($1))       the counts are merged at the commit
//! replay:   total += logged[0]; print logged[1], total
//! ```
//!
//! A worker that reaches something which neither program can do, such as `exit`, *abandons* its chunk. Its results are
//! dropped, and the main thread reads that chunk again with the original program.
//!
//! A plan is made at run time, once `BEGIN` and the first records have run, so it can use the values of the globals. It
//! holds until the threads next stop. The planner works on the IR alone, so it does not matter how the program was
//! spelled. A *point* is a position in the rules: a label, an instruction or a terminator. The stages are:
//!
//! - [`flatten`] makes one function of the rules, with their calls inlined.
//! - [`prune`] drops the branches that cannot be taken, and marks where a worker must abandon its chunk.
//! - [`roles`] gives each global a [`Role`], with the help of [`additions`].
//! - [`division`] decides which instructions are *early* (in the worker) and which are *late* (in the replay), and
//!   groups the late ones into *regions*. [`formats`] then moves what formatting it can to the worker.
//! - [`entries`] decides what goes into each log entry, and [`filter`] proves that some records need none.
//! - [`partition`] finds the arrays that can be dealt out to the threads by key. What uses them then runs in *shards*,
//!   a third program between the worker and the replay.
//! - [`replay`], [`shard`] and [`worker`] generate the functions, and [`programs`] makes a whole program of each.
//!
//! A long `for (k in a)` in `END` is planned in the same way, with the keys in place of the records.

pub mod additions;
pub mod demands;
pub mod division;
pub mod entries;
pub mod filter;
pub mod flatten;
pub mod formats;
pub mod partition;
pub mod programs;
pub mod prune;
pub mod replay;
pub mod roles;
pub mod shard;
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
use jitawk_runtime::value::array::partition::Schema;
use jitawk_vocabulary::{Builtin, Special};

use additions::Additions;
use demands::{Demands, EffectSummary, Need};
use division::Division;
use partition::Stages;
use roles::Use;

/// How a parallel run treats a global. See [`roles`] for an example of each.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Role {
    Unused,
    /// A scalar that the rules only read, or that each record sets, as it does `NR`.
    Copied,
    /// An array that the rules only read.
    Shared,
    /// Each record gives the global a whole new value before using it, so each worker can have its own.
    Private {
        is_array: bool,
    },
    /// The rules only add to the global, so workers collect their additions and the commit merges them.
    Summed,
    /// A worker finds the global's value by running the rules on the records just before its chunk. The commit checks
    /// that value against the true one.
    Guessed,
    /// The global depends on earlier records, and only the replay uses it.
    Ordered,
    /// An array whose elements the shards have, each those of its own keys.
    Partitioned,
    /// A private global that depends on a partitioned array, so that each shard has its own.
    InShard {
        is_array: bool,
    },
}

/// How large an array is.
#[derive(Clone, Copy, Default)]
pub struct Size {
    /// Whether it has too many keys for each worker to number them all.
    pub has_many_keys: bool,
    /// Whether most of its keys are small integers.
    pub is_dense: bool,
}

/// An operand of a condition that [`Facts`] may be able to decide. The rules never assign it, though reading a record
/// advances `NR` and `FNR`.
#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Number(f64),
    Text(&'a [u8]),
    Global(GlobalId),
    /// An element of `ARGV`.
    Argument(f64),
}

/// A property that a plan may require of a scalar, or of every element of an array.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// A scalar whose type is settled: neither a subarray nor untyped.
    Flat,
    /// Something that can be added to without a warning.
    Addable,
    /// Unset, or a number other than NaN.
    Numbers,
    /// Unset, 0, or at least 1.
    Counts,
}

/// What the planner may ask about the state of the run, and then rely on until the threads stop.
pub trait Facts {
    /// What `global` holds now.
    fn kind(&self, global: GlobalId) -> Kinds;
    /// Whether `global`, or each of its elements, is as `content` requires.
    fn holds(&self, global: GlobalId, content: Content) -> bool;
    /// What a comparison or a condition gives for every record that the plan is for, if that is known.
    fn relate(&self, relation: Relation, left: Operand<'_>, right: Operand<'_>) -> Option<bool>;
    fn truth(&self, operand: Operand<'_>) -> Option<bool>;
    /// Whether assigning `text` to `special` would change nothing.
    fn is_set_to(&self, special: Special, text: &[u8]) -> bool;
    /// Whether `global` may be given [`Role::Guessed`].
    fn may_guess(&self, global: GlobalId) -> bool;
    fn may_assume(&self, assumption: Assumption) -> bool;
    fn size(&self, array: GlobalId) -> Size;
    /// `SUBSEP`, if it is one byte that cannot be part of an integer.
    fn separator(&self) -> Option<u8>;
    /// Where the `for (k in a)` of `END` is, if the plan is for such a loop and not for the record rules.
    fn walk(&self) -> Option<SourceLoc>;
}

/// An assumption or an optimisation that is valid in some runs only.
#[derive(Clone, Copy, PartialEq)]
pub enum Assumption {
    /// `for (k in a)` is not sorted.
    Walks,
    /// Nothing but the program will look at its variables, so an extra element that the program cannot see is harmless.
    UnseenElements,
    /// The threads stop at the end of the file.
    OneFile,
    /// A [`filter`] may keep records out of the log.
    Filters,
    /// The named streams are expected to be buffered ones.
    BufferedOutput,
    /// Arrays may be [partitioned](partition).
    Partitions,
}

/// Why a worker cannot go on.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Cause {
    /// The rules call this builtin, which only the main thread may do.
    Builtin(Builtin),
    /// The rules assign this special variable.
    Setting(Special),
    /// The rules have a `for (k in a)` while `PROCINFO["sorted_in"]` asks for an order.
    SortedWalk,
    /// Something that the replay cannot do depends on earlier records, as in `if (++n > 10) exit`. The global is the
    /// one that carries the dependence, if there is one to blame.
    DependsOnEarlierRecords(Option<GlobalId>),
}

impl Cause {
    /// Why a worker must abandon its chunk before `inst`, if it must. `is_barred` says whether the instruction needs
    /// more than a worker can give. A call is never a cause, since the worker stops inside the callee instead.
    fn of(inst: &Inst, summary: &EffectSummary, is_barred: bool, facts: &dyn Facts) -> Option<Cause> {
        match inst.op {
            Op::Builtin(Builtin::BeginWalk, ..) if !facts.may_assume(Assumption::Walks) => Some(Cause::SortedWalk),
            Op::Call(..) => None,
            _ if !is_barred => None,
            _ if let Some(special) =
                summary.written().find_map(Location::as_special).filter(|_| !summary.reads_main_input) =>
            {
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

/// The worker's program and the replay's, and what passes between them. Neither has been through [`jitawk_ir::finish`].
pub struct Plan {
    pub worker: Program,
    /// The replay's program, whose one rule is a `BEGIN`.
    pub replay: Program,
    pub shards: Option<Shards>,
    /// The role of each global.
    pub roles: Vec<Role>,
    /// What each of a worker's accumulators collects: additions, missing keys, or the bounds of a filter.
    pub sums: Vec<Sum>,
    /// The places where a worker abandons its chunk, indexed by the operand of `abandon`.
    pub obstacles: Vec<Obstacle>,
    /// The functions that have become a part of the two programs.
    pub inlined: Vec<FunctionId>,
    /// Whether some entry, for the replay or a shard, has no filter, and so is made for every record that reaches it.
    pub logs: bool,
    /// Whether the rules print.
    pub prints: bool,
    /// Whether some log entry has a filter.
    pub filters: bool,
    /// Whether a worker must know how many records came before its chunk.
    pub counts_records: bool,
    /// How many records one pass through the rules reads, counting `getline`s. A chunk must hold a multiple of this.
    pub records_per_pass: usize,
    /// Whether the rules read the main input with `getline`.
    pub reads_main_input: bool,
    /// Whether the program may print to a file or a command, and so may add to the file that it is reading.
    pub redirects_output: bool,
    /// Whether a chunk can be run again after a wrong guess. It cannot if workers remember keys from chunk to chunk,
    /// since later chunks rely on what the discarded one reported.
    pub may_repeat_chunks: bool,
}

/// The part of a plan that is for partitioned arrays.
pub struct Shards {
    /// The shards' program, whose one rule is a `BEGIN`.
    pub program: Program,
    pub tables: Vec<Schema>,
    /// By the number of an entry: the table in which its key is looked up, if any.
    pub table_of_entry: Vec<Option<usize>>,
    /// See [`shard::Written::watched`].
    pub watched: Vec<usize>,
    /// Whether the shards pass entries on to the replay.
    pub forwards: bool,
}

/// Makes the plans for one program. It holds the analyses that do not depend on the values of the variables.
pub struct Splitter {
    program: Program,
    main: FunctionId,
    demands: Demands,
    /// For each global, the answer of [`roles::showing_keys`].
    shows_keys: Vec<bool>,
}

/// The flattened rules with their analyses. `summaries` has the effects of each point.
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
        for (point, summary) in layout.points.iter().zip(&mut summaries) {
            if buffers_output && matches!(point.op(), Some(Op::Builtin(Builtin::Output, ..))) {
                summary.need = Need::Output;
            }
        }
        let numbering = ValueNumbers::of(code, &splitter.demands.effects);
        let additions = additions::find(&layout, &summaries, &numbering);
        Rules { splitter, facts, layout, summaries, numbering, additions }
    }

    /// Gives the globals their roles. A global that could be guessed is ordered instead if a filter would then cover
    /// it, because a guess can be wrong and a filter cannot.
    fn roles(&'a self, uses: &[Use]) -> Vec<Role> {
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
        roles
    }
}

impl Splitter {
    /// `program` must be just as it was lowered. Gives `None` if it reads no input.
    pub fn new(mut program: Program) -> Option<Splitter> {
        array_candidates::run(&mut program);
        let (demands, shows_keys) = (Demands::of(&program), roles::showing_keys(&program));
        Some(Splitter { main: program.rules.main?, program, demands, shows_keys })
    }

    /// The effects of `BEGINFILE` and `ENDFILE`, or none if the threads stop at the end of the file.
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

    /// Makes the plan for the state that `facts` describes. Fails if workers would be sure to abandon their chunks.
    pub fn plan(&self, facts: &dyn Facts) -> Result<Plan, Obstacle> {
        let main = self.program.function(self.main);
        self.plan_body(flatten::body_of(main, &main.loops[0]), facts)
    }

    /// Makes the plan for the loop that [`Facts::walk`] names, if its keys can be shared out as records are.
    pub fn plan_walk(&self, facts: &dyn Facts) -> Option<Plan> {
        let body = flatten::body_of_walk(self.program.function(self.program.rules.end?), facts.walk()?)?;
        // A worker has no record in `END`.
        let uses_input = |summary: EffectSummary| summary.reads_main_input || summary.mentions(Location::Record);
        (!body.insts().map(self.demands.within(&body)).any(uses_input)).then_some(())?;
        self.plan_body(body, facts).ok()
    }

    fn plan_body(&self, body: Function, facts: &dyn Facts) -> Result<Plan, Obstacle> {
        let (mut code, inlined) = flatten::rules(&self.program, body, facts);
        let obstacles = prune::prune(self, &mut code, facts);
        // Workers may buffer output to named streams only if there is no replay, since a replay could close a stream,
        // or fail, between two records of a chunk.
        let buffering = (facts.may_assume(Assumption::BufferedOutput) && prune::may_buffer_output(&code))
            .then(|| self.split(code.clone(), obstacles.clone(), facts, true));
        let plan = match buffering {
            Some(Ok(plan)) if !plan.logs && !plan.filters => plan,
            _ => self.split(code, obstacles, facts, false)?,
        };
        Ok(Plan { inlined, ..plan })
    }

    /// Divides the rules repeatedly: until no region is left that the replay cannot run, and again after formatting has
    /// been hoisted into the worker, and into the shards.
    fn split(
        &self,
        mut code: Function,
        mut obstacles: Vec<Obstacle>,
        facts: &dyn Facts,
        buffers_output: bool,
    ) -> Result<Plan, Obstacle> {
        let (mut texts, mut hoists) = (self.program.texts.clone(), 0);
        loop {
            let rules = Rules::study(self, &code, facts, buffers_output);
            if rules.layout.incoming_edges(rules.layout.last_block()).is_empty() {
                return Err(last_obstacle(&rules.layout, &obstacles));
            }
            let uses = roles::survey(&rules);
            let roles = rules.roles(&uses);
            let usual = Division::new(&rules, roles.clone());
            if usual.regions.iter().any(|region| usual.is_blocked(region)) {
                code = without_blocked(&usual, &mut obstacles);
                continue;
            }
            let stages = partition::find(&usual, &roles, &uses);
            hoists += 1;
            code = match (hoists, &stages) {
                (1, None) => formats::hoist(&usual, &mut texts),
                (1, Some(stages)) => formats::hoist(&stages.first, &mut texts),
                (2, Some(stages)) => formats::hoist(&stages.second, &mut texts),
                _ => return Ok(self.write(&usual, stages.as_ref(), &uses, &texts, obstacles)),
            };
        }
    }

    /// Generates the programs from the final `stages`, or from the `usual` division if no array is partitioned.
    fn write(
        &self,
        usual: &Division<'_>,
        stages: Option<&Stages<'_>>,
        uses: &[Use],
        texts: &[ConstantText],
        mut obstacles: Vec<Obstacle>,
    ) -> Plan {
        let own_entries = if stages.is_none() { entries::choose(usual) } else { Vec::new() };
        let (first, division, entries) =
            stages.map_or((usual, usual, &own_entries), |it| (&it.first, &it.second, &it.entries));
        let rules = division.rules;
        let regions_of = |entry: &entries::Entry| match entry.key[..] {
            [] => vec![entry.region.clone()],
            _ => division.regions.iter().filter(|inner| entry.region.contains(&inner.start)).cloned().collect(),
        };
        let replayed: Vec<_> = entries.iter().flat_map(regions_of).collect();
        let (replay, values) = replay::write(division, &replayed, stages.is_some());
        let shard = stages.map(|stages| shard::write(stages, &replayed, &values));
        let routes = |entry: &entries::Entry| {
            let all = stages.into_iter().flat_map(|stages| &stages.routes);
            Vec::from_iter(all.filter(|(at, _)| entry.region.contains(at)).map(|(_, route)| *route))
        };
        let logging = entries.iter().enumerate().map(|(position, entry)| {
            let (position, values) = match &shard {
                Some(shard) if !entry.key.is_empty() => (position, &shard.logged),
                _ => (replayed.partition_point(|region| region.start < entry.region.start), &values),
            };
            let checks_key = routes(entry).iter().any(|route| route.is_open);
            worker::Logging { number: position + 1, values: values[position].clone(), checks_key }
        });
        let (worker, sums) = worker::write(first, uses, entries, &logging.collect::<Vec<_>>());
        let as_begin = |function| {
            programs::around(self, function, texts, |id| jitawk_ir::Rules { begin: Some(id), ..Default::default() })
        };
        let table_of = |entry| routes(entry).iter().find(|route| !route.is_open).map(|route| route.table);
        let shards = stages.zip(shard).map(|(stages, shard)| Shards {
            program: as_begin(shard.function),
            tables: stages.tables.clone(),
            table_of_entry: [None].into_iter().chain(entries.iter().map(table_of)).collect(),
            watched: shard.watched,
            forwards: entries.iter().any(|entry| !entry.key.is_empty() && !regions_of(entry).is_empty()),
        });
        let mut worker =
            programs::around(self, worker, texts, |id| jitawk_ir::Rules { main: Some(id), ..Default::default() });
        programs::confine(self, &mut worker, rules.facts, &mut obstacles);
        let records_per_pass = prune::records_per_pass(&rules.layout, &rules.summaries);
        let is_counter = |&(location, access): &(Location, Access)| {
            matches!(location.as_special(), Some(Special::Nr | Special::Fnr)) && access != Access::Replaces
        };
        let mut others = rules.summaries.iter().filter(|summary| !summary.reads_main_input);
        let remembers = |inst: &Inst| match inst.op {
            Op::Builtin(Builtin::LookUp, ..) => sums.iter().any(|sum| matches!(sum.merge, Merge::Reads(_))),
            ref op => matches!(op, Op::Builtin(Builtin::KeyNumber | Builtin::IsSettled, ..)),
        };
        let may_repeat_chunks = !worker.functions.iter().flat_map(Function::insts).any(remembers);
        Plan {
            may_repeat_chunks,
            worker,
            replay: as_begin(replay),
            shards,
            roles: division.roles.clone(),
            sums,
            obstacles,
            inlined: Vec::new(),
            logs: division.takes_record || entries.iter().any(|entry| entry.filter.is_none()),
            prints: rules.summaries.iter().any(|summary| summary.need == Need::Output),
            filters: entries.iter().any(|entry| entry.filter.is_some()),
            counts_records: records_per_pass > 1 || others.any(|summary| summary.accesses.iter().any(is_counter)),
            records_per_pass,
            redirects_output: (self.program.functions.iter().flat_map(Function::insts))
                .any(|inst| matches!(inst.op, Op::Builtin(Builtin::Output, ..))),
            reads_main_input: rules.summaries.iter().any(|summary| summary.reads_main_input),
        }
    }
}

/// The rules with `abandon` in place of each region that the replay cannot run.
fn without_blocked(division: &Division<'_>, obstacles: &mut Vec<Obstacle>) -> Function {
    let layout = &division.rules.layout;
    let mut code = Builder::rewriting(layout.function);
    let mut blocked = division.regions.iter().filter(|region| division.is_blocked(region)).peekable();
    for (at, point) in layout.points.iter().enumerate() {
        if let Some(region) = blocked.next_if(|region| region.start == at) {
            let loc = layout.loc(region.clone().find(|&at| division.is_late[at]).unwrap_or(at));
            prune::abandon(
                &mut code,
                obstacles,
                Obstacle { loc, cause: Cause::DependsOnEarlierRecords(division.culprit(region)) },
            );
        }
        point.copy_to(&mut code);
    }
    let mut rules = code.finish_rewriting();
    simplify_cfg::run(&mut rules);
    rules
}

/// The obstacle to report when no record can reach the end of the rules: the last `abandon` in them. If there is none,
/// a `getline` loop must be reading all the input.
fn last_obstacle(layout: &Layout<'_>, obstacles: &[Obstacle]) -> Obstacle {
    let obstacle = |point: &Point<'_>| match point.op()? {
        Op::Builtin(Builtin::Abandon, _, operands) if let Op::Word(number) = *layout.op_of(operands[0])? => {
            Some(obstacles[number as usize])
        }
        _ => None,
    };
    let reading =
        || Obstacle { loc: layout.loc(layout.label(layout.last_block())), cause: Cause::Builtin(Builtin::NextLine) };
    layout.points.iter().rev().find_map(obstacle).unwrap_or_else(reading)
}
