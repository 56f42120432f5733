//! Holds the current record: `$0`, its fields, and assignments to them.
//!
//! Most programs use only a few fields, so all work is lazy. The record is a view of the reader's buffer, and is split
//! only as far as the program looks. Assigned fields are kept beside the original fields, and `$0` is rebuilt only when
//! it is next read:
//!
//! ```text
//! read a line    Unsplit     nothing is copied or split
//! x = $2         Partial     the split may stop after field 2
//! $3 = "new"     Edited      the split is completed, the value goes to `edits`, and `$0` is marked as stale
//! print          Edited      `$0` is rebuilt from the fields and the edits
//! ```
//!
//! Invariants: fields `1..=known` can be read straight from `fields`, which machine code does. `line` always points to
//! live bytes, and so does `split_text` once the record has been split. Those bytes are either the record's own, or
//! borrowed from a reader.

pub mod aligned;
mod csv;
mod fields;
mod long_fields;
mod rebuild;
mod splitter;

use std::ops::Range;

use crate::system::scan::{ByteSet, FieldSearch, Kernel};
use crate::system::slab::Detached;
use crate::value::word::{ABSENT, Raw};
use crate::value::{Buffer, Padded, Scratch, Str, Text, TextKind, Val, Value};
use crate::{Result, fatal};

pub use csv::{Cell, CsvFormat};
pub use fields::Fields;
pub use long_fields::LongFields;
pub(crate) use rebuild::quote_from;
pub use splitter::{SplitRules, Splitter, Width};

/// The highest field that may be assigned, and the largest `NF`.
const MAX_FIELD: usize = 1 << 28;

/// How far the record has been split, or that it has since been edited.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Progress {
    Unsplit,
    Partial,
    /// The fields have been counted, but their offsets have not been recorded.
    Counted,
    Complete,
    Edited,
}

/// The value assigned to one field, which counts only if `assigned` is set.
struct Edit {
    /// It is kept from one record to the next, so that its allocation can be reused.
    value: Value,
    assigned: bool,
}

/// `$0` and its fields.
pub struct Record {
    /// The header that views of `$0` point to.
    line: Detached<Text>,
    /// `$0` as machine code reads it, or [`ABSENT`] while it waits to be rebuilt.
    whole: u64,
    /// The value of `$0` when `$0` has been assigned something other than text.
    number: Value,
    progress: Progress,
    known: usize,
    fields: Fields,
    /// The text that `fields` lie in.
    split_text: Text,
    /// `NF`, once the fields have been counted or completely split.
    count: usize,
    /// The value assigned to `NF`, such as 2.5, if it differs from `count`. It is valid until the count changes.
    given_count: Value,
    has_given_count: bool,
    edits: Vec<Edit>,
    /// Only `edits[..edited]` may have `assigned` set.
    edited: usize,
    /// The record's own copy of its text, for when the text is not in a reader's buffer.
    own: Buffer,
    rebuilt: Buffer,
    /// The text of the record before its first rebuild, if the layout of a CSV row is being preserved.
    original: Buffer,
    /// The highest field that recent records were asked for. The first split of a record goes this far, so that
    /// `{ print $2, $9 }` needs one pass over each record and not two.
    pub usual_need: usize,
    /// Whether `$0` is a number that has been converted to text again because `CONVFMT` changed.
    pub(crate) follows_settings: bool,
    /// Whether the runtime's cached JSON scan describes the current text of the record.
    pub(crate) is_scanned: bool,
    /// Whether a record whose fields were only counted has later had to be split. Until then, machine code that needs
    /// `NF` under the default `FS` counts the fields without recording their offsets.
    wants_fields: bool,
    splitter: Splitter,
    rules: SplitRules,
}

