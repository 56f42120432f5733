//! Encodes subscripts as keys of three words, which are quick to compare and to hash.
//!
//! To AWK every subscript is a string, but formatting the numbers of `a[i, j]`, or allocating for a short text, would
//! cost more than the look-up. So a key has one of four forms, which the top byte of its last word, the *tag*, tells
//! apart:
//!
//! ```text
//! subscript              word 0             word 1             word 2
//! a["bolt"]              the text inline: up to 23 bytes, padded with zeros     tag: the length, 4
//! a[1, 2]                2                  1                  0                tag: INTEGERS + 2
//! a[7, "name"]           7                  the member: up to 15 bytes          tag: MEMBER + 4
//! a longer text          its hash           its address        its length       tag: LONG
//! ```
//!
//! Invariant: each subscript has exactly one form. Text that spells one to three integers, joined by the default
//! `SUBSEP`, is always held as those integers, so `a[1, 2]` needs no string and is still the same element as
//! `a["1\0342"]`. Any other text that is an integer, the default `SUBSEP` and a short rest is held as a *member*, which
//! is how programs spell the fields of a record.

use std::hash::{BuildHasher, Hasher};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::value::word::Borrow;
use crate::value::{Buffer, Padded, Scratch, Str, Value, number, pool};

/// The byte that `SUBSEP` starts as, `"\034"`.
pub const DEFAULT_SUBSEP: u8 = 0o34;

/// Integers of this size and above are held as text.
pub const INTEGER_LIMIT: i64 = 10i64.pow(15);

/// The most bytes of text that a key holds inline.
pub const INLINE: usize = 23;

/// The most bytes that the name of a member may have.
pub(super) const LONGEST_MEMBER: usize = 15;

// A key's tag is the length of its inline text, `MEMBER` plus the length of the member's name, `INTEGERS` plus its
// number of integers, `LONG` or `DELETED`.
pub const MEMBER: u64 = 0xE0;

pub const INTEGERS: u64 = 0xF0;

pub const LONG: u64 = 0xFE;

pub const DELETED: u64 = 0xFF;

/// The step between the probes for integers and members. See [`Key::hash`].
pub const INTEGER_STEP: usize = 9;

/// Marks the address of a long text that lies in the block of an [`OwnedKey`], just after the count of references.
const COUNTED: u64 = 1 << 63;

const COUNT_SIZE: usize = size_of::<AtomicU32>();

/// A subscript. Text too long to be held inline is borrowed.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Key<'a>(pub(super) [u64; 3], Borrow<'a>);

/// Random numbers that are mixed into every hash, so that input cannot be crafted to collide. One seed serves the
/// process.
#[derive(Clone, Copy)]
pub struct Seed([u64; 4]);

impl Default for Seed {
    fn default() -> Seed {
        static SEED: std::sync::OnceLock<Seed> = std::sync::OnceLock::new();
        *SEED.get_or_init(|| {
            let random = std::hash::RandomState::new();
            Seed([0, 1, 2, 3].map(|part: u8| random.hash_one(part) | 1))
        })
    }
}

impl Seed {
    /// The numbers that [`Seed::mix`] uses, for machine code that hashes a key itself.
    pub fn words(&self) -> [u64; 3] {
        [self.0[0], self.0[1], self.0[2]]
    }

    /// The hash of `key`, with `first` for its first word.
    #[inline(always)]
    pub(super) fn mix(&self, first: u64, key: &Key) -> u64 {
        fold(fold(first ^ self.0[0], key.0[1] ^ self.0[1]) ^ key.0[2], self.0[2])
    }
}

#[inline]
fn fold(left: u64, right: u64) -> u64 {
    let product = u128::from(left) * u128::from(right);
    product as u64 ^ (product >> 64) as u64
}

/// For each length, the masks that keep that many bytes of three words.
static MASKS: [[u64; 3]; INLINE + 1] = {
    let mut masks = [[0; 3]; INLINE + 1];
    let mut len = 1;
    while len <= INLINE {
        masks[len] = masks[len - 1];
        masks[len][(len - 1) / 8] |= 0xFF << (8 * ((len - 1) % 8));
        len += 1;
    }
    masks
};

/// The integer that `text` starts with, if it is written the one way that AWK prints it.
#[inline]
pub(super) fn leading_integer(text: &[u8]) -> Option<(i64, &[u8])> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    let (mut value, mut len) = (0, 0);
    while let Some(digit @ b'0'..=b'9') = digits.get(len).filter(|_| len < 15) {
        value = value * 10 + i64::from(digit - b'0');
        len += 1;
    }
    let canonical = len > 0 && (digits[0] != b'0' || (len == 1 && sign == 1));
    canonical.then_some((sign * value, &digits[len..]))
}

impl<'a> Key<'a> {
    #[inline(always)]
    pub(super) const fn of(words: [u64; 3]) -> Self {
        Key(words, PhantomData)
    }

