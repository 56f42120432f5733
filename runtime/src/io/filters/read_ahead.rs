//! Decompresses a file on background threads, ahead of its reader.
//!
//! One compressed stream is decoded serially, unless [`parallel_gzip`](super::parallel_gzip) takes it. But bgzip and
//! zstd files may consist of many members whose sizes can be read without decoding them, so several threads can take
//! *batches* of whole members in turn:
//!
//! ```text
//! file       | members 1-3 | members 4-6 | a member of unknown size, and all the rest |
//! threads      batch 1       batch 2       the last batch
//! ```
//!
//! Each batch has its own channel of decompressed blocks, and the reader drains the channels in the order of the file.
//! From the first member whose size cannot be found, the rest of the file is the last batch. A file in any other format
//! is a single batch.

use std::io::{self, Cursor, Read};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};

use super::compression::{Compression, is_bgzip};
use super::decompress::{self, Bytes};
use crate::system::{clock, cores};

const BLOCK: usize = 256 * 1024;
/// How many decompressed blocks of the last batch may be queued.
const BLOCKS_AHEAD: usize = 4;
/// How many decompressed blocks of any other batch may be queued. A whole frame of pzstd fits.
const BLOCKS_OF_BATCH: usize = 36;
/// The least size of a batch other than the last, in compressed bytes.
const LEAST_BATCH: usize = 128 * 1024;
const LARGEST_MEMBER: usize = 6 << 20;
const MOST_THREADS: usize = 8;

/// The channel for one batch's decompressed blocks. After a failure, the error is repeated for as long as it is read.
type Blocks = Receiver<io::Result<Vec<u8>>>;

/// The part of the file that no thread has taken.
struct Rest {
    kind: Compression,
    is_divisible: bool,
    read: Vec<u8>,
    /// The compressed input beyond the bytes in `read`. It is `None` once the last batch has been taken.
    unread: Option<Bytes>,
    lacks_end_block: Option<Arc<AtomicBool>>,
}

impl Rest {
    /// The compressed size of the member at the start of `bytes`, if the size can be found without decoding.
    fn member_size(&self, bytes: &[u8]) -> Option<usize> {
        match self.kind {
            Compression::Zstd => zstd::zstd_safe::find_frame_compressed_size(bytes).ok(),
            _ => bytes
                .get(16..18)
                .filter(|_| is_bgzip(bytes))
                .map(|size| usize::from(u16::from_le_bytes([size[0], size[1]])) + 1),
        }
    }

    /// The compressed length of the next batch, or `None` if the rest of the file must be the last batch. A read error
    /// is ignored here, and recurs when the last batch is read.
    fn cut(&mut self) -> Option<usize> {
        let mut len = 0;
        while len < LEAST_BATCH {
            match self.member_size(&self.read[len..]).filter(|size| len + size < self.read.len()) {
                Some(size) => len += size,
                None => {
                    let more = (self.read.len() - len).max(LEAST_BATCH);
                    let unread = self.unread.as_mut().filter(|_| more < LARGEST_MEMBER)?;
                    unread.take(more as u64).read_to_end(&mut self.read).ok().filter(|&read| read > 0)?;
                }
            }
        }
        Some(len)
    }

    /// Takes the next batch. Returns a reader of its decompressed data, and whether the batch is the last.
    fn take(&mut self) -> Option<(io::Result<Bytes>, bool)> {
        if let Some(len) = self.is_divisible.then(|| self.cut()).flatten() {
            let later = self.read.split_off(len);
            let batch = Cursor::new(std::mem::replace(&mut self.read, later));
            return Some((decompress::decompressed(self.kind, Box::new(batch), None), false));
        }
        self.is_divisible = false;
        let all = Cursor::new(std::mem::take(&mut self.read)).chain(self.unread.take()?);
        Some((decompress::decompressed(self.kind, Box::new(all), self.lacks_end_block.take()), true))
    }
}

