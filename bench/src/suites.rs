//! Dispatches the benchmark suites by name, and implements the ones without a file of their own. Each suite prints a
//! Markdown table, and most also check jitawk's output.

use crate::measure::{Words, heading, words};
use crate::workload::Workload;
use crate::{Options, Result, chart, data, gawk_tests, limits, measure, peers, threads};

/// Runs the suite called `name`, and returns whether jitawk's outputs were right. A suite that checks none gives true.
pub fn run(name: &str, options: &Options) -> Result<bool> {
    println!();
    match name {
        "everyday" | "cliffs" | "core" | "more" => against(name, &options.against, options),
        "gawk" => against(name, &["gawk".to_owned()], options),
        "data" => formats(options),
        "threads" => threads::run(options),
        "big" => crate::big::run(options),
        "peers" => peers::run(options),
        "limits" => limits::run(options),
        "gawk-tests" => gawk_tests::run(options).map(|()| true),
        "growth" => growth(options).map(|()| true),
        "startup" => startup(options).map(|()| true),
        _ => Err(format!("there is no suite named {name}").into()),
    }
}

/// Times the workloads in `folder`, as speed-ups over the first AWK of `others`. Outputs are checked against gawk's if
/// it is among `others`, and otherwise against the first AWK's.
fn against(folder: &str, others: &[String], options: &Options) -> Result<bool> {
    let starts: Vec<Vec<&str>> = [vec![&*options.jitawk, "--threads=1"], vec![&options.jitawk]]
        .into_iter()
        .chain(others.iter().map(|awk| vec![&**awk]))
        .collect();
    let (baseline, judge) = (2, 2 + others.iter().position(|awk| awk == "gawk").unwrap_or(0));
    // Not every AWK distinguishes characters from bytes, so outputs are compared in UTF-8 only against gawk.
    let locale = if others[judge - 2] == "gawk" { measure::UTF8 } else { "C" };
    let memory = [format!("MB: jitawk, {}", others[0])];
    heading(&[&["Workload", "jitawk, one thread", "jitawk"].map(str::to_owned)[..], others, &memory].concat());
    let (mut rows, mut is_right) = (Vec::new(), true);
    for workload in Workload::all(folder, options)? {
        let arguments = workload.arguments(options, options.megabytes * 1_000_000)?;
        let commands: Vec<Words> = starts.iter().map(|start| words(start, &arguments)).collect();
        let digests = commands
            .iter()
            .map(|command| measure::digest(command, workload.is_unordered(), locale))
            .collect::<Result<Vec<_>>>()?;
        let costs = measure::best(&commands, options.runs)?;
        let ratio = |at: usize| {
            (digests[at].is_some() && digests[at] == digests[judge])
                .then(|| costs[baseline].seconds / costs[at].seconds)
        };
        let ratios: Vec<Option<f64>> = (0..commands.len()).map(ratio).collect();
        is_right &= ratios[..2].iter().all(Option::is_some);
        let cell = |(ratio, cost): (&Option<f64>, &measure::Cost)| {
            format!("{:.3} s, {}", cost.seconds, ratio.map_or("differs".to_owned(), |ratio| format!("{ratio:.1}x")))
        };
        let cells: Vec<String> = ratios.iter().zip(&costs).map(cell).collect();
        println!(
            "| {} | {} | {:.0}, {:.0} |",
            workload.name,
            cells.join(" | "),
            costs[0].megabytes,
            costs[baseline].megabytes
        );
        rows.push((workload, ratios));
    }
    for (kind, reads_records) in [("records", true), ("computation", false)] {
        let of_kind: Vec<_> = rows.iter().filter(|(workload, _)| workload.reads_records() == reads_records).collect();
        let mean = |at: usize| {
            format!(
                "**{:.2}x**",
                measure::geometric_mean(&of_kind.iter().filter_map(|(_, ratios)| ratios[at]).collect::<Vec<_>>())
            )
        };
        if !of_kind.is_empty() {
            println!("| **Mean, {kind}** | {} | |", (0..starts.len()).map(mean).collect::<Vec<_>>().join(" | "));
        }
    }
    if let Some(path) = options.chart.as_ref().filter(|_| folder == "everyday") {
        let bars = rows.iter().filter_map(|(workload, ratios)| {
            Some(chart::Bar {
                name: &workload.name,
                is_records: workload.reads_records(),
                one: ratios[0]?,
                all: ratios[1]?,
            })
        });
        std::fs::write(path, chart::draw(&bars.collect::<Vec<_>>(), &others[0]))?;
    }
    Ok(is_right)
}

