//! Tables as people have them: saved in many ways, compressed, damaged, and written by another library.

use std::io::Write;

use crate::support::{MODES, shell};

const TABLE: &str = "Item,Unit Price,Note\nbolt,2.5,\"thin, long\"\nnüt,10,\"two\nlines\"\nbolt,1,\n";
const PROGRAM: &str =
    r#"'{ s[@"Item"] += @"Unit Price"; n += length(@"Note") } END { print NR, s["bolt"], s["nüt"], n, NF }'"#;
const ANSWER: &str = "3 3.5 10 19 3\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 3).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 1).unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// One block of a bgzip file: a gzip member whose header gives its length.
fn bgzip_block(bytes: &[u8]) -> Vec<u8> {
    let builder = flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0");
    let mut encoder = builder.write(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    let mut block = encoder.finish().unwrap();
    let last = u16::try_from(block.len() - 1).unwrap();
    block[16..18].copy_from_slice(&last.to_le_bytes());
    block
}

type Compress = fn(&[u8]) -> Vec<u8>;

const FORMATS: [(&str, Compress); 4] = [("f.gz", gzip), ("f.zst", zstd), ("f.xz", xz), ("f.bz2", bzip2)];

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn separated(by: &str) -> String {
    TABLE.replace(',', by).replace(&format!("thin{by}"), "thin,")
}

fn run(name: &str, bytes: &[u8], options: &str, command: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    shell(command, options, folder.path())
}

#[test]
fn every_form_gives_one_answer() {
    let (marked, (start, rest)) = (format!("\u{FEFF}{}", TABLE.replace('\n', "\r\n")), TABLE.as_bytes().split_at(30));
    let forms: [(&str, &str, Vec<u8>); 27] = [
        ("plain.csv", "", TABLE.into()),
        ("no-last-newline.csv", "", TABLE.trim_end().into()),
        ("bom-crlf.csv", "", marked.clone().into()),
        ("cr.csv", "", TABLE.replace('\n', "\r").into()),
        ("le.csv", "", utf16(&marked, u16::to_le_bytes)),
        ("be.csv", "", utf16(&marked, u16::to_be_bytes)),
        ("unmarked.csv", "--encoding=utf-16be", utf16(TABLE, u16::to_be_bytes)),
        ("latin1.csv", "--encoding=latin1", TABLE.chars().map(|character| character as u8).collect()),
        ("semicolons.csv", "", separated(";").into()),
        ("tabs.csv", "", separated("\t").into()),
        ("announced.csv", "", format!("sep=|\r\n{}", separated("|")).into()),
        ("named.csv", "--separator=:", separated(":").into()),
        ("decimal.csv", "--decimal-comma", separated(";").replace("2.5", "2,5").into()),
        ("case.csv", "", TABLE.replace("Item,Unit Price", " ITEM ,unit price").into()),
        ("blanks.csv", "", format!("\n{}\n,,\n \n", TABLE.replace("\nbolt", "\n\n,,\nbolt")).into()),
        ("titled.csv", "--header=3", format!("Sales, by item\n\n{TABLE}").into()),
        ("members.csv.gz", "", [gzip(start), gzip(rest)].concat()),
        ("frames.csv.zst", "", [zstd(start), zstd(rest)].concat()),
        ("frames.csv.zstd", "", zstd(TABLE.as_bytes())),
        ("streams.csv.xz", "", [xz(start), xz(rest)].concat()),
        ("streams.csv.bz2", "", [bzip2(start), bzip2(rest)].concat()),
        ("blocks.csv.bgz", "", [bgzip_block(start), bgzip_block(rest), bgzip_block(b"")].concat()),
        ("found.csv", "--header=/^Item/", format!("Sales, by item\n\n{TABLE}").into()),
        ("comments.csv", "--comment=#", format!("# made, today\n{TABLE}# \"end\n").into()),
        ("spaced.csv", "--separator=', '", separated(", ").into()),
        ("everything.csv.gz", "", gzip(&utf16(&format!("\u{FEFF}{}", separated("\t")), u16::to_le_bytes))),
        ("misnamed.csv.gz", "", TABLE.into()),
    ];
    for (name, extra, bytes) in forms {
        for (mode, options) in MODES {
            assert_eq!(
                run(name, &bytes, options, &format!("awk --csv --header {extra} {PROGRAM} {name} 2>&1")),
                ANSWER,
                "{name}, {mode}"
            );
        }
    }
}

#[test]
fn every_form_of_a_tsv_gives_one_answer() {
    let table = "Item\tUnit Price\tNote\nbolt\t2.5\tthin, long\nnüt\t10\t36\" of line\nbolt\t1\t\n";
    let marked = format!("\u{FEFF}{}", table.replace('\n', "\r\n"));
    let forms: [(&str, Vec<u8>); 7] = [
        ("plain", table.into()),
        ("no last newline", table.strip_suffix('\n').unwrap().into()),
        ("BOM and CRLF", marked.clone().into()),
        ("lone CR", table.replace('\n', "\r").into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("empty rows", format!("\n{}\t\t\n\n", table.replace("\nnüt", "\n\t\t\nnüt")).into()),
    ];
    for (form, bytes) in forms {
        for reader in ["--tsv", "--csv", "-F'\\t'"] {
            for (mode, options) in MODES {
                let output = run("t.tsv", &bytes, options, &format!("awk {reader} --header {PROGRAM} t.tsv 2>&1"));
                assert_eq!(output, "3 3.5 10 21 3\n", "{form}, {reader}, {mode}");
            }
        }
    }
}

#[test]
fn records_before_damage_are_processed() {
    let text: String = (1..=60_000).map(|number| format!("{number}\n")).collect();
    for (name, compress) in FORMATS {
        let second = compress(b"lost\n");
        let damaged = [&compress(text.as_bytes()), &second[..second.len() / 2]].concat();
        for (mode, options) in [MODES[1], ("parallel", "--threads=2 --chunk-size=5000")] {
            let output = run(name, &damaged, options, &format!("awk '/^[0-9]/' {name} 2> /dev/null; echo $?"));
            assert!(output == format!("{text}2\n"), "{name}, {mode}: {} lines", output.lines().count());
        }
    }
}

#[test]
fn a_long_gzip_stream_gives_the_same_records_and_errors_on_more_threads() {
    let mut random = fastrand::Rng::with_seed(1);
    let text: String = (0..1_000_000).map(|_| format!("{}\n", random.u64(..))).collect();
    let whole = gzip(text.as_bytes());
    assert!(whole.len() > 9 << 20, "too short for the parallel decoder");
    let mut wrong_checksum = whole.clone();
    wrong_checksum[whole.len() - 6] ^= 1;
    let padded = [&whole[..], &[0; 100]].concat();
    for (bytes, status) in [(&whole[..], 0), (&padded, 0), (&wrong_checksum, 2), (&whole[..whole.len() - 9999], 2)] {
        let script = "{ awk 1 f.gz 2>&1; echo $? >&2; } 2> status | cksum; cat status";
        let [serial, parallel] = ["--threads=1", "--threads=4"].map(|threads| run("f.gz", bytes, threads, script));
        assert_eq!(serial, parallel);
        assert!(serial.ends_with(&format!("\n{status}\n")), "{serial}");
    }
}

#[test]
fn bgzip_without_its_end_block_gets_a_warning() {
    let output = run("f.vcf.gz", &bgzip_block(b"a\nb\n"), "", "awk 'END { print NR }' f.vcf.gz 2>&1; echo $?");
    let (warning, rest) = output.split_once('\n').unwrap();
    assert!(warning.starts_with("jitawk: warning: `f.vcf.gz`") && warning.contains("bgzip"), "{warning}");
    assert_eq!(rest, "2\n0\n");
}

#[test]
fn damage_is_never_a_short_result() {
    let text: String = (0..3000).map(|number| format!("{number}\n")).collect();
    for (name, compress) in FORMATS {
        let whole = compress(text.as_bytes());
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 0x55;
        for damaged in [&whole[..3], &whole[..whole.len() / 2], &whole[..whole.len() - 1], &flipped] {
            for program in [
                format!("'END {{ print NR }}' {name}"),
                format!("'BEGIN {{ while ((getline < \"{name}\") > 0) n++; print n }}'"),
            ] {
                let output = run(name, damaged, MODES[3].1, &format!("awk {program} 2>&1; echo $?"));
                assert!(
                    output.starts_with(&format!("jitawk: error: cannot read `{name}`: the compressed data is"))
                        && output.ends_with("\n2\n"),
                    "{output}"
                );
            }
        }
        assert_eq!(
            run(name, &whole, "", &format!("LC_ALL=C awk --no-decompress -v RS='^$' '{{ print length }}' {name}")),
            format!("{}\n", whole.len())
        );
    }
}

#[test]
fn random_tables_survive_a_rebuild() {
    const PIECES: [&str; 12] =
        ["a", "é", "12", "2.50", " ", ",", "\"", "\n", "\r\n", "\r", ";", "a longer stretch of plain text, and more"];
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let columns = rng.usize(1..6);
        let field =
            |rng: &mut fastrand::Rng| (0..rng.usize(0..4)).map(|_| rng.choice(PIECES).unwrap()).collect::<String>();
        let table: Vec<Vec<String>> =
            (0..rng.usize(1..40)).map(|_| (0..columns).map(|_| field(&mut rng)).collect()).collect();
        let ending = rng.choice([csv::Terminator::CRLF, csv::Terminator::Any(b'\n')]).unwrap();
        let style = rng.choice([csv::QuoteStyle::Necessary, csv::QuoteStyle::Always]).unwrap();
        let mut writer = csv::WriterBuilder::new().terminator(ending).quote_style(style).from_writer(Vec::new());
        table.iter().for_each(|row| writer.write_record(row).unwrap());
        let written = writer.into_inner().unwrap();
        for options in
            ["--threads=1".to_owned(), format!("--jit=always --threads=2 --chunk-size={}", rng.usize(1..200))]
        {
            let output = run("t.csv", &written, &options, "awk --csv --csv-output '{ $1 = $1 } 1' t.csv 2>&1");
            let rows = csv::ReaderBuilder::new().has_headers(false).from_reader(output.as_bytes()).into_records();
            assert_eq!(
                rows.map(|row| row.unwrap().iter().map(str::to_owned).collect()).collect::<Vec<Vec<String>>>(),
                table,
                "seed {seed}, {options}"
            );
        }
    }
}

#[test]
fn program_files_run_however_they_are_saved() {
    let program = "# sum\nBEGIN {\n  print \"é\" \\\n 1,\n 2\n}\n";
    let windows = format!("\u{FEFF}{}", program.replace('\n', "\r\n"));
    for bytes in [
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(program, u16::to_le_bytes),
        windows.into(),
        program.replace('\n', "\r").into(),
    ] {
        assert_eq!(run("p.awk", &bytes, "", "awk -f p.awk 2>&1; awk '@include \"p\"' 2>&1"), "é1 2\né1 2\n");
    }
}
