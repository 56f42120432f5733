//! Finds the fields of a text, as a [`Splitter`] says.

use std::ops::Range;

use super::splitter::{SplitRules, Splitter};
use super::{CsvFormat, aligned};
use crate::Result;
use crate::system::scan::{ByteSet, FieldSearch, Offsets, Scanner};
use crate::text::chars;
use crate::text::regex::Searcher;
use crate::value::{Buffer, Padded, Str};

/// The positions of the fields of one text.
///
/// A search for a one-byte separator yields a list of separators, and other searches yield a start and an end for each
/// field. One formula reads both lists, so neither needs converting, and machine code needs no branch:
///
/// ```text
/// "a,bc" split at ","      offsets = [-1, 1, 4]      shift = 0, skip = 1      (-1 is usize::MAX)
/// "a  bc" split at blanks  offsets = [0, 1, 3, 5]    shift = 1, skip = 0
/// ```
///
/// Invariant: field `i`, from 0, is `text[offsets[i << shift] + skip .. offsets[(i << shift) + 1]]`.
#[derive(Default)]
pub struct Fields {
    pub(super) offsets: Offsets,
    pub(super) shift: usize,
    pub(super) skip: usize,
    pub(super) count: usize,
    /// Whether the fields lie in `unquoted`, and not in the text that was split.
    is_unquoted: bool,
    /// CSV text with its doubled quotes undone.
    unquoted: Buffer,
    /// Scratch space for the end of each cell of a CSV row, including any closing quote.
    cell_ends: Offsets,
    scanner: &'static Scanner,
}

impl Fields {
    /// The text that the fields lie in, given the `source` that was split.
    #[inline]
    pub fn text<'a>(&'a self, source: Padded<'a>) -> Padded<'a> {
        if self.is_unquoted { self.unquoted.padded() } else { source }
    }

    /// How many fields have been found so far.
    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The bytes of the text that a field covers. `index` counts from 0.
    #[inline]
    pub fn range(&self, index: usize) -> Range<usize> {
        let offsets = &self.offsets.room()[index << self.shift..];
        offsets[0].wrapping_add(self.skip)..offsets[1]
    }

    /// The byte ranges of the fields found so far, in order.
    #[inline]
    pub fn ranges(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.ranges_from(0)
    }

    /// Like [`Fields::ranges`], but starts at the field with index `first`.
    #[inline]
    pub fn ranges_from(&self, first: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
        let (offsets, stride, skip) = (self.offsets.room(), 1 << self.shift, self.skip);
        (first..self.count).map(move |index| {
            let &[before, end] = offsets[index * stride..].first_chunk().expect("each field has its offsets");
            before.wrapping_add(skip)..end
        })
    }

    /// Field `index`, from 0, of the `source` that was split.
    #[inline]
    pub fn get<'a>(&'a self, source: Padded<'a>, index: usize) -> Padded<'a> {
        self.text(source).slice(self.range(index))
    }

    /// Finds at least the first `wanted` fields, or all of them if there are fewer. Returns whether it reached the end.
    #[inline(always)]
    pub fn split(&mut self, splitter: &Splitter, source: Str, wanted: usize, rules: SplitRules) -> Result<bool> {
        match (self.split_quickly(splitter, source, wanted), splitter) {
            (Some(whole), Splitter::Csv(format)) if self.count < wanted && !whole => {
                Ok(self.split_quoted(source.padded(), *format))
            }
            (Some(whole), _) => Ok(whole),
            (None, _) => self.split_otherwise(splitter, source, wanted, rules),
        }
    }

    /// [`Fields::split_simply`] with this processor's scanner.
    #[inline(always)]
    pub(crate) fn split_quickly(&mut self, splitter: &Splitter, source: Str, wanted: usize) -> Option<bool> {
        self.split_simply(self.scanner, splitter, source, wanted)
    }

    /// The fast path of [`Fields::split`], for splitters that need only one vector search. Returns `None` for any other
    /// splitter. CSV is split only up to its first quote.
    #[inline(always)]
    pub(super) fn split_simply(
        &mut self,
        search: impl FieldSearch,
        splitter: &Splitter,
        source: Str,
        wanted: usize,
    ) -> Option<bool> {
        let text = source.padded();
        self.is_unquoted = false;
        self.offsets.clear();
        Some(match *splitter {
            Splitter::Blanks => {
                let whole = search.runs(text, &ByteSet::NOT_BLANK, wanted.saturating_mul(2), &mut self.offsets);
                self.take_pairs();
                whole
            }
            _ if text.is_empty() => {
                self.take_pairs();
                true
            }
            Splitter::Byte(byte) => self.between(text, wanted, |enough, out| search.bytes(text, byte, enough, out)),
            Splitter::Csv(CsvFormat { separator, skips_spaces: false, .. }) => {
                let separator = separator.as_byte()?;
                self.between(text, wanted, |enough, out| search.bytes_before_quote(text, separator, enough, out))
            }
            _ => return None,
        })
    }

    /// The offset of each member of `set` in `text`.
    #[inline]
    pub fn members(&mut self, text: Padded<'_>, set: &ByteSet) -> &[usize] {
        self.offsets.clear();
        self.scanner.members(text, set, usize::MAX, &mut self.offsets);
        &self.offsets
    }