    pub(super) const DELETED: Self = Key::of([0, 0, DELETED << 56]);

    /// One to three integers, each below [`INTEGER_LIMIT`] in size.
    #[inline(always)]
    pub fn integers(parts: &[i64]) -> Self {
        // The last integer goes in the first word, where the hash gives consecutive values neighbouring places.
        let part = |back: usize| parts.len().checked_sub(back).map_or(0, |at| parts[at] as u64);
        Key::of([part(1), part(2), part(3) << 8 >> 8 | (INTEGERS + parts.len() as u64) << 56])
    }

    /// The key of `a[id, name]`. The `len` bytes of the name lie in `name`, the first lowest, with zeros after them.
    #[inline(always)]
    pub(super) fn member(id: i64, name: u128, len: usize) -> Self {
        Key::of([id as u64, name as u64, (name >> 64) as u64 | (MEMBER + len as u64) << 56])
    }

    /// The second and third words of the key of `a[id, name]`, which are the same for every integer `id`. The first
    /// word is `id`. Returns `None` if the name is too long for that.
    pub fn words_after_id(name: &[u8]) -> Option<[u64; 2]> {
        let key = Key::spelled_integers(&[&[b'0', DEFAULT_SUBSEP], name].concat())?;
        (MEMBER..INTEGERS).contains(&key.tag()).then_some([key.0[1], key.0[2]])
    }

    /// The key of a non-negative integer.
    #[inline]
    pub fn index(index: usize) -> Self {
        Key::integers(&[index as i64])
    }

    /// `number` as a part of [`Key::integers`], if it can be one.
    #[inline(always)]
    pub fn integer_part(number: f64) -> Option<i64> {
        // Doubles near this constant are spaced 1 apart, so adding it leaves the integer in the low bits of the sum.
        const MIDDLE: f64 = (3u64 << 51) as f64;
        let shifted = number + MIDDLE;
        let integer = shifted.to_bits().wrapping_sub(MIDDLE.to_bits()) as i64;
        (shifted - MIDDLE == number && (1 - INTEGER_LIMIT..INTEGER_LIMIT).contains(&integer)).then_some(integer)
    }

    /// A quick test that is true for every text that spells integers or a member, and false for most others.
    #[inline(always)]
    pub(super) fn may_be_integers(bytes: Padded<'_>) -> bool {
        // The first byte is not enough to tell, since dates and IP addresses start as integers do.
        bytes.head::<1>()[0].wrapping_sub(b'-') <= b'9' - b'-'
            && number::first_non_digit(bytes).is_none_or(|byte| byte == DEFAULT_SUBSEP)
    }

    #[inline(always)]
    pub(super) fn inline(bytes: Padded<'_>) -> Self {
        let (head, len) = (bytes.head::<24>(), bytes.len());
        let word = |at: usize| u64::from_le_bytes(head.as_chunks::<8>().0[at]) & MASKS[len][at];
        Key::of([word(0), word(1), word(2) | (len as u64) << 56])
    }

    /// The key of a text, in whichever form the text spells. A long text is borrowed, not copied.
    #[inline(always)]
    pub fn text(text: Str<'a>) -> Self {
        let bytes = text.padded();
        if Key::may_be_integers(bytes)
            && let Some(key) = Key::short_index(bytes).or_else(|| Key::spelled_integers(&bytes))
        {
            return key;
        }
        if bytes.len() > INLINE { Key::long(bytes) } else { Key::inline(bytes) }
    }

    #[inline(always)]
    pub(super) fn short_index(text: Padded<'_>) -> Option<Self> {
        number::short_whole(text).filter(|_| text[0] != b'0' || text.len() == 1).map(|index| Key::index(index as usize))
    }

    /// The key of a text that spells integers or a member.
    #[inline(never)]
    fn spelled_integers(text: &[u8]) -> Option<Self> {
        let (id, name) = match leading_integer(text)? {
            (only, []) => return Some(Key::integers(&[only])),
            (id, [DEFAULT_SUBSEP, name @ ..]) => (id, name),
            _ => return None,
        };
        match leading_integer(name) {
            Some((second, [])) => Some(Key::integers(&[id, second])),
            Some((second, [DEFAULT_SUBSEP, rest @ ..])) if let Some((third, [])) = leading_integer(rest) => {
                Some(Key::integers(&[id, second, third]))
            }
            _ if name.len() > LONGEST_MEMBER => None,
            _ => Some(Key::member(id, name.iter().rfold(0, |later, &byte| later << 8 | u128::from(byte)), name.len())),
        }
    }

    #[inline(never)]
    fn long(text: Padded<'a>) -> Self {
        let mut hasher = foldhash::fast::FixedState::with_seed(Seed::default().0[3]).build_hasher();
        hasher.write(&text);
        Key::of([hasher.finish(), text.start().expose_provenance() as u64, text.len() as u64 | LONG << 56])
    }

