//! Carries what a *shard* cannot do itself back to the main thread, in the order of the records.
//!
//! A shard runs the statements on the arrays of one partition of the keys. In `!seen[$1]++ { print }` it finds out
//! whether the key is new, but it cannot print, since the records before and after belong to other shards. So it
//! *forwards* an entry to the replay, with the *origin* of the entry that it was working on:
//!
//! ```text
//! worker      routes records 1 and 3 to shard 0, and record 2 to shard 1
//! shard 0     forwards print@1, print@3
//! shard 1     forwards print@2
//! the log     print@1, print@2, print@3
//! ```
//!
//! A shard cannot abandon a chunk as a worker does, because it has changed its arrays already. So its warnings and its
//! fatal errors are forwarded too, and the main thread gives them when it reaches that point in the input.

use super::Output;
use super::log::{HEADING, Log, MESSAGE_ENTRY, Message};
use crate::value::Val;

/// Where an entry that is routed to a shard lies among all that a worker has logged for its chunk. It is the first word
/// after the entry's heading.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin(pub u64);

impl Origin {
    /// The origin of the entry that follows `routed` others, and `logged` bytes of entries for the replay itself.
    #[inline(always)]
    pub fn new(routed: usize, logged: usize) -> Origin {
        Origin((routed << 32 | logged) as u64)
    }

    /// How many entries were routed before this one.
    #[inline(always)]
    pub fn routed(self) -> u64 {
        self.0 >> 32
    }

    fn logged(self) -> usize {
        self.0 as u32 as usize
    }
}

/// The entries that one shard has forwarded for one chunk, with the origin of each.
#[derive(Default)]
pub struct Forwarded {
    pub log: Log,
    origins: Vec<Origin>,
}

impl Output {
    /// In a shard: the origin of the entry that it is working on.
    #[inline(always)]
    pub fn origin(&self) -> Origin {
        Origin(self.log.word_at(self.replay.entry + HEADING))
    }

    /// In a shard: forwards an entry for `region` of the replay.
    #[inline(always)]
    pub fn forward(&mut self, region: usize, values: &[Val]) {
        let origin = self.origin();
        let Some(Forwarded { log, origins }) = &mut self.forwarded else { return };
        let written = self.log.word_at(self.replay.entry) >> 32;
        let heading = written << 32 | (region << 16 | (HEADING + size_of_val(values))) as u64;
        log.push_entry([heading, self.log.word_at(self.replay.entry + 8)], values);
        origins.push(origin);
    }

    /// Forwards a message and returns true, if this is a shard's output.
    #[cold]
    pub fn forward_message(&mut self, message: impl FnOnce() -> Message) -> bool {
        let Some(forwarded) = &mut self.forwarded else { return false };
        forwarded.log.messages.push_back(message());
        self.forward(MESSAGE_ENTRY, &[]);
        true
    }
}

/// Merges what the `shards` have forwarded into `log`, the worker's own log, and empties the shards' logs. `spare` is
/// an empty log, which is only there for its memory.
pub fn merge(log: &mut Log, spare: &mut Log, mut shards: Vec<&mut Forwarded>) {
    shards.retain(|shard| !shard.origins.is_empty());
    match &mut shards[..] {
        [] => return,
        [only] if log.words.is_empty() => std::mem::swap(log, &mut only.log),
        _ => {
            let numbered = |(shard, number): (&&mut Forwarded, u64)| {
                shard.origins.iter().map(|origin| u128::from(origin.0) << 64 | u128::from(number)).collect::<Vec<_>>()
            };
            let mut order = shards.iter().zip(0..).map(numbered).collect::<Vec<_>>().concat();
            // The stable sort merges runs that are sorted already.
            order.sort();
            let (mut own, mut offsets) = (0, vec![0; shards.len()]);
            for (origin, number) in order.into_iter().map(|both| (Origin((both >> 64) as u64), both as usize)) {
                while own < origin.logged() {
                    own = spare.copy_entry(log, own);
                }
                let (theirs, offset) = (&mut shards[number].log, &mut offsets[number]);
                if usize::from((theirs.word_at(*offset) >> 16) as u16) == MESSAGE_ENTRY {
                    spare.messages.extend(theirs.messages.pop_front());
                }
                *offset = spare.copy_entry(theirs, *offset);
            }
            while own < log.words.len() {
                own = spare.copy_entry(log, own);
            }
            std::mem::swap(log, spare);
            spare.clear();
        }
    }
    for shard in shards {
        shard.log.clear();
        shard.origins.clear();
    }
}