fn work(rest: &Mutex<Rest>, batches: &SyncSender<Blocks>) -> Option<()> {
    loop {
        let mut rest = rest.lock().unwrap_or_else(PoisonError::into_inner);
        let (data, is_last) = rest.take()?;
        let (sender, blocks) = mpsc::sync_channel(if is_last { BLOCKS_AHEAD } else { BLOCKS_OF_BATCH });
        batches.send(blocks).ok()?;
        drop(rest);
        match data {
            Ok(data) => send_blocks(data, &sender, is_last)?,
            Err(error) => sender.send(Err(error)).ok()?,
        }
    }
}

/// Sends all of `data` in blocks. Returns `None` if the receiver has been dropped.
fn send_blocks(mut data: Bytes, sender: &SyncSender<io::Result<Vec<u8>>>, is_last: bool) -> Option<()> {
    loop {
        let began = clock::thread_time();
        let mut block = vec![0; BLOCK];
        let mut len = 0;
        let mut failure = None;
        while len < BLOCK && failure.is_none() {
            match data.read(&mut block[len..]) {
                Ok(0) => break,
                Ok(read) => len += read,
                Err(error) => failure = Some(error),
            }
        }
        block.truncate(len);
        if is_last {
            cores::add_serial_time(clock::thread_time_since(began));
        }
        let has_ended = len < BLOCK && failure.is_none();
        [Ok(block)].into_iter().chain(failure.map(Err)).try_for_each(|result| sender.send(result).ok())?;
        if has_ended {
            return Some(());
        }
    }
}

/// A reader that yields the decompressed data of all the batches, in order.
struct Received {
    batches: Receiver<Blocks>,
    batch: Option<Blocks>,
    block: Cursor<Vec<u8>>,
}

impl Read for Received {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.block.position() == self.block.get_ref().len() as u64 {
            match self.batch.as_ref().and_then(|batch| batch.recv().ok()) {
                Some(block) => self.block = Cursor::new(block?),
                None if let Ok(batch) = self.batches.recv() => self.batch = Some(batch),
                None => break,
            }
        }
        self.block.read(room)
    }
}

/// A reader that starts the threads on its first read. If no thread can be started, it decompresses the file itself.
struct Unstarted {
    rest: Arc<Mutex<Rest>>,
    threads: usize,
    data: Option<Bytes>,
}

impl Unstarted {
    fn start(&self) -> io::Result<Bytes> {
        let (sender, batches) = mpsc::sync_channel(self.threads);
        let spawn = |_| {
            let (rest, sender) = (Arc::clone(&self.rest), sender.clone());
            std::thread::Builder::new().spawn(move || work(&rest, &sender)).ok()
        };
        if (0..self.threads).map_while(spawn).count() > 0 {
            return Ok(Box::new(Received { batches, batch: None, block: Cursor::default() }));
        }
        let mut rest = self.rest.lock().unwrap_or_else(PoisonError::into_inner);
        rest.is_divisible = false;
        rest.take().map_or(Ok(Box::new(io::empty())), |(data, _)| data)
    }
}

impl Read for Unstarted {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        match &mut self.data {
            Some(data) => data.read(room),
            None => self.data.insert(self.start()?).read(room),
        }
    }
}

/// A reader that decompresses `compressed` on up to `threads` threads. `compressed` must start with `head`, and its
/// reads must never block. `lacks_end_block` is set at the end of a bgzip file that was truncated between two blocks.
pub fn decompressed(
    kind: Compression,
    head: &[u8],
    compressed: Bytes,
    lacks_end_block: Arc<AtomicBool>,
    threads: usize,
) -> Bytes {
    let is_divisible = threads > 1 && (kind == Compression::Zstd || is_bgzip(head));
    let lacks_end_block = is_bgzip(head).then_some(lacks_end_block);
    let rest = Rest { kind, is_divisible, read: Vec::new(), unread: Some(compressed), lacks_end_block };
    let threads = if is_divisible { threads.min(MOST_THREADS) } else { 1 };
    Box::new(Unstarted { rest: Arc::new(Mutex::new(rest)), threads, data: None })
}
