//! Holds what is known of the JSON in the current record, and what the records so far have shown.
//!
//! A misspelt path such as `@"user.nmae"` is no error, since any record may lack a member. So [`Findings`] tracks the
//! constant paths that no record has had yet, and keeps the first records as samples. At the end of the run, the user
//! is warned of each path that is still missing, with the most similar path in the samples.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::io::formats::JsonValues;
use crate::text::json::{Index, Name, Splice};
use crate::value::Buffer;

/// Records are kept as samples until they total this many bytes. Threads start later in the input than that.
const SAMPLED: usize = 4096;

const LARGEST_SAMPLE: usize = 1 << 20;

const MOST_SUGGESTED: usize = 10_000;

/// What the records so far have shown.
#[derive(Clone, Default)]
pub struct Findings {
    /// The constant paths that no record has had. A path that the scanner looks for comes with its number there.
    pub missing: Vec<(Arc<[u8]>, Option<usize>)>,
    samples: Vec<Arc<[u8]>>,
    /// The total size of the records that have been sampled.
    pub sampled: usize,
    /// How many lines `--skip-bad-lines` has skipped.
    pub skipped: usize,
    /// The place and the fault of the first line that was skipped.
    pub first_skipped: String,
}

impl Findings {
    /// Adds a path that some record should have.
    pub fn expect(&mut self, path: &[u8], number: Option<usize>) {
        self.missing.push((path.into(), number));
    }

    /// Whether some path has yet to be found.
    #[inline]
    pub fn is_searching(&self) -> bool {
        !self.missing.is_empty()
    }

    /// Strikes off the missing paths that a newly scanned record has, and may keep its `text` as a sample. Returns
    /// whether any path was struck off.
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

    /// The paths in the samples. Those of each sample are in breadth-first order.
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

/// The state of the JSON reader of the main input, and the structure of the current record.
#[derive(Default)]
pub struct Json {
    pub values: JsonValues,
    pub index: Index,
    /// Where the record's value is, unless the record is not JSON.
    pub root: Option<Range<usize>>,
    /// The scalars that have been assigned over other scalars, by the offset of the old value. They apply only while
    /// the record [awaits them](crate::io::record::Record::awaits_splices).
    pub splices: BTreeMap<usize, Splice>,
    /// Whether `FIELDS` has the names of this record.
    pub has_names: bool,
    /// Whether a chunk has ended within a value, and so was not cut between two records.
    pub is_cut_short: bool,
}

impl Json {
    /// Forgets the previous record, after a new one has been scanned and its value found at `root`.
    #[inline]
    pub fn begin(&mut self, root: Option<Range<usize>>) {
        self.root = root;
        self.has_names = false;
        self.index.clear();
    }
}
