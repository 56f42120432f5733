//! Holds the analyses, which answer questions about a program and never change its instructions.
//!
//! An AWK program declares no types and no side effects, so the passes, the JIT compiler and the thread planner would
//! have to assume the worst of each instruction. The analyses supply the facts that let them do better:
//!
//! ```text
//! before                      after
//! t0 = 2
//! t1 = field t0        =>     a string or input text (types), last used by the store (liveness)
//! t2 = next_record            overwrites the record (effects)
//! store x, t1                 uses t1 after its memory has changed (borrows)
//! ```

pub mod accesses;
pub mod borrows;
pub mod effects;
pub mod field_keys;
pub mod induction;
pub mod liveness;
pub mod points;
pub mod traits;
pub mod types;
pub mod value_numbering;
