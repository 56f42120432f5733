//! Writes rows for people to read: in aligned columns, or as a Markdown table.
//!
//! A cell is shown as the text that it is. So a control character is written as an escape, such as `\n` or `\x1b`, and
//! cannot move the cursor or break the row.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use crate::text::json::is_number;
use crate::value::Buffer;

const GAP: usize = 2;

/// Appends `cell` with escapes for control characters, for the marks that reverse the direction of text, and for bytes
/// that are not UTF-8.
fn push_visibly(out: &mut String, cell: &[u8]) {
    for chunk in cell.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\n' | '\r' | '\t' => out.extend(character.escape_default()),
                '\0'..'\x20' | '\x7F' => _ = write!(out, "\\x{:02x}", character as u32),
                '\u{80}'..='\u{9F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
                    _ = write!(out, "\\u{:04x}", character as u32)
                }
                _ => out.push(character),
            }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(out, "\\x{byte:02x}"));
    }
}

/// How a column of a table is laid out.
#[derive(Clone, Default)]
struct Column {
    width: usize,
    has_numbers: bool,
    has_words: bool,
}

/// The rows of a table that wait for the widths of their columns to be known.
#[derive(Clone, Default)]
pub struct HeldRows {
    /// A line for each row, with a tab after each cell. The cells have been escaped, so they contain neither.
    text: String,
    columns: Vec<Column>,
}

impl HeldRows {
    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub fn push<'a>(&mut self, cells: impl ExactSizeIterator<Item = &'a [u8]>) {
        self.columns.resize(self.columns.len().max(cells.len()), Column::default());
        for (cell, column) in cells.zip(&mut self.columns) {
            let start = self.text.len();
            push_visibly(&mut self.text, cell);
            column.width = column.width.max(self.text[start..].width());
            *(if is_number(cell) { &mut column.has_numbers } else { &mut column.has_words }) |= !cell.is_empty();
            self.text.push('\t');
        }
        self.text.push('\n');
    }

    /// Appends the `header` and the rows, and forgets the rows. A column that has only numbers is aligned on the right.
    pub fn write(&mut self, out: &mut Buffer, header: Option<&[Vec<u8>]>) {
        let mut heading = HeldRows::default();
        header.into_iter().for_each(|names| heading.push(names.iter().map(Vec::as_slice)));
        self.columns.resize(self.columns.len().max(heading.columns.len()), Column::default());
        for (column, name) in self.columns.iter_mut().zip(&heading.columns) {
            column.width = column.width.max(name.width);
        }
        for row in heading.text.lines().chain(std::mem::take(&mut self.text).lines()) {
            // Spaces are written only before a cell that has text, so that no line ends in them.
            let mut spaces = 0;
            for (cell, column) in row.split_terminator('\t').zip(&self.columns) {
                let room = column.width - cell.width();
                let before = if column.has_numbers && !column.has_words { room } else { 0 };
                spaces += before;
                if !cell.is_empty() {
                    out.repeat(b' ', std::mem::take(&mut spaces));
                    out.extend(cell.as_bytes());
                }
                spaces += room - before + GAP;
            }
            out.push(b'\n');
        }
    }
}

/// Whether Markdown could take the byte at `at` for markup.
fn is_markup(text: &[u8], at: usize) -> bool {
    let is_in_word = |at: usize| text.get(at).is_some_and(u8::is_ascii_alphanumeric);
    match text[at] {
        b'\\' | b'|' | b'*' | b'`' | b'<' | b'~' => true,
        b'_' => !is_in_word(at.wrapping_sub(1)) || !is_in_word(at + 1),
        b']' => text.get(at + 1) == Some(&b'('),
        b'&' => text[at..].iter().take(40).take_while(|&&byte| byte != b' ').any(|&byte| byte == b';'),
        _ => false,
    }
}

/// Appends a row of a Markdown table.
pub fn push_markdown<'a>(out: &mut Buffer, cells: impl Iterator<Item = &'a [u8]>) {
    let mut visible = String::new();
    for cell in cells {
        out.extend(b"| ");
        for (number, line) in cell.split_inclusive(|&byte| byte == b'\n').enumerate() {
            out.extend(if number > 0 { b"<br>" } else { b"" });
            visible.clear();
            push_visibly(&mut visible, line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line));
            for (at, byte) in visible.bytes().enumerate() {
                out.repeat(b'\\', usize::from(is_markup(visible.as_bytes(), at)));
                out.push(byte);
            }
        }
        out.push(b' ');
    }
    out.extend(b"|\n");
}

/// Appends the two lines that start a Markdown table of `count` columns. Markdown has no table without them.
pub fn push_markdown_header(out: &mut Buffer, names: Option<&[Vec<u8>]>, count: usize) {
    push_markdown(out, (0..count).map(|column| names.map_or(&[][..], |names| &names[column])));
    push_markdown(out, std::iter::repeat_n(&b"---"[..], count));
}
