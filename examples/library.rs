//! Runs one AWK program on several files at once, with a Rust function, and adds up what the runs leave.
//!
//! `cargo run --example library -- examples/orders.csv examples/orders.csv`

use std::collections::BTreeMap;
use std::error::Error;

use jitawk::{Options, Program, Value};

const SOURCE: &str = r#"{ spent[@"Item"] += in_cents(@"Unit Price") * @"Quantity" }"#;

fn in_cents(arguments: &[Value]) -> Result<Value, Box<dyn Error + Send + Sync>> {
    match arguments {
        [price] if price.is_numeric() => Ok((price.number() * 100.0).round().into()),
        _ => Err("it takes one price".into()),
    }
}

fn spent_in(program: &Program, file: &str) -> Result<Value, jitawk::Error> {
    let outcome = program.run().operand(file).finish()?;
    Ok(outcome.global("spent").unwrap_or_default())
}

fn main() -> Result<(), Box<dyn Error>> {
    let program = Options::new().csv().header().sandbox().function("in_cents", in_cents).compile(SOURCE)?;
    let files: Vec<String> = std::env::args().skip(1).collect();
    let mut totals: BTreeMap<String, f64> = BTreeMap::new();
    std::thread::scope(|scope| -> Result<(), Box<dyn Error>> {
        let runs: Vec<_> = files.iter().map(|file| scope.spawn(|| spent_in(&program, file))).collect();
        for run in runs {
            let spent = run.join().map_err(|_| "a thread has panicked")??;
            for (item, cents) in spent.elements() {
                *totals.entry(String::from_utf8_lossy(item).into_owned()).or_default() += cents.number();
            }
        }
        Ok(())
    })?;
    for (item, cents) in totals {
        println!("{item} {:.2}", cents / 100.0);
    }
    Ok(())
}
