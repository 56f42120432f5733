//! Builds the texts for `-h`, `--help`, `--version` and `--copyright`. The help comes from the table of options.

use super::options::{Entry, OPTIONS};

/// The two forms of the command line, without a final newline.
pub const USAGE: &str = "\
Usage: jitawk [OPTION]... 'PROGRAM' [FILE | NAME=VALUE]...
       jitawk [OPTION]... -f PROGRAM-FILE [FILE | NAME=VALUE]...";

/// The examples in the help and the man page, as pairs of a command and its purpose.
pub const EXAMPLES: [(&str, &str); 3] = [
    ("jitawk '$9 >= 500 { print $7 }' access.log", "Print one field of the matching lines"),
    ("jitawk -F'\\t' '{ s[$3] += $6 } END { for (k in s) print k, s[k] }' sales.tsv", "Sum a column by group"),
    ("jitawk -i inplace '{ gsub(/old/, \"new\") } 1' notes.txt", "Edit a file in place"),
];

/// What `--version` prints, which names the release of gawk that we follow.
pub fn version() -> String {
    format!("jitawk {} (compatible with GNU Awk 5.4.1)\n", env!("CARGO_PKG_VERSION"))
}

/// What `--copyright` prints: the version, then the licence.
pub fn copyright() -> String {
    version() + "Licensed under the MIT licence or the Apache License 2.0, at your option. There is no warranty.\n"
}

/// Formats one line of help for each option, or two lines if its synopsis is too wide for the first column.
fn describe<'a>(entries: impl Iterator<Item = &'a Entry>) -> String {
    const WIDTH: usize = 28;
    let lines = entries.map(|entry| match entry.synopsis() {
        synopsis if synopsis.len() > WIDTH => format!("  {synopsis}\n  {:WIDTH$}  {}\n", "", entry.help),
        synopsis => format!("  {synopsis:WIDTH$}  {}\n", entry.help),
    });
    lines.collect()
}

/// What `-h` prints.
pub fn summary() -> String {
    format!("{USAGE}\n\n{}", describe(OPTIONS.iter().filter(|entry| entry.common)))
}

/// What `--help` prints.
pub fn help() -> String {
    let mut text = format!("{USAGE}\n\nRuns an AWK program, and compiles its hot parts to machine code.\n");
    for group in OPTIONS.chunk_by(|one, next| one.group == next.group) {
        text += &format!("\n{}:\n{}", group[0].group, describe(group.iter()));
    }
    text += "\nExamples:\n";
    for (command, purpose) in EXAMPLES {
        text += &format!("  # {purpose}\n  {command}\n");
    }
    text
}
