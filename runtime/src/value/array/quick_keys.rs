//! Forms of [`Key`] about which enough is known to look them up with no call.

use super::key::{DEFAULT_SUBSEP, DELETED, INLINE, INTEGERS, Key, LAST_WORD, LONG, Seed};
use super::{Array, Position};
use crate::value::word::Raw;
use crate::value::{Str, Val, number};

/// Text that is a key as it stands, being short and unlike any integer. Most text is, and looking it
/// up takes no call and no stack.
#[derive(Clone, Copy)]
pub struct ShortKey(Key<'static>);

impl ShortKey {
    /// The key of text that fits within an entry and cannot spell integers, or `None` for any other subscript.
    #[inline(always)]
    pub fn of(subscript: Val) -> Option<ShortKey> {
        let bytes = subscript.as_text()?.padded();
        (bytes.len() <= INLINE && !Key::may_be_integers(bytes)).then(|| ShortKey(Key::inline(bytes)))
    }

    /// The key of one byte, which must be no digit.
    #[inline(always)]
    pub(super) fn of_byte(byte: u8) -> ShortKey {
        ShortKey(Key::of([byte.into(), 0, LAST_WORD]))
    }

    /// The key of short texts and small counts joined by the default `SUBSEP`, if one part plainly is no integer.
    #[inline(always)]
    pub fn joining(parts: &[Val]) -> Option<ShortKey> {
        // The bytes are gathered in registers. Words that are read back from smaller stores would have to wait for those.
        let (mut low, mut high, mut len, mut has_word) = (0u128, 0u64, 0, false);
        for (position, part) in parts.iter().enumerate() {
            let (bytes, size) = match part.as_text().map(Str::padded) {
                Some(text) if text.len() > 15 => return None,
                Some(text) => {
                    has_word |= text.is_empty() || !Key::may_be_integers(text);
                    (text.masked_head(), text.len())
                }
                None => {
                    let (digits, size) = number::short_digits(number::as_index(part.as_number()?)? as u64)?;
                    (digits.into(), size)
                }
            };
            let (bytes, size) =
                if position == 0 { (bytes, size) } else { (bytes << 8 | u128::from(DEFAULT_SUBSEP), size + 1) };
            match len {
                _ if len + size > INLINE => return None,
                ..16 => {
                    low |= bytes << (8 * len);
                    high |= (bytes >> 8 >> (120 - 8 * len)) as u64;
                }
                _ => high |= (bytes as u64) << (8 * (len - 16)),
            }
            len += size;
        }
        has_word.then_some(ShortKey(Key::of([low as u64, (low >> 64) as u64, high | (len as u64) << 56])))
    }

    /// The same key, in the general form.
    #[inline(always)]
    pub fn key(self) -> Key<'static> {
        self.0
    }

    #[inline(always)]
    pub(super) fn hash(self, seed: &Seed) -> (u64, usize) {
        (seed.mix(self.0.0[0], &self.0), 1)
    }

    #[inline(always)]
    pub(super) fn matches(self, key: &Key) -> bool {
        self.0.has_same_words(key)
    }
}

/// A key of integers, made from numbers. Looking it up takes no call either.
#[derive(Clone, Copy)]
pub struct NumberKey(pub(super) Key<'static>);

impl NumberKey {
    /// The key of one to three whole numbers, which the default `SUBSEP` joins.
    #[inline(always)]
    pub fn of<const N: usize>(subscripts: [Val; N]) -> Option<NumberKey> {
        let mut parts = [0; N];
        for (part, subscript) in parts.iter_mut().zip(subscripts) {
            // Any other value is a NaN.
            *part = Key::integer_part(f64::from_bits(subscript.word()))?;
        }
        Some(NumberKey(Key::integers(&parts)))
    }

    /// The key of a whole number, or of a few digits that spell one.
    #[inline(always)]
    pub fn of_one(subscript: Val) -> Option<NumberKey> {
        match subscript.as_text() {
            Some(text) => Key::short_index(text.padded()).map(NumberKey),
            None => NumberKey::of([subscript]),
        }
    }

    /// The same key, in the general form.
    #[inline(always)]
    pub fn key(self) -> Key<'static> {
        self.0
    }
}

/// A key with its hash, kept for the next look-up of the same subscripts.
#[derive(Clone, Copy)]
pub struct InlineCache {
    pub(super) key: Key<'static>,
    pub(super) hash: (u64, usize),
    /// Where it was last found among the entries of a table. The same array still has it there, and so has any other that
    /// was given the same keys in the same order.
    pub(super) position: usize,
}

impl InlineCache {
    /// No key.
    pub const NONE: InlineCache = InlineCache { key: Key::DELETED, hash: (0, 0), position: usize::MAX };

    /// Takes `key`, unless that borrows a long text.
    #[inline(always)]
    pub fn fill(&mut self, key: &Key, array: &Array) {
        *self = match key.tag() {
            LONG => InlineCache::NONE,
            _ => InlineCache { key: Key::of(key.0), hash: array.table().hash(key), position: usize::MAX },
        };
    }

    /// Takes `key`, and looks it up in `array`.
    #[inline(always)]
    pub(crate) fn fill_and_find(&mut self, key: ShortKey, array: &Array) -> Option<Position> {
        let hash = array.table().hash_of_short(key);
        let position = array.table().find(hash, |held| key.matches(held));
        *self = InlineCache { key: key.0, hash, position: position.unwrap_or(usize::MAX) };
        position.map(|position| Position::Hashed(position as u32))
    }

    /// Takes `key`, which is known to lie at `position` of `array`.
    #[inline(always)]
    pub(crate) fn fill_found(&mut self, key: ShortKey, array: &Array, position: Position) {
        let (Position::Hashed(position) | Position::Dense(position)) = position;
        *self = InlineCache { key: key.0, hash: array.table().hash_of_short(key), position: position as usize };
    }

    /// The key, if it is short text.
    #[inline(always)]
    pub(crate) fn short(&self) -> Option<ShortKey> {
        (self.key.tag() < INTEGERS).then_some(ShortKey(self.key))
    }

    /// Whether it holds a key.
    #[inline(always)]
    pub fn is_some(&self) -> bool {
        self.key.tag() != DELETED
    }
}
