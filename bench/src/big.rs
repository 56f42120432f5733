//! The `big` suite compares jitawk with DuckDB on one large CSV table.
//!
//! The table's shape and ten of the queries follow the group-by questions of H2O's db-benchmark. Each program in
//! `workloads/big` starts with its SQL, in which `x` is the table, `y` a smaller one, and `z` the table gzipped.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::measure::{Words, geometric_mean, heading, words};
use crate::workload::Workload;
use crate::{Options, Result, data, measure};

/// The tables, in the order in which a program reads them.
const TABLES: [(&str, &str); 3] = [("y", "weights.csv"), ("x", "groups.csv"), ("z", "groups.csv.gz")];

/// The number of rows that a command prints, and the sums of their last column and of its squares. The tools order rows
/// and round sums differently, so their bytes cannot be compared.
fn summary(command: &Words) -> Result<[f64; 3]> {
    let mut child = Command::new(&command[0]).args(&command[1..]).stdout(Stdio::piped()).spawn()?;
    let mut totals = [0.0; 3];
    for line in BufReader::new(child.stdout.take().ok_or("no pipe")?).lines() {
        let last: f64 = line?.rsplit(',').next().unwrap_or_default().parse()?;
        totals = [totals[0] + 1.0, totals[1] + last, totals[2] + last * last];
    }
    if child.wait()?.success() { Ok(totals) } else { Err(format!("{} failed", command[0]).into()) }
}

/// The commands with which jitawk and DuckDB answer a query.
fn commands(query: &Workload, options: &Options) -> Result<[Words; 2]> {
    let first_line = query.source.lines().next().and_then(|line| line.strip_prefix("# sql: "));
    let (mut sql, mut files) = (first_line.ok_or("a query lacks its SQL")?.to_owned(), Vec::new());
    for ((table, file), verb) in TABLES.into_iter().flat_map(|table| [(table, "from"), (table, "join")]) {
        if sql.contains(&format!("{verb} {table} ")) {
            let path = data::input(options, file, options.megabytes * 1_000_000)?;
            sql = sql.replace(&format!("{verb} {table} "), &format!("{verb} '{path}' {table} "));
            files.push(path);
        }
    }
    let script = format!("set preserve_insertion_order = false; copy ({sql}) to '/dev/stdout' (header false)");
    Ok([words(&[&options.jitawk, "-f", &query.path], &files), words(&["duckdb", "-c", &script], &[])])
}

/// Prints the table. Returns whether the tools agreed on every query.
pub fn run(options: &Options) -> Result<bool> {
    heading(&["Query", "jitawk", "DuckDB", "Speed-up", "Serial share"]);
    let (mut ratios, mut is_right) = (Vec::new(), true);
    for query in Workload::all("big", options)? {
        let commands = commands(&query, options)?;
        let (got, wanted) = (summary(&commands[0])?, summary(&commands[1])?);
        is_right &= wanted[0] > 0.0 && got.iter().zip(wanted).all(|(got, it)| (got - it).abs() <= 1e-6 * it.abs());
        let costs = measure::best(&commands, options.runs)?;
        let [ours, theirs] = [0, 1].map(|at| format!("{:.2} s, {:.0} MB", costs[at].seconds, costs[at].megabytes));
        let (ratio, share) = (costs[1].seconds / costs[0].seconds, measure::serial_share(&commands[0], 1)?);
        println!("| {} | {ours} | {theirs} | {ratio:.1}x | {share} |", query.name);
        ratios.push(ratio);
    }
    let worst = ratios.iter().copied().fold(f64::INFINITY, f64::min);
    println!("| **Mean, and worst** | | | **{:.1}x, {worst:.1}x** | |", geometric_mean(&ratios));
    Ok(is_right)
}
