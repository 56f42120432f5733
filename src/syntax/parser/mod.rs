//! A recursive-descent parser with one token of lookahead. This file holds its state and the top
//! level: files, directives, rules and functions.

mod expressions;
mod names;
mod statements;

use std::collections::HashMap;
use std::path::PathBuf;

use jitawk_runtime::error::{describe, show};
use jitawk_runtime::text::escape::Dialect;

use super::ast::{Function, Program, Rule, When};
use super::files::{self, ProgramFile};
use super::lexer::{Keyword, Lexer, Token};
use super::{Diagnostic, Input, Level, Sources, Span};

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

/// What parsing depends on and what it leaves, whether or not it succeeds.
#[derive(Default)]
pub struct Context {
    pub dialect: Dialect,
    pub sandbox: bool,
    pub forbids_includes: bool,
    /// Whether columns have names.
    pub has_names: bool,
    /// How deeply statements and expressions may nest.
    pub max_depth: usize,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
}

struct Parser<'a> {
    context: &'a mut Context,
    program: Program,
    lexer: Lexer,
    token: Token,
    span: Span,
    /// The span of the token before.
    last: Span,
    namespace: String,
    globals: HashMap<String, usize>,
    /// The files read so far, and whether each was included.
    files: HashMap<PathBuf, bool>,
    /// The kind of rule being parsed, or `None` in a function.
    when: Option<When>,
    parameters: Vec<String>,
    /// How many loops, and how many loops or switches, lie around the statement.
    loops: usize,
    breakable: usize,
    /// Whether `>` and `|` would redirect a `print`.
    in_print: bool,
    /// Where the items of the last `print` start. Only there may a list stand in parentheses.
    print_start: usize,
    depth: usize,
}

/// Parses `inputs` in order into one program, up to the first error. Texts and warnings go to `context`.
pub fn parse(inputs: &[Input], context: &mut Context) -> Result<Program> {
    let mut parser = Parser {
        program: Program::default(),
        lexer: Lexer { rest: Span::default(), dialect: context.dialect },
        context,
        token: Token::End,
        span: Span::default(),
        last: Span::default(),
        namespace: String::new(),
        globals: HashMap::new(),
        files: HashMap::new(),
        when: None,
        parameters: Vec::new(),
        loops: 0,
        breakable: 0,
        in_print: false,
        print_start: 0,
        depth: 0,
    };
    parser.declare_specials();
    for input in inputs {
        match input {
            Input::Text { name, text } => _ = parser.source((*name).to_owned(), text, "")?,
            Input::File(name) => parser.file(name, false, None, "")?,
            Input::Include(name) => parser.file(name, true, None, "")?,
            Input::Extension(name) => parser.load(name, None)?,
        }
    }
    parser.check_function_names()?;
    parser.program.comments.sort_unstable();
    Ok(parser.program)
}

/// An error in a directive, or with no span a fatal one in the option that does the same.
fn failure(span: Option<Span>, message: String) -> Box<Diagnostic> {
    span.map_or_else(|| Diagnostic::fatal(None, &message), |span| Diagnostic::error(span, &message))
}

