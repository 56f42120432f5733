//! Provides special forms of [`Key`] for the fast paths of a look-up.
//!
//! A general key may be inline text, integers or a long text, so hashing and comparing it takes branches and calls. A
//! look-up needs neither if the form is known beforehand:
//!
//! ```text
//! a["bolt"], a["bolt", 7]       ShortKey        inline text
//! a[3], a[i, j], a[7, "name"]   NumberKey       integers, or a member
//! n[k]++; sum[k] += x           InlineCache     one key, made and hashed once for both look-ups
//! ```

use super::key::{
    DEFAULT_SUBSEP, DELETED, INLINE, Key, LAST_WORD, LONG, LONGEST_MEMBER, MEMBER, OwnedKey, Seed, leading_integer,
};
use super::{Array, Position};
use crate::value::word::Raw;
use crate::value::{Padded, Str, Val, number};

/// The key of a text that is short enough to be held inline, and cannot spell integers. Most texts are such, and
/// looking one up takes no call and no stack.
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

impl Key<'static> {
    /// The key of a subscript such as `a["bolt", 7]`: short texts and small non-negative integers, joined by
    /// `separator`, which must be no digit and no minus sign. Returns `None` unless the whole is short, and plainly
    /// spells more than integers. There must be two parts or more.
    #[inline(always)]
    pub fn joining(parts: &[Val], separator: u8) -> Option<Self> {
        // The bytes are gathered in registers, since loading a word from several smaller stores would stall until they
        // finish.
        let (mut low, mut high, mut len, mut has_word) = (0u128, 0u64, 0, separator != DEFAULT_SUBSEP);
        // If the first part is an integer, that integer and the length of its text.
        let mut id = None;
        for (position, part) in parts.iter().enumerate() {
            let (bytes, size) = match part.as_text().map(Str::padded) {
                Some(text) if text.len() > 15 => return None,
                Some(text) => {
                    let is_word = text.is_empty() || !Key::may_be_integers(text);
                    has_word |= is_word;
                    match leading_integer(if position == 0 && !is_word { &text } else { &[] }) {
                        Some((integer, [])) => id = Some((integer, text.len())),
                        Some((_, [DEFAULT_SUBSEP, ..])) => return None,
                        _ => {}
                    }
                    (text.masked_head(), text.len())
                }
                None => {
                    let integer = number::as_index(part.as_number()?)?;
                    let (digits, size) = number::short_digits(integer as u64)?;
                    id = if position == 0 { Some((integer as i64, size)) } else { id };
                    (digits.into(), size)
                }
            };
            let (bytes, size) =
                if position == 0 { (bytes, size) } else { (bytes << 8 | u128::from(separator), size + 1) };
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
        has_word.then(|| match id {
            Some((id, size)) if separator == DEFAULT_SUBSEP && len - size - 1 <= LONGEST_MEMBER => {
                Key::member(id, low >> 8 >> (8 * size) | u128::from(high) << (120 - 8 * size), len - size - 1)
            }
            _ => Key::of([low as u64, (low >> 64) as u64, high | (len as u64) << 56]),
        })
    }
}

