//! The Rust functions behind the builtins. Both tiers call them through the entry points in [`bindings`].

pub mod arrays;
pub mod big_numbers;
pub mod bindings;
pub mod convert;
pub mod dynamic;
pub mod elements;
pub mod indirect;
pub mod json_members;
pub mod json_paths;
pub mod matching;
pub mod math;
pub mod messages;
pub mod printing;
pub mod records;
pub mod replay;
pub mod shards;
pub mod slots;
pub mod sort;
pub mod splitting;
pub mod strings;
pub mod substitution;
pub mod tables;
pub mod threads;
pub mod time;
pub mod tools;