/// Where machine code finds the parts of a record.
pub mod offsets {
    crate::offsets! { super::Record:
        LINE = line.item;
        WHOLE = whole;
        PROGRESS = progress;
        KNOWN = known;
        COUNT = count;
        HAS_GIVEN_COUNT = has_given_count;
        FIELDS_TEXT = split_text;
        FIELDS_OFFSETS = fields.offsets.storage.items;
        FIELDS_SHIFT = fields.shift;
        FIELDS_SKIP = fields.skip;
    }
}

impl Default for Record {
    fn default() -> Record {
        Record {
            line: Detached::default(),
            whole: Str::missing_field().word(),
            number: Value::UNSET,
            progress: Progress::Unsplit,
            known: 0,
            fields: Fields::default(),
            split_text: Text::default(),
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
            is_scanned: false,
            wants_fields: false,
            splitter: Splitter::default(),
            rules: SplitRules::default(),
        }
    }
}

impl Record {
    /// Starts a record whose text a reader holds.
    ///
    /// # Safety
    /// The text must stay as it is until another record starts, or [`Record::detach`] is given its buffer.
    #[inline]
    pub(crate) unsafe fn borrow(&mut self, text: Padded<'_>, ascii: bool) {
        self.whole = self.line.view(text, ascii, TextKind::Strnum).word();
        self.progress = Progress::Unsplit;
        self.known = 0;
    }

    /// Starts a record with a copy of `text`, which may be part of the current record.
    pub(crate) fn copy(&mut self, text: Str) {
        if self.own.as_ptr_range().contains(&text.as_ptr()) {
            std::mem::swap(&mut self.own, &mut self.rebuilt);
        }
        self.own.clear();
        self.own.push_text(text.padded());
        self.whole = self.line.view(self.own.padded(), text.known_ascii(), text.kind()).word();
        self.is_scanned = false;
        self.progress = Progress::Unsplit;
        self.known = 0;
    }

    /// Starts a record whose `$0` is `value`, which is not text. The fields come from `written`, the value as text.
    pub(crate) fn copy_number(&mut self, value: Val, written: Str) {
        self.copy(written);
        self.number.assign(value);
        self.whole = self.number.get().word();
        self.follows_settings = false;
    }

    /// Copies whatever the record still borrows from `buffer`, which is about to change.
    pub fn detach(&mut self, buffer: &[u8]) {
        let is_split = self.is_split();
        let headers = [Some(&mut *self.line), is_split.then_some(&mut self.split_text)];
        let mut copied = false;
        for header in headers.into_iter().flatten().filter(|header| header.is_within(buffer)) {
            // SAFETY: the bytes lie in `buffer`.
            let text = unsafe { header.last_view(TextKind::String) };
            let ascii = text.known_ascii();
            // If `line` and `split_text` both borrow from the buffer, they are the same text, so one copy serves both.
            if !std::mem::replace(&mut copied, true) {
                self.own.clear();
                self.own.extend(&text);
            }
            header.view(self.own.padded(), ascii, TextKind::String);
        }
    }

