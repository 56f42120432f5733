#![no_main]

use jitawk_fuzz::programs::{Case, Runner};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (runner, case) = (Runner { jitawk: None, gawks: Vec::new() }, Case::from_bytes(data));
    if let Some(problem) = runner.disagreement(&case) {
        let case = runner.reduce(case);
        panic!("{problem}\n{}--- input\n{}", case.program, case.records.concat());
    }
});
