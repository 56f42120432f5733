//! Compares the tiers on a range of generated programs.

use std::process::ExitCode;

use jitawk_fuzz::programs::{Case, Runner};

const USAGE: &str = "usage: differential JITAWK FIRST-SEED COUNT [GAWK]...";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number = |position: usize| arguments.get(position).and_then(|text| text.parse::<u64>().ok());
    let (Some(first), Some(count)) = (number(1), number(2)) else {
        eprintln!("{USAGE}");
        return ExitCode::FAILURE;
    };
    let runner = Runner { jitawk: (&arguments[0]).into(), gawks: arguments[3..].iter().map(Into::into).collect() };
    let failed = (first..first + count)
        .filter(|&seed| runner.check_seed(seed).inspect_err(|report| println!("{report}\n")).is_err())
        .count();
    let with_gawk =
        (first..first + count).filter(|&seed| !runner.gawks.is_empty() && Case::from_seed(seed).portable).count();
    println!("{count} programs, {with_gawk} of them also against gawk: {failed} failed");
    ExitCode::from(u8::from(failed > 0))
}
