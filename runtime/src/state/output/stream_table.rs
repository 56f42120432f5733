//! Holds the table of open redirections, and finds a stream by its name and mode.
//!
//! `print > ($1 ".txt")` looks up a name for every record. So a look-up first tries a hint, which needs only a quick
//! hash of the name's two ends, and searches the hash table only if the hint is wrong.
//!
//! Invariant: a stream keeps its [`StreamId`] until it is closed.

use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};
use std::path::PathBuf;
use std::sync::Arc;

use hashbrown::HashTable;
use jitawk_vocabulary::Mode;

use crate::io::reader::Reader;
use crate::io::row_writer::RowWriter;
use crate::io::{Sink, Writer};
use crate::state::columns::{Columns, HeaderSearch};
use crate::system::descriptors::{Descriptor, STDERR, STDOUT};
use crate::system::{Lent, Running, Surroundings};
use crate::value::{Buffer, Padded};

/// A stream's position in [`Streams`]. Once the stream is closed, another may take it.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
#[repr(transparent)]
pub struct StreamId(pub usize);

impl StreamId {
    /// Standard output, where `print` writes if it is not redirected.
    pub const STDOUT: StreamId = StreamId(0);
    /// Standard error.
    pub const STDERR: StreamId = StreamId(1);
    /// Stands in for an output that could not be opened, when that is not fatal.
    pub const NOWHERE: StreamId = StreamId(2);
}

/// One open file, command or socket, with its writer, its reader or both.
#[derive(Default)]
pub struct Stream {
    pub name: Buffer,
    pub mode: Mode,
    pub writer: Writer,
    /// What `print` has written under `--output`.
    pub rows: Box<RowWriter>,
    pub reader: Option<Box<Reader>>,
    pub child: Option<Running>,
    /// The standard stream that this is another name for.
    pub alias: Option<StreamId>,
    /// The file's path, if closing it and reopening it for appending would go unnoticed. Only such a file can be
    /// evicted when descriptors run out.
    pub path: Option<PathBuf>,
    /// Whether a write may have to wait for another process.
    pub can_block: bool,
    /// Under `--header`, the search for the header of a stream that `getline` reads.
    pub(crate) header: HeaderSearch,
    /// The columns of the record that was last printed whole to this stream as CSV.
    pub copied_columns: Option<Arc<Columns>>,
    /// When the stream was opened, by the table's clock. It is 0 for a free slot and for the standard streams.
    pub opened: u64,
    /// When the stream was last looked up, by the same clock.
    pub used: u64,
}

impl Stream {
    /// Moves the rows that `--output=table` is holding to the buffer.
    pub fn release_rows(&mut self) {
        self.rows.release(&mut self.writer.buffer);
    }

    #[inline(always)]
    fn is_open_as(&self, name: Padded<'_>, mode: Mode) -> bool {
        self.opened != 0 && self.mode == mode && self.name.padded().same(name)
    }
}

const HINT_BITS: u32 = 9;

/// The open streams, found by position or by name and mode.
pub struct Streams {
    slots: Vec<Stream>,
    free: Vec<StreamId>,
    by_name: HashTable<StreamId>,
    hasher: foldhash::fast::RandomState,
    /// For each quick hash of a name, the stream that was last found under it. Most look-ups end here.
    hints: Box<[u16; 1 << HINT_BITS]>,
    /// The streams that write to a command.
    commands: Vec<StreamId>,
    /// For each mode, the stream found last.
    recent: [StreamId; 5],
    clock: u64,
}

impl Streams {
    /// Only the standard streams are open.
    pub fn new(surroundings: &Surroundings) -> Streams {
        let standard = |name: &str, writer| Stream { name: name.as_bytes().into(), writer, ..Stream::default() };
        let writer =
            |lent: &Option<Lent>, descriptor| Writer::new(lent.clone().map_or(Sink::Standard(descriptor), Sink::Lent));
        Streams {
            slots: vec![
                standard("/dev/stdout", writer(&surroundings.output, STDOUT)),
                standard("/dev/stderr", Writer { limit: 0, ..writer(&surroundings.errors, STDERR) }),
                standard("", Writer::new(Sink::Nowhere)),
            ],
            free: Vec::new(),
            commands: Vec::new(),
            by_name: HashTable::new(),
            hasher: Default::default(),
            hints: Box::new([0; 1 << HINT_BITS]),
            recent: Default::default(),
            clock: 0,
        }
    }

