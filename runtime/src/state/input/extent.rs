//! Estimates how much of the main input has been read and how much is left. The estimates guide when to compile and
//! when to start threads, and never affect results.

use std::io::Seek;

use jitawk_vocabulary::Special;

use super::Input;
use crate::state::variables::Variables;
use crate::state::variables::operands::names_file;
use crate::system::{files, os_text};
use crate::value::Scratch;
use crate::value::array::Key;

/// How many of the later operands have their size looked up. The rest are taken to have the same average size.
const MOST_LOOKED_AT: usize = 16;

impl Input {
    /// How many bytes of the current file the record loop has gone through.
    pub fn bytes_read(&self) -> u64 {
        self.reader.total.saturating_sub(self.reader.unread() as u64)
    }

    /// How many bytes of all the files so far the record loop has gone through, except for some that threads have read.
    pub fn bytes_read_in_all(&self) -> u64 {
        self.earlier_bytes + self.bytes_read()
    }

    /// How many bytes of the current file have not been read, if it is a plain file.
    pub fn bytes_left(&self) -> Option<u64> {
        let source = &self.reader.source;
        let mut file = &**source.plain_file().or(source.lines.as_ref().map(|(file, _)| file))?;
        Some(file.metadata().ok()?.len().saturating_sub(file.stream_position().ok()?))
    }

    /// The ratio of the input that is left to the input that has been used, if all that is left is in plain files.
    pub fn input_ahead(&self, vars: &Variables) -> Option<f64> {
        let reader = &self.reader;
        let unused = reader.unread() as u64;
        let behind = (self.earlier_bytes + reader.total).saturating_sub(unused);
        Some(((self.bytes_left()? + unused) as f64 + self.later_bytes(vars)?) / (behind + 1) as f64)
    }

    /// The estimated total size of the files that `ARGV` names after the current one.
    fn later_bytes(&self, vars: &Variables) -> Option<f64> {
        let (operands, first) = (vars.elements(vars.special(Special::Argv))?, self.position + 1);
        let count = (vars.special(Special::Argc).to_number(&vars.notation) as usize).saturating_sub(first);
        let size = |position: usize| {
            let Some(operand) = operands.get(&Key::index(position)) else { return Some(0) };
            let name = vars.to_text(operand, &mut Scratch::default()).to_vec();
            if !names_file(&name) {
                return Some(0);
            }
            files::regular(os_text(&name)).map(|facts| facts.len())
        };
        let looked_at = count.min(MOST_LOOKED_AT);
        let total: u64 = (first..first + looked_at).map(size).sum::<Option<u64>>()?;
        Some(total as f64 * count as f64 / looked_at.max(1) as f64)
    }

    /// Whether nothing of the current file has been read.
    pub fn is_at_start_of_file(&self) -> bool {
        self.reader.total == 0
    }
}
