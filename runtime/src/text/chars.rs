//! Decodes, counts, indexes and changes the case of the characters in UTF-8 text.
//!
//! A byte that is not part of a valid sequence counts as one character.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU16, Ordering};

use hashbrown::HashMap;

use crate::system::locale::SingleBytes;
use crate::system::scan::ascii_prefix;
use crate::text::escape::Dialect;
use crate::value::{Buffer, Padded, Str};

/// The character that `text` starts with, or `None` for an invalid byte or no text.
#[inline]
pub fn decode(text: &[u8]) -> Option<char> {
    let tail = |at: usize| text.get(at).filter(|&&byte| byte & 0xC0 == 0x80).map(|&byte| u32::from(byte & 0x3F));
    let first = u32::from(*text.first()?);
    // A code below the least value for its length is an overlong encoding, which is invalid.
    let (code, least) = match first {
        ..0x80 => (first, 0),
        0xC0..0xE0 => ((first & 0x1F) << 6 | tail(1)?, 0x80),
        0xE0..0xF0 => ((first & 0x0F) << 12 | tail(1)? << 6 | tail(2)?, 0x800),
        0xF0..0xF8 => ((first & 0x07) << 18 | tail(1)? << 12 | tail(2)? << 6 | tail(3)?, 0x1_0000),
        _ => return None,
    };
    char::from_u32(code).filter(|_| code >= least)
}

/// The length in bytes of the first character; 1 for empty text, so that a scan always advances.
#[inline]
pub fn width(text: &[u8]) -> usize {
    decode(text).map_or(1, char::len_utf8)
}

/// Appends the character in UTF-8.
pub fn push(out: &mut Buffer, character: char) {
    let mut bytes = [0; 4];
    let len = character.encode_utf8(&mut bytes).len();
    out.push_prefix(bytes, len);
}

/// The length of the ASCII prefix of `text`. It skips the vector search of [`ascii_prefix`] if the first byte is not
/// ASCII, as in most of a Russian text.
#[inline]
fn ascii_run(text: Padded<'_>) -> usize {
    if text.head::<1>()[0].is_ascii() { ascii_prefix(text) } else { 0 }
}

/// The length of a text in characters, and whether all of it is valid UTF-8.
#[derive(Clone, Copy)]
pub struct Count {
    pub characters: usize,
    pub is_valid: bool,
}

const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);

/// Measures the run of whole, valid characters among the first eight bytes of `text`, without decoding them. Returns
/// its length in bytes, and a word with the top bit set in each byte that starts a character. The run ends early at a
/// character of four bytes, and at the few of three whose validity depends on their second byte.
#[inline(always)]
fn plain_run(text: Padded<'_>) -> (usize, u64) {
    let within = |len: usize| !u64::MAX.unbounded_shl(8 * len as u32);
    let word = u64::from_le_bytes(text.head()) & within(text.len().min(8));
    let has_any = |word: u64, bits: u8| (word & u64::from_le_bytes([bits; 8])) + !HIGH_BITS;
    let (leads, tails) = (word & word << 1 & HIGH_BITS, word & !(word << 1) & HIGH_BITS);
    let pairs = leads & !(word << 2) & has_any(word, 0x1E);
    let triples =
        leads & word << 2 & !(word << 3) & has_any(word, 0x0F) & has_any(word ^ u64::from_le_bytes([0x0D; 8]), 0x0F);
    let complete = (pairs | triples & tails >> 16) & tails >> 8;
    let odd = leads & !complete | tails & !((pairs | triples) << 8 | triples << 16);
    let len = (odd.trailing_zeros() as usize / 8).min(text.len());
    (len, HIGH_BITS & !tails & within(len))
}

/// How many characters the `starts` from [`plain_run`] stand for.
#[inline(always)]
fn count_starts(starts: u64) -> usize {
    ((starts >> 7).wrapping_mul(u64::from_le_bytes([1; 8])) >> 56) as usize
}

