//! What is known at one point of a function, and what each instruction makes untrue.

use jitawk_runtime::instance::builtins::{Builtin, Effects, Type};
use jitawk_runtime::instance::variables::Special;

use crate::{GlobalId, Op, Place, Temp};

/// Only the newest are remembered, which keeps the pass linear.
const MOST_FACTS: usize = 32;

/// Stands for a value, or for a list of them. What has the same number is sure to be the same.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Number(pub u32);

/// The global that an array or one of its slots belongs to, if that is known. Two globals are never the same array.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Root(pub Option<GlobalId>);

impl Root {
    fn may_be(self, other: Root) -> bool {
        self.0.zip(other.0).is_none_or(|(first, second)| first == second)
    }

    /// The runtime changes `PROCINFO` along with `ERRNO`.
    fn may_be_special(self) -> bool {
        self.0.is_none_or(|global| Special::at(global.index()).is_some())
    }
}

/// What has been worked out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// What a variable holds.
    Variable(Place),
    /// What the element with this number holds.
    Content(Root, Number),
    /// Which element a look-up finds, by the array and the subscripts.
    Element(Root, Number),
    /// Where that element lies.
    Slot(Root, Number),
    /// The key for these subscripts.
    Key(Number),
    /// The result of a builtin that [repeats](Effects::REPEATS), for these operands.
    Result(Builtin, Number),
    Conversion(Number),
}

/// The subjects that every path here has worked out, each with the temporary that did so.
#[derive(Clone, Default)]
pub struct Known(Vec<(Subject, Temp)>);

impl Known {
    /// The temporary that has worked `subject` out. If none has, `temp` does now.
    pub fn earlier(&mut self, subject: Subject, temp: Temp) -> Option<Temp> {
        let found = self.0.iter().find(|(known, _)| *known == subject).map(|&(_, earlier)| earlier);
        if found.is_none() {
            if self.0.len() == MOST_FACTS {
                self.0.drain(..MOST_FACTS / 4);
            }
            self.0.push((subject, temp));
        }
        found
    }

    /// Keeps what another path knows too.
    pub fn meet(&mut self, other: &Known) {
        self.0.retain(|fact| other.0.contains(fact));
    }

    fn forget(&mut self, is_untrue: impl Fn(Subject) -> bool) {
        self.0.retain(|&(subject, _)| !is_untrue(subject));
    }

    /// Allows for what `op`, whose result has type `of`, may change. `root` tells of an array or a slot.
    pub fn allow_for(&mut self, op: &Op, of: Type, root: impl Fn(Temp) -> Root) {
        match (op, op.written_place()) {
            (_, Some(Place::Element(slot))) => {
                self.forget(|subject| matches!(subject, Subject::Content(array, _) if array.may_be(root(slot))))
            }
            (_, Some(place)) => self.forget(|subject| subject == Subject::Variable(place)),
            // A new element may move the others.
            (Op::Builtin(_, _, operands), _) if of == Type::Slot => {
                self.forget(|subject| matches!(subject, Subject::Slot(array, _) if array.may_be(root(operands[0]))))
            }
            (Op::Builtin(builtin, ..), _) if !builtin.effects().only_computes() => {
                self.allow_for_effects(builtin.effects())
            }
            (Op::Call(..), _) => self.allow_for_effects(Effects::CALLS),
            _ => {}
        }
    }

    fn allow_for_effects(&mut self, effects: Effects) {
        let runs_code = effects.has(Effects::CALLS) || effects.has(Effects::OPERANDS);
        let (sets_specials, sets_record) = (effects.has(Effects::SPECIALS), effects.has(Effects::RECORD));
        self.forget(|subject| match subject {
            Subject::Variable(Place::Local(_)) | Subject::Conversion(_) => false,
            _ if runs_code => true,
            Subject::Variable(place) => {
                sets_specials && matches!(place, Place::Global(global) if Special::at(global.index()).is_some())
            }
            Subject::Content(array, _) | Subject::Element(array, _) | Subject::Slot(array, _) => {
                effects.has(Effects::ARRAYS) || sets_record || (sets_specials && array.may_be_special())
            }
            Subject::Key(_) | Subject::Result(..) => sets_record,
        });
    }
}
