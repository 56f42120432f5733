//! Runs the generated programs for a range of seeds, and reports each on which jitawk's tiers, or gawk, disagree.

use std::process::ExitCode;

use jitawk_fuzz::programs::{Case, Runner};

const USAGE: &str = "\
usage: differential FIRST-SEED COUNT [--binary JITAWK] [GAWK]...
Without --binary, jitawk runs within this process, so a crash ends the whole run.";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // The runner starts every AWK with `-v` first. Given that, this binary acts as jitawk, so the reducer can start it
    // as a child process.
    if arguments.first().is_some_and(|first| first == "-v") {
        // SAFETY: this is the process's only thread, and it has opened nothing.
        let status = unsafe { jitawk::internal::main(std::env::args().map(Into::into).collect(), true) };
        return ExitCode::from(status as u8);
    }
    let number = |position: usize| arguments.get(position).and_then(|text| text.parse::<u64>().ok());
    let (Some(first), Some(count)) = (number(0), number(1)) else {
        eprintln!("{USAGE}");
        return ExitCode::FAILURE;
    };
    // SAFETY: no other thread is running yet.
    unsafe { std::env::set_var("LC_ALL", "C.UTF-8") };
    let (jitawk, gawks) = match &arguments[2..] {
        [option, path, rest @ ..] if option == "--binary" => (Some(path.into()), rest),
        rest => (None, rest),
    };
    let runner = Runner { jitawk, gawks: gawks.iter().map(Into::into).collect() };
    let reducer =
        Runner { jitawk: runner.jitawk.clone().or(std::env::current_exe().ok()), gawks: runner.gawks.clone() };
    let failed = (first..first + count)
        .filter(|&seed| runner.check_seed(seed, &reducer).inspect_err(|report| println!("{report}\n")).is_err())
        .count();
    let with_gawk = (first..first + count).filter(|&seed| !gawks.is_empty() && Case::from_seed(seed).portable).count();
    println!("{count} programs, {with_gawk} of them also against gawk: {failed} failed");
    ExitCode::from(u8::from(failed > 0))
}
