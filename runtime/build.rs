//! Compiles the few lines of C that C extensions and the static build need.

fn main() {
    println!("cargo::rerun-if-changed=src/system/library.c");
    println!("cargo::rerun-if-changed=src/system/memory_functions.c");
    cc::Build::new().file("src/system/library.c").compile("jitawk_library");
    if std::env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-musl") {
        // Without the flag, the compiler would turn the loops into calls of the functions that they implement.
        cc::Build::new()
            .file("src/system/memory_functions.c")
            .opt_level(2)
            .flag("-fno-builtin")
            .compile("jitawk_memory");
    }
}