    /// The list of offsets, emptied, for use as working storage.
    #[inline]
    pub fn emptied(&mut self) -> &mut Offsets {
        self.offsets.clear();
        &mut self.offsets
    }

    /// Marks `offsets` as holding a start and an end for each field.
    #[inline]
    fn take_pairs(&mut self) {
        self.shift = 1;
        self.skip = 0;
        self.count = self.offsets.len / 2;
    }

    /// Records the fields between the one-byte separators that `search` finds. Returns whether the search reached the
    /// end.
    #[inline(always)]
    fn between(&mut self, text: Padded<'_>, wanted: usize, search: impl FnOnce(usize, &mut Offsets) -> bool) -> bool {
        self.offsets.push(usize::MAX);
        let whole = search(wanted.saturating_add(1), &mut self.offsets);
        self.offsets.push(text.len());
        self.shift = 0;
        self.skip = 1;
        self.count = self.offsets.len - 2 + usize::from(whole);
        whole
    }

    #[inline]
    fn split_at_members(&mut self, text: Padded<'_>, set: &ByteSet, wanted: usize) -> bool {
        let scanner = self.scanner;
        self.between(text, wanted, |enough, out| scanner.members(text, set, enough, out))
    }

    #[inline(never)]
    fn split_otherwise(&mut self, splitter: &Splitter, source: Str, wanted: usize, rules: SplitRules) -> Result<bool> {
        let text = source.padded();
        let advance = |at: usize, characters: usize| {
            let narrow = !rules.utf8 || source.is_ascii();
            at + if narrow { characters.min(text.len() - at) } else { chars::advance(text.skip(at), characters) }
        };
        let mut whole = true;
        let mut at = 0;
        match splitter {
            Splitter::Csv(format) => return Ok(self.split_quoted(text, *format)),
            Splitter::AnyOf(set) => return Ok(self.split_at_members(text, set, wanted)),
            Splitter::Regex(regex) => match regex.engine(rules.ignore_case, || source.is_ascii())? {
                Searcher::Class { set, repeated: false, .. } => return Ok(self.split_at_members(text, set, wanted)),
                engine => {
                    self.offsets.push(0);
                    whole = engine.list(text, 0, wanted.saturating_mul(2), &mut self.offsets);
                    if whole {
                        self.offsets.push(text.len());
                    }
                }
            },
            Splitter::Pattern(regex) => {
                let engine = regex.engine(rules.ignore_case, || source.is_ascii())?;
                while at < text.len() {
                    let mut found = engine.find(text, at);
                    // An empty field needs a separator between it and the field before.
                    if self.offsets.len > 0 && found == Some(at..at) {
                        found = engine.find(text, advance(at, 1));
                    }
                    let Some(found) = found else { break };
                    at = found.end;
                    self.offsets.push_pair(found);
                }
            }
            Splitter::Aligned(_) if text.is_empty() => {}
            Splitter::Aligned(columns) => {
                aligned::cells(&text, columns).into_iter().for_each(|cell| self.offsets.push_pair(cell))
            }
            Splitter::Widths(widths) => {
                for width in widths.iter() {
                    if at == text.len() {
                        break;
                    }
                    let start = advance(at, width.skip);
                    at = advance(start, width.len);
                    self.offsets.push_pair(start..at);
                }
            }
            _ if !rules.utf8 || source.is_ascii() => {
                for start in 0..text.len() {
                    self.offsets.push_pair(start..start + 1);
                }
            }
            _ => {
                while at < text.len() {
                    let start = at;
                    at = advance(start, 1);
                    self.offsets.push_pair(start..at);
                }
            }
        }
        self.take_pairs();
        Ok(whole)
    }

    /// The fast path for CSV in which every quote opens or closes a whole cell, so that no text needs copying. Returns
    /// false if the row has any other quote.
    #[inline]
    fn split_simply_quoted(&mut self, text: Padded<'_>, separator: u8) -> bool {
        self.cell_ends.clear();
        if !self.scanner.cells(text, separator, &mut self.cell_ends) {
            return false;
        }
        self.cell_ends.push(text.len());
        self.offsets.clear();
        let mut start = 0;
        for &end in self.cell_ends.iter() {
            let quote = usize::from(text.get(start) == Some(&b'"'));
            self.offsets.push(start + quote);
            self.offsets.push(end - quote);
            start = end + 1;
        }
        self.take_pairs();
        true
    }

    /// Splits a whole row of CSV that has quotes, or spaces to drop. It always returns true, as all fields are found.
    #[inline(never)]
    fn split_quoted(&mut self, text: Padded<'_>, format: CsvFormat) -> bool {
        if !format.skips_spaces && format.separator.as_byte().is_some_and(|byte| self.split_simply_quoted(text, byte)) {
            return true;
        }
        self.offsets.clear();
        self.unquoted.clear();
        for cell in format.cells(text) {
            let start = self.unquoted.len();
            cell.write(text, &mut self.unquoted);
            self.offsets.push_pair(start..self.unquoted.len());
        }
        self.is_unquoted = true;
        self.take_pairs();
        true
    }
}
