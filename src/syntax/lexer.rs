//! Cuts program text into tokens. Only the parser knows whether a `/` starts a regex, so it asks
//! for one with [`Lexer::regex`].

use jitawk_runtime::text::escape::Dialect;
use jitawk_runtime::text::{Relation, chars};
use jitawk_runtime::value::number;
use jitawk_vocabulary::{Availability, Builtin};

use super::ast::{Operator, When};
use super::{Diagnostic, Sources, Span};

/// What a token is. The text of a name or a string is found through its span.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Token {
    End,
    Newline,
    Number(f64),
    String,
    Translated,
    Name,
    /// A name with `(` right after it.
    CallName,
    Keyword(Keyword),
    When(When),
    Operator(Operator),
    Assign(Option<Operator>),
    /// `++` or `--`.
    Step(Operator),
    Relation(Relation),
    /// Any other punctuation.
    Symbol(&'static str),
}

/// The reserved words, except `BEGIN` and its like and the names of builtins.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Keyword {
    Break,
    Case,
    Continue,
    Default,
    Delete,
    Do,
    Else,
    Exit,
    For,
    Function,
    Getline,
    If,
    In,
    Next,
    NextFile,
    Print,
    Printf,
    Return,
    Switch,
    While,
}

fn keyword(word: &[u8], dialect: Dialect) -> Option<Token> {
    Some(Token::Keyword(match word {
        b"BEGIN" => return Some(Token::When(When::Begin)),
        b"END" => return Some(Token::When(When::End)),
        b"break" => Keyword::Break,
        b"continue" => Keyword::Continue,
        b"delete" => Keyword::Delete,
        b"do" => Keyword::Do,
        b"else" => Keyword::Else,
        b"exit" => Keyword::Exit,
        b"for" => Keyword::For,
        b"function" => Keyword::Function,
        b"func" if !dialect.posix => Keyword::Function,
        b"getline" => Keyword::Getline,
        b"if" => Keyword::If,
        b"in" => Keyword::In,
        b"next" => Keyword::Next,
        b"nextfile" => Keyword::NextFile,
        b"print" => Keyword::Print,
        b"printf" => Keyword::Printf,
        b"return" => Keyword::Return,
        b"while" => Keyword::While,
        _ if dialect.traditional => return None,
        b"BEGINFILE" => return Some(Token::When(When::BeginFile)),
        b"ENDFILE" => return Some(Token::When(When::EndFile)),
        b"case" => Keyword::Case,
        b"default" => Keyword::Default,
        b"switch" => Keyword::Switch,
        _ => return None,
    }))
}

/// Whether `word` is a keyword or the name of a builtin that needs no extension.
pub fn is_reserved(word: &str) -> bool {
    let builtin = Builtin::named(word).map(|builtin| builtin.declaration().availability);
    keyword(word.as_bytes(), Dialect::default()).is_some()
        || matches!(builtin, Some(Availability::Posix | Availability::Gawk))
}

/// The length of the plain name that `text` starts with, or 0.
pub fn name_len(text: &[u8]) -> usize {
    let len = text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count();
    if text.first().is_some_and(u8::is_ascii_digit) { 0 } else { len }
}

/// The punctuation that `text` starts with, unless that is an arithmetic operator, and its length.
fn symbol(text: &[u8]) -> Option<(Token, usize)> {
    const SINGLES: &str = "{}()[];,$!~?:|@";
    let relation = |relation: Relation| Some((Token::Relation(relation), relation.symbol().len()));
    let spelling = match text {
        [b'&', b'&', ..] => "&&",
        [b'|', b'|', ..] => "||",
        [b'!', b'~', ..] => "!~",
        [b'>', b'>', ..] => ">>",
        [b'|', b'&', ..] => "|&",
        [b'<', b'=', ..] => return relation(Relation::LessOrEqual),
        [b'>', b'=', ..] => return relation(Relation::GreaterOrEqual),
        [b'=', b'=', ..] => return relation(Relation::Equal),
        [b'!', b'=', ..] => return relation(Relation::NotEqual),
        [b'<', ..] => return relation(Relation::Less),
        [b'>', ..] => return relation(Relation::Greater),
        [b'=', ..] => return Some((Token::Assign(None), 1)),
        _ => SINGLES.bytes().position(|single| Some(&single) == text.first()).map(|at| &SINGLES[at..=at])?,
    };
    Some((Token::Symbol(spelling), spelling.len()))
}

