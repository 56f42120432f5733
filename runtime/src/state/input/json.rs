//! What is known of the JSON in the current record, and what the records so far have shown.

use std::ops::Range;
use std::sync::Arc;

use crate::io::formats::JsonValues;
use crate::text::json::{Index, Name};
use crate::value::Buffer;

/// The first records are kept until they hold so many bytes, to suggest paths from. Threads start later than that.
const SAMPLED: usize = 4096;

const LARGEST_SAMPLE: usize = 1 << 20;

const MOST_SUGGESTED: usize = 10_000;

/// What the records so far have shown.
#[derive(Clone, Default)]
pub struct Findings {
    /// The constant paths that none has had, each with its number if scans look for it.
    pub missing: Vec<(Arc<[u8]>, Option<usize>)>,
    samples: Vec<Arc<[u8]>>,
    pub sampled: usize,
    pub skipped: usize,
    /// The place and the fault of the first line that was skipped.
    pub first_skipped: String,
}

impl Findings {
    pub fn expect(&mut self, path: &[u8], number: Option<usize>) {
        self.missing.push((path.into(), number));
    }

    /// Whether some path has yet to be found.
    #[inline]
    pub fn is_searching(&self) -> bool {
        !self.missing.is_empty()
    }

    /// Looks at a `text` that has just been scanned. Returns whether it has a path that was missing.
    pub fn take_in(&mut self, json: &mut Json, text: &[u8]) -> bool {
        let (Some(root), before) = (json.root.clone(), self.missing.len()) else { return false };
        self.missing.retain(|(path, number)| match number {
            Some(number) => json.values.wanted.find(*number).is_none(),
            None => json.index.find(text, root.start, path).is_none(),
        });
        if self.is_searching() && self.sampled < SAMPLED {
            self.sampled += text.len();
            self.samples.extend((text.len() <= LARGEST_SAMPLE).then(|| text[root].into()));
        }
        self.missing.len() < before
    }

    /// The paths in the samples, the shallowest of each first.
    pub fn paths(&self) -> Vec<Vec<u8>> {
        let mut paths = Vec::new();
        for text in &self.samples {
            let (mut index, mut open) = (Index::default(), std::collections::VecDeque::from([(0, Vec::new())]));
            while let Some((at, above)) = open.pop_front().filter(|_| paths.len() < MOST_SUGGESTED) {
                for member in index.members(text, at).iter().take(MOST_SUGGESTED) {
                    let mut path = Buffer::from(&above[..]);
                    path.repeat(b'.', usize::from(at > 0 && matches!(member.name, Name::Key(..))));
                    member.push_name(&mut path, text);
                    path.truncate(path.len().min(SAMPLED / 16));
                    paths.push(path.to_vec());
                    open.push_back((member.value.start, path.to_vec()));
                }
            }
        }
        paths
    }
}

/// What is known of the main input and of the record.
#[derive(Default)]
pub struct Json {
    pub values: JsonValues,
    pub index: Index,
    /// Where the record's value is, unless the record is not JSON.
    pub root: Option<Range<usize>>,
    /// Whether `FIELDS` has the names of this record.
    pub has_names: bool,
    /// Whether a chunk has ended within a value, and so was not cut between two records.
    pub is_cut_short: bool,
}

impl Json {
    /// Follows the scan of a new text.
    #[inline]
    pub fn begin(&mut self, root: Option<Range<usize>>) {
        self.root = root;
        self.has_names = false;
        self.index.clear();
    }
}
