//! Checks the front end on arbitrary text. The text must either be rejected with a message, or lower to valid IR that
//! type inference accepts. Pretty-printing must be idempotent: printing the printed program changes nothing.

use jitawk::internal;
use jitawk::internal::{Context, Features, Input, lint, pretty};
use jitawk_ir::analysis::types::{Start, Summary};
use jitawk_runtime::error::show;
use jitawk_runtime::text::escape::Dialect;
use jitawk_runtime::value::Kinds;

/// Takes `text` as a program, in a dialect that its length picks, and panics if a stage mishandles it.
pub fn check(text: &[u8]) {
    // An include would read files.
    if text.windows(7).any(|word| word == b"include") {
        return;
    }
    let dialect = Dialect {
        utf8: text.len() & 1 == 0,
        posix: text.len() % 16 == 3,
        traditional: text.len() % 8 == 3,
        single_bytes: None,
    };
    let mut context = Context { dialect, max_depth: 100, ..Context::default() };
    let parsed = internal::parse(&[Input::Text { name: "program", text: text.to_vec() }], &mut context);
    for warning in &context.warnings {
        assert!(warning.render(&context.sources).starts_with("jitawk: warning: "));
    }
    let options = Features {
        looks_up_names: true,
        mixes_formats: false,
        follows_saved_rows: true,
        output: text.len().is_multiple_of(3).then_some(jitawk::OutputFormat::Table),
        json: text.len() & 8 == 0,
        hook: None,
        has_stored_variables: false,
        lint: text.len() & 2 == 0,
        profile: text.len() & 4 == 0,
        bignum: text.len() % 5 == 1,
        largest_unit: text.len().is_multiple_of(3).then_some(text.len() / 8),
        skips_passes: false,
    };
    let lowered = parsed.and_then(|tree| {
        lint::check(&tree, &context.sources, None, Some(lint::Lint::All), true, &[])
            .iter()
            .for_each(|warning| _ = warning.render(&context.sources));
        let printed = pretty::print(&tree, &context.sources, Default::default());
        let mut again = Context { dialect, max_depth: 300, ..Context::default() };
        let reread = internal::parse(&[Input::Text { name: "program", text: printed.clone() }], &mut again)
            .unwrap_or_else(|error| panic!("{}", error.render(&again.sources)));
        assert_eq!(
            show(&pretty::print(&reread, &again.sources, Default::default())),
            show(&printed),
            "printing twice changes {}",
            show(text)
        );
        internal::lower(&tree, &context.sources, options)
    });
    match lowered {
        Ok(program) => {
            assert_eq!(jitawk_ir::verify::program(&program), Ok(()));
            let globals: Vec<Kinds> = program.globals.iter().map(|global| global.first_kind()).collect();
            Summary::new(&program, &Start { operands: vec![Kinds::NONE; globals.len()], globals });
        }
        Err(error) => assert!(error.render(&context.sources).starts_with("jitawk: error: ")),
    }
}
