//! Holds the state of an in-place edit, during which standard output goes to a replacement for the input file.

use std::fs::File;
use std::path::PathBuf;

use super::header_guard::HeaderGuard;
use super::restore::Restoration;
use crate::io::writer::Mark;
use crate::system::replacement::Replacement;

/// An edit under way: the original, its replacement so far, and the standard output to go back to.
pub struct FileEdit {
    pub original: PathBuf,
    /// What the program writes, in UTF-8 and with newlines.
    pub written: Replacement,
    pub restoration: Restoration,
    pub guard: Option<HeaderGuard>,
    /// Whether the main input is the original, and may have rows skipped or line ends changed.
    pub follows_input: bool,
    /// The real standard output. It is put back when the edit ends, with the settings of its writer that follow.
    pub real_output: File,
    pub real_limit: usize,
    pub real_mark: Mark,
    pub real_adds_returns: bool,
}
