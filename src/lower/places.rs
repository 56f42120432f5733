//! Lowers what can be assigned: variables, elements, fields and `NF`.
//!
//! The address of an element is valid only until its array next changes. In `getline a[f()]`, `f` must be called once,
//! before the read, but the read may run code that changes `a`. So a target is lowered in two stages.
//! [`Lowering::path`] evaluates its subscripts, and [`Lowering::resolve`] looks the element up just before it is used.

use jitawk_ir::{GlobalId, LocalId, Op, Place, Temp};
use jitawk_runtime::builtins::tools::Suspicion;
use jitawk_vocabulary::{Builtin, Special, Type};

use super::{Lowering, Result};
use crate::syntax::ast::{Expr, ExprKind, Var};

/// A target whose subscripts have been evaluated, but whose element has not been looked up, because any code that runs
/// before its use could move the element.
pub enum Path {
    Variable(Place, Vec<Vec<Temp>>),
    Field(Temp),
    FieldCount,
    /// A top-level member of a JSON record by its number.
    Member(Temp),
    /// A value of the record by its name or its path.
    Named(Temp),
}

/// A target that is ready to be read or written: any element in it has been looked up.
#[derive(Clone, Copy)]
pub enum Target {
    Place(Place),
    Field(Temp),
    FieldCount,
    /// A top-level member of a JSON record by its number.
    Member(Temp),
    /// A value of the record by its name or its path.
    Named(Temp),
}

impl<'a> Lowering<'a, '_> {
    pub(super) fn path(&mut self, expr: &'a Expr) -> Result<Path> {
        Ok(match &expr.kind {
            ExprKind::Var(Var::Global(index)) if *index == Special::Nf as usize => Path::FieldCount,
            ExprKind::Field(_)
                if let Some(name) = expr.column_name().filter(|_| self.shared.options.looks_up_names) =>
            {
                Path::Named(self.scalar(name)?)
            }
            ExprKind::Field(number) if self.shared.options.json && !matches!(number.kind, ExprKind::Number(0.0)) => {
                Path::Member(self.number(number)?)
            }
            ExprKind::Field(number) => Path::Field(self.number(number)?),
            _ => {
                let (root, subscripts) = self.subscripts(expr)?;
                Path::Variable(root, subscripts)
            }
        })
    }

    /// The variable at the root of `expr`, and the subscripts of each level below it.
    pub(super) fn subscripts(&mut self, expr: &'a Expr) -> Result<(Place, Vec<Vec<Temp>>)> {
        match &expr.kind {
            ExprKind::Var(Var::Global(index)) => {
                let place = Place::Global(GlobalId::new(*index));
                if self.shared.options.json && self.shared.tree.globals[*index].name == "FIELDS" {
                    let names = self.code.push(Op::ArrayOf(place), Type::Array);
                    self.code.call(Builtin::JsonNames, &[names]);
                }
                Ok((place, Vec::new()))
            }
            ExprKind::Var(Var::Local(index)) => Ok((Place::Local(LocalId::new(*index)), Vec::new())),
            ExprKind::Element(array, subscripts) => {
                let (root, mut levels) = self.subscripts(array)?;
                let values = self.scalars(subscripts)?;
                if let [only] = &subscripts[..] {
                    self.suspect(Suspicion::EmptySubscript, only.span, &values);
                }
                levels.push(values);
                Ok((root, levels))
            }
            _ => unreachable!("the caller has checked for a variable or an element"),
        }
    }

    /// Looks up one element for each level of subscripts, starting from the variable `root`, and returns the last.
    pub(super) fn place(&mut self, root: Place, levels: &[Vec<Temp>], writing: bool) -> Place {
        let is_guarded = self.shared.survey.may_be_symbol_table(root);
        levels.iter().enumerate().fold(root, |place, (level, subscripts)| {
            let mut operands = vec![self.code.push(Op::ArrayOf(place), Type::Array)];
            let builtin = match subscripts.len() {
                _ if is_guarded => {
                    operands.push(self.code.flag(writing && level + 1 == levels.len()));
                    Builtin::GuardedElement
                }
                1 => Builtin::Element,
                _ => Builtin::ElementOf,
            };
            operands.extend(subscripts);
            let slot = self.code.call(builtin, &operands);
            self.guarded_slots.extend(is_guarded.then_some(slot));
            Place::Element(slot)
        })
    }

    /// Lowers a variable or an element that is used as an array.
    pub(super) fn array(&mut self, expr: &'a Expr) -> Result<Temp> {
        let (root, levels) = self.subscripts(expr)?;
        let place = self.place(root, &levels, false);
        Ok(self.code.push(Op::ArrayOf(place), Type::Array))
    }

    pub(super) fn resolve(&mut self, path: &Path, writing: bool) -> Target {
        match path {
            Path::Variable(root, levels) => Target::Place(self.place(*root, levels, writing)),
            Path::Field(number) => Target::Field(*number),
            Path::FieldCount => Target::FieldCount,
            Path::Member(number) => Target::Member(*number),
            Path::Named(path) => Target::Named(*path),
        }
    }

    pub(super) fn target(&mut self, expr: &'a Expr, writing: bool) -> Result<Target> {
        let path = self.path(expr)?;
        self.locate(expr.span);
        Ok(self.resolve(&path, writing))
    }

    pub(super) fn whole_record(&mut self) -> Target {
        Target::Field(self.code.immediate(0.0))
    }

    pub(super) fn read(&mut self, target: Target) -> Temp {
        match target {
            Target::Place(Place::Global(counter))
                if self.shared.options.bignum && counter.index() <= Special::Fnr as usize =>
            {
                let counter = self.code.count(counter.index());
                self.code.call(Builtin::BigCounter, &[counter])
            }
            Target::Place(place) => self.load(place),
            Target::Field(number) => self.code.call(Builtin::Field, &[number]),
            Target::Member(number) => self.code.call(Builtin::JsonMember, &[number]),
            Target::Named(path) => self.code.call(Builtin::Named, &[path]),
            Target::FieldCount if self.shared.options.json => self.code.call(Builtin::JsonCount, &[]),
            Target::FieldCount if self.shared.survey.assigns_field_count => {
                self.code.call(Builtin::GivenFieldCount, &[])
            }
            Target::FieldCount => self.code.call(Builtin::FieldCount, &[]),
        }
    }

    pub(super) fn write(&mut self, target: Target, value: Temp) {
        match target {
            Target::Place(place) => {
                let value = self.code.convert(value, Type::Scalar);
                self.code.push(Op::Store(place, value), Type::Nothing);
                self.after_write(place);
            }
            Target::Field(number) => _ = self.code.call(Builtin::SetField, &[number, value]),
            Target::Member(number) => _ = self.code.call(Builtin::SetJsonMember, &[number, value]),
            Target::Named(path) => _ = self.code.call(Builtin::SetNamed, &[path, value]),
            Target::FieldCount if self.shared.options.json => _ = self.code.call(Builtin::SetJsonCount, &[value]),
            Target::FieldCount => _ = self.code.call(Builtin::SetFieldCount, &[value]),
        }
    }

    /// Tells the runtime if a special variable has changed.
    fn after_write(&mut self, place: Place) {
        match place {
            Place::Global(global) if Special::at(global.index()).is_some_and(Special::has_consequences) => {
                let special = self.code.count(global.index());
                self.code.call(Builtin::SpecialChanged, &[special]);
            }
            Place::Element(slot) if self.guarded_slots.binary_search(&slot).is_ok() => {
                _ = self.code.call(Builtin::SymtabChanged, &[])
            }
            _ => {}
        }
    }
}
