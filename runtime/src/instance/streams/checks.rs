//! Warnings about input that is probably not read as it was meant.

use std::ops::Range;

use super::{Mode, StreamId};
use crate::Runtime;
use crate::instance::variables::Special;
use crate::instance::warnings::Topic;
use crate::io::Flaw;
use crate::io::filters::{describe_packed, looks_like_utf16};

impl Runtime {
    /// Follows the first read of a file.
    pub(super) fn check_start(&mut self, stream: Option<StreamId>) {
        let is_file = stream.is_none_or(|id| self.streams[id].mode == Mode::FromFile);
        let may_be_packed = is_file && !self.options.reading.keeps_compressed;
        let is_decoded = self.reader_of(stream).made.is_some();
        let head = self.reader_of(stream).text();
        if let Some(what) = describe_packed(head).filter(|_| may_be_packed) {
            self.warn_of_data(Topic::Packed, format_args!("{} is {what}", self.described(stream)));
        } else if looks_like_utf16(head) && !is_decoded {
            let order = if matches!(head[0], 0 | 0xFE) { "be" } else { "le" };
            let advice =
                if is_file { format!("give --encoding=utf-16{order}") } else { "pipe it through iconv".to_owned() };
            let name = self.described(stream);
            self.warn_of_data(Topic::Encoding, format_args!("{name} looks like UTF-16; to read it as text, {advice}"));
        } else {
            return;
        }
        // Whatever else looks wrong with it has the same cause.
        for topic in [Topic::Encoding, Topic::Quotes, Topic::Header] {
            self.warnings.close(topic);
        }
    }

    /// Follows the reading of a record that may have a flaw.
    pub(crate) fn check_record(&mut self, stream: Option<StreamId>, record: &Range<usize>) {
        let reader = self.reader_of(stream);
        let Some((flaw, offset)) = reader.flaw(record) else { return };
        reader.overlook(flaw);
        let line = reader.line_of(offset).unwrap_or(0);
        let name = self.described(stream);
        let quote = format!("the quote on line {line} of {name}");
        let message = match flaw {
            Flaw::NotUtf8 => format!("{name} is not UTF-8; give its encoding, such as --encoding=windows-1252"),
            Flaw::UnclosedQuote => format!("{quote} is never closed, so the rest is one record"),
            Flaw::RunawayQuote => format!("{quote} seems not to be closed, so later lines are part of its record"),
            Flaw::Width(count) => {
                let row = self.special(Special::Fnr).to_number(&self.notation) + 1.0;
                return self.warn_of_width(format_args!("row {row}"), count);
            }
            Flaw::BackslashQuote => format!(
                "{quote} is escaped with a backslash, but CSV doubles a quote, so cells may be cut wrongly; \
                 pipe the file through `sed 's/\\\\\"/\"\"/g'`"
            ),
            Flaw::StrayQuote => format!(
                "{quote} is not at the start of a field, so rows or fields may be cut wrongly, as in gawk; \
                 --header reads such quotes as spreadsheets do"
            ),
        };
        if flaw == Flaw::NotUtf8 {
            return self.warn_of_data(Topic::Encoding, message);
        }
        self.warn_of_data(Topic::Quotes, message);
        // Rows that are cut at the wrong quotes have the wrong width too.
        self.warnings.close(Topic::Header);
    }

    /// Follows the end of a file.
    pub(crate) fn check_end(&mut self, stream: Option<StreamId>) {
        if let Some(sign) = self.reader_of(stream).source.sign_of_truncation() {
            let name = self.described(stream);
            let message = format!("{name} {sign}, so it may have been cut short");
            self.warn_of_data(Topic::Other(message.clone()), message);
        }
    }

    pub(crate) fn described(&self, stream: Option<StreamId>) -> String {
        match self.name_of(stream) {
            name if name == "-" => "standard input".to_owned(),
            name => format!("`{name}`"),
        }
    }
}