/// Counts the characters of `text` and validates its UTF-8, in one pass.
pub fn count(mut text: Padded<'_>) -> Count {
    let (mut characters, mut is_valid) = (0, true);
    while !text.is_empty() {
        let (len, passed) = match plain_run(text) {
            (_, HIGH_BITS) if text.len() > 24 => [ascii_prefix(text); 2].into(),
            (0, _) => (width(&text), 1),
            (len, starts) => (len, count_starts(starts)),
        };
        is_valid &= len > 1 || text[0].is_ascii();
        characters += passed;
        text = text.skip(len);
    }
    Count { characters, is_valid }
}

/// The byte offset at which the first `characters` characters of `text` end, or the length of `text` if it has fewer.
pub fn advance(text: Padded<'_>, mut characters: usize) -> usize {
    let mut at = 0;
    while characters > 0 && at < text.len() {
        let rest = text.skip(at);
        let (len, passed) = match plain_run(rest) {
            (_, HIGH_BITS) if characters > 24 => [ascii_prefix(rest.slice(0..rest.len().min(characters))); 2].into(),
            (0, _) => (width(&rest), 1),
            (_, starts) if count_starts(starts) > characters => {
                // Each byte of the product has the number of starts up to that byte.
                let ones = u64::from_le_bytes([1; 8]);
                let is_beyond = ((starts >> 7).wrapping_mul(ones) + (0x7F - characters as u64) * ones) & HIGH_BITS;
                return at + is_beyond.trailing_zeros() as usize / 8;
            }
            (len, starts) => (len, count_starts(starts)),
        };
        at += len;
        characters -= passed;
    }
    at
}

/// The offset of the first occurrence of `wanted` that starts and ends on a character boundary of `text`. `wanted` may
/// hold parts of characters, so a plain search for bytes could match inside a character.
pub fn find_whole(text: &[u8], wanted: &[u8]) -> Option<usize> {
    let boundaries =
        |from: usize| std::iter::successors(Some(from), |&at| (at < text.len()).then(|| at + width(&text[at..])));
    let ends_well = |at: usize| boundaries(at).find(|&end| end >= at + wanted.len()) == Some(at + wanted.len());
    boundaries(0).find(|&at| text[at..].starts_with(wanted) && ends_well(at))
}

const STRIDE: usize = 32;

/// A cache of the character count and the character offsets of one text.
///
/// Finding character `i` in UTF-8 means scanning from the start, which would make this loop quadratic:
///
/// ```text
/// for (i = 1; i <= length(s); i++) c = substr(s, i, 1)
/// ```
///
/// The index records where every [`STRIDE`]th character starts, and where the last look-up ended. `length` and `substr`
/// then cost the same at any position, and the loop is linear.
#[derive(Default)]
struct Index {
    /// The identity of the indexed text, or 0 for none.
    text: u64,
    /// The text's length in bytes when the index was last used. The text may since have been appended to.
    len: usize,
    count: Option<Count>,
    offsets: Vec<usize>,
    /// The number of the character that was looked up last, and its byte offset.
    cursor: (usize, usize),
}

impl Index {
    /// Updates the index after bytes have been appended to the text. The new bytes may complete the old last character.
    fn catch_up(&mut self, text: Padded<'_>) {
        let tail = text.skip(self.len);
        self.count = self.count.filter(|_| tail.first().is_some_and(|first| first & 0xC0 != 0x80)).map(|old| {
            let added = count(tail);
            Count { characters: old.characters + added.characters, is_valid: old.is_valid && added.is_valid }
        });
        let settled = self.len.saturating_sub(char::MAX_LEN_UTF8);
        self.offsets.truncate(self.offsets.partition_point(|&offset| offset <= settled));
        self.cursor = (0, 0);
    }
}

