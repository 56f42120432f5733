//! Tests of the real binary and of the library. They share one executable, to keep builds quick.

#[cfg(target_os = "linux")]
mod faults;
mod generated;
mod harness;
mod inference;
mod layers;
mod library;
mod network;
mod queue;
mod support;
mod tables;
