//! Writes the report of `--explain`: the types that inference found and the code that was compiled, in AWK's terms.

use std::fmt::Write;

use jitawk_ir::{FunctionId, GlobalId, LocalId, Op, Place};
use jitawk_jit::Unit;
use jitawk_runtime::value::Kinds;
use jitawk_vocabulary::Special;

use super::Engine;
use crate::syntax::ast;
use crate::syntax::ast::When;

impl Engine {
    fn type_name(&self, function: FunctionId, place: Place, used_as: Kinds) -> String {
        if used_as != Kinds::ARRAY {
            return used_as.to_string();
        }
        let elements = self.tiers.summary(&self.program).elements_of(function, place);
        match elements - Kinds::UNSET - if elements == Kinds::ANY { Kinds::NONE } else { Kinds::UNTYPED | Kinds::ARRAY }
        {
            Kinds::NONE => "array".to_owned(),
            held => format!("array of {held}"),
        }
    }

    /// A row for each variable and each function's result, with all the kinds of value that are stored or read there.
    fn types(&self) -> Vec<(String, String)> {
        let (program, start) = (&self.program, self.tiers.start());
        let summary = self.tiers.summary(program);
        let mut globals = vec![Kinds::NONE; program.globals.len()];
        let mut rows = Vec::new();
        for (id, function) in program.function_ids().zip(&program.functions) {
            let typing = summary.analyse(program, id, function, &start.globals);
            let mut locals = vec![Kinds::NONE; function.locals.len()];
            for inst in function.insts() {
                let kinds = match inst.op {
                    Op::Store(_, value) => typing.of(value),
                    Op::Join(..) => Kinds::STRING,
                    Op::Peek(_) | Op::Share(_) if typing.of(inst.result).meets(Kinds::UNTYPED) => Kinds::NONE,
                    _ => typing.of(inst.result),
                };
                match inst.op.place() {
                    Some(Place::Global(global)) => globals[global.index()] |= kinds,
                    Some(Place::Local(local)) => locals[local.index()] |= kinds,
                    _ => {}
                }
            }
            for (position, (local, kinds)) in function.locals.iter().zip(locals).enumerate().take(function.parameters) {
                rows.push((
                    format!("{}(): {}", function.name, local.name),
                    self.type_name(id, Place::Local(LocalId::new(position)), kinds),
                ));
            }
            if id.index() < program.named_functions {
                rows.push((format!("{}() returns", function.name), summary.returns[id.index()].to_string()));
            }
        }
        let named = program
            .globals
            .iter()
            .zip(globals)
            .enumerate()
            .skip(Special::ALL.len())
            .filter(|(_, (global, _))| !global.name.is_empty());
        let named = named.map(|(index, (global, kinds))| {
            let kinds = if kinds == Kinds::NONE && global.flexible { Kinds::ARRAY } else { kinds };
            (global.name.clone(), self.type_name(FunctionId(0), Place::Global(GlobalId::new(index)), kinds))
        });
        named.chain(rows).collect()
    }

    /// Each rule, function and loop, by line, with the tier that it reached.
    fn code(&self, tree: &ast::Program) -> Vec<(String, String)> {
        let (program, compiled) = (&self.program, self.tiers.compiled.borrow());
        let is_whole = |id: FunctionId| compiled.contains(&Unit::Function(id));
        let in_nest = |id: FunctionId, outermost: u32| {
            is_whole(id) || compiled.iter().any(|unit| matches!(*unit, Unit::Loop(other, at) if other == id && program.function(id).loops[at as usize].outermost == outermost))
        };
        let mut rows = Vec::new();
        for rule in &tree.rules {
            let rules = program.rules;
            let function = [rules.begin, rules.begin_file, rules.main, rules.end_file, rules.end][rule.when as usize];
            let is_compiled = function.is_some_and(|id| {
                if rule.when == When::Record {
                    in_nest(id, program.function(id).loops[0].outermost)
                } else {
                    is_whole(id)
                }
            });
            rows.push((
                rule.span.start,
                self.sources.line(rule.span),
                "rule",
                self.sources.excerpt(rule.span),
                is_compiled,
            ));
        }
        for (id, function) in program.function_ids().zip(&tree.functions) {
            rows.push((
                function.span.start,
                self.sources.line(function.span),
                "function",
                function.name.clone(),
                is_whole(id),
            ));
        }
        for (id, function) in program.function_ids().zip(&program.functions) {
            for found in function
                .loops
                .iter()
                .skip(usize::from(program.rules.main == Some(id)))
                .filter(|found| !found.is_section)
            {
                rows.push((
                    self.sources.line_span(self.sources.line_at(found.loc.offset)).end,
                    self.sources.line_at(found.loc.offset),
                    "loop",
                    String::new(),
                    in_nest(id, found.outermost),
                ));
            }
        }
        rows.sort_by_key(|row| row.0);
        let describe = |(_, line, what, text, is_compiled): (usize, u32, &str, String, bool)| {
            (
                format!("{}: {what} {text}", self.sources.describe(line)),
                if is_compiled { "compiled" } else { "interpreted" }.to_owned(),
            )
        };
        rows.into_iter().map(describe).collect()
    }

    /// The report on the run so far.
    pub fn explain(&self, tree: &ast::Program) -> String {
        let mut text = String::new();
        for (heading, rows) in
            [("Types", self.types()), ("Code", self.code(tree))].into_iter().filter(|(_, rows)| !rows.is_empty())
        {
            let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
            writeln!(text, "{heading}:").unwrap_or_default();
            for (name, fact) in &rows {
                writeln!(text, "  {name:width$}  {fact}").unwrap_or_default();
            }
        }
        match &*self.tiers.failure.borrow() {
            Some(problem) => text + &format!("Compiling failed, so the rest was interpreted: {problem}"),
            None if self.tiers.compiled.borrow().is_empty() => text + "Nothing was compiled.",
            None => text.trim_end().to_owned(),
        }
    }
}
