//! What one parallel run that ends too soon teaches the next. It changes only the speed, never a result.

use std::collections::HashMap;

use jitawk_runtime::state::worker::AbortReason;

/// A run that gets this far, and as far again for each chunk that it repeats, has paid for its start, whatever ends it.
pub const WORTHWHILE: u64 = 4 << 20;

/// The lead is the text before a chunk that is read with it, if need be. Each miss makes it four times as long.
const LEADS_PER_CHUNK: usize = 64;

const LONGEST_LEAD: usize = 64 * 1024;

const MOST_MISSES: u32 = 3;

/// The size of a compressed file that one worker takes whole.
const LARGEST_PACKED: u64 = 2 << 20;

pub struct Feedback {
    pub lead: usize,
    /// How often each global has been guessed wrongly.
    misses: HashMap<usize, u32>,
    pub may_filter: bool,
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
            buffers_output: true,
            cuts_blindly: true,
            largest_packed: LARGEST_PACKED,
        }
    }

    pub fn may_guess(&self, global: usize) -> bool {
        self.misses.get(&global).is_none_or(|&misses| misses < MOST_MISSES)
    }

    /// Takes in what ended a run. `guessed` are the globals that it guessed. Returns whether the next may do better.
    pub fn learn(&mut self, abort: AbortReason, was_worthwhile: bool, guessed: &[usize]) -> bool {
        match abort {
            // The replay is about to store it, and then no bound holds.
            AbortReason::NotANumber => self.may_filter = false,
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
