#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| jitawk_fuzz::checks::formats::check(data));
