//! Answers the planner's questions ([`Facts`]) from the state of the run.
//!
//! An answer must hold for every record that the plan will be used on. For example, `FNR == 1` is false for the rest of
//! the current file, but is undecided if the threads may go on into later files. `NR == 1` is false in both cases.

use std::cell::RefCell;
use std::collections::HashMap;

use jitawk_ir::{GlobalId, SourceLoc};
use jitawk_runtime::Runtime;
use jitawk_runtime::operations::numbers;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::array::{Frozen, Key};
use jitawk_runtime::value::{Kinds, Val, Value};
use jitawk_vocabulary::Special;

use super::feedback::Feedback;
use super::later_files::LaterFile;
use super::plan::{Assumption, Content, Facts, Operand, Size};
use super::{chunk, main_settings};
use crate::settings::Settings;

/// The state of the run at the moment when its input is offered to the threads.
pub struct Situation<'a> {
    pub rt: &'a Runtime,
    pub settings: &'a Settings,
    pub feedback: &'a Feedback,
    /// The files that the threads may go on into.
    pub later: &'a [LaterFile],
    /// See [`Facts::walk`].
    pub walk: Option<SourceLoc>,
    /// Which arrays have been found to be [flat](Content::Flat), or not to be. That takes a look at every element.
    pub flat: RefCell<HashMap<GlobalId, bool>>,
}

/// The common answer, if all the `answers` are known and equal.
fn agreed(mut answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let first = answers.next()??;
    answers.all(|answer| answer == Some(first)).then_some(first)
}

impl Situation<'_> {
    fn value(&self, global: GlobalId) -> Val<'_> {
        self.rt.vars.globals[global.index()].get()
    }

    /// The value that `operand` has throughout the later `file`, or throughout the current file for `None`.
    fn fixed(&self, operand: Operand<'_>, file: Option<&LaterFile>) -> Option<Value> {
        let value = match operand {
            Operand::Number(number) => Value::new(number),
            Operand::Text(text) => Value::string(text),
            Operand::Argument(index) => {
                let operands = self.rt.vars.elements(self.rt.vars.special(Special::Argv))?;
                Value::new(operands.get(&Key::integers(&[Key::integer_part(index)?]))?)
            }
            Operand::Global(global) => match (Special::at(global.index()), file) {
                (Some(Special::Nr | Special::Fnr | Special::Rt | Special::Errno), _) => return None,
                (Some(Special::Filename), Some(file)) => file.name(),
                (Some(Special::Argind), Some(file)) => Value::new(file.position as f64),
                _ => Value::new(self.value(global)),
            },
        };
        let is_plain = !value.get().kind().meets(Kinds::ARRAY | Kinds::UNTYPED)
            && !numbers::may_misread(&self.rt.vars, &self.rt.input, &self.rt.output, value.get());
        is_plain.then_some(value)
    }

    fn files(&self) -> impl Iterator<Item = Option<&LaterFile>> {
        [None].into_iter().chain(self.later.iter().map(Some))
    }

    /// The value of `NR` or `FNR` for the next record, and whether it only rises from there.
    fn counter(&self, operand: Operand<'_>) -> Option<(f64, bool)> {
        let (Operand::Global(global), None) = (operand, self.walk) else { return None };
        let special = Special::at(global.index()).filter(|special| matches!(special, Special::Nr | Special::Fnr))?;
        Some((
            self.value(global).to_number(&self.rt.vars.notation) + 1.0,
            special == Special::Nr || self.later.is_empty(),
        ))
    }

    /// The value of `limit`, if it is a fixed number that the counter will exceed for every remaining record.
    fn passed(&self, (next, rises): (f64, bool), limit: Operand<'_>) -> Option<f64> {
        let limit = self.fixed(limit, None).filter(|_| self.later.is_empty() || matches!(limit, Operand::Number(_)))?;
        limit.get().as_number().filter(|&limit| limit < if rises { next } else { next.min(1.0) })
    }
}