/// The indexes of the texts that one thread has used lately. There are few at first. One is added whenever a text comes
/// back after it has lost its index, so a loop over any number of texts in turn soon has an index for each.
#[derive(Default)]
struct Indexes {
    all: Vec<Index>,
    /// Maps the identity of a text to the position of its index.
    positions: HashMap<u64, usize>,
    /// The position of the index that was used last.
    last: usize,
    /// The position of the index that is next to be replaced.
    oldest: usize,
}

const FEWEST_INDEXES: usize = 4;
const MOST_INDEXES: usize = 1 << 16;

impl Indexes {
    /// The position of the index for the text with this `identity`. The index there may still be another text's.
    fn position_for(&mut self, identity: u64, is_returning: bool) -> usize {
        if let Some(&position) = self.positions.get(&identity) {
            return position;
        }
        let position = if self.all.len() < if is_returning { MOST_INDEXES } else { FEWEST_INDEXES } {
            self.all.push(Index::default());
            self.all.len() - 1
        } else {
            self.oldest = (self.oldest + 1) % self.all.len();
            self.positions.remove(&self.all[self.oldest].text);
            self.oldest
        };
        self.positions.insert(identity, position);
        position
    }
}

thread_local! {
    static INDEXES: RefCell<Indexes> = RefCell::default();
}

/// Calls `read` with an up-to-date index of `text`.
fn with_index<R>(text: Str, read: impl FnOnce(&mut Index) -> R) -> R {
    INDEXES.with_borrow_mut(|indexes| {
        let (identity, unchanged) = (text.identity(), text.mark_indexed());
        if indexes.all.get(indexes.last).is_none_or(|last| last.text != identity) {
            indexes.last = indexes.position_for(identity, unchanged);
        }
        let index = &mut indexes.all[indexes.last];
        if !unchanged || index.text != identity {
            index.text = identity;
            index.count = None;
            index.cursor = (0, 0);
            index.offsets.clear();
            index.offsets.push(0);
        } else if index.len != text.len() {
            index.catch_up(text.padded());
        }
        index.len = text.len();
        read(index)
    })
}

/// Drops this thread's indexes. Call it when another text may appear at an indexed address without being marked as
/// changed.
pub fn forget_indexes() {
    INDEXES.take();
}

/// Like [`count`], but caches the result for a long text.
pub fn length(text: Str) -> Count {
    if text.len() <= 2 * STRIDE {
        return count(text.padded());
    }
    with_index(text, |index| *index.count.get_or_insert_with(|| count(text.padded())))
}

/// Like [`advance`], but uses the text's cached index for all but the first few characters.
pub fn offset(text: Str, characters: usize) -> usize {
    if characters >= text.len() {
        return text.len();
    }
    let bytes = text.padded();
    if characters <= STRIDE / 4 {
        return advance(bytes, characters);
    }
    with_index(text, |index| {
        if characters.wrapping_sub(index.cursor.0) > STRIDE {
            while index.offsets.len() <= characters / STRIDE {
                let last = index.offsets[index.offsets.len() - 1];
                index.offsets.push(last + advance(bytes.skip(last), STRIDE));
            }
            index.cursor = (characters - characters % STRIDE, index.offsets[characters / STRIDE]);
        }
        let (before, start) = index.cursor;
        index.cursor = (characters, start + advance(bytes.skip(start), characters - before));
        index.cursor.1
    })
}

/// Converts a character to upper or lower case. One whose upper case is several characters, such as `ß`, is unchanged.
#[inline]
pub fn in_case(character: char, upper: bool) -> char {
    /// The results so far for the characters of up to two bytes, or 0. Unicode's own tables take a binary search.
    static KNOWN: [[AtomicU16; 0x800]; 2] = [const { [const { AtomicU16::new(0) }; 0x800] }; 2];
    let known = KNOWN[usize::from(upper)].get(character as usize);
    let code = known.map_or(0, |known| known.load(Ordering::Relaxed));
    char::from_u32(code.into()).filter(|_| code != 0).unwrap_or_else(|| {
        let mapped = look_up_case(character, upper);
        known.inspect(|known| known.store(u16::try_from(mapped).unwrap_or(0), Ordering::Relaxed));
        mapped
    })
}

