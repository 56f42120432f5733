//! Runs the tests that gawk's `test/Maketests` lists, from a source tree that the user supplies.
//!
//! A test still passes if its diagnostics differ in wording, or if the lines of an unsorted `for (k in a)` differ in
//! order. The tests of the debugger, of the network and of Japanese and Russian locales are left out.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::{Options, Result};

/// Tests that are skipped. They expect gawk's `rand`, a locale that groups digits, or diagnostics that cannot be
/// separated from the output.
const LEFT_OUT: [&str; 7] = ["rand", "commas", "clos1way2", "clos1way3", "clos1way4", "clos1way6", "printfbad1"];

struct Test<'a> {
    name: &'a str,
    /// The arguments that follow `-f NAME.awk`.
    options: Vec<String>,
    locale: &'static str,
}

/// Reads a file with each byte as one character, since many of the files are not UTF-8.
fn read(path: &Path) -> Result<String> {
    Ok(std::fs::read(path)?.into_iter().map(char::from).collect())
}

/// Parses one rule of `Maketests`. Returns `None` if it is not a test of the usual form, or is left out.
fn test_of(rule: &str) -> Option<Test<'_>> {
    let (name, recipe) = rule.split_once(":\n\t")?;
    let (_, rest) = recipe.split_once("$(AWK) -f $@.awk")?;
    let name = name.rsplit('\n').next()?;
    let options = rest.split(['<', '>']).next()?.split_whitespace().map(|word| word.replace("$@", name)).collect();
    let is_left_out =
        LEFT_OUT.contains(&name) || ["--debug", "ja_JP", "ru_RU"].iter().any(|word| recipe.contains(word));
    (!is_left_out).then_some(Test { name, options, locale: if recipe.contains("en_US") { "C.UTF-8" } else { "C" } })
}

fn without_diagnostics(expected: &str) -> String {
    let lines = expected.split_inclusive('\n').filter(|line| !line.starts_with("or used as "));
    lines.map(|line| line.split("gawk: ").next().unwrap_or_default()).collect()
}

fn sorted(text: &str) -> Vec<&str> {
    let mut lines: Vec<&str> = text.split('\n').collect();
    lines.sort_unstable();
    lines
}

impl Test<'_> {
    fn passes(&self, jitawk: &Path, mode: &str, folder: &Path, program: &str) -> Result<bool> {
        let file = |extension: &str| folder.join(format!("{}.{extension}", self.name));
        let expected = read(&file("ok"))?;
        let wanted = without_diagnostics(&expected);
        // Some tests name this file in their options.
        let result = folder.join(format!("_{}", self.name));
        let (output, errors) = (File::create(&result)?, File::create(file("errors"))?);
        let mut command = Command::new(jitawk);
        command.args([mode, "-f", &format!("{}.awk", self.name)]).args(&self.options).current_dir(folder);
        command.envs([("LC_ALL", self.locale), ("AWKPATH", ".")]);
        command.stdin(File::open(file("in")).map_or(Stdio::null(), Stdio::from));
        command.stderr(if wanted == expected { output.try_clone()? } else { errors }).stdout(output);
        let status = command.status()?.code().unwrap_or(-1);
        let actual = read(&result)? + &if status == 0 { String::new() } else { format!("EXIT CODE: {status}\n") };
        let is_walk = |rest: &str| {
            rest.trim_start().starts_with('(') && rest.replace('(', " ").split_whitespace().nth(1) == Some("in")
        };
        let is_unordered = program.split("for").skip(1).any(is_walk) && !program.contains("sorted_in");
        let has_complained = wanted == expected || !read(&file("errors"))?.is_empty();
        Ok(has_complained && if is_unordered { sorted(&actual) == sorted(&wanted) } else { actual == wanted })
    }
}

/// Prints how many tests pass in each tier. The tests run in a copy of their folder, since some write files.
pub fn run(options: &Options) -> Result<()> {
    let tree = options.gawk_tree.as_ref().ok_or("gawk-tests needs --gawk-tree")?;
    let (folder, jitawk) = (options.data.join("gawk-tests"), Path::new(&options.jitawk).canonicalize()?);
    std::fs::create_dir_all(&folder)?;
    if !Command::new("cp").arg("-R").arg(tree.join("test/.")).arg(&folder).status()?.success() {
        return Err("cannot copy the tests".into());
    }
    let rules = read(&folder.join("Maketests"))?;
    for mode in ["--jit=never", "--jit=always"] {
        let (mut count, mut failed) = (0, Vec::new());
        for test in rules.split("\n\n").filter_map(test_of) {
            let program = read(&folder.join(format!("{}.awk", test.name)))?;
            if !program.contains("/inet") {
                count += 1;
                failed.extend((!test.passes(&jitawk, mode, &folder, &program)?).then_some(test.name));
            }
        }
        println!("{mode}: {} of {count} pass. These fail: {}", count - failed.len(), failed.join(" "));
    }
    Ok(std::fs::remove_dir_all(folder)?)
}
