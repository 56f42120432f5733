//! `--csv-output`: puts quotes around the fields that need them.

use crate::record::{Progress, Splitter};
use crate::value::{Buffer, Padded, Scratch, Str, Val};
use crate::{Result, Runtime};

/// Quotes the field that is `out[start..]`, if it needs it. So does an empty one `alone` on its line,
/// which would otherwise be a blank line.
#[inline]
pub fn quote_from(out: &mut Buffer, start: usize, separator: Padded<'_>, alone: bool) {
    let first = separator.first().copied().unwrap_or(b'"');
    if out[start..].iter().any(|&byte| matches!(byte, b'"' | b'\n' | b'\r') || byte == first)
        || (alone && out.len() == start)
    {
        let field = out[start..].to_vec();
        out.truncate(start);
        out.push(b'"');
        for part in field.split_inclusive(|&byte| byte == b'"') {
            out.extend(part);
            out.extend(if part.ends_with(b"\"") { b"\"" } else { b"" });
        }
        out.push(b'"');
    }
}

/// An item of `print`.
pub fn field(rt: &mut Runtime, scratch: &mut Scratch, value: Val, alone: bool) -> Str {
    rt.settings.ofmt.write_value(scratch.start(), value);
    quote_from(&mut scratch.buffer, 0, rt.settings.ofs.padded(), alone);
    scratch.finish(false)
}

/// `$0` as an item of `print`: as it stands if it is a row of the output's kind already.
pub fn record(rt: &mut Runtime, scratch: &mut Scratch) -> Result<Val> {
    let is_such_a_row = matches!(*rt.record.splitter(), Splitter::Csv(separator) if *rt.settings.ofs == [separator]);
    if is_such_a_row || rt.record.progress == Progress::Edited {
        return Ok(rt.whole_record());
    }
    rt.record.complete()?;
    rt.record.join::<true>(scratch.start(), rt.settings.ofs.padded(), &rt.settings.convfmt);
    Ok(scratch.finish(false).into())
}
