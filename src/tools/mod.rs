//! The tools that inspect a program or a run: `--lint`, `--pretty-print`, `--profile`, `--timing`, `--dump-variables`
//! and `--gen-pot`. This file has the escaping of strings that they share.

mod dump;
pub mod lint;
pub mod mistakes;
mod pot;
pub mod pretty;
pub mod timing;

pub use dump::{describe_value, variables};
pub use pot::template;

/// Escapes the `special` bytes of `text`, and the bytes that are not printable. With `keeps_utf8`, valid UTF-8 beyond
/// ASCII is kept as it is, and otherwise it is written in octal.
fn escaped(text: &[u8], special: &[u8], keeps_utf8: bool) -> Vec<u8> {
    let mut out = Vec::new();
    for chunk in text.utf8_chunks() {
        let valid = chunk.valid().bytes().map(|byte| (byte, keeps_utf8));
        for (byte, is_kept) in valid.chain(chunk.invalid().iter().map(|&byte| (byte, false))) {
            match b"\x07\x08\x0C\n\r\t\x0B".iter().position(|&control| control == byte) {
                Some(at) => out.extend([b'\\', b"abfnrtv"[at]]),
                None if special.contains(&byte) => out.extend([b'\\', byte]),
                None if byte.is_ascii_control() || !(byte.is_ascii() || is_kept) => {
                    out.extend(format!("\\{byte:03o}").bytes())
                }
                None => out.push(byte),
            }
        }
    }
    out
}

/// `text` as an AWK string constant, with its quotes.
pub fn quoted(text: &[u8], keeps_utf8: bool) -> Vec<u8> {
    [b"\"", &escaped(text, b"\"\\", keeps_utf8)[..], b"\""].concat()
}
