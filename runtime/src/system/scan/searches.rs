//! Implements the searches once, generically over the instruction set. [`Scanner`](super::Scanner) says what each
//! finds.
//!
//! Each search turns a block of 64 bytes into masks, with one bit for each byte, and combines the masks without a
//! branch. For CSV, a running parity of the quotes (a prefix XOR) tells which bytes are within quotes:
//!
//! ```text
//! text                  a,"b,c",d
//! quotes                001000100
//! inside                001111000        an odd number of quotes so far
//! commas                010010010
//! commas & !inside      010000010        the real separators
//! ```
//!
//! The first byte is the lowest bit, so `mask << 1` marks the bytes that follow those of `mask`. A *carry* passes the
//! top bit on to the next block.

use std::marker::PhantomData;

use super::vector::Block;
use super::words::Test;
use super::{ByteSet, CellMarks, FieldSearch, Offsets, RowState, RowSyntax, Searched, Tally, Words};
use crate::system::buffer::Padded;

/// The searches in the instruction set of `B`, inlined wherever they are used. A value of this type is proof that the
/// processor has that instruction set.
#[derive(Clone, Copy)]
pub struct Inline<B>(PhantomData<B>);

impl<B: Block> Inline<B> {
    /// # Safety
    /// The processor must have the instruction set of `B`.
    #[inline(always)]
    pub unsafe fn new() -> Self {
        Inline(PhantomData)
    }

    /// Appends `base` plus the offset of each bit that `marks` sets for each block, until `out` holds `enough` offsets
    /// or the text ends. `marks` also gets the mask of the block's bytes that are within the text. Returns the length
    /// searched, which exceeds the text's length if the end was reached.
    ///
    /// `BURST` is how many offsets are written at a time: 2 for rare marks such as newlines, and 8 for common ones.
    #[inline(always)]
    fn collect<const BURST: usize>(
        self,
        text: Padded<'_>,
        base: usize,
        enough: usize,
        out: &mut Offsets,
        mut marks: impl FnMut(B, u64) -> u64,
    ) -> usize {
        let (mut at, mut count) = (0, out.len);
        // Rare marks are sought in long texts. This loop takes two whole blocks at a time, for as long as neither the
        // end of the text nor the end of `out` is near.
        if BURST == 2 {
            let most = enough.min(out.room().len().saturating_sub(128));
            while count < most && at + 128 <= text.len() {
                for _ in 0..2 {
                    // SAFETY: the block lies within the text, and `out` has room for 64. `self` vouches for the rest.
                    count += unsafe {
                        let mask = marks(B::load(text.start().add(at)), u64::MAX);
                        B::flatten::<BURST>(mask, base + at, out.start().add(count), usize::MAX);
                        mask.count_ones() as usize
                    };
                    at += 64;
                }
            }
        }
        loop {
            if count + 64 > out.room().len() {
                out.grow();
            }
            let left = text.len() - at;
            let within = if left >= 64 { u64::MAX } else { (1 << left) - 1 };
            // SAFETY: `at` is at most the length, and 64 bytes of padding follow. `out` has room for
            // 64. `self` vouches for the instruction set.
            let (found, written) = unsafe {
                let mask = marks(B::load(text.start().add(at)), within);
                // A search for rare marks is resumed after the last block searched, so it must list all of that block's
                // marks.
                let wanted = if BURST == 2 { usize::MAX } else { enough.saturating_sub(count) };
                (mask.count_ones() as usize, B::flatten::<BURST>(mask, base + at, out.start().add(count), wanted))
            };
            if written < found {
                out.len = count + written;
                return at;
            }
            count += found;
            at += 64;
            if left < 64 || count >= enough {
                out.len = count;
                return at;
            }
        }
    }

    /// The first offset that `marks` picks.
    #[inline(always)]
    pub fn first(self, text: Padded<'_>, marks: impl Fn(B) -> u64) -> Option<usize> {
        let mut at = 0;
        loop {
            // SAFETY: `at` is at most the length, and 64 bytes of padding follow. `self` vouches for
            // the instruction set.
            let skipped = marks(unsafe { B::load(text.start().add(at)) }).trailing_zeros() as usize;
            at += skipped;
            if skipped < 64 || at >= text.len() {
                return (at < text.len()).then_some(at);
            }
        }
    }

    /// The offset of the first byte that is in `set`.
    #[inline(always)]
    pub fn first_member(self, text: Padded<'_>, set: &ByteSet) -> Option<usize> {
        self.first(text, |block| block.members(set))
    }

