//! Decompresses gzip and zstd, on a thread of its own when one can be had.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::sync::mpsc::{self, SendError};

use flate2::bufread::GzDecoder;

type Bytes = Box<dyn Read + Send>;

const BLOCK: usize = 256 * 1024;
const BLOCKS_AHEAD: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// What a file's name says that it is.
    pub fn of_name(name: &[u8]) -> Option<Compression> {
        [(&b".gz"[..], Compression::Gzip), (b".zst", Compression::Zstd)]
            .into_iter()
            .find(|(ending, _)| name.to_ascii_lowercase().ends_with(ending))
            .map(|(_, kind)| kind)
    }

    /// Whether a file's first four bytes agree. A file cut off within them does too.
    pub fn is_borne_out(self, head: &[u8]) -> bool {
        let starts = |magic: &[u8]| head.iter().zip(magic).all(|(byte, wanted)| byte == wanted);
        match self {
            _ if head.is_empty() => false,
            Compression::Gzip => starts(b"\x1F\x8B"),
            // A zstd file may also start with a frame that is to be skipped.
            Compression::Zstd => starts(b"\x28\xB5\x2F\xFD") || matches!(head, [0x50..=0x5F, 0x2A, 0x4D, 0x18]),
        }
    }

    pub fn decompressed(self, compressed: Bytes, may_use_thread: bool) -> io::Result<Bytes> {
        let compressed = BufReader::with_capacity(64 * 1024, compressed);
        let decoder: Bytes = match self {
            Compression::Gzip => Box::new(Members(Some(GzDecoder::new(compressed)))),
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(compressed)?;
                decoder.window_log_max(31)?;
                Box::new(decoder)
            }
        };
        let blocks = Blocks { decoder, failure: None };
        let ((handover, handed), (sender, receiver)) = (mpsc::channel::<Blocks>(), mpsc::sync_channel(BLOCKS_AHEAD));
        let work = move || handed.recv().into_iter().flatten().try_for_each(|block| sender.send(block));
        // The decoder is handed over afterwards, so that it is not lost if no thread can be started.
        let has_thread = may_use_thread && std::thread::Builder::new().spawn(work).is_ok();
        let blocks: Box<dyn Iterator<Item = _> + Send> =
            match if has_thread { handover.send(blocks) } else { Err(SendError(blocks)) } {
                Ok(()) => Box::new(receiver.into_iter()),
                Err(SendError(blocks)) => Box::new(blocks),
            };
        Ok(Box::new(Joined { blocks, current: Cursor::default() }))
    }
}

/// The members of a gzip file, one after another. Zeros may pad them, as they do on tape.
struct Members(Option<GzDecoder<BufReader<Bytes>>>);

impl Read for Members {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            if let read @ 1.. = member.read(room)? {
                return Ok(read);
            }
            while member.get_mut().fill_buf()?.first() == Some(&0) {
                member.get_mut().consume(1);
            }
            let has_more = !member.get_ref().buffer().is_empty();
            self.0 = self.0.take().filter(|_| has_more).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// The data in blocks. What came before a failure is given first, and then the failure for ever.
struct Blocks {
    decoder: Bytes,
    failure: Option<String>,
}

impl Iterator for Blocks {
    type Item = io::Result<Vec<u8>>;

    fn next(&mut self) -> Option<io::Result<Vec<u8>>> {
        if let Some(failure) = &self.failure {
            return Some(Err(io::Error::new(ErrorKind::InvalidData, failure.clone())));
        }
        let (mut block, mut len) = (vec![0; BLOCK], 0);
        while len < BLOCK && self.failure.is_none() {
            match self.decoder.read(&mut block[len..]) {
                Ok(0) => break,
                Ok(read) => len += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.failure = Some("the compressed data is cut short".to_owned())
                }
                Err(error) => {
                    self.failure = Some(format!("the compressed data is corrupt ({})", crate::error::describe(&error)))
                }
            }
        }
        block.truncate(len);
        (len > 0 || self.failure.is_some()).then_some(Ok(block))
    }
}

struct Joined {
    blocks: Box<dyn Iterator<Item = io::Result<Vec<u8>>> + Send>,
    current: Cursor<Vec<u8>>,
}

impl Read for Joined {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 {
            let Some(block) = self.blocks.next() else { break };
            self.current = Cursor::new(block?);
        }
        self.current.read(room)
    }
}
