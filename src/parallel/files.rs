//! The plain files of one parallel run, which threads read side by side, each cut into shares of one size.
//!
//! Chunk numbers run on from each file to the next. A file that another follows ends at the length that it had when
//! the run began, so that all threads agree on its last record.

use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use jitawk_runtime::instance::streams::LaterFile;

/// The file being read and those that may follow it, with the chunks that fall in each.
pub struct Files {
    /// The file that the record loop was in, and where in it the first chunk starts.
    first: Arc<File>,
    start: u64,
    later: Vec<Later>,
    /// For each file that another follows: its length, and the number of the first chunk after it.
    ends: Vec<(u64, usize)>,
}

struct Later {
    file: LaterFile,
    /// It is open only while some chunk of it is, or the last one that was committed.
    opened: Mutex<Weak<File>>,
}

/// Where a chunk lies.
#[derive(Clone)]
pub struct Share {
    /// Which of the run's files it is in.
    pub position: usize,
    pub file: Arc<File>,
    /// Where the first share of that file starts, and how many come before this one.
    pub start: u64,
    pub number: usize,
    /// The file's length, if another file follows.
    pub end: Option<u64>,
}

impl Files {
    /// Numbers the shares, of `share` bytes each, from `start` in `first`. No later file is opened yet.
    pub fn new(first: Arc<File>, start: u64, later: Vec<LaterFile>, share: usize) -> io::Result<Files> {
        let lengths = [first.metadata()?.len()].into_iter().chain(later.iter().map(|file| file.len));
        let (mut ends, mut chunks, mut skipped) = (Vec::new(), 0, start);
        for len in lengths.take(later.len()) {
            chunks += len.saturating_sub(skipped).div_ceil(share as u64) as usize;
            ends.push((len, chunks));
            skipped = 0;
        }
        let later = later.into_iter().map(|file| Later { file, opened: Mutex::default() }).collect();
        Ok(Files { first, start, later, ends })
    }

    /// Where the run starts.
    pub fn first_share(&self) -> Share {
        let end = self.ends.first().map(|&(len, _)| len);
        Share { position: 0, file: Arc::clone(&self.first), start: self.start, number: 0, end }
    }

    /// The place of chunk `number`. Its file is opened if need be.
    pub fn share(&self, number: usize) -> io::Result<Share> {
        let position = self.ends.partition_point(|&(_, after)| after <= number);
        let Some(before) = position.checked_sub(1) else { return Ok(Share { number, ..self.first_share() }) };
        let later = &self.later[before];
        let mut opened = later.opened.lock().unwrap_or_else(PoisonError::into_inner);
        let file = opened.upgrade().map_or_else(|| later.file.open().map(Arc::new), Ok)?;
        *opened = Arc::downgrade(&file);
        let end = self.ends.get(position).map(|&(len, _)| len);
        Ok(Share { position, file, start: 0, number: number - self.ends[before].1, end })
    }

    /// The file that a share is in, unless that is the first.
    pub fn later_file(&self, share: &Share) -> Option<&LaterFile> {
        Some(&self.later[share.position.checked_sub(1)?].file)
    }
}
