//! When the record loop offers its input to the threads, and how it lends that and takes it back.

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

    /// Has the next offer come after `gap` more bytes.
    pub fn offer_after(&mut self, gap: u64) {
        self.offers.next = self.bytes_read() + gap;
        // Each comes twice as late, so those that come to nothing cost little.
        self.offers.gap = 2 * gap;
    }

    /// Follows the making of a new reader for the main input.
    pub fn schedule_offers(&mut self) {
        let Offers { schedule: Some(schedule), next, gap } = &mut self.offers else { return };
        *next = if schedule.at_starts && self.earlier_bytes > 0 { 0 } else { schedule.after };
        *gap = schedule.after;
        self.reader.fixed_read_size = schedule.read_size;
    }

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

    /// Hands over the main input, and what has been read from it but not yet used.
    pub fn lend_input(&mut self) -> (Source, Buffer) {
        self.record.detach(&self.reader.buffer);
        self.reader.lend()
    }

    /// Gives the main reader its source back, with `unread` to come before the rest of it. `used` bytes have gone.
    pub fn take_back_input(&mut self, source: Source, unread: Buffer, used: u64) {
        self.reader.take_back(source, unread, used);
        self.offer_after(self.offers.gap);
    }
}
