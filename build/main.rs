//! The build script. It generates the part of the man page that comes from `docs/`.

mod manual;

fn main() -> std::io::Result<()> {
    manual::write()
}