impl Parser<'_> {
    fn text(&self, span: Span) -> &[u8] {
        self.context.sources.text(span)
    }

    fn word(&self) -> String {
        show(self.text(self.span)).into_owned()
    }

    fn advance(&mut self) -> Result<Span> {
        self.last = self.span;
        (self.token, self.span) = self.lexer.next(&self.context.sources)?;
        let gap = Span { start: self.last.end, end: self.span.start };
        if let Some(at) = self.text(gap).iter().position(|&byte| byte == b'#') {
            let len = self.text(gap)[at..].trim_ascii_end().len();
            self.program.comments.push(Span { start: gap.start + at, end: gap.start + at + len });
        }
        Ok(self.last)
    }

    /// The token after the current one, as it would read if no regex starts there.
    fn peek(&self) -> Token {
        self.lexer.clone().next(&self.context.sources).map_or(Token::End, |(token, _)| token)
    }

    fn at(&self, symbol: &'static str) -> bool {
        self.token == Token::Symbol(symbol)
    }

    fn accept(&mut self, token: Token) -> Result<bool> {
        if self.token == token { self.advance().map(|_| true) } else { Ok(false) }
    }

    fn eat(&mut self, symbol: &'static str) -> Result<bool> {
        self.accept(Token::Symbol(symbol))
    }

    fn expect(&mut self, symbol: &'static str) -> Result<()> {
        if self.eat(symbol)? { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    fn skip_newlines(&mut self) -> Result<()> {
        while self.accept(Token::Newline)? {}
        Ok(())
    }

    fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let (found, span) = match self.token {
            Token::End => (
                "end of the program".to_owned(),
                Span { start: self.last.end - usize::from(self.text(self.last) == b"\n"), end: self.last.end },
            ),
            Token::Newline => ("end of the line".to_owned(), self.span),
            _ => (format!("`{}`", self.word()), self.span),
        };
        Diagnostic::error(span, format!("syntax error: unexpected {found}")).advising(format!("expected {wanted}"))
    }

    fn warn(&mut self, span: Span, message: String) {
        if !self.context.warnings.iter().any(|earlier| earlier.level == Level::Warning && earlier.message == message) {
            self.context.warnings.push(Diagnostic::warning(span, message));
        }
    }

    /// Counts one more level of nesting. The caller restores `depth`.
    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        self.program.nesting = self.program.nesting.max(self.depth);
        if self.depth > self.context.max_depth {
            return Err(Diagnostic::error(
                self.span,
                format!("the program is nested more than {} deep", self.context.max_depth),
            ));
        }
        Ok(())
    }

    fn file(&mut self, name: &[u8], included: bool, span: Option<Span>, namespace: &str) -> Result<()> {
        if self.context.forbids_includes {
            return Err(failure(span, "a sandboxed program cannot include a file".to_owned()));
        }
        let file = files::built_in(name).filter(|_| included).map_or_else(|| files::read(name), Ok);
        let ProgramFile { name, identity, text } = file.map_err(|error| {
            failure(span, format!("cannot read the program file `{}`: {}", show(name), describe(&error)))
        })?;
        match self.files.insert(identity, included) {
            Some(true) if included => {
                self.program.repeated_includes.push((name, span));
                Ok(())
            }
            Some(before) if before != included => {
                Err(Diagnostic::fatal(span, format!("`{name}` cannot be both included and a program file")))
            }
            _ => {
                let end = self.source(name, &text, namespace)?;
                self.program.unended_files.extend(text.last().is_some_and(|&last| last != b'\n').then_some(end));
                Ok(())
            }
        }
    }

    fn load(&mut self, name: &[u8], span: Option<Span>) -> Result<()> {
        let given = show(name);
        let name = given.rsplit('/').next().unwrap_or(&given).trim_end_matches(".so");
        if self.context.sandbox || self.context.dialect.traditional {
            let option = if self.context.sandbox { "--sandbox" } else { "--traditional" };
            return Err(Diagnostic::fatal(
                span,
                format!("{option} allows no extensions, so `{name}` cannot be loaded"),
            ));
        }
        if !jitawk_runtime::instance::is_bundled_extension(name) {
            return Err(failure(
                span,
                format!("`{given}` is not a bundled extension, and jitawk cannot load C extensions"),
            ));
        }
        // These count even if only the command line sets them.
        for setting in ["XMLMODE", "XMLCHARSET"].into_iter().filter(|_| name == "xml") {
            self.global(setting.to_owned());
        }
        if !self.program.loads(name) {
            self.program.extensions.push(name.to_owned());
        }
        Ok(())
    }

    /// Parses a whole file, and then goes back to where the parser was. Returns the place of its end.
    fn source(&mut self, name: String, text: &[u8], namespace: &str) -> Result<Span> {
        let outer = (self.lexer, self.token, self.span, std::mem::replace(&mut self.namespace, namespace.to_owned()));
        self.lexer.rest = self.context.sources.add(name, text);
        self.span = Span { end: self.lexer.rest.start, ..self.lexer.rest };
        self.advance()?;
        loop {
            while self.accept(Token::Newline)? || self.eat(";")? {}
            match self.token {
                Token::End => break,
                Token::Keyword(Keyword::Function) => self.function()?,
                Token::Symbol("@") if self.peek() == Token::Name && !self.context.dialect.traditional => {
                    self.directive()?
                }
                _ => self.rule()?,
            }
        }
        let end = self.span;
        (self.lexer, self.token, self.span, self.namespace) = outer;
        Ok(end)
    }

    fn directive(&mut self) -> Result<()> {
        let start = self.advance()?;
        let directive = self.word();
        if !matches!(directive.as_str(), "include" | "nsinclude" | "load" | "namespace") {
            return Err(self.unexpected("`include`, `nsinclude`, `load` or `namespace`"));
        }
        self.advance()?;
        if self.token != Token::String {
            return Err(self.unexpected("a name in double quotes"));
        }
        let (name, span) = (self.string()?.0, start.to(self.last));
        match directive.as_str() {
            "namespace" => self.set_namespace(&show(&name), span),
            _ if name.is_empty() => Ok(()),
            "load" => self.load(&name, Some(span)),
            "include" => self.file(&name, true, Some(span), ""),
            _ => self.file(&name, true, Some(span), &self.namespace.clone()),
        }
    }

    fn rule(&mut self) -> Result<()> {
        let (start, mut patterns) = (self.span, Vec::new());
        let when = if let Token::When(when) = self.token { when } else { When::Record };
        self.when = Some(when);
        if when != When::Record {
            self.advance()?;
            if !self.at("{") {
                return Err(Diagnostic::error(start, format!("{} needs an action", when.name()))
                    .advising("put its `{` on the same line"));
            }
        } else if !self.at("{") {
            patterns.push(self.expression()?);
            if self.eat(",")? {
                self.skip_newlines()?;
                patterns.push(self.expression()?);
            }
        }
        let action = match self.token {
            Token::Symbol("{") => Some(self.block()?),
            Token::Newline | Token::End | Token::Symbol(";") => None,
            _ => return Err(self.unexpected("`{` or the end of the line")),
        };
        self.program.rules.push(Rule {
            when,
            patterns,
            action,
            namespace: self.namespace.clone(),
            span: start.to(self.last),
        });
        Ok(())
    }

    fn function(&mut self) -> Result<()> {
        let start = self.advance()?;
        let (name, name_span) = (self.new_function_name()?, self.last);
        self.expect("(")?;
        while !self.at(")") {
            if !self.parameters.is_empty() {
                self.expect(",")?;
                self.skip_newlines()?;
            }
            self.new_parameter(&name)?;
        }
        self.advance()?;
        self.skip_newlines()?;
        self.when = None;
        let (body, parameters) = (self.block()?, std::mem::take(&mut self.parameters));
        self.program.functions.push(Function {
            name,
            parameters,
            body,
            namespace: self.namespace.clone(),
            name_span,
            span: start.to(self.last),
        });
        Ok(())
    }
}