fn punctuation(text: &[u8], posix: bool) -> Option<(Token, usize)> {
    let (operator, len) = match text {
        [b'+', b'+', ..] => return Some((Token::Step(Operator::Add), 2)),
        [b'-', b'-', ..] => return Some((Token::Step(Operator::Subtract), 2)),
        [b'*', b'*', ..] if !posix => (Operator::Power, 2),
        [b'+', ..] => (Operator::Add, 1),
        [b'-', ..] => (Operator::Subtract, 1),
        [b'*', ..] => (Operator::Multiply, 1),
        [b'/', ..] => (Operator::Divide, 1),
        [b'%', ..] => (Operator::Remainder, 1),
        [b'^', ..] => (Operator::Power, 1),
        _ => return symbol(text),
    };
    Some(if text.get(len) == Some(&b'=') {
        (Token::Assign(Some(operator)), len + 1)
    } else {
        (Token::Operator(operator), len)
    })
}

/// A position in one file. The text itself stays in [`Sources`].
#[derive(Clone, Copy)]
pub struct Lexer {
    /// What is left of the file.
    pub rest: Span,
    pub dialect: Dialect,
}

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

impl Lexer {
    fn take(&mut self, len: usize) -> Span {
        self.rest.start += len;
        Span { start: self.rest.start - len, end: self.rest.start }
    }

    /// The next token, past blanks, comments and continued lines. At the end of the file it keeps giving `End`.
    pub fn next(&mut self, sources: &Sources) -> Result<(Token, Span)> {
        loop {
            let text = sources.text(self.rest);
            let (token, len) = match text {
                [] => (Some(Token::End), 0),
                [b' ' | b'\t' | b'\r', ..] => (None, 1),
                [b'\\', b'\n', ..] => (None, 2),
                [b'\\', b'\r', b'\n', ..] => (None, 3),
                [b'#', ..] => (None, text.iter().take_while(|&&byte| byte != b'\n').count()),
                [b'\n', ..] => (Some(Token::Newline), 1),
                [b'"', ..] => (Some(Token::String), self.string_len(text)?),
                [b'_', b'"', ..] if !self.dialect.traditional && !self.follows_dollar(sources) => {
                    (Some(Token::Translated), 1 + self.string_len(&text[1..])?)
                }
                [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                    let (value, len) = if self.dialect.traditional {
                        number::parse_decimal(text)
                    } else {
                        number::parse_any_base(text)
                    };
                    (Some(Token::Number(value)), len)
                }
                _ if name_len(text) > 0 => self.word(text).map(|(token, len)| (Some(token), len))?,
                _ => punctuation(text, self.dialect.posix)
                    .map(|(token, len)| (Some(token), len))
                    .ok_or_else(|| self.stray(text))?,
            };
            let span = self.take(len);
            if let Some(token) = token {
                return Ok((token, span));
            }
        }
    }

    /// Whether a `$` comes just before. In `$_"x"`, `$_` is a field, and `_"x"` is not a translated string.
    fn follows_dollar(&self, sources: &Sources) -> bool {
        sources.text(Span { start: 0, end: self.rest.start }).ends_with(b"$")
    }

    fn word(&mut self, text: &[u8]) -> Result<(Token, usize)> {
        let mut len = name_len(text);
        while !self.dialect.traditional && text[len..].starts_with(b"::") {
            let (more, qualified) = (name_len(&text[len + 2..]), text[..len].contains(&b':'));
            len += 2 + more;
            if more == 0 || qualified {
                return Err(Diagnostic::error(self.take(len), "a qualified name has the form `namespace::name`"));
            }
        }
        let name = if text.get(len) == Some(&b'(') { Token::CallName } else { Token::Name };
        Ok((keyword(&text[..len], self.dialect).unwrap_or(name), len))
    }

