//! Generates synthetic logs, tables, JSON and prose.

use std::fmt::Write;

use fastrand::Rng;

use super::{Lines, pick};

const SYLLABLES: &str =
    "a an ar be ca de di el en er fo ga he in is ka la li ma mo ne no or pa ra re sa se ta th to un ve wi";
const REGIONS: [&str; 8] = ["north", "south", "east", "west", "central", "coastal", "alpine", "island"];
const AGENTS: [&str; 5] = [
    "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/126.0 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) Mobile/15E148",
    "curl/8.5.0",
    "ExampleBot/2.1 (+https://bot.example/about)",
];
/// How many customers the sales name.
pub const CUSTOMERS: usize = 400_000;

/// A number from the standard normal distribution.
fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

/// Picks an item by Zipf's law: the chance of the item of rank `r` is roughly proportional to `1 / r`.
fn zipf<'a>(rng: &mut Rng, items: &'a [String]) -> &'a str {
    &items[((items.len() as f64 + 1.0).powf(rng.f64()) as usize - 1).min(items.len() - 1)]
}

fn vocabulary(rng: &mut Rng, size: usize) -> Vec<String> {
    let syllables: Vec<&str> = SYLLABLES.split(' ').collect();
    (0..size)
        .map(|rank| (0..rng.usize(1..=if rank < 200 { 2 } else { 4 })).map(|_| pick(rng, &syllables)).collect())
        .collect()
}

fn phrase(rng: &mut Rng, words: &[String], limit: usize) -> String {
    (0..rng.usize(..limit)).map(|_| zipf(rng, words)).collect::<Vec<_>>().join(" ")
}

/// A web server's log, in the combined format.
pub fn access_log(mut rng: Rng) -> Lines {
    let words = vocabulary(&mut rng, 3000);
    let hosts: Vec<String> = (0..50_000).map(|_| format!("10.{}.{}.{}", rng.u8(..), rng.u8(..), rng.u8(..))).collect();
    let mut path = || {
        let folders: String = (0..rng.usize(1..=4)).map(|_| format!("/{}", words[rng.usize(..words.len())])).collect();
        folders + pick(&mut rng, &[".html", ".png", ".css", ".js", "", "/"])
    };
    let paths: Vec<String> = (0..20_000).map(|_| path()).collect();
    Box::new(move |out, n| {
        let (rng, time) = (&mut rng, n / 7);
        let stamp = format!(
            "{:02}/Mar/2026:{:02}:{:02}:{:02}",
            1 + time / 86400 % 28,
            time / 3600 % 24,
            time / 60 % 60,
            time % 60
        );
        let method = if rng.u8(..10) < 9 { "GET" } else { "POST" };
        let query = if rng.u8(..5) == 0 { format!("?id={}", rng.u32(..1_000_000)) } else { String::new() };
        let status = [(85, 200), (92, 304), (97, 404), (98, 301), (99, 500)]
            .into_iter()
            .zip([rng.u8(..100); 5])
            .find(|((limit, _), roll)| roll < limit);
        let (status, size) = (status.map_or(503, |((_, status), _)| status), (-9000.0 * (1.0 - rng.f64()).ln()) as u64);
        write!(
            out,
            "{} - - [{stamp} +0000] \"{method} {}{query} HTTP/1.1\" {status} {size} ",
            zipf(rng, &hosts),
            zipf(rng, &paths)
        )?;
        writeln!(out, "\"https://www.example.com{}\" \"{}\"", zipf(rng, &paths), pick(rng, &AGENTS))
    })
}

