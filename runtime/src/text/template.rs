//! Applies the replacement of `sub` and `gsub`, in which `&` stands for the match and a backslash may escape it.
//!
//! A text may have many matches, so the template is taken apart once for them all:
//!
//! ```text
//! template       literal text      offsets at which the match goes
//! <&>            <>                1
//! \&amp;         &amp;             none
//! ```

use std::ops::Range;

use crate::value::{Buffer, Padded};

/// Working storage for a template that has been taken apart.
#[derive(Default)]
pub struct Template {
    literal: Buffer,
    offsets: Vec<usize>,
}

/// What takes the place of a match: `literal`, with the matched text inserted at each of the `offsets`.
#[derive(Clone, Copy)]
pub struct Replacement<'a> {
    literal: Padded<'a>,
    offsets: &'a [usize],
}

impl Template {
    /// The replacement that `template` stands for. Under `posix`, two backslashes always stand for one.
    #[inline(always)]
    pub fn parse<'a>(&'a mut self, template: Padded<'a>, posix: bool) -> Replacement<'a> {
        if template.iter().any(|byte| matches!(byte, b'&' | b'\\')) {
            self.expand(&template, posix)
        } else {
            Replacement { literal: template, offsets: &[] }
        }
    }

    fn expand(&mut self, mut template: &[u8], posix: bool) -> Replacement<'_> {
        self.literal.clear();
        self.offsets.clear();
        loop {
            template = match template {
                [] => return Replacement { literal: self.literal.padded(), offsets: &self.offsets },
                [b'&', rest @ ..] => {
                    self.offsets.push(self.literal.len());
                    rest
                }
                [b'\\', b'\\', b'\\', last @ (b'&' | b'\\'), rest @ ..] if !posix => {
                    self.literal.extend(&[b'\\', *last]);
                    rest
                }
                [b'\\', b'\\', rest @ ..] if posix || rest.starts_with(b"&") => {
                    self.literal.push(b'\\');
                    rest
                }
                [b'\\', byte @ b'&', rest @ ..] | [byte, rest @ ..] => {
                    self.literal.push(*byte);
                    rest
                }
            };
        }
    }
}

impl Replacement<'_> {
    /// Appends `text` from the offset `copied` on, with the `matches` replaced, as far as it must. Returns the offset
    /// from which the rest of `text` has yet to be appended.
    #[inline(always)]
    pub fn apply(
        self,
        out: &mut Buffer,
        text: Padded<'_>,
        mut copied: usize,
        matches: impl Iterator<Item = Range<usize>>,
    ) -> usize {
        let Replacement { literal, offsets } = self;
        let mut splice = |out: &mut Buffer, old: Range<usize>, new: Padded<'_>| {
            out.push_text(text.slice(std::mem::replace(&mut copied, old.end)..old.start));
            out.push_text(new);
        };
        match *offsets {
            [] => matches.for_each(|found| splice(out, found, literal)),
            // The match stays, so it is copied along with the text beside it.
            [offset] => {
                let (before, after) = (literal.slice(0..offset), literal.skip(offset));
                for Range { start, end } in matches {
                    if !before.is_empty() {
                        splice(out, start..start, before);
                    }
                    if !after.is_empty() {
                        splice(out, end..end, after);
                    }
                }
            }
            [.., last] => {
                for found in matches {
                    splice(out, found.clone(), Padded::EMPTY);
                    for piece in literal.pieces(0, offsets) {
                        out.push_text(piece);
                        out.push_text(text.slice(found.clone()));
                    }
                    out.push_text(literal.skip(last));
                }
            }
        }
        copied
    }
}
