//! Adapts the next parallel run to whatever ended the last one early. This changes only the speed, never a result.
//!
//! Plans are optimistic, and the same plan would fail in the same way again. So each kind of abort turns down one
//! optimisation. After a wrong guess, for example, the lead becomes four times as long, and after three the variable is
//! replayed instead of guessed.

use std::collections::HashMap;

use jitawk_runtime::state::worker::AbortReason;

/// A run has paid for its start, whatever ends it, if it commits this many bytes, and as many again for each chunk that
/// it repeats.
pub const WORTHWHILE: u64 = 4 << 20;

/// The lead is the text before a chunk that is read with it, if need be. It starts as the chunk size divided by this,
/// and each miss makes it four times as long.
const LEADS_PER_CHUNK: usize = 64;

const LONGEST_LEAD: usize = 64 * 1024;

/// A global is not guessed again once wrong guesses of it have ended this many runs.
const MOST_MISSES: u32 = 3;

/// The size of the largest compressed file that a worker takes whole, as one chunk.
const LARGEST_PACKED: u64 = 2 << 20;

/// Sums and filters pay while a chunk meets each key several times: while it has this many bytes for each key.
const BYTES_PER_KEY: usize = 16;

/// The choices that later plans and runs start from.
pub struct Feedback {
    /// The length of a chunk's lead, in bytes.
    pub lead: usize,
    /// How often each global has been guessed wrongly.
    misses: HashMap<usize, u32>,
    pub may_filter: bool,
    pub may_partition: bool,
    /// With more keys than this, an array is better partitioned than summed or filtered.
    pub many_keys: usize,
    /// How many more runs may end because a worker has met more keys than that, in all its sums together.
    pub growths_left: u32,
    pub buffers_output: bool,
    /// Whether a newline in CSV is taken to end a row, and a gap in JSON to start a record.
    pub cuts_blindly: bool,
    pub largest_packed: u64,
}

impl Feedback {
    /// For runs with chunks of `chunk` bytes.
    pub fn new(chunk: usize) -> Feedback {
        let lead = (chunk / LEADS_PER_CHUNK).max(16);
        Feedback {
            lead,
            misses: HashMap::new(),
            may_filter: true,
            may_partition: true,
            many_keys: (chunk / BYTES_PER_KEY).max(4),
            growths_left: 4,
            buffers_output: true,
            cuts_blindly: true,
            largest_packed: LARGEST_PACKED,
        }
    }

    pub fn may_guess(&self, global: usize) -> bool {
        self.misses.get(&global).is_none_or(|&misses| misses < MOST_MISSES)
    }

    /// Adapts to the `abort` that ended a run, which guessed the globals `guessed`. Returns whether the next run may do
    /// better.
    pub fn learn(&mut self, abort: AbortReason, was_worthwhile: bool, guessed: &[usize]) -> bool {
        match abort {
            // A filter's candidate was not a number. Once the rules have stored such a value, no bound holds.
            AbortReason::NotANumber => self.may_filter = false,
            AbortReason::ManyKeys(largest) => {
                self.growths_left -= 1;
                self.many_keys = self.many_keys.min((largest / 2).max(self.many_keys / 16));
            }
            _ if was_worthwhile => {}
            AbortReason::Unbuffered => self.buffers_output = false,
            AbortReason::WrongCut => self.cuts_blindly = false,
            AbortReason::ShortLead if self.lead < LONGEST_LEAD => self.lead *= 4,
            AbortReason::WrongGuess(wrong) => {
                for &global in guessed.iter().filter(|&&global| wrong.is_none_or(|wrong| wrong == global)) {
                    *self.misses.entry(global).or_default() += 1;
                }
                self.lead = (4 * self.lead).min(LONGEST_LEAD);
            }
            _ => return false,
        }
        true
    }
}
