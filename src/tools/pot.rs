//! `--gen-pot`: a gettext template of the strings that the program has translated.

use std::collections::{BTreeMap, BTreeSet};

use jitawk_runtime::builtins::Builtin;

use super::quoted;
use crate::syntax::ast::{Bytes, Expr, ExprKind, Program};
use crate::syntax::{Sources, Span};

fn literal(argument: &Expr) -> Option<&Bytes> {
    if let ExprKind::String(text) = &argument.kind { Some(text) } else { None }
}

/// A message that stands in several places is listed once, as `msgfmt` requires.
pub fn template(program: &Program, sources: &Sources) -> Vec<u8> {
    let mut messages: BTreeMap<&[u8], (BTreeSet<Span>, Option<&Bytes>)> = BTreeMap::new();
    program.walk_expressions(&mut |expr| {
        let (message, plural) = match &expr.kind {
            ExprKind::Translated(text) => (Some(text), None),
            ExprKind::Builtin(Builtin::Dcgettext, arguments) => (literal(&arguments[0]), None),
            ExprKind::Builtin(Builtin::Dcngettext, arguments) => {
                literal(&arguments[0]).zip(literal(&arguments[1])).unzip()
            }
            _ => return,
        };
        if let Some((lines, known_plural)) =
            message.filter(|message| !message.0.is_empty()).map(|message| messages.entry(&message.0).or_default())
        {
            lines.insert(expr.span);
            *known_plural = known_plural.or(plural);
        }
    });
    let mut messages: Vec<_> = messages.into_iter().collect();
    messages.sort_by_key(|(_, (lines, _))| lines.first().copied());
    let mut out = Vec::new();
    for (message, (lines, plural)) in messages {
        let lines: BTreeSet<u32> = lines.into_iter().map(|span| sources.line(span)).collect();
        lines.iter().for_each(|&line| out.extend(format!("#: {}\n", sources.describe(line)).bytes()));
        out.extend([b"msgid ", &quoted(message)[..]].concat());
        out.extend(match plural {
            Some(plural) => {
                [b"\nmsgid_plural ", &quoted(&plural.0)[..], b"\nmsgstr[0] \"\"\nmsgstr[1] \"\"\n\n"].concat()
            }
            None => b"\nmsgstr \"\"\n\n".to_vec(),
        });
    }
    out
}
