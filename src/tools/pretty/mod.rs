//! Prints a program in gawk's layout: with its comments for `--pretty-print`, or with execution counts for `--profile`.
//!
//! The rules come first, grouped by kind from `BEGIN` to `END`, and then the functions, sorted by name. The contents of
//! included files are printed as part of the program.

mod expressions;
mod lines;
mod statements;

use jitawk_runtime::state::tools::Profile;
use jitawk_runtime::system::clock::local_time;

use crate::syntax::ast::{Function, Program, Rule, When};
use crate::syntax::{Sources, Span};
use lines::Lines;

/// The settings that affect the printed text.
#[derive(Clone, Copy, Default)]
pub struct Layout<'a> {
    /// The execution counts to show. If they are given, the text is a profile, which has no comments.
    pub profile: Option<&'a Profile>,
    /// Whether characters beyond ASCII are written as they are, and not in octal.
    pub keeps_utf8: bool,
    /// Whether `--csv` is on. `split(s, a)` then differs from `split(s, a, FS)`, so the `FS` must not be added.
    pub is_csv: bool,
}

struct Printer<'a> {
    program: &'a Program,
    comments: &'a [Span],
    lines: Lines<'a>,
    /// Where each rule and function ends, in order.
    ends: Vec<usize>,
    /// Where the comments at the top of the program end.
    header_end: usize,
    namespace: &'a str,
}

/// The text of the whole program. With a profile in `style`, it has counts and no comments.
pub fn print(program: &Program, sources: &Sources, style: Layout<'_>) -> Vec<u8> {
    let spans =
        || program.rules.iter().map(|rule| rule.span).chain(program.functions.iter().map(|function| function.span));
    let mut ends: Vec<usize> = spans().map(|span| span.end).collect();
    ends.sort_unstable();
    let lines = Lines { sources, out: Vec::new(), depth: 0, comments: &[], style };
    let comments = if style.profile.is_some() { &[][..] } else { &program.comments };
    let mut printer = Printer { program, comments, lines, ends, header_end: 0, namespace: "" };
    if style.profile.is_some() {
        printer.lines.whole(format!("# gawk profile, created {}\n", local_time()));
    }
    printer.header(spans().min().unwrap_or(Span { start: usize::MAX, end: usize::MAX }));
    for when in [When::Begin, When::BeginFile, When::Record, When::EndFile, When::End] {
        for (position, rule) in program.rules.iter().filter(|rule| rule.when == when).enumerate() {
            let title = if when == When::Record { "Rule(s)".to_owned() } else { format!("{} rule(s)", when.name()) };
            printer.rule(rule, (position == 0).then_some(&title));
        }
    }
    let mut functions: Vec<&Function> = program.functions.iter().collect();
    functions.sort_by_key(|function| (function.name.contains("::"), &function.name));
    for (position, function) in functions.into_iter().enumerate() {
        if position == 0 && style.profile.is_some() {
            printer.lines.put("\n");
            printer.lines.whole("# Functions, listed alphabetically");
        }
        printer.function(function);
    }
    printer.take_comments(Span { start: usize::MAX, end: usize::MAX });
    if !printer.lines.comments.is_empty() {
        printer.separate();
        printer.lines.comments_before(usize::MAX);
    }
    printer.lines.out
}

impl<'a> Printer<'a> {
    /// Adds a blank line, unless the output is empty or already ends in one.
    fn separate(&mut self) {
        if !self.lines.out.is_empty() && !self.lines.out.ends_with(b"\n\n") {
            self.lines.put("\n");
        }
    }

    /// Writes the comments that open the file, and then the `@load` lines. `first` is the first rule or function. If it
    /// is a function that directly follows the comments, the ones after the last blank line stay with the function.
    fn header(&mut self, first: Span) {
        let limit = self.program.namespaces.first().map_or(first.start, |(_, span)| span.start.min(first.start));
        let mut leading = &self.comments[..self.comments.partition_point(|comment| comment.start < limit)];
        let touches = |comment: &Span| self.lines.sources.line(*comment) + 1 == self.lines.sources.line(first);
        if self.program.functions.iter().any(|function| function.span == first) && leading.last().is_some_and(touches) {
            leading = &leading[..leading
                .windows(2)
                .rposition(|pair| self.lines.is_gap(pair[0], pair[1]))
                .map_or(leading.len(), |gap| gap + 1)];
        }
        if let Some(last) = leading.last().filter(|_| leading[0].start == 0) {
            self.lines.comments = leading;
            self.header_end = last.end;
            self.lines.comments_before(usize::MAX);
        }
        let libraries = self.program.libraries.iter().map(|path| String::from_utf8_lossy(path).into_owned());
        for (position, name) in self.program.extensions.iter().cloned().chain(libraries).enumerate() {
            if position == 0 {
                self.separate();
                if self.lines.style.profile.is_some() {
                    self.lines.whole("# Loaded extensions (-l and/or @load)\n");
                }
            }
            self.lines.whole(format!("@load \"{name}\""));
        }
    }