/// A key that is known to be held as integers or as a member. Looking it up takes no call.
#[derive(Clone, Copy)]
pub struct NumberKey(pub(super) Key<'static>);

impl NumberKey {
    /// The key of one to three whole numbers, which the default `SUBSEP` joins.
    #[inline(always)]
    pub fn of<const N: usize>(subscripts: [Val; N]) -> Option<NumberKey> {
        let mut parts = [0; N];
        for (part, subscript) in parts.iter_mut().zip(subscripts) {
            // The word of a value that is no number is a NaN, which `integer_part` rejects.
            *part = Key::integer_part(f64::from_bits(subscript.word()))?;
        }
        Some(NumberKey(Key::integers(&parts)))
    }

    /// The key of `a[id, name]` under the default `SUBSEP`, for a whole `id` and a short name that is plainly no
    /// number.
    #[inline(always)]
    pub fn of_member(id: Val, name: Val) -> Option<NumberKey> {
        let name = name.as_text()?.padded();
        let id = (name.len() <= LONGEST_MEMBER && !Key::may_be_integers(name)).then(|| NumberKey::of_one(id))??;
        Some(NumberKey(Key::member(id.0.0[0] as i64, name.masked_head(), name.len())))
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

/// An inline cache: a key with its hash and its last position, saved for the next look-up of the same subscripts.
pub struct InlineCache {
    /// Keeps the text of `key` alive, if that is long. Where machine code fills the cache for `for (k in a)`, the walk
    /// does that instead.
    owner: OwnedKey,
    seed: Seed,
    pub(super) key: Key<'static>,
    hash: u64,
    /// The step between probes, or 0 if the key has not been hashed.
    pub(super) step: usize,
    /// Whether the cache has been given the same long key twice in a row.
    is_steady: bool,
    /// Where the key was last found among the entries of a table. The position is checked before use. It is usually
    /// still right for the same array, and for any other array that was given the same keys in the same order.
    pub(super) position: usize,
}

/// A key that is found at its cached position needs no hash, so hashing is put off.
const NOT_HASHED: (u64, usize) = (0, 0);

impl InlineCache {
    /// An empty cache.
    pub fn empty() -> InlineCache {
        InlineCache {
            owner: OwnedKey::new(Key::DELETED),
            seed: Seed::default(),
            key: Key::DELETED,
            hash: 0,
            step: 0,
            is_steady: false,
            position: usize::MAX,
        }
    }

    #[inline(always)]
    fn set(&mut self, key: Key<'static>, hash: (u64, usize), position: usize) {
        (self.key, (self.hash, self.step), self.position) = (key, hash, position);
    }

    /// The hash of the key, and the step between its probes.
    #[inline(always)]
    pub(super) fn hash(&mut self) -> (u64, usize) {
        if self.step == 0 {
            (self.hash, self.step) = self.key.hash(&self.seed);
        }
        (self.hash, self.step)
    }

    /// Caches `key`, with the `position` at which to look for it first.
    #[inline(always)]
    pub fn fill(&mut self, key: &Key, position: usize) {
        let mut words = key.0;
        if key.tag() == LONG {
            self.owner = OwnedKey::new(*key);
            words = self.owner.get().0;
        }
        self.set(Key::of(words), NOT_HASHED, position);
    }

    /// Whether the cached key is a long text that equals the texts in `parts`, joined by `separator`. That is quicker
    /// to find out than to join and hash them again, as in a row of look-ups such as `state[handle, "count"]`.
    #[inline(always)]
    pub fn holds_joined(&mut self, parts: &[Val], separator: Padded<'_>) -> bool {
        let Some(mut rest) = self.owner.get().long_text().filter(|_| self.key == *self.owner.get()) else {
            return false;
        };
        let mut strip = |part: Padded<'_>| {
            let is_next = part.len() <= rest.len() && rest.slice(0..part.len()).same(part);
            is_next.then(|| rest = rest.skip(part.len())).is_some()
        };
        let mut texts = parts.iter().map(|part| part.as_text()).enumerate();
        let are_same =
            texts.all(|(at, text)| (at == 0 || strip(separator)) && text.is_some_and(|text| strip(text.padded())));
        self.is_steady = are_same && rest.is_empty();
        self.is_steady
    }

    /// Takes over the block of `held`, an equal key, if the cached key is long and steady. Their words are then equal
    /// too.
    #[inline(always)]
    pub(super) fn share_with(&mut self, held: &Key) {
        if self.is_steady && self.key != *held {
            self.fill(held, self.position);
        }
    }

    /// Caches `key`, and looks it up in `array`.
    #[inline(always)]
    pub(crate) fn fill_and_find(&mut self, key: ShortKey, array: &Array) -> Option<Position> {
        let hash = array.table().hash_of_short(key);
        let position = array.table().find(hash, |held| key.matches(held));
        self.set(key.0, hash, position.unwrap_or(usize::MAX));
        position.map(|position| Position::Hashed(position as u32))
    }

    /// The cached position, if `array` has `key` there.
    #[inline(always)]
    pub(crate) fn still_at(&self, key: ShortKey, array: &Array) -> Option<Position> {
        array.table().has_at(self.position, key).then_some(Position::Hashed(self.position as u32))
    }

    /// Caches `key`, which is known to lie at `position` of `array`.
    #[inline(always)]
    pub(crate) fn fill_found(&mut self, key: ShortKey, position: Position) {
        let (Position::Hashed(position) | Position::Dense(position)) = position;
        self.set(key.0, NOT_HASHED, position as usize);
    }

    /// Caches `key`, which the array that has just been searched lacks.
    #[inline(always)]
    pub(crate) fn fill_missing(&mut self, key: ShortKey) {
        self.set(key.0, NOT_HASHED, usize::MAX);
    }

    /// The key, if it is short text.
    #[inline(always)]
    pub(crate) fn short(&self) -> Option<ShortKey> {
        (self.key.tag() < MEMBER).then_some(ShortKey(self.key))
    }

    /// Whether the cache holds a key.
    #[inline(always)]
    pub fn is_some(&self) -> bool {
        self.key.tag() != DELETED
    }
}