/// The `data` suite: CSV against TSV, and reading gzip directly against `zcat` piped into another AWK.
fn formats(options: &Options) -> Result<bool> {
    let input = |name: &str| data::input(options, name, options.megabytes * 1_000_000);
    let (tsv, csv, gzip, other) =
        (input("sales.tsv")?, input("sales.csv")?, input("sales.tsv.gz")?, &options.against[0]);
    heading(&["Workload", "TSV", "CSV", "CSV / TSV", "gzip", &format!("zcat, {other}"), "Speed-up"]);
    let mut is_right = true;
    for workload in
        Workload::all("core", options)?.iter().filter(|workload| ["sum", "group"].contains(&&*workload.name))
    {
        let piped = words(&["sh", "-c", "zcat \"$0\" | \"$1\" -f \"$2\"", &gzip, other, &workload.path], &[]);
        let ours = |rest: &[&str]| words(&[&[&*options.jitawk, "-f", &workload.path], rest].concat(), &[]);
        for (threads, label) in [("--threads=1", ", one thread"), ("--jit=auto", "")] {
            let commands =
                [ours(&[threads, &tsv]), ours(&[threads, "--csv", &csv]), ours(&[threads, &gzip]), piped.clone()];
            let digest = |command: &Words| measure::digest(command, true, "C");
            let from_tsv = digest(&piped)?;
            // Few AWKs read CSV, so jitawk's own interpreter provides the expected output.
            let from_csv = digest(&ours(&["--jit=never", "--threads=1", "--csv", &csv]))?;
            is_right &= from_csv.is_some()
                && from_tsv.is_some()
                && [digest(&commands[0])?, digest(&commands[1])?, digest(&commands[2])?]
                    == [from_tsv, from_csv, from_tsv];
            let times: Vec<f64> = measure::best(&commands, options.runs)?.iter().map(|cost| cost.seconds).collect();
            let [tsv, csv, gzip, piped] = times[..] else { continue };
            println!(
                "| {}{label} | {tsv:.3} s | {csv:.3} s | {:.2} | {gzip:.3} s | {piped:.3} s | {:.1}x |",
                workload.name,
                csv / tsv,
                piped / gzip
            );
        }
    }
    Ok(is_right)
}

/// Time and memory on one thread, at a tenth of the size and at the full size.
fn growth(options: &Options) -> Result<()> {
    heading(&["Workload", "Time grows by", "MB at a tenth", "MB at full size"]);
    for workload in Workload::all("core", options)?.iter().filter(|workload| workload.reads_records()) {
        let at =
            |bytes: u64| workload.arguments(options, bytes).map(|rest| words(&[&options.jitawk, "--threads=1"], &rest));
        let costs =
            measure::best(&[at(options.megabytes * 100_000)?, at(options.megabytes * 1_000_000)?], options.runs)?;
        let [small, large] = costs[..] else { continue };
        println!(
            "| {} | {:.1}x | {:.0} | {:.0} |",
            workload.name,
            large.seconds / small.seconds,
            small.megabytes,
            large.megabytes
        );
    }
    Ok(())
}

/// Generates a program of many rules and functions, of which each record reaches only a few.
fn long_program() -> String {
    let part = |n: usize| {
        let function = format!(
            "function f{n}(v,    r) {{\n  r = v * {n} % 97\n  if (r > 50)\n    return \"high\" r\n  return r\n}}\n"
        );
        function + &format!("$5 == {} && $1 % 13 == {} {{\n  t{n}[f{n}($1)] += $6\n}}\n", n % 40 + 1, n / 40)
    };
    (0..500).map(part).collect::<String>() + "END { print length(t7) }\n"
}

fn startup(options: &Options) -> Result<()> {
    let one_line = ["/b/{print $2}".to_owned(), data::input(options, "prose.txt", 1)?];
    let awks: Vec<&String> = [&options.jitawk].into_iter().chain(&options.against).collect();
    heading(&["One line", "Time"]);
    let costs =
        measure::best(&awks.iter().map(|awk| words(&[awk], &one_line)).collect::<Vec<_>>(), 100 * options.runs)?;
    awks.iter().zip(costs).for_each(|(awk, cost)| {
        println!("| {} | {:.2} ms |", awk.rsplit('/').next().unwrap_or(awk), 1e3 * cost.seconds)
    });

    let long = options.data.join("long.awk");
    std::fs::write(&long, long_program())?;
    let workloads = Workload::all("core", options)?;
    println!();
    let (ratio, other) = ("auto / the better of never and always: mean", &options.against[0]);
    heading(&["Input", ratio, "Worst", "4,500 lines: never", "always", "auto", other]);
    for (label, size) in [("1 KB", 1_000), ("100 KB", 100_000), ("10 MB", 10_000_000)] {
        let in_modes = |arguments: &[String], runs: usize| {
            let commands = ["--jit=never", "--jit=always", "--jit=auto"]
                .map(|mode| words(&[&options.jitawk, "--threads=1", mode], arguments));
            measure::best(&commands, runs).map(|costs| costs.iter().map(|cost| 1e3 * cost.seconds).collect::<Vec<_>>())
        };
        let mut ratios = Vec::new();
        for workload in workloads.iter().filter(|workload| workload.reads_records()) {
            let times =
                in_modes(&workload.arguments(options, size)?, options.runs * if size > 1_000_000 { 2 } else { 10 })?;
            ratios.push((times[2] / times[0].min(times[1]), &workload.name));
        }
        let mean = measure::geometric_mean(&ratios.iter().map(|(ratio, _)| *ratio).collect::<Vec<_>>());
        let (worst, name) = ratios
            .into_iter()
            .max_by(|first, second| first.0.total_cmp(&second.0))
            .ok_or("no workload reads records")?;
        let arguments =
            words(&["-F\t", "-f", &long.display().to_string(), &data::input(options, "sales.tsv", size)?], &[]);
        let mut times = in_modes(&arguments, options.runs)?;
        times.push(1e3 * measure::best(&[words(&[other], &arguments)], options.runs)?[0].seconds);
        let cells: Vec<String> = times.iter().map(|time| format!("{time:.0} ms")).collect();
        println!("| {label} | {mean:.2} | {worst:.2} ({name}) | {} |", cells.join(" | "));
    }
    Ok(())
}
