//! What the runtimes of a parallel run take over from the main one.

use std::sync::Arc;

use super::Portable;
use crate::instance::sort;
use crate::instance::streams::{Origin, StreamId};
use crate::instance::table::{Columns, Header};
use crate::instance::variables::Special;
use crate::instance::warnings::Warnings;
use crate::io::Cutter;
use crate::io::formats::Gap;
use crate::text::chars;
use crate::value::Scratch;
use crate::value::array::{Frozen, Key};
use crate::{Result, Runtime};

/// What another runtime needs in order to behave as the main one does.
pub struct MainSettings {
    scalars: Vec<(Special, Portable)>,
    split_by: Special,
    has_own_convfmt: bool,
    header: Header,
    copied_columns: Option<Arc<Columns>>,
    warnings: Warnings,
    gap: Option<Gap>,
}

impl Runtime {
    /// What cuts the main input into chunks, or else why it cannot be cut.
    pub fn cutter(&self) -> std::result::Result<Cutter, &'static str> {
        match () {
            () if self.extensions.is_loaded("revoutput") => Err("`revoutput` is loaded"),
            () if self.edit_follows_input() => Err("a table that is edited in place keeps the form of each line"),
            () if self.input.reader.is_one_record => Err("each file is one record"),
            () if self.options.reading.json => {
                let gap = self.json.values.gap.clone().filter(|_| self.json.values.is_before_gap());
                let gap = gap.ok_or("the JSON records are not objects or arrays that meet in one way")?;
                Ok(Cutter::of_json(gap, self.options.reading.skips_bad_lines))
            }
            () => Cutter::new(&self.settings.separator, self.row_rules(Origin::Operand), self.settings.ignore_case)
                .ok_or("where RS matches cannot be told from the middle of a file; give it no anchor, `.` or `[^...]`"),
        }
    }

    /// Whether assigning `text` to `special` would change nothing.
    pub fn is_set_to(&self, special: Special, text: &[u8]) -> bool {
        let is_idle = matches!(special, Special::Ofs | Special::Ors)
            || (special == Special::Fs && self.settings.split_by == special);
        let is_text = |held: crate::value::Str| *held == *text && held.kind() == crate::value::TextKind::String;
        is_idle
            && !self.options.cleans()
            && !self.options.reading.csv_output
            && self.special(special).as_text().is_some_and(is_text)
    }

    /// Lets threads share a global, if it is an array.
    pub fn freeze(&self, global: usize) -> Option<Frozen> {
        let frozen = Frozen::new(self.globals[global].get().as_array()?, &self.arrays, &self.notation);
        // Each of its texts is now marked as indexed, and may lie where a text that has an index once did.
        chars::forget_indexes();
        Some(frozen)
    }

    /// Whether `PROCINFO` may make a failed write set `ERRNO`, rather than end the run.
    pub fn survives_failed_output(&self) -> bool {
        let is_nonfatal = |key: &Key| sort::key_text(key, &mut Scratch::default()).ends_with(b"NONFATAL");
        self.elements(self.special(Special::Procinfo)).is_some_and(|all| all.iter().any(|(key, _)| is_nonfatal(&key)))
    }

    /// Whether `for (k in a)` is sorted.
    pub fn sorts_walks(&self) -> bool {
        self.procinfo("sorted_in").is_some()
    }

    /// Copies what a worker starts from: the scalar special variables but `NF`, the header, and the warnings.
    pub fn main_settings(&self) -> MainSettings {
        let scalars = Special::ALL
            .iter()
            .filter(|&&special| special != Special::Nf && self.special(special).array_object().is_none());
        let scalars = scalars
            .filter_map(|&special| Some((special, Portable::of(self.special(special), &self.arrays)?)))
            .collect();
        MainSettings {
            scalars,
            split_by: self.settings.split_by,
            has_own_convfmt: self.settings.has_own_convfmt,
            header: self.table.header.clone(),
            copied_columns: self.streams[StreamId::STDOUT].copied_columns.clone(),
            warnings: self.warnings.clone(),
            gap: self.json.values.gap.clone(),
        }
    }

    /// Takes on the settings of the main runtime. The special variables must have been started.
    pub fn adopt_settings(&mut self, main_settings: &MainSettings) -> Result<()> {
        self.warnings.clone_from(&main_settings.warnings);
        self.json.values.gap.clone_from(&main_settings.gap);
        self.json.values.start_chunk();
        self.streams[StreamId::STDOUT].copied_columns.clone_from(&main_settings.copied_columns);
        for (special, value) in &main_settings.scalars {
            self.globals[*special] = value.to_value();
        }
        let reads_by =
            [Special::Rs, main_settings.split_by].into_iter().filter(|_| !self.options.csv).collect::<Vec<_>>();
        let others =
            [Special::Convfmt, Special::Ofmt, Special::Ofs, Special::Ors, Special::Subsep, Special::Ignorecase];
        others.into_iter().chain(reads_by).try_for_each(|special| self.special_changed(special))?;
        self.settings.has_own_convfmt = main_settings.has_own_convfmt;
        self.adopt_header(main_settings.header.clone())
    }

    /// Exchanges the globals, the streams and the random numbers with another runtime of this thread, which can then
    /// carry on the program's work.
    pub fn exchange_state(&mut self, other: &mut Runtime) {
        for index in 0..self.symbols.globals.len() {
            std::mem::swap(&mut self.globals[index], &mut other.globals[index]);
        }
        std::mem::swap(&mut self.streams, &mut other.streams);
        std::mem::swap(&mut self.warnings, &mut other.warnings);
        std::mem::swap(&mut self.random, &mut other.random);
        std::mem::swap(&mut self.extensions, &mut other.extensions);
    }
}
