//! Lists the ways in which `print`, `printf` and `getline` can be redirected.

/// The kind of a redirection. One name may be open in several modes at once.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Mode {
    /// `>` and `>>`.
    #[default]
    ToFile,
    /// `print | command`.
    ToCommand,
    /// `getline < file`.
    FromFile,
    /// `command | getline`.
    FromCommand,
    /// `|&`, in either direction.
    TwoWay,
}

impl Mode {
    /// Every mode, in the order of their numbers.
    pub const ALL: [Mode; 5] = [Mode::ToFile, Mode::ToCommand, Mode::FromFile, Mode::FromCommand, Mode::TwoWay];
}
