//! Checks JSON against the grammar of RFC 8259, and finds where its values end. It also accepts `NaN`, `Infinity` and
//! `-Infinity`, which Python and DuckDB write. Bytes beyond ASCII are not checked.
//!
//! Each scanning method takes the offset of a token and returns the offset just past it. On failure it returns `None`
//! and stores the reason in [`Scanner::fault`], so that the return value is small enough to stay in registers. Strings
//! and digits are read eight bytes at a time, in a `u64`.

use std::ops::Range;

/// The greatest nesting depth of objects and arrays.
pub const DEEPEST: usize = 1000;

/// The byte that comes before each value of an RFC 7464 sequence.
pub const SEQUENCE_MARK: u8 = 0x1E;
/// The most bytes that an error message quotes from the place of a fault.
const LONGEST_EXCERPT: usize = 64;

const ONES: u64 = u64::from_le_bytes([1; 8]);
const HIGH_BITS: u64 = ONES * 0x80;

/// What is wrong with a text.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Cause {
    /// The text ends too early, and more input could still make it valid.
    CutShort,
    /// Something other than the token described here was found.
    Expected(&'static str),
    Control,
    Escape,
    TooDeep,
}

/// The first error in a text, and its offset.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Fault {
    pub at: usize,
    pub cause: Cause,
}

impl Fault {
    /// Whether more bytes after `text` could add to what [`Fault::describe`] quotes.
    pub fn may_quote_more(self, text: &[u8]) -> bool {
        let rest = text.get(self.at..).unwrap_or_default();
        rest.len() < LONGEST_EXCERPT && rest.iter().all(|&byte| byte >= b' ')
    }

    /// Describes the fault for an error message, quoting what `text` has at the fault's offset.
    pub fn describe(self, text: &[u8]) -> String {
        let rest = text.get(self.at..).unwrap_or_default();
        let found = |most: usize| {
            let line = rest.iter().take(LONGEST_EXCERPT).take_while(|&&byte| byte >= b' ').count();
            crate::error::show(&rest[..line]).chars().take(most).collect::<String>()
        };
        match (self.cause, rest) {
            (Cause::CutShort, _) => "the value is cut short".to_owned(),
            (Cause::Control, [b'\n' | b'\r', ..]) => "a string is not closed before the end of its line".to_owned(),
            (Cause::Control, _) => "a string holds a control character, such as a tab, that is not escaped".to_owned(),
            (Cause::Escape, _) => format!("`{}` is not an escape", found(if rest.starts_with(br"\u") { 6 } else { 2 })),
            (Cause::TooDeep, _) => format!("it nests more than {DEEPEST} levels deep"),
            (Cause::Expected(what), [0xEF, 0xBB, 0xBF, ..]) => format!("expected {what}, found a byte-order mark"),
            (Cause::Expected(what), [b'\n' | b'\r', ..] | []) => format!("expected {what}, found the end of the line"),
            (Cause::Expected(what), [byte @ ..b' ', ..]) => format!("expected {what}, found the byte {byte:#04x}"),
            (Cause::Expected(what), _) => format!("expected {what}, found `{}`", found(16)),
        }
    }
}

/// What identifies a member within its container: a key in an object, or an index in an array.
#[derive(Clone)]
pub enum Name {
    /// The bytes between the quotes, and whether they hold an escape.
    Key(Range<usize>, bool),
    Position(usize),
}

/// What follows an opening bracket, or the value of a member.
pub enum Next {
    /// A member, and the offset at which its value starts.
    Member(Name, usize),
    /// The closing bracket, and the offset just past it.
    End(usize),
}

/// The state of one validating pass over a text.
pub struct Scanner<'a> {
    pub text: &'a [u8],
    /// Why the last step failed.
    pub fault: Fault,
    /// The offset of the last backslash.
    last_escape: usize,
    /// The bitwise OR of all the words read while scanning strings. Its high bits show whether any byte was not ASCII.
    bits: u64,
}

/// The first offset, at or after `at`, whose byte is not white space.
#[inline]
pub fn skip_space(text: &[u8], mut at: usize) -> usize {
    while let Some(b' ' | b'\n' | b'\r' | b'\t') = text.get(at) {
        at += 1;
    }
    at
}

/// Whether `text` is a number as JSON writes one.
pub fn is_number(text: &[u8]) -> bool {
    Scanner::new(text).number(0) == Some(text.len()) && text.last().is_some_and(u8::is_ascii_digit)
}

