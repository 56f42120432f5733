//! A chunk of the input: how a worker runs the rules on it, and how the main thread commits the results.
//!
//! A chunk carries its records to a worker, and carries back all that the worker did: its output, its log, its
//! additions, and the last values of its variables.
//!
//! A guessed variable, such as `last` in `$1 != last { print } { last = $1 }`, needs a value at the start of the chunk
//! before the previous chunk is done. So the worker first runs the rules on the *lead*, the few records before its
//! chunk, and drops every other result of those:
//!
//! ```text
//! input:   ... a a b | b b c c ...
//!              lead  | chunk            after the lead, last = "b", which is the guess
//! ```
//!
//! Before the commit, the main thread checks the guess against the value that the previous chunk left.

use jitawk_runtime::io::reader::Reader;
use jitawk_runtime::operations::readers::Origin;
use jitawk_runtime::operations::{prefetch, readers};
use jitawk_runtime::state::caches::Caches;
use jitawk_runtime::state::caches::forecast::Forecast;
use jitawk_runtime::state::input::Input;
use jitawk_runtime::state::output::Output;
use jitawk_runtime::state::output::forwarding::{self, Forwarded};
use jitawk_runtime::state::output::log::{HEADING, Log, Replay};
use jitawk_runtime::state::output::stream_table::StreamId;
use jitawk_runtime::state::variables::Variables;
use jitawk_runtime::state::worker::sums::{Accumulator, Additions, Sum};
use jitawk_runtime::state::worker::{AbortReason, WorkerState};
use jitawk_runtime::streams::reading;
use jitawk_runtime::system::oversize;
use jitawk_runtime::value::{Buffer, Val};
use jitawk_runtime::{Result, Runtime};
use jitawk_vocabulary::Special;

use super::merge::Merger;
use super::outputs;
use super::outputs::NamedOutput;
use super::transfer::Portable;

/// What a private variable holds until the chunk assigns it: a NaN that no arithmetic gives.
const UNTOUCHED: Val<'static> = Val::number(f64::from_bits(0x7FF8_0000_5EED_0001));

/// A guessed value is copied and compared for each chunk, so its elements and its bytes are limited.
const MOST_GUESSED_ELEMENTS: usize = 2048;

const LONGEST_GUESS: usize = 1 << 20;

/// The globals that a worker assigns, and whose last values the commit copies to the main thread.
#[derive(Default)]
pub struct Carried {
    pub private: Vec<usize>,
    pub guessed: Vec<usize>,
}

/// A piece of the input, and a worker's results for it. Chunks are recycled, to reuse their buffers.
#[derive(Default)]
pub struct Chunk {
    /// Whole records. `input[lead..start]` is the lead, which belongs to earlier chunks, and the chunk's own follow.
    pub input: Buffer,
    pub lead: usize,
    pub start: usize,
    /// How many records the lead has, if they are counted.
    pub lead_records: usize,
    /// The worker's `FNR` before the chunk's first record. It is the true `FNR` only if records are counted.
    first_record: f64,
    records: f64,
    output: Buffer,
    named_outputs: Vec<NamedOutput>,
    log: Log,
    /// The entries for each shard.
    pub parcels: Vec<Parcel>,
    /// The keys whose elements the replay can prefetch.
    forecast: Forecast,
    additions: Vec<Additions>,
    /// The values that the guessed globals were taken to have at the start of the chunk.
    guesses: Vec<(usize, Portable)>,
    /// The last value of each guessed global, and of each private one that the chunk assigned.
    results: Vec<(usize, Portable)>,
}

/// The entries of one chunk for one shard, and what the shard forwards from them.
#[derive(Default)]
pub struct Parcel {
    pub log: Log,
    pub forwarded: Forwarded,
}

impl Parcel {
    pub fn is_empty(&self) -> bool {
        self.log.words.is_empty()
    }
}

impl Chunk {
    /// Moves what the shards have forwarded into the log for the replay. `spare` is an empty log.
    pub fn gather_parcels(&mut self, spare: &mut Log) {
        forwarding::merge(&mut self.log, spare, self.parcels.iter_mut().map(|parcel| &mut parcel.forwarded).collect());
    }

    /// How many bytes the log for the replay has.
    pub fn log_size(&self) -> usize {
        self.log.size()
    }

