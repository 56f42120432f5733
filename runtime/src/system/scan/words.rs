//! Describes a set of short words of one length, in which each byte may be any member of a class.
//!
//! Such a set needs no automaton. For each position in a word, a search loads the text at that offset and tests 64
//! bytes at once. The bits that survive every test of some word are the starts of the matches:
//!
//! ```text
//! G[AT]C in        x G A C G G T C
//! G at offset 0    0 1 0 0 1 1 0 0
//! [AT] at 1        0 1 0 0 0 1 0 0
//! C at 2           0 1 0 0 0 1 0 0      matches start at 1 and 5
//! ```

use super::ByteSet;

/// What one byte of a word must be.
#[derive(Clone, Copy)]
pub(super) enum Test {
    Equal(u8),
    Member(ByteSet),
}

/// Words of one length, ready to be searched for.
pub struct Words {
    /// The length of each word, which is at least 1.
    pub(super) len: usize,
    /// For each word, its tests with their offsets, which are less than `len`. A byte that may be anything has no test.
    pub(super) words: Vec<Vec<(usize, Test)>>,
}

impl Words {
    /// Returns `None` unless there are words, and all have one length other than 0.
    pub fn new(words: &[Vec<ByteSet>]) -> Option<Words> {
        let len = Some(words.first()?.len()).filter(|&len| len > 0 && words.iter().all(|word| word.len() == len))?;
        let test = |set: ByteSet| {
            let mut test = Test::Member(set);
            if set.len() == 1 {
                set.each_member(|byte| test = Test::Equal(byte));
            }
            (set != ByteSet::ALL).then_some(test)
        };
        let tests = |word: &Vec<ByteSet>| (0..len).filter_map(|offset| Some((offset, test(word[offset])?))).collect();
        Some(Words { len, words: words.iter().map(tests).collect() })
    }

    /// The length of each word.
    pub fn size(&self) -> usize {
        self.len
    }
}
