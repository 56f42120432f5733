//! Keeps the breakpoints and watchpoints, implements the commands that manage them, and tests whether one has
//! triggered. Both kinds share one sequence of numbers, and each may have a condition and a list of commands.

use std::collections::{BTreeMap, HashSet};

use jitawk_ir::{FunctionId, Op};
use jitawk_runtime::error::show;
use jitawk_vocabulary::Builtin;

use super::data::Item;
use super::words::{Words, chosen};
use super::{Answer, Debugger, Live, say};

/// The place of a breakpoint: the source location of a pause.
#[derive(Clone, Copy, PartialEq)]
pub struct StopPoint {
    pub loc: u32,
    /// Whether the breakpoint was set on a function, and so triggers only at the first pause of a call.
    is_entry: bool,
}

/// What becomes of a breakpoint when the program stops at it.
#[derive(Clone, Copy, PartialEq)]
enum Disposition {
    Keep,
    Disable,
    Delete,
}

enum Trigger {
    Break {
        location: StopPoint,
        disposition: Disposition,
    },
    /// A watchpoint. `value` is the text of the item's value when it was last checked.
    Watch {
        item: Item,
        value: String,
    },
}

struct Point {
    trigger: Trigger,
    is_enabled: bool,
    hits: usize,
    to_ignore: usize,
    condition: Option<Vec<u8>>,
    commands: Vec<String>,
}

#[derive(Default)]
pub struct Points {
    by_number: BTreeMap<usize, Point>,
    last_number: usize,
    /// The number of the breakpoint at which the program is stopped.
    pub present: Option<usize>,
    /// The source location of each statement, pattern and condition, with its function.
    pauses: BTreeMap<u32, FunctionId>,
}

impl Points {
    /// Starts with no points, and collects from `code` the pauses at which a breakpoint can be set. A pause that
    /// follows a call is not one of them.
    pub fn new(code: &jitawk_ir::Program) -> Points {
        let mut pauses = BTreeMap::new();
        for (id, function) in code.function_ids().zip(&code.functions) {
            let falses: HashSet<_> =
                function.insts().filter(|inst| inst.op == Op::Word(0)).map(|inst| inst.result).collect();
            for inst in function.insts() {
                if matches!(&inst.op, Op::Builtin(Builtin::Pause, _, follows_call) if falses.contains(&follows_call[0]))
                {
                    pauses.insert(inst.loc.offset, id);
                }
            }
        }
        Points { pauses, ..Points::default() }
    }

    fn add(&mut self, trigger: Trigger, condition: Option<Vec<u8>>) -> usize {
        self.last_number += 1;
        let point = Point { trigger, is_enabled: true, hits: 0, to_ignore: 0, condition, commands: Vec::new() };
        self.by_number.insert(self.last_number, point);
        self.last_number
    }

    fn get(&mut self, number: usize) -> Answer<&mut Point> {
        self.by_number.get_mut(&number).ok_or_else(|| format!("{number}: invalid breakpoint/watchpoint number"))
    }

    /// Each breakpoint's number and place.
    pub fn breakpoints(&self) -> impl Iterator<Item = (usize, StopPoint)> {
        self.by_number.iter().filter_map(|(&number, point)| match point.trigger {
            Trigger::Break { location, .. } => Some((number, location)),
            Trigger::Watch { .. } => None,
        })
    }

    fn watches(&self) -> impl Iterator<Item = (usize, &Item)> {
        self.by_number.iter().filter_map(|(&number, point)| match &point.trigger {
            Trigger::Watch { item, .. } => Some((number, item)),
            Trigger::Break { .. } => None,
        })
    }
}

impl Debugger {
    /// Parses the place of a breakpoint. A function means its first statement, and a line means the first statement on
    /// or after it. With no argument, the place is the current statement of the selected frame.
    pub(super) fn location(&self, words: &mut Words<'_>) -> Answer<StopPoint> {
        if words.is_empty() || words.peek().starts_with('"') {
            let here = self.calls.selected_frame()?.loc;
            let loc = self.points.pauses.range(..=here).next_back().map_or(here, |(&loc, _)| loc);
            return Ok(StopPoint { loc, is_entry: false });
        }
        let (line, function) = self.line_or_function(words)?;
        let start = self.sources().line_span(line).loc();
        let mut later =
            self.points.pauses.range(start..).filter(|(_, id)| function.is_none_or(|wanted| wanted == **id));
        let loc = later.next().map(|(&loc, _)| loc);
        let is_in_file = |loc: &u32| self.file_of(self.sources().line_at(*loc)) == self.file_of(line);
        let loc = loc.filter(is_in_file).ok_or_else(|| format!("no statement follows {}", self.describe_line(line)))?;
        Ok(StopPoint { loc, is_entry: function.is_some() })
    }

    fn add_breakpoint(&mut self, words: &mut Words<'_>, disposition: Disposition) -> Answer {
        let (location, condition) = (self.location(words)?, self.condition(words)?);
        words.end()?;
        let number = self.points.add(Trigger::Break { location, disposition }, condition);
        say(format_args!("Breakpoint {number} set at {}", self.describe_line(self.sources().line_at(location.loc))));
        Ok(())
    }

