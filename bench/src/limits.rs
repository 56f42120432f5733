//! The `limits` suite measures time and memory at extreme sizes. Each case also runs at a tenth of its size, to show
//! whether the time grows linearly.

use std::process::Command;

use crate::measure::{Words, heading, words};
use crate::{Options, Result, measure};

/// Each case has a title, a full size, an AWK program that generates its input, and the arguments of the run to time.
/// Both runs get the size as the variable `n`. In the arguments, `FILE` stands for the generated input, and `STATE` for
/// an empty file.
const CASES: &[(&str, u64, &str, &[&str])] = &[
    ("`length($0)` and `$2` of one 1 GB record", 10_000_000, ONE_RECORD, &["{ print length($0), $2 }", "FILE"]),
    ("The same record under `RS = \"x+y\"`", 10_000_000, ONE_RECORD, &["-vRS=x+y", "{ print length($0) }", "FILE"]),
    (
        "Assigning each of a million fields",
        1_000_000,
        "",
        &["BEGIN { for (i = 1; i <= n; i++) $i = i; print length($0) }"],
    ),
    (
        "A program of 100,000 rules, on no records",
        100_000,
        r#"BEGIN { for (i = 1; i <= n; i++) print "$1 == " i " { s += $2 * " i " }" }"#,
        &["-f", "FILE", "STATE"],
    ),
    (
        "A million distinct dynamic regexes",
        1_000_000,
        "",
        &[r#"BEGIN { for (i = 1; i <= n; i++) s += ("a" i "b") ~ ("^a+" i "b$") }"#],
    ),
    (
        "100 million items through an array used as a queue",
        100_000_000,
        "",
        &["BEGIN { for (i = 1; i <= n; i++) { q[i] = i; delete q[i - 100] } }"],
    ),
    ("100 million appends to a string", 100_000_000, "", &[r#"BEGIN { for (i = 1; i <= n; i++) s = s "x" }"#]),
    (
        "`substr` over 20 million characters, half of them not ASCII",
        10_000_000,
        "",
        &[r#"BEGIN { while (i++ < n) s = s "aé"; for (i = 1; i <= 2 * n; i++) c += substr(s, i, 1) == "a" }"#],
    ),
    (
        "A sum over 2 GB of JSON in one array",
        20_000_000,
        r#"BEGIN { for (i = 1; i <= n; i++) printf "%s{\"id\":%d,\"note\":\"%75s\"}", (i > 1 ? "," : "["), i, "x"; print "]" }"#,
        &["--json", r#"{ s += @"id" }"#, "FILE"],
    ),
    (
        "A sum over 2 GB of XML",
        20_000_000,
        r#"BEGIN { print "<r>"; for (i = 1; i <= n; i++) printf "<e id='%d'>%80s</e>", i, "x"; print "</r>" }"#,
        &["-lxml", r#"XMLSTARTELEM { s += XMLATTR["id"] }"#, "FILE"],
    ),
    (
        "Loading and saving a million persistent elements",
        1_000_000,
        "",
        &["--persist", r#"BEGIN { if (!runs++) for (i = 1; i <= n; i++) a["key" i] = "value" i; a["key1"] = runs }"#],
    ),
];

const ONE_RECORD: &str = r#"BEGIN { while (i++ < n) printf "%99s ", "a" }"#;

/// Prints the table. Each case is run once before it is timed, and the result says whether those runs succeeded.
pub fn run(options: &Options) -> Result<bool> {
    heading(&["Case", "A tenth", "Full size", "Memory at full size"]);
    std::fs::create_dir_all(&options.data)?;
    let [file, state] = ["limits.input", "limits.state"].map(|name| options.data.join(name).display().to_string());
    let mut is_right = true;
    for (name, size, writer, arguments) in CASES {
        let mut costs = Vec::new();
        for size in [size / 10, *size].map(|size| format!("-vn={size}")) {
            std::fs::write(&state, "")?;
            is_right &= Command::new(&options.jitawk)
                .args([&size, *writer])
                .stdout(std::fs::File::create(&file)?)
                .status()?
                .success();
            let word = |&word: &&str| match word {
                "FILE" => file.clone(),
                "STATE" => state.clone(),
                "--persist" => format!("--persist={state}"),
                _ => word.to_owned(),
            };
            let command: Words = words(&[&options.jitawk, &size], &arguments.iter().map(word).collect::<Vec<_>>());
            is_right &= measure::digest(&command, false, measure::UTF8)?.is_some();
            costs.extend(measure::best(&[command], options.runs)?);
        }
        println!("| {name} | {:.2} s | {:.2} s | {:.0} MB |", costs[0].seconds, costs[1].seconds, costs[1].megabytes);
    }
    [file, state].iter().try_for_each(std::fs::remove_file)?;
    Ok(is_right)
}
