//! Lets an extension read a file in its own way. It is asked at the first read, and so after `BEGINFILE`.

use std::io;
use std::ops::Range;

use super::StreamId;
use crate::instance::variables::Special;
use crate::value::{Buffer, Str};
use crate::{Result, Runtime};

/// An extension's way through one file.
pub(crate) trait Producer {
    /// Puts the next record in the [`made`](crate::io::reader::Reader::made) text of the reader, and sets the variables
    /// that go with it. Gives false at the end.
    fn produce(&mut self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<bool>>;

    /// Whether it sets variables other than the special ones.
    fn assigns_globals(&self) -> bool {
        false
    }
}

/// Who reads a file.
#[derive(Default)]
pub(crate) enum Claim {
    #[default]
    Unasked,
    Nobody,
    By(Box<dyn Producer>),
}

impl Runtime {
    fn claim_of(&mut self, stream: Option<StreamId>) -> &mut Claim {
        match stream {
            Some(id) => &mut self.streams[id].claim,
            None => &mut self.input.claim,
        }
    }

    /// What a producer gives for a file that it cannot go on with. The main input goes on with the next.
    pub(crate) fn fail_to_read(&mut self, stream: Option<StreamId>, error: io::Error) -> Result<io::Result<bool>> {
        self.set_errno(&error);
        Ok(if stream.is_some() { Err(error) } else { Ok(false) })
    }

    /// [`Runtime::read`], if an extension reads this file.
    pub(super) fn read_by_extension(
        &mut self,
        stream: Option<StreamId>,
    ) -> Result<Option<io::Result<Option<Range<usize>>>>> {
        let producer = match std::mem::replace(self.claim_of(stream), Claim::Nobody) {
            Claim::Unasked
                if self.has_libraries()
                    && let Some(producer) = self.library_producer(stream)? =>
            {
                Some(producer)
            }
            Claim::Unasked if let Some(producer) = self.directory_producer(stream) => Some(producer),
            Claim::Unasked => self.xml_producer(stream)?,
            Claim::Nobody => None,
            Claim::By(producer) => Some(producer),
        };
        let Some(mut producer) = producer else {
            self.report_splitting(false);
            return Ok(None);
        };
        if producer.assigns_globals() {
            self.assumptions.check_global_by_name()?;
        }
        self.reader_of(stream).made.get_or_insert_with(Buffer::default).clear();
        self.reader_of(stream).ascii = false;
        self.set_special(Special::Rt, Str::empty());
        let outcome = producer.produce(self, stream);
        *self.claim_of(stream) = Claim::By(producer);
        let len = self.reader_of(stream).records().len();
        Ok(Some(outcome?.map(|is_found| is_found.then_some(0..len))))
    }
}
