//! Checks of the tests themselves.

use crate::support::{ROOT, files, shell};

#[test]
fn every_file_of_tests_is_compiled() {
    let main = std::fs::read_to_string(format!("{ROOT}/tests/main.rs")).unwrap();
    for (name, _) in files("tests", "rs").into_iter().filter(|(name, _)| name != "main") {
        assert!(main.contains(&format!("mod {name};")), "tests/main.rs does not name tests/{name}.rs");
    }
}

#[test]
#[should_panic(expected = "a crash in")]
fn a_crash_within_a_pipeline_fails_the_case() {
    // The command is spelled in two parts, since a case that names it is not watched.
    shell(r#"awk 'BEGIN { system("k" "ill -ABRT " PROCINFO["pid"]) }' | cat"#, "", tempfile::tempdir().unwrap().path());
}
