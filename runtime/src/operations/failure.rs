//! Adds to the message of a fatal error where it happened: in the program, in the calls that led there, and in the
//! input.
//!
//! Invariant: a message does not depend on the number of threads. So it quotes the record as it was read, since only a
//! worker may have seen the rules change the record. And a failed write has no location, since with threads the buffers
//! fill at other records.

use std::fmt::Display;

use super::record;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::warnings::ErrorTrace;
use crate::state::variables::Variables;
use crate::value::Scratch;

const MOST_CHARACTERS: usize = 60;

/// The start of `text` in quotes, with escapes for unprintable characters and invalid bytes.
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

/// The message of a fatal error, with the source, the calls and the record.
pub fn explain_failure(vars: &Variables, input: &mut Input, output: &mut Output, message: impl Display) -> String {
    let ErrorTrace { mut calls, record, has_no_place, has_no_record } = std::mem::take(&mut output.trail);
    let loc = match output.loc {
        _ if has_no_place => return message.to_string(),
        0 if calls.is_empty() => return output.with_place(vars, message),
        0 => calls.remove(0),
        loc => loc,
    };
    let note = output.place_in_input(vars).map(|place| {
        if has_no_record {
            return format!("after the last record {place}");
        }
        if input.open {
            return format!("record {place}: {}", excerpt(record.as_deref().unwrap_or(input.last_record())));
        }
        record::whole_record(vars, input, output);
        let record = input.record.whole().map(|record| excerpt(&vars.to_text(record, &mut Scratch::default())));
        format!("last record {place}: {}", record.unwrap_or_default())
    });
    format!("{message}\n{}", output.source_map.illustrate(loc, &calls, note))
}
