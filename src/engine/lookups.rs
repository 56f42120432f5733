//! Finds the subscripts that the rules make from fields, for [`jitawk_runtime::instance::lookahead`].
//!
//! These are guesses: the order of statements is not followed closely, since only speed is at stake.

use std::collections::HashMap;

use jitawk_runtime::instance::builtins::Builtin;
use jitawk_runtime::instance::lookahead::{Lookup, Part};
use jitawk_runtime::instance::variables::Special;

use crate::syntax::ast::{Expr, ExprKind, Program, When};

const MOST_LOOKUPS: usize = 16;
const MOST_PARTS: usize = 9;

#[derive(Default)]
struct Finder {
    /// What each global was last assigned in the rules, if that is made of parts.
    assigned: HashMap<usize, Option<Vec<Part>>>,
    found: Vec<Lookup>,
}

/// The look-ups in the record rules. The functions that those call are not searched.
pub fn find(tree: &Program) -> Vec<Lookup> {
    let mut finder = Finder::default();
    for rule in tree.rules.iter().filter(|rule| rule.when == When::Record) {
        for pattern in &rule.patterns {
            pattern.walk(&mut |expr| finder.visit(expr));
        }
        if let Some(action) = &rule.action {
            action.walk_expressions(&mut |expr| finder.visit(expr));
        }
    }
    finder.found
}

fn field(number: &Expr) -> Option<Part> {
    match &number.ungrouped().kind {
        ExprKind::Number(number) => Some(Part::Field(*number as usize)),
        ExprKind::Builtin(Builtin::Column, name) => Some(Part::Column(name[0].literal()?.to_vec())),
        _ => number.as_global().filter(|&index| Special::at(index).is_none()).map(Part::FieldAt),
    }
}

impl Finder {
    fn visit(&mut self, expr: &Expr) {
        if let Some(global) = expr.target().and_then(Expr::as_global) {
            let parts = if let ExprKind::Assign(None, _, value) = &expr.kind { self.parts(value) } else { None };
            self.assigned.insert(global, parts);
        }
        if let ExprKind::Element(array, subscripts) | ExprKind::In(subscripts, array) = &expr.kind
            && self.found.len() < MOST_LOOKUPS
            && let Some(array) = array.as_global()
            && let Some(parts) = self.joined(subscripts, &[Part::Global(Special::Subsep as usize)])
            && parts.iter().any(|part| !matches!(part, Part::Text(_) | Part::Global(_)))
        {
            let lookup = Lookup { array, parts };
            if !self.found.contains(&lookup) {
                self.found.push(lookup);
            }
        }
    }

    fn parts(&self, expr: &Expr) -> Option<Vec<Part>> {
        match &expr.ungrouped().kind {
            ExprKind::String(text) => Some(vec![Part::Text(text.0.clone())]),
            ExprKind::Field(number) => Some(vec![field(number)?]),
            ExprKind::Concat(items) => self.joined(items, &[]),
            _ => {
                let index = expr.as_global()?;
                self.assigned.get(&index).cloned().unwrap_or_else(|| Some(vec![Part::Global(index)]))
            }
        }
    }

    fn joined(&self, items: &[Expr], separator: &[Part]) -> Option<Vec<Part>> {
        if items.len() > MOST_PARTS {
            return None;
        }
        let each: Vec<Vec<Part>> = items.iter().map(|item| self.parts(item)).collect::<Option<_>>()?;
        Some(each.join(separator)).filter(|parts| parts.len() <= MOST_PARTS)
    }
}
