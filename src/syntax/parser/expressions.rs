//! Parses expressions, by precedence climbing.
//!
//! [`Parser::binary`] reads an operand, and then each operator that binds at least as tightly as a given [`Level`]. In
//! `a + b * c - d`, the right side of `+` is parsed at `Level::Product`, so it takes `b * c` and leaves the `-`.

use jitawk_runtime::text::regex::Regex;
use jitawk_runtime::text::{Relation, escape};
use jitawk_vocabulary::Builtin;

use super::{Parser, Result};
use crate::syntax::ast::{Binary, Bytes, Expr, ExprKind, Operator, Redirection, Unary, When};
use crate::syntax::lexer::{Keyword, Token};
use crate::syntax::{Diagnostic, Span};

/// How tightly an operator binds, the loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Conditional,
    Or,
    And,
    In,
    Match,
    Compare,
    Pipe,
    Concat,
    Sum,
    Product,
    Unary,
    Power,
}

impl Parser<'_> {
    fn finish(&self, start: Span, kind: ExprKind) -> Expr {
        Expr { kind, span: start.to(self.last) }
    }

    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.binary(Level::Conditional)
    }

    pub(super) fn expression_list(&mut self) -> Result<Vec<Expr>> {
        let mut list = vec![self.expression()?];
        while self.eat(",")? {
            self.skip_newlines()?;
            list.push(self.expression()?);
        }
        Ok(list)
    }

    /// Parses a list between brackets. Inside them `>` is a comparison and not a redirection, even within a `print`.
    fn enclosed(&mut self, open: &'static str, close: &'static str, may_be_empty: bool) -> Result<Vec<Expr>> {
        self.expect(open)?;
        let in_print = std::mem::take(&mut self.in_print);
        let list = if may_be_empty && self.at(close) { Vec::new() } else { self.expression_list()? };
        self.in_print = in_print;
        self.expect(close).map(|()| list)
    }

    /// The level of the current token as an infix operator. Concatenation has no token of its own, so the first token
    /// of another operand counts as that operator.
    fn infix_level(&self) -> Option<Level> {
        Some(match self.token {
            Token::Symbol("?") => Level::Conditional,
            Token::Symbol("||") => Level::Or,
            Token::Symbol("&&") => Level::And,
            Token::Keyword(Keyword::In) => Level::In,
            Token::Symbol("~" | "!~") => Level::Match,
            Token::Relation(relation) if relation != Relation::Greater || !self.in_print => Level::Compare,
            Token::Symbol("|&") if self.context.dialect.traditional => return None,
            Token::Symbol("|" | "|&") if !self.in_print => Level::Pipe,
            Token::Operator(Operator::Add | Operator::Subtract) => Level::Sum,
            Token::Operator(Operator::Power) => Level::Power,
            Token::Operator(_) => Level::Product,
            Token::Number(_) | Token::String | Token::Translated | Token::Name | Token::CallName | Token::Step(_) => {
                Level::Concat
            }
            Token::Symbol("$" | "(" | "!" | "@")
            | Token::Keyword(Keyword::Getline)
            | Token::Assign(Some(Operator::Divide)) => Level::Concat,
            _ => return None,
        })
    }

    /// An expression whose operators bind at least as tightly as `least`.
    pub(super) fn binary(&mut self, least: Level) -> Result<Expr> {
        let depth = self.depth;
        self.descend()?;
        let mut left = self.operand(least)?;
        while let Some(level) = self.infix_level().filter(|&level| level >= least) {
            // A chain of operators makes a tree as deep as nested parentheses do.
            self.descend()?;
            if level == Level::Compare && matches!(left.kind, ExprKind::Binary(Binary::Compare(_), ..)) {
                return Err(self.unexpected("`&&` between two comparisons"));
            }
            let start = left.span;
            let kind = self.infix(level, left)?;
            left = self.finish(start, kind);
        }
        self.depth = depth;
        Ok(left)
    }

    fn infix(&mut self, level: Level, left: Expr) -> Result<ExprKind> {
        let token = self.token;
        if level == Level::Concat {
            let mut parts = vec![left];
            while self.infix_level() == Some(Level::Concat) {
                parts.push(self.binary(Level::Sum)?);
            }
            return Ok(ExprKind::Concat(parts));
        }
        self.advance()?;
        let may_break_conditional = !self.context.dialect.posix;
        if level <= Level::And && (level != Level::Conditional || may_break_conditional) {
            self.skip_newlines()?;
        }
        let (operator, right) = match token {
            Token::Symbol("?") => {
                let then = self.expression()?;
                self.skip_newlines()?;
                self.expect(":")?;
                if may_break_conditional {
                    self.skip_newlines()?;
                }
                return Ok(ExprKind::Conditional(Box::new([left, then, self.expression()?])));
            }
            Token::Keyword(_) => return Ok(ExprKind::In(vec![left], Box::new(self.array_or_path()?))),
            Token::Symbol("|") => return self.getline(Some((Redirection::FromCommand, Box::new(left)))),
            Token::Symbol("|&") => return self.getline(Some((Redirection::Coprocess, Box::new(left)))),
            Token::Symbol("||") => (Binary::Or, Level::And),
            Token::Symbol("&&") => (Binary::And, Level::In),
            Token::Symbol("~") => (Binary::Match, Level::Compare),
            Token::Relation(relation) => (Binary::Compare(relation), Level::Pipe),
            Token::Operator(operator) => {
                (Binary::Arithmetic(operator), if level == Level::Sum { Level::Product } else { Level::Unary })
            }
            _ => (Binary::NotMatch, Level::Compare),
        };
        Ok(ExprKind::Binary(operator, Box::new(left), Box::new(self.binary(right)?)))
    }

    /// Parses a primary expression with its unary operators. An assignment is parsed as soon as its target is seen, so
    /// that `a && b = c` means `a && (b = c)`, as it does in other AWKs.
    fn operand(&mut self, least: Level) -> Result<Expr> {
        let start = self.span;
        let unary = match self.token {
            Token::Symbol("!") => Some(Unary::Not),
            Token::Operator(Operator::Subtract) => Some(Unary::Minus),
            Token::Operator(Operator::Add) => Some(Unary::Plus),
            _ => None,
        };
        if let Some(unary) = unary {
            self.advance()?;
            let operand = Box::new(self.binary(Level::Unary)?);
            return Ok(self.finish(start, ExprKind::Unary(unary, operand)));
        }
        let primary = self.primary()?;
        match self.token {
            // Within a concatenation, `/=` starts a regex.
            Token::Assign(Some(Operator::Divide)) if least >= Level::Concat => Ok(primary),
            Token::Assign(operator) if primary.is_assignable() => {
                self.advance()?;
                let value = Box::new(self.expression()?);
                Ok(self.finish(start, ExprKind::Assign(operator, Box::new(primary), value)))
            }
            _ => self.postfix(primary),
        }
    }

    fn postfix(&mut self, target: Expr) -> Result<Expr> {
        match self.token {
            Token::Step(operator) if target.is_assignable() => {
                self.advance()?;
                Ok(self.finish(target.span, ExprKind::Step { operator, prefix: false, target: Box::new(target) }))
            }
            _ => Ok(target),
        }
    }

    fn primary(&mut self) -> Result<Expr> {
        let start = self.span;
        let kind = match self.token {
            Token::Number(number) => self.advance().map(|_| ExprKind::Number(number))?,
            Token::String => ExprKind::String(self.string()?),
            Token::Translated => ExprKind::Translated(self.string()?),
            Token::Operator(Operator::Divide) | Token::Assign(Some(Operator::Divide)) => ExprKind::Regex(self.regex()?),
            Token::Symbol("@") if !self.context.dialect.traditional => self.after_at()?,
            Token::Symbol("$") => {
                self.advance()?;
                self.descend()?;
                let number = match self.token {
                    Token::Symbol("!") | Token::Operator(Operator::Add | Operator::Subtract) => {
                        self.operand(Level::Unary)?
                    }
                    Token::Symbol("$") => self.primary().and_then(|inner| self.postfix(inner))?,
                    _ => self.primary()?,
                };
                ExprKind::Field(Box::new(number))
            }
            Token::Step(operator) => {
                self.advance()?;
                self.descend()?;
                let target = Box::new(self.primary()?);
                if !target.is_assignable() {
                    return Err(Diagnostic::error(
                        target.span,
                        "only a variable, a field or an element can be incremented or decremented",
                    ));
                }
                ExprKind::Step { operator, prefix: true, target }
            }
            Token::Symbol("(") => match self.enclosed("(", ")", false)? {
                list if list.len() == 1
                    || (self.in_print && start.start == self.print_start && self.at_print_end()) =>
                {
                    ExprKind::Group(list)
                }
                list if self.accept(Token::Keyword(Keyword::In))? => ExprKind::In(list, Box::new(self.array()?)),
                _ => return Err(self.unexpected("`in` after a list in parentheses")),
            },
            Token::Keyword(Keyword::Getline) => self.getline(None)?,
            Token::Name | Token::CallName if let Some(builtin) = self.builtin() => self.builtin_call(builtin)?,
            Token::CallName => {
                if self.parameters.contains(&self.word()) {
                    return Err(Diagnostic::error(
                        start,
                        format!("`{}` is a parameter, but is called as a function", self.word()),
                    ));
                }
                let name = self.qualified_name()?;
                self.advance()?;
                let arguments = self.enclosed("(", ")", true)?;
                for argument in arguments.iter().filter(|argument| matches!(argument.kind, ExprKind::Regex(_))) {
                    self.warn(
                        argument.span,
                        "a regex as an argument passes 0 or 1, for whether it matches `$0`".to_owned(),
                    );
                }
                ExprKind::Call(name, arguments)
            }
            Token::Name => return self.array(),
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.finish(start, kind))
    }

    /// A variable with any subscripts.
    pub(super) fn array(&mut self) -> Result<Expr> {
        if self.token != Token::Name || self.builtin().is_some() {
            return Err(self.unexpected("the name of an array"));
        }
        let (start, var) = (self.span, self.variable()?);
        let mut expr = self.finish(start, ExprKind::Var(var));
        let depth = self.depth;
        while self.at("[") {
            if self.context.dialect.traditional && self.depth > depth {
                return Err(Diagnostic::fatal(Some(self.span), "arrays of arrays are a gawk extension"));
            }
            self.descend()?;
            let subscripts = self.enclosed("[", "]", false)?;
            expr = self.finish(start, ExprKind::Element(Box::new(expr), subscripts));
        }
        self.depth = depth;
        Ok(expr)
    }

    /// What `delete` and `for (k in ...)` work on: an [array](Parser::array), or `@"path"`.
    pub(super) fn array_or_path(&mut self) -> Result<Expr> {
        let is_path = self.at("@") && matches!(self.peek(), Token::String | Token::Symbol("("));
        if is_path { self.primary() } else { self.array() }
    }

    fn after_at(&mut self) -> Result<ExprKind> {
        self.advance()?;
        match self.token {
            Token::Operator(Operator::Divide) | Token::Assign(Some(Operator::Divide)) => {
                Ok(ExprKind::TypedRegex(self.regex()?))
            }
            Token::CallName => {
                let (start, var) = (self.span, self.variable()?);
                Ok(ExprKind::IndirectCall(
                    Box::new(self.finish(start, ExprKind::Var(var))),
                    self.enclosed("(", ")", true)?,
                ))
            }
            Token::String | Token::Symbol("(") => {
                let (start, name) = (self.last, self.primary()?);
                if !self.context.has_names {
                    return Err(Diagnostic::error(
                        start.to(self.last),
                        "columns have names only with --input, --header or --json",
                    ));
                }
                Ok(ExprKind::Field(Box::new(self.finish(start, ExprKind::Builtin(Builtin::Column, vec![name])))))
            }
            _ => Err(self.unexpected("a regex, a call or a column's name after `@`")),
        }
    }

    fn builtin_call(&mut self, builtin: Builtin) -> Result<ExprKind> {
        let start = self.advance()?;
        let arguments =
            if builtin == Builtin::Length && !self.at("(") { Vec::new() } else { self.enclosed("(", ")", true)? };
        if let Some(problem) =
            builtin.arity_error(arguments.len()).filter(|_| builtin != Builtin::Length || !arguments.is_empty())
        {
            return Err(Diagnostic::error(start.to(self.last), problem));
        }
        let standard = match builtin {
            Builtin::Match => 2,
            Builtin::Split => 3,
            Builtin::Close => 1,
            _ => usize::MAX,
        };
        match (builtin, &arguments[..]) {
            _ if let Some(extra) = arguments.get(standard).filter(|_| self.context.dialect.traditional) => {
                return Err(Diagnostic::error(
                    extra.span,
                    format!("this argument of `{}` is a gawk extension", builtin.name()),
                ));
            }
            (Builtin::Sub | Builtin::Gsub, [_, _, target])
                if !target.ungrouped().is_assignable()
                    && !matches!(target.kind, ExprKind::String(_) | ExprKind::Number(_)) =>
            {
                return Err(Diagnostic::error(target.span, format!("`{}` cannot change this", builtin.name()))
                    .advising("give a variable, a field or an element"));
            }
            (Builtin::Index, [_, wanted @ Expr { kind: ExprKind::Regex(_), .. }]) => {
                return Err(Diagnostic::fatal(Some(wanted.span), "`index` looks for a string, not a regex")
                    .advising("use `match`"));
            }
            (Builtin::Match, [text @ Expr { kind: ExprKind::Regex(_), .. }, ..]) => {
                self.warn(text.span, "the regex is the second argument of `match`, not the first".to_owned());
            }
            _ => {}
        }
        Ok(ExprKind::Builtin(builtin, arguments))
    }

    fn getline(&mut self, mut from: Option<(Redirection, Box<Expr>)>) -> Result<ExprKind> {
        let start = self.span;
        if !self.accept(Token::Keyword(Keyword::Getline))? {
            return Err(self.unexpected("`getline`"));
        }
        let has_target = self.at("$") || (self.token == Token::Name && self.builtin().is_none());
        let target = if has_target { Some(Box::new(self.primary()?)) } else { None };
        if from.is_none() && self.accept(Token::Relation(Relation::Less))? {
            from = Some((Redirection::FromFile, Box::new(self.binary(Level::Sum)?)));
        }
        if let (None, Some(when @ (When::BeginFile | When::EndFile))) = (&from, self.when) {
            return Err(Diagnostic::error(start, format!("`getline` cannot read the main input in {}", when.name())));
        }
        Ok(ExprKind::Getline { from, target })
    }

    pub(super) fn string(&mut self) -> Result<Bytes> {
        let opening = if self.token == Token::Translated { 2 } else { 1 };
        let (inside, mut unknown) = (Span { start: self.span.start + opening, end: self.span.end - 1 }, Vec::new());
        let value = escape::unescape(self.text(inside), self.context.dialect, |byte| unknown.push(byte));
        for byte in unknown {
            self.warn(self.span, escape::unknown_escape_warning(byte));
        }
        self.advance().map(|_| Bytes(value))
    }

    fn regex(&mut self) -> Result<Bytes> {
        let pattern;
        (pattern, self.span) = self.lexer.regex(&self.context.sources, self.span.start)?;
        let regex = Regex::new(&pattern, self.context.dialect)
            .map_err(|problem| Diagnostic::error(self.span, format!("invalid regex: {problem}")))?;
        for warning in regex.warnings() {
            self.warn(self.span, warning);
        }
        self.advance().map(|_| Bytes(pattern))
    }
}
