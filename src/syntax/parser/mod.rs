//! A recursive-descent parser with one token of lookahead. This file holds its state and the top
//! level: files, rules and functions.

mod directives;
mod expressions;
mod names;
mod slips;
mod statements;

use std::path::PathBuf;

use foldhash::{HashMap, HashMapExt};

use jitawk_runtime::error::lossy;
use jitawk_runtime::system::process;
use jitawk_runtime::text::escape::Dialect;

use super::ast::{Function, Program, Rule, When};
use super::lexer::{Keyword, Lexer, Token};
use super::{Diagnostic, Input, Level, Sources, Span};
pub use directives::StoredFunction;

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

/// About how much memory the tree, the IR and the decoded steps of a program take, for each byte of its text.
const MEMORY_PER_BYTE: usize = 48;

/// The parser's options, and the sources and warnings that it collects, which are kept even if parsing fails.
#[derive(Default)]
pub struct Context {
    pub dialect: Dialect,
    pub sandbox: bool,
    pub forbids_includes: bool,
    /// Whether the program may load C libraries, and the parser may prepare the heap for it.
    pub owns_process: bool,
    /// Whether `@include` needs no quotes, as in igawk.
    pub includes_bare_names: bool,
    /// The functions in the persistent file.
    pub stored_functions: Vec<StoredFunction>,
    /// The names of the variables in the persistent file.
    pub stored_variables: Vec<String>,
    pub persists: bool,
    /// The names of the variables that the command line assigns.
    pub assigned_variables: Vec<String>,
    /// Whether columns have names.
    pub has_names: bool,
    /// How deeply statements and expressions may nest.
    pub max_depth: usize,
    pub files: super::ReadFiles,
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
    /// The folder of the file that is being parsed, if the text comes from a file.
    folder: Option<PathBuf>,
    /// The kind of rule being parsed, or `None` in a function.
    when: Option<When>,
    parameters: Vec<String>,
    /// How many loops enclose the current statement.
    loops: usize,
    /// How many loops and switches enclose the current statement.
    breakable: usize,
    /// Whether `>` and `|` would redirect a `print`.
    in_print: bool,
    /// The offset at which the items of the latest `print` start. Only there may a list stand in parentheses without
    /// `in` after it, as in `print (a, b) > file`.
    print_start: usize,
    /// The brackets that are open, the innermost last.
    brackets: Vec<Span>,
    depth: usize,
}

/// Parses `inputs` in order into one program, up to the first error. Texts and warnings go to `context`.
pub fn parse(inputs: &[Input], context: &mut Context) -> Result<Program> {
    let mut parser =
        Parser::new(Program { is_traditional: context.dialect.traditional, ..Program::default() }, context);
    parser.declare_specials();
    for input in inputs {
        match input {
            Input::Text { name, text } => _ = parser.source((*name).to_owned(), text, "")?,
            Input::File(name) => parser.file(name, false, None, "")?,
            Input::Include(name) => parser.file(name, true, None, "")?,
            Input::Extension(name) => parser.load(name, None)?,
        }
    }
    parser.take_stored()?;
    parser.declare_assigned();
    parser.check_function_names()?;
    parser.program.comments.sort_unstable();
    Ok(parser.program)
}

/// Parses a function for the debugger, whose new globals are added to `program`.
pub fn parse_function(program: &mut Program, text: &[u8], context: &mut Context) -> Result<Function> {
    let mut parser = Parser::new(program.clone(), context);
    let end = parser.source("eval".to_owned(), text, "")?;
    let is_one = (parser.program.functions.len(), parser.program.rules.len())
        == (program.functions.len() + 1, program.rules.len());
    parser.check_function_names()?;
    let function = parser.program.functions.pop().filter(|_| is_one);
    let function = function.ok_or_else(|| Diagnostic::error(end, "a `}` closes nothing"))?;
    program.globals = parser.program.globals;
    Ok(function)
}

impl<'a> Parser<'a> {
    fn new(program: Program, context: &'a mut Context) -> Parser<'a> {
        Parser {
            globals: program.globals.iter().map(|global| global.name.clone()).zip(0..).collect(),
            program,
            lexer: Lexer { rest: Span::default(), dialect: context.dialect },
            context,
            token: Token::End,
            span: Span::default(),
            last: Span::default(),
            namespace: String::new(),
            files: HashMap::new(),
            folder: None,
            when: None,
            parameters: Vec::new(),
            loops: 0,
            breakable: 0,
            in_print: false,
            print_start: 0,
            brackets: Vec::new(),
            depth: 0,
        }
    }

    fn text(&self, span: Span) -> &[u8] {
        self.context.sources.text(span)
    }

    fn word(&self) -> String {
        lossy(self.text(self.span)).into_owned()
    }

    fn advance(&mut self) -> Result<Span> {
        self.pass_bracket();
        self.last = self.span;
        (self.token, self.span) = self.lexer.next(&self.context.sources)?;
        let gap = Span { start: self.last.end, end: self.span.start };
        if let Some(at) = self.text(gap).iter().position(|&byte| byte == b'#') {
            let len = self.text(gap)[at..].trim_ascii_end().len();
            self.program.comments.push(Span { start: gap.start + at, end: gap.start + at + len });
        }
        Ok(self.last)
    }

    /// The token after the current one, assuming that no regex starts there.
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

    /// Parses a whole file, and then restores the parser's position, so that `@include` can nest. Returns the span of
    /// the file's end.
    fn source(&mut self, name: String, text: &[u8], namespace: &str) -> Result<Span> {
        let outer = (
            self.lexer,
            std::mem::replace(&mut self.token, Token::End),
            self.span,
            std::mem::replace(&mut self.namespace, namespace.to_owned()),
        );
        if self.context.owns_process {
            process::prefault_heap(MEMORY_PER_BYTE * text.len());
        }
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

    fn rule(&mut self) -> Result<()> {
        let (start, mut patterns) = (self.span, Vec::new());
        let when = if let Token::When(when) = self.token { when } else { When::Record };
        self.when = Some(when);
        if when != When::Record {
            self.advance()?;
            if matches!(self.token, Token::Assign(_) | Token::Symbol("[")) {
                return Err(self.unexpected("`{`"));
            }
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