    pub(super) fn set_breakpoint(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.add_breakpoint(words, Disposition::Keep)
    }

    pub(super) fn set_temporary_breakpoint(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        self.add_breakpoint(words, Disposition::Delete)
    }

    pub(super) fn clear(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let loc = self.location(words)?.loc;
        let numbers: Vec<usize> =
            self.points.breakpoints().filter(|(_, location)| location.loc == loc).map(|(number, _)| number).collect();
        if numbers.is_empty() {
            say(format_args!("No breakpoint at {}", self.describe_line(self.sources().line_at(loc))));
        }
        for number in numbers {
            self.points.by_number.remove(&number);
            say(format_args!("Deleted breakpoint {number}"));
        }
        Ok(())
    }

    fn chosen_breakpoints(&self, words: &mut Words<'_>) -> Answer<Vec<usize>> {
        chosen(self.points.breakpoints().map(|(number, _)| number), words, "breakpoint")
    }

    pub(super) fn delete(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        if !words.is_empty() || self.input.confirms("Delete all breakpoints") {
            let numbers = self.chosen_breakpoints(words)?;
            self.points.by_number.retain(|number, _| !numbers.contains(number));
        }
        Ok(())
    }

    pub(super) fn disable(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        for number in self.chosen_breakpoints(words)? {
            self.points.get(number)?.is_enabled = false;
        }
        Ok(())
    }

    pub(super) fn enable(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let wanted = match words.name() {
            None => Disposition::Keep,
            Some("once") => Disposition::Disable,
            Some("del") => Disposition::Delete,
            Some(other) => return Err(format!("enable: invalid option - `{other}'")),
        };
        for number in self.chosen_breakpoints(words)? {
            let point = self.points.get(number)?;
            point.is_enabled = true;
            if let Trigger::Break { disposition, .. } = &mut point.trigger {
                *disposition = wanted;
            }
        }
        Ok(())
    }

    pub(super) fn ignore(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let (number, count) = words.count()?.zip(words.count()?).ok_or("`ignore' needs a breakpoint and a count")?;
        self.points.get(number)?.to_ignore = count;
        match count {
            0 => say(format_args!("Will stop next time breakpoint {number} is reached.")),
            _ => say(format_args!("Will ignore next {count} crossing(s) of breakpoint {number}.")),
        }
        Ok(())
    }

    /// For `continue COUNT`: ignores the next `count` hits of the breakpoint at which the program is stopped.
    pub(super) fn ignore_present(&mut self, count: usize) {
        let number = self.points.present.unwrap_or(0);
        let Ok(point) = self.points.get(number) else { return say("Not stopped at any breakpoint; argument ignored.") };
        point.to_ignore = count;
        say(format_args!("Will ignore next {count} crossings of breakpoint {number}.  Continuing."));
    }

    pub(super) fn set_condition(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let (number, condition) = (words.count()?.ok_or("`condition' needs a number")?, self.condition(words)?);
        words.end()?;
        if condition.is_none() {
            say(format_args!("Breakpoint {number} is now unconditional"));
        }
        self.points.get(number)?.condition = condition;
        Ok(())
    }

    pub(super) fn set_commands(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let number = words.last_count(self.points.last_number)?;
        if self.input.is_terminal() && self.input.is_typed() {
            say(format_args!("Type the commands for {number}, one on each line, and then `end'."));
        }
        let commands = self.input.block("> ")?;
        self.points.get(number)?.commands = commands;
        Ok(())
    }

    pub(super) fn watch(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let (item, condition) = (self.item(words)?, self.condition(words)?);
        words.end()?;
        let (label, value) = (item.to_string(), self.watched_value(live, &item));
        let number = self.points.add(Trigger::Watch { item, value }, condition);
        say(format_args!("Watchpoint {number}: {label}"));
        Ok(())
    }

    pub(super) fn unwatch(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let numbers = chosen(self.points.watches().map(|(number, _)| number), words, "watchpoint")?;
        self.points.by_number.retain(|number, _| !numbers.contains(number));
        Ok(())
    }

    /// At the start of a run, resets the hit counts and records each watched item's current value.
    pub(super) fn reset_watches(&mut self, live: &mut Live<'_>) {
        let mut points = std::mem::take(&mut self.points.by_number);
        for point in points.values_mut() {
            point.hits = 0;
            if let Trigger::Watch { item, value } = &mut point.trigger {
                *value = self.watched_value(live, item);
            }
        }
        self.points.by_number = points;
    }

    /// Deletes the displays and watchpoints on the parameters of the call at `position`, which has returned.
    pub(super) fn forget_parameters(&mut self, position: usize) {
        self.displays.forget_parameters(position);
        let is_leaving = self.departure.is_some();
        self.points.by_number.retain(|number, point| {
            let is_gone = matches!(&point.trigger, Trigger::Watch { item, .. } if item.is_parameter_of(position));
            if is_gone && !is_leaving {
                say(format_args!("Watchpoint {number} deleted because parameter is out of scope."));
            }
            !is_gone
        });
    }

