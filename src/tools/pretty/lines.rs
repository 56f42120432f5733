//! Writes the pretty-printer's lines: the margin for a profile's counts, the indentation, and the comments.
//!
//! Comments are not in the syntax tree, so they must be merged back in. They are kept in a list in source order, and
//! each is written as soon as the printing passes its offset. A comment that followed code stays at the end of a line,
//! and any other gets a line of its own:
//!
//! ```text
//! { n++ # count            {
//! # show            =>         n++    # count
//! print }                      # show
//!                              print
//!                          }
//! ```

use super::Layout;
use crate::syntax::{Sources, Span};

/// The output so far, and the depth to which the next line is indented.
pub struct Lines<'a> {
    pub sources: &'a Sources,
    pub out: Vec<u8>,
    pub depth: usize,
    /// The comments of the current rule or function that have not been written yet.
    pub comments: &'a [Span],
    pub style: Layout<'a>,
}

impl Lines<'_> {
    /// How often the code at `offset` ran. `None` if it never ran, or there is no profile.
    pub fn count(&self, offset: usize) -> Option<u64> {
        Some(self.style.profile?.count_at(offset)).filter(|&count| count > 0)
    }

    /// Starts a line. In a profile, the margin shows the execution count of the code at the offset `counted`.
    pub fn begin(&mut self, counted: Option<usize>) {
        let count = counted.and_then(|offset| self.count(offset));
        match count {
            Some(count) => self.out.extend(format!("{count:6}  ").bytes()),
            None => self.out.extend(self.style.profile.map(|_| b'\t')),
        }
        self.out.extend(std::iter::repeat_n(b'\t', self.depth));
    }

    /// Adds `text` as it is, with no margin or newline.
    pub fn put(&mut self, text: impl AsRef<[u8]>) {
        self.out.extend(text.as_ref());
    }

    /// Writes a whole line, indented and with no count.
    pub fn whole(&mut self, text: impl AsRef<[u8]>) {
        self.begin(None);
        self.put(text);
        self.put("\n");
    }

    fn follows_code(&self, comment: Span) -> bool {
        let line = self.sources.line_span(self.sources.line(comment));
        !self.sources.text(Span { start: line.start, end: comment.start }).trim_ascii().is_empty()
    }

    /// Ends a line. The next comment is appended if it starts before the offset `next` and followed code in the source.
    pub fn end(&mut self, next: usize) {
        if let Some(&comment) =
            self.comments.first().filter(|comment| comment.start < next && self.follows_code(**comment))
        {
            self.comments = &self.comments[1..];
            self.put("\t");
            self.put(self.sources.text(comment));
        }
        self.put("\n");
    }

    /// Whether two comments are separated by one or more blank lines, and by nothing else.
    pub fn is_gap(&self, first: Span, second: Span) -> bool {
        self.sources.line(second) > self.sources.line(first) + 1
            && self.sources.text(Span { start: first.end, end: second.start }).trim_ascii().is_empty()
    }

    /// Writes each comment that starts before the offset `next` on a line of its own. Returns whether there were any.
    pub fn comments_before(&mut self, next: usize) -> bool {
        let (due, rest) = self.comments.split_at(self.comments.partition_point(|comment| comment.start < next));
        self.comments = rest;
        for (position, &comment) in due.iter().enumerate() {
            if position > 0 && self.is_gap(due[position - 1], comment) {
                self.put("\n");
            }
            self.whole(self.sources.text(comment));
        }
        !due.is_empty()
    }
}
