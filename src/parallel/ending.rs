//! Keeps track of how far a parallel run has got, and gives the rest of the input back to the record loop.

use std::io::{self, Seek, SeekFrom};
use std::sync::Arc;

use jitawk_runtime::instance::parallel::Chunk;
use jitawk_runtime::{Result, Runtime};

use super::feed::Feed;
use super::files::{Files, Share};
use super::queue::Queue;

/// How a parallel run ended.
pub struct Ending {
    /// How much of the input was committed.
    pub bytes: u64,
    /// In plain files: where the last chunk that was committed lies, and how much of its file has been.
    share: Option<Share>,
    bytes_of_file: u64,
    /// The first chunk that was not committed.
    pub unused: Option<Chunk>,
}

impl Ending {
    /// That of a run that has committed nothing.
    pub fn new(feed: &Feed) -> Ending {
        Ending { bytes: 0, share: feed.files.as_ref().map(Files::first_share), bytes_of_file: 0, unused: None }
    }

    /// Counts a chunk that has been committed.
    pub fn count(&mut self, bytes: u64) {
        self.bytes += bytes;
        self.bytes_of_file += bytes;
    }

    /// Notes that a chunk at `share` is the next to be committed.
    pub fn reach(&mut self, rt: &mut Runtime, files: &Files, share: Share) -> Result<()> {
        if self.share.as_ref().is_some_and(|last| last.position != share.position) {
            self.bytes_of_file = 0;
            files.later_file(&share).map_or(Ok(()), |file| rt.pass_to(file))?;
        }
        self.share = Some(share);
        Ok(())
    }

    /// Has the record loop go on after the last chunk that was committed.
    pub fn hand_back(self, rt: &mut Runtime, feed: Feed, queue: &Queue) -> io::Result<()> {
        if let Some((files, share)) = feed.files.as_ref().zip(self.share) {
            (&*share.file).seek(SeekFrom::Start(share.start + self.bytes_of_file))?;
            if let Some(file) = files.later_file(&share) {
                // With the chunks gone, this share is the file's only owner.
                while queue.take(true).is_some() {}
                let opened = Arc::try_unwrap(share.file).or_else(|shared| shared.try_clone())?;
                return rt.resume_in(file, opened, self.bytes - self.bytes_of_file);
            }
        }
        let unused = self.unused.into_iter().chain(std::iter::from_fn(|| queue.take(true)).map(|done| done.chunk));
        let (source, unread) = feed.finish(unused);
        rt.take_back_input(source, unread);
        Ok(())
    }
}
