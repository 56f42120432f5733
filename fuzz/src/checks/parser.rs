//! Any text is either rejected with a message, or becomes valid IR that inference accepts.

use jitawk::syntax::{self, Context, Input};
use jitawk_ir::infer::{Start, Summary};
use jitawk_runtime::escape::Dialect;
use jitawk_runtime::value::Kinds;

pub fn check(text: &[u8]) {
    // An include would read files.
    if text.windows(7).any(|word| word == b"include") {
        return;
    }
    let dialect = Dialect { utf8: text.len() & 1 == 0, posix: text.len() % 16 == 3, traditional: text.len() % 8 == 3 };
    let mut context = Context { dialect, max_depth: 100, ..Context::default() };
    let parsed = syntax::parse(&[Input::Text(text.to_vec())], &mut context);
    for warning in &context.warnings {
        assert!(warning.render(&context.sources).starts_with("jitawk: warning: "));
    }
    match parsed.and_then(|tree| jitawk::lower::lower(&tree, &context.sources)) {
        Ok(program) => {
            assert_eq!(jitawk_ir::verify::program(&program), Ok(()));
            let globals: Vec<Kinds> = program.globals.iter().map(|global| global.first_value().kind()).collect();
            Summary::new(&program, &Start { operands: vec![Kinds::NONE; globals.len()], globals });
        }
        Err(error) => assert!(error.render(&context.sources).starts_with("jitawk: error: ")),
    }
}
