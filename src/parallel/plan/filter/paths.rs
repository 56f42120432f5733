//! Symbolic execution of a region: lists every path through its late instructions, for the [filter's proof](super).
//!
//! The ordered state is unknown when the plan is made. So wherever the region depends on it, the walk asks a
//! *question*, and tries each possible answer in turn, by backtracking. `if ($2 > max[$1]) max[$1] = $2` has one
//! question and three paths:
//!
//! ```text
//! max[$1] <  $2        the cell ends up holding $2
//! max[$1] == $2        the cell is unchanged
//! max[$1] >  $2        the cell is unchanged
//! ```
//!
//! The state is a few *cells*, each a scalar or the element of an array under the region's one key, and named by its
//! index. Anything else that a path does, or that is not modelled here, counts as an effect.

use std::cmp::Ordering;
use std::collections::HashMap;

use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::analysis::points::Point;
use jitawk_ir::analysis::value_numbering::Number;
use jitawk_ir::{Arithmetic, LocalId, Op, Place, Temp, Terminator, TextId};
use jitawk_runtime::text::Relation;
use jitawk_vocabulary::{Builtin, Type};

use super::Subject;

const MOST_PATHS: usize = 20_000;

/// A path that has an effect is followed through at most this many branches that have nothing to do with the cells.
/// After that it is cut short, once the last use of a cell is behind it.
const MOST_FREE_CHOICES: usize = 4;

/// What a temporary or a cell holds on one path.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Value {
    Number(f64),
    Text(TextId),
    /// A value that the worker computes.
    Early(Temp),
    /// What the cell held on entry to the region. With `Some`, it has been converted to a number, and that much added.
    Held(usize, Option<f64>),
    Truth(bool),
    /// The array or the element of the cell.
    Cell(usize),
    Unknown,
}

/// Something that a path depends on. A question about a cell is about its value on entry to the region.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Question {
    Exists(usize),
    IsUnset(usize),
    /// Whether a count is 1 or more, rather than 0.
    IsPositive(usize),
    /// How a cell or a constant compares with a candidate, which is an early number.
    Order(Value, Number),
    /// Whether the early condition with this value number is true.
    Early(Number),
    /// Whether the branch at this point is taken, when its late condition is not modelled.
    Late(usize),
}

/// One path through the region. In `answers`, a yes is `Greater` and a no is `Less`.
#[derive(Default)]
pub struct Path {
    pub answers: Vec<(Question, Ordering)>,
    /// What each cell holds in the end, and whether it has been looked up, and so exists.
    pub cells: Vec<(Value, bool)>,
    pub has_effect: bool,
    /// The cells whose exact value may have mattered.
    pub leaks: Vec<usize>,
    /// The early values that are taken to be numbers.
    pub candidates: Vec<Temp>,
}

impl Path {
    pub fn answer(&self, question: Question) -> Option<Ordering> {
        self.answers.iter().find(|(asked, _)| *asked == question).map(|&(_, answer)| answer)
    }

    pub fn says(&self, question: Question, truth: bool) -> bool {
        self.answer(question).is_some_and(|answer| answer.is_gt() == truth)
    }
}

struct Walker<'a> {
    subject: &'a Subject<'a>,
    /// The backtracking stack: for each question asked so far, the answers not yet finished. This walk takes the last.
    choices: &'a mut Vec<&'static [Ordering]>,
    asked: usize,
    temps: HashMap<Temp, Value>,
    locals: HashMap<LocalId, Value>,
    path: Path,
}

/// Every path, unless there are too many, or a loop uses a cell.
pub fn all(subject: &Subject<'_>) -> Option<Vec<Path>> {
    let (mut paths, mut choices) = (Vec::new(), Vec::new());
    while paths.len() < MOST_PATHS {
        let cells = (0..subject.cells.len()).map(|cell| (Value::Held(cell, None), false)).collect();
        let path = Path { cells, ..Path::default() };
        let (temps, locals) = Default::default();
        paths.push(Walker { subject, choices: &mut choices, asked: 0, temps, locals, path }.walk()?);
        while choices.pop_if(|open| open.len() == 1).is_some() {}
        let Some(open) = choices.last_mut() else { return Some(paths) };
        *open = &open[..open.len() - 1];
    }
    None
}

