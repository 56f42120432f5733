//! Holds the keys whose array elements are being [prefetched](crate::operations::prefetch).

use super::trial::Trial;
use crate::io::record::Fields;
use crate::value::array::hash_table::Table;
use crate::value::{Buffer, Text};

/// Keys, one after another, and where each ends.
#[derive(Default)]
pub struct KeyList {
    pub text: Buffer,
    pub ends: Vec<usize>,
}

impl KeyList {
    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    /// Prefetches the entries that `table` has for these keys.
    pub fn fetch(&self, table: &Table) {
        table.fetch_texts(self.text.padded().pieces(0, &self.ends));
    }
}

/// The keys that a worker writes out so that the main thread can prefetch their elements before a replay. Each list
/// comes with the index of its [`Lookup`](jitawk_vocabulary::field_keys::Lookup).
#[derive(Default)]
pub struct Forecast(pub Vec<(usize, KeyList)>);

impl Forecast {
    /// About how many bytes the keys take.
    pub fn size(&self) -> usize {
        self.0.iter().map(|(_, keys)| keys.text.len() + size_of_val(&*keys.ends)).sum()
    }

    /// Drops the keys of every look-up, and keeps the lists for reuse.
    pub fn clear(&mut self) {
        for (_, keys) in self.0.iter_mut() {
            keys.clear();
        }
    }
}

/// The state and the working storage of prefetching.
#[derive(Default)]
pub struct Lookahead {
    pub trial: Trial,
    pub line: Text,
    pub fields: Fields,
    pub keys: KeyList,
    pub forecast: Forecast,
}
