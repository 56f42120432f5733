//! Turns input into UTF-8, and drops its byte-order mark.

use std::io::{self, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

const MARKS: [&[u8]; 3] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];

pub struct Decoded<R> {
    inner: R,
    /// What to assume if there is no mark. With neither, bytes pass through unchanged.
    named: Option<&'static Encoding>,
    has_started: bool,
    decoder: Option<Decoder>,
    /// Bytes read and not yet decoded, and text decoded and not yet handed out.
    input: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
    has_ended: bool,
    is_malformed: bool,
}

/// Whether a file that starts with `head` is most likely UTF-16: it has the mark, or is ASCII with a
/// NUL in every other byte.
pub fn looks_like_utf16(head: &[u8]) -> bool {
    let pairs = head[..head.len().min(32)].as_chunks::<2>().0;
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let has_nul_at =
        |side: usize| pairs.len() >= 8 && pairs.iter().all(|pair| pair[side] == 0 && is_text(pair[1 - side]));
    MARKS[1..].iter().any(|mark| head.starts_with(mark)) || has_nul_at(0) || has_nul_at(1)
}

impl<R: Read> Decoded<R> {
    pub fn new(inner: R, named: Option<&'static Encoding>) -> Self {
        Decoded {
            inner,
            named,
            has_started: false,
            decoder: None,
            input: Vec::new(),
            output: Default::default(),
            has_ended: false,
            is_malformed: false,
        }
    }

    fn read_input(&mut self, most: usize) -> io::Result<()> {
        let mut block = vec![0; most];
        let len = self.inner.read(&mut block)?;
        self.input.extend(&block[..len]);
        self.has_ended = len == 0;
        Ok(())
    }

    /// Reads on only while what has come could still be a mark, so that a short first line is not held up.
    fn start(&mut self) -> io::Result<()> {
        while !self.has_ended && MARKS.iter().any(|mark| mark.len() > self.input.len() && mark.starts_with(&self.input))
        {
            self.read_input(4096)?;
        }
        let (marked, len) = Encoding::for_bom(&self.input).unzip();
        self.input.drain(..len.unwrap_or(0));
        self.decoder =
            marked.or(self.named).filter(|&encoding| encoding != UTF_8).map(Encoding::new_decoder_without_bom_handling);
        if self.decoder.is_none() {
            self.output = io::Cursor::new(std::mem::take(&mut self.input));
        }
        self.has_started = true;
        Ok(())
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        if !self.has_started {
            self.start()?;
        }
        loop {
            let ready = self.output.read(room)?;
            match &self.decoder {
                _ if ready > 0 => return Ok(ready),
                Some(decoder) if self.is_malformed => {
                    return Err(io::Error::new(
                        ErrorKind::InvalidData,
                        format!("it is not valid {}", decoder.encoding().name()),
                    ));
                }
                _ if self.has_ended && self.input.is_empty() => return Ok(0),
                None => return self.inner.read(room),
                Some(_) if self.input.is_empty() => self.read_input(64 * 1024)?,
                Some(_) => {}
            }
            if let Some(decoder) = &mut self.decoder {
                let mut text =
                    vec![0; decoder.max_utf8_buffer_length_without_replacement(self.input.len()).unwrap_or(0)];
                let (result, _, len) =
                    decoder.decode_to_utf8_without_replacement(&self.input, &mut text, self.has_ended);
                text.truncate(len);
                (self.output, self.is_malformed) = (io::Cursor::new(text), result != DecoderResult::InputEmpty);
                self.input.clear();
            }
        }
    }
}
