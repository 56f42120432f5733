//! Holds the values of special variables such as `OFS`, `RS` and `CONVFMT` in a form that is ready to use, so that they
//! are not converted or parsed at each use. [`crate::operations::assignment`] keeps them up to date.

use jitawk_vocabulary::Special;

use crate::io::Separator;
use crate::text::format::NumberFormat;
use crate::value::Buffer;
use crate::value::array::DEFAULT_SUBSEP;

/// The special variables in the form that the runtime uses.
pub struct SpecialSettings {
    pub ofs: Buffer,
    pub ors: Buffer,
    pub subsep: Buffer,
    /// Whether `SUBSEP` has its default value, which the fast paths for keys need.
    pub default_subsep: bool,
    /// `SUBSEP`, if it is one byte that cannot be part of an integer.
    pub subsep_byte: Option<u8>,
    pub convfmt: NumberFormat,
    /// Whether the program has assigned `CONVFMT`, even if it assigned the default value.
    pub has_own_convfmt: bool,
    pub ofmt: NumberFormat,
    pub ignore_case: bool,
    /// What ends a record, as `RS` says.
    pub separator: Separator,
    /// Counts the changes of `separator`, so that a reader can tell that the record ends it has found are stale.
    pub separator_generation: u64,
    /// Counts the changes of the record's splitter.
    pub splitter_generation: u64,
    /// Which of `FS`, `FPAT` and `FIELDWIDTHS` was assigned last.
    pub split_by: Special,
}

impl Default for SpecialSettings {
    fn default() -> SpecialSettings {
        SpecialSettings {
            ofs: b" "[..].into(),
            ors: b"\n"[..].into(),
            subsep: [DEFAULT_SUBSEP][..].into(),
            default_subsep: true,
            subsep_byte: Some(DEFAULT_SUBSEP),
            convfmt: NumberFormat::default(),
            has_own_convfmt: false,
            ofmt: NumberFormat::default(),
            ignore_case: false,
            separator: Separator::default(),
            separator_generation: 0,
            splitter_generation: 0,
            split_by: Special::Fs,
        }
    }
}