    /// `$0`, unless it waits to be rebuilt.
    #[inline]
    pub(crate) fn whole(&self) -> Option<Val<'_>> {
        // SAFETY: the word is that of `line` or of `number`, or points to nothing.
        (self.whole != ABSENT).then(|| unsafe { Val::from_word(self.whole) })
    }

    /// Replaces the text of `$0` with the output of `write`, and leaves the fields as they are.
    #[inline]
    pub(crate) fn rebuild(&mut self, write: impl FnOnce(&mut Record, &mut Buffer)) {
        let mut out = std::mem::take(&mut self.rebuilt);
        out.clear();
        write(self, &mut out);
        self.rebuilt = out;
        self.is_scanned = false;
        self.whole = self.line.view(self.rebuilt.padded(), false, TextKind::String).word();
    }

    /// Marks `$0` as waiting for [`Record::splice`]. No field may have been assigned.
    pub(crate) fn await_splices(&mut self) {
        self.whole = ABSENT;
    }

    /// Whether `$0` waits for [`Record::splice`].
    #[inline]
    pub(crate) fn awaits_splices(&self) -> bool {
        self.whole == ABSENT && !self.is_edited()
    }

    /// Starts a record that is the present text with each range replaced. The ranges must be in order. Views of the
    /// present text stay valid.
    pub(crate) fn splice<'a>(&mut self, splices: impl Iterator<Item = (Range<usize>, Padded<'a>)>) {
        if self.line.is_within(&self.own) {
            std::mem::swap(&mut self.own, &mut self.rebuilt);
        }
        let (mut out, text, mut copied) = (std::mem::take(&mut self.own), self.line().padded(), 0);
        out.clear();
        for (old, new) in splices {
            out.push_text(text.slice(std::mem::replace(&mut copied, old.end)..old.start));
            out.push_text(new);
        }
        out.push_text(text.skip(copied));
        self.own = out;
        self.whole = self.line.view(self.own.padded(), false, TextKind::Strnum).word();
        (self.is_scanned, self.progress, self.known) = (false, Progress::Unsplit, 0);
    }

    /// The text of `$0`, as it was when it was last set or rebuilt.
    #[inline]
    pub(crate) fn line(&self) -> Str<'_> {
        // SAFETY: by the invariant.
        unsafe { self.line.last_view(TextKind::Strnum) }
    }

    #[inline]
    fn is_split(&self) -> bool {
        !matches!(self.progress, Progress::Unsplit | Progress::Counted)
    }

    /// The text that the fields lie in.
    #[inline]
    fn split_text(&self) -> Str<'_> {
        if !self.is_split() {
            return Str::empty();
        }
        // SAFETY: by the invariant.
        unsafe { self.split_text.last_view(TextKind::Strnum) }
    }

    /// Whether a field or `NF` has been assigned.
    pub(crate) fn is_edited(&self) -> bool {
        self.progress == Progress::Edited
    }

    pub(crate) fn splitter(&self) -> &Splitter {
        &self.splitter
    }

    /// Changes how later records are split. The current record is first split completely under the old rules.
    pub(crate) fn set_splitter(&mut self, splitter: Splitter, rules: SplitRules) -> Result<()> {
        // The exception is an unsplit `$0` that is a number: it has no fixed text yet, and follows the newest settings.
        if self.progress != Progress::Unsplit
            || !self.follows_settings
            || self.whole().and_then(Val::as_number).is_none()
        {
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
            Progress::Counted => (self.wants_fields, wanted) = (true, usize::MAX),
            Progress::Complete | Progress::Edited => return Ok(()),
        }
        let wanted = wanted.max(self.usual_need);
        let rules = self.rules;
        self.split_by(|fields, splitter, line| fields.split(splitter, line, wanted, rules).map(Some))
    }

    /// Splits a new record with the splitter in `way`, if there is one, instead of the usual splitter. The flag in
    /// `way` says whether widths count characters, not bytes.
    pub(crate) fn split_as(&mut self, way: Option<&(Splitter, bool)>) -> Result<()> {
        let Some((splitter, by_characters)) = way else { return Ok(()) };
        let rules = SplitRules { utf8: self.rules.utf8 && *by_characters, ..self.rules };
        self.split_by(|fields, _, line| fields.split(splitter, line, usize::MAX, rules).map(Some))
    }

    /// Runs `search` on the record and updates the progress. `search` returns whether it found all the fields, or
    /// `None` if it could not split the record at all.
    #[inline(always)]
    fn split_by(&mut self, search: impl FnOnce(&mut Fields, &Splitter, Str) -> Result<Option<bool>>) -> Result<()> {
        // SAFETY: by the invariant.
        let line = unsafe { self.line.last_view(TextKind::Strnum) };
        let (text, ascii) = (line.padded(), line.known_ascii());
        if let Some(is_complete) = search(&mut self.fields, &self.splitter, line)? {
            self.split_text.view(self.fields.text(text), ascii, TextKind::Strnum);
            self.progress = if is_complete { Progress::Complete } else { Progress::Partial };
            self.known = self.fields.count();
            self.count = self.fields.count();
        }
        Ok(())
    }

    /// Splits the whole record, and returns `NF`.
    #[inline]
    pub(crate) fn complete(&mut self) -> Result<usize> {
        self.split(usize::MAX)?;
        Ok(self.count)
    }

    #[inline]
    fn assigned(&self, index: usize) -> Option<Val<'_>> {
        self.edits.get(index).filter(|edit| edit.assigned).map(|edit| edit.value.get())
    }

    #[inline(never)]
    fn split_further(&mut self, wanted: usize) -> Result<()> {
        self.split(wanted)
    }

    /// Field `number`, from 1.
    #[inline(always)]
    pub(crate) fn field<'a>(&'a mut self, number: usize, scratch: &'a mut Scratch) -> Result<Val<'a>> {
        if number > self.known {
            if self.progress < Progress::Complete {
                self.split_further(number)?;
            }
            if self.progress == Progress::Edited
                && let Some(value) = self.assigned(number - 1)
            {
                return Ok(value);
            }
            if number > self.fields.count() {
                return Ok(Str::missing_field().into());
            }
        }
        let text = self.split_text();
        Ok(scratch
            .view(text.padded().slice(self.fields.range(number - 1)), text.known_ascii(), TextKind::Strnum)
            .into())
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
        self.whole = ABSENT;
        Ok(())
    }

    #[inline]
    fn forget_edits(&mut self, keep: usize) {
        for edit in self.edits.iter_mut().take(self.edited).skip(keep) {
            edit.assigned = false;
        }
        self.edited = self.edited.min(keep);
    }

    #[inline(never)]
    fn prepare_to_set(&mut self, number: usize) -> Result<()> {
        if number > self.edits.len() {
            check_limit(number)?;
            self.edits.resize_with(number, || Edit { value: Value::UNSET, assigned: false });
        }
        self.begin_edit()
    }

    #[inline(always)]
    pub(crate) fn set_field(&mut self, number: usize, value: Val) -> Result<()> {
        if number > self.edits.len() || self.progress != Progress::Edited {
            self.prepare_to_set(number)?;
        }
        self.whole = ABSENT;
        let edit = &mut self.edits[number - 1];
        edit.value.assign(value);
        edit.assigned = true;
        self.has_given_count &= number <= self.count;
        self.count = self.count.max(number);
        self.edited = self.edited.max(number);
        Ok(())
    }

    /// Removes field `number`, from 1, and moves the later fields down.
    pub(crate) fn remove_field(&mut self, number: usize) -> Result<()> {
        let (count, mut scratch, mut moved) = (self.complete()?, Scratch::default(), Value::UNSET);
        for later in number + 1..=count {
            moved.assign(self.field(later, &mut scratch)?);
            self.set_field(later - 1, moved.get())?;
        }
        if number <= count { self.set_count(count - 1, (count - 1).into()) } else { Ok(()) }
    }

    pub(crate) fn given_count(&mut self) -> Option<Val<'_>> {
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

/// The first split of a record, which machine code calls directly. It may stop short of field `wanted`, and machine
/// code then falls back to the builtin.
impl Kernel for Record {
    #[inline(always)]
    fn run(&mut self, search: impl FieldSearch, wanted: usize) {
        if wanted == 0 {
            return;
        }
        if wanted == usize::MAX && !self.wants_fields && matches!(self.splitter, Splitter::Blanks) {
            self.count = search.count_runs(self.line().padded(), &ByteSet::NOT_BLANK);
            self.progress = Progress::Counted;
            return;
        }
        self.usual_need = self.usual_need.max(wanted);
        let wanted = self.usual_need;
        _ = self.split_by(|fields, splitter, line| Ok(fields.split_simply(search, splitter, line, wanted)));
    }
}

fn check_limit(count: usize) -> Result<()> {
    if count > MAX_FIELD {
        Err(fatal!("a record may be given {MAX_FIELD} fields at most, not {count}"))
    } else {
        Ok(())
    }
}
