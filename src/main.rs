//! The `jitawk` command. Only this file ends the process.

use std::os::unix::ffi::OsStringExt;

fn main() {
    let arguments = std::env::args_os().map(OsStringExt::into_vec).collect();
    std::process::exit(jitawk::run(arguments));
}
