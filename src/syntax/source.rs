//! The text of a program, which may come from several files.
//!
//! Offsets and lines are counted through all the files, so that one number names a place.

use std::fmt;

use jitawk_runtime::error::show;

/// A range of bytes in [`Sources`], without its end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The empty span right after this one.
    pub fn after(self) -> Span {
        Span { start: self.end, end: self.end }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}..{}", self.start, self.end)
    }
}

/// The program's files end to end, and where each file and line starts.
#[derive(Clone, Default)]
pub struct Sources {
    text: Vec<u8>,
    line_starts: Vec<usize>,
    /// The name of each file, and how many lines come before it.
    files: Vec<(String, usize)>,
}

impl Sources {
    /// Adds a file, with a newline after it, and returns the span of its own text.
    pub fn add(&mut self, name: String, text: &[u8]) -> Span {
        let start = self.text.len();
        self.files.push((name, self.line_starts.len()));
        self.line_starts.push(start);
        self.line_starts
            .extend(text.iter().enumerate().filter(|(_, byte)| **byte == b'\n').map(|(at, _)| start + at + 1));
        self.text.extend(text);
        self.text.push(b'\n');
        Span { start, end: start + text.len() }
    }

    /// The offset after all the text.
    pub fn end(&self) -> usize {
        self.text.len()
    }

    /// The bytes of `span`, as they were written.
    pub fn text(&self, span: Span) -> &[u8] {
        &self.text[span.start..span.end]
    }

    /// The start of a span's text, to name it by.
    pub fn excerpt(&self, span: Span) -> String {
        show(self.text(span)).lines().next().unwrap_or_default().chars().take(48).collect()
    }

    /// The line, from 1, that a span starts on.
    pub fn line(&self, span: Span) -> u32 {
        self.line_starts.partition_point(|&start| start <= span.start) as u32
    }

    /// A line without its newline.
    pub fn line_span(&self, line: u32) -> Span {
        let next = self.line_starts.get(line as usize).copied().unwrap_or(self.text.len());
        Span { start: self.line_starts[line as usize - 1], end: next - 1 }
    }

    /// The file that holds a line, and the line's number there.
    pub fn locate(&self, line: u32) -> (&str, usize) {
        let (name, before) = &self.files[self.files.partition_point(|(_, before)| *before < line as usize) - 1];
        (name, line as usize - before)
    }

    /// `file:line`.
    pub fn describe(&self, line: u32) -> String {
        let (name, line) = self.locate(line);
        format!("{name}:{line}")
    }
}
