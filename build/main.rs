//! Makes the man page's text.

mod manual;

fn main() -> std::io::Result<()> {
    manual::write()
}
