//! A piece of the input: how a worker goes through it, and how the main thread commits the results.

use super::outputs::NamedOutput;
use super::sums::{Accumulator, Additions};
use super::{HEADING, Merger, Portable, Setback, log};
use crate::instance::lookahead::Forecast;
use crate::instance::streams::{Origin, StreamId};
use crate::instance::variables::Special;
use crate::io::reader::Reader;
use crate::system::oversize;
use crate::value::{Buffer, Val};
use crate::{Result, Runtime};

/// What a private variable holds until the chunk assigns it: a NaN that no arithmetic gives.
const UNTOUCHED: Val<'static> = Val::number(f64::from_bits(0x7FF8_0000_5EED_0001));
/// A guess is copied and compared for each chunk, so it may have only so many elements or bytes.
const MOST_GUESSED_ELEMENTS: usize = 2048;
const LONGEST_GUESS: usize = 1 << 20;

/// The globals that a worker assigns, and whose last values the main thread takes over.
#[derive(Default)]
pub struct Carried {
    pub private: Vec<usize>,
    pub guessed: Vec<usize>,
}

/// A piece of the input, and what a worker made of it. It is reused for its memory.
#[derive(Default)]
pub struct Chunk {
    /// Whole records, from `lead` on. Those before `start` belong to earlier chunks.
    pub input: Buffer,
    pub lead: usize,
    pub start: usize,
    /// How many records the lead has, if they are counted.
    pub lead_records: usize,
    /// The worker's `FNR` before its first record, which is right only if they are.
    first_record: f64,
    records: f64,
    output: Buffer,
    named_outputs: Vec<NamedOutput>,
    log: log::Log,
    forecast: Forecast,
    additions: Vec<Additions>,
    /// What the guessed variables were taken to be at its start.
    guesses: Vec<(usize, Portable)>,
    /// The last value of each variable that it assigned.
    results: Vec<(usize, Portable)>,
}

impl Chunk {
    /// About how many bytes it holds.
    pub fn size(&self) -> usize {
        self.input.len()
            + self.output.len()
            + self.named_outputs.iter().map(NamedOutput::size).sum::<usize>()
            + self.log.size()
            + self.forecast.size()
            + self.additions.iter().map(Additions::size).sum::<usize>()
    }

    /// How many records its worker has read.
    pub fn records(&self) -> usize {
        self.records as usize
    }

    /// About how many words it has logged.
    pub fn logged_words(&self) -> usize {
        self.log.words.len() / 8
    }
}

impl Runtime {
    /// Has `run` go through the records of `chunk`, which follow those counted in `NR` and `FNR`.
    pub fn work_on(
        &mut self,
        chunk: &mut Chunk,
        counters: [f64; 2],
        carried: &Carried,
        run: impl Fn(&mut Runtime) -> Result<()>,
    ) -> std::result::Result<(), Setback> {
        oversize::take();
        chunk.guesses.clear();
        if !carried.guessed.is_empty() {
            self.guess(chunk, counters, &carried.guessed, &run)?;
        }
        for &index in &carried.private {
            match self.global_elements_mut(index) {
                Some(array) => {
                    array.clear();
                    array.is_replaced = false;
                }
                None => self.globals[index].assign(UNTOUCHED),
            }
        }
        let input = std::mem::take(&mut chunk.input);
        let (input, outcome) = self.read_through(chunk, input, chunk.start, counters, &run);
        chunk.input = input;
        outcome?;

        self.hand_over_outputs(&mut chunk.named_outputs);
        chunk.first_record = counters[1];
        chunk.records = self.special(Special::Fnr).to_number(&self.notation) - counters[1];
        chunk.additions.resize_with(self.parallel.accumulators.len(), Default::default);
        for (accumulator, additions) in self.parallel.accumulators.iter_mut().zip(&mut chunk.additions) {
            accumulator.hand_over(additions).map_err(|_| Setback::Trouble(0))?;
        }
        if self.parallel.accumulators.iter().any(Accumulator::is_full) {
            self.renumber_keys();
        }
        chunk.results.clear();
        for &index in &carried.private {
            let value = self.globals[index].get();
            if value != UNTOUCHED && self.elements(value).is_none_or(|array| array.is_replaced) {
                chunk.results.push((index, Portable::of(value, &self.arrays).ok_or(Setback::Trouble(self.spot))?));
            }
        }
        for &index in &carried.guessed {
            chunk.results.push((index, self.copy_of_guess(index)?));
        }
        Ok(())
    }

    /// Goes through the lead, for nothing but the values that it leaves in the `guessed` globals.
    fn guess(
        &mut self,
        chunk: &mut Chunk,
        counters: [f64; 2],
        guessed: &[usize],
        run: &impl Fn(&mut Runtime) -> Result<()>,
    ) -> std::result::Result<(), Setback> {
        let (lead, counters) =
            (chunk.input[chunk.lead..chunk.start].into(), counters.map(|counter| counter - chunk.lead_records as f64));
        std::mem::swap(&mut self.parallel.accumulators, &mut self.parallel.idle_accumulators);
        let (_, outcome) = self.read_through(chunk, lead, 0, counters, run);
        for accumulator in self.parallel.accumulators.iter_mut() {
            _ = accumulator.hand_over(&mut Additions::default());
            accumulator.renumber();
        }
        std::mem::swap(&mut self.parallel.accumulators, &mut self.parallel.idle_accumulators);
        self.forget_outputs();
        outcome.map_err(|_| Setback::WrongGuess(None))?;
        for &index in guessed {
            chunk.guesses.push((index, self.copy_of_guess(index)?));
        }
        Ok(())
    }

