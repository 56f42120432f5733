//! Parses statements.

use jitawk_runtime::text::Relation;

use super::expressions::Level;
use super::{Parser, Result};
use crate::syntax::ast::{Case, Expr, ExprKind, Redirection, Stmt, StmtKind, Unary, When};
use crate::syntax::lexer::{Keyword, Token};
use crate::syntax::{Diagnostic, Span};

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Result<Stmt> {
        let start = self.span;
        self.expect("{")?;
        let body = self.statements()?;
        self.expect("}")?;
        Ok(Stmt { kind: StmtKind::Block(body), span: start.to(self.last) })
    }

    fn statements(&mut self) -> Result<Vec<Stmt>> {
        let mut body = Vec::new();
        loop {
            while self.accept(Token::Newline)? || self.eat(";")? {}
            if matches!(self.token, Token::Symbol("}") | Token::End | Token::Keyword(Keyword::Case | Keyword::Default))
            {
                return Ok(body);
            }
            body.push(self.statement()?);
        }
    }

    fn statement(&mut self) -> Result<Stmt> {
        let (start, depth) = (self.span, self.depth);
        self.descend()?;
        let stmt = match self.token {
            Token::Symbol("{") => self.block()?,
            Token::Symbol(";") => Stmt { kind: StmtKind::Block(Vec::new()), span: self.advance()? },
            Token::Keyword(keyword @ (Keyword::If | Keyword::While | Keyword::Do | Keyword::For | Keyword::Switch)) => {
                self.advance()?;
                self.compound(keyword, start)?
            }
            _ => {
                let stmt = self.terminated()?;
                if !self.at_statement_end() {
                    return Err(self.unexpected("`;` or the end of the line"));
                }
                self.eat(";")?;
                stmt
            }
        };
        self.depth = depth;
        Ok(stmt)
    }

    fn at_statement_end(&self) -> bool {
        matches!(self.token, Token::Newline | Token::End | Token::Symbol(";" | "}"))
    }

    fn body(&mut self) -> Result<Box<Stmt>> {
        self.skip_newlines()?;
        self.statement().map(Box::new)
    }

    fn loop_body(&mut self) -> Result<Box<Stmt>> {
        self.loops += 1;
        self.breakable += 1;
        let body = self.body()?;
        self.loops -= 1;
        self.breakable -= 1;
        Ok(body)
    }

    fn condition(&mut self) -> Result<Expr> {
        self.expect("(")?;
        let condition = self.expression()?;
        self.expect(")").map(|()| condition)
    }

    fn compound(&mut self, keyword: Keyword, start: Span) -> Result<Stmt> {
        let kind = match keyword {
            Keyword::If => {
                let (condition, then) = (self.condition()?, self.body()?);
                self.skip_newlines()?;
                let otherwise = if self.accept(Token::Keyword(Keyword::Else))? { Some(self.body()?) } else { None };
                StmtKind::If(condition, then, otherwise)
            }
            Keyword::While => StmtKind::While(self.condition()?, self.loop_body()?),
            Keyword::Do => {
                let body = self.loop_body()?;
                self.skip_newlines()?;
                if !self.accept(Token::Keyword(Keyword::While))? {
                    return Err(self.unexpected("`while`"));
                }
                let kind = StmtKind::Do(body, self.condition()?);
                if self.at(";") && self.peek() == Token::Keyword(Keyword::Else) {
                    self.advance()?;
                }
                kind
            }
            Keyword::For => self.for_loop()?,
            _ => self.switch()?,
        };
        let last = match &kind {
            StmtKind::If(_, then, otherwise) => otherwise.as_ref().unwrap_or(then).span,
            StmtKind::While(_, body) | StmtKind::For { body, .. } | StmtKind::ForIn { body, .. } => body.span,
            _ => self.last,
        };
        Ok(Stmt { kind, span: start.to(last) })
    }

    fn for_loop(&mut self) -> Result<StmtKind> {
        self.expect("(")?;
        let start = if self.at(";") { None } else { Some(Box::new(self.simple()?)) };
        let start = match start.map(|start| *start) {
            Some(Stmt { kind: StmtKind::Expr(Expr { kind: ExprKind::In(mut keys, array), .. }), .. })
                if self.at(")") && matches!(keys[..], [Expr { kind: ExprKind::Var(_), .. }]) =>
            {
                self.advance()?;
                return Ok(StmtKind::ForIn { key: keys.remove(0), array: *array, body: self.loop_body()? });
            }
            start => start.map(Box::new),
        };
        self.expect(";")?;
        self.skip_newlines()?;
        let condition = if self.at(";") { None } else { Some(self.expression()?) };
        self.expect(";")?;
        self.skip_newlines()?;
        let step = if self.at(")") { None } else { Some(Box::new(self.simple()?)) };
        self.expect(")")?;
        Ok(StmtKind::For { start, condition, step, body: self.loop_body()? })
    }

    fn switch(&mut self) -> Result<StmtKind> {
        let subject = self.condition()?;
        self.skip_newlines()?;
        self.expect("{")?;
        self.skip_newlines()?;
        self.breakable += 1;
        let (mut cases, mut seen) = (Vec::new(), std::collections::HashSet::new());
        while let Token::Keyword(keyword @ (Keyword::Case | Keyword::Default)) = self.token {
            let start = self.advance()?;
            let label = if keyword == Keyword::Case { Some(self.binary(Level::Unary)?) } else { None };
            let (span, not_constant) = (start.to(self.last), || {
                Diagnostic::error(start.to(self.last), "a case takes a number, a string or a regex")
            });
            let identity = label.as_ref().map(|label| case_identity(label).ok_or_else(not_constant)).transpose()?;
            let is_regex =
                label.as_ref().is_some_and(|label| matches!(label.kind, ExprKind::Regex(_) | ExprKind::TypedRegex(_)));
            if !is_regex && !seen.insert(identity) {
                return Err(Diagnostic::error(span, "this case is already in the switch"));
            }
            self.expect(":")?;
            cases.push(Case { label, body: self.statements()?, span });
        }
        self.breakable -= 1;
        self.expect("}").map(|()| StmtKind::Switch(subject, cases))
    }

    /// Parses a statement that must be followed by `;`, a newline or `}`.
    fn terminated(&mut self) -> Result<Stmt> {
        use Keyword::{Break, Continue, Exit, Next, NextFile, Return};
        let Token::Keyword(keyword @ (Break | Continue | Next | NextFile | Exit | Return)) = self.token else {
            return self.simple();
        };
        let misplaced = match (keyword, self.when) {
            (Break, _) if self.breakable == 0 => Some("outside a loop or a switch".to_owned()),
            (Continue, _) if self.loops == 0 => Some("outside a loop".to_owned()),
            (Return, Some(_)) => Some("outside a function".to_owned()),
            (Next | NextFile, Some(When::Record)) | (NextFile, Some(When::BeginFile)) => None,
            (Next | NextFile, Some(when)) => Some(format!("in {}", when.name())),
            _ => None,
        };
        if let Some(place) = misplaced {
            return Err(Diagnostic::error(self.span, format!("`{}` cannot be used {place}", self.word())));
        }
        let start = self.advance()?;
        let value =
            if matches!(keyword, Exit | Return) && !self.at_statement_end() { Some(self.expression()?) } else { None };
        let kind = match keyword {
            Break => StmtKind::Break,
            Continue => StmtKind::Continue,
            Next => StmtKind::Next,
            NextFile => StmtKind::NextFile,
            Exit => StmtKind::Exit(value),
            _ => StmtKind::Return(value),
        };
        Ok(Stmt { kind, span: start.to(self.last) })
    }

    /// A statement that may stand in the heading of a `for`.
    fn simple(&mut self) -> Result<Stmt> {
        let start = self.span;
        let kind = match self.token {
            Token::Keyword(keyword @ (Keyword::Print | Keyword::Printf)) => self.print(keyword == Keyword::Printf)?,
            Token::Keyword(Keyword::Delete) => {
                self.advance()?;
                let parenthesised = self.eat("(")?;
                let target = self.array_or_path()?;
                if parenthesised {
                    self.expect(")")?;
                }
                StmtKind::Delete(target)
            }
            _ => StmtKind::Expr(self.expression()?),
        };
        Ok(Stmt { kind, span: start.to(self.last) })
    }

    fn print_redirection(&self) -> Option<Redirection> {
        match self.token {
            Token::Relation(Relation::Greater) => Some(Redirection::Truncate),
            Token::Symbol(">>") => Some(Redirection::Append),
            Token::Symbol("|") => Some(Redirection::ToCommand),
            Token::Symbol("|&") if !self.context.dialect.traditional => Some(Redirection::Coprocess),
            _ => None,
        }
    }

    pub(super) fn at_print_end(&self) -> bool {
        self.at_statement_end() || self.at(")") || self.print_redirection().is_some()
    }

    fn print(&mut self, formatted: bool) -> Result<StmtKind> {
        self.advance()?;
        self.in_print = true;
        self.print_start = self.span.start;
        let mut items = if self.at_print_end() { Vec::new() } else { self.expression_list()? };
        if let [Expr { kind: ExprKind::Group(inner), .. }] = &mut items[..]
            && inner.len() > 1
        {
            items = std::mem::take(inner);
        }
        let to = match self.print_redirection() {
            Some(redirection) => {
                self.advance()?;
                Some((redirection, self.binary(Level::Concat)?))
            }
            None => None,
        };
        self.in_print = false;
        Ok(StmtKind::Print { formatted, items, to })
    }
}

/// The text by which duplicate `case` labels are detected, or `None` if the label is not a constant. Only regexes may
/// be repeated in a switch.
fn case_identity(label: &Expr) -> Option<Vec<u8>> {
    match &label.kind {
        ExprKind::Number(number) => Some(number.to_string().into()),
        ExprKind::Unary(sign @ (Unary::Minus | Unary::Plus), operand)
            if let ExprKind::Number(number) = operand.kind =>
        {
            Some(if *sign == Unary::Minus { -number } else { number }.to_string().into())
        }
        ExprKind::String(text) | ExprKind::Regex(text) | ExprKind::TypedRegex(text) => Some(text.0.clone()),
        _ => None,
    }
}
