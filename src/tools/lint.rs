//! Finds the warnings of `--lint` and `--lint-old` that need no run, by walking the syntax tree. `lower::checks` adds
//! the checks that are made at run time.
//!
//! Every warning is collected with its category, and the options then select the categories to show.

use std::collections::HashSet;

use jitawk_ir::GlobalId;
use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_runtime::error::nearest;
use jitawk_runtime::text::format::Format;
use jitawk_runtime::value::Kinds;
use jitawk_vocabulary::{Availability, Builtin, Special};

use super::mistakes;
use crate::syntax::ast::{Binary, Expr, ExprKind, Operator, Program, Redirection, Stmt, StmtKind, When};
use crate::syntax::{Diagnostic, Sources, Span};

/// The value of `--lint`: which warnings are given, and whether they end the run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lint {
    All,
    Fatal,
    /// Only the warnings about definite errors.
    Invalid,
    /// All warnings except those about the use of gawk's extensions.
    NoExtensions,
}

impl Lint {
    /// The value that `LINT` starts with.
    pub fn setting(self) -> &'static str {
        ["1", "fatal", "invalid", "no-ext"][self as usize]
    }
}

/// The category of a warning.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Invalid,
    Doubtful,
    Extension,
    /// A feature that the original awk lacks, for `--lint-old`.
    New,
}

struct Linter<'a> {
    program: &'a Program,
    sources: &'a Sources,
    found: Vec<(Sort, Diagnostic)>,
}

/// Returns the warnings in source order, without repeats. `inferred` holds the results of type inference, which exist
/// only if the program is about to run. `old` is `--lint-old`, and `given` names the variables that the command line
/// assigns.
pub fn check(
    program: &Program,
    sources: &Sources,
    inferred: Option<(&Summary, &Start)>,
    lint: Option<Lint>,
    old: bool,
    given: &[&str],
) -> Vec<Diagnostic> {
    let mut linter = Linter { program, sources, found: Vec::new() };
    linter.found.extend(mistakes::undefined_calls(program).into_iter().map(|warning| (Sort::Invalid, warning)));
    linter.found.extend(mistakes::find(program, given).into_iter().map(|warning| (Sort::Doubtful, warning)));
    linter.top_level();
    program.walk_expressions(&mut |expr| linter.expression(expr));
    for body in program.bodies() {
        body.walk(&mut |stmt| linter.statement(stmt));
    }
    if let Some((summary, start)) = inferred {
        linter.never_set(summary, start);
    }
    let mut extensions = HashSet::new();
    linter.found.sort_by_key(|(_, warning)| warning.span);
    linter.found.retain(|(sort, warning)| match sort {
        Sort::Invalid => lint.is_some(),
        Sort::Doubtful => lint.is_some_and(|lint| lint != Lint::Invalid),
        Sort::Extension => matches!(lint, Some(Lint::All | Lint::Fatal)) && extensions.insert(warning.message.clone()),
        Sort::New => old && extensions.insert(warning.message.clone()),
    });
    let mut said = HashSet::new();
    let is_new =
        |warning: &Diagnostic| said.insert((warning.message.clone(), warning.span.map(|span| sources.text(span))));
    linter.found.into_iter().map(|(_, warning)| warning).filter(is_new).collect()
}

fn has_effect(expr: &Expr) -> bool {
    // Naming an element creates it.
    !expr.has_no_side_effects() || expr.any(&|expr| matches!(expr.kind, ExprKind::Element(..)))
}

