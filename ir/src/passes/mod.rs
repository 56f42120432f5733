//! Passes, which rewrite a program. [`finish`](crate::finish) runs most of them, once, for both tiers.

pub mod array_candidates;
pub mod common_subexpressions;
pub mod in_place_concat;
pub mod inline;
pub mod materialise;
pub mod region_splitting;
pub mod simplify_cfg;
pub mod tail_duplication;
