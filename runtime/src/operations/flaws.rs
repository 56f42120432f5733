//! Warns about input that is probably not read as it was meant, such as compressed data, UTF-16 or unbalanced quotes.

use std::ops::Range;

use jitawk_vocabulary::{Mode, Special};

use super::{misfits, naming};
use crate::io::Flaw;
use crate::io::filters::{describe_packed, looks_like_utf16};
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::output::stream_table::StreamId;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;

/// After the first read of a stream, warns if its data look compressed, binary or in UTF-16.
pub fn check_start(vars: &Variables, input: &mut Input, output: &mut Output, stream: Option<StreamId>) {
    let is_file = stream.is_none_or(|id| output.streams[id].mode == Mode::FromFile);
    let may_be_packed = is_file && !vars.options.reading.keeps_compressed;
    let is_decoded = naming::reader_of(input, output, stream).made.is_some();
    let head = naming::reader_of(input, output, stream).text();
    if let Some(what) = describe_packed(head).filter(|_| may_be_packed) {
        output.warn_of_data(Topic::Packed, format_args!("{} is {what}", naming::described(vars, output, stream)));
    } else if looks_like_utf16(head) && !is_decoded {
        let order = if matches!(head[0], 0 | 0xFE) { "be" } else { "le" };
        let advice =
            if is_file { format!("give --encoding=utf-16{order}") } else { "pipe it through iconv".to_owned() };
        let name = naming::described(vars, output, stream);
        output.warn_of_data(Topic::Encoding, format_args!("{name} looks like UTF-16; to read it as text, {advice}"));
    } else {
        return;
    }
    // Any other flaw in this input would have the same cause, so it gets no warning.
    for topic in [Topic::Encoding, Topic::Quotes, Topic::Header] {
        output.warnings.close(topic);
    }
}

/// Warns if the reader has found a flaw in the record that it has just read.
pub fn check_record(
    vars: &Variables,
    input: &mut Input,
    output: &mut Output,
    stream: Option<StreamId>,
    record: &Range<usize>,
) {
    let reader = naming::reader_of(input, output, stream);
    let Some((flaw, offset)) = reader.flaw(record) else { return };
    reader.overlook(flaw);
    let line = reader.line_of(offset).unwrap_or(0);
    let name = naming::described(vars, output, stream);
    let quote = format!("the quote on line {line} of {name}");
    let message = match flaw {
        Flaw::NotUtf8 => format!("{name} is not UTF-8; give its encoding, such as --encoding=windows-1252"),
        Flaw::UnclosedQuote => format!("{quote} is never closed, so the rest is one record"),
        Flaw::RunawayQuote => format!("{quote} seems not to be closed, so later lines are part of its record"),
        Flaw::Width(count) => {
            let row = vars.special(Special::Fnr).to_number(&vars.notation) + 1.0;
            return misfits::warn_of_width(vars, input, output, format_args!("row {row}"), count);
        }
        Flaw::BackslashQuote => format!(
            "{quote} is escaped with a backslash, but CSV doubles a quote, so cells may be cut wrongly; \
             give --escape='\\'"
        ),
        Flaw::StrayQuote => format!(
            "{quote} is not at the start of a field, so rows or fields may be cut wrongly, as in gawk; \
             --header reads such quotes as spreadsheets do"
        ),
    };
    if flaw == Flaw::NotUtf8 {
        return output.warn_of_data(Topic::Encoding, message);
    }
    output.warn_of_data(Topic::Quotes, message);
    // Rows that are cut at the wrong quotes have the wrong width too.
    output.warnings.close(Topic::Header);
}

/// At the end of a stream, warns if there is a sign that it was truncated.
pub fn check_end(vars: &Variables, input: &mut Input, output: &mut Output, stream: Option<StreamId>) {
    if let Some(sign) = naming::reader_of(input, output, stream).source.sign_of_truncation() {
        let name = naming::described(vars, output, stream);
        let message = format!("{name} {sign}, so it may have been cut short");
        output.warn_of_data(Topic::Other(message.clone()), message);
    }
}