    /// The offset of the first byte that is in `sets[0]` and is followed by a byte in `sets[1]`.
    #[inline(always)]
    pub fn first_pair(self, text: Padded<'_>, sets: &[ByteSet; 2]) -> Option<usize> {
        let mut at = 0;
        while at + 1 < text.len() {
            // SAFETY: `at` is within the text, and 64 bytes of padding follow. `self` vouches for the instruction set.
            let block = unsafe { B::load(text.start().add(at)) };
            // The last byte of a block is tried again as the first of the next.
            let skipped = (block.members(&sets[0]) & block.members(&sets[1]) >> 1).trailing_zeros() as usize;
            if skipped < 64 {
                return Some(at + skipped).filter(|first| first + 1 < text.len());
            }
            at += 63;
        }
        None
    }

    /// The mask of the offsets from `at` on at which one of the `words` starts, or `None` if no word fits there.
    #[inline(always)]
    fn word_starts(self, text: Padded<'_>, words: &Words, at: usize) -> Option<u64> {
        let spare = text.len().checked_sub(at + words.len)?;
        let mut starts = 0;
        for word in &words.words {
            let mut left = u64::MAX >> (63 - spare.min(63));
            for (offset, test) in word {
                // SAFETY: a word fits at `at`, so the block starts within the text, and 64 bytes of padding follow.
                // `self` vouches for the instruction set.
                let block = unsafe { B::load(text.start().add(at + offset)) };
                left &= match test {
                    Test::Equal(byte) => block.equal(*byte),
                    Test::Member(set) => block.members(set),
                };
            }
            starts |= left;
        }
        Some(starts)
    }

    /// The first offset at which one of the `words` starts.
    #[inline(always)]
    pub fn first_word(self, text: Padded<'_>, words: &Words) -> Option<usize> {
        let mut at = 0;
        loop {
            match self.word_starts(text, words, at)? {
                0 => at += 64,
                starts => return Some(at + starts.trailing_zeros() as usize),
            }
        }
    }

    /// Appends the start and the end of each of the `words` from `at` on that overlaps no earlier one.
    #[inline(always)]
    pub fn words(self, text: Padded<'_>, words: &Words, mut at: usize, enough: usize, out: &mut Offsets) -> bool {
        while let Some(mut starts) = self.word_starts(text, words, at) {
            let mut end = 0;
            while starts != 0 {
                let start = starts.trailing_zeros() as usize;
                end = start + words.len;
                out.push_pair(at + start..at + end);
                starts &= u64::MAX.unbounded_shl(end as u32);
            }
            if out.len >= enough {
                return false;
            }
            at += end.max(64);
        }
        true
    }

    /// The first offset of `wanted`, which is compared in full only where its two bytes at the `telling` offsets match.
    #[inline(always)]
    pub fn find(self, text: Padded<'_>, wanted: Padded<'_>, telling: [usize; 2]) -> Option<usize> {
        self.find_by(text, wanted, telling, |rest| rest.starts_with(&wanted))
    }

    /// [`Inline::find`] for at most 16 bytes. It makes no call, and so keeps its vectors in registers.
    #[inline(always)]
    pub fn find_short(self, text: Padded<'_>, wanted: Padded<'_>, first: usize, second: usize) -> Option<usize> {
        self.find_by(text, wanted, [first, second], |rest| rest.has_head(wanted))
    }