    /// About how many bytes the chunk holds, in input and results.
    pub fn size(&self) -> usize {
        self.input.len()
            + self.output.len()
            + self.named_outputs.iter().map(NamedOutput::size).sum::<usize>()
            + self.log.size()
            + self.parcels.iter().map(|parcel| parcel.log.size()).sum::<usize>()
            + self.forecast.size()
            + self.additions.iter().map(Additions::size).sum::<usize>()
    }

    /// How many records the worker read from the chunk.
    pub fn records(&self) -> usize {
        self.records as usize
    }

    /// About how many words the chunk's logs have.
    pub fn logged_words(&self) -> usize {
        (self.log.words.len() + self.parcels.iter().map(|parcel| parcel.log.words.len()).sum::<usize>()) / 8
    }
}

/// Calls `run` to replay `log`, and interleaves the worker's `output` with what the replay prints, in record order.
/// `uncounted` is what must be added to the worker's `FNR` to give the true one.
pub fn replay_log(
    rt: &mut Runtime,
    log: &mut Log,
    output: &mut Buffer,
    uncounted: f64,
    run: impl FnOnce(&mut Runtime) -> Result<()>,
) -> Result<()> {
    let mut written = 0;
    if !log.words.is_empty() {
        rt.output.replay =
            Replay { output: std::mem::take(output), uncounted, end: log.words.len(), ..Replay::default() };
        std::mem::swap(&mut rt.output.log, log);
        let outcome = run(rt);
        if let Some(record) = rt.output.replayed_record().filter(|_| outcome.is_err()) {
            rt.output.copy_output_up_to_entry();
            rt.vars.set_special(Special::Fnr, record);
        }
        std::mem::swap(&mut rt.output.log, log);
        Replay { output: *output, written, .. } = std::mem::take(&mut rt.output.replay);
        outcome?;
    }
    rt.output.loc = 0;
    outputs::write_out(rt, StreamId::STDOUT, &output[written..])
}

/// Makes this runtime a worker's, which collects its sums and standard output for the main thread.
pub fn become_worker<'a>(
    input: &'a mut Input,
    output: &'a mut Output,
    worker: &'a mut WorkerState,
    must_stop: Box<dyn Fn() -> bool>,
    sums: &'a [Sum],
) {
    let accumulators = || sums.iter().map(Accumulator::new).collect::<Vec<_>>().into();
    worker.must_stop = Some(must_stop);
    worker.accumulators = accumulators();
    worker.discarded_accumulators = accumulators();
    output.defer();
    input.open = true;
}

/// Has a worker forget its key numbers. All its additions must have been handed over.
pub fn renumber_keys(worker: &mut WorkerState) {
    for accumulator in worker.accumulators.iter_mut() {
        accumulator.renumber();
    }
}

/// Calls `run` on the records of `chunk`, and stores the results in it. `counters` are `NR` and `FNR` before the first.
pub fn work_on(
    rt: &mut Runtime,
    chunk: &mut Chunk,
    counters: [f64; 2],
    carried: &Carried,
    run: impl Fn(&mut Runtime) -> Result<()>,
) -> std::result::Result<(), AbortReason> {
    oversize::take();
    chunk.guesses.clear();
    if !carried.guessed.is_empty() {
        guess(rt, chunk, counters, &carried.guessed, &run)?;
    }
    for &index in &carried.private {
        match rt.vars.global_elements_mut(index) {
            Some(array) => {
                array.clear();
                array.is_replaced = false;
            }
            None => rt.vars.globals[index].assign(UNTOUCHED),
        }
    }
    let input = std::mem::take(&mut chunk.input);
    let (input, outcome) = read_through(rt, chunk, input, chunk.start, counters, &run);
    chunk.input = input;
    outcome?;

    outputs::hand_over_outputs(&mut rt.output, &mut chunk.named_outputs);
    chunk.first_record = counters[1];
    chunk.records = rt.vars.special(Special::Fnr).to_number(&rt.vars.notation) - counters[1];
    chunk.additions.resize_with(rt.worker.accumulators.len(), Default::default);
    for (accumulator, additions) in rt.worker.accumulators.iter_mut().zip(&mut chunk.additions) {
        accumulator.hand_over(additions).map_err(|_| AbortReason::ErrorAt(0))?;
    }
    if rt.worker.accumulators.iter().any(Accumulator::is_full) {
        renumber_keys(&mut rt.worker);
    }
    chunk.results.clear();
    for &index in &carried.private {
        let value = rt.vars.globals[index].get();
        if value != UNTOUCHED && rt.vars.elements(value).is_none_or(|array| array.is_replaced) {
            chunk
                .results
                .push((index, Portable::of(value, &rt.vars.arrays).ok_or(AbortReason::ErrorAt(rt.output.loc))?));
        }
    }
    for &index in &carried.guessed {
        chunk.results.push((index, copy_of_guess(&rt.vars, index)?));
    }
    Ok(())
}

