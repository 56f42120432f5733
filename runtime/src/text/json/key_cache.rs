//! An inline cache for the keys of a JSON object.
//!
//! The records of a file tend to have the same keys in the same order, so the bytes between one value and the next are
//! the same in each:
//!
//! ```text
//! {"id": 1, "user": "ann"}       position 0:  `"id": `       leads to no node
//! {"id": 27, "user": "bo"}       position 1:  `, "user": `   leads to node 1
//! ```
//!
//! One comparison with the bytes that were there last time then does the work of checking the comma, the key and the
//! colon, and of looking the key up in the trie of [`Wanted`](super::Wanted).

use std::ops::Range;

/// How many bytes are compared at once. The bytes before a value are cached only if they are fewer.
const WIDTH: usize = 32;
/// Later members are not cached, since an object with so many is likely to be a map, with new keys each time.
const MOST_MEMBERS: usize = 128;

/// The masks for every length: the one that starts at `WIDTH - len` keeps `len` bytes.
const MASKS: [[u8; WIDTH]; 2] = [[0xFF; WIDTH], [0; WIDTH]];

#[derive(Clone, Copy)]
struct Entry {
    bytes: [u8; WIDTH],
    /// Which of `bytes` count.
    mask: [u8; WIDTH],
    len: usize,
    child: Option<usize>,
}

/// The bits in which `bytes` differ from an entry's, all folded into one word.
#[inline(always)]
fn difference(entry: &Entry, bytes: &[u8; WIDTH]) -> u128 {
    let half = |bytes: &[u8; WIDTH], index: usize| u128::from_ne_bytes(bytes.as_chunks().0[index]);
    let differs = |index| (half(&entry.bytes, index) ^ half(bytes, index)) & half(&entry.mask, index);
    differs(0) | differs(1)
}

/// For each position among an object's members, the bytes that last led to the member's value.
#[derive(Default)]
pub struct KeyCache(Vec<Option<Entry>>);

impl KeyCache {
    /// The child and the start of the value, if `text` has the cached bytes at `at`, and no more white space follows.
    #[inline(always)]
    pub fn get(&self, position: usize, text: &[u8], at: usize) -> Option<(Option<usize>, usize)> {
        let (entry, bytes) = (self.0.get(position)?.as_ref()?, text.get(at..)?.first_chunk()?);
        (difference(entry, bytes) == 0 && bytes[entry.len % WIDTH] > b' ').then_some((entry.child, at + entry.len))
    }

    /// Notes that the bytes at `place`, which have been validated, lead to the value for `child`. Bytes beyond ASCII
    /// are not cached, since the scanner must see them.
    #[inline]
    pub fn set(&mut self, position: usize, text: &[u8], place: Range<usize>, child: Option<usize>) {
        let (len, bytes) = (place.len(), text[place.start..].first_chunk::<WIDTH>());
        let Some(&bytes) = bytes.filter(|_| len < WIDTH && position < MOST_MEMBERS) else { return };
        let Some(&mask) = MASKS.as_flattened()[WIDTH - len..].first_chunk() else { return };
        if self.0.len() <= position {
            self.0.resize(position + 1, None);
        }
        let is_ascii = std::iter::zip(bytes, mask).fold(0, |all, (byte, mask)| all | byte & mask) < 0x80;
        self.0[position] = is_ascii.then_some(Entry { bytes, mask, len, child });
    }
}
