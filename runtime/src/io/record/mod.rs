//! The current record: `$0`, its fields, and assignments to them.
//!
//! The record is a view of the reader's buffer, and is split only as far as the program looks.
//! Assigned fields are kept beside the original ones, and `$0` is rebuilt when it is next read.
//!
//! Invariant: fields `1..=known` can be read straight from `fields`, which machine code does.

mod csv;
mod fields;
mod rebuild;
mod splitter;

pub use csv::{Cell, CsvFormat};
pub use fields::Fields;
pub(crate) use rebuild::quote_from;
pub use splitter::{Rules, Splitter};

use crate::system::scan::{FieldSearch, Kernel};
use crate::value::{Buffer, Padded, Scratch, Str, Text, TextKind, Val, Value};
use crate::{Result, fatal};

/// The highest field that may be assigned, and the largest `NF`.
const MAX_FIELD: usize = 1 << 28;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Progress {
    Unsplit,
    Partial,
    Complete,
    Edited,
}

struct Edit {
    /// Kept from one record to the next, for its memory.
    value: Value,
    assigned: bool,
}

pub struct Record {
    pub(crate) line: Text,
    /// `$0`, or [`Val::ABSENT`] while it waits to be rebuilt.
    pub(crate) whole: Val,
    /// Keeps `whole` alive when that is a big number.
    pub(crate) number: Value,
    pub(crate) progress: Progress,
    pub(crate) known: usize,
    pub(crate) fields: Fields,
    /// `NF`, once the record is complete.
    pub(crate) count: usize,
    /// What `NF` was assigned, such as 2.5, if that is not just the count. It lasts until the count changes.
    given_count: Value,
    pub(crate) has_given_count: bool,
    edits: Vec<Edit>,
    /// How many of `edits` may be assigned.
    edited: usize,
    /// The text, when no reader holds it.
    own: Buffer,
    pub(crate) rebuilt: Buffer,
    /// The text before it was first rebuilt, if its layout is being kept.
    original: Buffer,
    /// The highest field that recent records were asked for. One pass then finds them all.
    pub(crate) usual_need: usize,
    /// Whether `$0`, a number, has been written anew because `CONVFMT` changed.
    pub(crate) follows_settings: bool,
    pub(crate) splitter: Splitter,
    rules: Rules,
}

impl Default for Record {
    fn default() -> Record {
        Record {
            line: Text::default(),
            whole: Str::missing_field().into(),
            number: Value::UNSET,
            progress: Progress::Unsplit,
            known: 0,
            fields: Fields::default(),
            count: 0,
            given_count: Value::UNSET,
            has_given_count: false,
            edits: Vec::new(),
            edited: 0,
            own: Buffer::default(),
            rebuilt: Buffer::default(),
            original: Buffer::default(),
            usual_need: 0,
            follows_settings: false,
            splitter: Splitter::default(),
            rules: Rules::default(),
        }
    }
}

impl Record {
    /// Starts a record whose text a reader holds, until [`Record::detach`].
    #[inline]
    pub(crate) fn borrow(&mut self, text: Padded<'_>, ascii: bool) {
        self.whole = self.line.view(text, ascii, TextKind::Strnum).into();
        self.progress = Progress::Unsplit;
        self.known = 0;
    }

    /// Starts a record with a copy of `text`, which may be part of the present one.
    pub(crate) fn copy(&mut self, text: Str) {
        if self.own.as_ptr_range().contains(&text.as_ptr()) {
            std::mem::swap(&mut self.own, &mut self.rebuilt);
        }
        self.own.clear();
        self.own.push_text(text.padded());
        self.whole = self.line.view(self.own.padded(), text.known_ascii(), text.kind()).into();
        self.progress = Progress::Unsplit;
        self.known = 0;
    }

    /// Copies whatever the record still borrows from `buffer`, which is about to change.
    pub(crate) fn detach(&mut self, buffer: &[u8]) {
        let addresses = buffer.as_ptr_range();
        let headers = [Some(&self.line), (self.progress != Progress::Unsplit).then_some(&self.fields.text)];
        let mut copied = false;
        for header in headers.into_iter().flatten() {
            if (addresses.start..=addresses.end).contains(&header.start.get()) {
                // When both borrow, they are the same text.
                if !std::mem::replace(&mut copied, true) {
                    self.own.clear();
                    self.own.extend(&header.as_str(TextKind::String));
                }
                header.start.set(self.own.padded().start());
            }
        }
    }

    pub(crate) fn splitter(&self) -> &Splitter {
        &self.splitter
    }

