//! Recognises common mistakes in typing the command line, from the text that was taken as the program.
//!
//! ```text
//! jitawk report.awk data      `-f` is missing, so the file's name is parsed as a program
//! jitawk "{ print $1 }"       the shell has expanded `$1`, which leaves `{ print  }`
//! ```
//!
//! Some of these cause a syntax error, to which [`explain`] adds advice. Others parse, and [`suspect`] warns of them.

use jitawk_runtime::error::show;
use jitawk_runtime::system::{files, os_text};

use crate::settings::Settings;
use crate::syntax::{Diagnostic, Input, Sources, Span};

const SINGLE_QUOTES: &str = "if the program is in double quotes, the shell has removed its `$1`; use single quotes";

/// The program, if it is all in one word of the command line.
fn only_text(settings: &Settings) -> Option<&[u8]> {
    if let [Input::Text { text, .. }] = &settings.program[..] { Some(text) } else { None }
}

/// Advises `-f`, if the program's text looks like the name of a file.
fn file_advice(text: &[u8]) -> Option<String> {
    let is_like_name = text.len() < 1024 && !text.iter().any(|byte| b"{$\n".contains(byte));
    let is_file = is_like_name && (text.ends_with(b".awk") || files::regular(os_text(text)).is_some());
    is_file.then(|| format!("to run the program in the file `{0}`, give `-f {0}`", show(text)))
}

/// Advice for a syntax error, if its likely cause is a missing `-f` or the shell's expansion of `$1`.
pub fn explain(error: &Diagnostic, sources: &Sources, settings: &Settings) -> Option<String> {
    let text = only_text(settings)?;
    let span = error.span?;
    let (before, found) = (sources.text(Span { start: 0, end: span.start }), sources.text(span));
    let has_gap = before.last().is_none_or(|last| b" ([".contains(last)) || (before.ends_with(b"=") && found != b"=");
    let follows_operand = found.first().is_none_or(|first| b"})],;<>=~!*%&|".contains(first));
    let lacks_operand = error.advice == "expected an expression" && has_gap && follows_operand && !text.contains(&b'$');
    file_advice(text).or_else(|| lacks_operand.then(|| SINGLE_QUOTES.to_owned()))
}

/// A warning for a program that has parsed, but seems to be a file's name or to have lost a `$1` to the shell.
pub fn suspect(settings: &Settings) -> Option<String> {
    let text = only_text(settings)?;
    let has = |part: &[u8]| memchr::memmem::find(text, part).is_some();
    if !text.contains(&b'$') && (text.is_empty() || has(b"{print }") || has(b"print  }")) {
        let what = if text.is_empty() { "the program is empty" } else { "`print` has nothing to print" };
        return Some(format!("{what}; {SINGLE_QUOTES}"));
    }
    // Programs such as `1` and `NF` are common, and a file may well have the same name, so those get no warning.
    let has_lower_case = text.iter().any(u8::is_ascii_lowercase);
    file_advice(text)
        .filter(|_| has_lower_case)
        .map(|advice| format!("`{}` is taken as the program's text; {advice}", show(text)))
}