impl Linter<'_> {
    fn warn(&mut self, sort: Sort, span: Span, message: impl Into<String>, advice: impl Into<String>) {
        self.found.push((sort, Diagnostic::advice(span, message, advice)));
    }

    fn extension(&mut self, span: Span, what: &str) {
        self.warn(Sort::Extension, span, format!("{what} is a gawk extension"), "");
    }

    fn new_in_awk(&mut self, span: Span, what: &str) {
        self.warn(Sort::New, span, format!("the original awk lacks {what}"), "");
    }

    fn top_level(&mut self) {
        let mut called = HashSet::new();
        self.program.walk_expressions(&mut |expr| match &expr.kind {
            ExprKind::Call(name, _) => _ = called.insert(name.as_bytes()),
            ExprKind::String(name) => _ = called.insert(&name.0),
            _ => {}
        });
        for function in &self.program.functions {
            let heading = Span { start: function.span.start, end: function.body.span.start };
            self.new_in_awk(heading, "functions");
            if !called.contains(function.name.as_bytes()) {
                self.warn(Sort::Doubtful, heading, format!("the function `{}` is never called", function.name), "");
            }
            for name in function
                .parameters
                .iter()
                .filter(|name| self.program.globals.iter().any(|global| global.name == **name))
            {
                self.warn(Sort::Doubtful, heading, format!("the parameter `{name}` hides the global of that name"), "");
            }
        }
        for (position, rule) in self.program.rules.iter().enumerate() {
            match rule.when {
                When::BeginFile | When::EndFile => self.extension(rule.span, &format!("`{}`", rule.when.name())),
                When::Begin | When::End
                    if self.program.rules[..position].iter().any(|earlier| earlier.when == rule.when) =>
                {
                    self.new_in_awk(rule.span, "a second BEGIN or END");
                }
                _ => {
                    for pattern in rule.patterns.iter() {
                        self.condition(pattern, false);
                    }
                }
            }
        }
        for (name, span) in &self.program.repeated_includes {
            let warning = Diagnostic::warning(Span::default(), format!("`{name}` has been included already"));
            self.found.push((Sort::Doubtful, Diagnostic { span: *span, ..warning }));
        }
        for &span in self.program.unended_files.iter() {
            self.warn(Sort::Doubtful, span, "the file does not end in a newline", "");
        }
    }

    /// Warns of each global that the program reads, but that type inference shows to be always unset.
    fn never_set(&mut self, summary: &Summary, start: &Start) {
        let mut arrays = HashSet::new();
        self.program.walk_expressions(&mut |expr| match &expr.kind {
            ExprKind::Element(array, _) | ExprKind::In(_, array) => arrays.extend(array.as_global()),
            _ => {}
        });
        let is_set = |index: usize| {
            !summary.global(GlobalId::new(index), &start.globals).within(Kinds::UNSET) || arrays.contains(&index)
        };
        let set = self
            .program
            .globals
            .iter()
            .enumerate()
            .filter(|(index, _)| is_set(*index) || Special::at(*index).is_some());
        let names: Vec<&str> = set.map(|(_, global)| global.name.as_str()).collect();
        for (_, global) in
            self.program.globals.iter().enumerate().skip(Special::ALL.len()).filter(|(index, _)| !is_set(*index))
        {
            // A lower-case `begin` has been reported already.
            if self
                .found
                .iter()
                .any(|(_, warning)| warning.span == global.first_use && warning.message.contains("never set"))
            {
                continue;
            }
            let advice = nearest(&global.name, names.iter().copied()).map(|near| format!("did you mean `{near}`?"));
            self.warn(
                Sort::Doubtful,
                global.first_use.unwrap_or_default(),
                format!("`{}` is read but never set", global.name),
                advice.unwrap_or_default(),
            );
        }
    }

    fn condition(&mut self, condition: &Expr, of_loop: bool) {
        match &condition.kind {
            ExprKind::Assign(None, ..) => self.warn(
                Sort::Doubtful,
                condition.span,
                "`=` in a condition assigns",
                "compare with `==`, or add parentheses",
            ),
            ExprKind::Binary(Binary::And | Binary::Or, left, right) => {
                for side in [left, right] {
                    self.condition(side, of_loop);
                }
            }
            _ if of_loop && matches!(condition.ungrouped().kind, ExprKind::Getline { .. }) => {
                self.warn(
                    Sort::Doubtful,
                    condition.span,
                    "`getline` gives -1 on an error, so this loop may never end",
                    "write `(getline ...) > 0`",
                );
            }
            _ => {}
        }
    }

    /// Checks a constant format of `printf` or `sprintf`, and the number of arguments that follow it.
    fn format(&mut self, arguments: &[Expr]) {
        let Some(Expr { kind: ExprKind::String(text), span }) = arguments.first().map(Expr::ungrouped) else { return };
        match Format::parse(&text.0) {
            Ok(format) if format.has_stray_percent() => self.warn(
                Sort::Invalid,
                *span,
                "a `%` in this format starts no conversion",
                "write `%%` for a percent sign",
            ),
            Ok(format) if format.arguments() != arguments.len() - 1 => {
                let sort = if format.arguments() < arguments.len() { Sort::Doubtful } else { Sort::Invalid };
                self.warn(
                    sort,
                    *span,
                    format!("this format takes {} argument(s), but gets {}", format.arguments(), arguments.len() - 1),
                    "",
                );
            }
            Ok(_) => {}
            Err(problem) => self.warn(Sort::Invalid, *span, problem, ""),
        }
    }

    fn statement(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Expr(expr) if !has_effect(expr) => {
                self.warn(Sort::Doubtful, stmt.span, "this statement has no effect", "")
            }
            StmtKind::If(condition, ..) => self.condition(condition, false),
            StmtKind::While(condition, _)
            | StmtKind::Do(_, condition)
            | StmtKind::For { condition: Some(condition), .. } => self.condition(condition, true),
            StmtKind::Print { formatted, items, to } => {
                self.format(if *formatted { items } else { &[] });
                match to {
                    Some((Redirection::Coprocess, _)) => self.extension(stmt.span, "`|&`"),
                    Some((_, name @ Expr { kind: ExprKind::Concat(_), .. })) => self.warn(
                        Sort::Doubtful,
                        name.span,
                        "other AWKs may not take all of this as the name",
                        "add parentheses",
                    ),
                    _ => {}
                }
            }
            StmtKind::Switch(..) => self.extension(stmt.span, "`switch`"),
            StmtKind::Delete(_) => self.new_in_awk(stmt.span, "`delete`"),
            _ => {}
        }
        if let StmtKind::Do(..) = stmt.kind {
            self.new_in_awk(stmt.span, "`do`");
        }
    }

    fn expression(&mut self, expr: &Expr) {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Binary(Binary::Arithmetic(Operator::Divide | Operator::Remainder), _, divisor)
                if matches!(divisor.ungrouped().kind, ExprKind::Number(0.0)) =>
            {
                self.warn(Sort::Invalid, span, "this divides by zero", "");
            }
            ExprKind::Binary(Binary::Compare(_) | Binary::Match, side, _)
            | ExprKind::Binary(Binary::Compare(_), _, side)
            | ExprKind::Assign(_, _, side)
                if matches!(side.kind, ExprKind::Regex(_)) =>
            {
                self.warn(Sort::Doubtful, side.span, "a regex here is 0 or 1, for whether it matches `$0`", "");
            }
            ExprKind::Binary(Binary::Arithmetic(Operator::Power), ..) | ExprKind::Assign(Some(Operator::Power), ..) => {
                self.new_in_awk(span, "`^`")
            }
            ExprKind::Conditional(parts) => self.condition(&parts[0], false),
            ExprKind::In(..) => self.new_in_awk(span, "`in` outside `for`"),
            ExprKind::Element(array, _) if matches!(array.kind, ExprKind::Element(..)) => {
                self.extension(span, "an array of arrays")
            }
            ExprKind::Element(_, subscripts) if subscripts.len() > 1 => self.new_in_awk(span, "several subscripts"),
            ExprKind::Builtin(Builtin::Sprintf, arguments) => self.format(arguments),
            ExprKind::Builtin(builtin, _) if builtin.declaration().availability == Availability::Gawk => {
                self.extension(span, &format!("`{}`", builtin.name()))
            }
            ExprKind::Call(name, _)
                if Builtin::named(name).is_some_and(|it| it.declaration().availability == Availability::Added)
                    && self.program.functions.iter().all(|function| function.name != *name) =>
            {
                self.warn(Sort::Extension, span, format!("`{name}` is a jitawk extension"), "")
            }
            ExprKind::TypedRegex(_) => self.extension(span, "a typed regex"),
            ExprKind::IndirectCall(..) => self.extension(span, "an indirect call"),
            ExprKind::Getline { from: Some((Redirection::Coprocess, _)), .. } => self.extension(span, "`|&`"),
            ExprKind::Number(_) if matches!(self.sources.text(span), [b'0', b'x' | b'X', ..]) => {
                self.extension(span, "a hexadecimal constant")
            }
            _ => {}
        }
    }
}