    /// Whether a global is small enough to be guessed.
    pub fn is_guessable(&self, index: usize) -> bool {
        let value = self.globals[index].get();
        self.elements(value).is_none_or(|array| array.len() <= MOST_GUESSED_ELEMENTS)
            && value.as_text().is_none_or(|text| text.len() <= LONGEST_GUESS)
    }

    fn copy_of_guess(&self, index: usize) -> std::result::Result<Portable, Setback> {
        let copy = self.is_guessable(index).then(|| Portable::of(self.globals[index].get(), &self.arrays));
        copy.flatten().ok_or(Setback::WrongGuess(Some(index)))
    }

    /// Runs the rules on `input[start..]`, with `chunk` for the output and the log. Gives `input` back.
    fn read_through(
        &mut self,
        chunk: &mut Chunk,
        input: Buffer,
        start: usize,
        [nr, fnr]: [f64; 2],
        run: &impl Fn(&mut Runtime) -> Result<()>,
    ) -> (Buffer, std::result::Result<(), Setback>) {
        self.set_special(Special::Nr, nr);
        self.set_special(Special::Fnr, fnr);
        self.record.usual_need = 0;
        self.input.reader = Reader::of_chunk(input, start, self.row_rules(Origin::Operand));
        self.json.values.start_chunk();
        chunk.output.clear();
        chunk.log.clear();
        chunk.forecast.clear();
        self.exchange_results(chunk);
        let failure = run(self).err().map(|_| Setback::Trouble(self.spot));
        self.exchange_results(chunk);
        self.record.detach(&self.input.reader.buffer);
        // After a setback the worker's variables are of no use, so it keeps that for good.
        self.parallel.setback = self.parallel.setback.or(failure);
        let is_cut_wrongly = match self.options.reading.json {
            true => failure.is_none() && !self.json.values.is_before_gap(),
            false => self.input.reader.ends_within_quotes(),
        };
        let setback = if is_cut_wrongly { Some(Setback::WrongCut) } else { self.parallel.setback };
        (std::mem::take(&mut self.input.reader.buffer), setback.map_or(Ok(()), Err))
    }

    fn exchange_results(&mut self, chunk: &mut Chunk) {
        std::mem::swap(&mut chunk.output, &mut self.streams[StreamId::STDOUT].writer.buffer);
        std::mem::swap(&mut chunk.log, &mut self.parallel.log);
        std::mem::swap(&mut chunk.forecast, &mut self.lookahead.forecast);
    }

    /// Checks that the worker of the next chunk started from the values that the globals now have.
    pub fn check_guesses(&self, chunk: &Chunk) -> std::result::Result<(), Setback> {
        let is_right = |(index, guess): &(usize, Portable)| self.copy_of_guess(*index).is_ok_and(|copy| copy == *guess);
        chunk
            .guesses
            .iter()
            .find(|guess| !is_right(guess))
            .map_or(Ok(()), |&(index, _)| Err(Setback::WrongGuess(Some(index))))
    }

    /// The values of the `guessed` globals, from which a worker can go through a chunk again.
    pub fn true_values(&self, guessed: &[usize]) -> Option<Vec<(usize, Portable)>> {
        guessed.iter().map(|&index| Some((index, self.copy_of_guess(index).ok()?))).collect()
    }

    /// Opens the streams that the next chunk prints to. After a setback, the record loop finds those before it open.
    pub fn open_outputs(&mut self, chunk: &mut Chunk) -> std::result::Result<(), Setback> {
        chunk.named_outputs.iter_mut().try_for_each(|output| self.open_named(output)).map_err(|()| Setback::Unbuffered)
    }

    /// Follows a fatal error in the `replay` of `chunk`, after so many records of the file: takes over its place, and
    /// finds the record again.
    pub fn take_failure(&mut self, replay: &mut Runtime, chunk: &mut Chunk, earlier: f64) {
        self.trail = std::mem::take(&mut replay.trail);
        let count = replay.special(Special::Fnr).to_number(&self.notation) - earlier;
        let start = chunk.start.min(chunk.input.len());
        replay.json.values.start_chunk();
        replay.input.reader =
            Reader::of_chunk(std::mem::take(&mut chunk.input), start, replay.row_rules(Origin::Operand));
        let place = (0..count as usize).map_while(|_| replay.read(None).ok()?.ok()?).last().unwrap_or(0..0);
        self.trail.record = Some(replay.input.reader.records().slice(place).to_vec());
    }

    /// Applies the results of the next chunk. `replay` goes through its log, which updates the `ordered` globals.
    pub fn commit(
        &mut self,
        chunk: &mut Chunk,
        merger: &mut Merger,
        worker: usize,
        ordered: &[usize],
        replay: impl FnOnce(&mut Runtime) -> Result<()>,
    ) -> Result<()> {
        let [nr, fnr] = [Special::Nr, Special::Fnr].map(|counter| self.special(counter).to_number(&self.notation));
        // A key is written for every record, which pays only if most of them are logged.
        let is_busy = chunk.log.words.len() >= HEADING * chunk.records as usize;
        self.begin_replay(&mut chunk.forecast, chunk.records as usize, if is_busy { ordered } else { &[] });
        self.replay(&mut chunk.log, &mut chunk.output, fnr - chunk.first_record, replay)?;
        self.end_batch();
        chunk.named_outputs.iter().try_for_each(|output| self.write_named(output))?;
        merger.merge(self, worker, &chunk.additions);
        for (index, value) in chunk.results.drain(..) {
            value.assign_to(&mut self.globals[index], &mut self.arrays);
        }
        self.set_special(Special::Nr, nr + chunk.records);
        self.set_special(Special::Fnr, fnr + chunk.records);
        Ok(())
    }
}
