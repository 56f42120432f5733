//! The syntax tree. Variables are already resolved; function names are qualified by namespace.

use jitawk_runtime::text::Relation;
use jitawk_vocabulary::{Availability, Builtin};

use super::Span;

/// The bytes of a string or a regex.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Bytes(pub Vec<u8>);

impl std::fmt::Debug for Bytes {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "\"{}\"", self.0.escape_ascii())
    }
}

/// The variable that a name stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Var {
    /// A position in [`Program::globals`].
    Global(usize),
    /// A position among the function's parameters.
    Local(usize),
}

/// An arithmetic operator, alone or as part of a compound assignment, `++` or `--`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

/// The prefix operators `!`, `-` and `+`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Unary {
    Not,
    Minus,
    Plus,
}

/// The operators between two values, except concatenation, `in` and assignment.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Binary {
    Arithmetic(Operator),
    Compare(Relation),
    Match,
    NotMatch,
    And,
    Or,
}

/// Where `getline` reads or `print` writes: `<`, `cmd |`, `>`, `>>`, `| cmd` or `|&`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Redirection {
    FromFile,
    FromCommand,
    Truncate,
    Append,
    ToCommand,
    Coprocess,
}

/// An expression, and where it was written.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

/// The forms of expression, each with its parts.
#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(f64),
    String(Bytes),
    /// `_"text"`.
    Translated(Bytes),
    Regex(Bytes),
    /// `@/re/`.
    TypedRegex(Bytes),
    Var(Var),
    Field(Box<Expr>),
    /// The array is a variable or another element.
    Element(Box<Expr>, Vec<Expr>),
    /// Parentheses. Several expressions are allowed only before `in`, and as `print`'s whole list.
    Group(Vec<Expr>),
    Assign(Option<Operator>, Box<Expr>, Box<Expr>),
    /// `++` or `--`.
    Step {
        operator: Operator,
        prefix: bool,
        target: Box<Expr>,
    },
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    Concat(Vec<Expr>),
    Conditional(Box<[Expr; 3]>),
    In(Vec<Expr>, Box<Expr>),
    Builtin(Builtin, Vec<Expr>),
    /// A function of the program, or of an extension.
    Call(String, Vec<Expr>),
    IndirectCall(Box<Expr>, Vec<Expr>),
    Getline {
        from: Option<(Redirection, Box<Expr>)>,
        target: Option<Box<Expr>>,
    },
}

/// A statement, and where it was written.
#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

/// The forms of statement, each with its parts.
#[derive(Clone, Debug)]
pub enum StmtKind {
    Expr(Expr),
    Print {
        formatted: bool,
        items: Vec<Expr>,
        to: Option<(Redirection, Expr)>,
    },
    /// Braces, or with no statements also a lone `;`.
    Block(Vec<Stmt>),
    If(Expr, Box<Stmt>, Option<Box<Stmt>>),
    While(Expr, Box<Stmt>),
    Do(Box<Stmt>, Expr),
    For {
        start: Option<Box<Stmt>>,
        condition: Option<Expr>,
        step: Option<Box<Stmt>>,
        body: Box<Stmt>,
    },
    ForIn {
        key: Expr,
        array: Expr,
        body: Box<Stmt>,
    },
    Switch(Expr, Vec<Case>),
    Break,
    Continue,
    Next,
    NextFile,
    Exit(Option<Expr>),
    Return(Option<Expr>),
    /// An element, or a whole array.
    Delete(Expr),
}

/// One label of a `switch`, with the statements up to the next.
#[derive(Clone, Debug)]
pub struct Case {
    /// `None` for `default`.
    pub label: Option<Expr>,
    pub body: Vec<Stmt>,
    pub span: Span,
}

/// The kinds of rule, in the order in which they first run.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum When {
    Begin,
    BeginFile,
    Record,
    EndFile,
    End,
}

/// A pattern and its action. With no action, it prints the record.
#[derive(Clone, Debug)]
pub struct Rule {
    pub when: When,
    /// None, one, or the two ends of a range.
    pub patterns: Vec<Expr>,
    pub action: Option<Stmt>,
    /// The namespace that the code was written in; empty for `awk`.
    pub namespace: String,
    pub span: Span,
}

/// A function that the program defines. Its parameters are its only locals.
#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<String>,
    pub body: Stmt,
    /// The namespace that the code was written in; empty for `awk`.
    pub namespace: String,
    pub name_span: Span,
    pub span: Span,
}