/// A table of sales, with the same rows for either separator. In CSV, a note of several words is quoted.
pub fn sales(mut rng: Rng, separator: &'static str) -> Lines {
    let products: Vec<String> =
        vocabulary(&mut rng, 2000).iter().enumerate().map(|(n, word)| format!("{word}-{n}")).collect();
    let notes = vocabulary(&mut rng, 5000);
    Box::new(move |out, n| {
        let rng = &mut rng;
        let normal = normal(rng);
        let (mut note, gap) = (phrase(rng, &notes, 5), ["\n", " \"\"x\"\" ", ", "][rng.usize(..20).min(2)]);
        if separator == "," && note.contains(' ') {
            note = format!("\"{}\"", note.replacen(' ', gap, 1));
        }
        let row = [
            (n + 1).to_string(),
            format!("C{:07}", rng.usize(..CUSTOMERS)),
            zipf(rng, &products).to_owned(),
            pick(rng, &REGIONS).to_owned(),
            rng.u8(1..=40).to_string(),
            format!("{:.2}", (3.0 + normal).exp()),
            format!("2026-{:02}-{:02}", rng.u8(1..=12), rng.u8(1..=28)),
            format!("{:.5}", rng.f64() * 180.0 - 90.0),
            format!("{:.5}", rng.f64() * 360.0 - 180.0),
            pick(rng, &["card", "cash", "invoice"]).to_owned(),
            note,
        ];
        writeln!(out, "{}", row.join(separator))
    })
}

/// Lines of words, a few of them not ASCII, with a blank line now and then.
pub fn prose(mut rng: Rng) -> Lines {
    let mut words = vocabulary(&mut rng, 60_000);
    for word in words.iter_mut().skip(20).step_by(7) {
        match pick(&mut rng, &["", ",", ".", "é"]) {
            "" => word[..1].make_ascii_uppercase(),
            ending => *word += ending,
        }
    }
    Box::new(move |out, _| writeln!(out, "{}", phrase(&mut rng, &words, 18)))
}

/// Lines of made-up words, each line in the Cyrillic, Greek, Chinese, accented Latin or plain Latin script.
pub fn world(mut rng: Rng) -> Lines {
    let alphabets: [Vec<char>; 5] = [
        ('а'..='я').collect(),
        ('α'..='ω').collect(),
        ('一'..).take(900).collect(),
        ('a'..='z').chain("éèàçüöäñ".chars()).collect(),
        ('a'..='z').collect(),
    ];
    let languages = alphabets.map(|letters| {
        let mut word = |_| (0..rng.usize(2..9)).map(|_| letters[rng.usize(..letters.len())]).collect::<String>();
        (0..6000).map(&mut word).collect::<Vec<_>>()
    });
    Box::new(move |out, _| {
        let words = &languages[rng.usize(..languages.len())];
        writeln!(out, "{}.", phrase(&mut rng, words, 14))
    })
}

/// A station's name and a temperature.
pub fn weather(mut rng: Rng) -> Lines {
    let mut stations = vocabulary(&mut rng, 413);
    for (number, name) in stations.iter_mut().enumerate() {
        name[..1].make_ascii_uppercase();
        *name += &format!("{}{number}", pick(&mut rng, &["", "", " City", "é"]));
    }
    Box::new(move |out, _| {
        writeln!(out, "{};{:.1}", stations[rng.usize(..stations.len())], 15.0 + 10.0 * normal(&mut rng))
    })
}

/// The sales as JSON, one object to a line.
pub fn events(rng: Rng) -> Lines {
    let (mut rows, mut row) = (sales(rng, "\t"), String::new());
    Box::new(move |out, n| {
        row.clear();
        rows(&mut row, n)?;
        let cells: Vec<&str> = row.trim_end_matches('\n').split('\t').collect();
        let [id, customer, item, region, quantity, price, date, north, east, payment, note] = cells[..] else {
            return Err(std::fmt::Error);
        };
        write!(out, r#"{{"id":{id},"date":"{date}","customer":{{"id":"{customer}","region":"{region}"}},"#)?;
        write!(out, r#""item":"{item}","quantity":{quantity},"price":{price},"place":[{north},{east}],"#)?;
        let note = if n % 20 == 0 { note.replacen(' ', r#" \"\u00e9\" "#, 1) } else { note.to_owned() };
        writeln!(out, r#""paid":{},"note":"{note}"}}"#, payment != "invoice")
    })
}
