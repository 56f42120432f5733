//! `--progress`: a bar on standard error, if that is a terminal.

use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::AsFd;

use indicatif::{ProgressBar, ProgressStyle};
use jitawk_runtime::instance::streams::names_file;
use jitawk_runtime::system::{files, os_text};

use crate::settings::Settings;

/// The size of all the input, if every part of it is a regular file.
fn total_size(settings: &Settings) -> Option<u64> {
    let mut names: Vec<&[u8]> = settings.operands.iter().map(Vec::as_slice).filter(|name| names_file(name)).collect();
    names.extend(names.is_empty().then_some(&b"-"[..]));
    let facts = |name: &[u8]| match name {
        b"-" => File::from(std::io::stdin().as_fd().try_clone_to_owned()?).metadata(),
        _ => files::facts(os_text(name), true),
    };
    names.into_iter().map(|name| facts(name).ok().filter(std::fs::Metadata::is_file).map(|facts| facts.len())).sum()
}

/// The bar counts bytes as they are on disk, and so compressed ones.
pub fn bar(settings: &Settings) -> Option<ProgressBar> {
    if !settings.progress || !std::io::stderr().is_terminal() {
        return None;
    }
    let (bar, template) = match total_size(settings) {
        Some(total) => (
            ProgressBar::new(total),
            "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left",
        ),
        None => (ProgressBar::no_length(), "{decimal_bytes}, {decimal_bytes_per_sec}"),
    };
    Some(bar.with_style(ProgressStyle::with_template(template).ok()?))
}
