//! Gives a file that is edited in place the encoding, byte-order mark and line ends of the original.
//!
//! The readers hide those details from the program, so writing its output back unchanged would convert the file:
//!
//! ```text
//! original               what the program writes        restored
//! UTF-16, BOM, CRLF  =>  UTF-8, no BOM, LF          =>  UTF-16, BOM, CRLF
//! ```

use std::fs::File;
use std::io;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::ops::Range;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::io::filters::{Form, UTF8_MARK};
use crate::system::scan::{RowState, RowSyntax};

/// How to convert the program's output to the form of the original. All offsets are in that output.
pub struct Restoration {
    form: Form,
    /// The syntax of the rows if the file is CSV, in which a newline within quotes is data and is left alone.
    quoting: Option<RowSyntax>,
    /// From each of these offsets on, whether a line ends in CRLF. A file may have both kinds.
    line_ends: Vec<(u64, bool)>,
    /// The stretches that were copied with their own line ends, in order.
    copied: Vec<Range<u64>>,
    /// Where the output for the last line starts, if that line had no end.
    pub unended_from: Option<u64>,
}

/// Writes a UTF-8 `line` in `encoding`. The inner error says why the line cannot be encoded.
fn encode(line: &[u8], encoding: &'static Encoding, out: &mut impl Write) -> io::Result<Result<(), String>> {
    let Ok(text) = str::from_utf8(line) else { return Ok(Err("has bytes that are not text".to_owned())) };
    if encoding == UTF_16LE || encoding == UTF_16BE {
        let order = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return text.encode_utf16().try_for_each(|unit| out.write_all(&order(unit))).map(Ok);
    }
    // Some encoders write a character that looks like the one they lack, so reading it back is the test.
    let reads_back = |bytes: &[u8], text: &str| encoding.decode_without_bom_handling(bytes).0 == text;
    let bytes = encoding.encode(text).0;
    if reads_back(&bytes, text) {
        return out.write_all(&bytes).map(Ok);
    }
    let mut characters = text.chars().map(String::from);
    let lacking = characters.find(|character| !reads_back(&encoding.encode(character).0, character));
    Ok(Err(format!("has `{}`, which {} cannot hold", lacking.unwrap_or_default(), encoding.name())))
}

impl Restoration {
    /// Starts from the original's form, with no line ends noted yet.
    pub fn new(form: Form, quoting: Option<RowSyntax>) -> Restoration {
        Restoration { form, quoting, line_ends: Vec::new(), copied: Vec::new(), unended_from: None }
    }

    /// Notes whether lines end in CRLF from `offset` on. The first call also covers all output before `offset`.
    pub fn end_lines_from(&mut self, offset: u64, is_crlf: bool) {
        match self.line_ends.last() {
            None => self.line_ends.push((0, is_crlf)),
            Some(&(_, was_crlf)) if was_crlf != is_crlf => self.line_ends.push((offset, is_crlf)),
            Some(_) => {}
        }
    }

    /// Notes that a stretch of the output was copied with its own line ends. Stretches must come in order.
    pub fn leave_alone(&mut self, stretch: Range<u64>) {
        self.copied.push(stretch);
    }

    /// Whether what the program wrote may have to be rewritten to have the original's form.
    pub fn is_needed(&self) -> bool {
        self.form != Form::default() || self.unended_from.is_some() || self.line_ends.iter().any(|&(_, crlf)| crlf)
    }

    /// The line end to write for the newline at `offset`.
    fn line_end_at(&self, offset: u64) -> &'static [u8] {
        let later = self.line_ends.partition_point(|&(start, _)| start <= offset);
        let is_copied = self.copied[..self.copied.partition_point(|stretch| stretch.start <= offset)]
            .last()
            .is_some_and(|stretch| stretch.contains(&offset));
        match self.line_ends[..later].last() {
            _ if self.form.has_lone_returns => b"\r",
            Some((_, true)) if !is_copied => b"\r\n",
            _ => b"\n",
        }
    }

    /// Copies `written` to `target` in the original's form. Fails if the encoding cannot hold a character.
    pub fn copy(&self, mut written: &File, target: &File) -> io::Result<()> {
        let len = written.metadata()?.len();
        written.rewind()?;
        let (mut input, mut out) = (BufReader::new(written), BufWriter::with_capacity(1 << 16, target));
        let (mut line, mut offset, mut state) = (Vec::new(), 0, RowState::default());
        for number in 1.. {
            line.clear();
            let read = input.read_until(b'\n', &mut line)?;
            offset += read as u64;
            if let Some(syntax) = &self.quoting {
                for &byte in &line {
                    syntax.step(&mut state, byte);
                }
            }
            if line.ends_with(b"\n") && !line.ends_with(b"\r\n") && !state.is_quoted {
                line.pop();
                let is_unended = offset == len && self.unended_from.is_some_and(|start| start < len);
                line.extend(if is_unended { b"" } else { self.line_end_at(offset - 1) });
            }
            if number == 1 && self.form.has_mark && !line.starts_with(UTF8_MARK) {
                line.splice(..0, UTF8_MARK.iter().copied());
            }
            match self.form.encoding {
                Some(encoding) => encode(&line, encoding, &mut out)?
                    .map_err(|problem| io::Error::other(format!("line {number} of the new text {problem}")))?,
                None => out.write_all(&line)?,
            }
            if read == 0 {
                break;
            }
        }
        out.flush()
    }
}
