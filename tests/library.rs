//! The library, used as another crate would use it.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::process::Command;
use std::sync::{Arc, Barrier, Mutex};

use jitawk::{Cancellation, ErrorKind, JitMode, Options, Outcome, Program, Run, Value};

const TIERS: [JitMode; 3] = [JitMode::Never, JitMode::Auto, JitMode::Always];

fn output_of(run: Run<'_>) -> String {
    let mut output = Vec::new();
    run.output(&mut output).finish().unwrap();
    String::from_utf8(output).unwrap()
}

/// Runs each job on a thread of its own. They start together.
fn side_by_side(count: usize, job: impl Fn(usize) + Sync) {
    let barrier = Barrier::new(count);
    std::thread::scope(|scope| {
        for number in 0..count {
            let (barrier, job) = (&barrier, &job);
            scope.spawn(move || {
                barrier.wait();
                job(number);
            });
        }
    });
}

#[test]
fn one_program_runs_on_eight_threads() {
    let source = r#"
        function label(n) { return n % 2 ? "odd" : "even" }
        { sum[label($1)] += $1 * factor; last = "row " NR }
        END { print sum["odd"], sum["even"], last }"#;
    let input: String = (1..=40_000).map(|number| format!("{number}\n")).collect();
    for tier in TIERS {
        let program = Options::new().jit(tier).compile(source).unwrap();
        side_by_side(8, |number| {
            let factor = number as i32 + 1;
            // Half of the runs start with another type, so they need other code.
            let given = if number % 2 == 0 { Value::from(factor) } else { Value::from(factor.to_string()) };
            let expected =
                format!("{} {} row 40000\n", 400_000_000 * i64::from(factor), 400_020_000 * i64::from(factor));
            for _ in 0..3 {
                assert_eq!(
                    output_of(program.run().variable("factor", given.clone()).input(input.as_bytes())),
                    expected
                );
            }
        });
    }
}

#[test]
fn code_for_narrow_types_is_not_given_to_a_run_that_has_wider_ones() {
    // Once `x` has been assigned it is a number for good, and the loop is compiled for that.
    let source = "BEGIN { if (assigns) x = 1; for (i = 0; i < 200000; i++) total += x; print total }";
    let program = Program::compile(source).unwrap();
    for (assigns, total) in [(1, "200000\n"), (0, "1400000\n"), (1, "200000\n")] {
        assert_eq!(output_of(program.run().variable("x", "7").variable("assigns", assigns)), total);
    }
}

#[test]
fn different_settings_run_side_by_side() {
    let source = "{ n += length($1); x += $2 } END { print n / NR, x / NR, 2 ^ 64 + 1 }";
    let input = "é 2,5\n".repeat(20_000);
    let variants = [
        (Options::new(), "1 2 18446744073709551616\n"),
        (Options::new().bignum(), "1 2 18446744073709551617\n"),
        (Options::new().decimal_comma(), "1 2.5 18446744073709551616\n"),
        (Options::new().bytes(), "2 2 18446744073709551616\n"),
    ];
    side_by_side(8, |number| {
        // Each thread takes them in turn too.
        for (options, expected) in variants.iter().cycle().skip(number).take(4) {
            assert_eq!(output_of(options.compile(source).unwrap().run().input(input.as_bytes())), *expected);
        }
    });
}

