//! Keeps only the array at one path of each JSON value in a stream, for `--json=PATH`.
//!
//! ```text
//! {"meta": {"n": 2}, "data": [{"id": 1}, {"id": 2}]}     data  =>     [{"id": 1}, {"id": 2}]
//! ```
//!
//! The filter follows strings and brackets a byte at a time, so no part of the input has to fit in memory. It checks
//! nothing else of what it drops. Newlines are kept, so that the reader's messages have the right line numbers.

use std::io::{self, ErrorKind, Read};

use crate::error::show;
use crate::text::json::{SEQUENCE_MARK, Scanner, Segment, push_unescaped, steps};
use crate::value::Buffer;

/// An open container that the path leads through.
struct Level {
    is_object: bool,
    /// How many members have ended.
    position: isize,
    /// Whether the next string is a key.
    awaits_key: bool,
}

/// A reader of the arrays at a path.
pub struct ArraysAt<R> {
    inner: R,
    path: String,
    steps: Vec<Segment<'static>>,
    levels: Vec<Level>,
    /// How many containers are open, whether or not they are on the path.
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
    /// The key that is being read, with its escapes, if it belongs to the innermost level.
    key: Option<Vec<u8>>,
    /// Whether the next value is on the path.
    is_selected: bool,
    is_copying: bool,
    /// `None` until a value has begun, and then whether any value has had the path.
    is_found: Option<bool>,
    /// What is wrong with the input. It is reported once the bytes before it have been delivered.
    problem: Option<String>,
}

/// No key of a path on a command line is longer than this, even with every character escaped.
const LONGEST_KEY: usize = 1 << 20;

impl<R> ArraysAt<R> {
    /// Filters `inner`, which must be UTF-8.
    pub fn new(inner: R, path: &[u8]) -> ArraysAt<R> {
        ArraysAt {
            inner,
            path: show(path).to_string(),
            steps: steps(path),
            levels: Vec::new(),
            depth: 0,
            is_in_string: false,
            is_escaped: false,
            key: None,
            is_selected: true,
            is_copying: false,
            is_found: None,
            problem: None,
        }
    }

    fn take_in_string(&mut self, byte: u8) {
        self.is_in_string = self.is_escaped || byte != b'"';
        self.is_escaped = !self.is_escaped && byte == b'\\';
        match &mut self.key {
            Some(key) if self.is_in_string => key.extend((key.len() < LONGEST_KEY).then_some(byte)),
            Some(key) => {
                // The key has not been validated, and only a valid string can be unescaped.
                let (quoted, mut plain) = ([b"\"", &key[..], b"\""].concat(), Buffer::default());
                if Scanner::new(&quoted).value(0, 0).is_some() {
                    push_unescaped(&mut plain, key);
                }
                self.is_selected = self.steps[self.levels.len() - 1] == Segment::Key(plain[..].into());
                self.key = None;
            }
            None => {}
        }
    }

    /// Decides whether the value that comes next is on the path, after an opening bracket or a comma.
    fn begin_member(&mut self) {
        let Some(step) = self.levels.len().checked_sub(1) else { return self.is_selected = true };
        let level = &mut self.levels[step];
        level.awaits_key = level.is_object;
        self.is_selected = !level.is_object && self.steps[step] == Segment::Position(level.position);
    }

    /// Handles the first byte of a value that is on the path.
    fn select(&mut self, byte: u8) {
        self.is_found.get_or_insert(false);
        match byte {
            b'[' | b'n' if self.levels.len() == self.steps.len() => {
                self.is_found = Some(true);
                self.is_copying = byte == b'[';
            }
            _ if self.levels.len() == self.steps.len() => {
                self.problem = Some(format!("the value at `{}` is not an array", self.path));
            }
            b'[' | b'{' => {
                self.levels.push(Level { is_object: byte == b'{', position: 0, awaits_key: false });
                self.begin_member();
            }
            _ if self.levels.is_empty() => {
                self.problem = Some("it has something other than JSON objects and arrays".to_owned());
            }
            _ => {}
        }
    }

    /// Follows one byte, and returns whether to keep it.
    #[inline]
    fn take(&mut self, byte: u8) -> bool {
        let was_copying = self.is_copying;
        if self.is_in_string {
            self.take_in_string(byte);
            return was_copying;
        }
        let is_at_level = self.depth == self.levels.len();
        match byte {
            b' ' | b'\t' | b'\r' | b'\n' | b':' | SEQUENCE_MARK => {}
            b']' | b'}' if self.depth == 0 => self.problem = Some("a bracket closes nothing".to_owned()),
            b']' | b'}' => {
                self.depth -= 1;
                self.levels.truncate(self.depth);
                self.is_copying &= self.depth > self.levels.len();
                self.is_selected = self.depth == 0;
            }
            b',' if is_at_level => {
                self.levels.last_mut().into_iter().for_each(|level| level.position += 1);
                self.begin_member();
            }
            _ => {
                if is_at_level && self.levels.last_mut().is_some_and(|level| std::mem::take(&mut level.awaits_key)) {
                    self.key = (byte == b'"').then(Vec::new);
                } else if is_at_level && std::mem::take(&mut self.is_selected) {
                    self.select(byte);
                }
                self.is_in_string = byte == b'"';
                self.depth += usize::from(matches!(byte, b'[' | b'{'));
            }
        }
        was_copying || self.is_copying || byte == b'\n'
    }
}

impl<R: Read> Read for ArraysAt<R> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(problem) = &self.problem {
                return Err(io::Error::new(ErrorKind::InvalidData, problem.clone()));
            }
            let (len, mut kept) = (self.inner.read(room)?, 0);
            for at in 0..len {
                room[kept] = room[at];
                kept += usize::from(self.take(room[at]));
                if self.problem.is_some() {
                    break;
                }
            }
            match () {
                () if kept > 0 => return Ok(kept),
                () if len > 0 => {}
                // The reader says where an array that is cut short ends.
                () if self.is_copying || room.is_empty() => return Ok(0),
                () if self.depth > 0 => self.problem = Some("the JSON is cut short".to_owned()),
                () if self.is_found == Some(false) => self.problem = Some(format!("it has nothing at `{}`", self.path)),
                () => return Ok(0),
            }
        }
    }
}