/// Runs the rules on the lead, only for the values that this leaves in the `guessed` globals.
fn guess(
    rt: &mut Runtime,
    chunk: &mut Chunk,
    counters: [f64; 2],
    guessed: &[usize],
    run: &impl Fn(&mut Runtime) -> Result<()>,
) -> std::result::Result<(), AbortReason> {
    let (lead, counters) =
        (chunk.input[chunk.lead..chunk.start].into(), counters.map(|counter| counter - chunk.lead_records as f64));
    std::mem::swap(&mut rt.worker.accumulators, &mut rt.worker.discarded_accumulators);
    let (_, outcome) = read_through(rt, chunk, lead, 0, counters, run);
    for accumulator in rt.worker.accumulators.iter_mut() {
        _ = accumulator.hand_over(&mut Additions::default());
        accumulator.renumber();
    }
    std::mem::swap(&mut rt.worker.accumulators, &mut rt.worker.discarded_accumulators);
    rt.output.forget_deferred_streams();
    outcome.map_err(|_| AbortReason::WrongGuess(None))?;
    for &index in guessed {
        chunk.guesses.push((index, copy_of_guess(&rt.vars, index)?));
    }
    Ok(())
}

/// Whether a global is small enough to be guessed.
pub fn is_guessable(vars: &Variables, index: usize) -> bool {
    let value = vars.globals[index].get();
    vars.elements(value).is_none_or(|array| array.len() <= MOST_GUESSED_ELEMENTS)
        && value.as_text().is_none_or(|text| text.len() <= LONGEST_GUESS)
}

fn copy_of_guess(vars: &Variables, index: usize) -> std::result::Result<Portable, AbortReason> {
    let copy = is_guessable(vars, index).then(|| Portable::of(vars.globals[index].get(), &vars.arrays));
    copy.flatten().ok_or(AbortReason::WrongGuess(Some(index)))
}

/// Runs the rules on `input[start..]`, with `chunk` for the output and the log. Gives `input` back.
fn read_through(
    rt: &mut Runtime,
    chunk: &mut Chunk,
    input: Buffer,
    start: usize,
    [nr, fnr]: [f64; 2],
    run: &impl Fn(&mut Runtime) -> Result<()>,
) -> (Buffer, std::result::Result<(), AbortReason>) {
    rt.vars.set_special(Special::Nr, nr);
    rt.vars.set_special(Special::Fnr, fnr);
    rt.input.record.usual_need = 0;
    rt.input.reader =
        Reader::of_chunk(input, start, readers::row_rules(&rt.vars, &rt.input, &rt.output, Origin::Operand));
    rt.input.json.values.start_chunk();
    chunk.output.clear();
    chunk.log.clear();
    chunk.forecast.clear();
    chunk.parcels.resize_with(rt.worker.router.logs.len(), Parcel::default);
    chunk.parcels.iter_mut().for_each(|parcel| parcel.log.clear());
    rt.worker.router.routed = 0;
    exchange_results(&mut rt.output, &mut rt.caches, &mut rt.worker, chunk);
    let failure = run(rt).err().map(|_| AbortReason::ErrorAt(rt.output.loc));
    exchange_results(&mut rt.output, &mut rt.caches, &mut rt.worker, chunk);
    rt.input.record.detach(&rt.input.reader.buffer);
    // After an abort the worker's variables are unreliable, so the reason is never cleared, and later chunks abort too.
    let side_effect = rt.output.first_side_effect.map(AbortReason::ErrorAt);
    rt.worker.abort = rt.worker.abort.or(side_effect).or(failure);
    let is_cut_wrongly = match rt.options.reading.json && !rt.input.reader.buffer.is_empty() {
        true => rt.input.json.is_cut_short || (failure.is_none() && !rt.input.json.values.is_before_gap()),
        false => rt.input.reader.ends_within_quotes(),
    };
    let abort = if is_cut_wrongly { Some(AbortReason::WrongCut) } else { rt.worker.abort };
    (std::mem::take(&mut rt.input.reader.buffer), abort.map_or(Ok(()), Err))
}

