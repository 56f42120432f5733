//! Implements `--gen-pot`, which writes a gettext template. It lists the strings marked `_"text"`, and the constant
//! messages passed to `dcgettext` and `dcngettext`.

use std::collections::{BTreeMap, BTreeSet};

use jitawk_runtime::text::chars;
use jitawk_vocabulary::Builtin;

use super::quoted;
use crate::syntax::ast::{ExprKind, Program};
use crate::syntax::{Sources, Span};

/// The places where a message occurs, and its plural form if it has one.
type Uses<'a> = (BTreeSet<Span>, Option<&'a [u8]>);

/// How many bytes of a message a line holds, the first quote included.
const WIDTH: usize = 70;

/// Quotes a message, over several lines if it is long. A line never breaks within an escape or a character.
fn wrapped(message: &[u8]) -> Vec<u8> {
    let text = quoted(message, true);
    let (mut out, mut at, mut line_start) = (Vec::new(), 0, 0);
    while at < text.len() {
        let len = match text[at..] {
            [b'\\', b'0'..=b'7', ..] => 4,
            [b'\\', ..] => 2,
            _ => chars::width(&text[at..]),
        };
        if at + len > line_start + WIDTH && at + 1 < text.len() {
            out.extend(b"\"\n\"");
            line_start = at;
        }
        out.extend(&text[at..at + len]);
        at += len;
    }
    out
}

/// The text of the template. A message that occurs in several places is listed once, as `msgfmt` requires.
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
        for line in lines {
            out.extend(format!("#: {}\n", sources.describe(line)).bytes());
        }
        out.extend([b"msgid ", &wrapped(message)[..]].concat());
        out.extend(match plural {
            Some(plural) => {
                [b"\nmsgid_plural ", &wrapped(plural)[..], b"\nmsgstr[0] \"\"\nmsgstr[1] \"\"\n\n"].concat()
            }
            None => b"\nmsgstr \"\"\n\n".to_vec(),
        });
    }
    out
}
