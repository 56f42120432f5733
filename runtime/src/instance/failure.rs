//! Where a fatal error has happened: in the program, in the calls that led there, and in the input.
//!
//! Invariant: a message does not depend on the number of threads. So it quotes the record as it was read, since only a
//! worker may have seen the rules change it, and a failed write has no place, since buffers fill at other records.

use std::fmt::Display;

use crate::Runtime;
use crate::error::show;
use crate::instance::variables::Special;
use crate::value::Scratch;

const MOST_CALLS: usize = 8;
const MOST_CHARACTERS: usize = 60;

/// What is gathered about a fatal error while it travels outwards.
#[derive(Default)]
pub struct Trail {
    /// The spots of the calls that it has come out of, the innermost first. Recursion shows each only once.
    calls: Vec<u32>,
    /// The record at fault, if the main reader does not have it because a worker has read it.
    pub(crate) record: Option<Vec<u8>>,
    /// Whether no statement and no record is to blame.
    pub(crate) has_no_place: bool,
    /// Whether it has come out of `ENDFILE`, where the last record may have been a worker's.
    pub(crate) has_no_record: bool,
}

impl Trail {
    #[cold]
    pub fn add(&mut self, spot: u32) {
        if self.calls.len() < MOST_CALLS && !self.calls.contains(&spot) {
            self.calls.push(spot);
        }
    }
}

/// The start of `text` in quotes, with an escape for whatever could not be seen.
fn excerpt(text: &[u8]) -> String {
    let text = &text[..text.len().min(4 * MOST_CHARACTERS + 4)];
    let mut characters = text.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().chars().map(|character| match character {
            '\'' => character.to_string(),
            _ if character.is_ascii() => (character as u8).escape_ascii().to_string(),
            _ => character.escape_debug().to_string(),
        });
        valid.chain(chunk.invalid().iter().map(|byte| byte.escape_ascii().to_string()))
    });
    let start: String = characters.by_ref().take(MOST_CHARACTERS).collect();
    format!("\"{start}\"{}", if characters.next().is_some() { "..." } else { "" })
}

impl Runtime {
    fn place_in_input(&self) -> Option<String> {
        let record = self.special(Special::Fnr).to_number(&self.notation);
        (record > 0.0).then(|| format!("(FILENAME={} FNR={record})", show(&self.special_bytes(Special::Filename))))
    }

    /// `message`, and on a line after it the place in the program and in the input.
    pub fn with_place(&self, message: impl Display) -> String {
        let in_program = (self.spot > 0).then(|| self.host().locate(self.spot));
        let place: Vec<String> = in_program.into_iter().chain(self.place_in_input()).collect();
        if place.is_empty() { message.to_string() } else { format!("{message}\n --> {}", place.join(" ")) }
    }

    /// The message of a fatal error, with the source, the calls and the record.
    pub fn explain_failure(&mut self, message: impl Display) -> String {
        let Trail { mut calls, record, has_no_place, has_no_record } = std::mem::take(&mut self.trail);
        let spot = match self.spot {
            _ if has_no_place => return message.to_string(),
            0 if calls.is_empty() => return self.with_place(message),
            0 => calls.remove(0),
            spot => spot,
        };
        let note = self.place_in_input().map(|place| {
            if has_no_record {
                return format!("after the last record {place}");
            }
            if self.input.open {
                return format!("record {place}: {}", excerpt(record.as_deref().unwrap_or(self.input.last_record())));
            }
            self.whole_record();
            let record = self.record.whole().map(|record| excerpt(&self.to_text(record, &mut Scratch::default())));
            format!("last record {place}: {}", record.unwrap_or_default())
        });
        format!("{message}\n{}", self.host().illustrate(spot, &calls, note))
    }
}
