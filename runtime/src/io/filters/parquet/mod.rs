//! Turns a Parquet file into JSON Lines, so that its rows are read as any JSON records are.
//!
//! ```text
//! id    price    sold                 program: { total += @"price" }
//! 1     2.5      2026-03-01     =>    {"price":2.5}
//! 2     null     null                 {"price":null}
//! ```
//!
//! Only the columns that the program can see are decoded. The row groups are dealt out in turn to *lanes*, each of
//! which decodes on a thread of its own, and the reader drains the lanes in the same turn.

mod column;
mod decoder;
mod dictionary;
mod scalars;
mod times;
mod tree;

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Once};

use decoder::{Contents, Decoder, Output};

/// How many blocks a lane may decode ahead of the reader.
const BLOCKS_AHEAD: usize = 32;
const MOST_LANES: usize = 8;

/// How to read a file.
#[derive(Clone)]
pub struct Request {
    /// The paths that the program reads, or `None` if it may see the whole record.
    pub paths: Option<Arc<[Vec<u8>]>>,
    /// How many threads may be started.
    pub threads: usize,
    /// Whether a process-wide panic hook may be set.
    pub owns_process: bool,
}

enum Lane {
    Thread(Receiver<Output>),
    Inline(Box<Decoder>),
}

thread_local! {
    /// On a lane's thread, the channel to the reader.
    static TO_READER: RefCell<Option<SyncSender<Output>>> = const { RefCell::new(None) };
}

/// The `parquet` crate may panic on a damaged file, and the command aborts on a panic. So the hook hangs up on the
/// reader, which reports the damage, and then never returns.
fn contain_panics() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| match TO_READER.take().map(drop) {
            Some(()) => loop {
                std::thread::park();
            },
            None => usual(panic),
        }));
    });
}

impl Lane {
    fn start(new_decoder: impl Fn() -> Decoder, has_thread: bool) -> Lane {
        let ((sender, receiver), mut decoder) = (mpsc::sync_channel(BLOCKS_AHEAD), new_decoder());
        let work = move || {
            TO_READER.set(Some(sender));
            loop {
                let output = decoder.next();
                let is_last = matches!(output, Output::End | Output::Failure(_));
                if TO_READER.with_borrow(|sender| sender.as_ref()?.send(output).ok()).is_none() || is_last {
                    return drop(TO_READER.take());
                }
            }
        };
        match has_thread.then(|| std::thread::Builder::new().spawn(work)) {
            Some(Ok(_)) => Lane::Thread(receiver),
            _ => Lane::Inline(Box::new(new_decoder())),
        }
    }

    fn next(&mut self) -> Output {
        match self {
            Lane::Thread(receiver) => receiver.recv().unwrap_or(Output::Failure("its data is damaged".to_owned())),
            Lane::Inline(decoder) => decoder.next(),
        }
    }
}

/// A reader of the rows of a Parquet file, as JSON Lines.
pub struct Rows<R> {
    bytes: R,
    file: Option<Arc<File>>,
    request: Request,
    /// Empty until the first read.
    lanes: Vec<Lane>,
    groups_done: usize,
    rows_done: usize,
    block: Cursor<Vec<u8>>,
    /// How the file has ended, once it has.
    ending: Option<Result<(), String>>,
}

impl<R: Read> Rows<R> {
    /// Reads `file` at offsets if it is given. Otherwise all of `bytes` is read into memory, since the index of a
    /// Parquet file is at its end.
    pub fn new(bytes: R, file: Option<Arc<File>>, request: Request) -> Rows<R> {
        let (lanes, block) = Default::default();
        Rows { bytes, file, request, lanes, groups_done: 0, rows_done: 0, block, ending: None }
    }

    fn start(&mut self) -> io::Result<()> {
        let contents = match &self.file {
            Some(file) => Contents::File(Arc::clone(file), file.metadata()?.len()),
            None => {
                let mut all = Vec::new();
                self.bytes.read_to_end(&mut all)?;
                Contents::Memory(all.into())
            }
        };
        if self.request.owns_process {
            contain_panics();
        }
        let (count, has_threads) = (self.request.threads.clamp(1, MOST_LANES), self.request.threads > 0);
        let decoder = |first| Decoder::new(contents.clone(), self.request.paths.clone(), first, count);
        self.lanes = (0..count).map(|first| Lane::start(|| decoder(first), has_threads)).collect();
        Ok(())
    }
}

impl<R: Read> Read for Rows<R> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.block.position() == self.block.get_ref().len() as u64 {
            match &self.ending {
                Some(Ok(())) => break,
                Some(Err(problem)) => return Err(io::Error::new(ErrorKind::InvalidData, problem.clone())),
                None if self.lanes.is_empty() => self.start()?,
                None => {}
            }
            let lane = self.groups_done % self.lanes.len();
            match self.lanes[lane].next() {
                Output::Block { text, rows } => {
                    (self.block, self.rows_done) = (Cursor::new(text), self.rows_done + rows)
                }
                Output::EndOfGroup => self.groups_done += 1,
                Output::End => self.ending = Some(Ok(())),
                Output::Failure(cause) if self.rows_done == 0 => self.ending = Some(Err(cause)),
                Output::Failure(cause) => self.ending = Some(Err(format!("after row {}: {cause}", self.rows_done))),
            }
        }
        self.block.read(room)
    }
}
