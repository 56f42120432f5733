//! Defines [`Stop`], the reasons to leave the running code early, and helpers for writing error messages.
//!
//! A `Stop` travels as an ordinary return value; nothing unwinds.

use std::borrow::Cow;

/// Why the running code is left early: an error, a statement such as `next`, or a request from outside the program.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Stop {
    /// An error that ends the run with status 2.
    Fatal(String),
    Exit,
    Next,
    NextFile,
    /// The record loop has much input ahead, which the engine may want to share among threads.
    InputOffered,
    /// A worker thread has met something that only the main thread may do, so it gives up its chunk of input.
    Abandon,
    /// The reader of standard output has gone, as in `jitawk ... | head`, so the run ends without a message.
    OutputClosed,
    /// The process has received SIGHUP under `--profile`.
    HungUp,
    /// Whoever started the run has asked it to stop.
    Cancelled,
}

/// The outcome of anything that may end in a [`Stop`].
pub type Result<T> = std::result::Result<T, Stop>;

/// Builds a [`Stop::Fatal`] from a format string.
#[macro_export]
macro_rules! fatal {
    ($($message:tt)*) => { $crate::Stop::Fatal(format!($($message)*)) };
}

/// Bytes as text, with U+FFFD for each sequence that is not UTF-8.
pub fn lossy(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

/// Bytes from the program or its input, made safe for a message: control characters are escaped, so that they cannot
/// break the message's line or command a terminal.
pub fn show(bytes: &[u8]) -> Cow<'_, str> {
    escape_controls(lossy(bytes), "")
}

/// Writes each control character that is not `kept` as an escape, such as `\n` or `\x1b`.
pub fn escape_controls<'a>(text: Cow<'a, str>, kept: &str) -> Cow<'a, str> {
    let is_escaped = |character: char| character.is_control() && !kept.contains(character);
    if !text.contains(is_escaped) {
        return text;
    }
    let written = |character: char| match u8::try_from(character) {
        Ok(byte) if is_escaped(character) => byte.escape_ascii().to_string(),
        _ => character.to_string(),
    };
    Cow::Owned(text.chars().map(written).collect())
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distances = candidates
        .filter(|candidate| *candidate != word)
        .map(|candidate| (strsim::osa_distance(&word.to_lowercase(), &candidate.to_lowercase()), candidate));
    distances.filter(|(distance, _)| *distance <= word.len() / 3).min().map(|(_, candidate)| candidate)
}
