//! Describes the ways to cut text into fields, which records, `split` and `patsplit` share.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::CsvFormat;
use crate::error::show;
use crate::system::scan::ByteSet;
use crate::text::regex::Regex;
use crate::value::TextKind;
use crate::{Result, fatal};

/// A rule for finding fields, as `FS`, `FPAT`, `FIELDWIDTHS` or a CSV format gives it.
#[derive(Clone, Default)]
pub enum Splitter {
    #[default]
    Blanks,
    Byte(u8),
    AnyOf(ByteSet),
    Characters,
    /// Fields are what lies between the matches.
    Regex(Rc<Regex>),
    /// Fields are the matches.
    Pattern(Rc<Regex>),
    Widths(Rc<[Width]>),
    Csv(CsvFormat),
    /// Fields stand under the names of a header, which are at these positions.
    Aligned(Arc<[Range<usize>]>),
}

/// One entry of `FIELDWIDTHS`, in characters.
#[derive(Clone, Copy)]
pub struct Width {
    pub(crate) skip: usize,
    pub(crate) len: usize,
}

impl Splitter {
    /// The splitter that a value of `FS`, or the third argument of `split`, stands for.
    #[inline(always)]
    pub fn of_separator(text: &[u8], kind: TextKind, compile: impl FnOnce() -> Result<Rc<Regex>>) -> Result<Splitter> {
        Ok(match (text, kind) {
            ([], _) => Splitter::Characters,
            (_, TextKind::Regex) | ([_, _, ..], _) => Splitter::Regex(compile()?),
            ([b' '], _) => Splitter::Blanks,
            (&[byte], _) => Splitter::Byte(byte),
        })
    }

    /// Parses `FIELDWIDTHS`. An entry is `width` or `skip:width`, and the last width may be `*`.
    pub fn widths(text: &[u8]) -> Result<Splitter> {
        let number =
            |digits: &[u8]| str::from_utf8(digits).ok()?.parse::<u32>().ok().filter(|&n| n > 0).map(|n| n as usize);
        let mut widths: Vec<Width> = Vec::new();
        for word in text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
            if widths.last().is_some_and(|last| last.len == usize::MAX) {
                return Err(fatal!("`*` must be the last entry of FIELDWIDTHS"));
            }
            let (skip, len) = match word.iter().position(|&byte| byte == b':') {
                Some(colon) => (number(&word[..colon]), &word[colon + 1..]),
                None => (Some(0), word),
            };
            let width = skip.zip(if len == b"*" { Some(usize::MAX) } else { number(len) });
            let invalid =
                || fatal!("invalid FIELDWIDTHS: `{}`, for field {}, is not a width", show(word), widths.len() + 1);
            let (skip, len) = width.ok_or_else(invalid)?;
            widths.push(Width { skip, len });
        }
        Ok(Splitter::Widths(widths.into()))
    }
}

/// What splitting depends on, besides the splitter.
#[derive(Clone, Copy, Default)]
pub struct SplitRules {
    pub utf8: bool,
    pub ignore_case: bool,
}
