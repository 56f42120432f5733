//! Reads the main input, for the record loop and for plain `getline`.
//!
//! The reader finds the ends of records in batches. The fast path takes the next record of the batch. The slow path,
//! `search_main`, does everything else: it reads more bytes, moves on to the next file, and offers the input to
//! threads.

use std::ops::Range;

use jitawk_vocabulary::Special;

use super::{next_file, reading};
use crate::operations::prefetch;
use crate::system::describe;
use crate::value::{Text, TextKind};
use crate::{Result, Runtime, Stop, fatal};

/// What asks for a record.
#[derive(Clone, Copy, PartialEq)]
pub enum Asker {
    RecordLoop,
    /// A `getline` into `$0`.
    Getline,
    /// A `getline` into a variable.
    GetlineInto,
}

/// The next record of the main input, going on to later files. Counts it in `NR` and `FNR`.
#[inline]
fn read_main(rt: &mut Runtime, asker: Asker) -> Result<Option<Range<usize>>> {
    let indexed = if rt.options.keeps_terminator { None } else { rt.input.reader.next_indexed() };
    let listed = indexed.or_else(|| reading::read_separated(rt));
    let text = if listed.is_some() { listed } else { search_main(rt, asker)? };
    if text.is_some() {
        for counter in [Special::Nr, Special::Fnr] {
            let count = rt.vars.special(counter);
            rt.vars.set_special(counter, count.as_number().unwrap_or_else(|| count.to_number(&rt.vars.notation)) + 1.0);
        }
    }
    Ok(text)
}

#[inline(never)]
fn search_main(rt: &mut Runtime, asker: Asker) -> Result<Option<Range<usize>>> {
    let is_between_batches = rt.input.reader.batch_len() == 0;
    if is_between_batches {
        prefetch::end_batch(&mut rt.caches);
    }
    rt.input.status = 0.0;
    rt.input.wants_fields = asker != Asker::GetlineInto;
    while rt.input.open || next_file::open_next_file(rt)? {
        if asker == Asker::RecordLoop {
            rt.input.offer_if_due()?;
        }
        match reading::read(rt, None)? {
            Ok(Some(text)) => {
                if is_between_batches {
                    prefetch::begin_batch(&rt.vars, &mut rt.input, &mut rt.caches, &rt.worker);
                }
                if rt.input.is_offer_due() {
                    // Turning off the fast path brings the record loop back here, to make the offer.
                    rt.input.reader.stop = rt.input.reader.next;
                }
                rt.input.searched = (text.clone(), rt.input.reader.start);
                return Ok(Some(text));
            }
            Ok(None) if rt.input.reader.is_chunk && asker != Asker::RecordLoop => return Err(Stop::Abandon),
            Ok(None) if rt.input.reader.is_chunk => break,
            Ok(None) => next_file::close_file(rt)?,
            // A program with `ENDFILE` can look at `ERRNO` there. An edit in place would lose the rest of the file.
            Err(error) if rt.output.is_editing() || (asker == Asker::RecordLoop && !rt.options.has_end_file_rules) => {
                return Err(fatal!("cannot read `{}`: {}", rt.vars.file_name(), describe(&error)));
            }
            Err(error) if asker == Asker::RecordLoop => {
                _ = reading::note_failed_read(&mut rt.vars, &mut rt.input, &mut rt.output, None, &error)
            }
            Err(error) => {
                rt.input.status = reading::note_failed_read(&mut rt.vars, &mut rt.input, &mut rt.output, None, &error);
                break;
            }
        }
    }
    Ok(None)
}

/// Makes the next record of the main input `$0`. Returns false at the end.
#[inline]
pub fn next_record(rt: &mut Runtime, asker: Asker) -> Result<bool> {
    let Some(text) = read_main(rt, asker)? else { return Ok(false) };
    let reader = &rt.input.reader;
    match &reader.made {
        Some(made) => {
            rt.input.record.copy(Text::default().view(made.padded(), false, TextKind::Strnum));
            rt.input.record.split_as(reader.fields.as_ref())?;
        }
        None => {
            // SAFETY: whatever refills, lends or drops the main reader's buffer detaches the record first.
            unsafe { rt.input.record.borrow(reader.buffer.padded().slice(text), reader.ascii) };
            // The flag matters only under `--json`, where records are scanned as they are read.
            rt.input.record.is_scanned = true;
        }
    }
    rt.input.columns.return_to_main();
    Ok(true)
}

/// Plain `getline`, and its result.
pub fn get_record(rt: &mut Runtime) -> Result<f64> {
    Ok(if next_record(rt, Asker::Getline)? { 1.0 } else { rt.input.status })
}

/// Reads a record for `getline variable`, and notes where it lies in `input.last_line`. Returns `getline`'s result.
pub fn next_line(rt: &mut Runtime) -> Result<f64> {
    let Some(text) = read_main(rt, Asker::GetlineInto)? else { return Ok(rt.input.status) };
    rt.input.note_line(None, text);
    Ok(1.0)
}
