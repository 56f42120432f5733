//! Decodes the backslash escapes that strings, regexes and command-line values have in common.

/// What the lexer and the regex parser need to know of the run's options.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Dialect {
    pub utf8: bool,
    /// The character classes and case mappings of a single-byte locale, such as ISO-8859-1.
    pub single_bytes: Option<&'static crate::system::locale::SingleBytes>,
    pub posix: bool,
    /// `--traditional`, which `--posix` implies.
    pub traditional: bool,
}

/// Decodes an escape that stands for a character, such as `\n` or `\101`. `text` starts just after the backslash.
/// Appends the character to `out` and returns how many bytes of `text` were used, or `None` for any other escape.
pub fn decode(text: &[u8], dialect: Dialect, out: &mut Vec<u8>) -> Option<usize> {
    let digits = |text: &[u8], radix: u32, most: usize| {
        let digits = text.iter().take(most).map_while(|&byte| char::from(byte).to_digit(radix));
        Some(digits.fold((0u32, 0), |(value, len), digit| (value * radix + digit, len + 1))).filter(|(_, len)| *len > 0)
    };
    let (byte, used) = match *text.first()? {
        b'a' => (7, 1),
        b'b' => (8, 1),
        b'f' => (12, 1),
        b'n' => (10, 1),
        b'r' => (13, 1),
        b't' => (9, 1),
        b'v' => (11, 1),
        b'0'..=b'7' => digits(text, 8, 3)?,
        b'x' if !dialect.posix => digits(&text[1..], 16, 2).map(|(value, len)| (value, len + 1))?,
        b'u' if !dialect.posix => {
            let (code, len) = digits(&text[1..], 16, 8)?;
            let character = char::from_u32(code).filter(|character| dialect.utf8 || character.is_ascii());
            out.extend(character.unwrap_or('?').encode_utf8(&mut [0; 4]).as_bytes());
            return Some(len + 1);
        }
        _ => return None,
    };
    out.push(byte as u8);
    Some(used)
}

/// Decodes all the escapes in the body of a string literal. The backslash of an unknown escape such as `\q` is dropped,
/// and `unknown` is called with the byte after the backslash.
pub fn unescape(mut text: &[u8], dialect: Dialect, mut unknown: impl FnMut(u8)) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    while let Some((&byte, rest)) = text.split_first() {
        text = rest;
        if byte != b'\\' || rest.is_empty() {
            out.push(byte);
        } else if let Some(used) = decode(rest, dialect, &mut out) {
            text = &rest[used..];
        } else if let Some(joined) = rest.strip_prefix(b"\n").or_else(|| rest.strip_prefix(b"\r\n")) {
            text = joined;
        } else {
            if !matches!(rest[0], b'\\' | b'"') {
                unknown(rest[0]);
            }
            out.push(rest[0]);
            text = &rest[1..];
        }
    }
    out
}

/// The warning for an escape that `unescape` does not know.
pub fn unknown_escape_warning(byte: u8) -> String {
    format!("escape sequence `\\{0}` is treated as plain `{0}`", byte.escape_ascii())
}
