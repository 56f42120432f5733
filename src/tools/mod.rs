//! gawk's tools: `--lint`, `--pretty-print`, `--profile`, `--dump-variables` and `--gen-pot`.

mod dump;
pub mod lint;
mod pot;
pub mod pretty;

pub use dump::variables;
pub use pot::template;

/// `text` as a string constant.
fn quoted(text: &[u8]) -> Vec<u8> {
    let mut out = vec![b'"'];
    for &byte in text {
        match b"\"\\\x07\x08\x0C\n\r\t\x0B".iter().position(|&special| special == byte) {
            Some(at) => out.extend([b'\\', b"\"\\abfnrtv"[at]]),
            None if byte.is_ascii_control() => out.extend(format!("\\{byte:03o}").bytes()),
            None => out.push(byte),
        }
    }
    out.push(b'"');
    out
}
