//! Generates the benchmarks' input files, and keeps them on disk. The seed is fixed, so the same name and size always
//! give the same bytes.

mod genomes;
mod groups;
mod text;

use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::Command;

use fastrand::Rng;

use crate::{Options, Result};
use text::{CUSTOMERS, access_log, events, prose, sales, weather, world};

/// A generator, which appends the record with the given number, counted from 0, to a string.
type Lines = Box<dyn FnMut(&mut String, usize) -> std::fmt::Result>;

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

/// The path of an input of about `size` bytes, which is written if it is not there yet.
pub fn input(options: &Options, name: &str, size: u64) -> Result<String> {
    let folder: PathBuf = options.data.join(size.to_string());
    let (path, unfinished) = (folder.join(name), folder.join("unfinished"));
    if path.exists() {
        return Ok(path.display().to_string());
    }
    std::fs::create_dir_all(&folder)?;
    if let Some(plain) = name.strip_suffix(".gz") {
        let plain = input(options, plain, size)?;
        if !Command::new("gzip").args(["-c", &plain]).stdout(File::create(&unfinished)?).status()?.success() {
            return Err("gzip failed".into());
        }
    } else {
        let mut rng = Rng::with_seed(1);
        let (mut lines, size, most) = match name {
            "access.log" => (access_log(rng), size, usize::MAX),
            "sales.tsv" => (sales(rng, "\t"), size, usize::MAX),
            "sales.csv" => (sales(rng, ","), size, usize::MAX),
            "prose.txt" => (prose(rng), size, usize::MAX),
            "world.txt" => (world(rng), size, usize::MAX),
            "weather.txt" => (weather(rng), size, usize::MAX),
            "events.jsonl" => (events(rng), size, usize::MAX),
            "reads.fastq" => (genomes::reads(rng), size, usize::MAX),
            "contigs.fasta" => (genomes::contigs(rng), size, usize::MAX),
            "calls.vcf" => (genomes::calls(rng), size, usize::MAX),
            "groups.csv" => (groups::table(rng, size), size, usize::MAX),
            "weights.csv" => (groups::weights(rng), size, groups::many(size) / 2),
            "customers.tsv" => {
                let line = move |out: &mut String, n: usize| {
                    writeln!(out, "C{:07}\t{}", 2 * n, pick(&mut rng, &["gold", "silver", "basic"]))
                };
                (Box::new(line) as Lines, size, CUSTOMERS / 2)
            }
            _ => return Err(format!("there is no input named {name}").into()),
        };
        let (mut file, mut line, mut written) = (BufWriter::new(File::create(&unfinished)?), String::new(), 0);
        for n in 0..most {
            line.clear();
            lines(&mut line, n)?;
            file.write_all(line.as_bytes())?;
            written += line.len() as u64;
            if written >= size {
                break;
            }
        }
        file.into_inner()?.sync_all()?;
    }
    std::fs::rename(unfinished, &path)?;
    Ok(path.display().to_string())
}
