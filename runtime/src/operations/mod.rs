//! These operations need several parts of the [state](crate::state). Each is a function that takes the parts it uses.
//!
//! None of them runs code of the program or of an extension, so what an operation can change shows in its signature.

pub mod assignment;
pub mod column_edits;
pub mod column_lookup;
pub mod commands;
pub mod comparison;
pub mod csv_output;
pub mod failure;
pub mod field_count;
pub mod flaws;
pub mod header;
pub mod in_place_edit;
pub mod json_record;
pub mod json_report;
pub mod json_values;
pub mod logfmt_record;
pub mod misfits;
pub mod naming;
pub mod numbers;
pub mod persistent;
pub mod prefetch;
pub mod readers;
pub mod record;
pub mod rounding;
pub mod rows;
pub mod separator;
pub mod start;
