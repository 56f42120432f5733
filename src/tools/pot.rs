//! `--gen-pot`: a gettext template of the strings that the program has translated.

use std::collections::{BTreeMap, BTreeSet};

use jitawk_runtime::builtins::Builtin;

use super::quoted;
use crate::syntax::ast::{ExprKind, Program};
use crate::syntax::{Sources, Span};

/// Where a message stands, and its plural.
type Uses<'a> = (BTreeSet<Span>, Option<&'a [u8]>);

/// A message that stands in several places is listed once, as `msgfmt` requires.
pub fn template(program: &Program, sources: &Sources) -> Vec<u8> {
    let mut messages: BTreeMap<&[u8], Uses<'_>> = BTreeMap::new();
    program.walk_expressions(&mut |expr| {
        let (message, plural) = match &expr.kind {
            ExprKind::Translated(text) => (Some(&*text.0), None),
            ExprKind::Builtin(Builtin::Dcgettext, arguments) => (arguments[0].literal(), None),
            ExprKind::Builtin(Builtin::Dcngettext, arguments) => {
                arguments[0].literal().zip(arguments[1].literal()).unzip()
            }
            _ => return,
        };
        if let Some((lines, known_plural)) =
            message.filter(|message| !message.is_empty()).map(|message| messages.entry(message).or_default())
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
            Some(plural) => [b"\nmsgid_plural ", &quoted(plural)[..], b"\nmsgstr[0] \"\"\nmsgstr[1] \"\"\n\n"].concat(),
            None => b"\nmsgstr \"\"\n\n".to_vec(),
        });
    }
    out
}