    /// Queues the comments from the end of the previous rule or function to the end of `item`. Returns the offset at
    /// which that stretch starts.
    fn take_comments(&mut self, item: Span) -> usize {
        let before = self.ends[..self.ends.partition_point(|&end| end <= item.start)].last();
        let (start, all) = (before.copied().unwrap_or(0).max(self.header_end), self.comments);
        self.lines.comments = &all[all.partition_point(|comment| comment.start < start)
            ..all.partition_point(|comment| comment.start < item.end)];
        start
    }

    /// Writes the `@namespace` lines that come before `item`, and leaves the comments of `item` itself queued.
    fn enter(&mut self, item: Span, namespace: &'a str) {
        let start = self.take_comments(item);
        let directives: Vec<_> =
            self.program.namespaces.iter().filter(|(_, span)| (start..item.start).contains(&span.start)).collect();
        let (comments, sources) = (self.lines.comments, self.lines.sources);
        for (position, (name, span)) in directives.iter().enumerate() {
            // A directive from the source is copied here only if it has a comment on its line.
            let next = directives.get(position + 1).map_or(item.start, |(_, next)| next.start);
            if !comments.iter().any(|&comment| comment.start < next && sources.line(comment) == sources.line(*span)) {
                continue;
            }
            self.separate();
            if self.lines.comments_before(span.start) {
                self.separate();
            }
            self.directive(name, item.start);
        }
        if self.namespace != namespace {
            self.directive(namespace, 0);
        }
    }

    fn directive(&mut self, namespace: &'a str, next: usize) {
        self.separate();
        self.lines.begin(None);
        self.lines.put(format!("@namespace \"{}\"", if namespace.is_empty() { "awk" } else { namespace }));
        self.lines.end(next);
        self.namespace = namespace;
    }

    /// Writes a rule. The first rule of each kind is given a `title`, which a profile shows as a heading.
    fn rule(&mut self, rule: &'a Rule, title: Option<&String>) {
        self.enter(rule.span, &rule.namespace);
        if self.lines.style.profile.is_none() {
            self.separate();
        } else if let Some(title) = title {
            self.lines.whole(format!("# {title}\n"));
        } else if rule.when == When::Record {
            self.lines.put("\n");
        }
        if self.lines.comments_before(rule.span.start) {
            self.separate();
        }
        let (lines, has_pattern) = (&mut self.lines, !rule.patterns.is_empty());
        lines.begin((rule.when == When::Record).then_some(rule.span.start));
        lines.put(if rule.when == When::Record { lines.list(&rule.patterns) } else { rule.when.name().into() });
        lines.put(if has_pattern || rule.when != When::Record { " " } else { "" });
        match &rule.action {
            Some(action) => lines.braced(action, has_pattern, rule.span.end),
            None => {
                lines.open_brace(Some(rule.span.end));
                lines.end(rule.span.end);
                lines.depth = 1;
                lines.comments_before(rule.span.end);
                lines.begin(Some(rule.span.end));
                lines.put("print\n");
                lines.depth = 0;
                lines.begin(None);
                lines.put("}");
            }
        }
        lines.put("\n");
    }

    fn function(&mut self, function: &'a Function) {
        self.enter(function.span, &function.namespace);
        let lines = &mut self.lines;
        lines.put("\n");
        lines.comments_before(function.span.start);
        lines.begin(Some(function.body.span.start));
        lines.put(
            [
                b"function ",
                lines.sources.text(function.name_span),
                b"(",
                function.parameters.join(", ").as_bytes(),
                b")\n",
            ]
            .concat(),
        );
        lines.whole("{");
        lines.statements(std::slice::from_ref(&function.body), function.span.end);
        lines.whole("}");
    }
}
