//! Records that are JSON values: one after another, or the elements of an array that holds them all.
//!
//! Invariant: after a record, the reader stands just past its value, and before the gap that leads to the next.

use std::sync::Arc;

use crate::Result;
use crate::io::reader::{Format, Found, Malformed, Reader};
use crate::text::json::{Cause, Fault, SEQUENCE_MARK, Scanner, Wanted, skip_space};

/// A first line that is longer than this, and starts an array, is taken to hold the whole file.
const LONGEST_FIRST_ARRAY: usize = 1 << 20;
/// A longer gap is passed without waiting for the value after it.
const LONGEST_GAP: usize = 4096;
const LONGEST_SIGN: usize = 64;

/// Where the reader is among the records.
#[derive(Clone, Copy, PartialEq, Default)]
enum Place {
    #[default]
    Start,
    AmongValues,
    BeforeFirstElement,
    AfterElement,
    AfterComma,
    AfterArray,
}

/// How two records of a file have been seen to meet. Threads cut where they find the same bytes, and the chunk before
/// each cut shows whether it was right.
#[derive(Clone)]
pub struct Gap {
    /// From the comma or the newline between them, into the second.
    pub sign: Arc<[u8]>,
    place: Place,
}

impl Gap {
    /// Whether `text`, which starts with such a gap, goes on with a whole record.
    pub fn leads_to_record(&self, text: &[u8], takes_lines: bool) -> bool {
        let start = skip_space(text, usize::from(text.starts_with(b",")));
        let start = start + usize::from(text.get(start) == Some(&SEQUENCE_MARK));
        let Some(end) = Scanner::new(text).value(start, 0) else { return false };
        !takes_lines || (text.get(end) == Some(&b'\n') && !text[start..end].contains(&b'\n'))
    }
}

/// The state of one file of JSON, and the paths that are looked for in each record.
#[derive(Default)]
pub struct JsonValues {
    pub wanted: Wanted,
    /// Whether each line is to hold one value, so that reading can go on after one that does not.
    pub takes_lines: bool,
    /// Whether the text is a chunk, which may end within the array.
    is_chunk: bool,
    place: Place,
    count: u64,
    /// Whether the first record had the mark of RFC 7464 before it.
    pub is_sequence: bool,
    pub gap: Option<Gap>,
}

impl JsonValues {
    /// Gets ready for another file.
    pub fn restart(&mut self) {
        self.place = Place::Start;
        self.count = 0;
        self.is_sequence = false;
        self.gap = None;
    }

    /// Gets ready for a chunk, which starts with a gap.
    pub fn start_chunk(&mut self) {
        self.is_chunk = true;
        self.place = self.gap.as_ref().map_or(Place::Start, |gap| gap.place);
    }

    /// Whether the reader stands where such a gap may come.
    pub fn is_before_gap(&self) -> bool {
        self.gap.as_ref().is_some_and(|gap| gap.place == self.place)
    }

    /// Whether the records are the elements of an array.
    pub fn is_array(&self) -> bool {
        !matches!(self.place, Place::Start | Place::AmongValues)
    }

    /// Passes the brackets and commas from `at` on. Gives the offset and the place that this leads to, which is either
    /// the end of the text or a record. Gives `None` if only more text can tell.
    #[inline]
    fn pass_gap(&self, reader: &Reader) -> Option<std::result::Result<(usize, Place), Fault>> {
        let (text, mut place) = (reader.text(), self.place);
        let mut at = skip_space(text, reader.start);
        while let Some(&byte) = text.get(at) {
            let unexpected = |what| Some(Err(Fault { at, cause: Cause::Expected(what) }));
            place = match (place, byte) {
                (Place::Start, b'[') if !self.takes_lines && holds_all(&text[at..], reader.at_end)? => {
                    Place::BeforeFirstElement
                }
                (Place::Start | Place::AmongValues, SEQUENCE_MARK) => Place::AmongValues,
                (Place::BeforeFirstElement | Place::AfterElement, b']') => Place::AfterArray,
                (Place::AfterElement, b',') => Place::AfterComma,
                (Place::AfterElement, _) => return unexpected("`,` or `]`"),
                (Place::AfterArray, b'[') => Place::BeforeFirstElement,
                (Place::AfterArray, _) => return unexpected("nothing after the array"),
                _ => break,
            };
            at = skip_space(text, at + 1);
        }
        Some(Ok((at, place)))
    }

    /// What comes when the text has no more values.
    #[cold]
    fn pause(&mut self, reader: &mut Reader, place: Place) -> Found {
        let len = reader.text().len();
        if reader.at_end || len - reader.start > LONGEST_GAP {
            reader.pass_to(len);
            self.place = place;
        }
        match place {
            _ if !reader.at_end => Found::NeedMore,
            Place::Start | Place::AmongValues | Place::AfterArray => Found::End,
            _ if self.is_chunk => Found::End,
            _ => {
                let last = reader.text().trim_ascii_end().len();
                Found::Malformed(Box::new(Malformed { place: last..last, cause: "the array is cut short".to_owned() }))
            }
        }
    }

