//! Provides the environment variables that a run sees: the process's own, or a list that its caller supplies.

use std::ffi::{OsStr, OsString};
use std::sync::Arc;

/// A run's environment. The default is the process's environment, which is read only when a variable is asked for.
#[derive(Clone, Default)]
pub enum Environment {
    #[default]
    OfProcess,
    /// Names and values. If a name occurs twice, the later value counts.
    Given(Arc<[(OsString, OsString)]>),
}

impl Environment {
    /// The value of one variable.
    pub fn get(&self, name: impl AsRef<OsStr>) -> Option<OsString> {
        match self {
            Environment::OfProcess => std::env::var_os(name),
            Environment::Given(all) => all.iter().rfind(|(known, _)| known == name.as_ref()).map(|(_, it)| it.clone()),
        }
    }

    /// The value of one variable, if it can be read as a `T`.
    pub fn parsed<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.to_str()?.parse().ok()
    }

    /// Each name with its value.
    pub fn all(&self) -> Vec<(OsString, OsString)> {
        match self {
            Environment::OfProcess => std::env::vars_os().collect(),
            Environment::Given(all) => all.to_vec(),
        }
    }
}