    /// Whether the condition of point `number` holds, or it has none. A condition that cannot be evaluated counts as
    /// true, so that the program stops and the user can mend it.
    fn meets_condition(&mut self, live: &mut Live<'_>, number: usize) -> bool {
        let Some(condition) = self.points.by_number[&number].condition.clone() else { return true };
        match self.evaluate(live, &[], &[b"return ", &condition[..]].concat()) {
            Ok(result) => live.rt.vars.is_true(result.get()),
            Err(problem) => {
                say(format_args!("error: in the condition of {number}: {problem}"));
                true
            }
        }
    }

    /// Finds the first watchpoint whose value has changed and whose condition holds. Within a statement (`is_midway`),
    /// only the growth of a subarray counts, and only for a watchpoint with no condition or commands.
    pub(super) fn changed_watch(&mut self, live: &mut Live<'_>, is_midway: bool) -> Option<Cause> {
        let watches: Vec<(usize, Item)> = self.points.watches().map(|(number, item)| (number, item.clone())).collect();
        for (number, item) in watches {
            let point = &self.points.by_number[&number];
            if is_midway && (point.condition.is_some() || !point.commands.is_empty() || !self.is_subarray(live, &item))
            {
                continue;
            }
            let new = self.watched_value(live, &item);
            let Trigger::Watch { value, .. } = &mut self.points.get(number).ok()?.trigger else { continue };
            let old = std::mem::replace(value, new.clone());
            if old != new && self.meets_condition(live, number) {
                let heading = format!("Watchpoint {number}: {item}\n  Old value: {old}\n  New value: {new}\n");
                return Some(Cause {
                    heading,
                    commands: self.points.by_number[&number].commands.clone(),
                    instruction: None,
                });
            }
        }
        None
    }

    /// Finds the breakpoint, if any, that stops the program at `loc`, and counts its hit. `is_first` says whether this
    /// is the first pause of the call.
    pub(super) fn reached_breakpoint(&mut self, live: &mut Live<'_>, loc: u32, is_first: bool) -> Option<Cause> {
        let is_here = |location: &StopPoint| location.loc == loc && (is_first || !location.is_entry);
        let here: Vec<_> = self.points.breakpoints().filter(|(_, location)| is_here(location)).collect();
        for (number, _) in here {
            if !self.points.by_number[&number].is_enabled || !self.meets_condition(live, number) {
                continue;
            }
            let point = self.points.get(number).ok()?;
            point.hits += 1;
            if point.to_ignore > 0 {
                point.to_ignore -= 1;
                continue;
            }
            let cause = Cause {
                heading: format!("Breakpoint {number}, "),
                commands: point.commands.clone(),
                instruction: None,
            };
            match point.trigger {
                Trigger::Break { disposition: Disposition::Disable, .. } => point.is_enabled = false,
                Trigger::Break { disposition: Disposition::Delete, .. } => _ = self.points.by_number.remove(&number),
                _ => {}
            }
            self.points.present = Some(number);
            return Some(cause);
        }
        None
    }

    /// `info break`, or `info watch`.
    pub(super) fn list_points(&self, of_watches: bool) {
        let is_wanted = |point: &Point| matches!(point.trigger, Trigger::Watch { .. }) == of_watches;
        match (self.points.by_number.values().any(is_wanted), of_watches) {
            (false, _) => say(if of_watches { "No watchpoints." } else { "No breakpoints." }),
            (true, true) => say("Watch variables:\n"),
            (true, false) => say("Number  Disp  Enabled  Location\n"),
        }
        for (number, point) in self.points.by_number.iter().filter(|(_, point)| is_wanted(point)) {
            match &point.trigger {
                Trigger::Watch { item, .. } => say(format_args!("{number}:\t{item}")),
                Trigger::Break { location, disposition } => {
                    let (file, line) = self.sources().locate(self.sources().line_at(location.loc));
                    let disposition = ["keep", "dis", "del"][*disposition as usize];
                    let enabled = if point.is_enabled { "yes" } else { "no" };
                    say(format_args!("{number:<6}  {disposition:<4}  {enabled:<7}  file {file}, line #{line}"));
                }
            }
            point.list_details();
        }
    }
}

impl Point {
    fn list_details(&self) {
        if self.hits > 0 {
            say(format_args!("\tnumber of hits = {}", self.hits));
        }
        if self.to_ignore > 0 {
            say(format_args!("\tignore next {} hit(s)", self.to_ignore));
        }
        if let Some(condition) = &self.condition {
            say(format_args!("\tstop condition: {}", show(condition)));
        }
        if !self.commands.is_empty() {
            say(format_args!("\tcommands:\n\t{}", self.commands.join("\n\t")));
        }
    }
}

/// Why the program stops, as the user is told.
#[derive(Default)]
pub struct Cause {
    /// The text to print before the description of the frame. If it is empty, the frame is described only if it has
    /// changed since the last stop.
    pub heading: String,
    pub commands: Vec<String>,
    /// The text of the next instruction, if `stepi` or `nexti` caused the stop.
    pub instruction: Option<String>,
}