    /// Notes what lies between the last record and the one at `start`.
    #[cold]
    fn learn_gap(&mut self, reader: &Reader, start: usize, end: usize, place: Place) {
        let (between, value) = (&reader.text()[reader.start..start], &reader.text()[start..end]);
        let from = match place {
            Place::AfterElement => between.iter().position(|&byte| byte == b','),
            _ => between.iter().rposition(|&byte| byte == b'\n').or((!self.takes_lines).then_some(0)),
        };
        let Some(between) = from.map(|from| &between[from..]) else { return };
        // A record's own members are indented further. Where there are no lines, its first key must tell it from them.
        let first_key = || value.iter().take(LONGEST_SIGN).position(|&byte| byte == b':').map(|colon| colon + 1);
        let opening = if between.contains(&b'\n') { Some(1) } else { first_key() };
        if let Some(opening) = opening.filter(|_| matches!(value[0], b'{' | b'[') && between.len() <= LONGEST_SIGN) {
            self.gap = Some(Gap { sign: [between, &value[..opening]].concat().into(), place });
        }
    }

    #[cold]
    fn reject(&mut self, reader: &mut Reader, start: usize, limit: usize, fault: Fault) -> Found {
        let text = &reader.text()[start..limit];
        // The message must not depend on where a read happened to end.
        if limit == reader.text().len() && !reader.at_end && !reader.is_damaged && fault.may_quote_more(text) {
            return Found::NeedMore;
        }
        let at = fault.at.min(text.trim_ascii_end().len());
        let malformed = Malformed { place: start..start + at, cause: fault.describe(text) };
        if self.takes_lines {
            reader.pass_to(limit);
        }
        Found::Malformed(Box::new(malformed))
    }
}

/// Whether the array that starts a file holds its records, rather than being the first of many lines that each hold
/// an array. Gives `None` if only more text can tell.
#[cold]
fn holds_all(text: &[u8], at_end: bool) -> Option<bool> {
    let head = &text[..text.len().min(LONGEST_FIRST_ARRAY)];
    let Some(line) = memchr::memchr(b'\n', head).map(|end| &head[..end]) else {
        return (at_end || head.len() == LONGEST_FIRST_ARRAY).then_some(true);
    };
    if Scanner::new(line).value(0, 0).is_none_or(|end| skip_space(line, end) < line.len()) {
        return Some(true);
    }
    if skip_space(text, line.len()) < text.len() { Some(false) } else { at_end.then_some(true) }
}

impl Format for JsonValues {
    #[inline]
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        let len = reader.text().len();
        let (start, place) = match self.pass_gap(reader) {
            None => return Ok(Found::NeedMore),
            Some(Err(fault)) => return Ok(self.reject(reader, fault.at, len, Fault { at: 0, ..fault })),
            Some(Ok((start, place))) if start == len => return Ok(self.pause(reader, place)),
            Some(Ok(found)) => found,
        };
        let limit = match self.takes_lines.then(|| memchr::memchr(b'\n', &reader.text()[start..])) {
            Some(None) if !reader.at_end => return Ok(Found::NeedMore),
            line => line.flatten().map_or(len, |line| start + line),
        };
        let (text, may_go_on) = (&reader.text()[start..limit], !reader.at_end && !self.takes_lines);
        let mut scanner = Scanner::new(text);
        let Some(end) = self.wanted.scan(&mut scanner, 0) else {
            let fault = scanner.fault;
            let must_wait = fault.cause == Cause::CutShort && may_go_on;
            return Ok(if must_wait { Found::NeedMore } else { self.reject(reader, start, limit, fault) });
        };
        let is_closed = matches!(text[0], b'{' | b'[' | b'"');
        let after = if self.takes_lines { skip_space(text, end) } else { end };
        match text.get(after) {
            None if !is_closed && may_go_on => return Ok(Found::NeedMore),
            None => {}
            Some(next) if !self.takes_lines && (is_closed || b" \t\r\n,]\x1E".contains(next)) => {}
            Some(_) => {
                let fault = Fault { at: after, cause: Cause::Expected("nothing after the value") };
                return Ok(self.reject(reader, start, limit, fault));
            }
        }
        let ascii = scanner.is_ascii();
        self.is_sequence |= self.count == 0 && reader.text()[reader.start..start].contains(&SEQUENCE_MARK);
        self.place =
            if matches!(place, Place::Start | Place::AmongValues) { Place::AmongValues } else { Place::AfterElement };
        self.count += 1;
        if self.count.is_power_of_two() && self.count > 1 && !self.is_chunk {
            self.learn_gap(reader, start, start + end, self.place);
        }
        reader.ascii = ascii;
        reader.is_suspect = !ascii;
        reader.pass_to(start + end);
        Ok(Found::Record { text: start..start + end, after: start + end })
    }
}
