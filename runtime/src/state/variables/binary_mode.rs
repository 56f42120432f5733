//! Reads `BINMODE`, which on Windows turns off the translation of line ends: 1 or `"r"` for reading, 2 or `"w"` for
//! writing, and 3 or any other text for both. A file keeps the mode that it was opened in.

use jitawk_vocabulary::Special;

use super::Variables;
use crate::system::files::HAS_TEXT_MODE;
use crate::value::Value;

impl Variables {
    fn binary_mode(&self) -> u8 {
        match &self.special_bytes(Special::Binmode)[..] {
            b"r" => 1,
            b"w" => 2,
            [first, ..] if !first.is_ascii_digit() && *first != b'-' => 3,
            _ => self.special(Special::Binmode).to_number(&self.notation).clamp(0.0, 3.0) as u8,
        }
    }

    /// Takes note of `-v name=value`. Under `--posix` and `--traditional`, `BINMODE` is an ordinary variable to the
    /// program, but the option still counts, since there is no other way to keep the bytes as they are.
    pub fn note_assignment_option(&mut self, name: &str, value: &[u8]) {
        if HAS_TEXT_MODE && self.dialect.traditional && name == Special::Binmode.name() {
            self.globals[Special::Binmode] = Value::string(value);
        }
    }

    /// Whether a file that is opened now has its CRLF read as a newline.
    pub fn reads_text(&self) -> bool {
        HAS_TEXT_MODE && self.binary_mode() & 1 == 0
    }

    /// Whether a file that is opened now has its newlines written as CRLF.
    pub fn writes_text(&self) -> bool {
        HAS_TEXT_MODE && self.binary_mode() & 2 == 0
    }
}
