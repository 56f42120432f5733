//! Compiles the few lines of C that C extensions need.

fn main() {
    println!("cargo::rerun-if-changed=src/system/library.c");
    cc::Build::new().file("src/system/library.c").compile("jitawk_library");
}
