//! The regular files of one parallel run, which threads read side by side.
//!
//! Threads must agree on where chunks start without waiting for each other. So a file is divided into *shares* of a
//! fixed number of bytes, and each chunk runs from the first record that starts in its share to the first that starts
//! in a later one. The two threads on either side of an edge find the same cut there.
//!
//! ```text
//! shares:   |0           |1           |2
//! file:     aaaa.bbbb.cccccc.dddd.eeeeeee.ff        (a dot is a newline)
//! chunks:   |0               |1           |2
//! ```
//!
//! Chunk numbers run on from each file to the next. A file that another follows ends at the length that it had when the
//! run began, so that all threads agree on its last record. If it has grown when the main thread comes to leave it, the
//! run ends there. A compressed file is one share.

use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use jitawk_runtime::io::Cutter;
use jitawk_runtime::io::filters::{describe_packed, looks_like_utf16};
use jitawk_runtime::value::Buffer;

use super::chunk::Chunk;
use super::later_files::LaterFile;
use super::piece::{ChunkSizes, LONGEST_RECORD, Share};

/// A compressed file with more data than this is left to the main thread.
const MOST_UNPACKED: usize = 12 << 20;

/// The file being read and those that may follow it, with the chunks that fall in each.
pub struct Files {
    parts: Vec<InputFile>,
    /// Keeps the first file open, unless that file is compressed.
    _first: Option<Arc<File>>,
}

struct InputFile {
    /// `None` for a file that the record loop had begun.
    listed: Option<LaterFile>,
    /// The file, which is open only while some chunk of it is being read.
    opened: Mutex<Weak<File>>,
    /// The offset at which the file's first share starts.
    start: u64,
    /// The file's length, if another file follows it.
    end: Option<u64>,
    /// Whether the program itself may append to the file, which would lengthen a last record that has no separator.
    may_grow: bool,
    /// The numbers of the file's chunks.
    chunks: std::ops::Range<usize>,
}

impl Files {
    /// Numbers the shares, of `size` bytes each. `current` is the file being read, with the offset of its next record.
    /// If `is_listed`, that file is also the first of `later`. The last of `later` must have a record.
    pub fn new(
        current: Option<(Arc<File>, u64)>,
        is_listed: bool,
        mut later: Vec<LaterFile>,
        size: usize,
        may_grow: bool,
    ) -> io::Result<Files> {
        let is_followed = later.pop_if(|last| last.compression.is_some()).is_some();
        let (first, start) = current.map_or((None, 0), |(file, start)| (Some(file), start));
        let begun = first
            .as_ref()
            .filter(|_| !is_listed)
            .map(|file| file.metadata().map(|facts| (None, facts.len())))
            .transpose()?;
        let count = later.len() + usize::from(begun.is_some());
        let mut parts: Vec<InputFile> = Vec::new();
        for (listed, len) in
            begun.into_iter().chain(later.into_iter().map(|file| (file.len, file)).map(|(len, file)| (Some(file), len)))
        {
            let (start, before) = parts.last().map_or((start, 0), |last| (0, last.chunks.end));
            let end = (is_followed || parts.len() + 1 < count).then_some(len);
            let after = match &listed {
                Some(LaterFile { compression: Some(_), .. }) => before + 1,
                _ => end.map_or(usize::MAX, |end| before + end.saturating_sub(start).div_ceil(size as u64) as usize),
            };
            let opened = first.as_ref().filter(|_| parts.is_empty()).map(Arc::downgrade).unwrap_or_default();
            parts.push(InputFile { listed, opened: Mutex::new(opened), start, end, may_grow, chunks: before..after });
        }
        Ok(Files { parts, _first: first })
    }

    /// The file at `position`, unless the record loop had begun it.
    pub fn listed(&self, position: usize) -> Option<&LaterFile> {
        self.parts.get(position)?.listed.as_ref()
    }

