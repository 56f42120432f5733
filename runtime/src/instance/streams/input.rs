//! Reads records, from the main input and for `getline`.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::time::Duration;

use super::offers::Offers;
use super::{Claim, Mode, Origin, StreamId, Streams};
use crate::error::{describe, show};
use crate::instance::variables::Special;
use crate::io::reader::{Reader, Step};
use crate::value::{Str, Text, TextKind, Value};
use crate::{Result, Runtime, Stop, fatal};

/// The reader of the files that `ARGV` names, and how far it has come among them.
#[derive(Default)]
pub struct MainInput {
    pub(crate) reader: Reader,
    pub(crate) open: bool,
    pub(crate) claim: Claim,
    /// The position in `ARGV` of the operand looked at last.
    pub(super) position: usize,
    /// The size of the files that have been left.
    pub(super) earlier_bytes: u64,
    pub(super) had_file: bool,
    /// The length of what ended the last record that had to be searched for.
    pub(crate) end_len: usize,
    /// Where that record is in the reader's buffer, and where the reader then stood.
    searched: (Range<usize>, usize),
    /// What `getline` gives for the read that last found no record: 0 at the end, or -1 or -2 after an error.
    status: f64,
    pub(crate) offers: Offers,
    pub(crate) last_line: LastLine,
}

/// What holds the line that `getline` read last.
#[derive(Clone, Copy, PartialEq, Default)]
#[repr(u8)]
pub enum LineHolder {
    /// The main input's buffer, from which machine code has taken it.
    Buffer,
    /// The main input's reader, which may have made it of other text.
    #[default]
    Main,
    Redirection,
}

/// Where the line that `getline` read last lies.
#[derive(Default)]
pub(crate) struct LastLine {
    pub holder: LineHolder,
    /// The redirection, if it is from one.
    stream: usize,
    pub place: Range<usize>,
    pub header: Text,
}

impl MainInput {
    /// The line that `getline` read last, which has not been followed by another read.
    #[inline]
    pub(crate) fn last_line<'a>(&'a mut self, streams: &'a Streams) -> Str<'a> {
        let LastLine { holder, stream, place, header } = &mut self.last_line;
        let is_redirected = *holder == LineHolder::Redirection;
        let reader =
            is_redirected.then(|| streams[StreamId(*stream)].reader.as_deref()).flatten().unwrap_or(&self.reader);
        header.view(reader.records().slice(place.clone()), reader.ascii, TextKind::Strnum)
    }

    /// The record that was read last, for a message. It is empty if the reader has dropped it.
    pub(crate) fn last_record(&self) -> &[u8] {
        let (reader, (place, after)) = (&self.reader, &self.searched);
        match reader.last_indexed().filter(|_| reader.start != *after) {
            _ if let Some(made) = &reader.made => made,
            indexed => reader.text().get(indexed.unwrap_or(place.clone())).unwrap_or_default(),
        }
    }

    #[inline]
    fn note_line(&mut self, stream: Option<StreamId>, place: Range<usize>) {
        self.last_line.holder = if stream.is_some() { LineHolder::Redirection } else { LineHolder::Main };
        self.last_line.stream = stream.map_or(0, |id| id.0);
        self.last_line.place = place;
    }
}

/// What asks for a record.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Asker {
    RecordLoop,
    /// A `getline` into `$0`, and one into a variable.
    Getline,
    GetlineInto,
}

impl Runtime {
    /// The reader of a redirection, or of the main input.
    #[inline]
    pub(crate) fn reader_of(&mut self, stream: Option<StreamId>) -> &mut Reader {
        match stream.and_then(|id| self.streams[id].reader.as_deref_mut()) {
            Some(reader) => reader,
            None => &mut self.input.reader,
        }
    }

    pub(super) fn name_of(&self, stream: Option<StreamId>) -> String {
        show(&self.bytes_of_name(stream)).into_owned()
    }

    /// The name of a redirection, or `FILENAME`.
    pub(crate) fn bytes_of_name(&self, stream: Option<StreamId>) -> Vec<u8> {
        stream.map_or_else(|| self.special_bytes(Special::Filename), |id| self.streams[id].name.to_vec())
    }

    fn origin_of(&self, stream: Option<StreamId>) -> Origin {
        match stream.map(|id| self.streams[id].mode) {
            None => Origin::Operand,
            Some(Mode::FromFile) => Origin::File,
            Some(_) => Origin::Command,
        }
    }

