//! Builds the error for an unexpected token. If a common mistake is the cause, the error names the mistake and its fix:
//!
//! ```text
//! length = 1          `length` is a built-in function, so it cannot be a name
//! if (x { print }     this `(` is not closed
//! ```

use jitawk_runtime::error::lossy;
use jitawk_vocabulary::{Availability, Builtin};

use super::Parser;
use crate::syntax::lexer::{Keyword, Token, is_reserved};
use crate::syntax::{Diagnostic, Span};

/// The option that makes `word` an ordinary name, if it is a word that gawk reserves and other AWKs do not.
fn option_to_free(word: &str) -> Option<&'static str> {
    let is_builtin =
        Builtin::named(word).is_some_and(|builtin| builtin.declaration().availability == Availability::Gawk);
    match word {
        "func" => Some("--posix"),
        "switch" | "case" | "default" | "BEGINFILE" | "ENDFILE" => Some("--traditional"),
        _ => is_builtin.then_some("--traditional"),
    }
}

/// What to do about a reserved word that stands where a name should.
pub(super) fn renaming_advice(word: &str) -> String {
    match option_to_free(word) {
        Some(option) => format!("rename it, or give {option} to turn off gawk's words"),
        None => "rename it".to_owned(),
    }
}

impl Parser<'_> {
    /// Keeps track of the open brackets, as the current token is passed.
    pub(super) fn pass_bracket(&mut self) {
        match self.token {
            Token::Symbol("{" | "(" | "[") => self.brackets.push(self.span),
            Token::Symbol("}" | ")" | "]") => _ = self.brackets.pop(),
            _ => {}
        }
    }

    pub(super) fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let (found, span) = match self.token {
            Token::End => {
                let start = self.last.end - usize::from(self.text(self.last) == b"\n");
                ("end of the program".to_owned(), Span { start, end: self.last.end })
            }
            Token::Newline => ("end of the line".to_owned(), self.span),
            _ => (format!("`{}`", self.word()), self.span),
        };
        self.reserved_name(wanted).or_else(|| self.unclosed_bracket(wanted, &found)).unwrap_or_else(|| {
            let advice = if self.is_bare_statement() {
                "a statement goes in braces, as in `{ print $1 }`".to_owned()
            } else if self.token == Token::Keyword(Keyword::Else) && wanted == "an expression" {
                "no `if` ends just before it; put braces around several statements".to_owned()
            } else {
                format!("expected {wanted}")
            };
            Diagnostic::error(span, format!("syntax error: unexpected {found}")).advising(advice)
        })
    }

    fn is_bare_statement(&self) -> bool {
        use Keyword::{Delete, Do, Exit, For, If, Next, NextFile, Print, Printf, While};
        self.brackets.is_empty()
            && matches!(
                self.token,
                Token::Keyword(Print | Printf | If | For | While | Do | Next | NextFile | Exit | Delete)
            )
    }

    /// The error for a keyword or a builtin that is used as a variable: this token, or the one before it.
    fn reserved_name(&self, wanted: &str) -> Option<Box<Diagnostic>> {
        let (word, before) = (self.word(), lossy(self.text(self.last)).into_owned());
        let follows_name = |token: Token| matches!(token, Token::Assign(_) | Token::Symbol("["));
        let lacks_parenthesis = wanted == "`(`" && (Builtin::named(&before).is_some() || before == "switch");
        let starts_rule = matches!(self.token, Token::When(_)) && self.peek() == Token::Symbol("{");
        let is_keyword = matches!(self.token, Token::Keyword(_) | Token::When(_));
        let starts_function = self.token == Token::Keyword(Keyword::Function) && self.peek() == Token::CallName;
        let is_gawks = is_keyword && option_to_free(&word).is_some() && !starts_rule && !starts_function;
        let (name, span) = match () {
            () if is_reserved(&before) && (follows_name(self.token) || lacks_parenthesis) => (before, self.last),
            () if !is_keyword && self.builtin().is_none() => return None,
            () if is_gawks || wanted.contains("name") || follows_name(self.peek()) => (word, self.span),
            () => return None,
        };
        let what = match (Builtin::named(&name), option_to_free(&name)) {
            (Some(_), _) => "a built-in function",
            (None, Some(_)) => "a keyword of gawk's",
            (None, None) => "a keyword",
        };
        let or_call = if lacks_parenthesis && !follows_name(self.token) { "add its `(`, or " } else { "" };
        let error = Diagnostic::error(span, format!("syntax error: `{name}` is {what}, so it cannot be a name"));
        Some(error.advising(format!("{or_call}{}", renaming_advice(&name))))
    }

    /// An error that points at the innermost open bracket, if the current token shows that the bracket will not be
    /// closed.
    fn unclosed_bracket(&self, wanted: &str, found: &str) -> Option<Box<Diagnostic>> {
        let opening = *self.brackets.last()?;
        let (open, close) =
            [("{", "}"), ("(", ")"), ("[", "]")].into_iter().find(|(open, _)| open.as_bytes() == self.text(opening))?;
        let is_too_late = match self.token {
            Token::End => true,
            Token::When(_) | Token::Keyword(Keyword::Function) => open == "{",
            Token::Newline | Token::Symbol(";" | "{" | "}" | ")" | "]") => wanted == format!("`{close}`"),
            _ => false,
        };
        let (sources, article) = (&self.context.sources, if found.starts_with('`') { "" } else { "the " });
        let line = sources.line(self.span);
        let is_far = self.token != Token::End && line != sources.line(opening);
        let place = if is_far { format!(" on line {}", sources.locate(line).1) } else { String::new() };
        let error = Diagnostic::error(opening, format!("syntax error: this `{open}` is not closed"));
        is_too_late.then(|| error.advising(format!("expected `{close}` before {article}{found}{place}")))
    }
}
