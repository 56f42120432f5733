//! Reads records that are JSON values: either values that follow one another, or the elements of a top-level array.
//!
//! ```text
//! {"id":1} {"id":2}      two records
//! [{"id":1},{"id":2}]    the same two records
//! ```
//!
//! Invariant: after a record, the reader stands just past the record's value, before the *gap* (the white space and
//! punctuation) that leads to the next record.

use std::sync::Arc;

use crate::Result;
use crate::io::reader::{Format, Found, Malformed, Reader};
use crate::text::json::{Cause, Fault, SEQUENCE_MARK, Scanner, Wanted, skip_space};

/// A first line that starts an array and is longer than this many bytes is assumed to hold the whole file.
const LONGEST_FIRST_ARRAY: usize = 1 << 20;
/// A gap of more than this many bytes is consumed without waiting for the value after it.
const LONGEST_GAP: usize = 4096;
/// The most bytes that [`Gap::sign`] takes from between two records, and the most that it takes from the second record.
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

/// The bytes seen at the boundary between two records of a file, which let threads guess where other records start.
///
/// In the middle of a file, a `{` may open a record or a nested value. But records tend to be separated alike:
///
/// ```text
/// {"id":1}\n{"id":2}     sign: \n{
/// [{"id":1},{"id":2}]    sign: ,{"id":
/// ```
///
/// Threads cut the input where they find the same bytes. Reading the chunk before a cut shows whether the cut was
/// right.
#[derive(Clone)]
pub struct Gap {
    /// The bytes to search for: from the comma or newline between two records to the opening of the second record.
    pub sign: Arc<[u8]>,
    place: Place,
}

impl Gap {
    /// Whether `text`, which starts with this gap, goes on with a complete record.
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
    /// Whether each line must hold exactly one value, as under `--skip-bad-lines`. Reading can then resume after a bad
    /// line.
    pub takes_lines: bool,
    /// Whether a line that is not one value is a record too.
    pub keeps_bad_lines: bool,
    /// Whether the last record was such a line. The caller clears it.
    pub has_bad_line: bool,
    /// Whether a top-level array is never a record itself, as under `--json=PATH`.
    pub takes_elements: bool,
    /// Whether the text is a thread's chunk, which may end in the middle of the top-level array.
    is_chunk: bool,
    place: Place,
    count: u64,
    /// Whether the first record was preceded by the record separator byte of RFC 7464.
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

    /// Whether the reader is in the state in which the learnt [`Gap`] was seen, so that such a gap may come next.
    pub fn is_before_gap(&self) -> bool {
        self.gap.as_ref().is_some_and(|gap| gap.place == self.place)
    }

    /// Whether the records are the elements of an array.
    pub fn is_array(&self) -> bool {
        !matches!(self.place, Place::Start | Place::AmongValues)
    }

    /// Skips the white space, brackets and commas before the next record. Returns the offset reached, which is the
    /// start of a record or the end of the text, and the [`Place`] there. Returns `None` if more text is needed to
    /// decide.
    #[inline]
    fn pass_gap(&self, reader: &Reader) -> Option<std::result::Result<(usize, Place), Fault>> {
        let (text, mut place) = (reader.text(), self.place);
        let mut at = skip_space(text, reader.start);
        while let Some(&byte) = text.get(at) {
            let unexpected = |what| Some(Err(Fault { at, cause: Cause::Expected(what) }));
            place = match (place, byte) {
                (Place::Start, b'[')
                    if self.takes_elements || (!self.takes_lines && holds_all(&text[at..], reader.at_end)?) =>
                {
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

    /// Handles a buffer with no value left: asks for more input, ends the file, or reports an unclosed array.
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

    /// Learns the [`Gap`] from the bytes between the previous record and the record at `start..end`.
    #[cold]
    fn learn_gap(&mut self, reader: &Reader, start: usize, end: usize, place: Place) {
        let (between, value) = (&reader.text()[reader.start..start], &reader.text()[start..end]);
        let from = match place {
            Place::AfterElement => between.iter().position(|&byte| byte == b','),
            _ => between.iter().rposition(|&byte| byte == b'\n').or((!self.takes_lines).then_some(0)),
        };
        let Some(between) = from.map(|from| &between[from..]) else { return };
        // After a newline the opening bracket is enough, because nested values are indented further. Without a newline,
        // the first key must distinguish a record from a nested value.
        let first_key = || value.iter().take(LONGEST_SIGN).position(|&byte| byte == b':').map(|colon| colon + 1);
        let opening = if between.contains(&b'\n') { Some(1) } else { first_key() };
        if let Some(opening) = opening.filter(|_| matches!(value[0], b'{' | b'[') && between.len() <= LONGEST_SIGN) {
            self.gap = Some(Gap { sign: [between, &value[..opening]].concat().into(), place });
        }
    }

    #[cold]
    fn reject(&mut self, reader: &mut Reader, start: usize, limit: usize, fault: Fault) -> Found {
        if self.keeps_bad_lines {
            let indent = reader.text()[reader.start..start].iter().rev().take_while(|&&byte| byte != b'\n').count();
            (self.has_bad_line, self.place) = (true, Place::AmongValues);
            (reader.ascii, reader.is_suspect) = (false, true);
            reader.pass_to(limit);
            return Found::Record { text: start - indent..limit, after: limit };
        }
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

/// Whether the elements of the array that starts a file are the records. The alternative is a file of many lines that
/// each hold an array. Returns `None` if more text is needed to decide.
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
