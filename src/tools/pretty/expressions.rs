//! Pretty-prints expressions. The syntax tree keeps the parentheses of the source, so precedence needs no more. gawk
//! adds some all the same, and this file adds them too: `a b + 1` is printed as `a (b + 1)`.

use jitawk_vocabulary::Builtin;

use super::lines::Lines;
use crate::syntax::ast::{Binary, Expr, ExprKind, Operator, Redirection, Unary};
use crate::tools::{escaped, quoted};

/// The operator of a redirection, with a space on each side.
pub fn redirection(how: Redirection) -> &'static [u8] {
    [" < ", " | ", " > ", " >> ", " | ", " |& "][how as usize].as_bytes()
}

/// Whether `expr` is a binary operation, a concatenation, a conditional, an `in`, an assignment or a `getline`.
pub fn is_compound(expr: &Expr) -> bool {
    is_loose(expr)
        || matches!(expr.kind, ExprKind::Binary(..) | ExprKind::Concat(_) | ExprKind::Conditional(_) | ExprKind::In(..))
}

/// Whether `expr` is an assignment or a `getline`, which gets parentheses as an operand, as in `1 + (getline)`.
fn is_loose(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Assign(..) | ExprKind::Getline { .. })
}

fn is_substitution(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Builtin(Builtin::Sub | Builtin::Gsub, _))
}

