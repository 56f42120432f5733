//! Finds code that is valid AWK, but almost certainly not what its author meant:
//!
//! ```text
//! begin { n = 1 }           `begin` is an unset variable, so the rule never runs
//! { FS = ":"; print $1 }    the first record was split before `FS` was set
//! { print $"name" }         "name" converts to 0, so this prints `$0`
//! /\bword\b/                `\b` is a backspace; the edge of a word is `\y`
//! { print $1 > 5 }          this writes to a file named 5
//! ```
//!
//! These warnings are shown by default at a terminal, so false alarms must be rare.

use std::collections::HashSet;

use jitawk_runtime::builtins::indirect::advice_on_undefined;
use jitawk_runtime::error::show;
use jitawk_vocabulary::{Availability, Builtin, Special, Type};

use crate::syntax::ast::{Binary, Expr, ExprKind, Program, Redirection, Rule, Stmt, StmtKind, When};
use crate::syntax::{Diagnostic, Span};

/// How one global is assigned, as far as the program's text shows.
#[derive(Clone, Copy, Default)]
struct Use {
    /// How many places may assign the global, and how many of those places assign a constant number.
    assignments: usize,
    numbers: usize,
}

fn uses(program: &Program, given: &[&str]) -> Vec<Use> {
    let mut uses = vec![Use::default(); program.globals.len()];
    let mut count = |target: &Expr, is_number: bool| {
        if let Some(index) = target.as_global() {
            uses[index].assignments += 1;
            uses[index].numbers += usize::from(is_number);
        }
    };
    program.walk_expressions(&mut |expr| {
        let is_number =
            matches!(&expr.kind, ExprKind::Assign(None, _, value) if matches!(value.kind, ExprKind::Number(_)));
        if let Some(target) = expr.target() {
            count(target, is_number);
        }
    });
    for body in program.bodies() {
        body.walk(&mut |stmt| {
            if let StmtKind::ForIn { key, .. } = &stmt.kind {
                count(key, false);
            }
        });
    }
    for (index, global) in program.globals.iter().enumerate() {
        uses[index].assignments += usize::from(given.contains(&global.name.as_str()));
    }
    uses
}

/// Finds the mistakes, other than [`undefined_calls`] and [`json_keyword`]. `given` names the variables that the
/// command line assigns.
pub fn find(program: &Program, given: &[&str]) -> Vec<Diagnostic> {
    let (uses, mut found) = (uses(program, given), Vec::new());
    for rule in program.rules.iter().filter(|rule| rule.when == When::Record) {
        found.extend(lower_case_keyword(program, rule, &uses));
        found.extend(late_separator(rule, &uses));
    }
    program.walk_expressions(&mut |expr| {
        found.extend(field_by_text(expr));
        found.extend(backspace(expr));
    });
    for body in program.bodies() {
        body.walk(&mut |stmt| found.extend(print_to_number(stmt, &uses)));
    }
    found
}

/// Finds the first use of `true`, `false` or `null` as if it were a JSON literal. In AWK each is an unset variable.
pub fn json_keyword(program: &Program, given: &[&str]) -> Option<Diagnostic> {
    let (uses, mut found) = (uses(program, given), None);
    let word = |expr: &Expr| {
        let index = expr.as_global().filter(|&index| uses[index].assignments == 0)?;
        Some((program.globals[index].name.as_str(), expr.span))
    };
    let is_data = |expr: &Expr| matches!(expr.ungrouped().kind, ExprKind::Field(_) | ExprKind::Element(..));
    program.walk_expressions(&mut |expr| {
        // An unset `false` serves well as a flag, and assigning an unset `null` does write `null`.
        let suspect = match &expr.kind {
            ExprKind::Binary(Binary::Compare(_), left, right) => {
                [(left, right), (right, left)].into_iter().find_map(|(data, other)| {
                    word(other).filter(|(name, _)| is_data(data) && matches!(*name, "false" | "null"))
                })
            }
            ExprKind::Assign(None, target, value) => {
                word(value).filter(|(name, _)| is_data(target) && *name == "false")
            }
            _ => word(expr).filter(|(name, _)| *name == "true"),
        };
        found = found.or(suspect);
    });
    let (name, span) = found?;
    let advice = match name {
        "null" => "to test for null, write `typeof(value) == \"unassigned\"`",
        _ => "test a JSON boolean by itself and write one with `mkbool`; in a table, compare with a string in quotes",
    };
    Some(Diagnostic::advice(
        span,
        format!("`{name}` is a variable that is never set, and so equals 0 and \"\""),
        advice,
    ))
}

/// Finds a pattern such as `begin` or `End`, which is an unset variable and not the keyword.
fn lower_case_keyword(program: &Program, rule: &Rule, uses: &[Use]) -> Option<Diagnostic> {
    let [pattern] = &rule.patterns[..] else { return None };
    let index = pattern.as_global().filter(|&index| uses[index].assignments == 0)?;
    let (name, keywords) = (&program.globals[index].name, [When::Begin, When::End, When::BeginFile, When::EndFile]);
    let keyword = keywords.into_iter().map(When::name).find(|keyword| keyword.eq_ignore_ascii_case(name))?;
    let message = format!("`{name}` is a variable that is never set, so this rule never runs");
    Some(Diagnostic::advice(pattern.span, message, format!("write `{keyword}`")))
}

