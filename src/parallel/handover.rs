//! Finds the place in the current file at which the threads start, and moves the record loop to where they stopped.

use std::fs::File;
use std::io;
use std::io::Seek;
use std::sync::Arc;

use jitawk_runtime::io::Mark;
use jitawk_runtime::io::filters::Form;
use jitawk_runtime::operations::readers;
use jitawk_runtime::state::input::Input;
use jitawk_runtime::state::variables::Variables;

/// The current file, and where in it the next record starts, if threads can read it side by side.
pub fn plain_input(vars: &Variables, input: &Input) -> Option<(Arc<File>, Mark)> {
    let reader = &input.reader;
    if let Some(file) = reader.source.plain_file() {
        let offset = (&**file).stream_position().ok()?.checked_sub(reader.unread() as u64)?;
        let newlines = reader.line_of(reader.start).map_or(0, |line| line - 1);
        return Some((Arc::clone(file), Mark { offset, newlines }));
    }
    // The filters of CSV may have dropped carriage returns, so the place is found by its line.
    let (file, known) = reader.source.lines.clone()?;
    let form = || Form::of(&file, known.offset, vars.options.reading.encoding, readers::returns(vars, input)).ok();
    let is_plain = known.newlines > 0 || form().is_some_and(|form| form.encoding.is_none() && !form.has_lone_returns);
    let newlines = reader.line_of(reader.start).filter(|&line| is_plain && line > 1 && reader.follows_newline())? - 1;
    known.advanced_to(&file, newlines).map(|mark| (file, mark))
}

/// Whether a thread that reads the current file must drop each carriage return that comes before a newline.
pub fn drops_returns(vars: &Variables, input: &Input) -> bool {
    readers::returns(vars, input).is_some_and(|returns| returns.are_dropped)
}

/// Has the record loop go on at `mark` in the current file, or with the next file if there is none.
pub fn skip_input_to(vars: &Variables, input: &mut Input, mark: Option<Mark>) -> io::Result<()> {
    input.record.detach(&input.reader.buffer);
    match mark {
        Some(mark) => input.reader.skip_to(mark, readers::returns(vars, input))?,
        None => input.reader = Default::default(),
    }
    input.offer_after(input.offers.gap);
    Ok(())
}
