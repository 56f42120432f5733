//! Holds the text of a program, which may come from several files.
//!
//! The files are laid end to end, and offsets and lines are counted through all of them, so that one number names a
//! place. If `a.awk` has 10 lines, counting any empty one after its last newline, then line 12 is `b.awk:2`.

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use jitawk_runtime::error::lossy;

/// A range of bytes in [`Sources`]. `end` is exclusive.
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

    /// The span's start as a source location, the form that the IR and the runtime use: the offset plus 1, so that 0
    /// can mean no location.
    pub fn loc(self) -> u32 {
        u32::try_from(self.start + 1).unwrap_or(0)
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
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sources {
    /// The text of all the files. It is empty in a stand-alone program.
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
        self.text.get(span.start..span.end).unwrap_or_default()
    }

    /// The first line of a span's text, cut to 48 characters, to identify the span in a message.
    pub fn excerpt(&self, span: Span) -> String {
        lossy(self.text(span)).lines().next().unwrap_or_default().chars().take(48).collect()
    }

    /// The line, from 1, that a span starts on.
    pub fn line(&self, span: Span) -> u32 {
        self.line_starts.partition_point(|&start| start <= span.start) as u32
    }

    /// The line that a [source location](Span::loc) is on.
    pub fn line_at(&self, loc: u32) -> u32 {
        self.line_starts.partition_point(|&start| start < loc.max(1) as usize) as u32
    }

    /// A copy with the file names and line offsets, but without the text.
    pub fn without_text(&self) -> Sources {
        Sources { text: Vec::new(), ..self.clone() }
    }

    /// Whether there is any text to show.
    pub fn has_text(&self) -> bool {
        !self.text.is_empty()
    }

    /// Each file's name and its range of lines, not counting the empty line after a last newline.
    pub fn files(&self) -> impl Iterator<Item = (&str, Range<u32>)> {
        let ends = self.files.iter().skip(1).map(|(_, before)| *before).chain([self.line_starts.len()]);
        self.files.iter().zip(ends).map(|((name, before), last)| {
            let is_ended = self.text(self.line_span(last as u32)).is_empty();
            (name.as_str(), *before as u32 + 1..last as u32 + u32::from(!is_ended))
        })
    }

    /// A line without its newline.
    pub fn line_span(&self, line: u32) -> Span {
        let next = self.line_starts.get(line as usize).copied().unwrap_or(self.text.len()).max(1);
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
