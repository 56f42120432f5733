//! Pretty-prints statements. Every body gets braces, whether or not the source had them.

use super::expressions;
use super::lines::Lines;
use crate::syntax::ast::{Expr, ExprKind, Stmt, StmtKind};

/// The statements of a body, without the braces of any block among them.
fn flattened(body: &[Stmt]) -> Vec<&Stmt> {
    body.iter()
        .flat_map(|stmt| if let StmtKind::Block(inner) = &stmt.kind { flattened(inner) } else { vec![stmt] })
        .collect()
}

impl Lines<'_> {
    /// Writes `{`. In a profile, the execution count of the code at the offset `counted` follows as a comment.
    pub fn open_brace(&mut self, counted: Option<usize>) {
        self.put("{");
        if let Some(count) = counted.and_then(|offset| self.count(offset)) {
            self.put(format!(" # {count}"));
        }
    }

    /// Ends the current line, and writes `body` indented, with its comments up to the offset `end`.
    pub fn indented(&mut self, body: &[Stmt], end: usize) {
        self.end(flattened(body).first().map_or(end, |stmt| stmt.span.start));
        self.statements(body, end);
    }

    /// Writes `body` indented, on lines of its own.
    pub fn statements(&mut self, body: &[Stmt], end: usize) {
        let body = flattened(body);
        let start = |position: usize| body.get(position).map_or(end, |stmt| stmt.span.start);
        self.depth += 1;
        for (position, stmt) in body.iter().enumerate() {
            self.comments_before(stmt.span.start);
            self.statement(stmt, start(position + 1));
        }
        self.comments_before(end);
        self.depth -= 1;
    }

    /// Writes `body` in braces, starting on the current line, and does not end the line of the closing brace. With
    /// `counted`, a profile shows after the opening brace how often the body ran.
    pub fn braced(&mut self, body: &Stmt, counted: bool, next: usize) {
        self.open_body(body, counted, next);
        self.begin(None);
        self.put("}");
    }

    fn open_body(&mut self, body: &Stmt, counted: bool, next: usize) {
        self.open_brace(counted.then_some(body.span.start));
        // A comment after a body without braces stays with that body, if it is on the same line.
        let line_end = self.sources.line_span(self.sources.line(body.span.after())).end;
        self.indented(
            std::slice::from_ref(body),
            if let StmtKind::Block(_) = body.kind { body.span.end } else { line_end.min(next) },
        );
    }

    fn heading(&mut self, keyword: &str, inside: &[u8]) {
        self.put([keyword.as_bytes(), b" (", inside, b") "].concat());
    }

    /// Writes one statement. `next` is the offset of whatever follows it in the source.
    fn statement(&mut self, stmt: &Stmt, next: usize) {
        // The count shown for a loop is the number of its iterations.
        let counted = match &stmt.kind {
            StmtKind::While(_, body)
            | StmtKind::Do(body, _)
            | StmtKind::For { body, .. }
            | StmtKind::ForIn { body, .. } => body,
            _ => stmt,
        };
        self.begin(Some(counted.span.start));
        match &stmt.kind {
            StmtKind::If(..) => self.conditional(stmt, next),
            StmtKind::While(condition, body) => {
                self.heading("while", &self.text(condition));
                self.braced(body, false, next);
            }
            StmtKind::Do(body, condition) => {
                self.put("do ");
                self.braced(body, false, condition.span.start);
                self.put([b" while (", &self.text(condition)[..], b")"].concat());
            }
            StmtKind::For { start, condition, step, body } => {
                let [start, step] = [start, step].map(|part| part.as_ref().map(|part| self.simple(part)));
                let parts = [start, condition.as_ref().map(|condition| self.text(condition)), step];
                self.heading(
                    "for",
                    &if parts.iter().all(Option::is_none) {
                        b";;".to_vec()
                    } else {
                        parts.map(Option::unwrap_or_default).join(&b"; "[..])
                    },
                );
                self.braced(body, false, next);
            }
            StmtKind::ForIn { key, array, body } => {
                self.heading("for", &[self.text(key), self.text(array)].join(&b" in "[..]));
                self.braced(body, false, next);
            }
            StmtKind::Switch(subject, cases) => {
                let start = |position: usize| cases.get(position).map_or(stmt.span.end, |case| case.span.start);
                self.heading("switch", &self.text(subject));
                self.put("{");
                self.end(start(0));
                self.comments_before(start(0));
                for (position, case) in cases.iter().enumerate() {
                    self.begin(Some(case.span.start));
                    self.put(
                        case.label
                            .as_ref()
                            .map_or(b"default:".to_vec(), |label| [b"case ", &self.text(label)[..], b":"].concat()),
                    );
                    self.indented(&case.body, start(position + 1));
                }
                return self.whole("}");
            }
            _ => self.put(self.simple(stmt)),
        }
        self.end(next);
    }

    fn conditional(&mut self, stmt: &Stmt, next: usize) {
        let StmtKind::If(condition, then, otherwise) = &stmt.kind else { return self.braced(stmt, false, next) };
        self.heading("if", &self.text(condition));
        self.open_body(then, true, otherwise.as_ref().map_or(next, |otherwise| otherwise.span.start));
        self.begin(otherwise.as_ref().map(|otherwise| otherwise.span.start));
        self.put("}");
        if let Some(otherwise) = otherwise {
            self.put(" else ");
            match flattened(std::slice::from_ref(otherwise))[..] {
                [only @ Stmt { kind: StmtKind::If(..), .. }] => self.conditional(only, next),
                _ => self.conditional(otherwise, next),
            }
        }
    }

    /// The operand of `return` or `exit`.
    fn result(&self, operand: &Expr) -> Vec<u8> {
        let text = self.text(operand);
        if expressions::is_compound(operand) && !text.starts_with(b"(") {
            [b"(", &text[..], b")"].concat()
        } else {
            text
        }
    }

    fn simple(&self, stmt: &Stmt) -> Vec<u8> {
        let with = |keyword: &str, operand: Option<&Expr>| {
            operand.map_or(keyword.into(), |operand| [keyword.as_bytes(), &self.result(operand)].join(&b' '))
        };
        match &stmt.kind {
            StmtKind::Print { formatted, items, to } => {
                let (keyword, all) = (if *formatted { &b"printf"[..] } else { b"print" }, self.list(items));
                let mut text = match &items[..] {
                    [] => keyword.to_vec(),
                    [Expr { kind: ExprKind::Group(_), .. }] if to.is_some() => [keyword, &all].concat(),
                    // The added parentheses parse as a group, so they get a group's spacing: printing twice then
                    // changes nothing.
                    [item] if to.is_none() && expressions::looks_redirected(item) => {
                        [keyword, b" (", &all, b")"].concat()
                    }
                    _ if to.is_some() || items.iter().any(expressions::looks_redirected) => {
                        [keyword, b"(", &all, b")"].concat()
                    }
                    _ => [keyword, &all].join(&b' '),
                };
                if let Some((how, name)) = to {
                    text.extend(expressions::redirection(*how));
                    text.extend(self.enclosed_if(name, expressions::is_compound));
                }
                text
            }
            StmtKind::Expr(expr) => self.text(expr),
            StmtKind::Delete(target) => with("delete", Some(target)),
            StmtKind::Exit(status) => with("exit", status.as_ref()),
            StmtKind::Return(value) => with("return", value.as_ref()),
            _ => self.sources.text(stmt.span).to_vec(),
        }
    }
}
