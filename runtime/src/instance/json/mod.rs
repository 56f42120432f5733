//! `--json`: the record as a JSON value, with its paths and its members.
//!
//! Invariant: while the record [is scanned](crate::io::record::Record::is_scanned), [`Json`] describes its text.

pub(crate) mod members;
pub(crate) mod paths;
mod reading;
mod report;
pub(crate) mod values;

use std::ops::Range;

pub(crate) use report::Findings;

use serde::{Deserialize, Serialize};

use crate::Runtime;
use crate::io::formats::JsonValues;
use crate::text::json::{Index, Splice, whole_value};
use crate::value::Scratch;

/// A path that the program names by a constant.
#[derive(Clone, Serialize, Deserialize)]
pub struct ConstantPath {
    pub path: Vec<u8>,
    /// Whether the program only reads it, so that the input should have it somewhere.
    pub is_expected: bool,
}

/// What is known of the main input and of the record.
#[derive(Default)]
pub(crate) struct Json {
    pub values: JsonValues,
    index: Index,
    /// Where the record's value is, unless the record is not JSON.
    root: Option<Range<usize>>,
    /// Whether `FIELDS` has the names of this record.
    has_names: bool,
}

impl Json {
    /// Follows the scan of a new text.
    #[inline]
    fn begin(&mut self, root: Option<Range<usize>>) {
        self.root = root;
        self.has_names = false;
        self.index.clear();
    }
}

impl Runtime {
    /// Where the value is in the [text](crate::io::record::Record::line) of the record, if that is JSON.
    #[inline]
    fn json_root(&mut self) -> Option<Range<usize>> {
        self.whole_record();
        if !self.record.is_scanned {
            self.scan_record();
        }
        self.json.root.clone()
    }

    #[inline(never)]
    fn scan_record(&mut self) {
        let text = self.record.line();
        let root = whole_value(&text, |scanner, at| self.json.values.wanted.scan(scanner, at)).ok();
        self.json.begin(root);
        if self.warnings.json.take_in(&mut self.json, &text) {
            self.spoil_chunk();
        }
        self.record.is_scanned = true;
    }

    /// Only the main thread may learn that a path exists, since it may never reach what a worker has read.
    fn spoil_chunk(&mut self) {
        if self.parallel.is_worker() {
            self.parallel.spoil(0);
        }
    }

    fn splice_record(&mut self, Splice { old, mut new }: Splice) {
        self.repair_utf8(&mut new);
        let (text, mut scratch) = (self.record.line(), Scratch::default());
        let out = scratch.start();
        for part in [&text[..old.start], &new, &text[old.end..]] {
            out.extend(part);
        }
        let kind = crate::value::TextKind::Strnum;
        self.record.copy(scratch.finish(false).with_kind(kind));
    }
}
