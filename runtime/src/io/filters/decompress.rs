//! Decompresses a gzip, zstd, xz or bzip2 stream. A file may hold several compressed streams in a row, called
//! *members*.
//!
//! Invariant: every byte that a decoder has produced is handed out before the decoder's error is. The libraries' own
//! readers drop the output of the call that fails, so this module drives their decoders directly.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use zstd::stream::raw::Operation;

use super::compression::Compression;

pub type Bytes = Box<dyn Read + Send>;

/// The decoder of one member, of which a file may have several.
enum Member {
    Gzip(flate2::Decompress),
    /// The number is how much input the decoder asks for next. Given more, it would lose good blocks with a bad one.
    Zstd(zstd::stream::raw::Decoder<'static>, usize),
    Xz(liblzma::stream::Stream),
    Bzip2(bzip2::Decompress),
}

/// What one call of a decoder did.
struct Progress {
    read: usize,
    written: usize,
    /// Whether the member has ended, or the decoder's error message.
    outcome: Result<bool, String>,
}

impl Member {
    fn new(kind: Compression) -> io::Result<Member> {
        Ok(match kind {
            Compression::Gzip => Member::Gzip(flate2::Decompress::new_gzip(15)),
            Compression::Zstd => {
                let mut decoder = zstd::stream::raw::Decoder::new()?;
                decoder.set_parameter(zstd::stream::raw::DParameter::WindowLogMax(31))?;
                Member::Zstd(decoder, 1)
            }
            Compression::Xz => Member::Xz(liblzma::stream::Stream::new_stream_decoder(u64::MAX, 0)?),
            Compression::Bzip2 => Member::Bzip2(bzip2::Decompress::new(false)),
        })
    }

    /// The total bytes consumed and produced so far. The zstd decoder keeps no totals, and gives zeros.
    fn totals(&self) -> (u64, u64) {
        match self {
            Member::Gzip(decoder) => (decoder.total_in(), decoder.total_out()),
            Member::Xz(decoder) => (decoder.total_in(), decoder.total_out()),
            Member::Bzip2(decoder) => (decoder.total_in(), decoder.total_out()),
            Member::Zstd(..) => (0, 0),
        }
    }

    fn decode(&mut self, input: &[u8], room: &mut [u8]) -> Progress {
        let before = self.totals();
        let outcome = match self {
            Member::Gzip(decoder) => decoder
                .decompress(input, room, flate2::FlushDecompress::None)
                .map(|status| status == flate2::Status::StreamEnd)
                .map_err(|error| error.to_string()),
            Member::Xz(decoder) => decoder
                .process(input, room, liblzma::stream::Action::Run)
                .map(|status| status == liblzma::stream::Status::StreamEnd)
                .map_err(|error| error.to_string()),
            Member::Bzip2(decoder) => decoder
                .decompress(input, room)
                .map(|status| status == bzip2::Status::StreamEnd)
                .map_err(|error| error.to_string()),
            Member::Zstd(decoder, wanted) => {
                // The amount that zstd asks for includes the three-byte header of the next block, which is held back.
                let len = wanted.saturating_sub(3).max(1).min(input.len());
                return match decoder.run_on_buffers(&input[..len], room) {
                    Ok(status) => {
                        *wanted = status.remaining;
                        let outcome = Ok(status.remaining == 0);
                        Progress { read: status.bytes_read, written: status.bytes_written, outcome }
                    }
                    Err(error) => Progress { read: 0, written: 0, outcome: Err(error.to_string()) },
                };
            }
        };
        let after = self.totals();
        Progress { read: (after.0 - before.0) as usize, written: (after.1 - before.1) as usize, outcome }
    }
}

/// A reader that yields the decompressed data of all the members of a file.
struct Decompressed {
    kind: Compression,
    input: BufReader<Bytes>,
    member: Member,
    is_between_members: bool,
    /// Whether the last call filled its output buffer, so that the decoder may hold more output.
    may_hold_more: bool,
    has_member_data: bool,
    /// For bgzip: set if the file ends without its empty member.
    lacks_end_block: Option<Arc<AtomicBool>>,
    failure: Option<String>,
}

impl Decompressed {
    /// Prepares to decode the next member. Returns false at the end of the file, which may have zeros or white space
    /// after its last member.
    fn start_member(&mut self) -> io::Result<bool> {
        let mut is_padded = false;
        while matches!(self.input.fill_buf()?.first(), Some(0 | b' ' | b'\t' | b'\r' | b'\n')) {
            self.input.consume(1);
            is_padded = true;
        }
        // Zeros may pad the members on a tape. But zstd and bgzip never write padding, so in their files a gap means
        // that data has been wiped.
        let allows_padding = self.kind != Compression::Zstd && self.lacks_end_block.is_none();
        self.failure = match self.input.buffer().first() {
            Some(_) if is_padded && !allows_padding => {
                Some("corrupt (there is a gap between two of its parts)".to_owned())
            }
            Some(&next) if !self.kind.may_start_with(next) => Some("followed by data of another kind".to_owned()),
            _ => None,
        };
        if self.input.buffer().is_empty() {
            if let Some(lacks_end_block) = &self.lacks_end_block {
                lacks_end_block.store(self.has_member_data, Ordering::Relaxed);
            }
            return Ok(false);
        }
        // The zstd decoder goes on to the next member by itself, and is costly to create, so it is reused.
        if self.kind != Compression::Zstd && self.member.totals().0 > 0 {
            self.member = Member::new(self.kind)?;
        }
        self.is_between_members = false;
        self.has_member_data = false;
        Ok(true)
    }
}

impl Read for Decompressed {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.is_between_members && !self.start_member()? {
                return Ok(0);
            }
            if let Some(failure) = &self.failure {
                return Err(io::Error::new(ErrorKind::InvalidData, format!("the compressed data is {failure}")));
            }
            let input = if self.may_hold_more { &[] } else { self.input.fill_buf()? };
            let has_ended = input.is_empty() && !self.may_hold_more;
            let progress = self.member.decode(input, room);
            self.input.consume(progress.read);
            self.has_member_data |= progress.written > 0;
            match progress.outcome {
                Ok(true) => self.is_between_members = true,
                Ok(false) if has_ended && progress.written == 0 => self.failure = Some("cut short".to_owned()),
                Ok(false) => {}
                Err(problem) => self.failure = Some(format!("corrupt ({problem})")),
            }
            self.may_hold_more = progress.written == room.len() && !self.is_between_members;
            if progress.written > 0 {
                return Ok(progress.written);
            }
        }
    }
}

/// A reader that decompresses `compressed`. For bgzip, `lacks_end_block` is set at the end of the file if the last
/// member was not empty.
pub fn decompressed(
    kind: Compression,
    compressed: Bytes,
    lacks_end_block: Option<Arc<AtomicBool>>,
) -> io::Result<Bytes> {
    Ok(Box::new(Decompressed {
        kind,
        input: BufReader::with_capacity(64 * 1024, compressed),
        member: Member::new(kind)?,
        // A batch from `read_ahead` may start with the padding between two members.
        is_between_members: true,
        may_hold_more: false,
        has_member_data: false,
        lacks_end_block,
        failure: None,
    }))
}