impl Walker<'_> {
    fn walk(mut self) -> Option<Path> {
        let Subject { division, region, last_use, .. } = self.subject;
        let layout = &division.rules.layout;
        let (mut at, mut argument) = (region.start, Value::Unknown);
        while region.contains(&at) {
            let mut next = at + 1;
            match layout.points[at] {
                Point::Label(_, parameter) => self.temps.extend(parameter.map(|parameter| (parameter, argument))),
                Point::Inst(inst) if division.is_late[at] => {
                    let value = self.inst(&inst.op).unwrap_or_else(|| self.effect(at));
                    self.temps.insert(inst.result, value);
                }
                Point::Inst(_) => {}
                Point::Terminator(Terminator::Jump(target, passed)) => {
                    argument = passed.map_or(Value::Unknown, |passed| self.value(passed));
                    next = layout.label(target);
                }
                Point::Terminator(Terminator::Branch(condition, yes, no)) => {
                    let truth = if let Value::Truth(truth) = self.value(condition) {
                        truth
                    } else {
                        self.ask(Question::Late(at))
                    };
                    next = layout.label(if truth { yes } else { no });
                }
                Point::Terminator(_) => return None,
            }
            let is_free = |(question, _): &&(Question, _)| matches!(question, Question::Early(_) | Question::Late(_));
            let wanders = self.path.has_effect && self.path.answers.iter().filter(is_free).count() > MOST_FREE_CHOICES;
            if next <= at || (wanders && next > *last_use) {
                self.path.has_effect = true;
                self.path.leaks.extend(0..self.path.cells.len());
                return (next > *last_use).then_some(self.path);
            }
            at = next;
        }
        Some(self.path)
    }

    /// The answer to `question` on this path. A new question gets one of the `possible` answers.
    fn choose(&mut self, question: Question, possible: &'static [Ordering]) -> Ordering {
        if let Some(answer) = self.path.answer(question) {
            return answer;
        }
        if self.asked == self.choices.len() {
            self.choices.push(possible);
        }
        let open = self.choices[self.asked];
        self.asked += 1;
        self.path.answers.push((question, open[open.len() - 1]));
        open[open.len() - 1]
    }

    /// Answers a yes-or-no question. A cell that does not exist is unset, and is not positive.
    fn ask(&mut self, question: Question) -> bool {
        match question {
            Question::IsUnset(cell) if self.path.says(Question::Exists(cell), false) => {
                self.choose(question, &[Ordering::Greater])
            }
            Question::IsPositive(cell) if self.path.says(Question::Exists(cell), false) => {
                self.choose(question, &[Ordering::Less])
            }
            _ => self.choose(question, &[Ordering::Less, Ordering::Greater]),
        }
        .is_gt()
    }

    fn value(&mut self, temp: Temp) -> Value {
        let (division, rules) = (self.subject.division, self.subject.division.rules);
        let temp = division.resolve(temp);
        match rules.layout.op_of(temp) {
            _ if division.is_late_value(temp) => self.temps.get(&temp).copied().unwrap_or(Value::Unknown),
            _ if let Some(number) = rules.layout.constant(temp) => Value::Number(number),
            Some(&Op::Text(id)) => Value::Text(id),
            Some(&Op::Word(word)) if rules.layout.type_of(temp) == Type::Bool => Value::Truth(word != 0),
            _ if rules.layout.type_of(temp) == Type::Bool => {
                Value::Truth(self.ask(Question::Early(rules.numbering.get(temp))))
            }
            _ => Value::Early(temp),
        }
    }

    /// Treats the instruction at `at` as an effect, which may depend on the exact value of any cell that it is given.
    fn effect(&mut self, at: usize) -> Value {
        self.path.has_effect = true;
        for operand in self.subject.division.rules.layout.points[at].operands() {
            if let Some(&Value::Held(cell, _)) = self.temps.get(&operand) {
                self.path.leaks.push(cell);
            }
        }
        Value::Unknown
    }

    fn cell_at(&mut self, place: Place) -> Option<usize> {
        match place {
            Place::Element(slot) => self.cell_of(slot),
            _ => self.subject.cells.iter().position(|&global| Location::at(place) == Some(Location::Global(global))),
        }
    }

    fn cell_of(&mut self, temp: Temp) -> Option<usize> {
        if let Value::Cell(cell) = self.value(temp) { Some(cell) } else { None }
    }

    /// The result of a late instruction, if it is modelled.
    fn inst(&mut self, op: &Op) -> Option<Value> {
        Some(match *op {
            Op::Load(Place::Local(local)) => *self.locals.get(&local)?,
            Op::Store(Place::Local(local), value) | Op::Bind(local, value) => {
                let value = self.value(value);
                self.subject.locals.contains(&local).then(|| self.locals.insert(local, value))?;
                value
            }
            Op::Load(place) => self.cell_at(place).map(|cell| self.path.cells[cell].0)?,
            Op::Store(place, value) => {
                let (cell, value) = (self.cell_at(place)?, self.value(value));
                self.path.cells[cell].0 = value;
                self.path.leaks.extend(if let Value::Held(other, _) = value {
                    Some(other).filter(|&other| other != cell)
                } else {
                    None
                });
                value
            }
            Op::ArrayOf(place @ Place::Global(_)) => Value::Cell(self.cell_at(place)?),
            Op::Builtin(Builtin::Element | Builtin::ElementOf, _, ref operands) => {
                let cell = self.cell_of(operands[0])?;
                self.path.cells[cell].1 = true;
                Value::Cell(cell)
            }
            Op::Builtin(Builtin::Contains | Builtin::ContainsOf, _, ref operands) => {
                let cell = self.cell_of(operands[0])?;
                Value::Truth(self.path.cells[cell].1 || self.ask(Question::Exists(cell)))
            }
            Op::Compare(relation, left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                Value::Truth(self.compare(relation, left, right)?)
            }
            Op::Arithmetic(Arithmetic::Add, left, right) => match (self.value(left), self.value(right)) {
                (Value::Held(cell, Some(0.0)), Value::Number(more))
                | (Value::Number(more), Value::Held(cell, Some(0.0))) => Value::Held(cell, Some(more)),
                _ => return None,
            },
            Op::ToNumber(operand) | Op::ToBool(operand) | Op::FromBool(operand) | Op::Not(operand) => {
                let operand = self.value(operand);
                self.convert(op, operand)?
            }
            _ => return None,
        })
    }

    fn convert(&mut self, op: &Op, operand: Value) -> Option<Value> {
        Some(match (op, operand) {
            (Op::ToNumber(_), Value::Held(cell, added)) => Value::Held(cell, added.or(Some(0.0))),
            (Op::ToNumber(_), Value::Number(_)) => operand,
            (Op::ToNumber(_), Value::Early(temp)) => {
                self.path.candidates.push(temp);
                operand
            }
            (Op::ToBool(_), Value::Held(..) | Value::Number(_)) => {
                Value::Truth(self.compare(Relation::NotEqual, operand, Value::Number(0.0))?)
            }
            (Op::FromBool(_), Value::Truth(truth)) => Value::Number(f64::from(truth)),
            (Op::Not(_), Value::Truth(truth)) => Value::Truth(!truth),
            _ => return None,
        })
    }

    fn compare(&mut self, relation: Relation, left: Value, right: Value) -> Option<bool> {
        let orders = self.orders(left, right).or_else(|| Some(self.orders(right, left)?.map(Ordering::reverse)))?;
        let [first, second] = orders.map(|order| relation.holds(Some(order)));
        (first == second).then_some(first)
    }

    /// The lowest and the highest ordering that `left` may have against `right` on this path, which are equal or
    /// adjacent. Returns `None` if the comparison is not modelled.
    fn orders(&mut self, left: Value, right: Value) -> Option<[Ordering; 2]> {
        let is_empty = |id: TextId| {
            self.subject.division.rules.splitter.program.texts.get(id.index()).is_some_and(|text| text.bytes.is_empty())
        };
        let order = match (left, right) {
            (Value::Number(left), Value::Number(right)) => left.partial_cmp(&right)?,
            (Value::Held(cell, None), Value::Text(id)) if is_empty(id) => {
                if self.ask(Question::IsUnset(cell)) {
                    Ordering::Equal
                } else {
                    Ordering::Greater
                }
            }
            (Value::Held(cell, added), Value::Number(limit)) => {
                let added = added.unwrap_or(0.0);
                if !self.ask(Question::IsPositive(cell)) {
                    added.partial_cmp(&limit)?
                } else {
                    let least = (1.0 + added).partial_cmp(&limit).filter(|least| least.is_ge())?;
                    return Some([least, Ordering::Greater]);
                }
            }
            (Value::Held(_, None | Some(0.0)) | Value::Number(_), Value::Early(candidate)) => {
                let held = if let Value::Held(cell, _) = left { Value::Held(cell, None) } else { left };
                self.path.candidates.push(candidate);
                let question = Question::Order(held, self.subject.base_of(candidate));
                self.choose(question, &[Ordering::Less, Ordering::Equal, Ordering::Greater])
            }
            (Value::Early(left), Value::Early(right)) if self.subject.base_of(left) == self.subject.base_of(right) => {
                self.path.candidates.extend([left, right]);
                Ordering::Equal
            }
            _ => return None,
        };
        Some([order; 2])
    }
}
