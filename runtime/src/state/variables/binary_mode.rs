//! Reads `BINMODE`, which on Windows turns off the translation of line ends: 1 or `"r"` for reading, 2 or `"w"` for
//! writing, and 3 or any other text for both. A file keeps the mode that it was opened in.

use jitawk_vocabulary::Special;

use super::Variables;
use crate::system::files::HAS_TEXT_MODE;

impl Variables {
    fn binary_mode(&self) -> u8 {
        match &self.special_bytes(Special::Binmode)[..] {
            b"r" => 1,
            b"w" => 2,
            [first, ..] if !first.is_ascii_digit() && *first != b'-' => 3,
            _ => self.special(Special::Binmode).to_number(&self.notation).clamp(0.0, 3.0) as u8,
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
