//! Detects how a file was saved, in the respects that the filters hide: its encoding, byte-order mark and line ends.

use std::fs::File;
use std::io::{self, Read};

use encoding_rs::Encoding;

use super::{Decoded, Returns, UnixLineEnds};
use crate::system::files::ReadFrom;

const LONGEST_FIRST_LINE: u64 = 64 * 1024;

/// How a file was saved. The default is UTF-8, or bytes that are not decoded, with no byte-order mark and with lines
/// that end in newlines.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Form {
    pub encoding: Option<&'static Encoding>,
    pub has_mark: bool,
    pub has_lone_returns: bool,
}

impl Form {
    /// Whether the first line of `file` from `offset` ends with a carriage return.
    pub fn has_returns(file: &File, offset: u64) -> bool {
        let bytes = io::BufReader::new(ReadFrom(file, offset).take(LONGEST_FIRST_LINE)).bytes();
        bytes.map_while(Result::ok).find(|byte| b"\r\n".contains(byte)) == Some(b'\r')
    }

    /// Detects the form of `file` by running the filters over its first line from `offset`.
    pub fn of(
        file: &File,
        offset: u64,
        named: Option<&'static Encoding>,
        returns: Option<Returns>,
    ) -> io::Result<Form> {
        let mut decoded = Decoded::new(ReadFrom(file, offset), named);
        decoded.start()?;
        let mut form = Form { encoding: decoded.encoding(), has_mark: decoded.has_mark(), has_lone_returns: false };
        if let Some(returns) = returns {
            let mut lines = UnixLineEnds::new(decoded, returns);
            while lines.has_lone_returns().is_none() && lines.read(&mut [0; 4096])? > 0 {}
            form.has_lone_returns = lines.has_lone_returns() == Some(true);
        }
        Ok(form)
    }
}
