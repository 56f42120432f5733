//! Snapshots of the types that inference finds, as `--explain` and `--emit=ir` show them.

use std::process::{Command, Stdio};

use crate::support::JITAWK;

const PROGRAMS: [(&str, &str); 7] = [
    ("counter", "/x/ { n++ } END { print n }"),
    ("group_by", "{ s[$3] += $6; last = $1 } END { for (k in s) print k, s[k] }"),
    ("reused_name", "BEGIN { v = 1; w = v + 1; v = \"a\"; u = v; if (w) m = 1; else m = \"one\"; r = m }"),
    (
        "across_calls",
        "function id(v) { return v } function fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2) } { a = id($1); b = id(2); c = fib(3) }",
    ),
    (
        "shared_arrays",
        "function fill(a) { a[1] = \"s\" } BEGIN { fill(p); split(\"1 2\", q); r[1] = 5; asort(r, s); x = p[1]; y = q[1]; z = s[1] }",
    ),
    ("subarrays", "BEGIN { t[1][2] = 3; x = t[1][2]; flat[1] = 3; y = flat[1] + 0 }"),
    ("by_name", "function f(p) { return p } BEGIN { n = 1; g = \"f\"; r = @g(n) }"),
];

fn snapshot(name: &str, option: &str, program: &str) {
    let output = Command::new(&*JITAWK).args([option, program]).stdin(Stdio::null()).output().unwrap();
    assert!(output.status.success());
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    insta::with_settings!({ prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(name, text.split("Code:").next().unwrap(), program);
    });
}

#[test]
fn the_types_of_variables() {
    PROGRAMS.into_iter().for_each(|(name, program)| snapshot(name, "--explain", program));
}

#[test]
fn the_types_of_temporaries() {
    let program = "BEGIN { v = \"a\"; for (v = 0; v < 3; v++) s = s v; print $1 (getline) }";
    snapshot("flow_in_the_ir", "--emit=ir", program);
}