    #[inline]
    pub(super) fn tag(&self) -> u64 {
        self.0[2] >> 56
    }

    #[inline]
    pub(crate) fn long_text(&self) -> Option<Padded<'a>> {
        let start = std::ptr::with_exposed_provenance((self.0[1] & !COUNTED) as usize);
        // SAFETY: the words of a long key describe padded bytes, which outlive the key.
        (self.tag() == LONG).then(|| unsafe { Padded::from_raw(start, (self.0[2] << 8 >> 8) as usize) })
    }

    /// The words of the key in a form that holds no address. A long text is appended to `texts`.
    #[inline(always)]
    pub fn pack(&self, texts: &mut Buffer) -> [u64; 3] {
        let Some(text) = self.long_text() else { return self.0 };
        let offset = texts.len() as u64;
        texts.push_text(text);
        [self.0[0], offset, self.0[2]]
    }

    /// The key that [`Key::pack`] has turned into `words` and `texts`.
    #[inline(always)]
    pub fn unpack(mut words: [u64; 3], texts: Padded<'a>) -> Self {
        if words[2] >> 56 == LONG {
            let (start, len) = (words[1] as usize, (words[2] << 8 >> 8) as usize);
            words[1] = texts.slice(start..start + len).start().expose_provenance() as u64;
        }
        Key::of(words)
    }

    /// A hash in which all 64 bits depend on the whole key. Unlike [`Key::hash`], it does not keep neighbours together.
    #[inline(always)]
    pub fn scatter(&self, seed: &Seed) -> u64 {
        if self.tag() == LONG { self.0[0] } else { seed.mix(self.0[0], self) }
    }

    /// The bytes of the key's text from `offset` on, at most eight, as an integer that sorts as they do. Also returns
    /// the length of the whole text. `room` is used to format integers.
    #[inline]
    pub fn prefix_at(&self, offset: usize, room: &mut Buffer) -> (u64, usize) {
        let text = self.long_text().unwrap_or_else(|| {
            room.clear();
            self.write(room);
            room.padded()
        });
        (text.skip(offset.min(text.len())).sort_prefix(), text.len())
    }

    /// The integer, if the key is held as a single one.
    #[inline]
    pub fn as_integer(&self) -> Option<i64> {
        (self.tag() == INTEGERS + 1).then_some(self.0[0] as i64)
    }

    /// The integer, if the key is a single non-negative one, which could index the dense part of an array.
    #[inline]
    pub fn as_index(&self) -> Option<usize> {
        self.as_integer().and_then(|integer| usize::try_from(integer).ok())
    }

    /// The hash, and the step between probes.
    ///
    /// The eight integers from a multiple of 8 on get eight adjacent places, so that a loop over `a[i, j]` stays within
    /// a cache line. Integers probe in steps of nine, so after a collision one step leaves such a run of places.
    #[inline(always)]
    pub(super) fn hash(&self, seed: &Seed) -> (u64, usize) {
        match self.tag() {
            ..MEMBER => (seed.mix(self.0[0], self), 1),
            LONG => (self.0[0], 1),
            _ => self.hash_of_integers(seed),
        }
    }

    #[inline(always)]
    pub(super) fn hash_of_integers(&self, seed: &Seed) -> (u64, usize) {
        (seed.mix(self.0[0] >> 3, self) ^ (self.0[0] & 7), INTEGER_STEP)
    }

    /// Equality, where at least one of the keys is not a long text.
    #[inline(always)]
    pub(super) fn has_same_words(&self, other: &Key) -> bool {
        (self.0[0] ^ other.0[0]) | (self.0[1] ^ other.0[1]) | (self.0[2] ^ other.0[2]) == 0
    }

    #[inline(always)]
    pub(super) fn matches(&self, other: &Key) -> bool {
        if (self.0[0] ^ other.0[0]) | (self.0[2] ^ other.0[2]) != 0 {
            return false;
        }
        self.0[1] == other.0[1] || (self.tag() == LONG && Key::same_long_text(*self, *other))
    }

    #[inline(never)]
    fn same_long_text(first: Key, second: Key) -> bool {
        first.long_text().zip(second.long_text()).is_some_and(|(first, second)| first.same(second))
    }

    /// The length of the text, if it is held inline.
    #[inline(always)]
    pub(super) fn inline_len(&self) -> Option<usize> {
        (self.tag() < MEMBER).then_some(self.tag() as usize)
    }

    /// Whether the key's words alone show that its text is ASCII.
    #[inline(always)]
    pub(super) fn is_plainly_ascii(&self) -> bool {
        (self.0[0] | self.0[1] | self.0[2]) & u64::from_le_bytes([0x80; 8]) == 0
            || (INTEGERS..LONG).contains(&self.tag())
    }

    /// The subscript as a string in `room`, with the facts about it that the key's form shows.
    #[inline(always)]
    pub fn to_text<'r>(&self, room: &'r mut Scratch) -> Str<'r> {
        self.write(room.start());
        let text = room.finish(self.is_plainly_ascii());
        self.as_integer().into_iter().for_each(|integer| text.note_number(integer as f64));
        text
    }

    /// Appends the subscript as text, with the default `SUBSEP` after each integer but the last.
    #[inline(always)]
    pub fn write(&self, out: &mut Buffer) {
        match self.tag() {
            len @ ..MEMBER => {
                let mut bytes = [0; 32];
                bytes[..24].copy_from_slice(self.0.map(u64::to_le_bytes).as_flattened());
                out.push_prefix(bytes, len as usize);
            }
            tag @ ..INTEGERS => {
                number::push_integer(out, self.0[0] as i64);
                let name = u128::from(self.0[2]) << 64 | u128::from(self.0[1]);
                out.push_prefix((name << 8 | u128::from(DEFAULT_SUBSEP)).to_le_bytes(), 1 + (tag - MEMBER) as usize);
            }
            LONG => out.push_text(self.long_text().unwrap_or(Padded::EMPTY)),
            tag => {
                let parts = [(self.0[2] << 8) as i64 >> 8, self.0[1] as i64, self.0[0] as i64];
                for &part in &parts[3 - (tag - INTEGERS) as usize..2] {
                    number::push_integer(out, part);
                    out.push(DEFAULT_SUBSEP);
                }
                number::push_integer(out, parts[2]);
            }
        }
    }
}

