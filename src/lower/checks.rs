//! What `--lint`, `--profile`, `--timing` and the debugger add to the code. For any other run, these emit nothing.

use jitawk_ir::{Note, Temp};
use jitawk_runtime::builtins::tools::Suspicion;
use jitawk_runtime::error::lossy;
use jitawk_runtime::operations::comparison::TRAILING_RETURN;
use jitawk_vocabulary::{Builtin, Type};

use super::Lowering;
use crate::syntax::Span;

impl Lowering<'_, '_> {
    /// The position of a new note about `span`, if the program is being checked.
    fn note(&mut self, span: Span, message: impl FnOnce(&str) -> String) -> Option<Temp> {
        self.shared.options.lint.then(|| {
            let message = message(&lossy(self.shared.sources.text(span)));
            self.shared.program.notes.push(Note { text: span.start..span.end, message });
            self.code.count(self.shared.program.notes.len() - 1)
        })
    }

    pub(super) fn suspect(&mut self, suspicion: Suspicion, span: Span, values: &[Temp]) {
        let message = |text: &str| match suspicion {
            Suspicion::Unset => format!("`{text}` is read before it has been set"),
            Suspicion::NotNumber => format!("`{text}` is text, where a number is wanted"),
            Suspicion::NotText => format!("`{text}` is a number, where text is wanted"),
            Suspicion::EmptySubscript => format!("the subscript `{text}` is empty"),
            Suspicion::Return => TRAILING_RETURN.to_owned(),
            Suspicion::BothText => "`+` adds two texts as numbers; to join them, write one after the other".to_owned(),
        };
        if let Some(note) = self.note(span, message) {
            let suspicion = self.code.count(suspicion as usize);
            self.code.call(Builtin::Lint, &[&[note, suspicion], values].concat());
        }
    }

    pub(super) fn check_argument(&mut self, builtin: Builtin, wanted: Option<Type>, span: Span, value: Temp) {
        match (builtin, wanted) {
            (_, Some(Type::Number)) => self.suspect(Suspicion::NotNumber, span, &[value]),
            (Builtin::Length, _) => {
                for suspicion in [Suspicion::Unset, Suspicion::NotText] {
                    self.suspect(suspicion, span, &[value]);
                }
            }
            (Builtin::Index | Builtin::Toupper | Builtin::Tolower, _) => {
                self.suspect(Suspicion::NotText, span, &[value])
            }
            _ => {}
        }
    }

    /// `operands` are those of the `delete`.
    pub(super) fn check_delete(&mut self, span: Span, operands: &[Temp]) {
        if let Some(note) = self.note(span, |text| format!("`{text}` is deleted, but does not exist")) {
            self.code.call(Builtin::LintDelete, &[&[note], operands].concat());
        }
    }

    /// Comes before a statement, or after a call whose result is used.
    pub(super) fn hook(&mut self, follows_call: bool) {
        if let Some(builtin) = self.shared.options.hook {
            let follows_call = self.code.flag(follows_call);
            self.code.call(builtin, &[follows_call]);
        }
    }

    /// Comes before a pattern or a condition.
    pub(super) fn hook_at(&mut self, span: Span) {
        self.locate(span);
        self.hook(false);
    }

    /// Starts the function at this position.
    pub(super) fn profile_call(&mut self, function: usize) {
        if self.shared.options.profile {
            let function = self.code.count(function);
            self.code.call(Builtin::Enter, &[function]);
        }
    }

    pub(super) fn profile_return(&mut self) {
        if self.shared.options.profile {
            self.code.call(Builtin::Leave, &[]);
        }
    }

    /// Counts each run of what starts at `span`. The count of a rule with no pattern is its action's.
    pub(super) fn profile(&mut self, span: Span) {
        if self.shared.options.profile {
            let offset = self.code.count(span.start);
            self.code.call(Builtin::Count, &[offset]);
        }
    }
}
