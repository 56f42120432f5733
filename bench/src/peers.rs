//! The `peers` suite compares jitawk with other tools on other formats than CSV. Each may use all the cores.

use std::process::Command;

use crate::measure::{Words, heading, words};
use crate::{Options, Result, data, home, is_installed, measure};

/// The command that runs jitawk on `workload`. `more` holds any options, followed by any input files.
fn jitawk(options: &Options, workload: &str, more: &[&str]) -> Words {
    let path = home().join(format!("workloads/{workload}.awk")).display().to_string();
    let (flags, inputs) = more.split_at(more.iter().take_while(|word| word.starts_with("--")).count());
    words(&[&[&*options.jitawk], flags, &["-f", &path], inputs].concat(), &[])
}

/// How many lines a command prints, if it succeeds. The peers round sums differently, so only this count is compared.
fn lines(command: &Words) -> Result<Option<usize>> {
    let output = Command::new(&command[0]).args(&command[1..]).output()?;
    Ok(output.status.success().then(|| output.stdout.iter().filter(|&&byte| byte == b'\n').count()))
}

fn compare(name: &str, commands: [Words; 2], options: &Options) -> Result<bool> {
    let costs = measure::best(&commands, options.runs)?;
    let [ours, theirs] = [costs[0].seconds, costs[1].seconds];
    println!("| {name} | {ours:.3} s | {theirs:.3} s | {:.1}x |", theirs / ours);
    let expected = lines(&commands[1])?;
    Ok(expected.is_some() && expected == lines(&commands[0])?)
}

/// Compares with DuckDB and jq on JSON, by summing a price for each value of a nested key.
fn compare_on_json(options: &Options) -> Result<bool> {
    let path = data::input(options, "events.jsonl", options.megabytes * 1_000_000)?;
    let sql = format!("select customer.region, sum(price) from read_json('{path}') group by 1");
    let filter = "reduce inputs as $e ({}; .[$e.customer.region] += $e.price) | to_entries[] | [.key, .value]";
    let peers = [
        ("DuckDB", words(&["duckdb", "-list", "-noheader", "-c", &sql], &[])),
        ("jq", words(&["jq", "-nc", filter, &path], &[])),
    ];
    peers.into_iter().filter(|(_, theirs)| is_installed(&theirs[0])).try_fold(true, |is_right, (name, theirs)| {
        let ours = jitawk(options, "json-sum", &["--json", &path]);
        Ok(compare(&format!("Group by, JSON: {name}"), [ours, theirs], options)? && is_right)
    })
}

/// Compares with DuckDB on converting the table of sales, and compares a sum over that table as Parquet and as CSV.
fn compare_on_conversions(options: &Options) -> Result<bool> {
    let plain = data::input(options, "sales.tsv", options.megabytes * 1_000_000)?;
    let [csv, json, parquet] = ["csv", "jsonl", "parquet"].map(|ending| format!("{plain}.{ending}"));
    let duckdb = |sql: &str| words(&["duckdb", "-c", sql], &[]);
    let copy = |file: &String| format!("copy (from read_csv('{plain}', header = false)) to '{file}';");
    let mut is_right = lines(&duckdb(&[&csv, &json, &parquet].map(copy).concat()))?.is_some();
    for (name, file, flags, format) in [
        ("CSV to JSON Lines: DuckDB", &csv, ["--input=csv", "--output=jsonl"], "json"),
        ("JSON Lines to CSV: DuckDB", &json, ["--input=json", "--output=csv"], "csv"),
    ] {
        let ours = words(&[&options.jitawk, flags[0], flags[1], "1", file], &[]);
        let theirs = duckdb(&format!("copy (from '{file}') to '/dev/stdout' (format {format})"));
        is_right &= compare(name, [ours, theirs], options)?;
    }
    let program = r#"{ s[@"column03"] += @"column04" } END { for (k in s) print k, s[k] }"#;
    let sums = [("--input=parquet", &parquet), ("--input=csv", &csv)];
    let sums = sums.map(|(flag, file)| words(&[&options.jitawk, flag, program, file], &[]));
    Ok(compare("Group by, Parquet: jitawk on the same table as CSV", sums, options)? && is_right)
}

/// Prints the table. Returns whether jitawk printed as many lines as the other tool in every comparison.
pub fn run(options: &Options) -> Result<bool> {
    let input = |name: &str| data::input(options, name, options.megabytes * 1_000_000);
    heading(&["Query", "jitawk", "The other", "Speed-up"]);
    let mut is_right = compare_on_json(options)?;
    if is_installed("duckdb") {
        is_right &= compare_on_conversions(options)?;
    }
    if is_installed("bgzip") {
        let (plain, cores) = (input("sales.tsv")?, std::thread::available_parallelism()?);
        let packed = format!("{plain}.bgz");
        is_right &=
            Command::new("bgzip").args(["-c", &plain]).stdout(std::fs::File::create(&packed)?).status()?.success();
        let piped = words(
            &["sh", "-c", &format!("bgzip -@{cores} -dc \"$0\" | \"$@\""), &packed],
            &jitawk(options, "core/group", &[]),
        );
        is_right &=
            compare("Group by: `bgzip -dc` into jitawk", [jitawk(options, "core/group", &[&packed]), piped], options)?;
    }
    Ok(is_right)
}
