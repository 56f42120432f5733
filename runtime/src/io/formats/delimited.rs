//! Reads records that end at a delimiter: lines, CSV rows, paragraphs, matches of a regex `RS`, and whole files.

use std::ops::Range;
use std::time::Duration;

use crate::Result;
use crate::io::Separator;
use crate::io::reader::{Format, Found, Reader};
use crate::system::scan;
use crate::text::regex::{Regex, Searcher};
use crate::value::{PADDING, Padded};

/// How much text must follow a regex match in a file before it is trusted to be the leftmost.
const LOOKAHEAD: usize = 4096;

/// The most offsets of a regex's matches that are listed at a time.
const BATCH: usize = 1024;

/// Records that end with this byte.
struct Lines(u8);
/// Records that end with a newline outside quotes.
struct CsvRows;
/// Records that end with blank lines.
struct Paragraphs;
/// Records that end with a match of a regex `RS`.
struct Matches<'a> {
    regex: &'a Regex,
    ignore_case: bool,
}
/// The whole file as one record, even if the file is empty.
struct WholeFile;

impl Separator {
    /// Looks for the next record, in the format that this separator stands for.
    pub fn step(&self, reader: &mut Reader, ignore_case: bool) -> Result<Found> {
        match self {
            _ if reader.is_one_record => WholeFile.step(reader),
            Separator::Byte(byte) => Lines(*byte).step(reader),
            Separator::Csv => CsvRows.step(reader),
            Separator::Paragraph => Paragraphs.step(reader),
            Separator::Regex(regex) => Matches { regex, ignore_case }.step(reader),
        }
    }
}

/// Handles a buffer with no separator left: asks for more input, or at the end of the file returns the unterminated
/// last record. The file's last `trailing` bytes are left out of that record.
fn rest(reader: &mut Reader, trailing: usize) -> Found {
    let len = reader.buffer.len();
    match () {
        () if !reader.at_end => Found::NeedMore,
        () if reader.start == len => Found::End,
        () => reader.take_record(len - trailing..len).unwrap_or(Found::End),
    }
}

fn next_row(reader: &mut Reader, separator: &Separator) -> Found {
    match reader.next_row(separator) {
        Some(text) => Found::Record { after: reader.start, text },
        None => rest(reader, 0),
    }
}

impl Format for Lines {
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        Ok(next_row(reader, &Separator::Byte(self.0)))
    }
}

impl Format for CsvRows {
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        Ok(next_row(reader, &Separator::Csv))
    }
}

impl Format for Paragraphs {
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        while let Some(terminator) = find_blank_lines(reader) {
            if let Some(record) = reader.take_record(terminator) {
                return Ok(record);
            }
        }
        Ok(rest(reader, usize::from(reader.buffer.ends_with(b"\n"))))
    }
}

fn find_blank_lines(reader: &mut Reader) -> Option<Range<usize>> {
    static BLANK_LINE: [u8; 2 + PADDING] = [b'\n'; 2 + PADDING];
    let newlines = |text: &[u8]| text.iter().take_while(|&&byte| byte == b'\n').count();
    reader.start += newlines(&reader.buffer[reader.start..]);
    reader.searched = reader.searched.max(reader.start);
    let (text, blank_line) = (reader.buffer.padded(), Padded::of_array(&BLANK_LINE, 2));
    let Some(offset) = reader.scanner.find(text.skip(reader.searched), blank_line, [0, 1]) else {
        reader.searched = reader.searched.max(text.len().saturating_sub(1));
        return None;
    };
    reader.searched += offset;
    let end = reader.searched + newlines(&text[reader.searched..]);
    (end < text.len() || reader.at_end || reader.is_damaged).then_some(reader.searched..end)
}

impl Format for Matches<'_> {
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        while let Some(terminator) = self.find(reader)? {
            if let Some(record) = reader.take_record(terminator) {
                return Ok(record);
            }
        }
        Ok(rest(reader, 0))
    }
}

impl Matches<'_> {
    /// Finds the next separator, or returns `None` if there is none or more input could change it. For example, with
    /// `RS = "-+"`, a buffer that ends in `--` may be followed by another `-`.
    fn find(&self, reader: &mut Reader) -> Result<Option<Range<usize>>> {
        if let Some(found) = reader.separators.take(self.ignore_case) {
            return Ok(Some(found));
        }
        reader.separators.offsets.clear();
        let engine = self.regex.engine(self.ignore_case, || false)?;
        let Some(found) = engine.find_nonempty(reader.buffer.padded(), reader.searched) else {
            let safe = engine.reach().map_or(0, |reach| reader.buffer.len().saturating_sub(reach));
            reader.searched = reader.searched.max(safe);
            return Ok(None);
        };
        let near_end = !reader.at_end && !reader.is_damaged && found.end + LOOKAHEAD > reader.buffer.len();
        let is_unsure =
            near_end && (reader.source.is_ready(Duration::ZERO) || engine.could_extend(&reader.buffer, &found));
        if !near_end {
            self.find_batch(engine, reader, found.end);
        }
        Ok((!is_unsure).then_some(found))
    }

    /// Lists the separators from the offset `from` on, as far as they are sure.
    fn find_batch(&self, engine: &Searcher, reader: &mut Reader, from: usize) {
        let rules = reader.rules();
        let (needs_checks, checks_utf8) =
            (rules.skips_rows() || rules.checks_quotes || rules.width.is_some(), rules.checks_utf8);
        let (text, batch) = (reader.buffer.padded(), &mut reader.separators);
        batch.wanted = (2 * batch.wanted + 1).min(BATCH);
        // A lone match is found as cheaply when it is needed.
        if batch.wanted > 2 {
            engine.list(text, from, batch.wanted, &mut batch.offsets);
        }
        let limit = if reader.at_end { text.len() } else { text.len().saturating_sub(LOOKAHEAD) };
        let sure = batch.offsets.as_chunks::<2>().0.partition_point(|&[_, end]| end <= limit);
        batch.offsets.rebase(0, 2 * sure, 0);
        let records = text.slice(from..batch.offsets.last().copied().unwrap_or(from));
        (batch.next, batch.ignore_case, batch.ascii) = (0, self.ignore_case, scan::is_ascii(records));
        batch.are_plain = !needs_checks && (batch.ascii || !checks_utf8);
    }
}

impl Format for WholeFile {
    fn step(&mut self, reader: &mut Reader) -> Result<Found> {
        let len = reader.buffer.len();
        reader.searched = len;
        if !reader.at_end {
            return Ok(Found::NeedMore);
        }
        reader.is_one_record = false;
        Ok(reader.take_record(len..len).unwrap_or(Found::End))
    }
}
