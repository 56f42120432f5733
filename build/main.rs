//! Makes the man page's text, and chooses how the command is linked.

mod manual;

fn main() -> std::io::Result<()> {
    // Relocating a position-independent executable takes a sixth of a one-liner's time. Only the executable's own address
    // is then fixed: those of the heap, the stack, the libraries and compiled code are still random.
    println!("cargo::rerun-if-env-changed=JITAWK_PIE");
    let has = |name: &str, wanted: &str| std::env::var(name).is_ok_and(|value| value.split(',').any(|it| it == wanted));
    let is_usual = has("CARGO_CFG_TARGET_OS", "linux") && has("CARGO_CFG_TARGET_ENV", "gnu");
    if is_usual && !has("CARGO_CFG_TARGET_FEATURE", "crt-static") && !has("JITAWK_PIE", "1") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
    manual::write()
}
