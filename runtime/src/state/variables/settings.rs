//! The special variables in the form that the runtime uses.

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
    pub default_subsep: bool,
    pub convfmt: NumberFormat,
    /// Whether the program has assigned `CONVFMT`, even if only its first value.
    pub has_own_convfmt: bool,
    pub ofmt: NumberFormat,
    pub ignore_case: bool,
    pub separator: Separator,
    /// Counts the changes of `separator`.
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