    #[inline(always)]
    fn find_by(
        self,
        text: Padded<'_>,
        wanted: Padded<'_>,
        telling: [usize; 2],
        starts_with_it: impl Fn(Padded<'_>) -> bool,
    ) -> Option<usize> {
        let last = text.len().checked_sub(wanted.len())?;
        let [first, second] = telling;
        let bytes = (wanted[first], wanted[second]);
        let mut at = 0;
        while at <= last {
            // SAFETY: both offsets lie within `wanted`, so both blocks start within the text, and 64 bytes of padding
            // follow. `self` vouches for the instruction set.
            let blocks = unsafe { (B::load(text.start().add(at + first)), B::load(text.start().add(at + second))) };
            let mut places = blocks.0.equal(bytes.0) & blocks.1.equal(bytes.1);
            while places != 0 {
                let start = at + places.trailing_zeros() as usize;
                if start > last {
                    return None;
                }
                if starts_with_it(text.skip(start)) {
                    return Some(start);
                }
                places &= places - 1;
            }
            at += 64;
        }
        None
    }

    /// Appends `base` plus each offset of `byte`, and notes whether what it searched is all ASCII.
    #[inline(always)]
    pub fn lines(self, text: Padded<'_>, byte: u8, base: usize, enough: usize, out: &mut Offsets) -> Searched {
        let mut high = 0;
        let len = self.collect::<2>(
            text,
            base,
            enough,
            out,
            #[inline(always)]
            |block, within| {
                high |= block.non_ascii() & within;
                block.equal(byte) & within
            },
        );
        Searched { len, ascii: high == 0 }
    }

    /// Appends `base` plus the offset of each newline that ends a row of CSV, going on from `state`.
    #[inline(always)]
    pub fn rows(
        self,
        text: Padded<'_>,
        syntax: &RowSyntax,
        state: &mut RowState,
        base: usize,
        enough: usize,
        out: &mut Offsets,
    ) -> Searched {
        let (mut high, mut at) = (0, 0);
        let mut carry = Carry::of(state);
        let len = self.collect::<2>(
            text,
            base,
            enough,
            out,
            #[inline(always)]
            |block, within| {
                high |= block.non_ascii() & within;
                let start = at;
                at += 64;
                if within == u64::MAX
                    && let Some(ends) = regular_row_ends(block, syntax, &mut carry)
                {
                    return ends;
                }
                carry.store(state);
                let ends = syntax.ends_among(state, &text[start..text.len().min(at)]);
                carry = Carry::of(state);
                ends
            },
        );
        carry.store(state);
        Searched { len, ascii: high == 0 }
    }

    /// Appends the offset of each separator outside quotes. Returns whether the row is simple.
    #[inline(always)]
    pub fn cells(self, row: Padded<'_>, separator: u8, out: &mut Offsets) -> bool {
        // The carries: what the last byte of the previous block passes on to this block.
        let (mut is_quoted, mut follows_closing, mut starts_cell) = (0, 0, 1);
        let mut misplaced = 0;
        self.collect::<8>(row, 0, usize::MAX, out, |block, within| {
            let quotes = block.equal(b'"') & within;
            let inside = block.prefix_parity(quotes) ^ is_quoted;
            let separators = block.equal(separator) & within & !inside;
            let closing = quotes & !inside;
            misplaced |= quotes & inside & !(separators << 1 | starts_cell);
            misplaced |= (closing << 1 | follows_closing) & within & !separators;
            is_quoted = (inside as i64 >> 63) as u64;
            follows_closing = closing >> 63;
            starts_cell = separators >> 63;
            separators
        });
        misplaced | is_quoted == 0
    }

    /// Whether each row of `text` has exactly `marks.in_each_row` marks. Each of the `ends`, minus `base`, ends a row.
    #[inline(always)]
    pub fn rows_have_width(
        self,
        text: Padded<'_>,
        marks: CellMarks,
        base: usize,
        ends: &[usize],
        tally: &mut Tally,
    ) -> bool {
        // A first pass records each block's marks and the number of earlier marks. The loop over the rows then has no
        // branch to mispredict.
        let (mut count, mut carry) = (0, 0);
        tally.0.clear();
        tally.0.extend((0..=text.len()).step_by(64).map(|_| (0, 0)));
        for (entry, at) in tally.0.iter_mut().zip((0..).step_by(64)) {
            // SAFETY: `at` is at most the length, and 64 bytes of padding follow. `self` vouches for the
            // instruction set.
            let block = unsafe { B::load(text.start().add(at)) };
            let mask = match marks.separator {
                Some(separator) if marks.has_quotes => {
                    let inside = block.prefix_parity(block.equal(b'"')) ^ carry;
                    carry = (inside as i64 >> 63) as u64;
                    block.equal(separator) & !inside
                }
                Some(separator) => block.equal(separator),
                None => {
                    let inside = block.members(&ByteSet::NOT_BLANK);
                    inside & !(inside << 1 | std::mem::replace(&mut carry, inside >> 63))
                }
            };
            *entry = (mask, count);
            count += mask.count_ones() as usize;
        }
        let (mut expected, mut differences) = (0, 0);
        for end in ends.iter().map(|end| end - base) {
            let (mask, before) = tally.0[end / 64];
            expected += marks.in_each_row;
            differences |= (before + (mask & ((1 << (end % 64)) - 1)).count_ones() as usize) ^ expected;
        }
        differences == 0
    }

    /// Appends the offset of each member of `set`. Returns whether the search reached the end.
    #[inline(always)]
    pub fn members(self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        self.collect::<8>(text, 0, enough, out, |block, within| block.members(set) & within) > text.len()
    }
}

/// A [`RowState`] as the masks that one block passes to the next, which stay in registers.
#[derive(Clone, Copy)]
struct Carry {
    /// All ones within quotes, and otherwise 0.
    is_quoted: u64,
    follows_quote: u64,
    starts_field: u64,
    /// One more than [`RowState::prefix_len`], or 0 for `None`.
    prefix: u64,
}

impl Carry {
    #[inline(always)]
    fn of(state: &RowState) -> Carry {
        Carry {
            is_quoted: u64::from(state.is_quoted).wrapping_neg(),
            follows_quote: u64::from(state.follows_quote),
            starts_field: u64::from(state.starts_field),
            prefix: state.prefix_len.map_or(0, |len| len as u64 + 1),
        }
    }