impl Facts for Situation<'_> {
    fn kind(&self, global: GlobalId) -> Kinds {
        // A variable that became an array inside a function may still be tagged as pending, so its kind is not enough.
        if self.value(global).as_array().is_some() { Kinds::ARRAY } else { self.value(global).kind() }
    }

    fn holds(&self, global: GlobalId, content: Content) -> bool {
        let (value, rt) = (self.value(global), self.rt);
        let number = |value: Val| {
            let is_scalar = !value.kind().meets(Kinds::ARRAY | Kinds::UNTYPED);
            is_scalar
                .then(|| value.numeric(&rt.vars.notation))
                .flatten()
                .filter(|_| !numbers::may_misread(&rt.vars, &rt.input, &rt.output, value))
        };
        let all = |test: fn(f64) -> bool| {
            let passes = |value: Val| number(value).is_some_and(test);
            rt.vars.elements(value).map_or(passes(value), |array| array.values().all(passes))
        };
        match content {
            // A worker may set `PROCINFO["errno"]` before it gives up its chunk, so that array is never shared.
            Content::Flat if global.index() == Special::Procinfo as usize => false,
            Content::Flat => *self.flat.borrow_mut().entry(global).or_insert_with(|| {
                rt.vars.elements(value).is_none_or(|array| Frozen::is_possible(array, rt.options.threads.get()))
            }),
            // The first addition to text that may be misread as a number, such as the amount "$5", gives a warning.
            // That must come at the right record.
            Content::Addable => !numbers::may_misread(&rt.vars, &rt.input, &rt.output, value),
            Content::Numbers => all(|number| !number.is_nan()),
            Content::Counts => all(|number| number == 0.0 || number >= 1.0),
        }
    }

    fn relate(&self, relation: Relation, left: Operand<'_>, right: Operand<'_>) -> Option<bool> {
        let between = |left: f64, right: f64| Some(relation.holds(left.partial_cmp(&right)));
        match (self.counter(left), self.counter(right)) {
            (Some((left, left_rises)), Some((right, right_rises))) => {
                let (rising, falling) = if left_rises { (left, right) } else { (right, left) };
                between(left, right).filter(|_| left_rises == right_rises || rising > falling.max(1.0))
            }
            (Some(counter), None) => between(f64::INFINITY, self.passed(counter, right)?),
            (None, Some(counter)) => between(self.passed(counter, left)?, f64::INFINITY),
            (None, None) => agreed(self.files().map(|file| {
                Some(self.rt.vars.relate(relation, self.fixed(left, file)?.get(), self.fixed(right, file)?.get()))
            })),
        }
    }

    fn truth(&self, operand: Operand<'_>) -> Option<bool> {
        agreed(self.files().map(|file| Some(self.fixed(operand, file)?.get().is_true(&self.rt.vars.notation))))
    }

    fn is_set_to(&self, special: Special, text: &[u8]) -> bool {
        main_settings::is_set_to(&self.rt.vars, special, text)
    }

    fn may_guess(&self, global: GlobalId) -> bool {
        self.later.is_empty()
            && self.walk.is_none()
            && self.feedback.may_guess(global.index())
            && chunk::is_guessable(&self.rt.vars, global.index())
    }

    fn size(&self, array: GlobalId) -> Size {
        self.rt.vars.elements(self.value(array)).map_or_else(Size::default, |array| Size {
            has_many_keys: array.len() > self.feedback.many_keys,
            is_dense: 2 * array.dense_count() > array.len(),
        })
    }

    fn separator(&self) -> Option<u8> {
        self.rt.vars.settings.subsep_byte
    }

    fn walk(&self) -> Option<SourceLoc> {
        self.walk
    }

    fn may_assume(&self, assumption: Assumption) -> bool {
        match assumption {
            Assumption::Walks => !self.rt.vars.sorts_walks(),
            Assumption::UnseenElements => {
                self.settings.dump_variables.is_none()
                    && self.settings.persist.is_none()
                    && self.settings.surroundings.owns_process
            }
            // After a fatal error, the shards may be ahead of the record at fault.
            Assumption::Partitions => {
                self.feedback.may_partition
                    && self.walk.is_none()
                    && self.settings.dump_variables.is_none()
                    && self.settings.persist.is_none()
            }
            Assumption::OneFile => self.later.is_empty(),
            Assumption::Filters => self.feedback.may_filter,
            Assumption::BufferedOutput => self.feedback.buffers_output,
        }
    }
}
