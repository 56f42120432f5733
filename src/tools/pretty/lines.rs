//! Puts out lines: the margin for counts, the indentation, and the comments that belong there.
//!
//! Comments are not in the tree. They are taken from a list in the order of the text, each as soon
//! as the printing passes its place.

use super::Layout;
use crate::syntax::{Sources, Span};

/// The output so far, and the depth to which the next line is indented.
pub struct Lines<'a> {
    pub sources: &'a Sources,
    pub out: Vec<u8>,
    pub depth: usize,
    /// The comments of the current rule or function that are still to come.
    pub comments: &'a [Span],
    pub style: Layout<'a>,
}

impl Lines<'_> {
    /// How often the code at `offset` ran. `None` if it never did, or there is no profile.
    pub fn count(&self, offset: usize) -> Option<u64> {
        Some(self.style.profile?.count_at(offset)).filter(|&count| count > 0)
    }

    /// Starts a line, with the count of what starts at `counted`.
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

    /// Puts out a whole line, indented and with no count.
    pub fn whole(&mut self, text: impl AsRef<[u8]>) {
        self.begin(None);
        self.put(text);
        self.put("\n");
    }

    fn follows_code(&self, comment: Span) -> bool {
        let line = self.sources.line_span(self.sources.line(comment));
        !self.sources.text(Span { start: line.start, end: comment.start }).trim_ascii().is_empty()
    }

    /// Ends a line, with the next comment if that comes before `next` and followed code on its line.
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

    /// Whether nothing but blank lines lies between two comments.
    pub fn is_gap(&self, first: Span, second: Span) -> bool {
        self.sources.line(second) > self.sources.line(first) + 1
            && self.sources.text(Span { start: first.end, end: second.start }).trim_ascii().is_empty()
    }

    /// Puts each comment that comes before `next` on a line of its own. Returns whether there was one.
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