impl Lines<'_> {
    /// The expressions, with commas between them.
    pub fn list(&self, exprs: &[Expr]) -> Vec<u8> {
        exprs.iter().map(|expr| self.text(expr)).collect::<Vec<_>>().join(&b", "[..])
    }

    /// The text of `expr`, in parentheses if it passes `test`.
    pub fn enclosed_if(&self, expr: &Expr, test: impl Fn(&Expr) -> bool) -> Vec<u8> {
        if test(expr) { [b"(", &self.text(expr)[..], b")"].concat() } else { self.text(expr) }
    }

    /// The text of `expr` as gawk prints it. Numbers and names keep their spelling.
    pub fn text(&self, expr: &Expr) -> Vec<u8> {
        let (written, keeps_utf8) = (self.sources.text(expr.span), self.style.keeps_utf8);
        match &expr.kind {
            // A name keeps its spelling, which stays valid because the printer restores the `@namespace` around it.
            ExprKind::Number(_) | ExprKind::Var(_) => written.to_vec(),
            ExprKind::String(text) => quoted(&text.0, keeps_utf8),
            ExprKind::Translated(text) => [b"_", &quoted(&text.0, keeps_utf8)[..]].concat(),
            ExprKind::Regex(pattern) => self.regex(&pattern.0),
            ExprKind::TypedRegex(pattern) => [b"@", &self.regex(&pattern.0)[..]].concat(),
            ExprKind::Field(column) if let ExprKind::Builtin(Builtin::Column, name) = &column.kind => {
                [b"@", &self.list(name)[..]].concat()
            }
            ExprKind::Field(number) => {
                // Right after `$`, an underscore is a name and marks no translation.
                let number = self.text(number);
                [if number.starts_with(b"_\"") { &b"$ "[..] } else { b"$" }, &number].concat()
            }
            ExprKind::Element(array, subscripts) => {
                [&self.text(array)[..], b"[", &self.list(subscripts), b"]"].concat()
            }
            ExprKind::Group(inner) => [b"(", &self.list(inner)[..], b")"].concat(),
            ExprKind::Assign(None, target, value)
                if let ExprKind::Concat(parts) = &value.kind
                    && let [head, tail @ Expr { kind: ExprKind::IndirectCall(..), .. }] = &parts[..]
                    && matches!((&target.kind, &head.kind), (ExprKind::Var(one), ExprKind::Var(other)) if one == other) =>
            {
                [&self.text(target)[..], b"=", &self.text(head), &self.text(tail)].join(&b' ')
            }
            ExprKind::Assign(operator, target, value) => {
                [&self.text(target)[..], b" ", operator.map(Operator::symbol).as_slice(), b"= ", &self.text(value)]
                    .concat()
            }
            ExprKind::Step { operator, prefix: true, target } => {
                [&[operator.symbol(); 2][..], &self.text(target)].concat()
            }
            ExprKind::Step { operator, target, .. } => [&self.text(target)[..], &[operator.symbol(); 2]].concat(),
            ExprKind::Unary(operator, operand) => self.unary(*operator, operand),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right),
            ExprKind::Concat(parts) => {
                let needs_parentheses = |it: &Expr| is_compound(it) || matches!(it.kind, ExprKind::IndirectCall(..));
                parts.iter().map(|part| self.enclosed_if(part, needs_parentheses)).collect::<Vec<_>>().join(&b' ')
            }
            ExprKind::Conditional(parts) => {
                let [condition, yes, no] = parts.each_ref().map(|part| self.text(part));
                [&condition[..], b"?", &yes, b":", &no].join(&b' ')
            }
            ExprKind::In(subscripts, array) if subscripts.len() > 1 => {
                [b"(", &self.list(subscripts)[..], b") in ", &self.text(array)].concat()
            }
            ExprKind::In(subscripts, array) => [&self.list(subscripts)[..], b" in ", &self.text(array)].concat(),
            ExprKind::Builtin(builtin, arguments) => {
                self.call(written, arguments, self.implied(*builtin, arguments.len()))
            }
            ExprKind::Call(_, arguments) => self.call(written, arguments, ""),
            ExprKind::IndirectCall(name, arguments) => {
                [b"@", &self.text(name)[..], b"(", &self.list(arguments), b")"].concat()
            }
            ExprKind::Getline { from, target } => self.getline(from.as_ref(), target.as_deref()),
        }
    }

    /// Prints a regex constant. The pattern keeps its own escapes, and unprintable bytes are escaped, unless one of
    /// them already follows a backslash.
    fn regex(&self, pattern: &[u8]) -> Vec<u8> {
        let is_safe = !pattern.windows(2).any(|pair| pair[0] == b'\\' && !matches!(pair[1], b' '..=b'~'));
        [b"/", &if is_safe { escaped(pattern, b"", self.style.keeps_utf8) } else { pattern.to_vec() }[..], b"/"]
            .concat()
    }

    fn unary(&self, operator: Unary, operand: &Expr) -> Vec<u8> {
        let sign = b"!-+"[operator as usize];
        let repeats_sign =
            |it: &Expr| operator != Unary::Not && matches!(it.kind, ExprKind::Unary(inner, _) if inner == operator);
        let operand = self.enclosed_if(operand, |it| is_compound(it) || repeats_sign(it));
        [&[sign][..], if operator == Unary::Not || operand.starts_with(&[sign]) { b" " } else { b"" }, &operand]
            .concat()
    }

    fn binary(&self, operator: Binary, left: &Expr, right: &Expr) -> Vec<u8> {
        let symbol = match operator {
            Binary::Arithmetic(operator) => &[operator.symbol()][..],
            Binary::Compare(relation) => relation.symbol().as_bytes(),
            Binary::Match => b"~",
            Binary::NotMatch => b"!~",
            Binary::And => b"&&",
            Binary::Or => b"||",
        };
        let needs_parentheses = |side: &Expr| match (operator, &side.kind) {
            (Binary::Match | Binary::NotMatch, ExprKind::Concat(_)) => true,
            (Binary::Arithmetic(Operator::Power), ExprKind::Unary(_, inner)) => {
                !matches!(inner.kind, ExprKind::Number(_))
            }
            _ => is_loose(side) || is_substitution(side),
        };
        [&self.enclosed_if(left, needs_parentheses)[..], symbol, &self.enclosed_if(right, needs_parentheses)]
            .join(&b' ')
    }

    /// The text of the default last argument of `builtin`, when a call has only `given` arguments. gawk prints it, so
    /// that `length` becomes `length($0)`.
    fn implied(&self, builtin: Builtin, given: usize) -> &'static str {
        match (builtin, given) {
            (Builtin::Length, 0) => "$0",
            (Builtin::Sub | Builtin::Gsub, 2) | (Builtin::Gensub, 3) => ", $0",
            (Builtin::Split, 2) if !self.style.is_csv => ", FS",
            (Builtin::Patsplit, 2) => ", FPAT",
            _ => "",
        }
    }

    fn call(&self, written: &[u8], arguments: &[Expr], implied: &str) -> Vec<u8> {
        let len = written.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || b"_:".contains(&byte)).count();
        [&written[..len], b"(", &self.list(arguments), implied.as_bytes(), b")"].concat()
    }

    fn getline(&self, from: Option<&(Redirection, Box<Expr>)>, target: Option<&Expr>) -> Vec<u8> {
        let mut getline = b"getline".to_vec();
        if let Some(target) = target {
            getline.push(b' ');
            getline.extend(self.text(target));
        }
        match from.map(|(how, name)| (*how, self.enclosed_if(name, is_compound))) {
            Some((how @ Redirection::FromFile, name)) => [&getline[..], redirection(how), &name].concat(),
            Some((how, command)) => [&command[..], redirection(how), &getline].concat(),
            None => getline,
        }
    }
}

/// Whether `expr` has a `>` or a `|` that `print` would take for a redirection.
pub fn looks_redirected(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Binary(Binary::Compare(relation), ..) if relation.symbol() == ">" => true,
        ExprKind::Getline { from: Some(_), .. } => true,
        ExprKind::Group(_)
        | ExprKind::Concat(_)
        | ExprKind::Element(..)
        | ExprKind::Builtin(..)
        | ExprKind::Call(..)
        | ExprKind::IndirectCall(..) => false,
        ExprKind::Binary(..) | ExprKind::Unary(..) => expr.children().any(|it| !is_loose(it) && looks_redirected(it)),
        _ => expr.children().any(looks_redirected),
    }
}