    /// Reads chunk `number`. Returns where it lies, and whether it can be used.
    pub fn read(&self, number: usize, chunk: &mut Chunk, cutter: &Cutter, sizes: ChunkSizes) -> (Share, bool) {
        let position = self.parts.partition_point(|part| part.chunks.end <= number);
        let mut share = Share { position, ..Share::default() };
        let Some(part) = self.parts.get(position) else { return (share, false) };
        let outcome = match &part.listed {
            Some(file) if file.compression.is_some() => file.read_into(&mut chunk.input, MOST_UNPACKED),
            _ => part.read_share(number - part.chunks.start, chunk, cutter, sizes, &mut share),
        };
        // A file that does not look like text is left to the main thread, which gives the warning.
        let starts_file = number == part.chunks.start && part.start == 0;
        let is_odd = starts_file && (describe_packed(&chunk.input).is_some() || looks_like_utf16(&chunk.input));
        (share, outcome.unwrap_or(false) && !is_odd)
    }
}

impl InputFile {
    fn open(&self) -> io::Result<Arc<File>> {
        let mut opened = self.opened.lock().unwrap_or_else(PoisonError::into_inner);
        let reopen = || self.listed.as_ref().ok_or(io::ErrorKind::NotFound)?.open().map(Arc::new);
        let file = opened.upgrade().map_or_else(reopen, Ok)?;
        *opened = Arc::downgrade(&file);
        Ok(file)
    }

    /// Reads the chunk for this file's share `number`, from the cut found at the start of that share to the cut found
    /// at the start of the next. Returns whether the chunk can be used.
    fn read_share(
        &self,
        number: usize,
        chunk: &mut Chunk,
        cutter: &Cutter,
        sizes: ChunkSizes,
        share: &mut Share,
    ) -> io::Result<bool> {
        let (file, nominal) = (self.open()?, self.start + (number * sizes.chunk) as u64);
        let base = nominal.saturating_sub(sizes.lead as u64 + 1).max(self.start);
        let read = |input: &mut Buffer, len: usize| {
            let at = base + input.len() as u64;
            let len = self.end.map_or(len, |end| end.saturating_sub(at).min(len as u64) as usize);
            input.fill_from(&file, at, len)
        };
        // Each search starts a byte early, to see whether a record starts right at the edge.
        let to = (nominal - base) as usize + sizes.chunk - 1;
        let start_in =
            |input: &Buffer| if number == 0 { Some(0) } else { cutter.next_start(input.padded(), to - sizes.chunk) };
        read(&mut chunk.input, to + 1 + sizes.slack())?;
        if cutter.is_prompt() && chunk.input.len() > to && start_in(&chunk.input).is_none_or(|start| start > to) {
            chunk.input.clear();
            return Ok(true);
        }
        let end = loop {
            let (len, text) = (chunk.input.len(), chunk.input.padded());
            if let Some(end) = cutter.next_start(text, to).filter(|&end| cutter.has_record(text.skip(end))) {
                break Some(end);
            }
            if len > sizes.lead + LONGEST_RECORD * sizes.chunk.max(64) {
                return Ok(false);
            }
            if read(&mut chunk.input, (len - to.min(len)).max(sizes.slack()))? == 0 {
                let is_ended = cutter.byte().is_some_and(|byte| chunk.input.last() == Some(&byte));
                break self.end.filter(|_| is_ended || !self.may_grow).map(|_| len);
            }
        };
        let text = chunk.input.padded();
        let Some(start) = start_in(&chunk.input).or(end) else { return Ok(false) };
        let first = if base == self.start { Some(0) } else { cutter.next_start(text, 0) };
        let last_record = || start + cutter.start_of_last(text.skip(start), 1).unwrap_or(0);
        let len = end.unwrap_or_else(last_record);
        chunk.lead = first.filter(|_| sizes.lead > 0).map_or(start, |first| first.min(start));
        chunk.start = start;
        chunk.input.truncate(len);
        share.base = Some(base);
        share.is_last = end.is_none();
        Ok(true)
    }
}
