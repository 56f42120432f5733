//! Writes the part of the `--explain` report that says how threads were used, or why they were not.

use std::time::Duration;

use jitawk_runtime::Runtime;
use jitawk_runtime::state::worker::AbortReason;
use jitawk_runtime::system::{clock, cores};
use jitawk_vocabulary::{Availability, Builtin, Special};

use super::plan::{Cause, Obstacle, Plan, Role};
use super::run::Progress;
use super::{Driver, with_role};

const MOST_NAMES: usize = 8;

/// The totals of all parallel runs so far.
#[derive(Default)]
pub struct History {
    records: f64,
    pub bytes: u64,
    threads: usize,
    /// How many keys of loops in `END` the threads have taken.
    pub keys: u64,
    in_turn: Duration,
    /// The arrays that the last run partitioned.
    partitioned: Vec<usize>,
    /// The globals that the last run replayed.
    ordered: Vec<usize>,
    /// Whether the last run had a log entry without a filter.
    logs: bool,
    /// What last kept the rules on one thread.
    hindrance: Option<String>,
}

impl History {
    pub fn hinder(&mut self, hindrance: &str) {
        self.hindrance = Some(hindrance.to_owned());
    }
}

/// What a statement does that a worker may not, and what the user can do about that.
fn describe_builtin(builtin: Builtin) -> String {
    let what = match builtin {
        Builtin::Exit => "ends the input",
        Builtin::NextFile => "skips the rest of a file",
        Builtin::System => "runs a command and waits for it; print the commands to `sh` instead",
        Builtin::Getline => "reads another file or a command; if that is a table, load it into an array first",
        Builtin::NextLine | Builtin::GetRecord => {
            "reads on with `getline`; use a rule, or a fixed number of `getline`s outside any function"
        }
        Builtin::CallByName => "calls a function by its name; call it directly",
        Builtin::Asort | Builtin::Asorti | Builtin::BeginWalk => "may call a function by its name, to sort",
        Builtin::Systime | Builtin::Strftime => "reads the clock; read it once, in BEGIN",
        _ if builtin.declaration().availability == Availability::Internal => "must run on the main thread",
        _ => return format!("calls `{}`, which must run on the main thread", builtin.name()),
    };
    what.to_owned()
}

impl Driver<'_> {
    /// What rules out threads for the whole run.
    pub(super) fn standing_hindrance(&self) -> Option<&'static str> {
        match () {
            () if self.settings.bignum
                || self.settings.trace
                || self.settings.profile.is_some()
                || self.settings.timing =>
            {
                Some("--bignum, --profile, --timing and --trace need one")
            }
            () if !self.engine.program.notes.is_empty() => Some("--lint and `LINT` need one"),
            () if self.outline.loads("xml") => Some("XML is read in order"),
            () if !self.outline.libraries.is_empty() => Some("a C extension is loaded"),
            () if self.engine.program.traits.reflects => Some("variables can be reached by name, as through SYMTAB"),
            () => None,
        }
    }

    fn quote(&self, loc: u32) -> String {
        let sources = &self.engine.sources;
        let line = sources.line_at(loc);
        format!("`{}` at {}", sources.excerpt(sources.line_span(line)).trim(), sources.describe(line))
    }

    fn names(&self, globals: &[usize]) -> String {
        let name = |&index: &usize| match self.engine.program.globals[index].name.as_str() {
            "" => "a range pattern".to_owned(),
            name => format!("`{name}`"),
        };
        let named = globals.iter().take(MOST_NAMES).map(name).collect::<Vec<_>>().join(", ");
        if globals.len() > MOST_NAMES { format!("{named} and {} more", globals.len() - MOST_NAMES) } else { named }
    }

    pub(super) fn describe(&self, Obstacle { loc, cause }: Obstacle) -> String {
        let what = match cause {
            Cause::Builtin(builtin) => describe_builtin(builtin),
            Cause::Setting(special) => format!("changes {}; do that in BEGIN, or with -v", special.name()),
            Cause::SortedWalk => r#"walks an array in sorted order; set PROCINFO["sorted_in"] in END"#.to_owned(),
            Cause::DependsOnEarlierRecords(global) => {
                let through =
                    global.map(|global| format!(", through {}", self.names(&[global.index()]))).unwrap_or_default();
                format!("may exit or read on, and whether it does depends on earlier records{through}")
            }
        };
        format!("{} {what}", self.quote(loc.offset))
    }

    pub(super) fn note_run(&mut self, plan: &Plan, progress: &Progress, records: f64) {
        let hindrance = match progress.abort {
            Some(AbortReason::Obstacle(number)) => Some(self.describe(plan.obstacles[number])),
            Some(AbortReason::ErrorAt(loc @ 1..)) => {
                Some(format!("{} met an error, a warning or a limit", self.quote(loc)))
            }
            _ => None,
        };
        self.history = History {
            records: self.history.records + records,
            bytes: self.history.bytes + progress.bytes,
            threads: self.history.threads.max(progress.threads),
            keys: self.history.keys,
            in_turn: self.history.in_turn + progress.in_turn,
            partitioned: with_role(plan, |role| role == Role::Partitioned),
            ordered: with_role(plan, |role| role == Role::Ordered),
            logs: plan.logs,
            hindrance,
        };
    }

    /// Says how many records ran in parallel, and what kept the rest on one thread.
    pub fn explain(&self, rt: &Runtime) -> String {
        let History { records, threads, ordered, logs, .. } = &self.history;
        let names = self.names(ordered);
        let hindrance = match () {
            () if self.payoff.is_poor() && names.is_empty() => {
                Some("that was faster, as so much must run in order".to_owned())
            }
            () if self.payoff.is_poor() => {
                Some(format!("that was faster, as so much depends on earlier records, through {names}"))
            }
            () => self.history.hindrance.clone(),
        };
        let mut notes = String::new();
        if !self.history.partitioned.is_empty() {
            notes += &format!("\nThe elements of {} were partitioned by key.", self.names(&self.history.partitioned));
        }
        if self.history.keys > 0 {
            notes += &format!("\nIn END, `for (k in a)` ran in parallel for {} keys.", self.history.keys);
        }
        if *records == 0.0 || *threads < 2 {
            let standing =
                if self.settings.threads == Some(1) { Some("--threads is 1") } else { self.standing_hindrance() };
            let hindrance = standing.map(str::to_owned).or(hindrance).or_else(|| self.plan(rt, &[]).err());
            let hindrance = hindrance.as_deref().unwrap_or("the input was too small or too slow to share");
            return format!("The rules ran on one thread: {hindrance}.{notes}");
        }
        let all = rt.vars.special(Special::Nr).to_number(&rt.vars.notation);
        let mut text =
            format!("The rules ran in parallel on {threads} threads, for {records} of {all} records.{notes}");
        if !names.is_empty() {
            let which = if *logs { "" } else { ", for the records that might change something" };
            text += &format!("\nWhat uses {names} ran in order, on one of them{which}.");
        }
        if !self.is_forced() {
            let serial = cores::serial_time() + self.history.in_turn;
            let share = 100.0 * serial.div_duration_f64(clock::process_time());
            text += &format!("\nOnly one thread at a time could do {share:.1}% of the whole run's work.");
        }
        text + &hindrance.map(|hindrance| format!("\nThe rest ran on one thread: {hindrance}.")).unwrap_or_default()
    }
}
