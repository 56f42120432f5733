//! What is said of JSON at the end of a run: the paths that no record had, and the lines that were skipped.

use std::sync::Arc;

use super::Json;
use crate::Runtime;
use crate::error::show;
use crate::instance::table::columns::nearest_name;
use crate::instance::warnings::Topic;
use crate::text::json::{Index, Name};
use crate::value::Buffer;

/// The first records are kept until they hold so many bytes, to suggest paths from. Threads start later than that.
const SAMPLED: usize = 4096;
const LARGEST_SAMPLE: usize = 1 << 20;
const MOST_SUGGESTED: usize = 10_000;

/// What the records so far have shown.
#[derive(Clone, Default)]
pub(crate) struct Findings {
    /// The constant paths that none has had, each with its number if scans look for it.
    missing: Vec<(Arc<[u8]>, Option<usize>)>,
    samples: Vec<Arc<[u8]>>,
    sampled: usize,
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
    fn paths(&self) -> Vec<Vec<u8>> {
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

impl Runtime {
    /// Comes after the last rule has run.
    pub fn report_on_json(&mut self) {
        let findings = std::mem::take(&mut self.warnings.json);
        let known = findings.paths();
        for (path, _) in findings.missing.iter().filter(|_| findings.sampled > 0) {
            let within_array = [b"[0].", &path[..]].concat();
            let guess = if known.contains(&within_array) {
                Some(format!("; each record is a whole array, whose first element has it as `{}`", show(&within_array)))
            } else {
                nearest_name(path, &known).map(|near| format!("; did you mean `{}`?", show(near)))
            };
            let message = format!("no record has `{}`{}", show(path), guess.unwrap_or_default());
            self.warn_of_data(Topic::Other(message.clone()), message);
        }
        let message = match findings.skipped {
            0 => return,
            1 => format!("skipped 1 line that is not JSON, {}", findings.first_skipped),
            count => format!("skipped {count} lines that are not JSON; the first is {}", findings.first_skipped),
        };
        self.warn_of_data(Topic::Other(message.clone()), message);
    }
}