#[test]
fn a_run_within_a_run_keeps_its_own_settings() {
    let inner = Options::new().decimal_comma().compile("BEGIN { half = text / 2 }").unwrap();
    let options = Options::new().function("half", move |arguments| {
        Ok(inner.run().variable("text", arguments[0].clone()).finish()?.global("half").unwrap())
    });
    let outer = options.compile(r#"{ kept = $1 "!"; print half($1), $1 + 0, kept }"#).unwrap();
    assert_eq!(output_of(outer.run().input(&b"2,5\n"[..])), "1.25 2 2,5!\n");
}

#[test]
fn runs_on_one_thread_share_no_text() {
    let run = |options: Options| options.compile("{ x = $1; y = x + 0 }").unwrap().run().input(&b"2,5\n"[..]).finish();
    let outcomes =
        [Options::new(), Options::new().decimal_comma(), Options::new()].map(|options| run(options).unwrap());
    assert_eq!(outcomes.map(|outcome| outcome.global("y").unwrap().number()), [2.0, 2.5, 2.0]);
}

#[test]
fn an_outcome_may_be_dropped_as_its_thread_ends() {
    thread_local! {
        static KEPT: RefCell<Option<Outcome>> = const { RefCell::new(None) };
    }
    let program = Program::compile("{ a[$1][$2] = $1 }").unwrap();
    let keep =
        move || KEPT.with_borrow_mut(|kept| kept.insert(program.run().input(&b"a b\n"[..]).finish().unwrap()).status());
    assert_eq!(std::thread::spawn(keep).join().unwrap(), 0);
}

#[test]
fn a_function_hands_input_back_as_input() {
    let options = Options::new().function("same", |arguments| Ok(arguments[0].clone()));
    let program = options.compile(r#"{ print same($1) < 10, same($1 "") < 10 }"#).unwrap();
    assert_eq!(output_of(program.run().input(&b"9\n"[..])), "1 0\n");
}

#[test]
fn an_outcome_outlives_later_runs_and_its_program() {
    let run =
        |word| Program::compile(r#"BEGIN { a["k"][1] = word "!"; exit 3 }"#)?.run().variable("word", word).finish();
    let first = run("first").unwrap();
    drop(run("second").unwrap());
    assert_eq!(first.global("a").unwrap().get("k").unwrap().get("1").unwrap().text(), "first!");
    assert_eq!(first.status(), 3);
    assert!(first.global("absent").is_none());
}

#[test]
fn globals_keep_their_types() {
    let source = r#"{ CONVFMT = "%.2f"; third = 1 / 3; field = $1; text = "5"; unset; for (i = 0; i < 200; i++) nest(deep, i) }
        function nest(a, n) { if (n) { a[1][0]; nest(a[1], n - 1) } }"#;
    let outcome = Program::compile(source).unwrap().run().input(&b"010 b\n"[..]).finish().unwrap();
    let facts =
        |name| outcome.global(name).map(|value| (value.is_numeric(), value.number(), value.text().into_owned()));
    assert_eq!(facts("third"), Some((true, 1.0 / 3.0, "0.33".into())));
    assert_eq!(facts("field"), Some((true, 10.0, "010".into())));
    assert_eq!(facts("text"), Some((false, 5.0, "5".into())));
    assert_eq!(facts("NF"), Some((true, 2.0, "2".into())));
    assert!(outcome.global("unset").unwrap().is_unset());
    assert!(outcome.global("deep").is_none());
}

#[test]
fn variables_and_operands_are_assigned() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("f");
    std::fs::write(&file, "a:b\n").unwrap();
    let program = Program::compile("{ print $2, path, late, limit < 10 }").unwrap();
    let run = program.run().variable("FS", ":").variable("path", r"c:\new").variable("limit", "9");
    let run = run.operand(&file).operand("late=1").operand("-").input(&b"c:d\n"[..]);
    assert_eq!(output_of(run), "b c:\\new  1\nd c:\\new 1 1\n");
    for name in ["length", "two words", "ENVIRON", "ARGV"] {
        assert_eq!(program.run().variable(name, 1).finish().unwrap_err().kind(), ErrorKind::Run, "{name}");
    }
}

#[test]
fn any_nan_is_just_a_nan() {
    let program = Program::compile("BEGIN { print x, typeof(x) }").unwrap();
    assert_eq!(output_of(program.run().variable("x", f64::from_bits(u64::MAX))), "-nan number\n");
}

#[test]
fn commands_get_the_streams_and_the_environment_of_the_run() {
    let source = r#"BEGIN {
        print "first"; system("echo $GIVEN $HOME; echo warned >&2; cat")
        print "b\na" | "sort"; close("sort")
        print "last" > "/dev/stdout"; print log(-1) > "/dev/stderr"
        getline line < "/dev/stdin"; print line
    }"#;
    let (program, mut errors) = (Program::compile(source).unwrap(), Vec::new());
    let run = program.run().environment([("GIVEN", "yes"), ("PATH", "/usr/bin:/bin")]).input(&b"input\n"[..]);
    assert_eq!(output_of(run.errors(&mut errors)), "first\nyes\na\nb\nlast\ninput\n");
    let errors = String::from_utf8(errors).unwrap();
    assert!(errors.starts_with("warned\njitawk: warning: ") && errors.ends_with("nan\n"), "{errors}");
}

#[test]
fn a_run_leaves_the_process_alone() {
    let (folder, zone) = (std::env::current_dir().unwrap(), std::env::var_os("TZ"));
    for call in [r#"chdir("/")"#, "fork()", "wait()", r#"bindtextdomain("/")"#, r#"inplace::begin("f", "")"#] {
        let source = format!("@load \"filefuncs\"\n@load \"fork\"\n@load \"inplace\"\nBEGIN {{ {call} }}");
        let error = Program::compile(source).unwrap().run().finish().unwrap_err();
        assert!(error.to_string().contains("would affect the whole process"), "{error}");
    }
    Program::compile(r#"BEGIN { ENVIRON["TZ"] = "XYZ-3"; strftime() }"#).unwrap().run().finish().unwrap();
    assert_eq!((std::env::current_dir().unwrap(), std::env::var_os("TZ")), (folder, zone));
}

#[test]
fn mistakes_in_the_text_are_errors() {
    let error = Program::compile("BEGIN { print 1 +* 2 }").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Compile);
    assert!(error.to_string().contains("--> program:1:18"), "{error}");
    assert!(Program::compile(format!("BEGIN {{ x = {}1 }}", "!".repeat(5000))).is_err());
    let include = format!("@include \"{}/examples/spark/map.awk\"", crate::support::ROOT);
    assert!(Program::compile(&include).is_ok() && Options::new().sandbox().compile(&include).is_err());
    assert!(Options::new().posix().csv().compile("1").is_err());
    assert!(Options::new().function("substr", |_| Ok(Value::default())).compile("1").is_err());
    assert_eq!(Program::compile("function f() {} BEGIN { f(1) }").unwrap().warnings().len(), 1);
}

#[test]
fn functions_are_called_in_order_even_on_a_large_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("f");
    std::fs::write(&file, (1..=100_000).map(|number| format!("{number:080}\n")).collect::<String>()).unwrap();
    for tier in TIERS {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let noted = Arc::clone(&seen);
        let options = Options::new().jit(tier).threads(3.try_into().unwrap()).function("note", move |arguments| {
            noted.lock().unwrap().push(arguments[0].number());
            Ok(format!("<{}>", arguments.len()).into())
        });
        let program =
            options.compile(r#"NR % 1000 == 0 { x = note($1) } END { f = "note"; print x, @f(0, 1) }"#).unwrap();
        assert_eq!(output_of(program.run().operand(&file)), "<1> <2>\n");
        let expected: Vec<f64> = (1..=100).map(|number| f64::from(number * 1000)).chain([0.0]).collect();
        assert_eq!(*seen.lock().unwrap(), expected);
    }
}

/// Unlike `panic!`, it prints nothing.
fn unwind<T>() -> T {
    std::panic::resume_unwind(Box::new(()))
}

struct Panicking;

impl Read for Panicking {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        unwind()
    }
}

