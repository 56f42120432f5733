//! Parses a `printf` format into literal text and conversions, so that it need not be parsed again for each use.
//!
//! ```text
//! "%-5s = %d\n"    =>    pieces: [("", %-5s), (" = ", %d)]    tail: "\n"
//! ```

use crate::value::Buffer;

/// A width or a precision, as the format gives it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Count {
    #[default]
    None,
    Fixed(usize),
    /// `*`: taken from the argument at this position.
    Argument(usize),
}

/// The flags of a conversion: `-`, `+`, space, `#`, `0` and `'`.
#[derive(Clone, Copy, Default)]
pub struct Flags {
    pub left: bool,
    pub plus: bool,
    pub space: bool,
    pub alternate: bool,
    pub zero: bool,
    pub group: bool,
}

/// One conversion, such as `%-8.2f`, and the position of its argument.
#[derive(Clone, Copy, Default)]
pub struct Spec {
    pub conversion: u8,
    pub flags: Flags,
    pub width: Count,
    pub precision: Count,
    pub argument: usize,
    /// Whether the conversion is a `%s` with no width or precision, so that a text is simply copied.
    pub is_bare_text: bool,
    /// The width and the precision, if the conversion has a fast path: `%s`, `%d`, `%i`, `%x` or `%f`, with no `*`, no
    /// flag but `-` or `0`, a width below 1000, and a precision only for `%f`.
    pub plain: Option<(usize, usize)>,
}

impl Spec {
    fn plain_counts(&self) -> Option<(usize, usize)> {
        let Flags { left: _, plus: false, space: false, alternate: false, zero: _, group: false } = self.flags else {
            return None;
        };
        let precision = match (self.conversion, self.precision) {
            (b's' | b'd' | b'i' | b'x', Count::None) => 0,
            (b'f', Count::None) => 6,
            (b'f', Count::Fixed(places)) => places,
            _ => return None,
        };
        match self.width {
            Count::None => Some((0, precision)),
            Count::Fixed(width @ ..1000) => Some((width, precision)),
            _ => None,
        }
    }
}

/// A parsed `printf` format.
#[derive(Default)]
pub struct Format {
    /// Each conversion, with the literal text that comes before it.
    pub(super) pieces: Vec<(Buffer, Spec)>,
    /// The literal text after the last conversion.
    pub(super) tail: Buffer,
    /// How many arguments the format needs.
    pub(super) arguments: usize,
    /// Whether every conversion is a bare `%s`.
    pub(super) takes_only_texts: bool,
    has_stray_percent: bool,
}

struct Parser<'a> {
    rest: &'a [u8],
    next_argument: usize,
    /// The highest `n` in any `n$` so far, or 0.
    highest_named: usize,
}

