//! Where a fatal error has happened: in the program, in the calls that led there, and in the input.

use std::fmt::Display;

use crate::Runtime;
use crate::error::show;
use crate::instance::variables::Special;
use crate::value::Scratch;

const MOST_CALLS: usize = 8;
const MOST_CHARACTERS: usize = 60;

/// The spots of the calls that an error has come out of, the innermost first. Recursion shows each only once.
#[derive(Default)]
pub struct Trail(Vec<u32>);

impl Trail {
    #[cold]
    pub fn add(&mut self, spot: u32) {
        if self.0.len() < MOST_CALLS && !self.0.contains(&spot) {
            self.0.push(spot);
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
        let Trail(mut calls) = std::mem::take(&mut self.trail);
        let spot = match self.spot {
            0 if calls.is_empty() => return self.with_place(message),
            0 => calls.remove(0),
            spot => spot,
        };
        let note = self.place_in_input().map(|place| {
            self.whole_record();
            let record = self.record.whole().map(|record| excerpt(&self.to_text(record, &mut Scratch::default())));
            format!(
                "{} {place}: {}",
                if self.input.open { "record" } else { "last record" },
                record.unwrap_or_default()
            )
        });
        format!("{message}\n{}", self.host().illustrate(spot, &calls, note))
    }
}