struct Failing(io::ErrorKind);

impl Write for Failing {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(self.0.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_failing_function_ends_the_run_and_keeps_its_output() {
    for tier in TIERS {
        let options =
            Options::new().jit(tier).function("fail", |_| Err("no luck".into())).function("crash", |_| unwind());
        for (call, message) in [("fail()", "`fail` has failed: no luck"), ("crash()", "`crash` has panicked")] {
            let (program, mut output) = (options.compile(format!("BEGIN {{ print 1; {call} }}")).unwrap(), Vec::new());
            let error = program.run().output(&mut output).finish().unwrap_err();
            assert!(error.to_string().starts_with(&format!("{message}\n --> program:1:18\n")), "{error}");
            assert_eq!(output, b"1\n");
        }
    }
}

#[test]
fn a_failing_stream_ends_the_run() {
    let program = Options::new().jit(JitMode::Always).compile("1").unwrap();
    assert_eq!(program.run().input(Panicking).finish().unwrap_err().kind(), ErrorKind::Run);
    let kind_for = |failure| program.run().input(&b"a\n"[..]).output(Failing(failure)).finish().unwrap_err().kind();
    assert_eq!(kind_for(io::ErrorKind::BrokenPipe), ErrorKind::OutputClosed);
    assert_eq!(kind_for(io::ErrorKind::StorageFull), ErrorKind::Run);
}

#[test]
fn cancelling_stops_loops_calls_and_records() {
    let endless = [
        "BEGIN { for (;;) if (++n == 1e6) stop() }",
        "function f(n) { if (++calls == 1e6) stop(); return n ? f(n - 1) + f(n - 1) : 1 } BEGIN { f(100) }",
        "NR == 1e5 { stop() }",
    ];
    for tier in TIERS {
        for source in endless {
            let (cancellation, mut output) = (Cancellation::new(), Vec::new());
            let used = cancellation.clone();
            let options = Options::new().jit(tier).function("stop", move |_| {
                used.cancel();
                Ok(Value::default())
            });
            let program = options.compile(format!("BEGIN {{ print 1 }} {source} END {{ print 2 }}")).unwrap();
            let run = program.run().cancellation(&cancellation).input(io::repeat(b'\n')).output(&mut output);
            assert_eq!(run.finish().unwrap_err().kind(), ErrorKind::Cancelled, "{source}");
            assert_eq!(output, b"1\n");
        }
    }
}

#[test]
fn another_thread_cancels_a_loop_that_touches_no_memory() {
    struct Signal(std::sync::mpsc::Sender<()>);
    impl Write for Signal {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.send(()).map(|()| bytes.len()).map_err(io::Error::other)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let program = Options::new().jit(JitMode::Always).compile("BEGIN { print; fflush(); while (1) ; }").unwrap();
    let (cancellation, (sender, started)) = (Cancellation::new(), std::sync::mpsc::channel());
    let run = program.run().cancellation(&cancellation).output(Signal(sender));
    std::thread::spawn(move || {
        started.recv().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(20));
        cancellation.cancel();
    });
    assert_eq!(run.finish().unwrap_err().kind(), ErrorKind::Cancelled);
}

/// Compiles and runs 10,000 programs, some on new threads, and prints how much memory and address space the process
/// has gained since the first 1,000, in pages.
#[test]
#[ignore = "the next test runs it, in a process of its own"]
fn rounds() {
    let size = || -> Vec<i64> {
        let facts = std::fs::read_to_string("/proc/self/statm").unwrap();
        facts.split(' ').take(2).map(|pages| pages.parse().unwrap()).collect()
    };
    let round = |number: usize| {
        let source = format!(r#"{{ seen[$1][NR] = sprintf("%500s", "text {number}") }} /^a+{number}/ {{ n++ }}"#);
        let options = Options::new().jit(if number.is_multiple_of(25) { JitMode::Always } else { JitMode::Auto });
        let outcome =
            options.compile(source).unwrap().run().input(format!("a{number}\nb\n").as_bytes()).finish().unwrap();
        assert_eq!(outcome.global("n").unwrap().number(), 1.0);
    };
    let (mut before, _kept) = (Vec::new(), Program::compile("BEGIN { }").unwrap().run().finish());
    for number in 0..10_000 {
        if number == 1000 {
            before = size();
        }
        if number % 10 == 0 {
            std::thread::spawn(move || round(number)).join().unwrap();
        } else {
            round(number);
        }
    }
    let after = size();
    eprintln!("{} {}", after[0] - before[0], after[1] - before[1]);
}

#[test]
fn ten_thousand_rounds_do_not_grow_memory() {
    if cfg!(target_os = "linux") {
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "library::rounds", "--ignored", "--nocapture"])
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let growth = String::from_utf8(output.stderr).unwrap();
        // A leak of 32 bytes in each round would be more than this.
        assert_eq!(growth.split_whitespace().filter(|pages| pages.parse::<i64>().unwrap() < 64).count(), 2, "{growth}");
    }
}