    /// Changes how later records are split. The present one keeps the fields it has.
    pub(crate) fn set_splitter(&mut self, splitter: Splitter, rules: Rules) -> Result<()> {
        // A record that is a number has no text of its own yet, and follows the newest settings.
        if self.progress != Progress::Unsplit || !self.follows_settings || self.whole.as_number().is_none() {
            self.complete()?;
        }
        self.splitter = splitter;
        self.rules = rules;
        Ok(())
    }

    /// Splits at least as far as field `wanted`.
    #[inline(always)]
    pub(crate) fn split(&mut self, mut wanted: usize) -> Result<()> {
        match self.progress {
            Progress::Unsplit => self.usual_need = self.usual_need.max(wanted),
            Progress::Partial => (self.usual_need, wanted) = (wanted, usize::MAX),
            Progress::Complete | Progress::Edited => return Ok(()),
        }
        let line = self.line.as_str(TextKind::Strnum);
        let whole = self.fields.split(&self.splitter, line, wanted.max(self.usual_need), self.rules)?;
        self.note_fields(whole);
        Ok(())
    }

    #[inline(always)]
    fn note_fields(&mut self, whole: bool) {
        self.progress = if whole { Progress::Complete } else { Progress::Partial };
        self.known = self.fields.count();
        self.count = self.fields.count();
    }

    /// `NF`.
    #[inline]
    pub(crate) fn complete(&mut self) -> Result<usize> {
        self.split(usize::MAX)?;
        Ok(self.count)
    }

    #[inline]
    fn assigned(&self, index: usize) -> Option<Val> {
        self.edits.get(index).filter(|edit| edit.assigned).map(|edit| edit.value.get())
    }

    /// Field `number`, from 1.
    #[inline]
    pub(crate) fn field(&mut self, number: usize, scratch: &mut Scratch) -> Result<Val> {
        if number > self.known {
            self.split(number)?;
            if self.progress == Progress::Edited
                && let Some(value) = self.assigned(number - 1)
            {
                return Ok(value);
            }
            if number > self.fields.count() {
                return Ok(Str::missing_field().into());
            }
        }
        Ok(scratch.view(self.fields.get(number - 1), self.fields.text().known_ascii(), TextKind::Strnum).into())
    }

    #[inline]
    fn begin_edit(&mut self) -> Result<()> {
        if self.progress != Progress::Edited {
            self.complete()?;
            self.forget_edits(0);
            self.original.clear();
            self.has_given_count = false;
            self.progress = Progress::Edited;
            self.known = 0;
        }
        self.whole = Val::ABSENT;
        Ok(())
    }

    #[inline]
    fn forget_edits(&mut self, keep: usize) {
        for edit in self.edits.iter_mut().take(self.edited).skip(keep) {
            edit.assigned = false;
        }
        self.edited = self.edited.min(keep);
    }

    #[inline]
    pub(crate) fn set_field(&mut self, number: usize, value: Val) -> Result<()> {
        if number > self.edits.len() {
            check_limit(number)?;
            self.edits.resize_with(number, || Edit { value: Value::UNSET, assigned: false });
        }
        self.begin_edit()?;
        let edit = &mut self.edits[number - 1];
        edit.value.assign(value);
        edit.assigned = true;
        self.has_given_count &= number <= self.count;
        self.count = self.count.max(number);
        self.edited = self.edited.max(number);
        Ok(())
    }

    pub(crate) fn given_count(&mut self) -> Option<Val> {
        self.has_given_count &= self.progress == Progress::Edited;
        self.has_given_count.then(|| self.given_count.get())
    }

    pub(crate) fn set_count(&mut self, count: usize, given: Val) -> Result<()> {
        check_limit(count)?;
        self.given_count.assign(given);
        self.begin_edit()?;
        self.has_given_count = given != Val::from(count);
        self.forget_edits(count);
        self.count = count;
        self.fields.count = self.fields.count.min(count);
        Ok(())
    }
}

/// The first split of a record, which machine code calls directly. It may fall short of field
/// `wanted`, and then the builtin takes over.
impl Kernel for Record {
    #[inline(always)]
    fn run(&mut self, search: impl FieldSearch, wanted: usize) {
        if wanted == 0 {
            return;
        }
        self.usual_need = self.usual_need.max(wanted);
        let line = self.line.as_str(TextKind::Strnum);
        if let Some(whole) = self.fields.split_simply(search, &self.splitter, line, self.usual_need) {
            self.note_fields(whole);
        }
    }
}

fn check_limit(count: usize) -> Result<()> {
    if count > MAX_FIELD {
        Err(fatal!("a record may be given {MAX_FIELD} fields at most, not {count}"))
    } else {
        Ok(())
    }
}
