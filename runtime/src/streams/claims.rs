//! Lets an extension *claim* a file, and then read it in its own way, as `xml` does. The extensions are asked at the
//! first read of the file, and so after `BEGINFILE`.

use std::io;
use std::ops::Range;

use jitawk_vocabulary::Special;

use crate::instance::runtime::Claim;
use crate::operations::naming;
use crate::state::output::stream_table::StreamId;
use crate::state::variables::Variables;
use crate::value::{Buffer, Str};
use crate::{Result, Runtime};

/// Runs `work`, which may call a C extension that in turn uses the runtime. The reader or writer that `work` uses must
/// therefore have been taken out of the runtime first.
pub fn with_callbacks<R>(rt: &mut Runtime, work: impl FnOnce() -> R) -> Result<R> {
    let Some(foreign) = rt.extensions.foreign else { return Ok(work()) };
    let (mut work, mut result) = (Some(work), None);
    foreign.lend(rt, &mut || result = work.take().map(|work| work()))?;
    Ok(result.expect("`lend` does the work unless it fails"))
}

/// Whether a C extension would read a name that cannot be opened as a file.
pub fn is_read_by_library(rt: &mut Runtime, name: &[u8]) -> Result<bool> {
    rt.extensions.foreign.map_or(Ok(false), |foreign| foreign.has_parser_for(rt, name))
}

/// Sets `ERRNO`, and gives the result for a producer that cannot go on with its file. A redirection gets the error,
/// while the main input sees the end of the file and goes on to the next.
pub fn fail_to_read(vars: &mut Variables, stream: Option<StreamId>, error: io::Error) -> Result<io::Result<bool>> {
    vars.set_errno(&error);
    Ok(if stream.is_some() { Err(error) } else { Ok(false) })
}

/// Does the work of [`read`](super::reading::read) if an extension claims this file, and otherwise returns `None`.
pub fn read_by_extension(
    rt: &mut Runtime,
    stream: Option<StreamId>,
) -> Result<Option<io::Result<Option<Range<usize>>>>> {
    let producer = match std::mem::replace(rt.extensions.claim_of(stream), Claim::Nobody) {
        Claim::Unasked => {
            let claimants = rt.extensions.claimants.clone();
            claimants.iter().find_map(|claimant| claimant.claim(rt, stream).transpose()).transpose()?
        }
        Claim::Nobody => None,
        Claim::By(producer) => Some(producer),
    };
    let Some(mut producer) = producer else {
        if let Some(foreign) = rt.extensions.foreign {
            foreign.note_plain_read(rt);
        }
        return Ok(None);
    };
    if producer.assigns_globals() {
        rt.linked.assumptions.check_global_by_name()?;
    }
    naming::reader_of(&mut rt.input, &mut rt.output, stream).made.get_or_insert_with(Buffer::default).clear();
    naming::reader_of(&mut rt.input, &mut rt.output, stream).ascii = false;
    rt.vars.set_special(Special::Rt, Str::empty());
    let outcome = producer.produce(rt, stream);
    *rt.extensions.claim_of(stream) = Claim::By(producer);
    let len = naming::reader_of(&mut rt.input, &mut rt.output, stream).records().len();
    Ok(Some(outcome?.map(|is_found| is_found.then_some(0..len))))
}