impl Parser<'_> {
    fn eat(&mut self, byte: u8) -> bool {
        self.rest.strip_prefix(&[byte]).map(|rest| self.rest = rest).is_some()
    }

    fn number(&mut self) -> Option<usize> {
        let len = self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let digits = self.rest.split_off(..len).filter(|digits| !digits.is_empty())?;
        Some(digits.iter().fold(0usize, |sum, digit| sum.saturating_mul(10).saturating_add(usize::from(digit - b'0'))))
    }

    /// Parses an `n$` if one comes next, and returns the argument's position counted from 0.
    fn position(&mut self) -> Result<Option<usize>, &'static str> {
        let start = self.rest;
        match self.number() {
            Some(position) if self.eat(b'$') => {
                self.highest_named = self.highest_named.max(position);
                position.checked_sub(1).map(Some).ok_or("an argument number in a format starts at 1")
            }
            _ => {
                self.rest = start;
                Ok(None)
            }
        }
    }

    fn argument(&mut self, position: Option<usize>) -> usize {
        position.unwrap_or_else(|| {
            self.next_argument += 1;
            self.next_argument - 1
        })
    }

    fn count(&mut self) -> Result<Count, &'static str> {
        if self.eat(b'*') {
            let position = self.position()?;
            return Ok(Count::Argument(self.argument(position)));
        }
        Ok(self.number().map_or(Count::None, Count::Fixed))
    }

    /// Parses what follows a `%`. Returns `None` if the text there is not a conversion.
    fn spec(&mut self) -> Result<Option<Spec>, &'static str> {
        let position = self.position()?;
        let mut spec = Spec::default();
        let mut modifiers = Vec::new();
        let mut seen_point = false;
        while let Some(&byte) = self.rest.first() {
            if matches!(byte, b'1'..=b'9' | b'*') && spec.width == Count::None && !seen_point {
                spec.width = self.count()?;
                continue;
            }
            self.rest = &self.rest[1..];
            match byte {
                b'-' if !seen_point => spec.flags.left = true,
                b'+' if !seen_point => spec.flags.plus = true,
                b' ' if !seen_point => spec.flags.space = true,
                b'#' if !seen_point => spec.flags.alternate = true,
                b'0' if !seen_point => spec.flags.zero = true,
                b'\'' if !seen_point => spec.flags.group = true,
                b'.' if !seen_point => {
                    seen_point = true;
                    let negative = self.eat(b'-');
                    spec.precision = match self.count()? {
                        _ if negative => Count::None,
                        Count::None => Count::Fixed(0),
                        count => count,
                    };
                }
                b'h' | b'j' | b'l' | b'L' | b't' | b'z' if !modifiers.contains(&byte) => modifiers.push(byte),
                b'%' => return Ok(Some(Spec { conversion: byte, ..spec })),
                _ if b"cdiouxXeEfFgGaAs".contains(&byte) => {
                    return Ok(Some(Spec { conversion: byte, argument: self.argument(position), ..spec }));
                }
                _ => break,
            }
        }
        Ok(None)
    }
}

impl Format {
    /// How many arguments the format needs, including those for `*`.
    pub fn arguments(&self) -> usize {
        self.arguments
    }

    /// The positions of the arguments that are written as numbers.
    pub fn numeric_arguments(&self) -> impl Iterator<Item = usize> {
        self.pieces.iter().filter(|(_, spec)| !matches!(spec.conversion, b's' | b'c')).map(|(_, spec)| spec.argument)
    }

    /// Whether some `%` starts no conversion, and so is written as it is.
    pub fn has_stray_percent(&self) -> bool {
        self.has_stray_percent
    }

    /// The offset just past each conversion in the format `text`. Returns `None` if the format has a stray `%`, a `*`
    /// or an `n$`, so that conversions and arguments do not pair up in order.
    pub fn conversion_ends(text: &[u8]) -> Option<Vec<usize>> {
        let (mut parser, mut ends) = (Parser { rest: text, next_argument: 0, highest_named: 0 }, Vec::new());
        while let Some(percent) = memchr::memchr(b'%', parser.rest) {
            parser.rest = &parser.rest[percent + 1..];
            ends.extend((parser.spec().ok()??.conversion != b'%').then_some(text.len() - parser.rest.len()));
        }
        (parser.next_argument == ends.len() && parser.highest_named == 0).then_some(ends)
    }

    /// Parses a format. A `%` that starts no conversion stays as literal text.
    pub fn parse(text: &[u8]) -> Result<Format, &'static str> {
        let mut parser = Parser { rest: text, next_argument: 0, highest_named: 0 };
        let mut format = Format::default();
        while let Some(percent) = memchr::memchr(b'%', parser.rest) {
            let start = parser.rest;
            parser.rest = &start[percent + 1..];
            match parser.spec()? {
                None => {
                    format.tail.extend(&start[..start.len() - parser.rest.len()]);
                    format.has_stray_percent = true;
                }
                Some(spec) if spec.conversion == b'%' => format.tail.extend(&start[..=percent]),
                Some(spec) => {
                    format.tail.extend(&start[..percent]);
                    let plain = spec.plain_counts();
                    let is_bare_text = spec.conversion == b's' && plain == Some((0, 0));
                    format.pieces.push((std::mem::take(&mut format.tail), Spec { plain, is_bare_text, ..spec }));
                }
            }
        }
        format.tail.extend(parser.rest);
        if parser.next_argument > 0 && parser.highest_named > 0 {
            return Err("a format must number all of its arguments with `n$`, or none");
        }
        format.arguments = parser.next_argument.max(parser.highest_named);
        format.takes_only_texts = format.pieces.iter().all(|(_, spec)| spec.is_bare_text);
        Ok(format)
    }
}
