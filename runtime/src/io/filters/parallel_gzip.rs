//! Decompresses one long gzip stream on several threads, with `rapidgzip-core`.
//!
//! A block of gzip refers back to the 32 KB before it, so a thread that starts in mid-file must decode with markers in
//! place of those bytes, and fill them in later. That takes half as much processor time again as plain decoding. It
//! pays only if some cores would otherwise be idle, which on two they are not: one decodes, and the other runs the
//! rules.
//!
//! Invariant: the data and the errors are those of the [serial decoder](super::decompress). If anything goes wrong,
//! that decoder starts from the beginning, passes over what has been delivered, and goes on or reports the damage.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rapidgzip_core::{Decoder, DecoderReader, ReadAt};

use super::decompress::Bytes;

/// A callback that is given the number of bytes in each read.
pub type Meter = Arc<dyn Fn(usize) + Send + Sync>;

const LEAST_THREADS: usize = 3;

/// Each thread holds about 10 MB, and a few supply all the text that the other cores can use.
const MOST_THREADS: usize = 4;

/// The size of the smallest compressed file that has enough pieces to share.
const LEAST_SIZE: u64 = 8 << 20;

/// The compressed file, which tells a meter how far it has been read.
struct Compressed {
    file: Arc<File>,
    meter: Option<Meter>,
    furthest: AtomicU64,
}

impl ReadAt for Compressed {
    fn len(&self) -> io::Result<u64> {
        self.file.len()
    }

    fn read_at(&self, offset: u64, room: &mut [u8]) -> io::Result<usize> {
        let len = crate::system::files::read_at(&self.file, room, offset)?;
        let end = offset + len as u64;
        let new = end.saturating_sub(self.furthest.fetch_max(end, Ordering::Relaxed));
        self.meter.iter().for_each(|meter| meter(new as usize));
        Ok(len)
    }
}

struct WithFallback {
    /// It is `None` once it has failed.
    parallel: Option<DecoderReader>,
    delivered: u64,
    serial: Bytes,
}

impl Read for WithFallback {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        if let Some(Ok(len)) = self.parallel.as_mut().map(|parallel| parallel.read(room)) {
            self.delivered += len as u64;
            return Ok(len);
        }
        self.parallel = None;
        io::copy(&mut self.serial.by_ref().take(std::mem::take(&mut self.delivered)), &mut io::sink())?;
        self.serial.read(room)
    }
}

/// A reader of the data in the gzip `file`, if `threads` would pay, and otherwise `serial`, which has the same data.
pub fn decompressed(file: Arc<File>, meter: Option<Meter>, threads: usize, serial: Bytes) -> Bytes {
    if threads < LEAST_THREADS || !file.len().is_ok_and(|len| len >= LEAST_SIZE) {
        return serial;
    }
    let decoder = Decoder::builder().decoder_threads(threads.min(MOST_THREADS)).build().ok();
    let parallel = decoder.and_then(|it| it.reader(Compressed { file, meter, furthest: AtomicU64::new(0) }).ok());
    Box::new(WithFallback { parallel, delivered: 0, serial })
}
