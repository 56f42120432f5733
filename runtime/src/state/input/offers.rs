//! Decides when the record loop offers its input to the threads, and lends them the input.
//!
//! Every run starts on one thread, since threads pay only on a large input. After a set number of bytes, the record
//! loop makes an *offer*: it stops with [`Stop::InputOffered`], so that the engine can start a parallel run. If the
//! engine declines, the loop goes on, and the gap between offers doubles:
//!
//! ```text
//! bytes read, with a first offer after n:    n    2n    4n    8n ...
//! ```

use std::time::Duration;

use super::{Input, OfferSchedule, Offers};
use crate::io::Source;
use crate::value::Buffer;
use crate::{Result, Stop};

impl Input {
    /// Starts, changes or ends the offers, which make the record loop stop with [`Stop::InputOffered`].
    pub fn set_offers(&mut self, schedule: Option<OfferSchedule>) {
        if std::mem::replace(&mut self.offers.schedule, schedule).is_none() {
            self.schedule_offers();
        }
    }

    /// Schedules the next offer for when `gap` more bytes have been read.
    pub fn offer_after(&mut self, gap: u64) {
        self.offers.next = self.bytes_read() + gap;
        // The gap doubles each time, so that declined offers cost little.
        self.offers.gap = 2 * gap;
    }

    /// Schedules the first offer of a file. It is called when the main input gets a new reader.
    pub fn schedule_offers(&mut self) {
        let Offers { schedule: Some(schedule), next, gap } = &mut self.offers else { return };
        *next = if schedule.at_starts && self.earlier_bytes > 0 { 0 } else { schedule.after };
        *gap = schedule.after;
        self.reader.fixed_read_size = schedule.read_size;
    }

    /// Whether to make an offer now. If the source has no data ready, as an idle pipe has not, the offer is put off.
    pub fn is_offer_due(&mut self) -> bool {
        let Some(schedule) = self.offers.schedule.filter(|_| self.bytes_read() >= self.offers.next) else {
            return false;
        };
        let is_ready = self.reader.source.is_ready(Duration::ZERO);
        if !is_ready {
            self.offers.next = self.bytes_read() + schedule.after;
        }
        is_ready
    }

    pub fn offer_if_due(&mut self) -> Result<()> {
        if !self.is_offer_due() {
            return Ok(());
        }
        self.offer_after(self.offers.gap);
        Err(Stop::InputOffered)
    }

    /// Tells `--progress` of bytes of a plain file that the threads have read.
    pub fn report_bytes(&self, bytes: usize) {
        self.reader.source.count(bytes);
    }

    /// Lends the threads the source of the main input, and the bytes that have been read from it but not yet used.
    pub fn lend_input(&mut self) -> (Source, Buffer) {
        self.record.detach(&self.reader.buffer);
        self.reader.lend()
    }

    /// Gives the main reader its source back, after the threads have consumed `used` bytes. The reader goes through
    /// `unread` before it reads more from the source.
    pub fn take_back_input(&mut self, source: Source, unread: Buffer, used: u64) {
        self.reader.take_back(source, unread, used);
        self.offer_after(self.offers.gap);
    }
}