    /// The stream that is open under this name in this mode.
    #[inline(always)]
    pub fn find(&mut self, name: Padded<'_>, mode: Mode) -> Option<StreamId> {
        let place = (name.hash_of_ends() >> (64 - HINT_BITS)) as usize;
        let hint = StreamId(self.hints[place].into());
        let id = if self[hint].is_open_as(name, mode) { hint } else { self.search(name, mode, place)? };
        self.clock += 1;
        self.recent[mode as usize] = id;
        self[id].used = self.clock;
        Some(id)
    }

    #[inline(never)]
    fn search(&mut self, name: Padded<'_>, mode: Mode, place: usize) -> Option<StreamId> {
        let id = *self.by_name.find(self.hasher.hash_one(name.bytes()), |&id| self[id].is_open_as(name, mode))?;
        self.hints[place] = u16::try_from(id.0).unwrap_or(0);
        Some(id)
    }

    /// The stream of this mode that was found or added last.
    pub fn found_last(&self, mode: Mode) -> StreamId {
        self.recent[mode as usize]
    }

    /// The commands for which output is waiting, the oldest first.
    pub fn waiting_commands(&self) -> Vec<StreamId> {
        self.commands.iter().copied().filter(|&id| !self[id].writer.buffer.is_empty()).collect()
    }

    /// The stream of this name that was opened last, in any mode.
    pub fn find_any(&self, name: &[u8]) -> Option<StreamId> {
        let candidates = self.by_name.iter_hash(self.hasher.hash_one(name)).copied();
        candidates.filter(|&id| *self[id].name == *name).max_by_key(|&id| self[id].opened)
    }

    /// Enters a stream that has just been opened, in a free place if there is one.
    pub fn add(&mut self, stream: Stream) -> StreamId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Stream::default());
            StreamId(self.slots.len() - 1)
        });
        self.clock += 1;
        self.recent[stream.mode as usize] = id;
        if matches!(stream.mode, Mode::ToCommand | Mode::TwoWay) {
            self.commands.push(id);
        }
        self[id] = Stream { opened: self.clock, used: self.clock, ..stream };
        let hash = |id: &StreamId| self.hasher.hash_one(&*self.slots[id.0].name);
        self.by_name.insert_unique(hash(&id), id, hash);
        id
    }

    /// Takes the stream out and frees its place. Closing it is left to the caller.
    pub fn remove(&mut self, id: StreamId) -> Stream {
        let hash = self.hasher.hash_one(&*self[id].name);
        if let Ok(entry) = self.by_name.find_entry(hash, |&other| other == id) {
            entry.remove();
        }
        self.free.push(id);
        self.commands.retain(|&other| other != id);
        std::mem::take(&mut self[id])
    }

    /// Every stream, by position, including free places.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Stream> {
        self.slots.iter_mut()
    }

    /// The redirections, the newest first.
    pub fn open_ids(&self) -> Vec<StreamId> {
        let mut ids: Vec<StreamId> = self.by_name.iter().copied().collect();
        ids.sort_unstable_by_key(|&id| std::cmp::Reverse(self[id].opened));
        ids
    }

    /// Writes each buffer to its descriptor, with no allocation and no report of a failure.
    pub fn write_all_through(&self) {
        let writers = self
            .slots
            .iter()
            .map(|stream| &stream.writer)
            .filter(|writer| matches!(writer.sink, Sink::File(_) | Sink::Standard(_) | Sink::Stdio(_)));
        for writer in writers {
            writer.write_through(&writer.buffer).unwrap_or_default();
        }
    }

    /// The file to evict when descriptors run out: the least recently used of those that can be reopened.
    pub fn least_recently_used(&self) -> Option<StreamId> {
        let holds_file = |&id: &StreamId| self[id].path.is_some() && matches!(self[id].writer.sink, Sink::File(_));
        self.by_name.iter().copied().filter(holds_file).min_by_key(|&id| self[id].used)
    }
}

impl Index<StreamId> for Streams {
    type Output = Stream;

    #[inline]
    fn index(&self, id: StreamId) -> &Stream {
        &self.slots[id.0]
    }
}

impl IndexMut<StreamId> for Streams {
    #[inline]
    fn index_mut(&mut self, id: StreamId) -> &mut Stream {
        &mut self.slots[id.0]
    }
}

/// The descriptor that a name such as `/dev/stderr` or `/dev/fd/3` stands for.
pub fn named_descriptor(name: &[u8]) -> Option<Descriptor> {
    match name {
        b"/dev/stdin" => Some(0),
        b"/dev/stdout" => Some(1),
        b"/dev/stderr" => Some(2),
        _ => str::from_utf8(name.strip_prefix(b"/dev/fd/")?).ok()?.parse().ok(),
    }
}

/// Whether printing to a file of this name is printing to standard output.
pub fn is_standard_output(name: &[u8]) -> bool {
    name == b"-" || named_descriptor(name) == Some(1)
}
