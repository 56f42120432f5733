//! The state of a run, in parts. None of them knows the [`Runtime`](crate::Runtime) that holds them all.
//!
//! | Part | Holds |
//! | --- | --- |
//! | [`variables::Variables`] | The globals, the arrays, and the settings that the special variables stand for |
//! | [`output::Output`] | The open streams, and what messages need |
//! | [`input::Input`] | The main input, the current record, and the header or JSON structure that names its values |
//! | [`caches::Caches`] | Working storage and inline caches, on which no result depends |
//! | [`worker::WorkerState`] | The partial sums of a worker thread |
//! | [`tools::Tools`] | What `--profile` and `--timing` record |

pub mod assumptions;
pub mod caches;
pub mod columns;
pub mod input;
pub mod options;
pub mod output;
pub mod sections;
pub mod tools;
pub mod variables;
pub mod worker;