/// Checks that `text` holds exactly one value, and returns the value's range. `scan` is called with a scanner and the
/// value's start, and must return the value's end.
pub fn whole_value(
    text: &[u8],
    scan: impl FnOnce(&mut Scanner<'_>, usize) -> Option<usize>,
) -> Result<Range<usize>, Fault> {
    let (mut scanner, start) = (Scanner::new(text), skip_space(text, usize::from(text.starts_with(&[SEQUENCE_MARK]))));
    let end = scan(&mut scanner, start).ok_or(scanner.fault)?;
    match skip_space(text, end) {
        at if at < text.len() => Err(Fault { at, cause: Cause::Expected("nothing after the value") }),
        _ => Ok(start..end),
    }
}

impl<'a> Scanner<'a> {
    #[inline]
    pub fn new(text: &'a [u8]) -> Scanner<'a> {
        Scanner { text, fault: Fault { at: 0, cause: Cause::CutShort }, last_escape: 0, bits: 0 }
    }

    /// Whether all the text scanned so far is known to be ASCII.
    #[inline]
    pub fn is_ascii(&self) -> bool {
        self.bits & HIGH_BITS == 0
    }

    /// The byte at `at`, or 0 past the end of the text. JSON allows a 0 nowhere, so callers need no test for the end.
    #[inline(always)]
    pub fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    #[cold]
    fn fail(&mut self, at: usize, cause: Cause) -> Option<usize> {
        self.fault = Fault { at, cause: if at < self.text.len() { cause } else { Cause::CutShort } };
        None
    }

    /// Skips white space from `at`, and returns the offset and the first byte of the next token.
    #[inline(always)]
    fn token(&self, at: usize) -> (usize, u8) {
        match self.byte(at) {
            byte if byte > b' ' => (at, byte),
            _ => {
                let at = skip_space(self.text, at);
                (at, self.byte(at))
            }
        }
    }

    /// Eight bytes from `at` on, the first in the low bits.
    #[inline(always)]
    fn word(&self, at: usize) -> u64 {
        match self.text.get(at..at.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
            Some(bytes) => u64::from_le_bytes(*bytes),
            None => self.last_word(at),
        }
    }

    #[cold]
    fn last_word(&self, at: usize) -> u64 {
        u64::from_le_bytes(std::array::from_fn(|offset| self.byte(at + offset)))
    }

    /// Scans the value at `at`, which is nested in `depth` containers.
    #[inline(always)]
    pub fn value(&mut self, at: usize, depth: usize) -> Option<usize> {
        match self.byte(at) {
            b'"' => self.string(at),
            b'-' | b'0'..=b'9' => self.number(at),
            b'{' | b'[' => self.skip_container(at, depth),
            _ => self.literal(at),
        }
    }

    #[inline(never)]
    fn skip_container(&mut self, at: usize, depth: usize) -> Option<usize> {
        self.container(at, depth, |scanner, _, start| scanner.value(start, depth + 1))
    }

    /// Scans the object or array at `at`. `member` is called with each member's name and the start of its value, and
    /// must return the end of that value.
    #[inline(always)]
    pub fn container(
        &mut self,
        at: usize,
        depth: usize,
        mut member: impl FnMut(&mut Self, Name, usize) -> Option<usize>,
    ) -> Option<usize> {
        if depth >= DEEPEST {
            return self.fail(at, Cause::TooDeep);
        }
        let is_object = self.byte(at) == b'{';
        let (mut at, mut position) = (at + 1, 0);
        loop {
            match self.next_member(at, position, is_object)? {
                Next::Member(name, start) => at = member(self, name, start)?,
                Next::End(end) => return Some(end),
            }
            position += 1;
        }
    }

    /// Scans as far as the value of the member at `position`. `at` is just past the value of the member before, or past
    /// the opening bracket.
    #[inline(always)]
    pub fn next_member(&mut self, at: usize, position: usize, is_object: bool) -> Option<Next> {
        let closer = if is_object { b'}' } else { b']' };
        let start = match self.token(at) {
            (last, byte) if byte == closer => return Some(Next::End(last + 1)),
            (first, _) if position == 0 => first,
            (comma, b',') => self.token(comma + 1).0,
            (other, _) => self.fail(other, Cause::Expected(if is_object { "`,` or `}`" } else { "`,` or `]`" }))?,
        };
        let (name, start) = if is_object { self.key(start)? } else { (Name::Position(position), start) };
        Some(Next::Member(name, start))
    }

    /// Scans a key and its colon. Returns the key and the start of the value.
    #[inline(always)]
    fn key(&mut self, at: usize) -> Option<(Name, usize)> {
        if self.byte(at) != b'"' {
            self.fail(at, Cause::Expected("a key in double quotes"))?;
        }
        let end = self.string(at)?;
        let (colon, byte) = self.token(end);
        if byte != b':' {
            self.fail(colon, Cause::Expected("`:`"))?;
        }
        Some((Name::Key(at + 1..end - 1, self.last_escape > at), self.token(colon + 1).0))
    }

    #[inline(always)]
    fn string(&mut self, quote: usize) -> Option<usize> {
        let mut at = quote + 1;
        loop {
            let word = self.word(at);
            self.bits |= word;
            // Finds the first quote, backslash or control character of the eight bytes. Subtracting n from every byte
            // sets the high bit of the first byte that is below n. Flipping bit 1 turns the quote (0x22) into 0x20,
            // just above the control characters, so that one subtraction finds the quote and the controls.
            let flipped = word ^ (ONES * 0x02);
            let backslashes = word ^ (ONES * u64::from(b'\\'));
            let stops = (flipped.wrapping_sub(ONES * 0x21) | backslashes.wrapping_sub(ONES)) & !word & HIGH_BITS;
            if stops == 0 {
                at += 8;
                continue;
            }
            let shift = stops.trailing_zeros() & !7;
            at += shift as usize / 8;
            if (word >> shift) as u8 == b'"' {
                return Some(at + 1);
            }
            at = self.escape(at)?;
        }
    }

    /// Scans the escape at `at` in a string, or fails if the byte there is a control character.
    #[inline(never)]
    fn escape(&mut self, at: usize) -> Option<usize> {
        if self.byte(at) != b'\\' {
            return self.fail(at, Cause::Control);
        }
        self.last_escape = at;
        let wrong = match self.byte(at + 1) {
            b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => return Some(at + 2),
            b'u' => match (at + 2..at + 6).find(|&digit| !self.byte(digit).is_ascii_hexdigit()) {
                Some(wrong) => wrong,
                None => return Some(at + 6),
            },
            _ => at + 1,
        };
        self.fail(if wrong < self.text.len() { at } else { wrong }, Cause::Escape)
    }

    /// Scans one or more digits.
    #[inline(always)]
    fn digits(&mut self, start: usize) -> Option<usize> {
        let mut at = start;
        loop {
            let values = self.word(at) ^ (ONES * u64::from(b'0'));
            let others = (values.wrapping_add(ONES * (0x80 - 10)) | values) & HIGH_BITS;
            at += others.trailing_zeros() as usize / 8;
            if others != 0 {
                return if at > start { Some(at) } else { self.fail(at, Cause::Expected("a digit")) };
            }
        }
    }

    #[inline(always)]
    fn number(&mut self, start: usize) -> Option<usize> {
        let first = start + usize::from(self.byte(start) == b'-');
        let Some(mut at) = self.digits(first) else { return self.negative_word(first) };
        if (self.byte(first) == b'0') & (at > first + 1) {
            return self.fail(start, Cause::Expected("a number with no leading zero"));
        }
        if self.byte(at) == b'.' {
            at = self.digits(at + 1)?;
        }
        if self.byte(at) | 0x20 == b'e' {
            at = self.digits(at + 1 + usize::from(matches!(self.byte(at + 1), b'+' | b'-')))?;
        }
        Some(at)
    }

    #[inline(always)]
    fn literal(&mut self, at: usize) -> Option<usize> {
        match self.word(at).to_le_bytes() {
            [b't', b'r', b'u', b'e', ..] | [b'n', b'u', b'l', b'l', ..] => Some(at + 4),
            [b'f', b'a', b'l', b's', b'e', ..] => Some(at + 5),
            _ => self.no_value(at),
        }
    }

    #[cold]
    fn no_value(&mut self, at: usize) -> Option<usize> {
        self.one_of(at, &["true", "false", "null", "NaN", "Infinity"], "a value")
    }

    /// Scans what follows a minus sign when no digit does. Only `Infinity` is valid there.
    #[cold]
    fn negative_word(&mut self, at: usize) -> Option<usize> {
        self.one_of(at, &["Infinity"], "a digit")
    }

    fn one_of(&mut self, at: usize, words: &[&str], expected: &'static str) -> Option<usize> {
        let rest = self.text.get(at..).unwrap_or_default();
        if let Some(word) = words.iter().find(|word| rest.starts_with(word.as_bytes())) {
            return Some(at + word.len());
        }
        let is_begun = words.iter().any(|word| word.as_bytes().starts_with(rest));
        self.fail(if is_begun { self.text.len() } else { at }, Cause::Expected(expected))
    }
}
