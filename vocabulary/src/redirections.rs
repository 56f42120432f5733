//! The kinds of redirection.

/// The kind of a redirection. One name may be open in several modes at once.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Mode {
    /// `>` and `>>`.
    #[default]
    ToFile,
    ToCommand,
    FromFile,
    FromCommand,
    TwoWay,
}

impl Mode {
    /// Every mode, in the order of their numbers.
    pub const ALL: [Mode; 5] = [Mode::ToFile, Mode::ToCommand, Mode::FromFile, Mode::FromCommand, Mode::TwoWay];
}
