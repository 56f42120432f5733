//! The texts that describe the command, made from the table of options.

use super::options::OPTIONS;

/// The two forms of the command line, with no last newline.
pub const USAGE: &str = "\
Usage: jitawk [OPTION]... 'PROGRAM' [FILE | NAME=VALUE]...
       jitawk [OPTION]... -f PROGRAM-FILE [FILE | NAME=VALUE]...";

/// Each is a command and what it does.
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

/// What `--help` prints. It describes the common options, and only names the rest.
pub fn help() -> String {
    let mut text = format!("{USAGE}\n\nRuns an AWK program, and compiles its hot parts to machine code.\n\nOptions:\n");
    let width = OPTIONS.iter().filter(|entry| entry.common).map(|entry| entry.synopsis().len()).max().unwrap_or(0);
    for entry in OPTIONS.iter().filter(|entry| entry.common) {
        text += &format!("  {:width$}  {}\n", entry.synopsis(), entry.help);
    }
    text += "\nMore options:";
    let others: Vec<String> =
        OPTIONS.iter().filter(|entry| !entry.common).map(|entry| format!("--{}", entry.long)).collect();
    for row in others.chunks(6) {
        text += &format!("\n  {}", row.join(" "));
    }
    text += "\n\nExamples:\n";
    for (command, purpose) in EXAMPLES {
        text += &format!("  # {purpose}\n  {command}\n");
    }
    text
}