    fn string_len(&mut self, text: &[u8]) -> Result<usize> {
        let mut len = 1;
        loop {
            len += match text[len..] {
                [b'"', ..] => return Ok(len + 1),
                [b'\\', b'\n', ..] if self.dialect.posix => {
                    return Err(Diagnostic::fatal(Some(self.take(len)), "POSIX allows no newline in a string"));
                }
                [b'\\', b'\r', b'\n', ..] => 3,
                [b'\\', _, ..] => 2,
                [] | [b'\n', ..] => {
                    let is_curly = String::from_utf8_lossy(&text[..len]).contains(['“', '”']);
                    let advice =
                        if is_curly { "a curly quote, as pasted from a document, does not end a string" } else { "" };
                    return Err(Diagnostic::error(self.take(len), "this string has no closing `\"`").advising(advice));
                }
                _ => 1,
            };
        }
    }

    fn stray(&mut self, text: &[u8]) -> Box<Diagnostic> {
        let span = self.take(chars::width(text));
        match (text[0], chars::decode(text)) {
            (b'\\', _) => Diagnostic::error(span, "a backslash outside a string or a regex must end its line"),
            (b'\'', _) => Diagnostic::error(span, "unexpected `'`").advising("strings in AWK take double quotes"),
            (_, Some(quote @ ('‘' | '’' | '‚' | '“' | '”' | '„' | '«' | '»'))) => {
                let message = format!("`{quote}` is a curly quote, as pasted from a document");
                Diagnostic::error(span, message)
                    .advising("type a straight `\"` around a string, or `'` around the program")
            }
            (_, Some(space)) if space.is_whitespace() && !space.is_ascii() => Diagnostic::error(
                span,
                format!("U+{:04X} is a special space, as pasted from a document", u32::from(space)),
            )
            .advising("type a plain space"),
            (_, Some(character)) if !character.is_control() => {
                Diagnostic::error(span, format!("unexpected character `{character}`"))
            }
            (byte, _) => {
                Diagnostic::fatal(Some(span), format!("unexpected byte `{}` in the program", byte.escape_ascii()))
            }
        }
    }

    /// Reads a regex whose opening `/` is at `start`. Returns its pattern and its span.
    pub fn regex(&mut self, sources: &Sources, start: usize) -> Result<(Vec<u8>, Span)> {
        self.rest.start = start;
        let text = sources.text(self.rest);
        let (mut pattern, mut len) = (Vec::new(), 1);
        // Within a bracket expression, the position of its first member. A `]` there is literal, as in `[]a]`.
        let mut bracket: Option<usize> = None;
        loop {
            let rest = &text[len..];
            let step = match (rest, bracket) {
                ([] | [b'\n', ..], _) => {
                    return Err(Diagnostic::error(self.take(len), "this regex has no closing `/`"));
                }
                ([b'/', ..], None) => return Ok((pattern, self.take(len + 1))),
                ([b'\\', b'\n', ..] | [b'\\', b'\r', b'\n', ..], _) => {
                    len += if rest[1] == b'\n' { 2 } else { 3 };
                    continue;
                }
                ([b'\\', 0, ..], _) => {
                    self.take(len + 1);
                    return Err(self.stray(&rest[1..]));
                }
                ([b'\\', _, ..], _) => 2,
                ([b'[', more @ ..], None) => {
                    bracket = Some(len + 1 + usize::from(more.starts_with(b"^")));
                    1
                }
                ([b'[', b':', more @ ..], Some(_)) if more[name_len(more)..].starts_with(b":]") => name_len(more) + 4,
                ([b']', ..], Some(first)) if len > first => {
                    bracket = None;
                    1
                }
                _ => 1,
            };
            pattern.extend(&rest[..step]);
            len += step;
        }
    }
}
