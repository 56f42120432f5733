//! Implements the coprocess of the `revtwoway` extension, which gives each line back reversed.

use std::collections::VecDeque;
use std::io;
use std::io::Read;
use std::sync::{Arc, Mutex};

use crate::io::reader::Reader;
use crate::io::{Sink, Source, Writer};
use crate::state::output::stream_table::Stream;

struct Mirrored(Arc<Mutex<VecDeque<u8>>>);

impl Read for Mirrored {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.0.lock().map_or(Ok(0), |mut queue| queue.read(room))
    }
}

/// A stream whose writer puts reversed lines in a queue, and whose reader takes them out.
pub fn mirror() -> Stream {
    let queue = Arc::default();
    let reader = Some(Box::new(Reader::new(Source::memory(Mirrored(Arc::clone(&queue))), Default::default())));
    Stream { reader, writer: Writer::new(Sink::Mirror(queue)), ..Stream::default() }
}
