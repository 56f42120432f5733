//! Tokenises a debugger command on demand: each command asks for the kind of argument that it expects next.

use std::ops::RangeInclusive;

use jitawk_runtime::text::escape;
use jitawk_runtime::text::escape::Dialect;

use super::Answer;

/// The part of a command's line that has not been consumed yet.
pub struct Words<'a>(&'a str);

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

impl<'a> Words<'a> {
    pub fn new(line: &'a str) -> Words<'a> {
        Words(line.trim())
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (word, rest) = self.0.split_at(len);
        self.0 = rest.trim_start();
        word
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> Option<&'a str> {
        let len = self.0.find(|character| !test(character)).unwrap_or(self.0.len());
        (len > 0).then(|| self.take(len))
    }

    /// The rest of the line, without consuming it.
    pub fn peek(&self) -> &'a str {
        self.0
    }

    /// Consumes the rest of the line.
    pub fn rest(&mut self) -> &'a str {
        self.take(self.0.len())
    }

    /// Whether the rest of the line is empty or a comment.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty() || self.0.starts_with('#')
    }

    /// Fails if anything is left.
    pub fn end(&self) -> Answer {
        if self.is_empty() { Ok(()) } else { Err(format!("unexpected `{}'", self.0)) }
    }

    /// Takes `symbol`, if it comes next.
    pub fn eat(&mut self, symbol: &str) -> bool {
        self.0.starts_with(symbol) && !self.take(symbol.len()).is_empty()
    }

    /// A name, which may have a namespace.
    pub fn name(&mut self) -> Option<&'a str> {
        let len_of = |text: &str| text.find(|character| !is_in_name(character)).unwrap_or(text.len());
        let first = len_of(self.0);
        let len = first + self.0[first..].strip_prefix("::").map_or(0, |rest| 2 + len_of(rest));
        (first > 0 && !self.0.starts_with(|character: char| character.is_ascii_digit())).then(|| self.take(len))
    }

    /// A whole number that has no sign.
    pub fn count(&mut self) -> Answer<Option<usize>> {
        let digits = self.take_while(|character| character.is_ascii_digit());
        digits.map(|digits| digits.parse().map_err(|_| format!("{digits} is too large"))).transpose()
    }

    /// Consumes a final count, or returns `default` if there is none. Fails if anything else is left.
    pub fn last_count(&mut self, default: usize) -> Answer<usize> {
        let count = self.count()?.unwrap_or(default);
        self.end().map(|()| count)
    }

    /// Consumes the rest of the line as numbers and ranges such as `2-5`.
    pub fn ranges(&mut self) -> Answer<Vec<RangeInclusive<usize>>> {
        let mut ranges = Vec::new();
        while let Some(first) = self.count()? {
            let last = if self.eat("-") { self.count()?.ok_or("a range needs its end")? } else { first };
            ranges.push(first..=last);
            self.eat(",");
        }
        self.end().map(|()| ranges)
    }

    /// A string in double quotes, with its escape sequences decoded.
    pub fn string(&mut self) -> Answer<Option<Vec<u8>>> {
        let Some(inside) = self.0.strip_prefix('"') else { return Ok(None) };
        let mut is_escaped = false;
        let ends = |byte: u8| {
            let is_end = byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            is_end
        };
        let len = inside.bytes().position(ends).ok_or("unterminated string")?;
        self.take(len + 2);
        Ok(Some(escape::unescape(&inside.as_bytes()[..len], Dialect::default(), |_| {})))
    }

    /// A number, with its sign and its fraction.
    pub fn number(&mut self) -> Option<f64> {
        self.take_while(|character| character.is_ascii_digit() || "+-.eE".contains(character))?.parse().ok()
    }

    /// A file's name, with or without quotes.
    pub fn file_name(&mut self) -> Answer<Option<Vec<u8>>> {
        let bare = |words: &mut Self| words.take_while(|character| !character.is_whitespace()).map(Vec::from);
        Ok(self.string()?.or_else(|| bare(self)))
    }

    /// The `file:` before a line or a function, if it is there.
    pub fn file_prefix(&mut self) -> Option<&'a str> {
        let word = self.0.split(char::is_whitespace).next()?;
        let colon = word.replace("::", "  ").rfind(':').filter(|_| !word.starts_with('"'))?;
        Some(self.take(colon + 1)[..colon].trim_matches('"'))
    }
}

/// Filters `numbers` by the numbers and ranges in the rest of the command, or keeps them all if there are none. Fails
/// if a range matches nothing, with a message that calls the things `what`.
pub fn chosen(numbers: impl Iterator<Item = usize>, words: &mut Words<'_>, what: &str) -> Answer<Vec<usize>> {
    let (ranges, mut numbers) = (words.ranges()?, numbers.collect::<Vec<_>>());
    let is_idle = |range: &RangeInclusive<usize>| !numbers.iter().any(|number| range.contains(number));
    if ranges.iter().any(is_idle) {
        return Err(format!("invalid {what} number"));
    }
    numbers.retain(|number| ranges.is_empty() || ranges.iter().any(|range| range.contains(number)));
    Ok(numbers)
}
