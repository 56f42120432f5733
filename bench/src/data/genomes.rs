//! Generates synthetic sequencing data, in FASTQ, FASTA and VCF.

use std::fmt::Write;

use fastrand::Rng;

use super::{Lines, pick};

const SAMPLES: usize = 60;

fn letters(rng: &mut Rng, alphabet: &str, len: usize) -> String {
    (0..len).map(|_| char::from(alphabet.as_bytes()[rng.usize(..alphabet.len())])).collect()
}

/// FASTQ: reads of 80 to 151 bases, in which about one base in 200 is unknown.
pub fn reads(mut rng: Rng) -> Lines {
    let bases = "ACGT".repeat(50) + "N";
    Box::new(move |out, n| {
        let len = rng.usize(80..=151);
        writeln!(out, "@run7:{} lane={}", n + 1, n % 4 + 1)?;
        writeln!(out, "{}\n+\n{}", letters(&mut rng, &bases, len), letters(&mut rng, "FFFFFF:,#", len))
    })
}

/// FASTA: sequences of up to 200 lines.
pub fn contigs(mut rng: Rng) -> Lines {
    Box::new(move |out, n| {
        writeln!(out, ">contig{}", n + 1)?;
        (0..rng.usize(1..=200)).try_for_each(|_| writeln!(out, "{}", letters(&mut rng, "ACGTacgt", 60)))
    })
}

/// VCF: variants, each with a genotype call for every sample.
pub fn calls(mut rng: Rng) -> Lines {
    Box::new(move |out, n| {
        let rng = &mut rng;
        if n == 0 {
            write!(out, "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT")?;
            (0..SAMPLES).try_for_each(|sample| write!(out, "\tS{sample}"))?;
            return writeln!(out);
        }
        let change = pick(rng, &["A\tG", "G\tA", "C\tT", "T\tC", "A\tC", "G\tT"]);
        write!(out, "chr{}\t{}\t.\t{change}\t{:.1}\tPASS\t", 1 + n / 20_000, 37 * n, 900.0 * rng.f64())?;
        write!(out, "AC={};AF={:.4};DP={};", rng.usize(..SAMPLES), rng.f64(), rng.u16(..4000))?;
        write!(out, "MQ={:.2}\tGT:DP:GQ", 20.0 + 40.0 * rng.f64())?;
        for _ in 0..SAMPLES {
            let genotype = if rng.u8(..10) < 6 { "0/0" } else { pick(rng, &["0/1", "0/1", "1/1", "./."]) };
            write!(out, "\t{genotype}:{}:{}", rng.u8(..80), rng.u8(..99))?;
        }
        writeln!(out)
    })
}