    /// The place in its reader's buffer of the next record. Sets `RT`.
    pub(crate) fn read(&mut self, stream: Option<StreamId>) -> Result<io::Result<Option<Range<usize>>>> {
        if self.reader_of(stream).has_given_up {
            return Ok(Ok(None));
        }
        if self.extensions.may_read()
            && let Some(outcome) = self.read_by_extension(stream)?
        {
            return Ok(outcome);
        }
        if self.options.reading.json && stream.is_none() {
            return self.read_json();
        }
        let (separator, generation) = (self.settings.separator.clone(), self.settings.separator_generation);
        if std::mem::replace(&mut self.reader_of(stream).generation, generation) != generation {
            let rules = self.row_rules(self.origin_of(stream));
            self.reader_of(stream).set_rules(rules);
            self.reader_of(stream).restart_search();
        }
        let ignore_case = self.settings.ignore_case;
        loop {
            let step = separator.step(self.reader_of(stream), ignore_case)?;
            if stream.is_none() && self.edit_follows_input() {
                self.follow_edited_input(if let Step::Record { text, after } = &step {
                    Some(after - text.end)
                } else {
                    None
                });
            }
            match step {
                Step::Record { text, after } => {
                    self.check_record(stream, &text);
                    self.note_terminator(stream, text.end..after);
                    return Ok(Ok(Some(text)));
                }
                Step::End => {
                    self.check_end(stream);
                    return Ok(Ok(None));
                }
                Step::Malformed(malformed) => return Ok(Err(io::Error::other(malformed.cause))),
                Step::NeedMore => {
                    if let Err(error) = self.read_more(stream)? {
                        return Ok(Err(error));
                    }
                }
            }
        }
    }

    #[inline]
    fn note_terminator(&mut self, stream: Option<StreamId>, mut place: Range<usize>) {
        if stream.is_none() {
            self.input.end_len = place.len();
        }
        if self.options.keeps_terminator {
            let reader = self.reader_of(stream);
            // A carriage return that is trimmed is no more seen than one that a filter has dropped.
            if reader.rules().trims_return && place.len() == 2 {
                place.start += 1;
            }
            let reader = stream.and_then(|id| self.streams[id].reader.as_deref()).unwrap_or(&self.input.reader);
            let terminator = reader.buffer.padded().slice(place);
            self.globals[Special::Rt].assign(Text::default().view(terminator, false, TextKind::String));
        }
    }

