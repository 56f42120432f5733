//! Decodes, counts, indexes and changes the case of the characters in UTF-8 text.
//!
//! A byte that is not part of a valid sequence counts as one character.

use std::cell::{Cell, RefCell};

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

/// Counts the characters of `text` and validates its UTF-8, in one pass.
pub fn count(mut text: Padded<'_>) -> Count {
    let (mut characters, mut is_valid) = (0, true);
    loop {
        let ascii = ascii_run(text);
        if ascii == text.len() {
            return Count { characters: characters + ascii, is_valid };
        }
        let len = width(&text[ascii..]);
        is_valid &= len > 1;
        text = text.skip(ascii + len);
        characters = characters + ascii + 1;
    }
}

/// The byte offset at which the first `characters` characters of `text` end, or the length of `text` if it has fewer.
pub fn advance(text: Padded<'_>, mut characters: usize) -> usize {
    let mut at = 0;
    loop {
        let most = characters.min(text.len() - at);
        let ascii = ascii_run(text.slice(at..at + most));
        at += ascii;
        if ascii == most {
            return at;
        }
        at = at + width(&text[at..]);
        characters = characters - ascii - 1;
    }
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

thread_local! { static INDEXES: RefCell<[Index; 4]> = RefCell::default();
    static OLDEST: Cell<usize> = const { Cell::new(0) };
}

/// Calls `read` with an up-to-date index of `text`. Each thread keeps four indexes, and replaces the oldest.
fn with_index<R>(text: Str, read: impl FnOnce(&mut Index) -> R) -> R {
    INDEXES.with_borrow_mut(|indexes| {
        let identity = text.identity();
        let unchanged = text.mark_indexed();
        let known = indexes.iter().position(|index| index.text == identity);
        let index = &mut indexes[known.unwrap_or_else(|| OLDEST.replace((OLDEST.get() + 1) % 4))];
        if !unchanged || known.is_none() {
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
    INDEXES.with_borrow_mut(|indexes| indexes.iter_mut().for_each(|index| index.text = 0));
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
pub fn in_case(character: char, upper: bool) -> char {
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
