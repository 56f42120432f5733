//! Writes an expression. The tree keeps the parentheses of the source, so none need be added.

use jitawk_runtime::builtins::Builtin;

use crate::syntax::Sources;
use crate::syntax::ast::{Binary, Expr, ExprKind, Operator, Redirection, Unary};

pub fn redirection(how: Redirection) -> &'static [u8] {
    [" < ", " | ", " > ", " >> ", " | ", " |& "][how as usize].as_bytes()
}

pub fn list(sources: &Sources, exprs: &[Expr], separator: &str) -> Vec<u8> {
    exprs.iter().map(|expr| text(sources, expr)).collect::<Vec<_>>().join(separator.as_bytes())
}

pub fn text(sources: &Sources, expr: &Expr) -> Vec<u8> {
    let (of, all) = (|inner: &Expr| text(sources, inner), |exprs: &[Expr]| list(sources, exprs, ", "));
    let written = sources.text(expr.span);
    // A name is written as it was, because the namespace that it was written in is restored.
    let name = || {
        &written[..written.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || b"_:".contains(&byte)).count()]
    };
    match &expr.kind {
        ExprKind::Number(_) | ExprKind::Var(_) | ExprKind::String(_) | ExprKind::Translated(_) => written.to_vec(),
        ExprKind::Regex(_) | ExprKind::TypedRegex(_) => written.to_vec(),
        ExprKind::Field(column) if let ExprKind::Builtin(Builtin::Column, name) = &column.kind => {
            [&b"@"[..], &all(name)].concat()
        }
        ExprKind::Field(number) => {
            // Right after `$`, an underscore is a name and marks no translation.
            let number = of(number);
            [if number.starts_with(b"_\"") { &b"$ "[..] } else { b"$" }, &number].concat()
        }
        ExprKind::Element(array, subscripts) => [&of(array)[..], b"[", &all(subscripts), b"]"].concat(),
        ExprKind::Group(inner) => [&b"("[..], &all(inner), b")"].concat(),
        ExprKind::Assign(operator, target, value) => {
            [&of(target)[..], b" ", operator.map(Operator::symbol).as_slice(), b"= ", &of(value)].concat()
        }
        ExprKind::Step { operator, prefix: true, target } => [&[operator.symbol(); 2][..], &of(target)].concat(),
        ExprKind::Step { operator, target, .. } => [&of(target)[..], &[operator.symbol(); 2]].concat(),
        ExprKind::Unary(operator, operand) => {
            let (sign, operand) = (b"!-+"[*operator as usize], of(operand));
            [&[sign][..], if *operator == Unary::Not || operand.starts_with(&[sign]) { b" " } else { b"" }, &operand]
                .concat()
        }
        ExprKind::Binary(operator, left, right) => {
            let symbol = match operator {
                Binary::Arithmetic(operator) => &[operator.symbol()][..],
                Binary::Compare(relation) => relation.symbol().as_bytes(),
                Binary::Match => b"~",
                Binary::NotMatch => b"!~",
                Binary::And => b"&&",
                Binary::Or => b"||",
            };
            [&of(left)[..], symbol, &of(right)].join(&b' ')
        }
        ExprKind::Concat(parts) => list(sources, parts, " "),
        ExprKind::Conditional(parts) => [&of(&parts[0])[..], b"?", &of(&parts[1]), b":", &of(&parts[2])].join(&b' '),
        ExprKind::In(subscripts, array) if subscripts.len() > 1 => {
            [&b"("[..], &all(subscripts), b") in ", &of(array)].concat()
        }
        ExprKind::In(subscripts, array) => [&all(subscripts)[..], b" in ", &of(array)].concat(),
        ExprKind::Builtin(builtin, arguments) if arguments.is_empty() && !written.ends_with(b")") => {
            [builtin.name().as_bytes(), b"()"].concat()
        }
        ExprKind::Builtin(_, arguments) | ExprKind::Call(_, arguments) => {
            [name(), b"(", &all(arguments), b")"].concat()
        }
        ExprKind::IndirectCall(name, arguments) => [&b"@"[..], &of(name), b"(", &all(arguments), b")"].concat(),
        ExprKind::Getline { from, target } => {
            let getline =
                [&b"getline"[..], &target.as_ref().map(|target| [&b" "[..], &of(target)].concat()).unwrap_or_default()]
                    .concat();
            match from {
                Some((Redirection::FromFile, name)) => {
                    [&getline[..], redirection(Redirection::FromFile), &of(name)].concat()
                }
                Some((how, command)) => [&of(command)[..], redirection(*how), &getline].concat(),
                None => getline,
            }
        }
    }
}

/// Whether `expr` has a `>` or a `|` that `print` would take for a redirection.
pub fn looks_redirected(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Binary(Binary::Compare(relation), ..) if relation.symbol() == ">" => true,
        ExprKind::Getline { from: Some(_), .. } => true,
        ExprKind::Group(_)
        | ExprKind::Element(..)
        | ExprKind::Builtin(..)
        | ExprKind::Call(..)
        | ExprKind::IndirectCall(..) => false,
        _ => expr.children().any(looks_redirected),
    }
}