    pub(crate) fn read_more(&mut self, stream: Option<StreamId>) -> Result<io::Result<()>> {
        let reader = self.reader_of(stream);
        let (is_ready, total) = (reader.source.is_ready(Duration::ZERO), reader.total);
        let can_block = reader.source.can_block();
        if is_ready {
            self.flush_commands()?;
        } else {
            self.flush_all()?;
            if can_block {
                let name = self.bytes_of_name(stream);
                let (timeout, retries) = (self.read_timeout(&name), self.stream_setting(&name, "RETRY").is_some());
                self.reader_of(stream).source.set_waiting(timeout, retries);
            }
        }
        if stream.is_none() {
            self.record.detach(&self.input.reader.buffer);
            self.record.usual_need = 0;
        }
        match self.fill(stream)? {
            // Bad data, unlike a failed read, is not for the program to pass over.
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                Err(fatal!("cannot read `{}`: {error}", self.name_of(stream)))
            }
            Ok(()) if total == 0 => {
                self.check_start(stream);
                Ok(Ok(()))
            }
            outcome => Ok(outcome),
        }
    }

    /// [`Reader::fill`], during which a C extension that supplies the bytes may use the API.
    fn fill(&mut self, stream: Option<StreamId>) -> Result<io::Result<()>> {
        if !self.has_libraries() {
            return Ok(self.reader_of(stream).fill());
        }
        let mut reader = std::mem::take(self.reader_of(stream));
        let outcome = self.with_callbacks(|| reader.fill());
        *self.reader_of(stream) = reader;
        outcome
    }

    /// Sets `ERRNO` after a failed read, and gives the result of `getline`. That is -2 if the program has asked to try
    /// again. Otherwise it is -1, and the file ends here.
    #[cold]
    fn note_failed_read(&mut self, stream: Option<StreamId>, error: &io::Error) -> f64 {
        self.set_errno(error);
        let may_pass = matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted);
        if may_pass && self.stream_setting(&self.bytes_of_name(stream), "RETRY").is_some() {
            return -2.0;
        }
        self.reader_of(stream).give_up();
        -1.0
    }

    /// The next record of the main input, going on to later files. Counts it in `NR` and `FNR`.
    #[inline]
    fn read_main(&mut self, asker: Asker) -> Result<Option<Range<usize>>> {
        let indexed = if self.options.keeps_terminator { None } else { self.input.reader.next_indexed() };
        let text = if indexed.is_some() { indexed } else { self.search_main(asker)? };
        if text.is_some() {
            for counter in [Special::Nr, Special::Fnr] {
                let count = self.special(counter);
                self.set_special(counter, count.as_number().unwrap_or_else(|| count.to_number(&self.notation)) + 1.0);
            }
        }
        Ok(text)
    }

    #[inline(never)]
    fn search_main(&mut self, asker: Asker) -> Result<Option<Range<usize>>> {
        let is_between_batches = self.input.reader.next == self.input.reader.stop;
        if is_between_batches {
            self.end_batch();
        }
        self.input.status = 0.0;
        self.extensions.wants_fields = asker != Asker::GetlineInto;
        while self.input.open || self.open_next_file()? {
            if asker == Asker::RecordLoop {
                self.offer_if_due()?;
            }
            match self.read(None)? {
                Ok(Some(text)) => {
                    if is_between_batches {
                        self.begin_batch();
                    }
                    if self.is_offer_due() {
                        // The record loop makes it, when it next comes here.
                        self.input.reader.stop = self.input.reader.next;
                    }
                    self.input.searched = (text.clone(), self.input.reader.start);
                    return Ok(Some(text));
                }
                Ok(None) if self.parallel.is_worker() && asker != Asker::RecordLoop => return Err(Stop::Abandon),
                Ok(None) if self.parallel.is_worker() => break,
                Ok(None) => self.close_file()?,
                // A program with `ENDFILE` can look at `ERRNO` there. An edit in place would lose the rest of the file.
                Err(error) if self.is_editing() || (asker == Asker::RecordLoop && !self.options.has_end_file_rules) => {
                    return Err(fatal!("cannot read `{}`: {}", self.file_name(), describe(&error)));
                }
                Err(error) if asker == Asker::RecordLoop => _ = self.note_failed_read(None, &error),
                Err(error) => {
                    self.input.status = self.note_failed_read(None, &error);
                    break;
                }
            }
        }
        Ok(None)
    }

    /// Makes the next record of the main input `$0`. Returns false at the end.
    #[inline]
    pub(crate) fn next_record(&mut self, asker: Asker) -> Result<bool> {
        let Some(text) = self.read_main(asker)? else { return Ok(false) };
        let reader = &self.input.reader;
        match &reader.made {
            Some(made) => {
                self.record.copy(Text::default().view(made.padded(), false, TextKind::Strnum));
                self.record.split_as(reader.fields.as_ref())?;
            }
            None => {
                // SAFETY: whatever refills, lends or drops the main reader's buffer detaches the record first.
                unsafe { self.record.borrow(reader.buffer.padded().slice(text), reader.ascii) };
                // Only JSON asks, and its records are scanned as they are read.
                self.record.is_scanned = true;
            }
        }
        self.table.lookup.return_to_main();
        Ok(true)
    }

    /// Plain `getline`, and its result.
    pub(crate) fn get_record(&mut self) -> Result<f64> {
        Ok(if self.next_record(Asker::Getline)? { 1.0 } else { self.input.status })
    }

    /// Makes the next record of the main input the line read last. Returns `getline`'s result.
    pub(crate) fn next_line(&mut self) -> Result<f64> {
        let Some(text) = self.read_main(Asker::GetlineInto)? else { return Ok(self.input.status) };
        self.input.note_line(None, text);
        Ok(1.0)
    }

    /// Makes the next record of a redirection the line read last. Returns `getline`'s result.
    #[inline]
    pub(crate) fn next_redirected_line(&mut self, name: Str, mode: Mode, wants_fields: bool) -> Result<f64> {
        let id = self.streams.find(name.padded(), mode);
        if let Some(stream) = id.map(|id| &mut self.streams[id])
            && let Some(reader) = &mut stream.reader
            && (!self.options.mixes_headers || stream.header.found.is_some())
            && reader.generation == self.settings.separator_generation
            && !self.options.keeps_terminator
            && let Some(text) = reader.next_indexed()
        {
            self.input.note_line(id, text);
            return Ok(1.0);
        }
        self.extensions.wants_fields = wants_fields;
        self.search_redirected(name, mode, id)
    }

    #[inline(never)]
    fn search_redirected(&mut self, name: Str, mode: Mode, id: Option<StreamId>) -> Result<f64> {
        // The name may be the line read last, which reading moves.
        let kept = Value::new(name);
        let name = kept.as_str();
        let outcome = match id.map_or_else(|| self.open_stream(name, mode, false), |id| Ok(Ok(id)))? {
            Ok(id) if self.streams[id].reader.is_none() => {
                if !self.is_nonfatal(&name) {
                    return Err(fatal!("cannot read from `{}`: its reading end is closed", show(&name)));
                }
                Err(io::Error::from_raw_os_error(libc::EBADF))
            }
            Ok(id) => match self.read(Some(id))? {
                Ok(text) => Ok(text.map(|text| (id, text))),
                Err(error) => return Ok(self.note_failed_read(Some(id), &error)),
            },
            Err(error) => Err(error),
        };
        match outcome {
            Ok(Some((id, text))) => {
                self.input.note_line(Some(id), text);
                if self.options.mixes_headers && self.streams[id].header.found.is_none() {
                    let mut search = std::mem::take(&mut self.streams[id].header);
                    let line = self.input.last_line(&self.streams).to_vec();
                    search.consider(self, &line)?;
                    self.streams[id].header = search;
                }
                Ok(1.0)
            }
            // The program may be waiting for the file to grow.
            Ok(None) => self.flush_commands().map(|()| 0.0),
            Err(error) => {
                self.set_errno(&error);
                Ok(-1.0)
            }
        }
    }
}
