//! What the options for tables and JSON make a reader do: which filters it gets, and which rules for rows.
//!
//! Without such an option it gets none, and sees the bytes as they are.

use std::fs::File;
use std::io::Seek;
use std::sync::Arc;

use encoding_rs::Encoding;

use crate::Runtime;
use crate::instance::RunOptions;
use crate::instance::warnings::Topic;
use crate::io::filters::{Decoded, Form, Returns, UnixLineEnds};
use crate::io::reader::Reader;
use crate::io::record::Splitter;
use crate::io::{RowRules, Separator, Source};
use crate::system::scan::{ByteSet, RowSyntax};
use crate::value::Buffer;

/// What a reader reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Operand,
    /// A file that `getline` names.
    File,
    /// A command, or a socket that is used both ways.
    Command,
}

impl RunOptions {
    /// Whether files are decoded, and get the line ends of Unix.
    pub fn cleans(&self) -> bool {
        self.csv || self.reading.header.is_some()
    }

    /// Whether it is the reader, and not a filter, that drops a carriage return before a newline.
    pub fn trims_returns(&self) -> bool {
        self.cleans() && (!self.csv || self.reading.csv_output || self.edits_in_place)
    }
}

/// A file of JSON in UTF-8 and with the line ends of Unix, whose lines are counted. One that is so already stays plain.
fn cleaned_json(mut source: Source, named: Option<&'static Encoding>) -> Source {
    let is_clean = |file: &Arc<File>| {
        let offset = (&**file).stream_position().ok()?;
        Some(Form::of(file, offset, named, None).ok()? == Form::default() && !Form::has_returns(file, offset))
    };
    if source.plain_file().and_then(is_clean) != Some(true) {
        let returns = Returns { are_dropped: true, quoting: None };
        source = source.filtered(|bytes| UnixLineEnds::new(Decoded::new(bytes, named), returns));
    }
    source.newlines = Some(0);
    source
}

impl Runtime {
    fn cleans(&self, origin: Origin) -> bool {
        if origin == Origin::Command { self.options.csv } else { self.options.cleans() }
    }

    /// Whether a newline ends a record.
    pub(crate) fn reads_lines(&self) -> bool {
        matches!(self.settings.separator, Separator::Csv | Separator::Byte(b'\n'))
    }

    /// What is done with a file's carriage returns. Any other `RS` is taken to have them in mind.
    pub(crate) fn returns(&self) -> Option<Returns> {
        let is_paragraph = matches!(self.settings.separator, Separator::Paragraph) && !self.options.edits_in_place;
        let quoting = RowSyntax { separator: self.options.reading.separator, ..self.row_syntax() };
        (self.options.cleans() && (self.reads_lines() || is_paragraph)).then(|| Returns {
            are_dropped: is_paragraph || !self.options.trims_returns(),
            quoting: self.options.csv.then_some(quoting),
        })
    }

    pub(crate) fn reader(&self, mut source: Source, name: &[u8], origin: Origin) -> Reader {
        if source.can_block() {
            source.set_waiting(self.read_timeout(name), false);
        }
        let named = self.options.reading.encoding.filter(|_| origin != Origin::Command);
        if self.options.reading.json && origin != Origin::Command {
            return Reader::new(cleaned_json(source, named), self.row_rules(origin));
        }
        let returns = self.returns().filter(|_| self.cleans(origin));
        // A file that stays plain can be read by several threads at once.
        let is_clean = || {
            let file = source.plain_file().filter(|_| returns.as_ref().is_none_or(|returns| !returns.are_dropped))?;
            Some(Form::of(file, (&**file).stream_position().ok()?, named, returns.clone()).ok()? == Form::default())
        };
        if (self.cleans(origin) || named.is_some()) && (self.options.csv || is_clean() != Some(true)) {
            if self.options.csv && origin == Origin::Operand {
                source.keep_lines();
            }
            source = source.filtered(|bytes| Decoded::new(bytes, named));
            if let Some(returns) = returns {
                source = source.filtered(|bytes| UnixLineEnds::new(bytes, returns));
            }
        }
        source.newlines = self.options.csv.then_some(0);
        let mut reader = Reader::new(source, self.row_rules(origin));
        reader.is_one_record = origin != Origin::Command && self.reads_whole_files();
        reader
    }

    pub(crate) fn row_syntax(&self) -> RowSyntax {
        let reading = &self.options.reading;
        RowSyntax {
            separator: self.options.csv.then(|| self.csv_separator()),
            is_lenient: self.options.csv && reading.header.is_some(),
            comment: reading.comment.clone(),
        }
    }

    /// The rules for a reader, as the settings are now. Only the main input has rows skipped.
    pub(crate) fn row_rules(&self, origin: Origin) -> RowRules {
        let reading = &self.options.reading;
        let has_header = reading.header.is_some();
        let skips = origin == Origin::Operand && !self.table.seeks_header;
        let mut syntax = self.row_syntax();
        if origin == Origin::Operand && self.table.seeks_header {
            syntax.separator = reading.separator;
        }
        RowRules {
            syntax,
            skips_comments: skips && reading.comment.is_some(),
            blank: (skips && has_header && self.reads_lines()).then(|| self.blank_bytes()),
            trims_return: self.cleans(origin) && self.options.trims_returns() && self.reads_lines(),
            checks_quotes: self.options.csv && self.may_warn_of(Topic::Quotes),
            width: self.table.header.width.filter(|width| {
                skips && self.reads_lines() && Some(width.cells) == self.cells() && self.may_warn_of(Topic::Header)
            }),
            checks_utf8: (has_header || reading.json)
                && origin != Origin::Command
                && self.utf8()
                && self.may_warn_of(Topic::Encoding),
        }
    }

    /// Follows a change of the separator of records or of fields.
    pub(crate) fn update_row_rules(&mut self) {
        if self.options.cleans() {
            let rules = self.row_rules(Origin::Operand);
            self.input.reader.set_rules(rules);
        }
    }

    /// The bytes of which an empty row may be made: white space, and those of the separator.
    pub(crate) fn blank_bytes(&self) -> ByteSet {
        let mut bytes = b" \t\r".to_vec();
        match self.record.splitter() {
            Splitter::Byte(separator) => bytes.push(*separator),
            Splitter::Csv(format) => bytes.extend(&*format.separator),
            Splitter::Regex(regex) if let Ok(engine) = regex.engine(false, || true) => {
                let separates = |text: &[u8]| engine.find(Buffer::from(text).padded(), 0) == Some(0..text.len());
                let is_separator = |&byte: &u8| {
                    byte.is_ascii_punctuation()
                        && (separates(&[byte]) || separates(&[byte; 2]) || separates(&[byte, b' ']))
                };
                bytes.extend((0..128).filter(is_separator));
            }
            _ => {}
        }
        bytes.into_iter().collect()
    }
}