/// Finds an assignment to `FS` that comes too late for the first record. It is reported only if it is the program's one
/// assignment to `FS`, every record reaches it, and the rule does not split the record again.
fn late_separator(rule: &Rule, uses: &[Use]) -> Option<Diagnostic> {
    let assigns_separator = |expr: &&Expr| {
        matches!(&expr.kind, ExprKind::Assign(None, target, value)
            if target.as_global() == Some(Special::Fs as usize) && value.literal().is_some())
    };
    let splits_again = |expr: &Expr| match &expr.kind {
        ExprKind::Assign(_, target, _) => {
            matches!(&target.kind, ExprKind::Field(number) if matches!(number.kind, ExprKind::Number(0.0)))
        }
        ExprKind::Getline { .. } | ExprKind::Builtin(Builtin::Split, _) => true,
        _ => false,
    };
    if uses[Special::Fs as usize].assignments != 1
        || rule.action.iter().any(|action| action.any_expression(&splits_again))
    {
        return None;
    }
    let statements = rule.action.iter().filter(|_| rule.patterns.is_empty()).flat_map(Stmt::inner);
    let expressions =
        statements.filter_map(|stmt| if let StmtKind::Expr(expr) = &stmt.kind { Some(expr) } else { None });
    let assignment = rule.patterns.iter().chain(expressions).find(assigns_separator)?;
    Some(Diagnostic::advice(
        assignment.span,
        "the first record has been split before `FS` is set here",
        "set it in BEGIN, or with -F",
    ))
}

/// Finds `$"name"`, which is `$0` and not the column of that name.
fn field_by_text(expr: &Expr) -> Option<Diagnostic> {
    let ExprKind::Field(number) = &expr.kind else { return None };
    let name =
        show(number.ungrouped().literal().filter(|text| text.first().is_some_and(|first| !first.is_ascii_digit()))?);
    let advice = format!("for a column by its name, write `@\"{name}\"` and give --header");
    Some(Diagnostic::advice(expr.span, format!("`$\"{name}\"` is `$0`, since that text is the number 0"), advice))
}

/// The pattern and span of `expr` if it is a regex constant, or of a string constant that `expr` uses as a regex.
fn pattern_of(expr: &Expr) -> Option<(&[u8], Span)> {
    let operand = match &expr.kind {
        ExprKind::Regex(text) | ExprKind::TypedRegex(text) => return Some((&text.0, expr.span)),
        ExprKind::Binary(Binary::Match | Binary::NotMatch, _, pattern) => pattern,
        ExprKind::Builtin(builtin, arguments) => {
            let is_regex =
                |at: &usize| builtin.parameter(*at).is_some_and(|it| matches!(it.of, Type::Regex | Type::Pattern));
            &arguments[(0..arguments.len()).find(is_regex)?]
        }
        _ => return None,
    };
    Some((operand.literal()?, operand.span))
}

/// Finds `\b` beside a word in a regex, where a word boundary was probably meant. `\b` in brackets or after `.` or `_`
/// is not reported, because that is how overstruck text is matched.
fn backspace(expr: &Expr) -> Option<Diagnostic> {
    let (pattern, span) = pattern_of(expr)?;
    let (mut at, mut is_in_brackets) = (0, false);
    while let Some(&byte) = pattern.get(at) {
        is_in_brackets = (is_in_brackets || byte == b'[') && byte != b']';
        if pattern[at..].starts_with(br"\b") && !is_in_brackets {
            let (before, after) = (&pattern[..at], &pattern[at + 2..]);
            let ends_word = before.last().is_some_and(|last| last.is_ascii_alphanumeric() || b")]+}".contains(last));
            let starts_word = after.first().is_some_and(|next| next.is_ascii_alphanumeric() || b"([".contains(next));
            if ends_word
                || ((starts_word || after.starts_with(br"\w")) && !before.ends_with(b".") && !before.ends_with(b"_"))
            {
                return Some(Diagnostic::advice(
                    span,
                    r"`\b` matches a backspace",
                    r"for the edge of a word, write `\y`",
                ));
            }
        }
        at += 1 + usize::from(byte == b'\\');
    }
    None
}

/// Finds `print a > b` where `b` is a constant number, or a variable that is only ever assigned constant numbers.
fn print_to_number(stmt: &Stmt, uses: &[Use]) -> Option<Diagnostic> {
    let StmtKind::Print { items, to: Some((Redirection::Truncate, name)), .. } = &stmt.kind else { return None };
    let is_constant = |index: usize| uses[index].numbers > 0 && uses[index].numbers == uses[index].assignments;
    let is_number = matches!(name.kind, ExprKind::Number(_)) || name.as_global().is_some_and(is_constant);
    let span = items.last().filter(|_| is_number)?.span.to(name.span);
    Some(Diagnostic::advice(
        span,
        "this `>` writes to a file that is named by a number",
        "to compare, put it in parentheses",
    ))
}

/// Finds the first call of each undefined function, and calls of added builtins with the wrong number of arguments.
/// Reports none if the program loads a C extension, which could define any function.
pub fn undefined_calls(program: &Program) -> Vec<Diagnostic> {
    let own = || program.functions.iter().map(|function| function.name.as_str());
    let (mut known, mut found): (HashSet<&str>, _) = (own().collect(), Vec::new());
    program.walk_expressions(&mut |expr| {
        let ExprKind::Call(name, arguments) = &expr.kind else { return };
        let is_available = |builtin: Builtin| program.has_builtin(builtin);
        if !program.libraries.is_empty() || known.contains(name.as_str()) {
            return;
        }
        if let Some(builtin) = Builtin::named(name).filter(|&builtin| is_available(builtin)) {
            let problem = builtin.arity_error(arguments.len());
            let problem = problem.filter(|_| builtin.declaration().availability == Availability::Added);
            return found.extend(problem.map(|problem| Diagnostic::advice(expr.span, problem, "")));
        }
        known.insert(name);
        let advice = advice_on_undefined(name, own(), is_available).unwrap_or_default();
        found.push(Diagnostic::advice(expr.span, format!("the function `{name}` is not defined"), advice));
    });
    found
}
