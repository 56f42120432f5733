//! Messages about the program's text, shown with the source and a caret.

use annotate_snippets::{AnnotationKind, Renderer, Snippet};
use jitawk_runtime::error::lossy;

use super::{Sources, Span};

/// How grave a diagnostic is. Only a warning lets the run go on.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Level {
    Warning,
    /// Ends the run with the status of a syntax error.
    Error,
    /// Ends the run with the status of a fatal error.
    Fatal,
}

/// A warning or an error, with the place in the program that it points at, if any.
#[derive(Debug)]
pub struct Diagnostic {
    pub level: Level,
    pub message: String,
    pub span: Option<Span>,
    /// How to fix the problem, shown beside the caret.
    pub advice: String,
}

impl Diagnostic {
    /// A syntax error at `span`, boxed to keep a `Result` small.
    pub fn error(span: Span, message: impl Into<String>) -> Box<Diagnostic> {
        Box::new(Diagnostic { level: Level::Error, message: message.into(), span: Some(span), advice: String::new() })
    }

    /// A message about `span` that does not stop the run.
    pub fn warning(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { level: Level::Warning, ..*Diagnostic::error(span, message) }
    }

    /// A warning with advice on how to fix the problem.
    pub fn advice(span: Span, message: impl Into<String>, advice: impl Into<String>) -> Diagnostic {
        Diagnostic { advice: advice.into(), ..Diagnostic::warning(span, message) }
    }

    /// An error that ends the run with the fatal status, and need not point at any text.
    pub fn fatal(span: Option<Span>, message: impl Into<String>) -> Box<Diagnostic> {
        Box::new(Diagnostic { level: Level::Fatal, message: message.into(), span, advice: String::new() })
    }

    /// Sets the advice that is shown beside the caret.
    pub fn advising(mut self: Box<Self>, advice: impl Into<String>) -> Box<Diagnostic> {
        self.advice = advice.into();
        self
    }

    /// The diagnostic as the command prints it, with `jitawk: ` in front.
    pub fn render(&self, sources: &Sources) -> String {
        format!("jitawk: {}", self.describe(sources))
    }

    /// The level and the message, and then the line of the program with a caret.
    pub fn describe(&self, sources: &Sources) -> String {
        let level = if self.level == Level::Warning {
            annotate_snippets::Level::WARNING
        } else {
            annotate_snippets::Level::ERROR
        };
        let title = level.primary_title(&self.message);
        let Some(span) = self.span else {
            return Renderer::plain().render(&[annotate_snippets::Group::with_title(title)]);
        };
        let line = sources.line(span);
        if !sources.has_text() {
            let title = Renderer::plain().render(&[annotate_snippets::Group::with_title(title)]);
            return format!("{title}\n --> {}", sources.describe(line));
        }
        let ((name, number), whole) = (sources.locate(line), sources.line_span(line));
        let (start, end) = (span.start.min(whole.end), span.end.min(whole.end));
        // The parts are decoded apart, so that the caret falls between characters whatever the bytes.
        let parts = [(whole.start, start), (start, end), (end, whole.end)]
            .map(|(start, end)| lossy(sources.text(Span { start, end })));
        let text = parts.concat();
        let caret = AnnotationKind::Primary.span(parts[0].len()..parts[0].len() + parts[1].len());
        let caret = caret.label(Some(&self.advice).filter(|advice| !advice.is_empty()));
        let snippet = Snippet::source(text + "\n").line_start(number).path(name).annotation(caret);
        Renderer::plain().render(&[title.element(snippet)])
    }
}

/// The length of the call that `text` starts with, as far as its parentheses show.
fn call_len(text: &[u8]) -> usize {
    let mut depth = 0;
    let closes = |&byte: &u8| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        byte == b')' && depth == 0
    };
    text.iter().position(closes).map_or(text.len(), |at| at + 1)
}

/// The lines that follow a run-time error: the source at the [source location](Span::loc) `loc` with a caret, then the
/// `calls` that led there, and then any `note`.
pub fn illustrate(sources: &Sources, loc: u32, calls: &[u32], note: Option<String>) -> String {
    let start = loc as usize - 1;
    let rest = sources.text(Span { start, end: sources.line_span(sources.line_at(loc)).end.max(start) });
    let sigil = usize::from(matches!(rest.first(), Some(b'$' | b'@')));
    let word = rest[sigil..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"_.".contains(byte)).count();
    let shown = Diagnostic::error(Span { start, end: start + sigil + word }, "-").describe(sources);
    let mut lines: Vec<String> = shown.lines().skip(1).map(str::to_owned).collect();
    let margin = " ".repeat(lines.first().and_then(|arrow| arrow.find('-')).unwrap_or(1));
    for &call in calls {
        let (line, start) = (sources.line_at(call), call as usize - 1);
        let rest = sources.text(Span { start, end: sources.line_span(line).end.max(start) });
        let text = sources.excerpt(Span { start, end: start + call_len(rest) });
        let colon = if text.is_empty() { "" } else { ": " };
        lines.push(format!("{margin} = called from {}{colon}{text}", sources.describe(line)));
    }
    lines.extend(note.map(|note| format!("{margin} = {note}")));
    lines.join("\n")
}
