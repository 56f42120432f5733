//! Generates the man page and the shell completions from the table of options, for `--generate`.
//!
//! The man page also includes some pages of `docs/`, which `build/manual.rs` converts to roff at build time.

use super::help::EXAMPLES;
use super::options::{Entry, OPTIONS, Takes};

const MANUAL_START: &str = r".SH NAME
jitawk \- an AWK that compiles its hot rules to machine code
.SH SYNOPSIS
.B jitawk
[\fIOPTION\fR]... \(aq\fIPROGRAM\fR\(aq [\fIFILE\fR | \fINAME\fR=\fIVALUE\fR]...
.br
.B jitawk
[\fIOPTION\fR]... \fB\-f\fR \fIPROGRAM\-FILE\fR [\fIFILE\fR | \fINAME\fR=\fIVALUE\fR]...
.SH DESCRIPTION
jitawk runs programs in the language of POSIX awk and gawk 5.4.1.
It starts in an interpreter, compiles what turns hot, and shares large input among the cores when that cannot change the result.
Files named *.gz, *.bgz, *.zst, *.zstd, *.xz or *.bz2 are decompressed.
.SH OPTIONS
A long option may be abbreviated, or given as \fB\-W\fR \fIname\fR.
";

const MANUAL_END: &str = r".SH ENVIRONMENT
.TP
.B AWKPATH
The folders in which program files are looked for.
.TP
.B AWKLIBPATH
The folders in which C extensions are looked for.
.TP
.B GAWK_PERSIST_FILE
The file that keeps globals and functions.
.TP
.B POSIXLY_CORRECT
Turns on \-\-posix.
.TP
.BR GAWK_READ_TIMEOUT , \ GAWK_SOCK_RETRIES , \ GAWK_MSEC_SLEEP
How long a read may wait, how often a connection is tried, and the pause between tries, in milliseconds.
.SH EXIT STATUS
0, or the value given to \fBexit\fR; 1 after a syntax error; 2 after a fatal error.
If the reader of standard output has gone, SIGPIPE ends the run, which a shell reports as 141.
.SH SEE ALSO
.BR awk (1p),
.BR gawk (1).
The pages in share/doc/jitawk also have recipes, the limits, and the differences from gawk and mawk.
";

/// Escapes the characters of `text` that roff would interpret or change.
fn roff(text: &str) -> String {
    text.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq")
}

/// The man page, in roff.
pub fn manual() -> String {
    let describe =
        |entry: &Entry| format!(".TP\n\\fB{}\\fR\n{}.\n", roff(entry.synopsis().trim_start()), roff(entry.help));
    let groups = OPTIONS.chunk_by(|one, next| one.group == next.group);
    let options =
        groups.map(|group| format!(".SS {}\n{}", group[0].group, group.iter().map(describe).collect::<String>()));
    let examples = EXAMPLES.iter().map(|(command, purpose)| format!(".TP\n{purpose}:\n.nf\n{}\n.fi\n", roff(command)));
    let title = format!(".TH JITAWK 1 \"\" \"jitawk {}\"\n.nh\n.ad l\n", env!("CARGO_PKG_VERSION"));
    [
        title,
        MANUAL_START.to_owned(),
        options.collect(),
        include_str!(concat!(env!("OUT_DIR"), "/manual.roff")).to_owned(),
        ".SH EXAMPLES\n".to_owned(),
        examples.collect(),
        MANUAL_END.to_owned(),
    ]
    .concat()
}

impl Entry {
    fn value_name(&self) -> Option<&'static str> {
        if let Takes::Value(name) | Takes::Optional(name) = self.takes { Some(name) } else { None }
    }

    /// The option's possible values, separated by spaces, if they are a fixed list such as `auto|always|never`.
    fn choices(&self) -> Option<String> {
        self.value_name().filter(|name| name.contains('|')).map(|name| name.replace('|', " "))
    }
}

/// The completion script for bash. It completes long options, and the values of options that have a fixed list.
pub fn bash() -> String {
    let names: Vec<String> = OPTIONS.iter().map(|entry| format!("--{}", entry.long)).collect();
    let cases =
        OPTIONS.iter().filter_map(|entry| Some(format!("        --{}) words='{}' ;;\n", entry.long, entry.choices()?)));
    format!(
        r#"_jitawk() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} option=${{COMP_WORDS[COMP_CWORD - 1]}} words=
    # Bash cuts `--name=value` into three words.
    [[ $word == = ]] && word=
    [[ $option == = ]] && option=${{COMP_WORDS[COMP_CWORD - 2]}}
    case $option in
{}    esac
    [[ $word == -* ]] && words='{}'
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}}
complete -o default -F _jitawk jitawk
"#,
        cases.collect::<String>(),
        names.join(" ")
    )
}

/// The completion script for zsh, with each option's help.
pub fn zsh() -> String {
    let specs = OPTIONS.iter().flat_map(|entry| {
        let action = entry
            .choices()
            .map_or(if entry.value_name() == Some("FILE") { "_files" } else { " " }.to_owned(), |choices| {
                format!("({choices})")
            });
        let (after_short, after_long, value) = match entry.takes {
            Takes::Nothing => ("", "", String::new()),
            Takes::Value(name) => ("+", "=", format!(":{name}:{action}")),
            Takes::Optional(name) => ("-", "=-", format!("::{name}:{action}")),
        };
        let help = entry.help.replace('\'', r"'\''").replace(':', r"\:");
        let spellings = entry
            .short
            .map(|short| format!("-{short}{after_short}"))
            .into_iter()
            .chain([format!("--{}{after_long}", entry.long)]);
        spellings.map(move |spelling| format!("    '*{spelling}[{help}]{value}' \\\n"))
    });
    format!("#compdef jitawk\n\n_arguments -s -S \\\n{}    '*:program or file:_files'\n", specs.collect::<String>())
}

/// The completion script for fish, a line for each option.
pub fn fish() -> String {
    let line = |entry: &Entry| {
        let short = entry.short.map(|short| format!(" -s {short}")).unwrap_or_default();
        let required = if let Takes::Value(_) = entry.takes { " -r" } else { "" };
        let choices = entry.choices().map(|choices| format!(" -f -a '{choices}'")).unwrap_or_default();
        format!(
            "complete -c jitawk{short} -l {}{required}{choices} -d '{}'\n",
            entry.long,
            entry.help.replace('\'', r"\'")
        )
    };
    OPTIONS.iter().map(line).collect()
}
