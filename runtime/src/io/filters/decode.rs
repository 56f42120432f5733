//! Decodes input to UTF-8, and drops its byte-order mark.

use std::io::{self, ErrorKind, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::describe_packed;

/// The byte-order mark of UTF-8.
pub(crate) const UTF8_MARK: &[u8] = "\u{FEFF}".as_bytes();
const MARKS: [&[u8]; 3] = [UTF8_MARK, b"\xFF\xFE", b"\xFE\xFF"];

/// A reader that decodes the text of an inner reader to UTF-8.
pub struct Decoded<R> {
    inner: R,
    /// The encoding to assume if the input has no byte-order mark. With no mark and no encoding, bytes pass unchanged.
    named: Option<&'static Encoding>,
    has_started: bool,
    has_mark: bool,
    decoder: Option<Decoder>,
    /// Bytes that have been read but not yet decoded.
    input: Vec<u8>,
    /// Text that has been decoded but not yet handed out.
    output: io::Cursor<Vec<u8>>,
    /// Bytes that the decoder has consumed without producing text: an incomplete character, or everything from a
    /// malformed sequence on. [`Decoded::switch`] decodes them again.
    undecoded: Vec<u8>,
    has_ended: bool,
    is_malformed: bool,
}

/// Whether a file that starts with `head` is most likely UTF-16: it has a UTF-16 byte-order mark, or is ASCII with a
/// NUL in every other byte.
pub fn looks_like_utf16(head: &[u8]) -> bool {
    let pairs = head[..head.len().min(32)].as_chunks::<2>().0;
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let has_nul_at =
        |side: usize| pairs.len() >= 8 && pairs.iter().all(|pair| pair[side] == 0 && is_text(pair[1 - side]));
    MARKS[1..].iter().any(|mark| head.starts_with(mark)) || has_nul_at(0) || has_nul_at(1)
}

/// The encoding with this WHATWG label, or with a name that `iconv`, Python or Windows gives it.
pub fn encoding_named(name: &[u8]) -> Option<&'static Encoding> {
    if let Some(encoding) = Encoding::for_label_no_replacement(name) {
        return Some(encoding);
    }
    let bare: String = name.iter().filter(|byte| byte.is_ascii_alphanumeric()).map(|&byte| char::from(byte)).collect();
    let bare = bare.to_ascii_lowercase();
    let page = ["cp", "windows", "win", "ms"].iter().find_map(|prefix| bare.strip_prefix(prefix)).unwrap_or(&bare);
    let label = match page {
        "utf8sig" | "utf8bom" | "65001" => "utf-8",
        "utf16" | "utf16le" | "ucs2" | "ucs2le" | "1200" => "utf-16le",
        "utf16be" | "ucs2be" | "1201" => "utf-16be",
        "932" | "31j" | "shiftjis" => "shift_jis",
        "936" | "euccn" => "gbk",
        "949" | "uhc" | "euckr" => "euc-kr",
        "950" | "big5hkscs" => "big5",
        "eucjp" | "ujis" => "euc-jp",
        "iso2022jp" => "iso-2022-jp",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        "macroman" => "macintosh",
        "maccyrillic" => "x-mac-cyrillic",
        "latin7" => "iso-8859-13",
        "latin8" => "iso-8859-14",
        "latin9" => "iso-8859-15",
        "latin10" | "iso885916" => "iso-8859-16",
        "tis620" => "tis-620",
        "usascii" => "ascii",
        "866" => "ibm866",
        _ if page.starts_with(|first: char| first.is_ascii_digit()) => &format!("windows-{page}"),
        _ => &bare,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// Returns the bytes at the end of `input` that form an incomplete character.
///
/// The decoder does not reveal the bytes that it holds back. So `text`, its output for `earlier` (the previous result
/// of this function) followed by `input`, is encoded again, and the input beyond that length is the answer. Only the
/// part from the last `>` on is compared: `>` is never part of another character, so input and text line up there.
fn unfinished(encoding: &'static Encoding, earlier: &[u8], input: &[u8], text: &[u8]) -> Vec<u8> {
    if encoding.is_single_byte() || !encoding.is_ascii_compatible() {
        return Vec::new();
    }
    let tail = |bytes: &[u8]| memchr::memrchr(b'>', bytes).map(|last| bytes[last..].to_vec());
    let (raw, text) = tail(input).zip(tail(text)).unwrap_or_else(|| ([earlier, input].concat(), text.to_vec()));
    let used = encoding.encode(&String::from_utf8_lossy(&text)).0.len();
    raw.get(used..).filter(|rest| rest.len() < 4).unwrap_or_default().to_vec()
}

impl<R: Read> Decoded<R> {
    /// Decodes `inner` as its byte-order mark says, or else as `named`. With neither, bytes pass unchanged.
    pub fn new(inner: R, named: Option<&'static Encoding>) -> Self {
        Decoded {
            inner,
            named,
            has_started: false,
            has_mark: false,
            decoder: None,
            input: Vec::new(),
            output: Default::default(),
            undecoded: Vec::new(),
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

    /// Chooses the encoding. It reads more only while the bytes so far could still be the start of a byte-order mark,
    /// so that a short first line is not delayed.
    pub(super) fn start(&mut self) -> io::Result<()> {
        while !self.has_ended && MARKS.iter().any(|mark| mark.len() > self.input.len() && mark.starts_with(&self.input))
        {
            self.read_input(4096)?;
        }
        if self.input.starts_with(b"\xFF\xFE\0\0") || self.input.starts_with(b"\0\0\xFE\xFF") {
            return Err(io::Error::new(ErrorKind::InvalidData, "it is UTF-32; convert it with `iconv -f UTF-32`"));
        }
        let encoding = match Encoding::for_bom(&self.input) {
            Some((marked, len)) => {
                self.input.drain(..len);
                self.has_mark = true;
                Some(marked)
            }
            // A binary format is left undecoded, so that a later warning can recognise and name it.
            None if describe_packed(&self.input).is_some() => None,
            // The name `utf-16` gives no byte order.
            None if self.named == Some(UTF_16LE) && looks_like_utf16(&self.input) && self.input[0] == 0 => {
                Some(UTF_16BE)
            }
            None => self.named,
        };
        self.decoder = encoding.filter(|&encoding| encoding != UTF_8).map(Encoding::new_decoder_without_bom_handling);
        if self.decoder.is_none() {
            self.output = io::Cursor::new(std::mem::take(&mut self.input));
        }
        self.has_started = true;
        Ok(())
    }

    /// Changes to another encoding in mid-stream. `unread` is the end of the text already handed out, which the caller
    /// has not used. That text and any pending text are turned back into bytes, and decoded again as `encoding`.
    pub(crate) fn switch(&mut self, encoding: &'static Encoding, unread: &[u8]) {
        let output = std::mem::take(&mut self.output);
        let text = [unread, &output.get_ref()[output.position() as usize..]].concat();
        let mut bytes = match self.encoding() {
            Some(old) => old.encode(&String::from_utf8_lossy(&text)).0.into_owned(),
            None => text,
        };
        bytes.append(&mut self.undecoded);
        self.input.splice(..0, bytes);
        (self.named, self.has_started, self.is_malformed) = (Some(encoding), false, false);
    }

    /// The encoding being decoded. It is `None` before the choice is made, and when bytes pass unchanged.
    pub(super) fn encoding(&self) -> Option<&'static Encoding> {
        self.decoder.as_ref().map(Decoder::encoding)
    }

    pub(super) fn has_mark(&self) -> bool {
        self.has_mark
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
                let (result, read, len) =
                    decoder.decode_to_utf8_without_replacement(&self.input, &mut text, self.has_ended);
                text.truncate(len);
                self.output = io::Cursor::new(text);
                self.is_malformed = result != DecoderResult::InputEmpty;
                self.undecoded = match result {
                    DecoderResult::Malformed(bad, after) => {
                        let all = [&self.undecoded[..], &self.input].concat();
                        all[(self.undecoded.len() + read).saturating_sub(usize::from(bad + after))..].to_vec()
                    }
                    _ => unfinished(decoder.encoding(), &self.undecoded, &self.input, self.output.get_ref()),
                };
                self.input.clear();
            }
        }
    }
}
