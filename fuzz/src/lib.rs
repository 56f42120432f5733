//! Finds faults in jitawk: generated programs that every tier must agree on, and checks of single
//! parts against naive versions. `docs/testing.md` says how to run them. This API is internal.

pub mod checks;
mod choices;
pub mod programs;

pub use choices::{Choices, seeded_bytes};