    #[inline(always)]
    fn store(self, state: &mut RowState) {
        state.is_quoted = self.is_quoted != 0;
        state.follows_quote = self.follows_quote != 0;
        state.starts_field = self.starts_field != 0;
        state.prefix_len = (self.prefix as usize).checked_sub(1);
    }
}

/// The fast path for a whole block: the mask of the newlines that end rows. It applies if every quote is where RFC 4180
/// puts it and no row may be a comment, since a newline is then within quotes just when an odd number of quotes come
/// before it. Otherwise, or if the separator is not one known byte, it returns `None` and leaves `carry` alone.
#[inline(always)]
fn regular_row_ends(block: impl Block, syntax: &RowSyntax, carry: &mut Carry) -> Option<u64> {
    let separator = syntax.separator?.as_byte()?;
    let (quotes, newlines) = (block.equal(b'"'), block.equal(b'\n'));
    let delimiters = block.equal(separator) | newlines;
    let inside = block.prefix_parity(quotes) ^ carry.is_quoted;
    let (ends, closing) = (newlines & !inside, quotes & !inside);
    if let Some(prefix) = &syntax.comment
        && (carry.prefix > 1 || (ends << 1 | carry.prefix) & block.equal(prefix[0]) != 0)
    {
        return None;
    }
    let after_closing = closing << 1 | carry.follows_quote;
    let mut field_starts = (delimiters & !inside) << 1 | carry.starts_field;
    let mut next_starts_field = (delimiters & !inside) >> 63;
    if syntax.is_lenient {
        // A quote may follow leading spaces. Adding a bit at the start of a run of spaces carries it to the byte after
        // them.
        let spaces = block.equal(b' ') & !delimiters;
        let (carried, overflows) = spaces.overflowing_add(field_starts & spaces);
        field_starts |= carried & !spaces;
        next_starts_field |= u64::from(overflows);
    }
    let stray = quotes & inside & !(field_starts | after_closing);
    let after_cell = after_closing & !(delimiters | quotes);
    if stray | after_cell != 0 && stray | after_cell & !block.equal(b'\r') != 0 {
        return None;
    }
    *carry = Carry {
        is_quoted: (inside as i64 >> 63) as u64,
        follows_quote: closing >> 63,
        starts_field: next_starts_field,
        prefix: ends >> 63,
    };
    Some(ends)
}

impl<B: Block> FieldSearch for Inline<B> {
    #[inline(always)]
    fn bytes(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        self.collect::<8>(text, 0, enough, out, |block, within| block.equal(byte) & within) > text.len()
    }

    #[inline(always)]
    fn bytes_before_quote(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        let mut open = u64::MAX;
        let len = self.collect::<8>(text, 0, enough, out, |block, within| {
            let quotes = block.equal(b'"') & within;
            let before = open & quotes.wrapping_sub(1) & !quotes;
            open = (before as i64 >> 63) as u64;
            block.equal(byte) & within & before
        });
        len & open as usize > text.len()
    }

    #[inline(always)]
    fn runs(self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        let mut carry = 0;
        let len = self.collect::<8>(text, 0, enough, out, |block, within| {
            let inside = block.members(set) & within;
            inside ^ (inside << 1 | std::mem::replace(&mut carry, inside >> 63))
        });
        len > text.len()
    }

    #[inline(always)]
    fn count_runs(self, text: Padded<'_>, set: &ByteSet) -> usize {
        let (mut at, mut count, mut carry) = (0, 0, 0);
        while at < text.len() {
            let within = !u64::MAX.unbounded_shl((text.len() - at).min(64) as u32);
            // SAFETY: `at` is within the text, and 64 bytes of padding follow. `self` vouches for the instruction set.
            let inside = unsafe { B::load(text.start().add(at)) }.members(set) & within;
            count += (inside & !(inside << 1 | std::mem::replace(&mut carry, inside >> 63))).count_ones() as usize;
            at += 64;
        }
        count
    }
}