/// Swaps the chunk's result buffers with the runtime's: once before the rules run, and once after.
fn exchange_results(output: &mut Output, caches: &mut Caches, worker: &mut WorkerState, chunk: &mut Chunk) {
    for (parcel, log) in chunk.parcels.iter_mut().zip(&mut worker.router.logs) {
        std::mem::swap(&mut parcel.log, log);
    }
    std::mem::swap(&mut chunk.output, &mut output.streams[StreamId::STDOUT].writer.buffer);
    std::mem::swap(&mut chunk.log, &mut output.log);
    std::mem::swap(&mut chunk.forecast, &mut caches.lookahead.forecast);
}

/// Checks that the worker of the next chunk started from the values that the globals now have.
pub fn check_guesses(vars: &Variables, chunk: &Chunk) -> std::result::Result<(), AbortReason> {
    let is_right = |(index, guess): &(usize, Portable)| copy_of_guess(vars, *index).is_ok_and(|copy| copy == *guess);
    chunk
        .guesses
        .iter()
        .find(|guess| !is_right(guess))
        .map_or(Ok(()), |&(index, _)| Err(AbortReason::WrongGuess(Some(index))))
}

/// The values of the `guessed` globals, from which a worker can go through a chunk again.
pub fn true_values(vars: &Variables, guessed: &[usize]) -> Option<Vec<(usize, Portable)>> {
    guessed.iter().map(|&index| Some((index, copy_of_guess(vars, index).ok()?))).collect()
}

/// Opens the streams that the next chunk prints to. If one cannot be opened or is unbuffered, the chunk is aborted, and
/// the streams opened so far stay open for the record loop.
pub fn open_outputs(rt: &mut Runtime, chunk: &mut Chunk) -> std::result::Result<(), AbortReason> {
    chunk
        .named_outputs
        .iter_mut()
        .try_for_each(|output| outputs::open_named(rt, output))
        .map_err(|()| AbortReason::Unbuffered)
}

/// After a fatal error in the replay of `chunk`, finds the record at fault for the message. `earlier` records of the
/// file come before the chunk.
pub fn find_failed_record(rt: &mut Runtime, chunk: &mut Chunk, earlier: f64) {
    let count = rt.vars.special(Special::Fnr).to_number(&rt.vars.notation) - earlier;
    let start = chunk.start.min(chunk.input.len());
    rt.input.json.values.start_chunk();
    let reader = Reader::of_chunk(
        std::mem::take(&mut chunk.input),
        start,
        readers::row_rules(&rt.vars, &rt.input, &rt.output, Origin::Operand),
    );
    let own = std::mem::replace(&mut rt.input.reader, reader);
    let place = (0..count as usize).map_while(|_| reading::read(rt, None).ok()?.ok()?).last().unwrap_or(0..0);
    rt.output.trail.record = Some(std::mem::replace(&mut rt.input.reader, own).records().slice(place).to_vec());
}

/// Applies the results of the next chunk. `replay` goes through its log, which updates the `ordered` globals.
pub fn commit(
    rt: &mut Runtime,
    chunk: &mut Chunk,
    merger: &mut Merger,
    worker: usize,
    ordered: &[usize],
    replay: impl FnOnce(&mut Runtime) -> Result<()>,
) -> Result<()> {
    let [nr, fnr] = [Special::Nr, Special::Fnr].map(|counter| rt.vars.special(counter).to_number(&rt.vars.notation));
    // To let the replay prefetch, a worker writes a key for every record. That pays only if most records are logged.
    let is_busy = chunk.log.words.len() >= HEADING * chunk.records as usize;
    prefetch::begin_replay(
        &rt.vars,
        &mut rt.caches,
        &rt.worker,
        &mut chunk.forecast,
        chunk.records as usize,
        if is_busy { ordered } else { &[] },
    );
    replay_log(rt, &mut chunk.log, &mut chunk.output, fnr - chunk.first_record, replay)?;
    prefetch::end_batch(&mut rt.caches);
    chunk.named_outputs.iter().try_for_each(|output| outputs::write_named(rt, output))?;
    merger.merge(rt, worker, &chunk.additions);
    for (index, value) in chunk.results.drain(..) {
        value.assign_to(&mut rt.vars.globals[index], &mut rt.vars.arrays);
    }
    rt.vars.set_special(Special::Nr, nr + chunk.records);
    rt.vars.set_special(Special::Fnr, fnr + chunk.records);
    Ok(())
}
