//! The state of a run is kept in parts, so that a function can take only the parts that it needs. No part knows the
//! [`Runtime`](crate::Runtime) that holds them all.
//!
//! | Part | Holds |
//! | --- | --- |
//! | [`variables::Variables`] | The globals, the arrays, and the settings that the special variables stand for |
//! | [`output::Output`] | The open streams, and what messages need |
//! | [`input::Input`] | The main input, the current record, and the header or JSON structure that names its values |
//! | [`caches::Caches`] | Working storage and inline caches, on which no result depends |
//! | [`worker::WorkerState`] | What a worker thread gathers for the main thread to merge |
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