/// A key that owns its long text. The text lies in a block of its own, after a count of references and nothing else, so
/// a key of 40 bytes takes 48. Arrays with the same keys share the blocks. The count is atomic, since threads copy keys
/// from arrays that they share.
#[repr(transparent)]
pub struct OwnedKey(Key<'static>);

impl OwnedKey {
    /// Shares the key's long text if another `OwnedKey` has it, and otherwise copies the text.
    #[inline]
    pub fn new(key: Key) -> OwnedKey {
        OwnedKey(Key::of(key.long_text().map_or(key.0, |text| [key.0[0], OwnedKey::retain(key, text), key.0[2]])))
    }

    /// The second word of an owned copy of `key`, whose long text is `text`.
    #[inline(never)]
    fn retain(key: Key, text: Padded<'_>) -> u64 {
        if key.0[1] & COUNTED != 0 {
            // SAFETY: the key borrows from an `OwnedKey`.
            unsafe { count_of(text) }.fetch_add(1, Ordering::Relaxed);
            return key.0[1];
        }
        let block = pool::allocate(pool::class_for(COUNT_SIZE + text.len()));
        // SAFETY: the block is new and aligned, and has room for the count and the text.
        unsafe {
            block.cast::<AtomicU32>().write(AtomicU32::new(1));
            block.add(COUNT_SIZE).copy_from_nonoverlapping(text.start(), text.len());
        }
        (block.expose_provenance() + COUNT_SIZE) as u64 | COUNTED
    }

    /// The key that `bytes` spell.
    pub fn from_bytes(bytes: &[u8]) -> OwnedKey {
        OwnedKey::new(Key::text(Value::string(bytes).as_str()))
    }

    /// Borrows the key.
    #[inline(always)]
    pub fn get(&self) -> &Key<'_> {
        &self.0
    }

    /// The key as a string.
    pub fn to_value(&self) -> Value {
        let mut text = Buffer::default();
        self.0.write(&mut text);
        Value::string(&*text)
    }
}

/// # Safety
/// `text` must be that of an [`OwnedKey`].
#[inline]
unsafe fn count_of(text: Padded<'_>) -> &AtomicU32 {
    // SAFETY: the count lies just before the text, in the same block.
    unsafe { &*std::ptr::with_exposed_provenance(text.start().addr() - COUNT_SIZE) }
}

impl Drop for OwnedKey {
    #[inline]
    fn drop(&mut self) {
        #[inline(never)]
        fn release(text: Padded<'_>) {
            // SAFETY: the text is an owned key's. After the last reference, the block goes back under its own class.
            unsafe {
                let count = count_of(text);
                if count.load(Ordering::Acquire) == 1 || count.fetch_sub(1, Ordering::AcqRel) == 1 {
                    let block = std::ptr::with_exposed_provenance_mut(text.start().addr() - COUNT_SIZE);
                    pool::free(block, pool::class_for(COUNT_SIZE + text.len()));
                }
            }
        }
        self.0.long_text().into_iter().for_each(release);
    }
}

/// The last word of the key of a one-byte text. The first word of such a key is the byte, and the second is 0.
pub const LAST_WORD: u64 = 1 << 56;