/// A global variable, and where the program first names it, if it does.
#[derive(Clone, Debug)]
pub struct Global {
    /// Empty for a special variable that the dialect lacks.
    pub name: String,
    pub first_use: Option<Span>,
}

/// All the program's files as one tree, with included ones in place.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub rules: Vec<Rule>,
    pub functions: Vec<Function>,
    /// The special variables come first.
    pub globals: Vec<Global>,
    /// The names of the bundled extensions that the program loads.
    pub extensions: Vec<String>,
    /// The paths of the C extensions that the program loads.
    pub libraries: Vec<Vec<u8>>,
    /// The names of the Rust functions that the program may call. An AWK function of the same name takes precedence.
    pub registered: Vec<String>,
    /// Whether the program was parsed without gawk's extensions, and so without jitawk's.
    pub is_traditional: bool,
    /// The depth of the tree, or a little more.
    pub nesting: usize,
    /// This field and the next two are for the tools, and are in the order of the text. They hold the comments, the
    /// `@namespace` lines, and the ends of files that lack a last newline.
    pub comments: Vec<Span>,
    pub namespaces: Vec<(String, Span)>,
    pub unended_files: Vec<Span>,
    /// The files that were included again, to no effect, each with the span of its `@include` if it had one.
    pub repeated_includes: Vec<(String, Option<Span>)>,
}

impl Operator {
    /// The operator's character; `^` for a power.
    pub fn symbol(self) -> u8 {
        b"+-*/%^"[self as usize]
    }
}

impl When {
    /// The keyword, or `rules` for the record rules, which have none.
    pub fn name(self) -> &'static str {
        ["BEGIN", "BEGINFILE", "rules", "ENDFILE", "END"][self as usize]
    }
}

impl Expr {
    /// Whether the expression is a variable, a field or an element, with no parentheses around it.
    pub fn is_assignable(&self) -> bool {
        matches!(self.kind, ExprKind::Var(_) | ExprKind::Field(_) | ExprKind::Element(..))
    }

    /// The expression within any parentheses.
    pub fn ungrouped(&self) -> &Expr {
        match &self.kind {
            ExprKind::Group(inner) if inner.len() == 1 => inner[0].ungrouped(),
            _ => self,
        }
    }

    /// What the expression itself assigns, if it names a target.
    pub fn target(&self) -> Option<&Expr> {
        match &self.kind {
            ExprKind::Assign(_, target, _) | ExprKind::Step { target, .. } => Some(target),
            ExprKind::Getline { target, .. } => target.as_deref(),
            ExprKind::Builtin(Builtin::Sub | Builtin::Gsub, arguments) => arguments.get(2).map(Expr::ungrouped),
            _ => None,
        }
    }

    /// Whether the expression is `$0`, within any parentheses.
    pub fn is_whole_record(&self) -> bool {
        matches!(&self.ungrouped().kind, ExprKind::Field(it) if matches!(it.ungrouped().kind, ExprKind::Number(0.0)))
    }

    /// The text, if this is a string constant.
    pub fn literal(&self) -> Option<&[u8]> {
        if let ExprKind::String(text) = &self.kind { Some(&text.0) } else { None }
    }

    /// If the expression is a global variable, within any parentheses, its position in [`Program::globals`].
    pub fn as_global(&self) -> Option<usize> {
        if let ExprKind::Var(Var::Global(index)) = self.ungrouped().kind { Some(index) } else { None }
    }

    /// The variable at the root of a variable or an element: `a` for both `a` and `a[i][j]`.
    pub fn root(&self) -> Option<Var> {
        match &self.kind {
            ExprKind::Var(var) => Some(*var),
            ExprKind::Element(array, _) => array.root(),
            _ => None,
        }
    }
}

impl Program {
    /// Whether the program loads the bundled extension of this name.
    pub fn loads(&self, extension: &str) -> bool {
        self.extensions.iter().any(|loaded| loaded == extension)
    }

    /// Whether the program can call `builtin` by name, provided that it has no function of that name itself.
    pub fn has_builtin(&self, builtin: Builtin) -> bool {
        match builtin.declaration().availability {
            Availability::Internal => false,
            Availability::Posix => true,
            Availability::Gawk | Availability::Added => !self.is_traditional,
            Availability::Extension(extension) => self.loads(extension),
        }
    }
}

impl Expr {
    /// The name or the path in `@"name"` or `@(name)`.
    pub fn column_name(&self) -> Option<&Expr> {
        match &self.kind {
            ExprKind::Field(column) if let ExprKind::Builtin(Builtin::Column, name) = &column.kind => name.first(),
            _ => None,
        }
    }
}
