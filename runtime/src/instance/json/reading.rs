//! Reads the main input as JSON.

use std::io;
use std::ops::Range;

use crate::instance::variables::Special;
use crate::io::reader::{Format, Malformed, Step};
use crate::value::Value;
use crate::{Result, Runtime, Stop, fatal};

impl Runtime {
    /// Follows the start of the variables.
    pub(crate) fn start_json(&mut self) {
        self.globals[Special::Rt] = Value::string("\n");
        self.json.values.takes_lines = self.options.reading.skips_bad_lines;
        for constant in self.options.json_paths.iter() {
            let number = self.json.values.wanted.add(&constant.path);
            if constant.is_expected {
                self.warnings.json.expect(&constant.path, number);
            }
        }
    }

    /// The place in the reader's buffer of the next record, which it has scanned.
    #[inline]
    pub(crate) fn read_json(&mut self) -> Result<io::Result<Option<Range<usize>>>> {
        self.record.is_scanned = false;
        loop {
            match self.json.values.step(&mut self.input.reader)? {
                Step::Record { text, .. } => {
                    self.json.begin(Some(0..text.len()));
                    if !self.input.reader.ascii || self.warnings.json.is_searching() || self.options.edits_in_place {
                        self.look_at_record(&text)?;
                    }
                    return Ok(Ok(Some(text)));
                }
                Step::End => {
                    self.check_end(None);
                    return self.refuse_lossy_edit().map(|()| Ok(None));
                }
                Step::NeedMore => {
                    if let Err(error) = self.read_more(None)? {
                        return Ok(Err(error));
                    }
                }
                Step::Malformed(malformed) => self.reject(&malformed)?,
            }
        }
    }

    #[inline(never)]
    fn look_at_record(&mut self, place: &Range<usize>) -> Result<()> {
        self.check_record(None, place);
        if self.warnings.json.take_in(&mut self.json, &self.input.reader.buffer[place.clone()]) {
            self.spoil_chunk();
        }
        self.refuse_lossy_edit()
    }

    fn refuse_lossy_edit(&self) -> Result<()> {
        let lost = match () {
            () if !self.is_editing() => return Ok(()),
            () if self.json.values.is_array() => "the array around its records",
            () if self.json.values.is_sequence => "the separators of its JSON sequence",
            () => return Ok(()),
        };
        Err(fatal!("cannot edit `{}` in place: {lost} would be lost", self.file_name()))
    }

    /// Fails, unless the line may be skipped.
    #[cold]
    fn reject(&mut self, Malformed { place, cause }: &Malformed) -> Result<()> {
        let reader = &self.input.reader;
        if self.parallel.is_worker() {
            self.parallel.reject_input(reader.text()[place.end..].trim_ascii().is_empty());
            return Err(Stop::Abandon);
        }
        let is_skipped = self.options.reading.skips_bad_lines && !self.is_editing();
        if !is_skipped || self.warnings.json.skipped == 0 {
            let [first, last] = [place.start, place.end].map(|offset| reader.line_of(offset).unwrap_or(0));
            let start =
                if first < last { format!(", in the value that starts on line {first}") } else { String::new() };
            let message = format!("line {last} of {}{start}: {cause}", self.described(None));
            if !is_skipped {
                let may_skip = !self.json.values.is_array() && !self.is_editing() && last <= first + 1;
                let advice = "\nIf each line should hold one value, --skip-bad-lines passes over those that do not.";
                self.spot = 0;
                return Err(fatal!("malformed JSON on {message}{}", if may_skip { advice } else { "" }));
            }
            self.warnings.json.first_skipped = message;
        }
        self.warnings.json.skipped += 1;
        self.set_procinfo("bad_lines", Value::new(self.warnings.json.skipped));
        Ok(())
    }
}
