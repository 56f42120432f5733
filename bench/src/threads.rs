//! The `threads` suite measures the speed-up from threads, for each way in which a program may keep state between
//! records or read its input.

use crate::measure::{heading, words};
use crate::{Options, Result, data, measure};

/// Each case has a title, which mostly names the state that is kept, an input file, and jitawk's arguments.
const CASES: &[(&str, &str, &[&str])] = &[
    ("None", "access.log", &["{ print $1, $7, $9 }"]),
    ("None, but `NR` is read", "reads.fastq", &["NR % 4 == 2 { print length($0) }"]),
    ("Counts for each key", "access.log", &["{ n[$9]++ }"]),
    ("Whole sums for each key", "sales.tsv", &["-F\t", "{ s[$4] += $5 }"]),
    ("Other sums for each key", "sales.tsv", &["-F\t", "{ s[$4] += $6 }"]),
    ("Extremes for each key", "sales.tsv", &["-F\t", "$6 > m[$4] { m[$4] = $6; row[$4] = $0 }"]),
    ("First sightings of few keys", "sales.tsv", &["-F\t", "seen[$3]++ { next } 1"]),
    ("A range", "access.log", &["/ 503 /, / 301 / { print $1 }"]),
    ("A ring of 100 lines", "sales.tsv", &["{ ring[NR % 100] = $0 }"]),
    ("Named files", "sales.tsv", &["-F\t", r#"{ print $1 > ($5 % 2 ? "/dev/null" : "/dev/zero") }"#]),
    (
        "A running total, formatted",
        "sales.tsv",
        &["-F\t", r#"{ s += $5; printf "%-9s %8.2f %8.3e %d\n", $3, $6, $5 * $6, s }"#],
    ),
    ("`rand`", "access.log", &["rand() < 0.5 { s += $10 }"]),
    ("Lists for many keys", "sales.tsv", &["-F\t", r#"{ all[$2] = all[$2] "," $1 }"#]),
    ("Whole sums, from CSV", "sales.csv", &["--csv", "{ s[$4] += $5 }"]),
    ("Whole sums, from gzip", "sales.tsv.gz", &["-F\t", "{ s[$4] += $5 }"]),
];

/// Prints the table. Returns whether every output on all cores was the same as on one thread.
pub fn run(options: &Options) -> Result<bool> {
    heading(&["State", "One thread", "Speed-up", "Serial share"]);
    let mut is_right = true;
    for (name, input, arguments) in CASES {
        let input = [data::input(options, input, options.megabytes * 1_000_000)?];
        let commands = [&[&*options.jitawk, "--threads=1"][..], &[&options.jitawk]]
            .map(|start| words(&[start, arguments].concat(), &input));
        let expected = measure::digest(&commands[0], false, measure::UTF8)?;
        is_right &= expected.is_some() && expected == measure::digest(&commands[1], false, measure::UTF8)?;
        let costs = measure::best(&commands, options.runs)?;
        let share = measure::serial_share(&commands[1], options.runs)?;
        println!("| {name} | {:.3} s | {:.2}x | {share} |", costs[0].seconds, costs[0].seconds / costs[1].seconds);
    }
    Ok(is_right)
}
