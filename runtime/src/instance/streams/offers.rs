//! When the record loop offers its input to the threads, and how it lends that and takes it back.

use std::fs::File;
use std::io::{self, Seek};
use std::sync::Arc;
use std::time::Duration;

use crate::io::filters::Form;
use crate::io::{Mark, Source};
use crate::value::Buffer;
use crate::{Result, Runtime, Stop};

/// When offers are wanted.
#[derive(Clone, Copy)]
pub struct OfferSchedule {
    /// How much of a file is read before the first.
    pub after: u64,
    /// Whether there is also one at the very start of each file but the first.
    pub at_starts: bool,
    /// The size of every read, which lets tests bring on an offer within a small file.
    pub read_size: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Offers {
    schedule: Option<OfferSchedule>,
    /// How much of the current file must have been read before the next, and how much more before the one after.
    next: u64,
    gap: u64,
}

impl Runtime {
    /// Starts, changes or ends the offers, which make the record loop stop with [`Stop::InputOffered`].
    pub fn set_offers(&mut self, schedule: Option<OfferSchedule>) {
        if std::mem::replace(&mut self.input.offers.schedule, schedule).is_none() {
            self.schedule_offers();
        }
    }

    /// Has the next offer come after `gap` more bytes.
    pub fn offer_after(&mut self, gap: u64) {
        self.input.offers.next = self.bytes_read() + gap;
        // Each comes twice as late, so those that come to nothing cost little.
        self.input.offers.gap = 2 * gap;
    }

    /// Follows the making of a new reader for the main input.
    pub(super) fn schedule_offers(&mut self) {
        let Offers { schedule: Some(schedule), next, gap } = &mut self.input.offers else { return };
        *next = if schedule.at_starts && self.input.earlier_bytes > 0 { 0 } else { schedule.after };
        *gap = schedule.after;
        self.input.reader.fixed_read_size = schedule.read_size;
    }

    pub(super) fn is_offer_due(&mut self) -> bool {
        let Some(schedule) = self.input.offers.schedule.filter(|_| self.bytes_read() >= self.input.offers.next) else {
            return false;
        };
        let is_ready = self.input.reader.source.is_ready(Duration::ZERO);
        if !is_ready {
            self.input.offers.next = self.bytes_read() + schedule.after;
        }
        is_ready
    }

    pub(super) fn offer_if_due(&mut self) -> Result<()> {
        if !self.is_offer_due() {
            return Ok(());
        }
        self.offer_after(self.input.offers.gap);
        Err(Stop::InputOffered)
    }

    /// The current file, and where in it the next record starts, if threads can read it side by side.
    pub fn plain_input(&self) -> Option<(Arc<File>, Mark)> {
        let reader = &self.input.reader;
        if let Some(file) = reader.source.plain_file() {
            let offset = (&**file).stream_position().ok()?.checked_sub(reader.unread() as u64)?;
            let newlines = reader.line_of(reader.start).map_or(0, |line| line - 1);
            return Some((Arc::clone(file), Mark { offset, newlines }));
        }
        // The filters of CSV may have dropped carriage returns, so the place is found by its line.
        let (file, known) = reader.source.lines.clone()?;
        let form = || Form::of(&file, known.offset, self.options.reading.encoding, self.returns()).ok();
        let is_plain =
            known.newlines > 0 || form().is_some_and(|form| form.encoding.is_none() && !form.has_lone_returns);
        let newlines =
            reader.line_of(reader.start).filter(|&line| is_plain && line > 1 && reader.follows_newline())? - 1;
        known.advanced_to(&file, newlines).map(|mark| (file, mark))
    }

    /// Whether a thread that reads the current file must drop each carriage return that comes before a newline.
    pub fn drops_returns(&self) -> bool {
        self.returns().is_some_and(|returns| returns.are_dropped)
    }

    /// Tells `--progress` of bytes of a plain file that the threads have read.
    pub fn report_bytes(&self, bytes: usize) {
        self.input.reader.source.count(bytes);
    }

    /// Has the record loop go on at `mark` in the current file, or with the next file if there is none.
    pub fn skip_input_to(&mut self, mark: Option<Mark>) -> io::Result<()> {
        self.record.detach(&self.input.reader.buffer);
        match mark {
            Some(mark) => self.input.reader.skip_to(mark, self.returns())?,
            None => self.input.reader = Default::default(),
        }
        self.offer_after(self.input.offers.gap);
        Ok(())
    }

    /// Hands over the main input, and what has been read from it but not yet used.
    pub fn lend_input(&mut self) -> (Source, Buffer) {
        self.record.detach(&self.input.reader.buffer);
        self.input.reader.lend()
    }

    /// Gives the main reader its source back, with `unread` to come before the rest of it. `used` bytes have gone.
    pub fn take_back_input(&mut self, source: Source, unread: Buffer, used: u64) {
        self.input.reader.take_back(source, unread, used);
        self.offer_after(self.input.offers.gap);
    }
}
