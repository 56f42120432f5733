//! Generates the shards' program: a loop over the entries that workers have routed to one thread.
//!
//! It is written as the [replay](super::replay) is, with two differences. A look-up of a partitioned array becomes a
//! cell of the row that has been found for the entry's key. And where the region has a part that only the replay can
//! run, the shard forwards the values for that part, just as a worker would log them:
//!
//! ```text
//! rules:    if (!($1 in first)) { first[$1] = $2; print $1 }
//! shard:    row = entry_row(); if (!has_cell(row, 0)) { cell(row, 0) = logged(0); forward(1, logged(1)) }
//! ```

use std::ops::Range;

use jitawk_ir::analysis::accesses::{Access, Location};
use jitawk_ir::analysis::points::Point;
use jitawk_ir::{BlockId, Builder, Function, Inst, Op, Site, Temp, Terminator};
use jitawk_runtime::state::worker::shard::FIRST_VALUE;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::array::partition::MOST_CELLS;
use jitawk_vocabulary::Builtin;

use super::Role;
use super::partition::{Route, Stages, look_up_operands};
use super::replay::{self, EntryLoop};

/// The shards' function, and what goes with it.
pub struct Written {
    pub function: Function,
    /// For each entry of the stages, the values that a worker must route. It is empty for an entry without a key.
    pub logged: Vec<Vec<Temp>>,
    /// The globals whose last assignment, or first use as an array, the main thread must hear of.
    pub watched: Vec<usize>,
}

struct Writer<'a> {
    stages: &'a Stages<'a>,
    code: Builder,
    header: BlockId,
    /// The regions of the replay, and the values that each needs.
    replayed: &'a [Range<usize>],
    forwarded: &'a [Vec<Temp>],
    logged: Vec<Temp>,
    watched: Vec<usize>,
}

/// An entry keeps its position among the entries of the stages, counted from 1, as its number.
pub fn write(stages: &Stages<'_>, replayed: &[Range<usize>], forwarded: &[Vec<Temp>]) -> Written {
    let numbers: Vec<usize> =
        (1..=stages.entries.len()).filter(|number| !stages.entries[number - 1].key.is_empty()).collect();
    let EntryLoop { code, header, cases, done } = EntryLoop::begin(stages.first.rules.layout.function, &numbers);
    let mut writer = Writer { stages, code, header, replayed, forwarded, logged: Vec::new(), watched: Vec::new() };
    let mut logged = vec![Vec::new(); stages.entries.len()];
    for (number, case) in numbers.into_iter().zip(cases) {
        writer.code.start_block(case, None);
        writer.region(&stages.entries[number - 1].region);
        logged[number - 1] = std::mem::take(&mut writer.logged);
    }
    Written { function: EntryLoop::end(writer.code, done), logged, watched: writer.watched }
}

impl Writer<'_> {
    fn operands(&mut self, temps: &[Temp]) -> Vec<Temp> {
        let operand =
            |&temp: &Temp| replay::operand(&self.stages.first, &mut self.code, &mut self.logged, FIRST_VALUE, temp);
        temps.iter().map(operand).collect()
    }

    fn region(&mut self, region: &Range<usize>) {
        let (Stages { first, second, .. }, header) = (self.stages, self.header);
        let layout = &first.rules.layout;
        let onward = |target: BlockId| if layout.label(target) == region.end { header } else { target };
        let is_own = |at: usize| first.is_late[at] && !second.is_late[at] && layout.points[at].op().is_some();
        let mut at = region.start;
        while at < region.end {
            if let Some(position) = self.replayed.iter().position(|inner| inner.start == at) {
                at = self.replayed[position].end;
                self.replayed[position]
                    .clone()
                    .filter(|&at| is_own(at))
                    .for_each(|at| self.point(at, layout.points[at]));
                let operands = [vec![self.code.count(position + 1)], self.operands(&self.forwarded[position])].concat();
                self.code.call(Builtin::Forward, &operands);
                if let (Point::Terminator(_), Point::Label(next, _)) = (layout.points[at - 1], layout.points[at]) {
                    self.code.terminate(Terminator::Jump(onward(next), None));
                }
                continue;
            }
            match layout.points[at] {
                Point::Inst(_) if !is_own(at) => {}
                Point::Terminator(terminator) => self.point(at, Point::Terminator(terminator.map(onward, |temp| temp))),
                point => self.point(at, point),
            }
            at += 1;
        }
        if !matches!(layout.points[region.end - 1], Point::Terminator(_)) {
            self.code.terminate(Terminator::Jump(header, None));
        }
    }

    fn point(&mut self, at: usize, point: Point<'_>) {
        let Stages { first, second, routes, .. } = self.stages;
        if let (Point::Inst(inst), Some(&route)) = (point, routes.get(&at)) {
            return self.look_up(inst, route);
        }
        point.copy_with(&mut self.code, |code, temp| replay::operand(first, code, &mut self.logged, FIRST_VALUE, temp));
        if first.rules.layout.loop_end(at).is_some() {
            self.code.call(Builtin::Tick, &[]);
        }
        for &(location, access) in &first.rules.summaries[at].accesses {
            let Location::Global(global) = location else { continue };
            let is_watched = match second.roles[global.index()] {
                Role::InShard { .. } => access == Access::Replaces,
                _ => access == Access::Names && first.rules.facts.kind(global) == Kinds::UNTYPED,
            };
            if is_watched {
                let known = self.watched.iter().position(|&known| known == global.index());
                self.watched.extend(known.is_none().then_some(global.index()));
                let number = self.code.count(known.unwrap_or(self.watched.len() - 1));
                self.code.call(Builtin::Stamp, &[number]);
            }
        }
    }

    fn look_up(&mut self, inst: &Inst, Route { table, cell, is_open }: Route) {
        let (Op::Builtin(builtin, ..), Some((array, subscripts))) = (&inst.op, look_up_operands(&inst.op)) else {
            return;
        };
        self.code.loc = inst.loc;
        let row = if is_open {
            let operands = [vec![self.code.count(table)], self.operands(subscripts)].concat();
            self.code.call(Builtin::FindRow, &operands)
        } else {
            self.code.call(Builtin::EntryRow, &[])
        };
        let builtin = match builtin {
            Builtin::Element | Builtin::ElementOf => Builtin::Cell,
            Builtin::Delete => Builtin::DeleteCell,
            _ => Builtin::HasCell,
        };
        let operands = [array, row, self.code.count(table * MOST_CELLS + cell)];
        self.code.append(Inst { op: Op::Builtin(builtin, Site::default(), operands.into()), ..*inst });
    }
}
