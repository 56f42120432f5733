//! Turns a string of bytes, from a fuzzer or a seed, into a sequence of decisions. The same bytes always give the same
//! decisions.

use arbitrary::Unstructured;

/// A source of decisions. Once the bytes run out, every choice is the first option.
pub struct Choices<'a>(Unstructured<'a>);

/// Random bytes that are the same for the same seed.
pub fn seeded_bytes(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

impl<'a> Choices<'a> {
    /// Draws on `bytes`. Once they run out, each choice is the first option.
    pub fn new(bytes: &'a [u8]) -> Choices<'a> {
        Choices(Unstructured::new(bytes))
    }

    /// A number in `0..limit`, or 0 once the bytes have run out.
    pub fn below(&mut self, limit: usize) -> usize {
        self.0.choose_index(limit).unwrap_or(0)
    }

    /// True about once in `odds` times. Once the bytes have run out it is false, unless `odds` is 1.
    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    /// One of `options`, which must not be empty.
    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    /// One of the parts of `options`, which are separated by single spaces.
    pub fn word<'b>(&mut self, options: &'b str) -> &'b str {
        self.pick(&options.split(' ').collect::<Vec<_>>())
    }

    /// Any 64-bit word.
    pub fn bits(&mut self) -> u64 {
        self.0.arbitrary().unwrap_or(0)
    }

    /// Concatenates fewer than `limit` picks from `pieces`.
    pub fn text(&mut self, pieces: &[impl AsRef<[u8]>], limit: usize) -> Vec<u8> {
        (0..self.below(limit)).flat_map(|_| pieces[self.below(pieces.len())].as_ref().to_vec()).collect()
    }
}