#[inline(never)]
fn look_up_case(character: char, upper: bool) -> char {
    let mapped = if upper {
        Some(character.to_uppercase()).filter(|all| all.len() == 1).and_then(|mut all| all.next())
    } else {
        character.to_lowercase().next()
    };
    mapped.unwrap_or(character)
}

/// Appends `text` in upper or lower case. With `ascii_only`, only ASCII letters change, 16 bytes at a time.
#[inline(always)]
fn push_cased<const UPPER: bool>(out: &mut Buffer, text: Padded<'_>, ascii_only: bool) {
    let map = |byte: u8| if UPPER { byte.to_ascii_uppercase() } else { byte.to_ascii_lowercase() };
    if !ascii_only {
        return push_cased_unicode::<UPPER>(out, text);
    }
    let mut rest = text;
    while rest.len() > 16 {
        out.push_prefix(rest.head::<16>().map(map), 16);
        rest = rest.skip(16);
    }
    out.push_prefix(rest.head::<16>().map(map), rest.len());
}

#[inline(never)]
fn push_cased_unicode<const UPPER: bool>(out: &mut Buffer, mut text: Padded<'_>) {
    loop {
        let ascii = ascii_run(text);
        push_cased::<UPPER>(out, text.slice(0..ascii), true);
        text = text.skip(ascii);
        let Some(&byte) = text.first() else { return };
        let decoded = decode(&text);
        match decoded {
            Some(character) => push(out, in_case(character, UPPER)),
            None => out.push(byte),
        }
        text = text.skip(decoded.map_or(1, char::len_utf8));
    }
}

#[inline(never)]
fn push_cased_bytes(out: &mut Buffer, text: &[u8], locale: &SingleBytes, upper: bool) {
    for &byte in text {
        out.push(locale.in_case(byte, upper));
    }
}

/// Appends `text` in upper or lower case, by the rules of the dialect's locale.
#[inline(always)]
pub fn push_in_case<const UPPER: bool>(out: &mut Buffer, text: Str, dialect: Dialect) {
    match dialect.single_bytes {
        Some(locale) => push_cased_bytes(out, &text, locale, UPPER),
        None => push_cased::<UPPER>(out, text.padded(), text.known_ascii() || !dialect.utf8 || text.is_ascii()),
    }
}

/// `text` in lower case, for comparisons that ignore case.
pub fn folded(text: Str, dialect: Dialect) -> Buffer {
    let mut out = Buffer::default();
    push_in_case::<false>(&mut out, text, dialect);
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_by_words_agrees_with_decoding() {
        let pieces: [&[u8]; 14] = [
            b"a",
            b"abcdefghijklmnopqrstuvwxyz",
            "é".as_bytes(),
            "€".as_bytes(),
            "𝄞".as_bytes(),
            "\u{800}".as_bytes(),
            "\u{D7FF}".as_bytes(),
            b"\xED\xA0\x80",
            b"\xE0\x80\x80",
            b"\xC0\x80",
            b"\x80",
            b"\xE2",
            b"\xC3",
            b"\0",
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let choices = &pieces[..if rng.bool() { 7 } else { 14 }];
            let all =
                Buffer::from(&(0..12).flat_map(|_| *rng.choice(choices).unwrap()).copied().collect::<Vec<_>>()[..]);
            let text = all.padded().slice(0..rng.usize(..=all.len()));
            let starts = std::iter::successors(Some(0), |&at| (at < text.len()).then(|| at + width(&text[at..])));
            let starts: Vec<usize> = starts.collect();
            assert_eq!(
                (count(text).characters, count(text).is_valid),
                (starts.len() - 1, str::from_utf8(&text).is_ok())
            );
            let wanted = rng.usize(..starts.len() + 2);
            assert_eq!(advance(text, wanted), starts[wanted.min(starts.len() - 1)], "{wanted} of {:?}", &*text);
        }
    }
}
